"""Which cells share faces, and which nodes hang together.

A side is one face of one cell, numbered 4·cell + the corner that it lies opposite.
"""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Ints

# The face opposite each corner, with its normal pointing out of a positively oriented cell.
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])


class Sides(NamedTuple):
    outer: Ints  # (f,) sides with no neighbour
    inner: Ints  # (p, 2) pairs of sides on the same three nodes
    crowded: Ints  # sides whose face belongs to more than two cells


def row_keys(rows: Ints) -> Ints:
    """One int64 for each row of node indices, equal just where the rows hold the same nodes in any order."""
    columns = [rows[:, k] for k in range(rows.shape[1])]
    for end in range(len(columns) - 1, 0, -1):  # a sorting network is much faster than sort(axis=1)
        for k in range(end):
            columns[k : k + 2] = np.minimum(columns[k], columns[k + 1]), np.maximum(columns[k], columns[k + 1])
    base = int(columns[-1].max(initial=0)) + 1
    keys = columns[0].astype(np.int64)
    for column in columns[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def side_nodes(cells: Ints, sides: Ints) -> Ints:
    """The three nodes of each side, with the normal out of its cell."""
    return cells[(sides // 4)[:, None], FACES[sides % 4]]


def match_sides(cells: Ints) -> Sides:
    keys = row_keys(cells[:, FACES].reshape(-1, 3))
    order = np.argsort(keys)
    keys = keys[order]
    same = keys[1:] == keys[:-1]
    alone = np.ones(len(keys), bool)
    alone[1:] &= ~same
    alone[:-1] &= ~same
    first, second = order[:-1][same], order[1:][same]
    # The sort is not stable, so put each pair in a fixed order.
    inner = np.column_stack([np.minimum(first, second), np.maximum(first, second)])
    return Sides(np.sort(order[alone]), inner, order[1:-1][same[1:] & same[:-1]])


def are_faces(cells: Ints, triangles: Ints, nodes: int) -> Bools:
    """Whether each triangle is a face of some cell."""
    named = np.zeros(nodes, bool)
    named[triangles] = True
    near = cells[named[cells].sum(axis=1) >= 3]
    keys = row_keys(np.concatenate([triangles, near[:, FACES].reshape(-1, 3)]))
    return np.isin(keys[: len(triangles)], keys[len(triangles) :])


def components(pairs: Ints, nodes: int) -> tuple[int, Ints]:
    """The number of groups of nodes that the pairs (k, 2) link, and the group of each node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), shape=(nodes, nodes))
    return connected_components(graph, directed=False)


def count_bodies(cells: Ints, nodes: int) -> int:
    return int(components(cells[:, [0, 1, 0, 2, 0, 3]].reshape(-1, 2), nodes)[0])
