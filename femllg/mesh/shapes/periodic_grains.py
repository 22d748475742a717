"""Voronoi grains that repeat with their box. A grain that crosses a wall goes on at the opposite one."""

from itertools import product

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import KDTree

from femllg.mesh import geometry, topology
from femllg.mesh.matching import node_pairs
from femllg.mesh.shapes.voronoi import Piece, bisectors, corners_of, walls_of
from femllg.numerics.arrays import Floats, Ints

_NEIGHBOURS = 64  # that are tried first; a grain has about fifteen
_SAME = 1e-8  # of the box: how far Gmsh may put a node from the copy of another
_THINNEST = 1e-6  # of the box: a piece that holds no larger ball only touches it


def pieces(seeds: Floats, box: Floats, gap: float, axes: list[int]) -> list[Piece]:
    """The pieces into which the grains are cut by the walls of the box, which repeats along the `axes`."""
    shifts = np.array(list(product(*((0, -1, 1) if axis in axes else (0,) for axis in range(3))))) * box
    tree = KDTree((shifts[:, None] + seeds).reshape(-1, 3))
    grains = [_whole_grain(seed, tree, box, gap, axes) for seed in seeds]
    move = _clear_of_walls(np.vstack([corners for _, corners in grains]), box, axes)
    found = []
    for number, (planes, corners) in enumerate(grains, 1):
        first = np.floor((corners.min(axis=0) + move) / box).astype(int)
        last = np.floor((corners.max(axis=0) + move) / box).astype(int)
        for cell in product(*(range(first[k], last[k] + 1) if k in axes else (0,) for k in range(3))):
            moved = np.column_stack([planes[:, :3], planes[:, 3] - planes[:, :3] @ (move - cell * box)])
            own = np.vstack([moved, walls_of(box)[[*axes, *np.add(axes, 3)]]])
            ball = linprog([0, 0, 0, -1], np.insert(own[:, :3], 3, 1, axis=1), -own[:, 3], bounds=(None, None)).x
            if ball[3] > _THINNEST * box.max():
                found.append(Piece(number, own, ball[:3]))
    return found


def _whole_grain(seed: Floats, tree: KDTree, box: Floats, gap: float, axes: list[int]) -> tuple[Floats, Floats]:
    """Its planes and its corners. It ends at the walls of the open axes, and else where its own copies begin."""
    walls = walls_of(box)
    for axis in axes:
        walls[[axis, axis + 3], 3] = np.array([seed[axis], -seed[axis]]) - (box[axis] - gap) / 2
    count = _NEIGHBOURS
    while True:
        distances, nearest = tree.query(seed, np.arange(1, min(count, tree.n) + 1))
        others = nearest[nearest % (tree.n // 3 ** len(axes)) != nearest[0]]
        planes = np.vstack([walls, bisectors(seed, tree.data[others], gap)])
        corners = corners_of(planes, seed)
        if count >= tree.n or distances[-1] > 2 * np.linalg.norm(corners - seed, axis=1).max() + gap:
            return planes[(planes[:, :3] @ corners.T + planes[:, 3:]).max(axis=1) > -_THINNEST * box.max()], corners
        count *= 2


def _clear_of_walls(corners: Floats, box: Floats, axes: list[int]) -> Floats:
    """The move of all grains that keeps their corners furthest from the walls, which then cut off no tiny pieces."""
    move = np.zeros(3)
    for axis in axes:
        places = np.sort(corners[:, axis] % box[axis])
        spaces = np.diff(places, append=places[0] + box[axis])
        move[axis] = -(places + spaces / 2)[spaces.argmax()]
    return move


def copies_across(points: Floats, box: Floats, axis: int) -> Ints:
    """The nodes (k, 2) in the low wall of an axis, and their copies in the high one."""
    return node_pairs(points, axis, box[axis], np.full(3, _SAME * box.max()))


def unbroken(points: Floats, cells: Ints, tags: Ints, box: Floats, axes: list[int], phase: int) -> Ints:
    """The tags, made the same on the two sides of each face in the walls.

    They differ where a thin piece of a grain was collapsed. The larger cell then keeps its grain. The `phase` between
    the grains is always kept, so that it gets no hole.
    """
    links = [np.zeros((0, 2), int)]
    for axis in axes:
        low, high = copies_across(points, box, axis).T
        place = np.full((2, len(points)), -1)
        place[0, low] = place[1, high] = np.arange(len(low))
        end, cell = np.nonzero((place[:, cells] >= 0).sum(axis=2) == 3)
        keys = topology.row_keys(place[end[:, None], cells[cell]] + 1)
        order = np.argsort(keys, kind="stable")
        same = np.flatnonzero(np.diff(keys[order]) == 0)
        links.append(np.column_stack([cell[order[same]], cell[order[same + 1]]]))
    group = topology.components(np.vstack(links), len(cells))[1]
    order = np.lexsort((-np.abs(geometry.signed_volumes(points, cells)), tags != phase))
    return tags[order[np.unique(group[order], return_index=True)[1]]][group]
