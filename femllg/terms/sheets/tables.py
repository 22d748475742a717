"""The near part's kernels as piecewise cubics in s = ρ², in units of its reach.

Each narrow Gaussian is taken less one of the grid's width and the same integral, which the grid makes good. A kernel K
then has no integral over the plane, so that the function K₁ with ΔK₁ = K also ends at the reach. By the divergence
theorem, integrals of K over triangles are then integrals of K₁ and F = K₁'/ρ along their edges.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined
from femllg.numerics.linalg.lanes import Vector, load4, signed
from femllg.terms.sheets.gaussians import Pair, narrow_times

_BITS = 5  # the leading bits of the mantissa of s choose one of 32 pieces in its octave
_REST = 52 - _BITS
_ONE = 1023 << _BITS  # the exponent and the leading bits of s = 1
ROW = 16  # numbers in a cubic of four lanes
_PIECE = 3 * ROW
_TAPER = 8  # F is multiplied by (1 − s^_TAPER)⁴, so that the kernels end smoothly
_SAMPLES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's points in a piece


class Tables:
    """The Gaussians, sampled from the reach down to the distance `shortest`, from which any pair's table follows."""

    def __init__(self, width: float, shortest: float, pairs: list[Pair]) -> None:
        self._width = width
        self._times = narrow_times(width, pairs)
        count = math.ceil(-2 * math.log2(shortest)) << _BITS
        knots = ((_ONE - np.arange(count + 1, dtype=np.int64)) << _REST).view(np.float64)
        self._lengths = -np.diff(knots)
        s = (knots[1:, None] + self._lengths[:, None] * _SAMPLES)[..., None]
        # The flux ρ K₁' of each Gaussian, and its first two derivatives by s.
        narrow = 1 / (4 * self._times)
        wide = 1 / (2 * width**2)
        own = np.exp(-np.minimum(narrow * s, 300.0))
        lent = np.exp(-wide * s)
        flux = -lent * np.expm1((wide - narrow) * s) / (2 * math.pi)
        slope = (narrow * own - wide * lent) / (2 * math.pi)
        bend = (wide**2 * lent - narrow**2 * own) / (2 * math.pi)
        self._s = s
        self._fluxes = np.stack([flux, slope, bend])

    def of(self, pair: Pair) -> Floats:
        """(pieces, 3, 4 coefficients, 4 lanes), from the reach inwards, after one piece of zeros.

        The three cubics serve between two areas, an area and a line, and two lines. The lanes hold Q, J and twice C.
        Of Q and J they hold K₁, F and K. C enters by its gradient, so of C they hold F, K and K'/ρ.
        """
        weights = np.ascontiguousarray(pair.weights(self._times, self._width).T)
        flux, slope, bend = np.einsum("dpst,kt->dpsk", self._fluxes, weights)
        s = self._s
        base = 1 - s**_TAPER
        base_slope = -_TAPER * s ** (_TAPER - 1)
        taper = base**4
        taper_slope = 4 * base**3 * base_slope
        taper_bend = 12 * base**2 * base_slope**2 + (_TAPER - 1) * taper_slope / s
        F = flux * taper / s
        K = 2 * (slope * taper + flux * taper_slope)
        gradient = 4 * (bend * taper + 2 * slope * taper_slope + flux * taper_bend)

        # dK₁/ds = F/2, and K₁ is zero at the reach.
        to_cubic = np.linalg.inv(np.vander(_SAMPLES, increasing=True))
        powers = np.arange(1, 5)
        remainders = np.einsum("ec,cs->es", (1 - np.append(_SAMPLES, 0)[:, None] ** powers) / powers, to_cubic)
        rises = np.einsum("es,psk->pek", remainders, F) * self._lengths[:, None, None] / 2
        K1 = (rises[:, 4] - np.cumsum(rises[:, 4], axis=0))[:, None] - rises[:, :4]

        chain = np.stack([K1, F, K, gradient], axis=1)
        lanes = np.concatenate([chain[:, :3, :, :2], chain[:, 1:, :, [2, 2]]], axis=3)
        table = np.zeros((len(lanes) + 1, 3, 4, 4))
        table[1:] = np.einsum("cs,pfsk->pfck", to_cubic, lanes)
        return table


@inlined
def locate(pieces: int, s: float) -> tuple[int, float]:
    """Where the piece that holds s begins in the flattened table, and how far along it s lies."""
    bits = signed(np.float64(s).view(np.int64))
    piece = min(max(_ONE - (bits >> _REST), 0), pieces - 1)
    return piece * _PIECE, (bits & (2**_REST - 1)) * 2.0**-_REST


@inlined
def cubic(table: Floats, at: int, u: float) -> Vector:
    return load4(table, at) + u * (load4(table, at + 4) + u * (load4(table, at + 8) + u * load4(table, at + 12)))
