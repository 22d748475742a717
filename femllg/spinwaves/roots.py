"""The modes of a projected equation: the roots λ of det(A + λ C) = 0, one for each pair of dimensions."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Numbers

_ZERO = 1e-6  # of the shift. Rounding splits a double root at zero by about 1e-8, the root of the precision.
_PARTNERS = 0.02  # the least cosine between m × v and the other direction of a plane that precession keeps


class Roots(NamedTuple):
    """Motions v exp(λτ), in the order of |λ|. An oscillation has Im λ < 0."""

    rates: Numbers  # λ, in A/m
    coefficients: Numbers  # (count, dimension): v in the basis, of unit length
    partners: Floats  # (count, dimension): for a motion that only decays, the other one of its pair; else zero


def lowest_roots(stiffness: Floats, drag: Floats, count: int, shift: float, flat: float) -> Roots:
    """`shift` is a typical curvature in A/m, and one that is smaller than `flat` counts as zero.

    A mode has two roots. If it oscillates they are conjugate. If it is overdamped, or a zero mode, both are real, and
    the one that decays more slowly stands for the mode.
    """
    stiffness, singular = _flattened(stiffness, flat)
    # Shifted and inverted, the slow motions are the large eigenvalues, and neither matrix need be regular.
    inverses, vectors = np.linalg.eig(np.linalg.solve(stiffness + shift * drag, drag))
    finite = (abs(inverses) > 1e-14 / shift) & (inverses.imag <= 0)
    rates = shift - 1 / inverses[finite].astype(complex)
    vectors = vectors.T[finite].astype(complex)
    partners = np.zeros(vectors.shape)
    kept = np.ones(len(rates), bool)
    for slow, fast in _real_pairs(rates, vectors, (drag - drag.T) / 2):
        kept[fast] = False
        partners[slow] = vectors[fast].real
    if singular:
        rates[abs(rates) < _ZERO * shift] = 0
    order = np.flatnonzero(kept)[np.argsort(abs(rates[kept]), kind="stable")][:count]
    return Roots(rates[order], vectors[order], partners[order])


def _flattened(stiffness: Floats, flat: float) -> tuple[Floats, bool]:
    """What is left of the torque at a state of rest bends its flat directions. Take that out."""
    left, sizes, right = np.linalg.svd(stiffness)
    bent = sizes < flat
    return stiffness - (left[:, bent] * sizes[bent]) @ right[bent], bool(bent.any())


def _real_pairs(rates: Numbers, vectors: Numbers, precession: Floats) -> list[tuple[int, int]]:
    """Pair each real root with the one whose motion spans with its own the plane that precession keeps best."""
    unpaired = [int(k) for k in np.argsort(abs(rates), kind="stable") if rates[k].imag == 0]
    pairs = []
    while len(unpaired) > 1:
        first = unpaired.pop(0)
        own, others = vectors[first].real, vectors[unpaired].real
        across = others - np.outer(others @ own, own)
        lengths = np.linalg.norm(across, axis=1)
        # Two roots with one motion are a double root, whose plane rounding hides.
        cosines = np.where(lengths > 1e-13, abs(across @ precession @ own) / np.maximum(lengths, 1e-13), 1.0)
        if cosines.max() > _PARTNERS:
            second = unpaired.pop(int(cosines.argmax()))
            pairs.append((first, second) if rates[first].real >= rates[second].real else (second, first))
    return pairs
