"""A lattice of equilateral triangles in the middle of a flat shape.

A vortex's core or a skyrmion has less energy where the cells are larger. Where the images of a sector meet, Gmsh's
cells vary enough to shift a vortex's gyration by a third. On a lattice all nodes are alike.
"""

import math

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints

_RIM = 1.5  # cell sizes: the width of the band along the outline that keeps Gmsh's nodes
_REFINED = 0.75  # cell sizes: near the outline, a node with shorter edges resolves a bend, and stays too
_CLEARANCE = 0.6  # cell sizes between those nodes and the lattice, so that no cell between the two is thin
_SEAM = 3.5  # cell sizes: the depth to which nodes are moved to even the cells out
_ON_OUTLINE = 1e-6
_SWEEPS = 8
_FEWEST = 7  # nodes of the lattice, which make one hexagon
_TILT = 1e-4  # decides between the diagonals where four nodes lie on a circle, alike after half a turn
_UPRIGHT = 1e-6  # the slope's cosine below which a face of the hull stands on a straight piece of the outline


def with_lattice(points: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The mesh of a convex outline about the origin, with its inner nodes replaced. Lengths are in cell sizes.

    The corners of each triangle are in order from the centre outwards, as they came. Nodes and triangles keep the
    mirror planes across x and y. The prisms that the second of these halves cannot be cut as their own images, so
    they are cut alike after half a turn about z.
    """
    from scipy.spatial import ConvexHull, KDTree

    sides = ConvexHull(points).equations
    rim = points[_near_outline(points, triangles, _depths(points, sides))]
    lattice = _lattice(points.max(axis=0))
    lattice = lattice[(_depths(lattice, sides) > _RIM) & (KDTree(rim).query(lattice)[0] > _CLEARANCE)]
    if len(lattice) < _FEWEST:
        return points, triangles
    nodes = np.concatenate([lattice, rim])
    depths = _depths(nodes, sides)
    nodes = _smoothed(nodes, (depths > _ON_OUTLINE) & (depths < _SEAM))
    triangles = _delaunay(nodes)
    rank = np.argsort(np.lexsort((nodes.prod(axis=1), abs(nodes[:, 0]), (nodes**2).sum(axis=1))))
    return nodes, np.take_along_axis(triangles, rank[triangles].argsort(axis=1), axis=1)


def _delaunay(nodes: Floats) -> Ints:
    """Delaunay's triangles are the lower hull of the nodes on a paraboloid."""
    from scipy.spatial import ConvexHull

    squares = (nodes**2).sum(axis=1)
    hull = ConvexHull(np.column_stack([nodes, (squares - _TILT * nodes.prod(axis=1)) / np.sqrt(squares.max())]))
    return hull.simplices[hull.equations[:, 2] < -_UPRIGHT]


def _smoothed(nodes: Floats, free: Bools) -> Floats:
    """Even out the cells where the lattice meets the rim, by moving each free node to the middle of its neighbours."""
    from scipy.spatial import KDTree

    mirrors = [(signs, KDTree(nodes).query(nodes * signs)[1]) for signs in ((-1, 1), (1, -1))]
    triangles = _delaunay(nodes)
    triangles = triangles[free[triangles].any(axis=1)]
    counts = np.bincount(triangles.ravel(), minlength=len(nodes))[free, None]
    nodes = nodes.copy()
    for _ in range(_SWEEPS):
        sums = np.zeros_like(nodes)
        np.add.at(sums, triangles, nodes[triangles].mean(axis=1, keepdims=True))
        nodes[free] = sums[free] / counts
    for signs, image in mirrors:  # so that images are equal to the last bit
        nodes[free] = ((nodes + nodes[image] * signs) / 2)[free]
    return nodes


def _lattice(half_widths: Floats) -> Floats:
    """Its rows run along x, and one node lies at the origin."""
    steps = np.array([0.5, math.sqrt(3) / 2])
    counts = (half_widths / steps).astype(int)
    indices = np.argwhere(np.ones(2 * counts + 1, bool)) - counts
    return indices[indices.sum(axis=1) % 2 == 0] * steps


def _near_outline(points: Floats, triangles: Ints, depths: Floats) -> Bools:
    lengths = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2).mean(axis=1)
    sizes = np.bincount(triangles.ravel(), np.repeat(lengths, 3)) / np.bincount(triangles.ravel())
    return (depths < _RIM) | ((sizes < _REFINED) & (depths < 2 * _RIM))


def _depths(places: Floats, sides: Floats) -> Floats:
    """How far inside the outline each place lies: the same, to the last bit, for its mirror images."""
    depths = np.full(len(places), np.inf)
    folded = abs(places)
    for side in sides[(sides[:, :2] > -1e-9).all(axis=1)]:
        np.minimum(depths, -(folded[:, 0] * side[0] + folded[:, 1] * side[1] + side[2]), out=depths)
    return depths
