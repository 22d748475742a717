"""The exponential update and the paper's comparison schemes. They differ only in ξ and in the map from θ to m₁."""

import math
from typing import ClassVar

import numpy as np

from femllg.dynamics.accuracy import (
    DECAY_ERROR,
    FREQUENCY_ERROR,
    LEAST_DAMPING,
    USUAL_TOLERANCE,
    Allowance,
    Resolution,
)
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
    "auto": (0.5, False, False),  # "exponential", but "midpoint" while m lies along its field
}
_ALIGNED = 0.05  # rad between m and w, within which the nodes move far more slowly than they would precess
_FIXED_ITERATIONS = 30
_ADAPTIVE_ITERATIONS = 6
_FIXED_RESIDUAL = 1e-10  # rad
_RESIDUAL_PER_MOVE = 1e-5  # what Newton aims at in a step that moves little, where no allowance guides it
_LEAST_RESIDUAL = 1e-13  # rad: it aims no lower for that reason
_LARGEST_RESIDUAL_SHARE = 0.1  # of the error allowed in an adaptive step
_NEGLIGIBLE_SHARE = 0.1  # of the residual aimed at: a correction so small only chases the rounding of a stiff field
_SECOND_ORDER = Resolution(1 / 12, 3, math.sqrt(12 * FREQUENCY_ERROR))
# A step that turns by θ gets the damping wrong by the share θ²/6, even where it has the precession exactly. With this
# weight on θ², that share is DECAY_ERROR where the step's error is all that is allowed.
_DAMPING_WEIGHT = FREQUENCY_ERROR / DECAY_ERROR / 6


