"""The field of the sheets at any points, by a tree code in double precision.

A prism close to the point acts in closed form. A distant group of prisms acts through upright lines of dipoles at the
Chebyshev points of its box. Both are exact across the thickness, so a sheet may be as thin as it likes.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.quadrature import TRIANGLE_RULE

_DISTANT = 2.7  # half-diagonals of a box beyond which its lines of dipoles are used
_LEAF = 8  # prisms in a group that is not split further
_FEW_PAIRS = 1000  # of prisms and points, whose closed forms cost less than splitting the group
_MOST_PAIRS = 2**20  # in one call of a kernel, so that an interrupt is seen
_CHUNK = 4096  # prisms gathered on lines at a time, which bounds the memory
_ASIDE = np.array([0.53, 0.31, 0.79])  # a direction that lies in no face of a regular mesh
_STEP = 1e-6  # of a sheet's least length: a point takes the mean of two places so far to either side
_ROUNDING = 1e-14  # of its greatest length: the least step that moves a point

_CHEBYSHEV = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_LAGRANGE = np.linalg.inv(np.vander(_CHEBYSHEV))  # a column holds one point's polynomial
_LINES = np.stack(np.meshgrid(_CHEBYSHEV, _CHEBYSHEV, indexing="ij"), axis=2).reshape(-1, 2)
_HATS = np.column_stack([1 - TRIANGLE_RULE[:, :2].sum(axis=1), TRIANGLE_RULE[:, :2]])


def field_of(sheets: Sheets, m: Floats, points: Floats) -> Floats:
    """H (k, 3) of m (unknowns, 3) at points (k, 3) in the mesh's coordinates, as a share of the largest Ms."""
    unit = float(sheets.thickness.min())
    targets = (points - sheets.origin) / unit
    sheets = sheets.in_units_of(unit)
    out = np.zeros((len(targets), 3))
    for index in range(len(sheets.heights)):
        _Sheet(sheets, index, m, targets, out).add_all()
    return out / (4 * math.pi)


