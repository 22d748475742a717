"""The outer faces of a mesh: the pieces that they bound, and how far they may lie from the true surface."""

from functools import cached_property

import numpy as np

from femllg.mesh import geometry, topology
from femllg.mesh.facing import area_vectors
from femllg.numerics.arrays import Bools, Floats, Ints

ROUNDING = 3e-3  # of a cell's shortest edge: coordinates with six digits are this exact over a few hundred cells
_CREASE = 0.95  # rad. Faces that turn by more meet at a true edge; Gmsh's coarsest circle turns by 2π/7 = 0.90
_PLANE = 0.005  # rad. Faces that turn by less lie in one plane, to rounding
_SAG = 0.4  # over turn × height. It is 1/8 on a cylinder and 1/3 on a sphere of regular triangles
_FOLDED_BACK = -0.9  # the cosine between the normals at the root of a crack is less than this


class Skin:
    """`sides` are the outer sides of `cells`, and `joined` (k, 2) the pairs of sides through which cells hang together.

    `same_place` gives each node the number of one that stands for all at its place.
    """

    def __init__(self, points: Floats, cells: Ints, sides: Ints, joined: Ints, same_place: Ints) -> None:
        self.points = points
        self.cells = cells
        self.sides = sides
        self.joined = joined
        self.faces = same_place[topology.side_nodes(cells, sides)]
        self.same_place = same_place
        self.corners = points[self.faces]
        vectors = area_vectors(self.corners)
        self.areas = np.linalg.norm(vectors, axis=1)
        self.normals = vectors / self.areas[:, None]

    @cached_property
    def _hinges(self) -> Ints:
        """The pairs (2, k) of edges on the same two nodes. Edge 3·face + corner runs from that corner to the next."""
        keys = topology.row_keys(self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        pairs = [np.zeros((2, 0), int)]
        while len(at := np.flatnonzero(keys[len(pairs) :] == keys[: -len(pairs)])):
            pairs.append(np.stack([order[at], order[at + len(pairs)]]))
        return np.concatenate(pairs, axis=1)

    @cached_property
    def _plain(self) -> Bools:
        """Whether each hinge has just its two faces."""
        return np.bincount(self._hinges.ravel())[self._hinges[0]] == 1

    @cached_property
    def _cosines(self) -> Floats:
        first, second = self._hinges // 3
        return np.einsum("ij,ij->i", self.normals[first], self.normals[second])

    @cached_property
    def pieces(self) -> Ints:
        """The piece of each cell. A piece hangs together through faces, so it may share nodes with another."""
        if topology.components(self._hinges.T[self._plain] // 3, len(self.faces))[0] <= 1:  # far fewer than cells
            return np.zeros(len(self.cells), int)
        return topology.components(self.joined // 4, len(self.cells))[1].astype(int)

    @cached_property
    def cracked(self) -> Ints:
        """The pieces whose skin folds back on itself, so that they may touch themselves."""
        first, second = self.pieces[self.sides[self._hinges[:, self._cosines < _FOLDED_BACK] // 3] // 4]
        return np.unique(first[first == second])

    @cached_property
    def sags(self) -> tuple[Floats, Floats]:
        """By node, how far a smooth surface may pass outside the faces (convex), and how far inside them (concave)."""
        turn = np.arccos(self._cosines.clip(-1, 1))
        first, second = self.pieces[self.sides[self._hinges // 3] // 4]
        smooth = (turn > _PLANE) & (turn < _CREASE) & (first == second)
        face, corner = np.divmod(self._hinges[:, smooth], 3)
        start, end, apex = (self.corners[face, (corner + k) % 3] for k in range(3))
        height = 2 * self.areas[face].max(axis=0) / np.linalg.norm(end[0] - start[0], axis=1)
        concave = np.einsum("ij,ij->i", apex[1] - start[0], self.normals[face[0]]) > 0
        sags = np.zeros((2, len(self.points)))
        for k in (0, 1):
            np.maximum.at(sags, (concave * 1, self.faces[face[0], (corner[0] + k) % 3]), _SAG * turn[smooth] * height)
        return sags[0, self.same_place], sags[1, self.same_place]

    def shortest_edges(self, cells: Ints) -> Floats:
        return geometry.edge_lengths(self.points, self.cells[cells]).min(axis=0)
