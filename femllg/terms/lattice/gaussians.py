"""The heat kernel g(x) = exp(−x²/4τ)/√(4π τ) along one axis, and its sum over a row of the lattice.

Over all times τ, the product of three such kernels integrates to 1/(4π r).
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Numbers

STEP = 0.5  # in ln τ; a sum over such times errs by about exp(−π²/STEP), which is below single precision
LONGEST_WAVE = 1e6  # periods over 2π. A longer Bloch wave is taken as uniform.
_TERMS = np.arange(-3, 4)  # images or waves: on its own side of τ = period²/4π, the next of either is below 1e-16
_VANISHING = 300.0  # exp(−this) stands for anything smaller, which could underflow slowly


def times_between(narrowest: float, widest: float) -> Floats:
    """The times of the Gaussians with widths (standard deviations) in this range. Each has the weight STEP τ."""
    return narrowest**2 / 2 * np.exp(STEP * np.arange(math.ceil(2 * math.log(widest / narrowest) / STEP)))


def gaussians(x: Floats, times: Floats, derivatives: int) -> Floats:
    """g and its first derivatives, as (derivatives + 1, times, *x.shape)."""
    variance = 2 * times.reshape(-1, *[1] * x.ndim)
    slope = -x / variance
    found = [np.exp(np.maximum(slope * x / 2, -_VANISHING)) / np.sqrt(2 * math.pi * variance)]
    for order in range(derivatives):
        found.append(slope * found[order] - order / variance * found[order - 1])
    return np.stack(found)


def transforms(q: Floats, times: Floats, derivatives: int) -> Numbers:
    """∫ g(x) exp(−i q x) dx of the same."""
    damping = np.exp(np.maximum(-np.multiply.outer(times, q**2), -_VANISHING))
    return np.stack([(1j * q) ** order * damping for order in range(derivatives + 1)])


def row_sums(x: Floats, times: Floats, derivatives: int, period: float, k: float = 0.0) -> Numbers:
    """Σ exp(i k R) g(x − R) over all multiples R of the period, for x (places,) and |k| ≤ π/period.

    Narrow Gaussians are summed as they stand, and wide ones as a Fourier series.
    """
    if not period:
        return gaussians(x, times, derivatives)
    narrow = times < period**2 / (4 * math.pi)
    R = period * (np.rint(x / period)[:, None] + _TERMS)
    q = k + 2 * math.pi / period * _TERMS
    sums = np.empty((derivatives + 1, len(times), len(x)), complex)
    sums[:, narrow] = np.einsum(
        "dtxr,xr->dtx", gaussians(x[:, None] - R, times[narrow], derivatives), np.exp(1j * k * R)
    )
    waves = np.exp(1j * np.outer(q, x)) / period
    sums[:, ~narrow] = np.einsum("dtq,qx->dtx", transforms(q, times[~narrow], derivatives), waves)
    return sums
