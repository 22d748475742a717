"""Hexahedra, prisms and pyramids as tetrahedra whose faces match.

Every quadrilateral is cut along the diagonal through its lowest node, which both neighbours agree on, and a cell
becomes the cone from its own lowest node to those triangles. A warped quadrilateral that bounds a region is cut into
four about its centre instead, which keeps the volume under the bilinear face. Such a cell, and one that is not
convex, is the cone from its centre.

For a film, cells that stand along z are cut as `upright.py` says, and get no centres.
"""

import numpy as np

from femllg.mesh.geometry import signed_volumes
from femllg.mesh.raw import Block, Index
from femllg.mesh.topology import row_keys
from femllg.mesh.upright import Upright, turned
from femllg.numerics.arrays import Bools, Floats, Ints

_TRIANGLES = {
    "pyramid": [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 2, 1], [3, 4, 5]],
    "hexahedron": [],
}
_QUADS = {
    "pyramid": [[0, 3, 2, 1]],
    "wedge": [[0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}
WARPED = 1e-5  # the distance between a quadrilateral's diagonals, over their length


class Splitter:
    """`values` (nodes, 3 + k) holds the coordinates and then any fields; it grows by the centres that are added.

    `ranks` (nodes,) say which node counts as lowest. By default that is the one with the lowest number.
    """

    def __init__(self, values: Floats, solids: list[Block], film: bool = False, ranks: Ints | None = None) -> None:
        self.values = values
        self.ranks = np.arange(len(values)) if ranks is None else ranks
        self.upright = Upright(values[:, :3], solids) if film else None
        self.warped = np.empty((0, 4), np.int64)
        self.first_centre = len(values)
        blocks = [block for block in solids if block.kind in _QUADS]
        if blocks:
            quads = np.concatenate([block.nodes[:, _QUADS[block.kind]].reshape(-1, 4) for block in blocks])
            tags = np.concatenate([np.repeat(np.asarray(block.tags), len(_QUADS[block.kind])) for block in blocks])
            _, first, twin, uses = np.unique(
                row_keys(quads), return_index=True, return_inverse=True, return_counts=True
            )
            bounding = quads[first[(uses == 1) | (np.bincount(twin, tags != tags[first[twin]]) > 0)]]
            if self.upright:
                bounding = bounding[~self.upright.in_column[bounding].all(axis=1)]
            a, b, c, d = values[bounding.T, :3]
            normal = np.cross(c - a, d - b)
            self.warped = bounding[np.abs((normal * (b - a)).sum(axis=1)) > WARPED * (normal**2).sum(axis=1) ** 0.75]
            self._add_centres(self.warped)

    def _add_centres(self, rows: Ints) -> Ints:
        start = len(self.values)
        self.values = np.concatenate([self.values, self.values[rows].mean(axis=1)])
        return np.arange(start, len(self.values))

    def triangles(self, quads: Ints) -> tuple[Ints, Ints]:
        """The triangles of quadrilaterals (k, 4), and the quadrilateral of each."""
        keys = row_keys(np.concatenate([self.warped, quads]))
        centre = Index(keys[: len(self.warped)]).find(keys[len(self.warped) :])
        plain, warped = np.flatnonzero(centre < 0), np.flatnonzero(centre >= 0)
        halves = turned(quads[plain], self._diagonal(quads[plain]))[:, [0, 1, 2, 0, 2, 3]]
        fans = np.column_stack([quads[warped], self.first_centre + centre[warped]])[:, _TRIANGLES["pyramid"]]
        triangles = np.concatenate([halves.reshape(-1, 3), fans.reshape(-1, 3)])
        proper = distinct(triangles)
        return triangles[proper], np.r_[plain.repeat(2), warped.repeat(4)][proper]

    def _diagonal(self, quads: Ints) -> Ints:
        """The corner from which each quadrilateral is cut."""
        start = self.ranks[quads].argmin(axis=1)
        if self.upright:
            level = self.upright.level(quads)
            start[level] = self.upright.diagonal(quads[level])
        return start

    def tetrahedra(self, kind: str, cells: Ints) -> tuple[Ints, Ints]:
        """The tetrahedra of cells of one kind, and the cell of each."""
        if kind == "tetra":
            return cells, np.arange(len(cells))
        if kind != "hexahedron" or not self.upright:
            return self._cones(kind, cells)
        upright, prisms = self.upright.prisms(cells)
        proper = distinct(prisms[:, :3])  # a hexahedron that names two nodes twice is a single prism
        proper[::2] |= ~proper[1::2]  # or it is flat, and is refused later
        from_prisms, prism = self._cones("wedge", prisms[proper])
        from_others, other = self._cones(kind, cells[~upright])
        parent = np.r_[np.flatnonzero(upright).repeat(2)[proper][prism], np.flatnonzero(~upright)[other]]
        return np.concatenate([from_prisms, from_others]), parent

    def _cones(self, kind: str, cells: Ints) -> tuple[Ints, Ints]:
        faces, quad = self.triangles(cells[:, _QUADS[kind]].reshape(-1, 4))
        faces = np.concatenate([faces, cells[:, np.array(_TRIANGLES[kind], int)].reshape(-1, 3)])
        parent = np.r_[quad // len(_QUADS[kind]), np.arange(len(cells)).repeat(len(_TRIANGLES[kind]))]
        apex = cells[np.arange(len(cells)), self.ranks[cells].argmin(axis=1)]

        cones = np.column_stack([apex[parent], faces])
        volumes = signed_volumes(self.values[:, :3], cones)
        whole = np.bincount(parent, volumes, len(cells))[parent]
        unfit = distinct(cones) & (volumes * whole <= 1e-6 * whole**2) | (faces.max(axis=1) >= self.first_centre)
        centred = np.unique(parent[unfit])
        apex[centred] = self._add_centres(cells[centred])

        cones = np.column_stack([apex[parent], faces])
        # Faces through the apex give no tetrahedron, nor do the faces that coincident corners collapse.
        solid = np.abs(signed_volumes(self.values[:, :3], cones)) > 1e-9 * np.abs(whole)
        kept = np.flatnonzero(distinct(cones) & solid)
        vanished = np.flatnonzero(np.bincount(parent[kept], minlength=len(cells)) == 0)  # to be refused as flat
        cones, parent = np.concatenate([cones[kept], cells[vanished, :4]]), np.r_[parent[kept], vanished]
        order = np.argsort(parent, kind="stable")
        return cones[order], parent[order]


def distinct(rows: Ints) -> Bools:
    """Whether each row names no node twice."""
    return (np.diff(np.sort(rows, axis=1), axis=1) != 0).all(axis=1)
