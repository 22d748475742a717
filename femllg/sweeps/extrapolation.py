"""Richardson's extrapolation of one result to cells of no size, with Roache's grid convergence index as its error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.optimize import brentq

CONVERGES = "converges"
STEADY = "steady"
UNCHECKED = "unchecked"
OSCILLATES = "oscillates"
DIVERGES = "diverges"
MISSING = "missing"

ORDER = 2.0  # of linear elements. A higher one that is observed may be luck, so it is not relied on.
_LEAST_ORDER = 0.5  # below this, the limit is too far off to be told from none
_ORDERS = (-20.0, 20.0)  # between which the observed order is sought
_SWING = 10  # times the negligible spread, for values that turn back by less than they came: as unrelated meshes do
_SAFETY = 1.25  # Roache's factors: where the order has been observed,
_BLIND_SAFETY = 3.0  # and where it has not


class Limit(NamedTuple):
    """`value` and `error` are NaN if the result does not converge, and `order` where none can be observed."""

    verdict: str
    value: float = math.nan
    error: float = math.nan
    order: float = math.nan


def extrapolate(sizes: Sequence[float], values: Sequence[float], negligible: float = 0.0, noise: float = 0.0) -> Limit:
    """The limit of two or three `values`, found with cells of falling `sizes`.

    Values that stay within `negligible` of each other are steady, whatever their pattern. Each may be off by `noise`
    for another reason than the mesh, as a switching field is by the field's step.
    """
    if not all(map(math.isfinite, values)):
        return Limit(MISSING)
    spread = max(values) - min(values)
    if len(values) == 2:
        correction = _correction(sizes, values, 0, ORDER)
        error = _BLIND_SAFETY * abs(correction) + _amplified(sizes, noise, ORDER)
        return Limit(UNCHECKED, values[-1] + correction, error)
    order = _observed_order(sizes, values)
    if order >= _LEAST_ORDER and spread > 2 * noise:
        trusted = min(order, ORDER)
        corrections = [_correction(sizes, values, pair, trusted) for pair in (0, 1)]
        error = _SAFETY * max(map(abs, corrections)) + _amplified(sizes, noise, trusted)
        return Limit(CONVERGES, values[-1] + corrections[1], error, order)
    swings_in = math.isnan(order) and abs(values[2] - values[1]) < abs(values[1] - values[0])
    if spread <= max(negligible * (_SWING if swings_in else 1), 2 * noise):
        return Limit(STEADY, values[-1], _BLIND_SAFETY * spread + noise)
    return Limit(OSCILLATES if math.isnan(order) else DIVERGES, order=order)


def _correction(sizes: Sequence[float], values: Sequence[float], pair: int, order: float) -> float:
    """What the finest value lacks, judged from the values `pair` and `pair` + 1."""
    return float((values[pair + 1] - values[pair]) * sizes[-1] ** order / _fall(sizes, pair, order))


def _amplified(sizes: Sequence[float], noise: float, order: float) -> float:
    """The most that noise in the last two values moves the extrapolated one."""
    return float(noise * (1 + 2 * sizes[-1] ** order / _fall(sizes, len(sizes) - 2, order)))


def _fall(sizes: Sequence[float], pair: int, order: float) -> float:
    return float(sizes[pair] ** order - sizes[pair + 1] ** order)


def _observed_order(sizes: Sequence[float], values: Sequence[float]) -> float:
    """The p for which the three values lie on a + b hᵖ; NaN if they turn back."""
    first = values[1] - values[0]
    second = values[2] - values[1]
    if not (first or second) or (first and second and (first > 0) != (second > 0)):
        return math.nan

    def mismatch(order: float) -> float:
        order = order or 1e-6  # at 0 the two falls vanish together
        return abs(second) * _fall(sizes, 0, order) / _fall(sizes, 1, order) - abs(first)

    low, high = _ORDERS
    if mismatch(low) >= 0:
        return low
    return high if mismatch(high) <= 0 else float(brentq(mismatch, low, high, xtol=1e-6))