class Implicit(Scheme):
    """Of order 2 for ξ = ½, else of order 1.

    Each step gives the angular velocity θ/Δt at one time. Divided differences of these predict the next θ and estimate
    the error, at no cost in field evaluations.

    Where m lies along its field, nearly all of θ is a turn about m. The exponential map then hastens any drift by the
    share θ²/12, and each change of the step starts a ringing. The midpoint rule is the same step without that error.
    Its own is found from differences of the nodes' velocities, in which the turn about m has no part.
    """

    saved: ClassVar[Entries] = {
        "history": Nodal("_history"),
        "times": "_times",
        "sizes": "_sizes",
        "velocities": Nodal("_velocities"),
    }
    added_later = ("velocities",)
    stable_step = math.inf

    def __init__(
        self, equation: Equation, name: str, xi: float, newton_tolerance: float | None, tolerance: float
    ) -> None:
        """In an adaptive step, `newton_tolerance` is the residual for strong motion, whose error is `tolerance`."""
        own_xi, rational, self._projected = _SCHEMES[name]
        self._changes_map = name == "auto"
        self.name = "exponential" if self._changes_map else name
        self.equation = equation
        self.newton = Newton(equation, xi if own_xi is None else own_xi, rational)
        self.m1 = self.newton.m1
        self.resolution = _resolution(self.newton.xi)
        self.error_order = self.resolution.order
        self._fixed_residual = newton_tolerance or _FIXED_RESIDUAL
        self._residual_share = newton_tolerance / tolerance if newton_tolerance else _residual_share(equation)
        self._damping_weight = _DAMPING_WEIGHT if equation.alpha.any() else 0.0
        self._history: Floats = np.zeros(0)  # w and its two divided differences: (3, nodes, 3) once in use
        self._next: Floats = np.zeros((3, equation.nodes, 3))
        self._times: list[float] = []  # of the last samples of w, newest first
        self._sizes: list[float] = []  # the largest entry of each part of the history
        self._error = np.empty((equation.nodes, 3))
        nodes = equation.nodes if name in ("auto", "midpoint") else 0
        self._velocities: Floats = np.zeros((2, nodes, 3))  # ∂t m and its divided difference, if they can be of use
        self._next_velocities: Floats = np.zeros((2, nodes, 3))

    def attempt(self, m0: Floats, t: float, dt: float, allowed: Allowance | None) -> float:
        newton = self.newton
        self._time = t + newton.xi * dt
        self._predict(m0, t, dt)
        aligned = bool(allowed and self._velocities.size and self._is_aligned(m0))
        if self._changes_map:
            newton.rational = aligned
            self.name = "midpoint" if aligned else "exponential"
        solved = self._solve_adaptive(m0, t, dt, allowed) if allowed else self._solve_fixed(m0, t, dt)
        error = self._estimate(m0, dt, allowed, aligned) if solved else math.inf
        if solved and self._projected:
            self.m1 /= np.linalg.norm(self.m1, axis=1, keepdims=True)
        new_newton = newton.iterations
        new_linear = newton.system.iterations
        newton.iterations = newton.system.iterations = 0
        self.newton_iterations += new_newton
        self.linear_iterations += new_linear
        self.work += 3 + 5 * new_newton + 2 * new_linear
        return error

    def accept(self) -> None:
        if not self.equation.field.noise:
            self._history, self._next = self._next, self._history
            self._velocities, self._next_velocities = self._next_velocities, self._velocities
            self._times = [self._time, *self._times[:2]]
            self._sizes = [self._turn_rate, *(max_norm(part) for part in self._history[1 : len(self._times)])]

    def restart(self) -> None:
        self._history = np.zeros(0)
        self._times = []

    def failure(self) -> str:
        residuals = self.newton.residuals
        return f"Newton's method was left with a residual of {residuals[-1]:.3g} after {len(residuals) - 1} iterations"

    def _is_aligned(self, m0: Floats) -> bool:
        return max_norm(self._history[0], across=m0) < _ALIGNED * self._sizes[0]

    def _solve_adaptive(self, m0: Floats, t: float, dt: float, allowed: Allowance) -> bool:
        enough = self._residual_share * allowed.error
        aim = min(enough, self._residual_for_move(m0)) if allowed.blind else enough
        solved = self.newton.solve(m0, t, dt, aim, _ADAPTIVE_ITERATIONS, negligible=_NEGLIGIBLE_SHARE * aim)
        return solved or self.newton.residuals[-1] <= enough

    def _solve_fixed(self, m0: Floats, t: float, dt: float) -> bool:
        enough = self._fixed_residual
        aim = enough if self.equation.field.noise else min(enough, self._residual_for_move(m0))
        return self.newton.solve(m0, t, dt, aim, _FIXED_ITERATIONS, polish=True) or self.newton.residuals[-1] <= enough

    def _residual_for_move(self, m0: Floats) -> float:
        """A residual that is nothing to strong motion would drown a weak wave. This one is small beside the guess."""
        return max(_RESIDUAL_PER_MOVE * max_norm(self.newton.theta, across=m0), _LEAST_RESIDUAL)

    def _predict(self, m0: Floats, t: float, dt: float) -> None:
        """Extrapolate w, for as long as the terms of the series fall. Fast modes that ring make them grow."""
        if not self._times:
            if self.equation.field.noise:
                self.newton.theta[:] = 0
                return
            self._history = np.zeros_like(self._next)
            self.equation.evaluate(m0, t, self._error)
            self.equation.velocity(m0, self._error, self._history[0])
            if self._velocities.size:
                self._velocities[0] = np.cross(self._history[0], m0)
            # With ξ = 0 the first sample is at t too; setting this one apart makes the first difference zero.
            self._times = [t if self.newton.xi else t - dt]
            self._sizes = [max_norm(self._history[0])]
        weights = np.zeros(3)
        if len(self._times) > 1 or dt * self.equation.stiffness < 2:
            weight = dt
            last = math.inf
            for k, (time, size) in enumerate(zip(self._times, self._sizes, strict=True)):
                if weight * size >= last:
                    weights[k - 1] = 0
                    break
                weights[k] = weight
                last = weight * size
                weight *= self._time - time
        combine(weights, self._history, self.newton.theta)

    def _estimate(self, m0: Floats, dt: float, allowed: Allowance | None, aligned: bool) -> float:
        newton = self.newton
        known = len(self._times)
        self.turn = max_norm(newton.theta)
        self._turn_rate = self.turn / dt
        if not known:
            return 0.0
        spans = self._time - self._times[0], self._time - self._times[1] if known > 1 else math.inf
        # Until there are three samples, the first-order estimate stands in for the second-order one.
        lag = 0.5 if known == 1 and allowed else newton.xi - 0.5
        shortfall = (1 / 3 - newton.xi * (1 - newton.xi)) * newton.rational
        # The exponential map hastens a drift by the share θ²/12, which has an allowance of its own.
        drift = allowed.error / allowed.drift_error if allowed and not newton.rational else 1.0
        weights = lag, drift, shortfall, 0.0 if newton.rational else drift * self._damping_weight
        _differences(newton.theta, self.m1, dt, *spans, *weights, self._history, self._next, self._error)
        if allowed and self._velocities.size:
            _accelerations(m0, self.m1, dt, *spans, lag, aligned, self._velocities, self._next_velocities, self._error)
        error = max_norm(self._error, across=self.m1)
        if allowed and error > 0.5 * allowed.error and newton.xi >= 0.5 and dt * self.equation.stiffness > 20:
            error = min(error, newton.smooth(self._error, 0.1 * allowed.error))
        if newton.rational and newton.xi > 0.5:  # backward Euler also draws m towards the axis of its turn
            error += 0.5 * self.turn * max_norm(newton.theta, across=self.m1)
        return error


