"""The keys of a shape, checked as they are read."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.inputs.units import quantity
from femllg.mesh.limits import require_room
from femllg.mesh.periodic import Repetition
from femllg.mesh.scale import coordinates, is_list, length
from femllg.numerics.arrays import Floats

if TYPE_CHECKING:
    from femllg.mesh.formats.source import Source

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
    common: tuple[str, ...] = ()  # keys that are read elsewhere, and are known here only to recognise them misspelt
    repetition: Repetition = field(default_factory=Repetition)

    def allow(self, *names: str) -> None:
        self.keys = check_keys(self.keys, [*names, *self.common])

    def has(self, name: str) -> bool:
        """Whether a length is given whose default is 0."""
        return name in self.keys and not (isinstance(self.keys[name], int | float) and self.keys[name] == 0)

    def points(self, name: str) -> Floats:
        """Pairs of coordinates (k, 2)."""
        given = self.keys[self.one_of(name)]
        if not is_list(given) or not len(given) or not all(is_list(pair) and len(pair) == 2 for pair in given):
            raise InputError(f"{name}: expected pairs of coordinates, as [[0, 0], [40, 0], [0, 30]], not {given!r:.60}")
        return np.array([coordinates(pair, self.scale, name)[:2] for pair in given])

    def source(self) -> Source:
        from femllg.mesh.formats.source import Source, geo_advice

        path = self.keys[self.one_of("file")]
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"file: expected a path, not {path!r}")
        if Path(path).suffix.lower() == ".geo":
            raise InputError(f"file: {geo_advice(Path(path))}")
        return Source(Path(path))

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
