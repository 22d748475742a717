"""Columns that the user's own functions fill."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.functions import require_function
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.output.table import COUNTERS

OwnFunction = Callable[[Floats, float], Any]

_NAME = re.compile(r"[^\W\d_]([\w ./()-]*[\w)])?")
_RESERVED = ("E_", "mx_", "my_", "mz_")  # by these, plots find the energies and the regions


class OwnColumns:
    def __init__(self, tables: Sequence[Mapping[str, OwnFunction]], taken: Sequence[str], space: Space) -> None:
        self._space = space
        self._functions: dict[str, OwnFunction] = {}
        for name, function in (entry for table in tables for entry in table.items()):
            if not isinstance(name, str) or not _NAME.fullmatch(name):
                raise InputError(f"columns: {name!r:.60} must begin with a letter, and hold no signs but _ . / - ( ).")
            if name in (*taken, *COUNTERS, *self._functions):
                raise InputError(f"columns: the name '{name}' is in use already. Choose another.")
            if name.startswith(_RESERVED):
                raise InputError(f"columns: '{name}' begins like the columns of energies or regions. Choose another.")
            require_function(function, f"columns.{name}", ["m", "t"])
            self._functions[name] = function
        self.names = list(self._functions)

    def __call__(self, m: Floats, t: float) -> list[float]:
        if not self._functions:
            return []
        on_mesh = self._space.to_mesh(m)
        on_mesh.flags.writeable = False
        return [_number(name, function(on_mesh, t)) for name, function in self._functions.items()]


def _number(name: str, value: Any) -> float:
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"columns.{name}: the function must return one real number, not {value!r:.60}.")
    return float(np.asarray(value).item())