def own_damping(name: str, xi: float, tolerance: float) -> float:
    """About the α that a first-order scheme adds to a wave under step control, or takes from it. Else 0."""
    own_xi = _SCHEMES[name][0] if name in _SCHEMES else 0.5
    xi = xi if own_xi is None else own_xi
    return abs(xi - 0.5) * _resolution(xi).phase_at(tolerance)


def _resolution(xi: float) -> Resolution:
    """No step that one could wait for makes a first-order scheme accurate. It follows any wave as one of 1 rad."""
    if xi == 0.5:
        return _SECOND_ORDER
    phase = min(math.sqrt(USUAL_TOLERANCE / abs(xi - 0.5)), _SECOND_ORDER.phase)
    return Resolution(USUAL_TOLERANCE / phase**2, 2, phase)


def _residual_share(equation: Equation) -> float:
    """What Newton leaves may all act as damping, so it must be small beside α."""
    alpha = max(float(equation.alpha.min()), LEAST_DAMPING)
    return min(DECAY_ERROR * alpha / FREQUENCY_ERROR, _LARGEST_RESIDUAL_SHARE)


@threaded
def _differences(
    theta: Floats,
    m1: Floats,
    dt: float,
    first_span: float,
    second_span: float,
    lag: float,
    drift: float,
    shortfall: float,
    damping: float,
    old: Floats,
    new: Floats,
    error: Floats,
) -> None:
    """Extend the history, and estimate the step's error as a rotation: lag Δt² w′ + Δt³ (w″ + drift w × w′)/12.

    A rational map also falls short of the angle |θ| by `shortfall` × |θ|³. The error of the damping is
    weighed in as `damping` × |θ|² θ × m.
    """
    for i in prange(len(theta)):
        turn = load(theta, i)
        w = scale(1 / dt, turn)
        first = scale(1 / first_span, sub(w, load(old[0], i)))
        second = scale(1 / second_span, sub(first, load(old[1], i)))
        store(new[0], i, w)
        store(new[1], i, first)
        store(new[2], i, second)
        third_order = add_scaled(scale(2.0, second), drift, cross(w, first))
        estimate = add_scaled(scale(lag * dt**2, first), dt**3 / 12, third_order)
        of_the_map = add_scaled(scale(-shortfall, turn), damping, cross(turn, load(m1, i)))
        store(error, i, add_scaled(estimate, dot(turn, turn), of_the_map))


@threaded
def _accelerations(
    m0: Floats,
    m1: Floats,
    dt: float,
    first_span: float,
    second_span: float,
    lag: float,
    estimate: bool,
    old: Floats,
    new: Floats,
    error: Floats,
) -> None:
    """Extend the history of v = ∂t m. With `estimate`, the error becomes the rotation m × (lag Δt² v′ + Δt³ v″/12)."""
    for i in prange(len(m0)):
        v = scale(1 / dt, sub(load(m1, i), load(m0, i)))
        first = scale(1 / first_span, sub(v, load(old[0], i)))
        second = scale(1 / second_span, sub(first, load(old[1], i)))
        store(new[0], i, v)
        store(new[1], i, first)
        if estimate:
            store(error, i, cross(load(m1, i), add_scaled(scale(lag * dt**2, first), dt**3 / 6, second)))
