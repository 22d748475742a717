"""The modes of a projected equation: the roots λ of det(A + λ C) = 0, one for each pair of dimensions."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Numbers

_ZERO = 1e-6  # of the shift. Rounding splits a double root at zero by about 1e-8, the root of the precision.
_PARTNERS = 0.02  # the least cosine between m × v and the other direction of a plane that precession keeps
_LINEAR = 0.3  # a motion with less than this share of a circle's spin may be one of an overdamped pair
_NO_SPIN = 1e-6  # a spin that is rounding
_WAVE_PARTNERS = 0.5  # as _PARTNERS. Other slow waves of the same spin have other profiles, and lie far below it.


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


def lowest_wave_roots(stiffness: Numbers, drag: Numbers, count: int, shift: float, flat: float) -> Roots:
    """The same for Bloch waves, whose roots have no conjugates.

    Half of the motions precess the natural way about m. The others are the conjugates of the modes at −k. The two
    roots of an overdamped mode differ in their decay rather than their frequency, and have little spin.
    """
    stiffness, singular = _flattened(stiffness, flat)
    inverses, vectors = np.linalg.eig(np.linalg.solve(stiffness + shift * drag, drag))
    finite = np.flatnonzero(abs(inverses) > 1e-14 / shift)
    rates = shift - 1 / inverses[finite]
    order = np.argsort(abs(rates), kind="stable")
    rates, vectors = rates[order], vectors.T[finite[order]]
    turned = vectors @ ((drag - drag.conj().T) / 2).T
    spins = -np.einsum("ij,ij->i", vectors.conj(), turned).imag
    spins[abs(spins) < _NO_SPIN] = 0
    kept = spins >= 0
    partners = np.zeros_like(vectors)
    unpaired = np.flatnonzero(abs(spins) < _LINEAR).tolist()
    while len(unpaired) > 1:
        first = unpaired.pop(0)
        across = vectors[unpaired] - np.outer(vectors[unpaired] @ vectors[first].conj(), vectors[first])
        lengths = np.linalg.norm(across, axis=1)
        cosines = np.where(lengths > 1e-13, abs(across.conj() @ turned[first]) / np.maximum(lengths, 1e-13), 1.0)
        if cosines.max() > _WAVE_PARTNERS:
            second = unpaired.pop(int(cosines.argmax()))
            apart = rates[first] - rates[second]
            if abs(apart.real) > abs(apart.imag) or not spins[[first, second]].any():
                slow, fast = (first, second) if rates[first].real >= rates[second].real else (second, first)
                kept[[slow, fast]] = True, False
                partners[slow] = vectors[fast]
    if singular:
        rates[abs(rates) < _ZERO * shift] = 0
    rates.imag[spins == 0] = 0
    chosen = np.flatnonzero(kept)[:count]
    return Roots(rates[chosen], vectors[chosen], partners[chosen])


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
