"""u = K ρ/(4π Δ) on the grid of a periodic mesh, with K summed over the lattice.

K is split as Ewald split 1/r. Its wide Gaussians are summed in closed form. The rest dies away within a few spacings,
and so is transformed as it stands.
"""

import math
from collections.abc import Sequence

import numpy as np

from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.demag.grid import ORDER, lattice_kernel
from femllg.terms.lattice import mean_field
from femllg.terms.lattice.axes import CLEARANCE, Axis
from femllg.terms.lattice.gaussians import LONGEST_WAVE, STEP, times_between
from femllg.terms.lattice.transform import Transform

_NARROWEST = 1.5  # spacings; the Gaussians below this width are under 1e-9 at `CLEARANCE`


class LatticeSum:
    """What all wave vectors share. `stretch` and `spacing` are those of the grid."""

    def __init__(self, axes: Sequence[Axis], spacing: float, stretch: tuple[float, ...]) -> None:
        self.axes = axes
        longest = spacing * max(max(axis.steps, axis.points) for axis in axes)
        fills_space = all(axis.steps for axis in axes)
        self.times = times_between(
            _NARROWEST * spacing, longest * (mean_field.WIDEST if fills_space else 10 * LONGEST_WAVE)
        )
        self.offsets = [np.arange(1 - count, count) for count in (_range(axis) for axis in axes)]
        kernel = lattice_kernel((CLEARANCE + 1,) * 3, stretch)[np.ix_(*map(abs, self.offsets))]
        # Here the Gaussians must add up to the whole of 1/r, to single precision.
        times = times_between(_NARROWEST * spacing, 1e9 * spacing)
        wide = [
            axis._replace(steps=0).kernels(times, 0, ORDER, 0.0, offsets)[0].real
            for axis, offsets in zip(axes, self.offsets, strict=True)
        ]
        self.narrow = kernel / (4 * math.pi * spacing) - _sum(times, *wide)

    def at(self, k: Floats) -> "LatticeConvolution":
        """For a wave vector along the grid's axes, within the first zone."""
        transform = Transform(self.axes, k)
        kept = [transform.kept(index) for index in range(3)]
        each = list(zip(self.axes, k.tolist(), kept, strict=True))
        spectrum = _sum(self.times, *(axis.spectra(self.times, 0, ORDER, own)[0, :, part] for axis, own, part in each))
        narrow = self.narrow
        for (axis, own, part), offsets in zip(each, self.offsets, strict=True):
            waves = np.cos(np.outer(offsets * axis.spacing, axis.wave_numbers(own)[part]))
            narrow = np.einsum("iab,iq->abq", narrow, waves)
        spectrum += narrow
        if transform.real:
            spectrum[0, 0, 0] = 0  # the cell is neutral, so the infinite constant drops out
        return LatticeConvolution(transform, spectrum.astype(np.float32))


class LatticeConvolution:
    def __init__(self, transform: Transform, spectrum: Floats) -> None:
        self._transform = transform
        self._spectrum = spectrum

    def __call__(self, values: Numbers) -> None:
        """Turn charges into potentials, in place."""
        waves = self._transform.forward(values)
        waves *= self._spectrum
        values[...] = self._transform.backward(waves)


def _range(axis: Axis) -> int:
    """One more than the largest offset of the narrow part that the axis can use."""
    return CLEARANCE + 1 if axis.wraps else min(CLEARANCE + 1, axis.points)


def _sum(times: Floats, x: Floats, y: Floats, z: Floats) -> Floats:
    """Over the Gaussians. A product of matrices could give other bits on other numbers of threads."""
    return np.einsum("tab,tc->abc", np.einsum("t,ta,tb->tab", STEP * times, x, y), z)
