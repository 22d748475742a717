"""1/(4π r), integrated across two sheets, as a sum of Gaussians in the plane.

1/(4π r) is the heat kernel integrated over all times τ. That kernel is a Gaussian along z, which has closed integrals
across the sheets, times the Gaussian exp(−ρ²/4τ)/(4π τ) in the plane. The trapezoidal rule in ln τ makes the integral a
sum. With M = Ms m in the first sheet and M' in the second, and the indices a and b in the plane,

    2E/μ0 = ∫∫ ∂a M_a Q ∂b M'_b  +  ∂a M_z J ∂a M'_z  −  ∂a M_a (∂b C) ∂b M'_z  −  ∂b M_z (∂b C) ∂a M'_a.

So there are three kernels: Q for the charges of the in-plane M, J for those of the faces, and C between the two kinds.
Each part is found for itself, and no small factor is a difference of large ones.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints

STEP = 0.5  # in ln τ; the sum then errs by about exp(−π²/STEP), which is below single precision
_NARROWEST = 1e-7  # of the thinnest sheet: narrower Gaussians hold about this share of its rim's energy
_WIDEST = 3e3  # of the body: wider Gaussians hold less than the inverse square of this

_erf = np.vectorize(math.erf, otypes=[float])


class Pair(NamedTuple):
    """Two sheets, as far as their kernels tell them from others."""

    first: float  # thickness
    second: float
    offset: float  # of the first's bottom above the second's

    @property
    def overlap(self) -> float:
        """The height that they share. It is negative across a gap."""
        return min(self.offset + self.first, self.second) - max(self.offset, 0.0)

    def is_flat(self, width: float) -> bool:
        """Whether the faces' energy is mostly the local ∫ M_z² dV, on the scale of a Gaussian of this width.

        J is then taken as −Q, which leaves exactly that local part for a mass matrix to add.
        """
        return self.overlap < width

    def weights(self, times: Floats, width: float) -> Floats:
        """The integral over the plane of the Gaussian of each time in Q, J and C: (times, 3)."""
        u = self.offset + np.array([self.first, -self.second, self.first - self.second, 0.0])
        signs = np.array([1.0, 1.0, -1.0, -1.0])
        τ = times[:, None]
        scaled = u / (2 * np.sqrt(τ))
        erf = _erf(scaled)
        spread = np.sqrt(τ / math.pi)
        # The second and third integrals of the heat kernel along z, less terms that the signs cancel.
        Q = (signs * (u / 2 * erf + spread * np.expm1(-(scaled**2)))).sum(axis=1)
        third = u**2 / 4 * (erf - np.sign(u)) + τ / 2 * erf + u / 2 * spread * np.exp(-(scaled**2))
        J = -Q if self.is_flat(width) else self.overlap - Q
        C = (signs * third).sum(axis=1) if self.offset or self.first != self.second else np.zeros_like(Q)
        return STEP * τ * np.column_stack([Q, J, C])


def narrow_times(width: float, pairs: list[Pair]) -> Floats:
    """The times of the Gaussians narrower than `width`. They make the near part."""
    narrowest = _NARROWEST * min(width, *(pair.first for pair in pairs))
    return width**2 / 2 * np.exp(-STEP * np.arange(1, math.ceil(2 * math.log(width / narrowest) / STEP)))


def wide_times(width: float, extent: float) -> Floats:
    """The times of the Gaussians from `width` up to those that are constant over the body. They go on the grid."""
    return width**2 / 2 * np.exp(STEP * np.arange(math.ceil(2 * math.log(_WIDEST * max(extent / width, 1)) / STEP)))


def distinct_pairs(heights: Floats) -> tuple[list[Pair], Ints]:
    """The pairs of sheets (a, b) with a ≤ b that differ, and a symmetric matrix of each pair's index among them."""
    thickness = np.diff(heights)[:, 0]
    a, b = np.triu_indices(len(heights))
    pairs = np.column_stack([thickness[a], thickness[b], heights[a, 0] - heights[b, 0]])
    rounded = np.rint(pairs * (1e8 / thickness.min())) + 0.0
    _, first, index = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    kinds = np.zeros((len(heights), len(heights)), np.int64)
    kinds[a, b] = kinds[b, a] = index.ravel()
    return [Pair(*pair) for pair in pairs[first].tolist()], kinds
