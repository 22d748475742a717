"""Level sections through the middle of a magnet's layers, on which vortices and skyrmions are found."""

import numpy as np
from scipy import sparse

from femllg.mesh import topology
from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats, Ints

_MIDDLE = 0.5001  # of a layer's height: just off the middle, where a plane of nodes often lies
# With a cell's corners sorted by height, and so many below the plane: the cut edges of each triangle in that plane.
_CUTS = (
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
)


class Section:
    """`triangles` (k, 3) of `points` (n, 2) in metres, anticlockwise. `values @ m` gives m at the points.

    On a periodic mesh, `copies` (pairs, 2) are the points that lie whole periods apart and share their m. The `rim`
    leaves out the boundary that they form.
    """

    def __init__(self, space: Space, cells: Ints, level: float) -> None:
        positions = space.mesh.positions
        z = positions[:, 2]
        corners = np.take_along_axis(cells, z[cells].argsort(axis=1), axis=1)
        below = (z[corners] < level).sum(axis=1)
        cut = np.concatenate([corners[below == count][:, edges] for count, edges in _CUTS]).reshape(-1, 2)
        edges, point = np.unique(cut, axis=0, return_inverse=True)
        share = (level - z[edges[:, 0]]) / (z[edges[:, 1]] - z[edges[:, 0]])
        entries = np.column_stack([1 - share, share]).ravel(), (np.arange(len(edges)).repeat(2), edges.ravel())
        on_edges = sparse.csr_array(entries, (len(edges), len(z)))
        self.points: Floats = on_edges @ positions[:, :2]
        self.values = (on_edges @ space.unknowns.to_nodes).tocsr()
        self.triangles = point.reshape(-1, 3)
        turned = signed_areas(self.points[self.triangles]) < 0
        self.triangles[turned] = self.triangles[turned, ::-1]
        sides = np.sort(self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        self.sides, uses = np.unique(sides, axis=0, return_counts=True)
        outer = self.sides[uses == 1]
        self.period = space.period[:2]
        self.copies = np.zeros((0, 2), int)
        if space.mesh.periodic and space.ties is not None:
            _, first, label = np.unique(topology.row_keys(space.ties.copies[edges]), True, True)
            self.copies = np.column_stack([first[label], np.arange(len(edges))])[first[label] != np.arange(len(edges))]
            _, side, uses = np.unique(topology.row_keys(label[outer]), False, True, True)
            outer = outer[uses[side] == 1]
        self.rim: Ints = np.unique(outer)


def layers(space: Space, chosen: Bools) -> list[Ints]:
    """The chosen cells, layer by layer. A spacer or an interface parts layers; bodies side by side share one."""
    mesh = space.mesh
    cells = mesh.cells[chosen]
    body = topology.components(cells[:, [0, 1, 0, 2, 0, 3]].reshape(-1, 2), len(mesh.points))[1][cells[:, 0]]
    z = mesh.positions[cells, 2]
    low = np.full(body.max() + 1, np.inf)
    high = np.full(body.max() + 1, -np.inf)
    np.minimum.at(low, body, z.min(axis=1))
    np.maximum.at(high, body, z.max(axis=1))
    layer = np.zeros(len(low), int)
    count = 0
    top = -np.inf
    for one in sorted(np.unique(body), key=low.__getitem__):
        count += bool((low[one] + high[one]) / 2 > top)
        top = max(top, high[one])
        layer[one] = count
    return [cells[layer[body] == number] for number in range(1, count + 1)]


def sections(space: Space, chosen: Bools) -> list[Section]:
    found = []
    for cells in layers(space, chosen):
        z = space.mesh.positions[cells, 2]
        found.append(Section(space, cells, z.min() + _MIDDLE * np.ptp(z)))
    return found


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_areas(corners: Floats) -> Floats:
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
