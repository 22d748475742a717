"""The lowest normal modes, by a block Davidson iteration."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from femllg.errors import SolverError
from femllg.numerics.arrays import Bools, Floats, Numbers
from femllg.spinwaves.equation import LinearEquation, turned
from femllg.spinwaves.roots import Roots, lowest_roots, lowest_wave_roots
from femllg.spinwaves.subspace import Subspace

_SPARE = 3  # modes beyond those asked for, which keep the last of these apart from the rest of the spectrum
_SPARE_RESIDUAL = 0.05  # to which the first spare mode is converged: enough to place it above the others
_BLOCKS = 5  # the subspace holds so many times the real and imaginary parts of the modes
_SMALLEST_BASIS = 64  # vectors. With fewer, the restarts slow the search for a few soft modes.
_NOISE = 0.1  # of a guess. Without it, a mode of another symmetry that has moved below the guesses would be missed.
_SOFT = 1e-3  # of the shift: the least curvature against which a residual is measured, since a zero mode has none
_ROUNDING = 1e-11  # of the shift: a residual that is far below the finest tolerance
_MOST_ITERATIONS = 500


class Modes(NamedTuple):
    rates: Numbers  # λ in A/m, where δm = Re[v exp(λ γ̄ t)]
    vectors: Numbers  # v, (count, size)
    curvatures: Floats  # |vᴴ A v| in A/m
    residuals: Floats  # the error of each in the norm of the energy, as a share of the mode


class ModeSearch:
    """`shift` is a typical curvature in A/m, and one that is smaller than `flat` counts as zero."""

    def __init__(self, equation: LinearEquation, shift: float, flat: float, tolerance: float) -> None:
        self._equation = equation
        self._shift = shift
        self._flat = flat
        self._tolerance = tolerance
        self._random = np.random.default_rng(0)
        self.iterations = 0

    def lowest(self, count: int, guesses: Numbers) -> Generator[None, None, Modes]:
        """Find the modes of smallest |λ|, starting from any number of vectors. It yields after each iteration."""
        block = min(count + _SPARE + count // 10, self._equation.size // 2)
        spanning = self._equation.spanning
        parts, roots_of = (2, lowest_roots) if self._equation.real else (1, lowest_wave_roots)
        subspace = Subspace(self._equation, parts * max(_BLOCKS * block, _SMALLEST_BASIS // 2))
        subspace.extend(self._start(guesses[:block], block))
        # Spare modes beyond the first are improved while any other is, and never hold the search up.
        limits = np.r_[np.full(count, self._tolerance), _SPARE_RESIDUAL, np.full(block, math.inf)]
        residuals = np.full(block, math.inf)
        rates = np.zeros(0, complex)
        earlier = np.zeros((0, len(subspace)))
        for _ in range(_MOST_ITERATIONS):
            self.iterations += 1
            roots = roots_of(subspace.stiffness, subspace.drag, block, self._shift, self._flat)
            found = len(roots.rates)
            aims = np.minimum(limits[:found], _SPARE_RESIDUAL)
            # A mode that is good enough, and whose rate stays, is not looked at again until all seem to be.
            resting = np.zeros(found, bool)
            if len(rates) == found:
                resting = (residuals <= aims) & (abs(roots.rates - rates) <= aims**2 * abs(rates))
            rates = roots.rates
            residuals = np.where(resting, residuals, math.inf) if resting.any() else np.full(found, math.inf)
            corrections = np.zeros((found, self._equation.size), complex)
            for looked_at in (~resting, resting):
                residuals[looked_at], corrections[looked_at] = self._corrections(subspace, roots, looked_at)
                if not (done := subspace.complete or (residuals <= limits[:found]).all()):
                    break
            if found >= min(count + 1, block) and done:
                y = roots.coefficients[:count]
                return Modes(roots.rates[:count], subspace.combine(y), _curvatures(subspace, y), residuals[:count])
            active = residuals > aims
            decaying = roots.coefficients[active & ((roots.rates.imag == 0) | roots.partners.any(axis=1))]
            decaying = subspace.combine(decaying.real if self._equation.real else decaying)
            fresh = [spanning(corrections[active]), self._smooth(turned(decaying)), self._noise(2 * (block - found))]
            present = np.concatenate([spanning(roots.coefficients), roots.partners])
            if not subspace.has_room_for(sum(map(len, fresh))):
                # With the last iteration's modes, the restart keeps the directions of a conjugate gradient.
                earlier = np.pad(earlier, ((0, 0), (0, len(subspace) - earlier.shape[1])))
                present = present @ subspace.restrict(np.concatenate([present, earlier])).conj().T
            earlier = present[: parts * found][np.tile(active, parts)]
            if not subspace.extend(np.concatenate(fresh)) and not subspace.extend(self._noise(2)):
                break
            yield
        raise SolverError(
            f"The modes did not converge: the largest residual is {residuals[:count].max(initial=math.inf):.2g}, and "
            f"the tolerance {self._tolerance:.2g}. Check that the mesh resolves the state, or give a larger tolerance."
        )

    def _start(self, guesses: Numbers, block: int) -> Floats:
        parts = self._equation.spanning(guesses)
        parts = parts + _NOISE * np.linalg.norm(parts, axis=1, keepdims=True) * self._noise(len(parts))
        noise = self._noise(block - len(guesses))
        return np.concatenate([parts, noise, self._smooth(turned(noise))])

    def _noise(self, count: int) -> Floats:
        """Unit vectors that have a part in every mode, and most in the long waves."""
        noise = self._smooth(self._smooth(self._random.standard_normal((count, self._equation.size))))
        return noise / np.linalg.norm(noise, axis=1, keepdims=True)

    def _smooth(self, stack: Floats) -> Floats:
        return np.reshape([self._equation.precondition(vector) for vector in stack], stack.shape)

    def _corrections(self, subspace: Subspace, roots: Roots, chosen: Bools) -> tuple[Floats, Numbers]:
        """The size of each chosen mode's residual r, and P⁻¹ r."""
        y, rates = roots.coefficients[chosen], roots.rates[chosen]
        r = subspace.imbalance(y, rates)
        # The part of r within the subspace is only what was taken out of the flat directions.
        within = y @ subspace.stiffness.T + rates[:, None] * (y @ subspace.drag.T)
        if abs(within).max(initial=0) > _ROUNDING * self._shift:
            r -= subspace.combine(within)
        corrections = self._smooth(r)
        errors = abs(np.einsum("ij,ij->i", r.conj(), corrections))
        return np.sqrt(errors / np.maximum(_curvatures(subspace, y), _SOFT * self._shift)), corrections


def _curvatures(subspace: Subspace, coefficients: Numbers) -> Floats:
    return abs(np.einsum("ij,ij->i", coefficients.conj(), coefficients @ subspace.stiffness.T))
