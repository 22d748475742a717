"""Newton's method for one implicit step, on the rotation vectors of all nodes together.

Every implicit scheme solves F(θ) = θ − Δt w(m_ξ, t + ξ Δt) = 0, with m_ξ = (1 − ξ) m₀ + ξ m₁ and m₁ = Φ(θ) m₀. The
exponential update has Φ = exp Ω[θ]. Backward Euler and the midpoint rule have the rational
Φ = (1 − ξΩ)⁻¹ (1 + (1 − ξ)Ω).

A correction δθ moves m₁ by u = R δθ, and Newton's equation reads δθ = −F + N u + C K u, where R, N and C are 3×3 blocks
and K couples the nodes. Multiplied by R it becomes (1 − G K) u = b, which is solved; δθ then follows node by node.
"""

import math
from functools import cached_property

import numpy as np

from femllg.dynamics.equation import Equation, angular_velocity
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined, prange, threaded
from femllg.numerics.linalg.arrays import add_multiple, max_norm
from femllg.numerics.linalg.small import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    add_scaled_matrix,
    apply,
    cross,
    dot,
    load,
    load_matrix,
    multiply,
    resolvent,
    scale,
    shifted_skew,
    store,
    store_matrix,
    sub,
)
from femllg.numerics.linalg.system import CoupledSystem
from femllg.numerics.rotation import dexp, dexp_inverse, rotate, skew_resolvent

_LARGEST_MOVE = 1.0  # rad: a longer correction is cut to this, since the linear model means nothing beyond it
_LARGEST_SPIN = 1.0  # rad: likewise for the part of a correction that lies along m
_REFACTORISE = 0.02  # rad: after corrections of this size the preconditioner is made anew
_SLOW_LAG = 0.45
_ROUNDING = 4e-16


