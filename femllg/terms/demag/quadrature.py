"""Quadrature rules on triangles and tetrahedra, laid out eight points to a vector.

Every rule is unchanged by a permutation of the corners, so no result depends on how nodes are numbered.
"""

import math
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints

GROUP = 56  # numbers in a group of eight points: four barycentric coordinates, then three weights, eight of each
WEIGHTS = 32  # where in a group the weights start
CLUSTER = 2  # the third kind of source, after a cell (0) and a face (1)

Rule = tuple[Floats, Floats]  # barycentric points (k, corners) and weights (k,) that sum to one


class Rules(NamedTuple):
    """Groups of eight points. Group 0 is the plain rule of a tetrahedron and group 1 that of a triangle.

    A tetrahedron has one row of weights. A triangle has three, one for the unit charge that peaks at each corner.
    `close[target, source]` is the range of groups on the target of a close pair, by the kinds of the two.
    """

    groups: Floats
    single: Floats  # the plain rules again, in single precision
    close: Ints


def _orbits(*orbits: tuple[float, tuple[float, ...]]) -> Rule:
    rows = [(weight, point) for weight, first in orbits for point in sorted(set(permutations(first)))]
    weights = np.array([weight for weight, _ in rows])
    return np.array([point for _, point in rows]), weights / weights.sum()


def tetrahedron_degree_3() -> Rule:
    """Eight points. The digits here and below solve the equations for exactness to that degree."""
    a = 0.3281633025163817
    b = 0.1080472498984286
    return _orbits((0.1362178425370874, (a, a, a, 1 - 3 * a)), (0.1137821574629126, (b, b, b, 1 - 3 * b)))


def tetrahedron_degree_5() -> Rule:
    a = 0.3108859192633006
    b = 0.09273525031089123
    c = 0.04550370412564965
    return _orbits(
        (0.018781320953002642, (a, a, a, 1 - 3 * a)),
        (0.012248840519393658, (b, b, b, 1 - 3 * b)),
        (0.007091003462846911, (c, c, 0.5 - c, 0.5 - c)),
    )


def triangle_degree_5() -> Rule:
    s = math.sqrt(15)
    a = (6 - s) / 21
    b = (6 + s) / 21
    return _orbits((270, (1 / 3,) * 3), (155 - s, (a, a, 1 - 2 * a)), (155 + s, (b, b, 1 - 2 * b)))


def cornered(corners: int, order: int, grading: int) -> Rule:
    """A Gauss rule of the given order on each corner's quadrilateral or hexahedron.

    With `grading` = 2 the points crowd towards the boundary, where a neighbour's potential goes as r log r.
    """
    t, w = np.polynomial.legendre.leggauss(order)
    t = (t + 1) / 2
    w = w / 2
    w *= grading * t ** (grading - 1)
    t **= grading
    axes = corners - 1
    local = t[np.indices((order,) * axes).reshape(axes, -1).T]
    weights = w[np.indices((order,) * axes).reshape(axes, -1)].prod(axis=0)
    bits = np.indices((2,) * axes).reshape(axes, -1).T
    vertices = np.column_stack([np.ones(len(bits)), bits]) / (1 + bits.sum(axis=1))[:, None]
    factors = np.where(bits, local[:, None], 1 - local[:, None])
    points = factors.prod(axis=2) @ vertices
    slopes = [((2 * bits[:, k] - 1) * np.delete(factors, k, 2).prod(axis=2)) @ vertices[:, 1:] for k in range(axes)]
    weights = np.tile(weights * np.abs(np.linalg.det(np.stack(slopes, axis=1))), corners)
    return np.concatenate([np.roll(points, k, axis=1) for k in range(corners)]), weights / weights.sum()


def _grouped(rule: Rule) -> Floats:
    points, weights = rule
    count, corners = points.shape
    rows = np.zeros((7, -(-count // 8) * 8))
    rows[:corners] = points[0, :, None]  # spare lanes repeat a point, with no weight
    rows[:corners, :count] = points.T
    if corners == 4:
        rows[4, :count] = weights
    else:
        rows[4:, :count] = 3 * weights * points.T
    return rows.reshape(7, -1, 8).transpose(1, 0, 2)


@cache
def rules_for(refinement: int) -> Rules:
    """The rules of one operator. `refinement` is 0 at the default tolerance and grows as that tightens."""
    cell_on_cell = [tetrahedron_degree_3(), tetrahedron_degree_5(), cornered(4, 3, 1)][min(refinement, 2)]
    listed = [
        tetrahedron_degree_3(),
        triangle_degree_5(),
        # On a cell, for each kind of source.
        cell_on_cell,
        cornered(4, 2 + refinement, 1) if refinement else tetrahedron_degree_5(),
        cell_on_cell,
        # On a face.
        cornered(3, 4 + refinement, 2),
        cornered(3, 5 + 2 * refinement, 2),
        cornered(3, 4 + 2 * refinement, 2),
    ]
    groups = [_grouped(rule) for rule in listed]
    ends = np.cumsum([len(group) for group in groups])
    close = np.column_stack([ends[1:-1], ends[2:]]).reshape(2, 3, 2)
    table = np.ascontiguousarray(np.concatenate(groups))
    return Rules(table, table[:2].astype(np.float32), close)
