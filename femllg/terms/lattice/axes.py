"""The grid along one axis of a periodic mesh."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from femllg.numerics.arrays import Floats, Ints, Numbers
from femllg.terms.lattice.gaussians import row_sums, transforms

CLEARANCE = 8  # spacings by which any part of a kernel that is no Gaussian has died away
_MARGIN = 10  # grid points for each order of the splines, over which the inverse of their blur falls below 1e-9
_ALIASES = np.arange(-30, 31)  # of the splines' blur; the rest add less than 1e-9


class Axis(NamedTuple):
    """The grid is wrapped onto one period. Along an open axis, or across a wide gap, it is padded instead."""

    points: int
    spacing: float
    steps: int  # spacings in a period, or zero along an open axis

    @property
    def wraps(self) -> bool:
        return 0 < self.steps < 2 * self.points + CLEARANCE

    @property
    def length(self) -> int:
        """Of its transform."""
        return self.steps if self.wraps else fft.next_fast_len(2 * self.points - 1, real=True)

    def wave_numbers(self, k: float) -> Floats:
        """At each place of the transform."""
        return 2 * math.pi * fft.fftfreq(self.length, self.spacing) + (k if self.wraps else 0.0)

    def kernels(self, times: Floats, derivatives: int, order: int, k: float, offsets: Ints) -> Numbers:
        """κ (derivatives + 1, times, offsets) such that Σ B(x − i) κ(i − j) B(y − j) interpolates a Gaussian's sum.

        B are the splines of that order.
        """
        length = fft.next_fast_len(2 * (int(abs(offsets).max()) + _MARGIN * order))
        x = self.spacing * length * fft.fftfreq(length)
        samples = row_sums(x, times, derivatives, self.steps * self.spacing, k)
        return fft.ifft(fft.fft(samples) / _blur(fft.fftfreq(length), order))[..., offsets]

    def spectra(self, times: Floats, derivatives: int, order: int, k: float) -> Floats:
        """The transforms of those kernels. Those of the odd derivatives are i times the values given."""
        if self.wraps:
            q = self.wave_numbers(k)
            aliases = q + 2 * math.pi / self.spacing * np.arange(-1, 2)[:, None]
            found = transforms(aliases, times, derivatives).sum(axis=2)
            found /= self.spacing * _blur(q * self.spacing / (2 * math.pi), order)
        else:
            offsets = np.rint(self.length * fft.fftfreq(self.length)).astype(int)
            found = fft.fft(self.kernels(times, derivatives, order, k, offsets))
        found[1::2] *= -1j
        return found.real


def _blur(frequencies: Floats, order: int) -> Floats:
    """What two splines leave of a wave of so many cycles a spacing."""
    return (np.sinc(frequencies + _ALIASES[:, None]) ** (2 * order)).sum(axis=0)
