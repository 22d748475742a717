"""The skyrmion number."""

import logging

import numpy as np

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.split import distinct
from femllg.model.space import Space
from femllg.numerics.arrays import Floats

log = logging.getLogger(__name__)


class SkyrmionNumber:
    """Q = (1/4π) ∫ m·(∂x m × ∂y m) dx dy, averaged over the heights z at which there is a magnet.

    The integrand is the z component of a field whose flux through a face is the solid angle Ω that m spans there. Its
    integral over a cell is therefore Σ Ω (z_face − z_cell), which is exact for a skyrmion however coarse the mesh.
    """

    def __init__(self, space: Space) -> None:
        if space.mesh.is_point:
            raise InputError("columns: a point has no skyrmion_number. Leave it out, or use a mesh.")
        mesh = space.mesh
        x, y, z = np.ptp(mesh.positions, axis=0)
        if 3 * min(x, y) < min(max(x, y), z):
            log.warning("skyrmion_number counts in planes of constant z, but this magnet is a film in another plane.")
        heights = mesh.positions[:, 2]
        corners = heights[mesh.cells]
        centres = corners.mean(axis=1)
        sides = topology.match_sides(mesh.cells)
        outer, inner = (topology.side_nodes(mesh.cells, side) for side in (sides.outer, sides.inner[:, 0]))
        rises = np.r_[
            heights[outer].mean(axis=1) - centres[sides.outer // 4],
            centres[sides.inner[:, 1] // 4] - centres[sides.inner[:, 0] // 4],
        ]
        thickness = _covered(corners.min(axis=1), corners.max(axis=1))
        faces = space.unknowns.index[np.concatenate([outer, inner])]
        kept = (np.abs(rises) > 1e-12 * thickness) & distinct(faces)  # m spans no angle on a face with tied corners
        self._corners = np.ascontiguousarray(faces[kept].T)
        self._weights = rises[kept] / (4 * np.pi * thickness)

    def __call__(self, m: Floats) -> float:
        unit = np.ascontiguousarray((m / np.linalg.norm(m, axis=1, keepdims=True)).T)
        a, b, c = (unit.take(corner, axis=1) for corner in self._corners)
        volume = (a * np.cross(b, c, axis=0)).sum(axis=0)
        angles = 2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(axis=0))
        return float((self._weights * angles).sum())


def _covered(low: Floats, high: Floats) -> float:
    """The length of the union of intervals."""
    order = np.argsort(low)
    low, reached = low[order], np.maximum.accumulate(high[order])
    return float(reached[-1] - low[0] - np.maximum(low[1:] - reached[:-1], 0).sum())
