"""The keys of a shape, checked as they are read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.inputs.units import quantity
from femllg.mesh.limits import require_room
from femllg.mesh.scale import length

CELLS_PER_CUBE = 6  # tetrahedra in a cube whose side is the cell size, at most
SLENDEREST = 1e5  # a dimension is at least the cell size over this
BASE_SECONDS = 120  # that Gmsh may take for the smallest mesh
SECONDS_PER_CELL = 1e-3  # some twenty times what it needs


@dataclass
class Dimensions:
    kind: str
    keys: dict[str, Any]
    unit: str
    scale: float
    cell_size: float  # in `unit`
    format_1: bool = False  # whether to mesh without mirror planes, as for the checkpoints of that format
    expected_cells: float = 0

    def allow(self, *names: str) -> None:
        self.keys = check_keys(self.keys, [*names, "time_limit", "cell_size"])  # the last, to recognise it misspelt

    def seconds(self, more: float = 0) -> float:
        """How long Gmsh may take. `more` is for work that the count of cells does not show."""
        if "time_limit" not in self.keys:
            return BASE_SECONDS + SECONDS_PER_CELL * self.expected_cells + more
        seconds = quantity(self.keys["time_limit"], "s", "time_limit")
        if seconds <= 0:
            raise InputError("time_limit: must be positive. It is the time in seconds that Gmsh may take")
        return seconds

    def one_of(self, *names: str) -> str:
        """Which of several keys that say the same thing is given."""
        given = [name for name in names if name in self.keys]
        if len(given) > 1:
            raise InputError(f"{given[1]}: give one of {' and '.join(given)}")
        if not given:
            raise InputError(f"{names[0]}: missing. The shape {self.kind} needs {' or '.join(names)}")
        return given[0]

    def length(self, name: str, given: Any = None) -> float:
        value = length(self.keys[self.one_of(name)] if given is None else given, self.scale, name)
        if value < self.cell_size / SLENDEREST:
            raise InputError(
                f"{name}: {value:g} is tiny beside the cell size of {self.cell_size:g}. A bare number is in {self.unit}"
            )
        return value

    def lengths(self, name: str, count: int) -> list[float]:
        given = self.keys[self.one_of(name)]
        if not isinstance(given, list | tuple | np.ndarray) or np.shape(np.array(given, object)) != (count,):
            raise InputError(f"{name}: expected {count} lengths, along {', '.join('xyz'[:count])}, not {given!r}")
        return [self.length(name, value) for value in given]

    def radius(self, prefix: str = "") -> float:
        name = self.one_of(f"{prefix}radius", f"{prefix}diameter")
        return self.length(name) / (2 if name.endswith("diameter") else 1)

    def require_room(self, *extents: float) -> None:
        """Refuse a body of about these extents that would have too many cells."""
        cubes = np.prod(np.maximum(np.array(extents) / self.cell_size, 1))
        self.expected_cells = CELLS_PER_CUBE * float(cubes)
        require_room(self.expected_cells, f"cell_size: at {self.cell_size:g} {self.unit}")
