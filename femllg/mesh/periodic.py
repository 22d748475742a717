"""The keys `periodic` and `period` of a mesh."""

import re
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh.scale import coordinate, is_list, length

_SEPARATORS = re.compile(r"[\s,;]+")


class Repetition(NamedTuple):
    """How a mesh is asked to repeat."""

    axes: tuple[int, ...] = ()
    pitches: tuple[float, ...] | None = None  # (3,), in the mesh's unit and zero along open axes; None for its extent

    @property
    def keys(self) -> dict[str, Any]:
        """Its share of a recipe. An open mesh has none, so that its digest is what it always was."""
        return {"periodic": list(self.axes), "period": self.pitches and list(self.pitches)} if self.axes else {}

    def touching(self, extent: Any, slack: float) -> list[int]:
        """The axes along which a body of this extent (3,) reaches its copies, or comes within `slack` of them."""
        return [axis for axis in self.axes if self.pitches is None or self.pitches[axis] <= extent[axis] + slack]


def repetition(periodic: Any, period: Any, scale: float) -> Repetition:
    if periodic is None and period is not None:
        raise InputError('period: needs periodic, the axes along which the mesh repeats, such as periodic = "xy"')
    axes = _axes(periodic)
    return Repetition(axes, _pitches(period, axes, scale) if axes and period is not None else None)


def _axes(given: Any) -> tuple[int, ...]:
    if given is None or given is False:
        return ()
    words = list(given) if is_list(given) else [given]
    if all(isinstance(word, str) for word in words):
        letters = _SEPARATORS.sub("", "".join(words)).lower()
        if set(letters) <= set("xyz") and len(set(letters)) == len(letters):
            return tuple(sorted(map("xyz".index, letters)))
    hint = ""
    if len(words) == 3 and all(isinstance(word, int | np.integer | np.bool_) for word in words):
        meant = "".join(letter for letter, word in zip("xyz", words, strict=True) if word)
        hint = f'. Write "{meant}": the lattice is infinite, so there is no count of images'
    raise InputError(
        f'periodic: expected the axes along which the mesh repeats, each once, such as "x" or "xy", not {given!r:.60}'
        + hint
    )


def _pitches(given: Any, axes: tuple[int, ...], scale: float) -> tuple[float, ...]:
    """One length stands for all the periodic axes, and z may be left out if it is open."""
    values = list(given) if is_list(given) else [given] * 3
    if len(values) not in (2, 3) or len(values) <= max(axes):
        raise InputError(
            f"period: expected the pitch along x, y and z, as [100, 100, 0], with any number for an open axis, "
            f"not {given!r:.60}"
        )
    pitches = [0.0] * 3
    for axis in axes:
        if coordinate(values[axis], scale, "period") <= 0:
            raise InputError(
                f"period: must be positive along {'xyz'[axis]}, which is periodic, not {values[axis]!r}. Its entries "
                "are those along x, y and z, in that order"
            )
        pitches[axis] = length(values[axis], scale, "period")
    return tuple(pitches)
