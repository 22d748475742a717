"""Probes: m at fixed places."""

import math
from itertools import product
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.locate import interpolation, locate
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.numerics.linalg.small import ZERO, add_scaled, dot, load, scale
from femllg.observables.places import probe_places
from femllg.observables.wrapping import into_cell
from femllg.output.probes import Places


class Sampler:
    """Makes one probe's record of a state: m, interpolated linearly and brought to unit length."""

    def __init__(self, places: Places, space: Space, name: str) -> None:
        self.places = places
        positions = places.positions.reshape(-1, 3)
        cells, weights = _in_any_copy(space, positions) if space.mesh.periodic else locate(space.mesh, positions)
        outside = cells < 0
        if outside.all() or (places.kind == "points" and outside.any()):
            raise InputError(f"{name}.{places.kind}: {_missed(positions[outside], len(positions), space.mesh)}")
        matrix = (interpolation(space.mesh, cells, weights) @ space.unknowns.to_nodes).tocsr()
        self._matrix = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        self._record = np.zeros((), places.record)
        self._values = self._record["m"].reshape(-1, 3)
        self._values[outside] = np.nan

    def __call__(self, m: Floats, t: float, stage: int) -> bytes:
        self._record["stage"] = stage
        self._record["t"] = t
        _sample(*self._matrix, m, self._values)
        return self._record.tobytes()


def _in_any_copy(space: Space, places: Floats) -> tuple[Ints, Floats]:
    """As `locate`. A place on the cell's boundary is sought at the low end, and then at the high one."""
    places = into_cell(places, space.mesh, [0, 1, 2])
    cells = np.full(len(places), -1)
    weights = np.zeros((len(places), 4))
    for step in product(*((0.0, pitch) if pitch else (0.0,) for pitch in space.period)):
        if (missed := cells < 0).any():
            cells[missed], weights[missed] = locate(space.mesh, places[missed] + step)
    return cells, weights


@serial
def _sample(starts: Ints, unknowns: Ints, weights: Floats, m: Floats, out: np.ndarray) -> None:
    """A place outside the magnet has no entries, and is left as it is."""
    for i in range(len(out)):
        if starts[i] < starts[i + 1]:
            value = ZERO
            for k in range(starts[i], starts[i + 1]):
                value = add_scaled(value, weights[k], load(m, unknowns[k]))
            length = math.sqrt(dot(value, value))
            # Midway between opposed nodes there is no direction, and m stays zero.
            out[i, 0], out[i, 1], out[i, 2] = scale(1 / length if length else 0.0, value)


def samplers(given: Any, space: Space) -> list[Sampler]:
    """One for each table of keys in `given`."""
    listed = isinstance(given, list | tuple)
    found = probe_places(given, space.mesh)
    return [Sampler(places, space, f"probes[{index}]" if listed else "probes") for index, places in enumerate(found)]


def _missed(outside: Floats, count: int, mesh: Mesh) -> str:
    first = ", ".join(f"{value:.6g}" for value in outside[0] / mesh.scale)
    bounds = zip("xyz", mesh.points.min(axis=0), mesh.points.max(axis=0), strict=True)
    spans = ", ".join(f"{axis} from {low:.6g} to {high:.6g}" for axis, low, high in bounds)
    return (
        f"{len(outside)} of the {count} places lie outside the magnet, the first at ({first}) {mesh.unit}. "
        f"The magnet spans {spans} {mesh.unit}. Move them into it, and out of any hole or spacer."
    )
