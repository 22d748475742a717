"""The exponential map of rotations, its derivative, and the rational maps that the comparison schemes use instead."""

import math

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined, prange, threaded
from femllg.numerics.linalg.small import (
    Matrix,
    Vector,
    add,
    add_scaled,
    add_scaled_matrix,
    cross,
    dot,
    load,
    outer,
    scale,
    shifted_skew,
    store,
)

_SERIES_BELOW = 0.25  # φ² under which the series are exact to rounding


@inlined
def _series(s: float) -> Vector:
    b = 1 / 40320 - s * (1 / 3628800 - s * (1 / 479001600 - s * (1 / 87178291200)))
    c = 1 / 362880 - s * (1 / 39916800 - s * (1 / 6227020800))
    b = 1 / 2 - s * (1 / 24 - s * (1 / 720 - s * b))
    c = 1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * c))
    return 1.0 - s * c, b, c


@inlined
def _rodrigues(s: float) -> Vector:
    """sin φ/φ, (1 − cos φ)/φ² and (φ − sin φ)/φ³ for s = φ²."""
    if s < _SERIES_BELOW:
        return _series(s)
    angle = math.sqrt(s)
    a = math.sin(angle) / angle
    return a, (1.0 - math.cos(angle)) / s, (1.0 - a) / s


@inlined
def _turned(theta: Vector, m: Vector, coefficients: Vector) -> Vector:
    turn = cross(theta, m)
    # The change is summed first, so that m is rounded once and its length does not drift.
    return add(m, add_scaled(scale(coefficients[0], turn), coefficients[1], cross(theta, turn)))


@inlined
def rotate(theta: Vector, m: Vector) -> Vector:
    """exp(Ω[θ]) m: m turned by |θ| about θ."""
    return _turned(theta, m, _rodrigues(dot(theta, theta)))


@inlined
def rotate_all(theta: Floats, m: Floats, out: Floats) -> None:
    """`rotate` for arrays; `out` is not `m`. The loop of series has no branch, so it is vectorised."""
    large = 0
    for i in range(len(m)):
        s = dot(load(theta, i), load(theta, i))
        store(out, i, _turned(load(theta, i), load(m, i), _series(s)))
        large += s >= _SERIES_BELOW
    if large:
        for i in range(len(m)):
            if dot(load(theta, i), load(theta, i)) >= _SERIES_BELOW:
                store(out, i, rotate(load(theta, i), load(m, i)))


@inlined
def dexp(theta: Vector) -> Matrix:
    """T(θ), by which a change δθ turns exp(Ω[θ]) m further by T δθ."""
    a, b, c = _rodrigues(dot(theta, theta))
    return add_scaled_matrix(shifted_skew(a, scale(b, theta)), c, outer(theta, theta))


@inlined
def dexp_inverse(theta: Vector, w: Vector) -> Vector:
    """T(θ)⁻¹ w: the rate of θ that gives the angular velocity w.

    The series is good to 2e-11 at |θ| = 1 and to 2e-4 at π. Beyond the pole at 2π it is held finite.
    """
    s = min(dot(theta, theta), 30.0)
    c = 1 / 1209600 + s * (1 / 47900160 + s * (691 / 1307674368000))
    turn = cross(theta, w)
    return add_scaled(add_scaled(w, -0.5, turn), 1 / 12 + s * (1 / 720 + s * (1 / 30240 + s * c)), cross(theta, turn))


@inlined
def skew_resolvent(a: Vector) -> Matrix:
    """(1 − Ω[a])⁻¹, from which backward Euler and the midpoint rule build their step."""
    s = 1.0 / (1.0 + dot(a, a))
    return add_scaled_matrix(shifted_skew(s, scale(s, a)), s, outer(a, a))


@threaded
def project(m: Floats, v: Floats, out: Floats) -> None:
    """out ← the part of v across m."""
    for i in prange(len(m)):
        store(out, i, add_scaled(load(v, i), -dot(load(m, i), load(v, i)), load(m, i)))


@threaded
def move_along(m: Floats, direction: Floats, length: float, out: Floats) -> None:
    """Move each m along the great circle that starts with the velocity `length` × `direction`."""
    for i in prange(len(m)):
        store(out, i, rotate(scale(length, cross(load(m, i), load(direction, i))), load(m, i)))
