"""The steady answer to a weak periodic field, at many frequencies from one subspace."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.errors import SolverError
from femllg.numerics.arrays import Bools, Floats, Ints, Numbers
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.subspace import Subspace, mixed_product, real_parts

_CAPACITY = 480  # vectors. When the subspace is full, the frequencies that are not yet right begin a new one.
_BLOCK = 8  # frequencies whose residuals are added at a time
_PROBES = 24  # random vectors, whose products with a residual give its length within about 15%
_SHORT_WAVES = 300  # vectors. A need of more means waves that the positive preconditioner does not know.
_SOFTENING = 0.1  # the damping added to a factorised frequency, for the stray field that the factors lack
_TINY = 1e-100
_MOST_RESTARTS = 20  # in a row, with no frequency finished


class Answers(NamedTuple):
    """δm = Re[v exp(iωt)] at some of the frequencies."""

    indices: Ints  # which of the frequencies
    coefficients: Numbers  # (count, dimension): v in the subspace
    errors: Floats  # an estimate of |v − exact| / |v|
    singular: Bools  # whether the frequency is that of an undamped mode, where there is no steady answer
    growth: float  # the largest Re λ of the subspace, in A/m
    subspace: Subspace

    def only(self, chosen: Bools) -> "Answers":
        return self._replace(
            indices=self.indices[chosen],
            coefficients=self.coefficients[chosen],
            errors=self.errors[chosen],
            singular=self.singular[chosen],
        )


class Response:
    """Solves (A + iν C) v = h for frequencies ν = ω/γ̄ in A/m.

    `shift` is a typical curvature in A/m, and `flat` the uncertainty of any curvature. The subspace grows by the
    residuals of the worst frequencies. So it holds the modes that the drive excites, and the static part of all others,
    which a sum over the modes in the band would miss.
    """

    def __init__(self, equation: LinearEquation, drive: Floats, shift: float, flat: float, tolerance: float) -> None:
        self._equation = equation
        self._drive = drive
        self._shift = shift
        self._flat = flat
        self._tolerance = tolerance
        noise = np.random.default_rng(0).standard_normal((_PROBES, equation.size)) / math.sqrt(_PROBES)
        self._probes = np.concatenate([noise, [equation.precondition(vector) for vector in noise]])
        self._factorised: tuple[float, Callable[[Numbers], Numbers]] | None = None
        self._short_waves = False
        self.iterations = 0

    def solve(self, frequencies: Floats) -> Iterator[Answers | None]:
        """Yields None after each iteration, and the answers in one or more lots. Use each lot before the next."""
        left = np.arange(len(frequencies))
        subspace = Subspace(self._equation, _CAPACITY)
        subspace.extend(np.stack([self._equation.precondition(self._drive), self._drive]))
        restarts = 0
        while len(left):
            answers = yield from self._grow(subspace, left, frequencies[left])
            done = (answers.errors <= self._tolerance) | subspace.complete | answers.singular
            restarts = 0 if done.any() else restarts + 1
            if restarts > _MOST_RESTARTS:
                hertz = frequencies[left[0]] * self._equation.gamma / (2 * math.pi)
                raise SolverError(
                    f"The response did not converge at {hertz:.6g} Hz: its error is about {answers.errors[0]:.2g}. "
                    "Give a larger alpha or tolerance."
                )
            if done.any():
                yield answers.only(done)
            left = left[~done]
            if len(left):
                subspace.restrict(real_parts(answers.coefficients[~done][:1]))

    def _grow(self, subspace: Subspace, indices: Ints, frequencies: Floats) -> Generator[None, None, Answers]:
        """Extend the subspace until all frequencies are right or it is full."""
        equation = self._equation
        sketches = np.zeros((2, 0, len(self._probes)))  # of A and of C times the basis
        while True:
            self.iterations += 1
            new = slice(sketches.shape[1], None)
            images = np.array([subspace.images[new], equation.drag(subspace.vectors[new])])
            sketches = np.concatenate([sketches, images @ self._probes.T], axis=1)
            y, rates = _projected_solutions(subspace, subspace.vectors @ self._drive, frequencies, self._shift)
            residuals = self._residuals(sketches, y, frequencies)
            gaps = np.array([abs(1j * nu - rates).min(initial=self._shift + nu) for nu in frequencies])
            # An error of v is a residual over the distance to the nearest mode, which damping keeps away from zero.
            errors = residuals / np.maximum(gaps, _TINY)
            singular = (gaps < self._flat) & (residuals < self._flat)
            answers = Answers(indices, y, errors, singular, float(rates.real.max(initial=-math.inf)), subspace)
            wrong = (errors > self._tolerance) & ~singular
            if not wrong.any() or subspace.complete or not subspace.has_room_for(2 * _BLOCK):
                return answers
            self._short_waves |= len(subspace) > _SHORT_WAVES
            if not self._extend(subspace, y[wrong], frequencies[wrong], errors[wrong]):
                return answers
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
        if not self._short_waves:
            groups = np.array_split(np.argsort(frequencies), min(_BLOCK, len(frequencies)))
            worst = [group[errors[group].argmax()] for group in groups]
            residuals = self._drive - subspace.imbalance(y[worst], 1j * frequencies[worst])
            return subspace.extend(np.array([self._equation.precondition(part) for part in real_parts(residuals)]))
        # The first frequency is brought to an end, so that each new subspace finishes some.
        frequency = float(frequencies[0])
        solve = self._factors_near(frequency)
        added = 0
        coefficients = y[:1]
        for _ in range(_BLOCK):
            residual = self._drive - subspace.imbalance(coefficients, np.array([1j * frequency]))
            added += subspace.extend(real_parts(solve(residual[0])[None]))
            matrix = subspace.stiffness + 1j * frequency * subspace.drag
            coefficients = np.linalg.solve(matrix, subspace.vectors @ self._drive)[None]
        return added

    def _factors_near(self, frequency: float) -> Callable[[Numbers], Numbers]:
        """The inverse of the equation without the stray field, at about this frequency."""
        from scipy.sparse.linalg import splu

        if not self._factorised or abs(frequency - self._factorised[0]) > _SOFTENING * frequency:
            equation = self._equation
            softening = 1j * _SOFTENING * (frequency + _SOFTENING * self._shift) * sparse.eye_array(equation.size)
            matrix = sparse.csc_array(equation.local_stiffness + 1j * frequency * equation.drag_matrix + softening)
            self._factorised = None  # frees the old factors first
            self._factorised = frequency, splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        return self._factorised[1]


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