class Newton:
    """After `solve`, `theta` holds the rotation vectors, `m1` the new state and `residuals` the course of max |F|."""

    def __init__(self, equation: Equation, xi: float, rational: bool) -> None:
        self.equation = equation
        self.xi = xi
        self.rational = rational
        self.theta, self.m1, self._mid, self._H, self._F, self._b, self._u, self._Ku = np.zeros((8, equation.nodes, 3))
        self._blocks = np.empty((equation.nodes, 3, 3))
        self.iterations = 0
        self.residuals: list[float] = []
        self.forcing: float | None = None  # fixes the reduction of each linear solve, which otherwise adapts
        self.linearised = False  # whether the matrix belongs to the step last solved

    @cached_property
    def system(self) -> CoupledSystem:
        return self.equation.field.coupled_system()

    def solve(
        self, m0: Floats, t: float, dt: float, tolerance: float, limit: int, polish: bool = False, negligible: float = 0
    ) -> bool:
        """Iterate from the guess in `theta` until max |F| ≤ tolerance, which bounds the paper's residual too.

        With `polish`, aim at a hundredth of it, so that many steps do not pile up what the linear solves leave. A
        residual that has stopped falling is also accepted if the last correction moved no node by `negligible`.
        """
        self._step = m0, t + self.xi * dt, dt
        self.residuals = [self._residual()]
        self.linearised = False
        if self.xi == 0:
            add_multiple(self.theta, -1.0, self._F)
            _advance(m0, self.theta, self.xi, self.rational, self.m1, self._mid)
            return math.isfinite(self.residuals[0])

        # Left out of the matrix, the non-local field converges by this factor a pass. If that is slow, it goes in.
        lag = self.xi * dt * self.equation.stray_rate if self.equation.stray_is_exact else 0.0
        stray = lag > _SLOW_LAG
        lag = 0.0 if stray else lag
        goal = tolerance
        first_goal = tolerance
        if polish and not self.equation.stray_is_exact:
            goal = max(0.01 * tolerance, min(tolerance, _ROUNDING))
            # A guess that is merely good enough is still corrected once: extrapolation would magnify what it leaves.
            first_goal = min(goal, 4 * _ROUNDING)
        moved = math.inf
        while (residual := self.residuals[-1]) > (goal if self.linearised else first_goal):
            if len(self.residuals) > limit or not residual < 1e3 * (self.residuals[0] + 1):
                return residual <= tolerance
            self._linearise(stray)
            if moved > _REFACTORISE:
                self.system.factorise()
                moved = 0.0
            # Solve no better than the next residual can be, nor than the goal asks; but if the goal may be in reach,
            # aim at it, which spares an iteration.
            quadratic = 0.1 * min(residual, 0.5) if residual**2 > 1e3 * goal else 0.0
            reduction = max(quadratic, 0.1 * lag, 0.3 * goal / residual, 1e-6 if stray else 1e-9)
            reached = self._solve_linear(self.forcing or min(reduction, 0.2))
            move = max_norm(self._u)
            if not (reached < 0.9 and move < math.inf):
                return residual <= tolerance
            self._correct(min(1.0, _LARGEST_MOVE / (move or 1.0)))
            moved += move
            self.iterations += 1
            self.residuals.append(self._residual())
            # On a very stiff mesh the last bit of m is worth more than a usual tolerance, and nothing can be gained.
            at_rounding = move < max(4 * _ROUNDING, negligible) and tolerance > _ROUNDING
            stalled = self.residuals[-1] > 0.5 * residual
            if (stalled and at_rounding) or (self.residuals[-1] <= tolerance and (stalled or not quadratic)):
                break
        return math.isfinite(self.residuals[-1])

    def smooth(self, turn: Floats, within: float) -> float:
        """The largest move of a node by the rotations `turn`, once passed through the matrix of the last step.

        That removes from an error estimate the modes which are far too fast for the step.
        """
        if not self.linearised:
            self._linearise(False)
            self.system.factorise()
        self._b[:] = np.cross(turn, self.m1)
        self._solve_linear(min(0.2, within / max_norm(self._b)))
        return max_norm(self._u)

    def _residual(self) -> float:
        m0, t, dt = self._step
        equation = self.equation
        _advance(m0, self.theta, self.xi, self.rational, self.m1, self._mid)
        if equation.stray_is_exact and not max_norm(self.m1) < 1e3:
            return math.inf  # the non-local term builds on its last field, which must stay finite
        equation.evaluate(self._mid, t, self._H)
        _residuals(self.theta, self._mid, self._H, equation.alpha, equation.beta, dt, self._F)
        return max_norm(self._F)

    def _linearise(self, stray: bool) -> None:
        _, t, dt = self._step
        self._derivative = self.equation.field.linearise(self._mid, t, self._blocks, stray)
        self._state = (
            *(self.theta, self.m1, self._mid, self._H, self._F, self._blocks),
            *(self.equation.alpha, self.equation.beta, dt, self.xi, self.rational),
        )
        _build_system(*self._state, self.system.G, self._b)
        self.linearised = True

    def _solve_linear(self, reduction: float) -> float:
        K = self._derivative.couple if self._derivative.coupled else None
        return self.system.solve(K, self._b, self._u, reduction)

    def _correct(self, fraction: float) -> None:
        if self._derivative.coupled:
            self._derivative.couple(self._u, self._Ku)
        _correct(*self._state, self._step[0], self._u, self._Ku, fraction)


@threaded
def _advance(m0: Floats, theta: Floats, xi: float, rational: bool, m1: Floats, mid: Floats) -> None:
    for i in prange(len(m0)):
        old = load(m0, i)
        turn = load(theta, i)
        new = add(old, apply(skew_resolvent(scale(xi, turn)), cross(turn, old))) if rational else rotate(turn, old)
        store(m1, i, new)
        store(mid, i, add_scaled(old, xi, sub(new, old)))


@threaded
def _residuals(theta: Floats, mid: Floats, H: Floats, alpha: Floats, beta: Floats, dt: float, F: Floats) -> None:
    for i in prange(len(theta)):
        store(F, i, add_scaled(load(theta, i), -dt, angular_velocity(load(mid, i), load(H, i), alpha[i], beta[i])))


