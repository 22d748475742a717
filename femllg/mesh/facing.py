"""Where triangles face each other across a gap, whether or not their meshes match.

Triangles are given by their corners, (faces, 3, 3), in the order that makes the normal point out of their body.
"""

from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from femllg.mesh.topology import side_nodes
from femllg.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OPPOSED = -0.5  # the cosine between the normals of faces that face each other is less than this
_SLIVER = 1e-9  # of a face's area
_CHUNK = 100_000  # pairs at a time


class Overlaps(NamedTuple):
    """Polygons in which a face `a` and a face `b` overlap, as seen along the normal of `a`.

    `on_a` and `on_b` (polygons, corners, 3) are the barycentric coordinates of the corners in each face, and `areas`
    (polygons, corners) the corners' weights in a rule that is exact for linear functions. On a periodic mesh it may be
    a copy of `b` that lies against `a`: the one that is moved by `shifts` (polygons, 3) periods.
    """

    a: Ints
    b: Ints
    on_a: Floats
    on_b: Floats
    areas: Floats
    shifts: Ints

    @classmethod
    def of_whole_faces(cls, a: Ints, b: Ints, nodes_a: Ints, nodes_b: Ints, points: Floats) -> "Overlaps":
        """The overlaps of faces that have the same nodes (faces, 3), in any order."""
        thirds = np.linalg.norm(area_vectors(points[nodes_a]), axis=1) / 3
        same = (nodes_a[:, :, None] == nodes_b[:, None, :]).astype(float)
        areas = np.repeat(thirds[:, None], 3, axis=1)
        return cls(a, b, np.broadcast_to(np.eye(3), same.shape), same, areas, _unmoved(len(a)))

    def where(self, kept: Bools) -> "Overlaps":
        if kept.all():
            return self
        return Overlaps._make(part[kept] for part in self)


def _unmoved(count: int) -> Ints:
    return np.zeros((count, 3), np.int16)


def joined(parts: list[Overlaps]) -> Overlaps:
    """All the polygons. Those with fewer corners repeat their last, with no weight."""
    parts = [part for part in parts if len(part.a)]
    if not parts:
        sides, corners_in_face = np.zeros(0, int), np.zeros((0, 3, 3))
        return Overlaps(sides, sides, corners_in_face, corners_in_face, np.zeros((0, 3)), _unmoved(0))
    corners = max(part.areas.shape[1] for part in parts)
    padded = []
    for a, b, on_a, on_b, areas, shifts in parts:
        if more := corners - areas.shape[1]:
            on_a, on_b = (np.pad(on, ((0, 0), (0, more), (0, 0)), "edge") for on in (on_a, on_b))
            areas = np.pad(areas, ((0, 0), (0, more)))
        padded.append((a, b, on_a, on_b, areas, shifts))
    return Overlaps(*map(np.concatenate, zip(*padded, strict=True)))


def area_vectors(faces: Floats) -> Floats:
    """Each face's normal times its area."""
    return np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]) / 2


