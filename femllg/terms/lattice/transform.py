"""The Fourier transform of a Bloch wave on a grid, in single precision."""

from collections.abc import Sequence

import numba
import numpy as np
from scipy import fft

from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.lattice.axes import Axis


class Transform:
    """Along the first dimensions of an array, which are the `axes`. At k = 0 the values are real."""

    def __init__(self, axes: Sequence[Axis], k: Floats) -> None:
        self._axes = axes
        self.real = not k.any()
        # Padded axes come last, so that no line of mere padding is transformed.
        self._order = sorted(range(len(axes)), key=lambda index: (not axes[index].wraps, -index))
        self._phases = [
            np.exp(1j * along * axis.spacing * np.arange(axis.points)).astype(np.complex64)
            if along and axis.wraps
            else None
            for axis, along in zip(axes, k, strict=True)
        ]

    def kept(self, index: int) -> slice:
        """The frequencies along an axis that `forward` gives: real values need only half of them along one."""
        return slice(self._axes[index].length // 2 + 1 if self.real and index == self._order[0] else None)

    def forward(self, values: Numbers) -> Numbers:
        workers = numba.get_num_threads()
        for index, (axis, phases) in enumerate(zip(self._axes, self._phases, strict=True)):
            if phases is not None:
                values = values * _along(phases.conj(), index, values.ndim)
            if axis.wraps and axis.points > axis.length:
                values = _wrapped(values, index, axis.length)
        for index in self._order:
            transform = fft.fft if np.iscomplexobj(values) else fft.rfft
            values = transform(values, self._axes[index].length, index, workers=workers)
        return values

    def backward(self, waves: Numbers) -> Numbers:
        """It overwrites `waves`."""
        workers = numba.get_num_threads()
        for index in reversed(self._order):
            axis = self._axes[index]
            transform = fft.irfft if self.real and index == self._order[0] else fft.ifft
            waves = transform(waves, axis.length, index, overwrite_x=True, workers=workers)
            waves = waves[(slice(None),) * index + (slice(axis.points),)]
        for index, (axis, phases) in enumerate(zip(self._axes, self._phases, strict=True)):
            if axis.points > axis.length:
                waves = waves.take(np.arange(axis.points) % axis.length, index)
            if phases is not None:
                waves *= _along(phases, index, waves.ndim)
        return waves


def _along(line: Numbers, index: int, dimensions: int) -> Numbers:
    return line.reshape(-1, *[1] * (dimensions - index - 1))


def _wrapped(values: Numbers, index: int, length: int) -> Numbers:
    """The sum of the pieces of that length along one dimension."""
    before = (slice(None),) * index
    total = values[(*before, slice(length))].copy()
    for start in range(length, values.shape[index], length):
        piece = values[(*before, slice(start, start + length))]
        total[(*before, slice(piece.shape[index]))] += piece
    return total
