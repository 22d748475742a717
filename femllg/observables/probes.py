"""Probes: m at fixed places."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.locate import interpolation, locate
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.observables.places import probe_places
from femllg.output.probes import Places


class Sampler:
    """Makes one probe's record of a state: m, interpolated linearly and brought to unit length."""

    def __init__(self, places: Places, space: Space, name: str) -> None:
        self.places = places
        positions = places.positions.reshape(-1, 3)
        cells, weights = locate(space.mesh, positions)
        outside = cells < 0
        if outside.all() or (places.kind == "points" and outside.any()):
            raise InputError(f"{name}.{places.kind}: {_missed(positions[outside], len(positions), space.mesh)}")
        self._matrix = (interpolation(space.mesh, cells, weights) @ space.unknowns.to_nodes).tocsr()
        self._factors = np.where(outside, np.nan, 1.0)
        self._record = np.zeros((), places.record)

    def __call__(self, m: Floats, t: float, stage: int) -> bytes:
        values = self._matrix @ m
        # Midway between opposed nodes there is no direction, and m stays zero.
        lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", values, values)), np.finfo(float).tiny)
        values *= (self._factors / lengths)[:, None]
        self._record["stage"] = stage
        self._record["t"] = t
        self._record["m"] = values.reshape(self.places.positions.shape)
        return self._record.tobytes()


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
