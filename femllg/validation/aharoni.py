"""Stray-field energies of uniformly magnetised rectangular prisms, in closed form (Aharoni 1998)."""

from math import atan, atanh, hypot, pi

import numpy as np

from femllg.numerics.arrays import Floats


def factors(lx: float, ly: float, lz: float) -> Floats:
    """The demagnetising factors (Nx, Ny, Nz) of a prism with these edges."""
    return np.array([_along_c(ly, lz, lx), _along_c(lz, lx, ly), _along_c(lx, ly, lz)])


def coupling(first: float, gap: float, second: float, ly: float, lz: float) -> Floats:
    """The volumes C (3,) in the mutual energy ½ μ0 Σ C_i M1_i M2_i of two prisms in a row along x.

    Their lengths are `first` and `second`, and their section is ly × lz. The energy is a quadratic form, so that of
    the whole row, less those of the row without either end, plus that of the gap, leaves what the two ends share.
    """

    def own(length: float) -> Floats:
        return length * ly * lz * factors(length, ly, lz) if length else np.zeros(3)

    return own(first + gap + second) - own(first + gap) - own(gap + second) + own(gap)


def _along_c(a: float, b: float, c: float) -> float:
    ab, bc, ca, abc = hypot(a, b), hypot(b, c), hypot(c, a), hypot(a, b, c)
    logarithms = (
        (c / b - b / c) * atanh(a / abc)
        + (c / a - a / c) * atanh(b / abc)
        + (b * atanh(a / ab) + a * atanh(b / ab)) / c
        - c * (atanh(b / bc) / a + atanh(a / ca) / b)
    )
    powers = a**3 + b**3 - 2 * c**3 + (ab**2 - 2 * c**2) * abc + 3 * c**2 * (ca + bc) - ab**3 - bc**3 - ca**3
    return (logarithms + 2 * atan(a * b / (c * abc)) + powers / (3 * a * b * c)) / pi
