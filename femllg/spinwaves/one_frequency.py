"""The response at one frequency at a time, for a drive that excites more waves than a subspace can hold."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from femllg.errors import SolverError
from femllg.numerics.arrays import Floats, Numbers
from femllg.spinwaves.equation import LinearEquation

_SOFTENING = 0.25  # the damping added to a factorised frequency, for the stray field's dispersion that the factors lack
_RESTARTS = 100  # of about 20 iterations each, before the error is estimated anew
_REDUCTION = 1e-4  # of the residual in one cycle. Near the stray field's rounding the iteration would diverge.
_MOST_CYCLES = 8
_LEAST_GAP = 0.01  # of |h|/|v|: without damping, a mode that the drive hardly excites may lie this much nearer


class OneFrequency:
    """Restarted GMRES that keeps its best directions (GCROT), with a sparse factorisation of the local equation."""

    def __init__(self, equation: LinearEquation, drive: Floats, shift: float, tolerance: float) -> None:
        self._equation = equation
        self._drive = drive
        self._shift = shift
        self._tolerance = tolerance
        self._factorised: tuple[float, Callable[[Numbers], Numbers]] | None = None
        self._last: Numbers | None = None

    def solve(self, frequency: float) -> tuple[Numbers, float]:
        """v at the frequency ν in A/m, and an estimate of its relative error. Rising frequencies are quickest."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        inverse = self._factors_near(frequency)
        shape = (self._equation.size,) * 2
        operator = LinearOperator(shape, lambda u: self._apply(inverse(u), frequency), dtype=complex)
        v = np.zeros(self._equation.size, complex)
        residual = self._drive.astype(complex)
        expected = inverse(residual) if self._last is None else self._last
        for _ in range(_MOST_CYCLES):
            allowed = self._tolerance * self._imbalance_of_full_error(expected, frequency)
            change = inverse(gcrotmk(operator, residual, rtol=_REDUCTION, atol=allowed / 2, maxiter=_RESTARTS)[0])
            v += change
            residual -= self._apply(change, frequency)  # the stray field's rounding then shrinks with the change
            expected = v if v.any() else expected / 100
            error = float(np.linalg.norm(residual)) / self._imbalance_of_full_error(expected, frequency)
            if error <= self._tolerance:
                self._last = v
                return v, error
        raise SolverError(
            f"The response did not converge at {frequency * self._equation.gamma / (2 * math.pi):.6g} Hz: its error "
            f"is about {error:.2g}. Give a larger alpha or tolerance."
        )

    def _apply(self, v: Numbers, frequency: float) -> Numbers:
        equation = self._equation
        return equation.stiffness(v) + 1j * frequency * equation.drag(v)

    def _imbalance_of_full_error(self, v: Numbers, frequency: float) -> float:
        """The least residual that an error as large as v can leave: damping takes ν α |v| from any vector."""
        loss = frequency * float(np.vdot(v, self._equation.drag(v)).real / np.linalg.norm(v))
        return max(loss, _LEAST_GAP * float(np.linalg.norm(self._drive)))

    def _factors_near(self, frequency: float) -> Callable[[Numbers], Numbers]:
        from scipy.sparse.linalg import splu

        if not self._factorised or abs(frequency - self._factorised[0]) > _SOFTENING / 2 * frequency:
            equation = self._equation
            softening = 1j * _SOFTENING * (frequency + _SOFTENING * self._shift) * sparse.eye_array(equation.size)
            matrix = sparse.csc_array(equation.local_stiffness + 1j * frequency * equation.drag_matrix + softening)
            self._factorised = None  # frees the old factors first
            self._factorised = frequency, splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        return self._factorised[1]
