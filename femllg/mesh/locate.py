"""Linear interpolation from the nodes of a mesh to any places."""

from typing import Any

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.inputs.units import has_unit, magnitudes
from femllg.mesh.boxes import meeting
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints

_SLACK = 1e-6  # of a cell's size: a place this near a face is on it, however a file has rounded the nodes
_UPWARDS = (1e-6, 1e-3, 1.0)  # ranks the cells at a face by z, then y, then x


def coordinates(given: Any, mesh: Mesh) -> Floats:
    """A user's array of places (..., 3) in metres. Bare numbers are in the mesh's unit."""
    places = magnitudes(given, "m", "points") / mesh.scale if has_unit(given) else np.asarray(given)
    if places.dtype.kind not in "iuf" or places.shape[-1:] != (3,) or not np.isfinite(places).all():
        raise InputError("points: expected finite coordinates, in an array of shape (..., 3).")
    return places * mesh.scale


def locate(mesh: Mesh, places: Floats) -> tuple[Ints, Floats]:
    """For places (k, 3) in metres, the cell that holds each or −1, and the weights (k, 4) of its corners.

    A place on a face between two cells belongs to the one above it; on an upright face, to that at larger y or x.
    """
    corners = mesh.positions[mesh.cells]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    slack = _SLACK * (high - low)
    low -= slack
    high += slack
    near = np.flatnonzero(((low < places.max(axis=0)) & (places.min(axis=0) < high)).all(axis=1))
    groups = np.repeat([0, 1], [len(near), len(places)])
    cells = np.full(len(places), -1)
    weights = np.zeros((len(places), 4))
    best = np.full(len(places), -np.inf)
    for a, b in meeting(np.vstack([low[near], places]).T, np.vstack([high[near], places]).T, groups):
        cell = near[np.minimum(a, b)]
        place = np.maximum(a, b) - len(near)
        found = _barycentric(corners[cell], places[place])
        inside = found.min(axis=1) >= -_SLACK
        cell, place, found = cell[inside], place[inside], found[inside]
        rank = (corners[cell].mean(axis=1) - places[place]) @ _UPWARDS
        np.maximum.at(best, place, rank)
        chosen = np.flatnonzero(rank == best[place])
        chosen = chosen[np.unique(place[chosen], return_index=True)[1]]
        cells[place[chosen]] = cell[chosen]
        weights[place[chosen]] = found[chosen]
    return cells, weights


def interpolation(mesh: Mesh, cells: Ints, weights: Floats) -> sparse.csr_array:
    """The matrix (places, nodes) of what `locate` found. A place outside the mesh has an empty row."""
    inside = np.flatnonzero(cells >= 0)
    entries = weights[inside].ravel(), (inside.repeat(4), mesh.cells[cells[inside]].ravel())
    return sparse.csr_array(entries, (len(cells), len(mesh.points)))


def _barycentric(corners: Floats, places: Floats) -> Floats:
    a, b, c = (corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)
    normals = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    weights = np.einsum("kcx,kx->kc", normals, places - corners[:, 0])
    weights /= np.einsum("kx,kx->k", normals[:, 0], a)[:, None]
    return np.column_stack([1 - weights.sum(axis=1), weights])
