"""∫ σ(y)/|x − y| dy in closed form for the unit charges of an element, at eight points at once.

For a flat triangle at height h over the point, with solid angle Ω, and edges e at distances d_e within its plane,

    ∫ dS/R = Σ d_e ℓ_e − h Ω,    ℓ_e = ∫_e dl/R = log((R_a + R_b + L)/(R_a + R_b − L)).

A linear density adds its gradient times Σ ν_e ∫_e R dl, with ν_e the outward normals of the edges. A tetrahedron's
potential is ½ Σ h_f ∫_f dS/R over its faces. Double precision keeps flat and needle-like elements right.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined
from femllg.numerics.linalg.lanes import Vector, fill8, if_less, load8, magnitude, mantissa_and_exponent, root, store
from femllg.terms.demag.charges import FACES, Triple, cross, difference, dot, is_face

# A face element is side 3 of a cell, turned over, so its edges come first.
_EDGES = np.array([[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]])
_SIDES = np.concatenate([FACES, [[0, 1, 2]]])
_SIDE_EDGES = np.array([[1, 5, 4], [3, 5, 2], [0, 4, 3], [2, 1, 0], [0, 1, 2]])

# Rows of a `shape` array, each of four numbers: corners; edge lengths; for each side its plane, the planes through its
# edges, and twice its area; then 1/volume. A plane (n, c) lies c − n·x beyond the point x.
_LENGTHS = 4
_PLANES = 10
_VOLUME = 35
SHAPE = (36, 4)
SCRATCH = 80  # numbers of scratch space: the distances to four corners and ℓ of six edges, eight of each

# Chebyshev fits in t² of atanh(t)/t for |t| ≤ 3 − √8 and of atan(t)/t for |t| ≤ √2 − 1, good to 3e-14.
ATANH_SERIES = (
    *(0.09803838661738114, 0.11087129779362224, 0.14286083296808696),
    *(0.19999997438410919, 0.3333333333984972, 0.9999999999999729),
)
ATAN_SERIES = (
    *(0.030635257022964588, -0.058726398676207776, 0.07563180966783695, -0.09078315339574554, 0.1111037873825406),
    *(-0.14285690137208523, 0.19999999598272006, -0.3333333333073974, 0.9999999999999718),
)
_ROOT2 = math.sqrt(2)
_LOG2 = math.log(2)


@inlined
def _log_ratio(a: Vector, b: Vector) -> Vector:
    """log(a/b) for positive a and b, with one division."""
    a, a_exponent = mantissa_and_exponent(a)
    b, b_exponent = mantissa_and_exponent(b)
    up = if_less(b * _ROOT2, a, 1.0, 0.0)
    down = if_less(a * _ROOT2, b, 1.0, 0.0)
    a = a + a * down
    b = b + b * up
    t = (a - b) / (a + b)
    square = t * t
    series = fill8(ATANH_SERIES[0])
    for k in range(1, 6):
        series = series * square + ATANH_SERIES[k]
    return 2.0 * t * series + _LOG2 * (a_exponent - b_exponent + up - down)


@inlined
def _angle(y: Vector, x: Vector) -> Vector:
    """atan2(y, x) for y ≥ 0, with one division."""
    width = magnitude(x)
    low = if_less(y, width, y, width)
    high = if_less(y, width, width, y)
    turned = if_less(high * (_ROOT2 - 1), low, 1.0, 0.0)
    t = (low - turned * high) / (high + turned * low + 1e-300)
    square = t * t
    series = fill8(ATAN_SERIES[0])
    for k in range(1, 9):
        series = series * square + ATAN_SERIES[k]
    angle = t * series + turned * (math.pi / 4)
    angle = if_less(y, width, angle, math.pi / 2 - angle)
    return if_less(x, 0.0, math.pi - angle, angle)


@inlined
def _set_plane(shape: Floats, row: int, normal: Triple, corner: int) -> None:
    length = math.sqrt(dot(normal, normal))
    shape[row, 3] = 0.0
    for axis in range(3):
        shape[row, axis] = normal[axis] / length
        shape[row, 3] += shape[row, axis] * shape[corner, axis]


@inlined
def describe(points: Floats, nodes: Ints, element: int, shape: Floats) -> None:
    """Fill `shape` with what `potentials` needs to know of an element."""
    face = is_face(nodes, element)
    for corner in range(4):
        for axis in range(3):
            shape[corner, axis] = points[nodes[element, corner], axis]
    for edge in range(6):
        along = difference(shape, _EDGES[edge, 0], _EDGES[edge, 1])
        shape[_LENGTHS + edge, 0] = math.sqrt(dot(along, along))
    for side in range(4 * face, 4 + face):
        row = _PLANES + 5 * side
        first = _SIDES[side, 0]
        normal = cross(difference(shape, _SIDES[side, 1], first), difference(shape, _SIDES[side, 2], first))
        shape[row + 4, 0] = math.sqrt(dot(normal, normal))
        _set_plane(shape, row, normal, first)
        for k in range(3):
            along = difference(shape, _SIDES[side, (k + 1) % 3], _SIDES[side, k])
            _set_plane(shape, row + 1 + k, cross(along, normal), _SIDES[side, k])
        if side == 0:
            shape[_VOLUME, 0] = 6 / dot(normal, difference(shape, 1, 0))


@inlined
def _beyond(shape: Floats, row: int, x: Vector, y: Vector, z: Vector) -> Vector:
    return shape[row, 3] - x * shape[row, 0] - y * shape[row, 1] - z * shape[row, 2]


@inlined
def potentials(shape: Floats, face: int, x: Vector, y: Vector, z: Vector, scratch: Floats) -> None:
    """Put at the start of `scratch` the potentials at eight points: 8 numbers for a cell, and 3 × 8 for a face."""
    for corner in range(4 - face):
        u = x - shape[corner, 0]
        v = y - shape[corner, 1]
        w = z - shape[corner, 2]
        store(scratch, 8 * corner, root(u * u + v * v + w * w))
    for edge in range(6 - 3 * face):
        length = shape[_LENGTHS + edge, 0]
        both = load8(scratch, 8 * _EDGES[edge, 0]) + load8(scratch, 8 * _EDGES[edge, 1])
        # On the edge itself ℓ is infinite, but its factor is zero.
        store(scratch, 32 + 8 * edge, _log_ratio(both + length, magnitude(both - length) + 1e-20 * length))
    layer = height = volume = fill8(0.0)
    for side in range(4 * face, 4 + face):
        row = _PLANES + 5 * side
        height = _beyond(shape, row, x, y, z)
        layer = fill8(0.0)
        # tan(Ω/2) is twice the area times the height, over `below`.
        below = load8(scratch, 8 * _SIDES[side, 0]) * load8(scratch, 8 * _SIDES[side, 1])
        below *= load8(scratch, 8 * _SIDES[side, 2])
        for k in range(3):
            edge = _SIDE_EDGES[side, k]
            a = load8(scratch, 8 * _EDGES[edge, 0])
            b = load8(scratch, 8 * _EDGES[edge, 1])
            opposite = load8(scratch, 8 * _SIDES[side, k + 2 if k == 0 else k - 1])
            below += (a * a + b * b - shape[_LENGTHS + edge, 0] ** 2) * 0.5 * opposite
            layer += _beyond(shape, row + 1 + k, x, y, z) * load8(scratch, 32 + 8 * edge)
        layer -= 2.0 * magnitude(height) * _angle(magnitude(height) * shape[row + 4, 0], below)
        volume += height * layer
    if not face:
        store(scratch, 0, volume * (0.5 * shape[_VOLUME, 0]))
        return
    row = _PLANES + 20
    u = v = w = fill8(0.0)
    for edge in range(3):
        length = shape[_LENGTHS + edge, 0]
        a = load8(scratch, 8 * _EDGES[edge, 0])
        b = load8(scratch, 8 * _EDGES[edge, 1])
        inside = _beyond(shape, row + 1 + edge, x, y, z)
        line = (inside * inside + height * height) * load8(scratch, 32 + 8 * edge)
        line = 0.5 * line + (a + b) * ((b - a) * (b - a) + length * length) * (0.25 / length)
        u += line * shape[row + 1 + edge, 0]
        v += line * shape[row + 1 + edge, 1]
        w += line * shape[row + 1 + edge, 2]
    for edge in range(3):
        plane = row + 1 + edge
        value = _beyond(shape, plane, x, y, z) * layer - u * shape[plane, 0] - v * shape[plane, 1] - w * shape[plane, 2]
        store(scratch, 8 * ((edge + 2) % 3), value * (6 * shape[_LENGTHS + edge, 0] / shape[row + 4, 0] ** 2))