@inlined
def _move_by_turn(theta: Vector, m1: Vector, mid: Vector, xi: float, rational: bool) -> Matrix:
    """R = ∂m₁/∂θ"""
    if rational:
        return multiply(skew_resolvent(scale(xi, theta)), shifted_skew(0.0, scale(-1.0, mid)))
    return multiply(shifted_skew(0.0, scale(-1.0, m1)), dexp(theta))


@threaded
def _build_system(
    theta: Floats,
    m1: Floats,
    mid: Floats,
    H: Floats,
    F: Floats,
    blocks: Floats,
    alpha: Floats,
    beta: Floats,
    dt: float,
    xi: float,
    rational: bool,
    G: Floats,
    b: Floats,
) -> None:
    """G = (1 − R N)⁻¹ R C and b = −(1 − R N)⁻¹ R F."""
    for i in prange(len(theta)):
        c = dt * xi * beta[i]
        R = _move_by_turn(load(theta, i), load(m1, i), load(mid, i), xi, rational)
        RC = multiply(R, shifted_skew(c, scale(c * alpha[i], load(mid, i))))
        damping = multiply(R, shifted_skew(0.0, load(H, i)))
        Z = resolvent(add_scaled_matrix(multiply(RC, load_matrix(blocks, i)), -c * alpha[i], damping))
        store_matrix(G, i, multiply(Z, RC))
        store(b, i, sub(ZERO, apply(Z, apply(R, load(F, i)))))


@threaded
def _correct(
    theta: Floats,
    m1: Floats,
    mid: Floats,
    H: Floats,
    F: Floats,
    blocks: Floats,
    alpha: Floats,
    beta: Floats,
    dt: float,
    xi: float,
    rational: bool,
    m0: Floats,
    u: Floats,
    Ku: Floats,
    fraction: float,
) -> None:
    """θ ← θ + fraction × δθ"""
    for i in prange(len(theta)):
        turn = load(theta, i)
        new = load(m1, i)
        mean = load(mid, i)
        move = load(u, i)
        dH = add(apply(load_matrix(blocks, i), move), load(Ku, i))
        dw = add_scaled(angular_velocity(mean, dH, alpha[i], beta[i]), alpha[i] * beta[i], cross(move, load(H, i)))
        change = sub(scale(dt * xi, dw), load(F, i))
        # After an inexact solve this δθ misses u, and stiffness would magnify the miss. So it is steered onto u.
        if rational:
            miss = sub(move, apply(_move_by_turn(turn, new, mean, xi, rational), change))
            steer = scale(1 / dot(mean, mean), cross(mean, add_scaled(miss, -xi, cross(turn, miss))))
            store(theta, i, add_scaled(turn, fraction, add(change, steer)))
        else:
            spin = min(max(fraction * dot(new, apply(dexp(turn), change)), -_LARGEST_SPIN), _LARGEST_SPIN)
            store(theta, i, _steered(turn, load(m0, i), new, scale(fraction, move), spin))


@inlined
def _steered(theta: Vector, m0: Vector, m1: Vector, move: Vector, spin: float) -> Vector:
    """θ corrected so that m₁ moves by `move`, while its frame turns by `spin` about it.

    To first order that is θ + δθ. But a spin, which moves nothing to first order, does so to second, and by unlike
    amounts at neighbouring nodes. Taking that out lets Newton converge at thousands of times the explicit limit.
    """
    change = dexp_inverse(theta, add_scaled(cross(m1, move), spin, m1))
    theta = add(theta, change)
    target = add(m1, move)
    if dot(change, change) > 1e-16:
        target = scale(1 / math.sqrt(dot(target, target)), target)
        for _ in range(4):
            miss = cross(rotate(theta, m0), target)
            theta = add(theta, dexp_inverse(theta, miss))
            if dot(miss, miss) < 1e-10:
                break
    return theta
