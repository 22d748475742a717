"""Voronoi grains that repeat with their box. A grain that crosses a wall goes on at the opposite one."""

from itertools import product

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import KDTree

from femllg.mesh.shapes.voronoi import Piece, bisectors, corners_of, walls_of
from femllg.numerics.arrays import Floats

_NEIGHBOURS = 64  # that are tried first; a grain has about fifteen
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
