"""Taking and restoring the state of a solver, for checkpoints and for steps that are taken back."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np


class Nodal(NamedTuple):
    """An attribute that is an array over the unknowns, which run along `axis`. It may be empty while it is unused."""

    attribute: str
    axis: int = -2


Entries = Mapping[str, str | Nodal]


_UNCHANGING = float, int, str


class Saved:
    """An object whose future depends only on the attributes that `saved` lists.

    The keys of `saved` are names in the checkpoint, so they never change their meaning. Its values name the attributes,
    which are free to change. Each attribute is an array, plain data that JSON can hold, or another such object.

    A solver that learns to remember more lists the new names in `added_later` too. A checkpoint from before then leaves
    those attributes as the constructor made them.
    """

    saved: ClassVar[Entries] = {}
    added_later: ClassVar[tuple[str, ...]] = ()

    def get_state(self, prefix: str = "") -> dict[str, Any]:
        state: dict[str, Any] = {}
        for name, entry in self.saved.items():
            value = getattr(self, _attribute(entry))
            if isinstance(value, _UNCHANGING):  # the common case, in a method that some steppers call at each step
                state[prefix + name] = value
            elif isinstance(value, Saved):
                state |= value.get_state(f"{prefix}{name}.")
            else:
                state[prefix + name] = copy.copy(value)
        return state

    def set_state(self, state: dict[str, Any], prefix: str = "") -> None:
        for name, entry in self.saved.items():
            key = prefix + name
            if name in self.added_later and key not in state and not any(k.startswith(f"{key}.") for k in state):
                continue
            value = getattr(self, _attribute(entry))
            if isinstance(value, Saved):
                value.set_state(state, f"{key}.")
            elif isinstance(value, np.ndarray) and value.shape == np.shape(state[key]):
                value[...] = state[key]  # in place, since others hold views of it
            else:
                setattr(self, _attribute(entry), copy.copy(state[key]))

    def nodal_axes(self, prefix: str = "") -> dict[str, int]:
        """The names in `get_state` of the arrays over the unknowns, each with the axis along which these run."""
        axes: dict[str, int] = {}
        for name, entry in self.saved.items():
            if isinstance(entry, Nodal):
                axes[prefix + name] = entry.axis
            elif isinstance(value := getattr(self, entry), Saved):
                axes |= value.nodal_axes(f"{prefix}{name}.")
        return axes


def _attribute(entry: str | Nodal) -> str:
    return entry.attribute if isinstance(entry, Nodal) else entry