def overlaps(first: Floats, second: Floats, reach: float, originals: Ints | None = None) -> Overlaps:
    """The overlaps of the `first` faces with those of the `second` that lie at most `reach` in front of them.

    A face that is hidden behind a nearer one is left out. If the `second` are copies, `originals` says of which faces.
    """
    vectors = area_vectors(first), area_vectors(second)
    normal, other = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in vectors)
    radius, other_radius = _radii(first), _radii(second)
    centres = first.mean(axis=1) + normal * reach / 2
    near = _near(centres, np.hypot(radius, reach / 2) * 1.05, second.mean(axis=1), other_radius)

    near = near[:, np.einsum("ij,ij->i", normal[near[0]], other[near[1]]) < OPPOSED]
    found = joined([polygons(first, second, *some) for some in np.array_split(near, near.shape[1] // _CHUNK + 1, 1)])
    a, b = found.a, found.b
    original = b if originals is None else originals[b]
    weights = found.areas / found.areas.sum(axis=1, keepdims=True)
    span = np.einsum("pc,pcv,pvx->px", weights, found.on_b, second[b])
    span -= np.einsum("pc,pcv,pvx->px", weights, found.on_a, first[a])
    gap = np.einsum("ij,ij->i", span, normal[a])
    # Two meshes of one curved surface cross each other, by up to their size times the angle between them.
    slack = (radius[a] + other_radius[b]) * (np.linalg.norm(normal[a] + other[b], axis=1) + 1e-6)
    slack = np.maximum(_by_face(np.maximum, a, slack, 0.0), _by_face(np.maximum, original, slack, 0.0))
    kept = (gap >= -slack) & (gap <= reach * (1 + 1e-3) + np.minimum(slack, 0.1 * radius[a]))
    distance = np.where(kept, np.abs(gap), np.inf)
    nearest = np.minimum(_by_face(np.minimum, a, distance, np.inf), _by_face(np.minimum, original, distance, np.inf))
    kept &= distance <= 1.5 * nearest + slack
    return found.where(kept)


def polygons(first: Floats, second: Floats, a: Ints, b: Ints) -> Overlaps:
    """The overlaps of the faces `first[a]` with the faces `second[b]`, however far apart they lie."""
    vectors = area_vectors(first[a])
    seen = _barycentric(second[b], first[a], vectors)
    meet = (seen.max(axis=1) > _SLIVER).all(axis=1)
    a, b, seen, vectors = a[meet], b[meet], seen[meet], vectors[meet]
    corners = _clipped(np.concatenate([seen, np.broadcast_to(np.eye(3), seen.shape)], axis=2))
    shares = _shares(corners[:, :, :2])
    areas = shares * np.linalg.norm(vectors, axis=1)[:, None]
    found = Overlaps(a, b, corners[:, :, :3], corners[:, :, 3:], areas, _unmoved(len(a)))
    return found.where(shares.sum(axis=1) > _SLIVER)


def corner_rule(cells: Ints, nodes: int, found: Overlaps) -> tuple[Ints, Floats, "csr_array", "csr_array"]:
    """A quadrature point at each corner of the overlaps of sides of cells.

    Returns the polygon and the area of each, and the matrices (points, nodes) that interpolate on the sides a and b.
    """
    from scipy.sparse import csr_array

    polygon, corner = np.nonzero(found.areas)
    rows = np.arange(len(polygon)).repeat(3)
    a, b = (
        csr_array(
            (on[polygon, corner].ravel(), (rows, side_nodes(cells, sides[polygon]).ravel())), (len(polygon), nodes)
        )
        for on, sides in ((found.on_a, found.a), (found.on_b, found.b))
    )
    return polygon, found.areas[polygon, corner], a, b


def beneath(points: Floats, faces: Floats, up: Floats) -> Ints:
    """For each point, the nearest face that lies beneath it and looks along the unit vector `up`; −1 if none does."""
    vectors = area_vectors(faces)
    looking = np.flatnonzero(vectors @ up > 0.1 * np.linalg.norm(vectors, axis=1))
    flat_points, flat = (v - (v @ up)[..., None] * up for v in (points, faces[looking]))
    face, point = _near(flat.mean(axis=1), _radii(flat) * (1 + 1e-6), flat_points, np.zeros(len(points)))
    face = looking[face]
    weights = _barycentric(points[point, None], faces[face], np.broadcast_to(up, (len(face), 3)))[:, 0]
    height = (points[point] - np.einsum("ij,ijk->ik", weights, faces[face])) @ up
    hit = np.flatnonzero((weights.min(axis=1) > -1e-9) & (height > 0))
    hit = hit[np.argsort(height[hit], kind="stable")]
    above, lowest = np.unique(point[hit], return_index=True)
    found = np.full(len(points), -1)
    found[above] = face[hit[lowest]]
    return found


def _radii(faces: Floats) -> Floats:
    return np.linalg.norm(faces - faces.mean(axis=1, keepdims=True), axis=2).max(axis=1)


def _near(centres: Floats, radii: Floats, others: Floats, other_radii: Floats) -> Ints:
    """The pairs (2, pairs) of balls that may meet. The others are searched by size, so that grading costs little."""
    from scipy.spatial import KDTree

    pairs = [np.zeros((2, 0), np.intp)]
    size = np.frexp(other_radii)[1]
    for chosen in (np.flatnonzero(size == one) for one in np.unique(size) if len(centres)):
        hits = KDTree(others[chosen]).query_ball_point(centres, radii + other_radii[chosen].max())
        own = np.repeat(np.arange(len(centres)), [len(hit) for hit in hits])
        pairs.append(np.stack([own, chosen[np.fromiter(chain.from_iterable(hits), np.intp, len(own))]]))
    return np.concatenate(pairs, axis=1)


def _barycentric(points: Floats, faces: Floats, along: Floats) -> Floats:
    """The coordinates (faces, k, 3) of points (faces, k, 3) that are moved `along` a line into each face's plane."""
    following, last = np.roll(faces, -1, axis=1), np.roll(faces, -2, axis=1)
    slopes = np.cross(along[:, None], last - following)
    slopes /= 2 * np.einsum("ij,ij->i", area_vectors(faces), along)[:, None, None]
    return np.einsum("ikx,icx->ikc", points - faces[:, :1], slopes) + np.eye(3)[0]


def _clipped(corners: Floats) -> Floats:
    """Sutherland–Hodgman: polygons (polygons, corners, values) cut to where their first three values are positive.

    Each cut makes room for one more corner, and a polygon with fewer repeats its last.
    """
    for k in range(3):
        corners[np.abs(corners) < _SLIVER] = 0.0  # so that meshes which match are not cut by rounding
        following = np.roll(corners, -1, axis=1)
        here, there = corners[..., k], following[..., k]
        crosses = here * there < 0
        crossing = corners + (here / np.where(crosses, here - there, 1.0))[..., None] * (following - corners)
        count = 2 * corners.shape[1]
        candidates = np.stack([corners, crossing], axis=2).reshape(len(corners), count, corners.shape[2])
        valid = np.stack([(here >= 0) & (corners != following).any(axis=2), crosses], axis=2).reshape(-1, count)
        place = np.minimum(np.arange(corners.shape[1] + 1), np.maximum(valid.sum(axis=1, keepdims=True) - 1, 0))
        chosen = np.take_along_axis(np.argsort(~valid, axis=1, kind="stable"), place, axis=1)
        corners = np.take_along_axis(candidates, chosen[..., None], axis=1)
    corners[np.abs(corners) < _SLIVER] = 0.0
    return corners


def _shares(corners: Floats) -> Floats:
    """Weights by corner, as shares of the face, from a fan of triangles about the first corner."""
    u, v = corners[:, 1:-1] - corners[:, :1], corners[:, 2:] - corners[:, :1]
    thirds = np.abs(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]) / 3
    shares = np.zeros(corners.shape[:2])
    shares[:, 0] = thirds.sum(axis=1)
    shares[:, 1:-1] += thirds
    shares[:, 2:] += thirds
    return shares


def _by_face(extreme: np.ufunc, face: Ints, values: Floats, start: float) -> Floats:
    """For each entry, the extreme of the values that its face has."""
    result = np.full(face.max(initial=0) + 1, start)
    extreme.at(result, face, values)
    return result[face]
