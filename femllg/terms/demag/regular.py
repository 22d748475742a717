"""Meshes whose nodes lie on a lattice, as those of a box do. On a grid in step with it, their operator repeats itself.

Everything here only makes repeats likely. `repeats.py` finds those that there are, so no guess can spoil a result.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.grid import SKEW

_FEWEST_NODES = 4000  # among fewer, nearly all are close to a surface and little repeats
_FEWEST_PLANES = 12  # likewise along one axis
_RESOLUTION = 2**30  # steps across the body, within which two coordinates count as one
_PERIODS = (2, 4, 6, 8)  # pitches after which mesh and grid may both repeat; bricks are cut as mirror images in pairs
_SPACING_RANGE = 1.13  # the most by which a spacing is changed to bring it in step
_WHOLE = 1e-11  # relative distance from a whole number of spacings that counts as none


class Lattice(NamedTuple):
    planes: Ints  # for each axis, how many coordinates differ
    pitches: Floats  # the distance between them, or zero if it is uneven

    def spacings_near(self, spacing: float) -> Floats:
        """The grid spacings, in rising order, that are in step along some axis."""
        periods = np.outer(self.pitches, _PERIODS).ravel()
        counts = np.concatenate([np.floor(periods / spacing), np.ceil(periods / spacing)])
        spacings = np.tile(periods, 2) / counts.clip(1)
        return np.unique(spacings[(spacings > spacing / _SPACING_RANGE) & (spacings < spacing * _SPACING_RANGE)])

    def distinct_share(self, steps: float | Floats, depth: float) -> float:
        """About the share of a full box's nodes that repeat no other, if a surface is felt to the given depth.

        `steps` is the grid's spacing, or its step along each axis.
        """
        share = 1.0
        for planes, pitch, spacing in zip(self.planes, self.pitches, np.broadcast_to(steps, 3), strict=True):
            for period in _PERIODS if pitch else ():
                if math.isclose(period * pitch, round(period * pitch / spacing) * spacing, rel_tol=_WHOLE):
                    share *= min((2 * depth / pitch + period) / planes, 1.0)
                    break
        return share


def _steps(points: Floats) -> Ints:
    return np.rint((points - points.min(axis=0)) * (_RESOLUTION / np.ptp(points, axis=0))).astype(np.int64)


def lattice_of(points: Floats) -> Lattice | None:
    """The lattice of the nodes, if they lie in evenly spaced planes across some axis."""
    if len(points) < _FEWEST_NODES:
        return None
    gaps = [np.diff(np.unique(steps)) for steps in _steps(points).T]
    planes = np.array([len(along) + 1 for along in gaps])
    even = np.array([np.ptp(along) <= 1 for along in gaps]) & (planes >= _FEWEST_PLANES)
    return Lattice(planes, even * np.ptp(points, axis=0) / (planes - 1)) if even.any() else None


def repeating_order(points: Floats, cells: Ints) -> Ints:
    """An order of the nodes in which like nodes have like neighbours after them. Off a lattice it is the given one."""
    lattice = lattice_of(points)
    if lattice is None:
        return np.arange(len(points), dtype=np.int32)
    # Nodes in one place, on either side of a cut, are told apart by where their cells lie.
    height = points @ SKEW
    of_cells = sum(height[corner] for corner in cells.T)
    side = sum(np.bincount(corner, of_cells - 4 * height[corner], len(points)) for corner in cells.T)
    fewest_first = np.argsort(lattice.planes, kind="stable")
    return np.lexsort(np.vstack([side, _steps(points).T[fewest_first]])).astype(np.int32)
