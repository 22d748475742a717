"""A rule for triangles, and Gauss's along an edge, in panels that shrink towards a singular point of the kernel."""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined

MOST = 12  # points in a panel
_DIGITS = 32  # exp(−32) is about the rounding error
_GROWTH = 4.0  # of one panel over the next
_TAPER_WIDTH = 0.04  # of the reach: a Gaussian as wide is about as steep as the taper of `tables`
GAUSS_ROWS = MOST * (MOST + 1)


def _radon() -> Floats:
    """Radon's symmetric rule of degree five on a triangle: two barycentric coordinates and a weight for each point."""
    rule = [(1 / 3, 1 / 3, 9 / 40)]
    for root in (-math.sqrt(15), math.sqrt(15)):
        a = (6 + root) / 21
        weight = (155 + root) / 1200
        rule += [(a, a, weight), (a, 1 - 2 * a, weight), (1 - 2 * a, a, weight)]
    return np.array(rule)


TRIANGLE_RULE = _radon()


class Rules(NamedTuple):
    points: Floats  # (rows, 2) places in [0, 1] and weights. Gauss's n are at row n·MOST; after them is room for more.
    limits: Floats  # (digits, MOST + 1, 2): for n points, the least distance per length, and the greatest length


def gauss_rules(width: float) -> Rules:
    """For kernels with no Gaussian tail narrower than `width`, but for the faint taper in which they end."""
    taper_digits = 0.5 / width**2
    points = np.zeros((GAUSS_ROWS, 2))
    limits = np.zeros((_DIGITS, MOST + 1, 2))
    for n in range(2, MOST + 1):
        places, weights = np.polynomial.legendre.leggauss(n)
        points[n * MOST :][:n] = np.column_stack([places + 1, weights]) / 2
        # The error falls as the 2n-th power of the size of Bernstein's ellipse through the singularity.
        limits[:, n, 0] = np.cosh(np.arange(_DIGITS) / (2 * n)) / 2
        # Gauss's remainder, with the largest 2n-th derivative of a Gaussian.
        remainder = math.factorial(n) ** 3 / ((2 * n + 1) * math.factorial(2 * n) ** 2 * 2**n)
        in_widths = (np.exp(-np.arange(_DIGITS)) / remainder) ** (1 / (2 * n))
        limits[:, n, 1] = min(width, _TAPER_WIDTH * math.exp(taper_digits / (2 * n))) * in_widths
    return Rules(points, limits)


def with_room(rules: Rules, longest: float, finest: float) -> Rules:
    """A copy with room for two rules, each of up to eight runs of panels, on edges no longer than `longest`."""
    run = max(math.log(longest / finest, _GROWTH), 0) + 3
    panels = math.ceil(16 * run + longest / rules.limits[-1, MOST, 1])
    return rules._replace(points=np.concatenate([rules.points, np.zeros((2 * MOST * panels, 2))]))


@inlined
def order_for(limits: Floats, digits: float, distance: float, length: float) -> int:
    """The points for a panel whose middle is `distance` from the singularity. MOST may be too few."""
    row = np.uint64(min(max(int(digits), 0), _DIGITS - 1))
    n = 2
    while n < MOST and (distance < limits[row, np.uint64(n), 0] * length or length > limits[row, np.uint64(n), 1]):
        n += 1
    return n


@inlined
def add_panels(
    points: Floats, limits: Floats, row: int, digits: float, length: float, start: float, stop: float, clear: float
) -> int:
    """Write a rule from `start` to `stop` on an edge, and return the next free row.

    The singularity lies `clear` away from `start`. That is a length, whereas `start` and `stop` are shares of `length`.
    """
    longest = limits[np.uint64(min(int(digits), _DIGITS - 1)), MOST, 1]
    signed = math.copysign(1 / length, stop - start)
    far = abs(stop - start) * length
    while far > 0:
        near = max(far / _GROWTH if far > 2 * clear else 0.0, far - longest)
        n = order_for(limits, digits, (near + far) / 2 + 0.7 * clear, far - near)
        for k in range(n):
            source = np.uint64(n * MOST + k)
            points[np.uint64(row + k), 0] = start + signed * (near + (far - near) * points[source, 0])
            points[np.uint64(row + k), 1] = abs(signed) * (far - near) * points[source, 1]
        row += n
        far = near
    return row
