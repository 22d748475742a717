"""Where outer faces lie on each other, whether or not they match."""

import numpy as np

from femllg.mesh import topology
from femllg.mesh.boxes import meeting
from femllg.mesh.facing import OPPOSED, Overlaps, joined, polygons
from femllg.mesh.skin import ROUNDING, Skin
from femllg.numerics.arrays import Bools, Floats, Ints

_PARALLEL = -0.99  # the cosine between flat faces in contact is less than this
_LEAST_SHARE = 0.01  # pieces meet only along an edge if no face has this share of its area in contact


def matching(points: Floats, cells: Ints, twins: Ints, same_place: Ints) -> Overlaps:
    """The contact of pairs (k, 2) of sides whose nodes are at the same places."""
    first, second = (same_place[topology.side_nodes(cells, sides)] for sides in twins.T)
    return Overlaps.of_whole_faces(twins[:, 0], twins[:, 1], first, second, points)


def unmatched(skin: Skin, self_touching: Ints) -> Overlaps:
    """The contacts between the faces of different pieces, and within the pieces `self_touching`, by their sides."""
    pieces = skin.pieces[skin.sides // 4]
    if not pieces.any() and not len(self_touching):
        return joined([])
    size = skin.shortest_edges(skin.sides // 4)
    convex, concave = (sag[skin.faces].max(axis=1) for sag in skin.sags)
    # Faces that look opposite ways never have the same nearest axis.
    direction = np.hstack([skin.normals, -skin.normals]).argmax(axis=1)
    groups = 6 * pieces + direction * np.isin(pieces, self_touching)
    reach = np.abs(skin.normals) * (ROUNDING * size + convex + concave)[:, None]
    found = []
    for one, other in meeting((skin.corners.min(axis=1) - reach).T, (skin.corners.max(axis=1) + reach).T, groups):
        cosine = np.einsum("ij,ij->i", skin.normals[one], skin.normals[other])
        kept = cosine < np.where(concave[one] + concave[other] > 0, OPPOSED, _PARALLEL)
        found.append(polygons(skin.corners, skin.corners, one[kept], other[kept]))
    near = joined(found)

    a, b = near.a, near.b
    gaps = np.einsum("pcv,pv->pc", near.on_b, _heights(skin, a, b))
    rounding = ROUNDING * (size[a] + size[b]) / 2
    # The facets of a round body lie within its true surface, and those of a hollow stand proud of it.
    widest = rounding + convex[a] * (concave[b] > 0) + convex[b] * (concave[a] > 0)
    deepest = rounding + np.maximum(concave[a], concave[b])
    own_back = np.where(pieces[a] == pieces[b], np.minimum(size[a], size[b]) / 2, np.inf)
    kept = (gaps.max(axis=1) <= widest) & (-gaps.min(axis=1) <= np.minimum(deepest, own_back))
    reaches = np.zeros(len(size), bool)  # across a true gap, no part of either face reaches the other side
    for face in (a, b):
        reaches[face[kept & (gaps.min(axis=1) <= rounding)]] = True
    kept &= reaches[a] | reaches[b]

    pair = np.minimum(pieces[a], pieces[b]) * (pieces.max() + 1) + np.maximum(pieces[a], pieces[b])
    share = near.areas.sum(axis=1) / np.minimum(skin.areas[a], skin.areas[b])
    kept &= np.isin(pair, pair[kept & (share > _LEAST_SHARE)])
    return near._replace(a=skin.sides[a], b=skin.sides[b]).where(kept)


def stitched(cells: Ints, contact: Overlaps) -> Bools:
    """Whether the two faces of each polygon have only nodes that the other side has too, so that m is one there."""
    first, second = (topology.side_nodes(cells, sides) for sides in (contact.a, contact.b))
    shared = first[(first[:, :, None] == second[:, None, :]).any(axis=2)]
    return np.asarray(np.isin(np.hstack([first, second]), shared).all(axis=1))


def _heights(skin: Skin, a: Ints, b: Ints) -> Floats:
    """How far the corners (pairs, 3) of the faces `b` lie in front of the faces `a`."""
    return np.einsum("pvx,px->pv", skin.corners[b] - skin.corners[a, :1], skin.normals[a])
