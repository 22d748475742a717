"""Pieces of a mesh that fill the same space."""

from itertools import combinations, product

import numpy as np

from femllg.mesh.boxes import meeting
from femllg.mesh.skin import ROUNDING, Skin
from femllg.mesh.topology import FACES
from femllg.numerics.arrays import Bools, Floats, Ints

_EDGES = list(combinations(range(4), 2))


def overlapping_cells(skin: Skin) -> Ints | None:
    """Two cells of different pieces that overlap by more than rounding and the facets of a curved contact explain."""
    if not skin.pieces.any():
        return None
    chosen = _near_other_pieces(skin)
    corners = skin.points.T[:, skin.cells[chosen].T]  # (axis, corner, cell)
    rounding = ROUNDING / 2 * skin.shortest_edges(chosen)
    # Only the facets of a hollow surface stand proud of it.
    proud = skin.sags[1][skin.cells[chosen]].max(axis=1)
    on_skin = np.isin(chosen, skin.sides // 4)
    for a, b in meeting(corners.min(axis=1) + rounding / 2, corners.max(axis=1) - rounding / 2, skin.pieces[chosen]):
        outer = on_skin[a] | on_skin[b]  # every overlap reaches the skin of one piece
        a, b = a[outer], b[outer]
        depth = rounding[a] + rounding[b] + np.maximum(proud[a], proud[b])
        if len(found := _deeper(corners[:, :, a], corners[:, :, b], depth)):
            return chosen[[a[found[0]], b[found[0]]]]
    return None


def _near_other_pieces(skin: Skin) -> Ints:
    """The cells that reach into the part of their piece's bounding box that other pieces' boxes share."""
    count = skin.pieces.max() + 1
    low, high = _hulls(skin.corners.min(axis=1).T, skin.corners.max(axis=1).T, skin.pieces[skin.sides // 4], count)
    shared_low, shared_high = np.full_like(low, np.inf), np.full_like(high, -np.inf)
    for a, b in meeting(low, high, np.arange(count)):
        for piece in (a, b):
            np.minimum.at(shared_low.T, piece, np.maximum(low[:, a], low[:, b]).T)
            np.maximum.at(shared_high.T, piece, np.minimum(high[:, a], high[:, b]).T)
    chosen = np.flatnonzero(np.isfinite(shared_low[0])[skin.pieces])
    for axis in range(3):
        along = skin.points[:, axis][skin.cells[chosen].T]
        piece = skin.pieces[chosen]
        chosen = chosen[(along.min(axis=0) < shared_high[axis, piece]) & (along.max(axis=0) > shared_low[axis, piece])]
    return chosen


def _hulls(low: Floats, high: Floats, groups: Ints, count: int) -> tuple[Floats, Floats]:
    """The box (3, count) round each group of boxes."""
    lows, highs = np.full((3, count), high.max()), np.full((3, count), low.min())
    for axis in range(3):
        np.minimum.at(lows[axis], groups, low[axis])
        np.maximum.at(highs[axis], groups, high[axis])
    return lows, highs


def _deeper(first: Floats, second: Floats, depth: Floats) -> Ints:
    """The pairs of tetrahedra (axis, corner, pair) that no shift shorter than `depth` parts.

    The shortest shift is along the normal of a face, or across an edge of each (the theorem of separating axes).
    """
    pairs = np.concatenate([first, second], axis=1) - first[:, :1]
    left = np.arange(len(depth))
    faces = [(a, b, a, c) for a, b, c in np.concatenate([FACES, FACES + 4]).tolist()]
    crossings = [(a, b, c + 4, d + 4) for (a, b), (c, d) in product(_EDGES, _EDGES)]
    for a, b, c, d in faces + crossings:
        axis = np.cross(pairs[:, b] - pairs[:, a], pairs[:, d] - pairs[:, c], axis=0)
        kept = ~_parted(pairs, axis, depth[left])
        pairs, left = pairs.compress(kept, axis=2), left[kept]
        if not len(left):
            break
    return left


def _parted(pairs: Floats, axis: Floats, depth: Floats) -> Bools:
    along = np.einsum("xcp,xp->cp", pairs, axis)
    first, second = along[:4], along[4:]
    shared = np.minimum(first.max(axis=0) - second.min(axis=0), second.max(axis=0) - first.min(axis=0))
    return shared < depth * np.linalg.norm(axis, axis=0)