class _Sheet:
    """Adds 4π times the field of one sheet to `out`."""

    def __init__(self, sheets: Sheets, index: int, m: Floats, targets: Floats, out: Floats) -> None:
        own = sheets.sheet[sheets.triangles[:, 0]] == index
        triangles = sheets.triangles[own]
        self._corners = sheets.points[triangles]
        self._M = sheets.Ms[own, None, None] * m[sheets.unknown[triangles]]
        self._areas = sheets.areas[own]
        self._heights = sheets.heights[index]
        self._targets = targets
        self._out = out
        self._gaps = np.abs(targets[:, 2] - np.clip(targets[:, 2], *self._heights))
        least = min(math.sqrt(self._areas.min()), np.ptp(self._heights))
        greatest = max(np.abs(self._corners).max(), self._heights[1])
        self._aside = max(_STEP * least, _ROUNDING * greatest) * _ASIDE

    def add_all(self) -> None:
        self._add(np.arange(len(self._areas)), np.arange(len(self._targets)))

    def _add(self, prisms: Ints, chosen: Ints) -> None:
        corners = self._corners[prisms]
        low = corners.min(axis=(0, 1))
        half = (corners.max(axis=(0, 1)) - low) / 2
        squares = ((self._targets[chosen, :2] - (low + half)) ** 2).sum(axis=1) + self._gaps[chosen] ** 2
        distant = squares > _DISTANT**2 * (half**2).sum()
        if distant.any():
            moments = self._line_moments(prisms, low + half, half)
            _add_lines(low + half + half * _LINES, moments, self._heights, self._targets, chosen[distant], self._out)
        chosen = chosen[~distant]
        if len(prisms) > _LEAF and len(prisms) * len(chosen) > _FEW_PAIRS:
            order = np.argsort(corners[..., half.argmax()].sum(axis=1), kind="stable")
            for part in np.array_split(prisms[order], 2):
                self._add(part, chosen)
            return
        for start in range(0, len(chosen), _MOST_PAIRS // _LEAF):
            part = chosen[start : start + _MOST_PAIRS // _LEAF]
            _add_prisms(corners, self._M[prisms], self._heights, self._aside, self._targets, part, self._out)

    def _line_moments(self, prisms: Ints, centre: Floats, half: Floats) -> Floats:
        """The moment per height (lines, 3) of each line of dipoles in a box."""
        moments = np.zeros((len(_CHEBYSHEV), len(_CHEBYSHEV), 3))
        for start in range(0, len(prisms), _CHUNK):
            part = prisms[start : start + _CHUNK]
            places = (_HATS @ self._corners[part] - centre) / half
            amounts = self._areas[part, None, None] * TRIANGLE_RULE[:, 2:] * (_HATS @ self._M[part])
            x, y = (np.vander(places[..., axis].ravel(), len(_CHEBYSHEV)) for axis in range(2))
            moments += np.einsum("qi,qja->ija", x, y[:, :, None] * amounts.reshape(-1, 1, 3))
        return np.einsum("ip,jq,ija->pqa", _LAGRANGE, _LAGRANGE, moments).reshape(-1, 3)


@serial
def _add_lines(places: Floats, moments: Floats, heights: Floats, targets: Floats, chosen: Ints, out: Floats) -> None:
    for target in chosen:
        beside = heights[0] < targets[target, 2] <= heights[1]
        for line in range(len(places)):
            x = places[line, 0] - targets[target, 0]
            y = places[line, 1] - targets[target, 1]
            square = x * x + y * y
            # ∫ dz/R³ and ∫ 3 dz/R⁵, in forms that hold straight above the line too.
            third = 2 / square if beside else 0.0
            fifth = third * third
            along = moments[line, 0] * x + moments[line, 1] * y
            radial = 0.0
            for end in range(2):
                z = heights[end] - targets[target, 2]
                R = math.sqrt(square + z * z)
                sign = 2 * end - 1
                side = sign if z >= 0 else -sign
                inverse = 1 / (R * (R + abs(z)))
                third -= side * inverse
                fifth -= side * (2 * R + abs(z)) * inverse**2 / R
                radial -= sign * moments[line, 2] / R**3
                out[target, 2] -= sign * (along + z * moments[line, 2]) / R**3
            radial += along * fifth
            out[target, 0] += radial * x - third * moments[line, 0]
            out[target, 1] += radial * y - third * moments[line, 1]


@serial
def _add_prisms(
    corners: Floats, M: Floats, heights: Floats, aside: Floats, targets: Floats, chosen: Ints, out: Floats
) -> None:
    """`corners` (prisms, 3, 2) run anticlockwise, and `M` (prisms, 3, 3) holds the magnetisation at each."""
    slopes = np.empty((3, 2))
    for prism in range(len(corners)):
        c = corners[prism]
        twice_area = (c[1, 0] - c[0, 0]) * (c[2, 1] - c[0, 1]) - (c[2, 0] - c[0, 0]) * (c[1, 1] - c[0, 1])
        for axis in range(3):
            first = (M[prism, 1, axis] - M[prism, 0, axis]) / twice_area
            second = (M[prism, 2, axis] - M[prism, 0, axis]) / twice_area
            slopes[axis, 0] = first * (c[2, 1] - c[0, 1]) - second * (c[1, 1] - c[0, 1])
            slopes[axis, 1] = second * (c[1, 0] - c[0, 0]) - first * (c[2, 0] - c[0, 0])
        for target in chosen:
            for way in (-1.0, 1.0):
                x = targets[target, 0] + way * aside[0]
                y = targets[target, 1] + way * aside[1]
                z = targets[target, 2] + way * aside[2]
                for edge in range(3):
                    H = _edge_field(c, M[prism], slopes, edge, x, y, heights[0] - z, heights[1] - z)
                    for axis in range(3):
                        out[target, axis] += H[axis] / 2


@inlined
def _edge_field(
    corners: Floats, M: Floats, slopes: Floats, edge: int, x: float, y: float, bottom: float, top: float
) -> tuple[float, float, float]:
    """One edge's share of a prism's field at (x, y, 0): of its side, of the two faces and of the volume's charge.

    The edge runs along s, and lies p beyond the point along its outward normal n.
    """
    a = edge
    b = (edge + 1) % 3
    # Both prisms at an edge take it in one direction, so that their singular terms cancel to the last bit.
    turn = 1.0
    if (corners[a, 0], corners[a, 1]) > (corners[b, 0], corners[b, 1]):
        a, b = b, a
        turn = -1.0
    length = math.hypot(corners[b, 0] - corners[a, 0], corners[b, 1] - corners[a, 1])
    tx = (corners[b, 0] - corners[a, 0]) / length
    ty = (corners[b, 1] - corners[a, 1]) / length
    nx = turn * ty
    ny = -turn * tx
    p = turn * ((corners[a, 0] - x) * (corners[b, 1] - y) - (corners[b, 0] - x) * (corners[a, 1] - y)) / length
    p += math.copysign(1e-100, p)  # no 0/0 on the edge's line
    start = (corners[a, 0] - x) * tx + (corners[a, 1] - y) * ty

    volume = -slopes[0, 0] - slopes[1, 1]
    side_slope = ((M[b, 0] - M[a, 0]) * nx + (M[b, 1] - M[a, 1]) * ny) / length
    side = M[a, 0] * nx + M[a, 1] * ny - side_slope * start  # each linear charge is given at s = 0
    face_slope = slopes[2, 0] * tx + slopes[2, 1] * ty
    face_across = slopes[2, 0] * nx + slopes[2, 1] * ny
    face = M[a, 2] - face_slope * start

    normal = along = up = 0.0
    for end in range(2):
        corner = b if end else a
        s = (corners[corner, 0] - x) * tx + (corners[corner, 1] - y) * ty
        radius = math.sqrt(s * s + p * p)
        bearing = math.atan(s / p)
        for level in range(2):
            z = top if level else bottom
            sign = 1.0 if end == level else -1.0
            R = math.sqrt(radius * radius + z * z)
            over_s = math.asinh(s / math.sqrt(p * p + z * z))
            over_z = math.asinh(z / radius)
            angle = math.atan(s * z / (p * R))
            solid_angle = math.copysign(1.0, z) * bearing - angle
            of_side = s * over_z + z * over_s - p * angle  # ∫ dS/R over the side
            of_face = p * over_s - z * solid_angle  # and over the face's triangle between the edge and the point
            normal += sign * (volume * of_side - side * angle + side_slope * p * over_z)
            normal += sign * (face * over_s + face_slope * R - face_across * of_face)
            along += sign * ((side + side_slope * s) * over_z - side_slope * of_side - face_slope * of_face)
            up += sign * (volume * of_face + side * over_s + side_slope * R)
            up += sign * (z * face_across * over_s - (face - p * face_across) * solid_angle)
    return normal * nx + along * tx, normal * ny + along * ty, up
