"""The exponential update and the paper's comparison schemes. They differ only in ξ and in the map from θ to m₁."""

import math
from typing import ClassVar

import numpy as np

from femllg.dynamics.equation import Equation
from femllg.dynamics.newton import Newton
from femllg.dynamics.scheme import Scheme
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.arrays import combine, max_norm
from femllg.numerics.linalg.small import add_scaled, cross, dot, load, scale, store, sub
from femllg.numerics.saving import Entries, Nodal

# name: (ξ, or None if the user chooses it; rational map; normalised after the step)
_SCHEMES = {
    "exponential": (None, False, False),
    "midpoint": (0.5, True, False),
    "backward-euler": (1.0, True, False),
    "projected-euler": (1.0, True, True),
}
_FIXED_ITERATIONS, _ADAPTIVE_ITERATIONS = 30, 6


class Implicit(Scheme):
    """Of order 2 for ξ = ½, else of order 1.

    Each step gives the angular velocity θ/Δt at one time. Divided differences of these predict the next θ and estimate
    the error, at no cost in field evaluations.
    """

    saved: ClassVar[Entries] = {"history": Nodal("_history"), "times": "_times", "sizes": "_sizes"}
    stable_step = math.inf

    def __init__(self, equation: Equation, name: str, xi: float, newton_tolerance: float | None) -> None:
        own_xi, rational, self._projected = _SCHEMES[name]
        self.name, self.equation, self.newton_tolerance = name, equation, newton_tolerance
        self.newton = Newton(equation, xi if own_xi is None else own_xi, rational)
        self.m1 = self.newton.m1
        self.error_order = 3 if self.newton.xi == 0.5 else 2
        self._history: Floats = np.zeros(0)  # w and its two divided differences: (3, nodes, 3) once in use
        self._next: Floats = np.zeros((3, equation.nodes, 3))
        self._times: list[float] = []  # of the last samples of w, newest first
        self._sizes: list[float] = []  # the largest entry of each part of the history
        self._error = np.empty((equation.nodes, 3))

    def attempt(self, m0: Floats, t: float, dt: float, tolerance: float | None) -> float:
        newton = self.newton
        self._time = t + newton.xi * dt
        self._predict(m0, t, dt)
        if tolerance is None:
            solved = newton.solve(m0, t, dt, self.newton_tolerance or 1e-10, _FIXED_ITERATIONS, polish=True)
        else:
            solved = newton.solve(m0, t, dt, self.newton_tolerance or 0.1 * tolerance, _ADAPTIVE_ITERATIONS)
        error = self._estimate(dt, tolerance) if solved else math.inf
        if solved and self._projected:
            self.m1 /= np.linalg.norm(self.m1, axis=1, keepdims=True)
        new_newton, new_linear = newton.iterations, newton.system.iterations
        newton.iterations = newton.system.iterations = 0
        self.newton_iterations += new_newton
        self.linear_iterations += new_linear
        self.work += 3 + 5 * new_newton + 2 * new_linear
        return error

    def accept(self) -> None:
        if not self.equation.field.noise:
            self._history, self._next = self._next, self._history
            self._times = [self._time, *self._times[:2]]
            self._sizes = [self._turn_rate, *(max_norm(part) for part in self._history[1 : len(self._times)])]

    def restart(self) -> None:
        self._history, self._times = np.zeros(0), []

    def failure(self) -> str:
        residuals = self.newton.residuals
        return f"Newton's method was left with a residual of {residuals[-1]:.3g} after {len(residuals) - 1} iterations"

    def _predict(self, m0: Floats, t: float, dt: float) -> None:
        """Extrapolate w, for as long as the terms of the series fall. Fast modes that ring make them grow."""
        if not self._times:
            if self.equation.field.noise:
                self.newton.theta[:] = 0
                return
            self._history = np.zeros_like(self._next)
            self.equation.evaluate(m0, t, self._error)
            self.equation.velocity(m0, self._error, self._history[0])
            # With ξ = 0 the first sample is at t too; setting this one apart makes the first difference zero.
            self._times, self._sizes = [t if self.newton.xi else t - dt], [max_norm(self._history[0])]
        weights = np.zeros(3)
        if len(self._times) > 1 or dt * self.equation.stiffness < 2:
            weight, last = dt, math.inf
            for k, (time, size) in enumerate(zip(self._times, self._sizes, strict=True)):
                if weight * size >= last:
                    weights[k - 1] = 0
                    break
                weights[k], last = weight, weight * size
                weight *= self._time - time
        combine(weights, self._history, self.newton.theta)

    def _estimate(self, dt: float, tolerance: float | None) -> float:
        newton, known = self.newton, len(self._times)
        self.turn = max_norm(newton.theta)
        self._turn_rate = self.turn / dt
        if not known:
            return 0.0
        spans = self._time - self._times[0], self._time - self._times[1] if known > 1 else math.inf
        # Until there are three samples, the first-order estimate stands in for the second-order one.
        lag = 0.5 if known == 1 and tolerance else newton.xi - 0.5
        shortfall = (1 / 3 - newton.xi * (1 - newton.xi)) * newton.rational
        _differences(newton.theta, dt, *spans, lag, shortfall, self._history, self._next, self._error)
        error = max_norm(self._error, across=self.m1)
        if tolerance and error > 0.5 * tolerance and newton.xi >= 0.5 and dt * self.equation.stiffness > 20:
            error = min(error, newton.smooth(self._error, 0.1 * tolerance))
        if newton.rational and newton.xi > 0.5:  # backward Euler also draws m towards the axis of its turn
            error += 0.5 * self.turn * max_norm(newton.theta, across=self.m1)
        return error


@threaded
def _differences(
    theta: Floats,
    dt: float,
    first_span: float,
    second_span: float,
    lag: float,
    shortfall: float,
    old: Floats,
    new: Floats,
    error: Floats,
) -> None:
    """Extend the history, and estimate the step's error as a rotation: lag Δt² w′ + Δt³ (w″ + w × w′)/12.

    A rational map also falls short of the angle |θ| by `shortfall` × |θ|³.
    """
    for i in prange(len(theta)):
        turn = load(theta, i)
        w = scale(1 / dt, turn)
        first = scale(1 / first_span, sub(w, load(old[0], i)))
        second = scale(1 / second_span, sub(first, load(old[1], i)))
        store(new[0], i, w)
        store(new[1], i, first)
        store(new[2], i, second)
        estimate = add_scaled(scale(lag * dt**2, first), dt**3 / 12, add_scaled(cross(w, first), 2.0, second))
        store(error, i, add_scaled(estimate, -shortfall * dot(turn, turn), turn))
