"""Hexahedra and prisms that stand along z, and how to cut them so that a film finds its columns.

Every tetrahedron of an upright prism has an edge along z. An upright hexahedron is two such prisms, provided that all
the quadrilaterals of one stack are cut along the same diagonal.
"""

import numpy as np

from femllg.mesh import topology
from femllg.mesh.columns import LEAN
from femllg.mesh.raw import Block
from femllg.numerics.arrays import Bools, Floats, Ints

_TIE = 1e-6  # turns and lengths that differ by this share are equal, to single precision
# The ways in which a cell can stand: its corners at one end, and those that face them at the other.
_STANCES = {
    "wedge": np.array([[[0, 1, 2], [3, 4, 5]]]),
    "hexahedron": np.array([[[0, 1, 2, 3], [4, 5, 6, 7]], [[0, 4, 5, 1], [3, 7, 6, 2]], [[0, 3, 7, 4], [1, 2, 6, 5]]]),
}


class Upright:
    """The upright cells among the `solids`. `foot` gives each node the one node that stands for its column."""

    def __init__(self, points: Floats, solids: list[Block]) -> None:
        self.plan = points[:, :2]
        ends = [self._ends(block.kind, block.nodes)[1] for block in solids if block.kind in _STANCES]
        edges = np.concatenate([np.zeros((0, 2), int), *(one.transpose(0, 2, 1).reshape(-1, 2) for one in ends)])
        column = topology.components(edges, len(points))[1]
        self.foot = np.unique(column, return_index=True)[1][column]
        self.in_column = np.bincount(column)[column] > 1

    def _ends(self, kind: str, cells: Ints) -> tuple[Bools, Ints]:
        """Whether each cell is upright, and the two ends (upright cells, 2, corners) of those that are."""
        ends = cells[:, _STANCES[kind]]
        first, second = self.plan[ends[:, :, 0]], self.plan[ends[:, :, 1]]
        lean = np.linalg.norm(second - first, axis=3).max(axis=2)
        width = np.linalg.norm(first - np.roll(first, 1, axis=2), axis=3).max(axis=2)
        stands = lean < LEAN * width
        upright = stands.any(axis=1)
        return upright, ends[upright, stands[upright].argmax(axis=1)]

    def level(self, quads: Ints) -> Bools:
        """Whether each quadrilateral spans four columns, as the end of an upright hexahedron does."""
        feet = np.sort(self.foot[quads], axis=1)
        return np.asarray(self.in_column[quads].all(axis=1) & (np.diff(feet, axis=1) != 0).all(axis=1))

    def diagonal(self, quads: Ints) -> Ints:
        """The corner at which each level quadrilateral's diagonal starts. It depends on the columns alone."""
        feet = self.foot[quads]
        lowest = feet.argmin(axis=1)
        return lowest + second_diagonal(self.plan[turned(feet, lowest)])

    def prisms(self, hexahedra: Ints) -> tuple[Bools, Ints]:
        """Whether each hexahedron is upright, and the two prisms (2 × upright, 6) of each that is."""
        upright, ends = self._ends("hexahedron", hexahedra)
        start = self.diagonal(ends[:, 0])
        ends = np.stack([turned(ends[:, 0], start), turned(ends[:, 1], start)], axis=1)
        return upright, np.stack([ends[:, :, [0, 1, 2]], ends[:, :, [0, 2, 3]]], axis=1).reshape(-1, 6)


def turned(quads: Ints, start: Ints) -> Ints:
    """The quadrilaterals, each listed from its corner `start`."""
    return np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)


def second_diagonal(corners: Floats) -> Bools:
    """Whether to cut flat quadrilaterals (k, 4, 2) from their second corner: the shorter diagonal that lies inside."""
    before = corners - np.roll(corners, 1, axis=1)
    after = np.roll(corners, -1, axis=1) - corners
    turns = before[:, :, 0] * after[:, :, 1] - before[:, :, 1] * after[:, :, 0]
    reflex = turns * np.sign(turns.sum(axis=1, keepdims=True)) <= _TIE * np.abs(turns).max(axis=1, keepdims=True)
    from_first, from_second = np.linalg.norm(corners[:, 2:] - corners[:, :2], axis=2).T
    return np.where(reflex.any(axis=1), reflex[:, 1::2].any(axis=1), from_second < (1 - _TIE) * from_first)
