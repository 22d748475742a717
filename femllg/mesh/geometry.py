"""Sizes and shapes of tetrahedra. `points` is (nodes, 3) and `cells` (cells, 4), in any one length unit."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from femllg.numerics.arrays import Floats, Ints

_BLOCK = 16384  # cells at a time, so that the temporaries stay in cache


def _corners(points: Floats, cells: Ints) -> Iterator[tuple[slice, Floats]]:
    """Blocks of cells with their corners, shape (axis, corner, cell)."""
    by_axis = np.ascontiguousarray(points.T)
    for start in range(0, len(cells), _BLOCK):
        block = slice(start, start + _BLOCK)
        yield block, by_axis.take(cells[block].T, axis=1)


def signed_volumes(points: Floats, cells: Ints) -> Floats:
    """det(b − a, c − a, d − a) / 6, shape (cells,)."""
    volumes = np.empty(len(cells))
    for block, corners in _corners(points, cells):
        (ax, bx, cx), (ay, by, cy), (az, bz, cz) = corners[:, 1:] - corners[:, :1]
        volumes[block] = (ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)) / 6
    return volumes


def centroids(points: Floats, cells: Ints) -> Floats:
    a, b, c, d = cells.T
    return (points[a] + points[b] + points[c] + points[d]) / 4


def edge_lengths(points: Floats, cells: Ints) -> Floats:
    """The six edges of each cell, shape (6, cells)."""
    lengths = np.empty((6, len(cells)))
    for block, corners in _corners(points, cells):
        for edge, (start, end) in enumerate(combinations(range(4), 2)):
            lengths[edge, block] = np.sqrt(((corners[:, end] - corners[:, start]) ** 2).sum(axis=0))
    return lengths


def quality(volumes: Floats, lengths: Floats) -> Floats:
    """6√2 V / (root-mean-square edge)³: 1 for a regular tetrahedron and 0 for a flat one."""
    return 6 * np.sqrt(2) * np.abs(volumes) / (lengths**2).mean(axis=0) ** 1.5
