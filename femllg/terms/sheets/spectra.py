"""The grid's kernel: the wide Gaussians of each pair of sheets, as a tensor at each frequency.

A Gaussian is a function of x times one of y, and so are its derivatives and their transforms. All that the boundaries
decide is therefore found along one axis at a time: in `_factors` between open ends, and by an `Axis` in a lattice.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.terms.sheets.accuracy import Accuracy
from femllg.terms.sheets.fourier import SHIFTS, frequencies
from femllg.terms.sheets.gaussians import Pair, narrow_times, wide_times
from femllg.terms.sheets.plan import Grid

if TYPE_CHECKING:  # an open film needs no FFT of SciPy's, which is slow to load
    from femllg.terms.lattice.axes import Axis

_LATTICE_EXTENT = 3e3  # periods: with the margin of `wide_times`, the Gaussians then outreach the longest Bloch wave
_MARGIN = 20  # grid points for each order of the splines, over which the inverse of their blur dies away


def tensor_spectra(pairs: list[Pair], grid: Grid, accuracy: Accuracy, coarser: float | None) -> Floats:
    """In the layout that `Convolution` takes, and scaled for its transforms.

    If the grid lies within one that is so many times `coarser`, what that one carries is left out.
    """
    widths = [accuracy.width] if coarser is None else [accuracy.width, accuracy.width * coarser]
    height = max(abs(pair.offset) + pair.first + pair.second for pair in pairs)
    extent = max(grid.spacing * max(grid.shape), height, *widths)
    times = np.concatenate([wide_times(width, extent) for width in widths])
    nx, ny = grid.shape
    spectra = np.zeros((ny, nx, len(pairs), min(len(pairs), 2), len(SHIFTS), 4), np.float32)
    kernels = [_blurred(times, count, grid.spacing, accuracy.order) for count in grid.shape]
    factors = [list(map(_factors, kernels, shifts)) for shifts in SHIFTS]
    for kind, pair in enumerate(pairs):
        weights = np.concatenate([(-1) ** k * _weights(pair, width, extent) for k, width in enumerate(widths)])
        for shift, (x, y) in enumerate(factors):
            _fill(spectra[:, :, kind, :, shift], weights / (2 * nx * ny), x, y)
    return spectra


def lattice_spectra(pairs: list[Pair], accuracy: Accuracy, axes: list[Axis], k: Floats, kept: list[slice]) -> Floats:
    """The same for a Bloch wave, as (y, x, kinds, parts, 4) at the `kept` frequencies of the two axes."""
    height = max(abs(pair.offset) + pair.first + pair.second for pair in pairs)
    extent = max(height, *(axis.spacing * max(axis.points, axis.steps) for axis in axes)) * _LATTICE_EXTENT
    times = wide_times(accuracy.width, extent)
    x, y = (
        axis.spectra(times, 3, accuracy.order, own)[..., part] for axis, own, part in zip(axes, k, kept, strict=True)
    )
    spectra = np.zeros((y.shape[2], x.shape[2], len(pairs), min(len(pairs), 2), 4), np.float32)
    for kind, pair in enumerate(pairs):
        _fill(spectra[:, :, kind], _weights(pair, accuracy.width, extent), x, y)
        if all(axis.steps for axis in axes) and not k.any() and not pair.is_flat(accuracy.width):
            # J's Gaussians tend to the overlap as the wave grows longer, but none of them feels a uniform M_z.
            spectra[0, 0, kind, 0, 2] += pair.overlap * math.prod(a.length / (a.steps * a.spacing) for a in axes)
    return spectra


def _fill(tensors: Floats, weights: Floats, x: Floats, y: Floats) -> None:
    """One pair's tensors (y, x, parts, 4), from its Gaussians' weights and their transforms along each axis."""
    Q, J, C = weights.T[..., None]
    tensors[..., 0, 0] = -_sum(Q * x[2], y[0])
    tensors[..., 0, 1] = -_sum(Q * x[0], y[2])
    tensors[..., 0, 2] = -_sum(J * x[2], y[0]) - _sum(J * x[0], y[2])
    tensors[..., 0, 3] = _sum(Q * x[1], y[1])
    if C.any():
        tensors[..., 1, 0] = _sum(C * x[3], y[0]) + _sum(C * x[1], y[2])
        tensors[..., 1, 1] = _sum(C * x[0], y[3]) + _sum(C * x[2], y[1])


def _weights(pair: Pair, width: float, extent: float) -> Floats:
    weights = pair.weights(wide_times(width, extent), width)
    # The near part lacks the integral of the narrow Gaussians, which the first wide one carries for them.
    weights[0] += pair.weights(narrow_times(width, [pair]), width).sum(axis=0)
    return weights


def _sum(x: Floats, y: Floats) -> Floats:
    """Over the Gaussians. A product of matrices could give other bits on other numbers of threads."""
    return np.einsum("ty,tx->yx", y, x)


def _blurred(times: Floats, count: int, spacing: float, order: int) -> Floats:
    """κ (4, times, count) such that Σ B(x − i) κ(i − j) B(y − j) interpolates a Gaussian, or its first derivatives."""
    length = 2 ** math.ceil(math.log2(2 * (count + _MARGIN * order)))
    variance = 2 * times[:, None]
    x = spacing * np.fft.fftfreq(length, 1 / length)
    slope = -x / variance
    gaussian = np.exp(np.maximum(slope * x / 2, -300.0)) / np.sqrt(2 * math.pi * variance)
    hermite = [np.ones_like(slope), slope, slope**2 - 1 / variance, slope**3 - 3 * slope / variance]
    aliases = np.fft.rfftfreq(length) + np.arange(-30, 31)[:, None]
    blur = (np.sinc(aliases) ** (2 * order)).sum(axis=0)
    return np.fft.irfft(np.fft.rfft(gaussian * np.stack(hermite)) / blur)[..., :count]


def _factors(kernels: Floats, shift: float) -> Floats:
    """The transforms of the four derivatives between open ends. Those of the odd ones are i times the values given."""
    count = kernels.shape[-1]
    halves = np.fft.fft(kernels * np.exp(-2j * np.pi * shift * np.arange(count) / count))[..., frequencies(count)]
    factors = np.empty(kernels.shape)
    factors[::2] = 2 * halves[::2].real - kernels[::2, :, :1]
    factors[1::2] = 2 * halves[1::2].imag
    return factors
