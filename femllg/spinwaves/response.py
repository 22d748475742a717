"""The steady answer to a weak periodic field, at many frequencies from one subspace."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints, Numbers
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.one_frequency import OneFrequency
from femllg.spinwaves.subspace import Subspace, mixed_product

_CAPACITY = 480  # vectors. Beyond them the dense work outweighs solving each frequency by itself.
_BLOCK = 8  # frequencies whose residuals are added at a time,
_GROWTH = 0.06  # or this share of the subspace's size, since each iteration costs its cube
_PROBES = 24  # random vectors, whose products with a residual give its length within about 15%
_LOT = 32  # frequencies whose vectors are formed at a time
_TINY = 1e-100


class Answers(NamedTuple):
    """δm = Re[v exp(iωt)] at some of the frequencies."""

    indices: Ints  # which of the frequencies
    vectors: Numbers  # v, (count, size)
    errors: Floats  # an estimate of |v − exact| / |v|
    singular: Bools  # whether the frequency is that of an undamped mode, where there is no steady answer


class Response:
    """Solves (A + iν C) v = h for frequencies ν = ω/γ̄ in A/m.

    `shift` is a typical curvature in A/m, and `flat` the uncertainty of any curvature. The subspace grows by the
    residuals of the worst frequencies. So it holds the modes that the drive excites, and the static part of all others,
    which a sum over the modes in the band would miss. Where those modes are too many, `OneFrequency` takes over.
    """

    def __init__(self, equation: LinearEquation, drive: Floats, shift: float, flat: float, tolerance: float) -> None:
        self._equation = equation
        self._drive = drive
        self._shift = shift
        self._flat = flat
        self._tolerance = tolerance
        noise = np.random.default_rng(0).standard_normal((_PROBES, equation.size)) / math.sqrt(_PROBES)
        self._probes = np.concatenate([noise, [equation.precondition(vector).conj() for vector in noise]])
        self.growth = -math.inf  # the largest Re λ that the subspace has shown, in A/m

    def solve(self, frequencies: Floats) -> Iterator[Answers | None]:
        """Yields None after each iteration, and the answers in lots."""
        subspace = Subspace(self._equation, _CAPACITY)
        subspace.extend(np.stack([self._equation.precondition(self._drive), self._drive]))
        y, errors, singular = yield from self._grow(subspace, frequencies)
        done = (errors <= self._tolerance) | singular | subspace.complete
        finished = np.flatnonzero(done)
        for start in range(0, len(finished), _LOT):
            lot = finished[start : start + _LOT]
            yield Answers(lot, subspace.combine(y[lot]), errors[lot], singular[lot])
        del subspace
        alone = OneFrequency(self._equation, self._drive, self._shift, self._tolerance)
        for index in np.flatnonzero(~done)[np.argsort(frequencies[~done], kind="stable")]:
            vector, error = alone.solve(float(frequencies[index]))
            yield Answers(np.array([index]), vector[None], np.array([error]), np.zeros(1, bool))

    def _grow(self, subspace: Subspace, frequencies: Floats) -> Generator[None, None, tuple[Numbers, Floats, Bools]]:
        """Extend the subspace until all frequencies are right or it is full.

        Returns each frequency's coefficients and error, and whether it is singular.
        """
        sketches = np.zeros((2, 0, len(self._probes)))  # of A and of C times the basis
        while True:
            new = slice(sketches.shape[1], None)
            images = np.array([subspace.images[new], self._equation.drag(subspace.vectors[new])])
            sketches = np.concatenate([sketches, images @ self._probes.T], axis=1)
            y, rates = _projected_solutions(
                subspace, (subspace.vectors @ self._drive.conj()).conj(), frequencies, self._shift
            )
            self.growth = float(rates.real.max(initial=-math.inf))
            residuals = self._residuals(sketches, y, frequencies)
            gaps = np.array([abs(1j * nu - rates).min(initial=self._shift + nu) for nu in frequencies])
            # An error of v is a residual over the distance to the nearest mode, which damping keeps away from zero.
            errors = residuals / np.maximum(gaps, _TINY)
            singular = (gaps < self._flat) & (residuals < self._flat)
            wrong = (errors > self._tolerance) & ~singular
            if not wrong.any() or not self._extend(subspace, y[wrong], frequencies[wrong], errors[wrong]):
                return y, errors, singular
            yield

    def _residuals(self, sketches: Floats, y: Numbers, frequencies: Floats) -> Floats:
        """The length of each residual r over that of its v, in A/m.

        Most of r is in waves too stiff to answer at the frequency. Those count only by P⁻¹ r, if that gives less.
        """
        imbalance = mixed_product(y, sketches[0]) + 1j * frequencies[:, None] * mixed_product(y, sketches[1])
        plain, smoothed = np.linalg.norm((imbalance - self._probes @ self._drive).reshape(len(y), 2, -1), axis=2).T
        lengths = np.minimum(plain, smoothed * (self._shift + frequencies))
        return lengths / np.maximum(np.linalg.norm(y, axis=1), _TINY)

    def _extend(self, subspace: Subspace, y: Numbers, frequencies: Floats, errors: Floats) -> int:
        """Add the residual of the worst frequency in each part of the band. Returns the number of new vectors."""
        parts = min(max(_BLOCK, round(_GROWTH * len(subspace))), len(frequencies))
        worst = [part[errors[part].argmax()] for part in np.array_split(np.argsort(frequencies), parts)]
        residuals = self._drive - subspace.imbalance(y[worst], 1j * frequencies[worst])
        return subspace.extend(
            np.array([self._equation.precondition(part) for part in self._equation.spanning(residuals)])
        )


def _projected_solutions(
    subspace: Subspace, drive: Floats, frequencies: Floats, shift: float
) -> tuple[Numbers, Numbers]:
    """The coefficients for each frequency, and the subspace's rates λ.

    With B = A + σC, the equation is (1 + (iν − σ) B⁻¹C) y = B⁻¹h. One Schur form makes it triangular for every ν.
    """
    from scipy import linalg

    factors = linalg.lu_factor(subspace.stiffness + shift * subspace.drag)
    T, U = linalg.rsf2csf(*linalg.schur(linalg.lu_solve(factors, subspace.drag)))
    right = U.conj().T @ linalg.lu_solve(factors, drive)
    steps = 1j * frequencies - shift
    z = np.zeros((len(T), len(frequencies)), complex)
    for row in reversed(range(len(T))):
        pivots = 1 + steps * T[row, row]
        z[row] = (right[row] - steps * (T[row, row + 1 :] @ z[row + 1 :])) / np.where(pivots == 0, 1e-16, pivots)
    inverses = np.diag(T)
    return (U @ z).T, shift - 1 / inverses[abs(inverses) > 1e-14 / shift]
