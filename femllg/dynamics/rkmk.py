"""An explicit exponential scheme: Runge–Kutta–Munthe-Kaas with Merson's coefficients."""

import math
from functools import cache

import numpy as np

from femllg.dynamics.accuracy import DECAY_ERROR, FREQUENCY_ERROR, LEAST_DAMPING, Allowance, Resolution
from femllg.dynamics.equation import Equation, angular_velocity
from femllg.dynamics.scheme import Scheme
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import block_count, block_of, inlined, prange, threaded
from femllg.numerics.linalg.arrays import weigh
from femllg.numerics.linalg.small import add_scaled, cross, dot, load, store
from femllg.numerics.rotation import dexp_inverse, rotate_all

_TIMES = (0, 1 / 3, 1 / 3, 1 / 2, 1)
# Row s leads from the rates up to stage s to the next stage; the last row ends the step.
_WEIGHTS = np.array(
    [
        [1 / 3, 0, 0, 0, 0],
        [1 / 6, 1 / 6, 0, 0, 0],
        [1 / 8, 0, 3 / 8, 0, 0],
        [1 / 2, 0, -3 / 2, 2, 0],
        [1 / 6, 0, 0, 2 / 3, 1 / 6],
    ]
)
_ERROR = (2 / 30, 0.0, -9 / 30, 8 / 30, -1 / 30)
# A step of phase z shifts a wave's phase by z⁵/720, and takes z⁸/3456 from its amplitude. The turn about m
# and the changing steps of an elliptical orbit make the loss up to three times that.
_PHASE_SHIFT = 1 / 720
_LOSS = 3 / 3456
_MARGIN = 0.95  # of the stability limit: at the limit itself the fastest modes would not be damped


class Rkmk(Scheme):
    """Integrates θ′ = T(θ)⁻¹ w(exp(Ω[θ]) m₀) to order 4, so that every stage is a rotation of m₀.

    Exchange modes lie near the imaginary axis and usually set the step. Merson's five stages reach 3.46 along it, where
    the six of Dormand and Prince reach 1.
    """

    name = "rkmk"
    error_order = 4

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.m1, self._theta, self._H = np.zeros((3, equation.nodes, 3))
        self._rates = np.zeros((len(_TIMES), equation.nodes, 3))
        self._squares = np.empty((2, block_count(equation.nodes)))
        least_alpha = float(equation.alpha.min())
        for_frequency = (FREQUENCY_ERROR / _PHASE_SHIFT) ** (1 / 4)
        for_decay = (DECAY_ERROR * max(least_alpha, LEAST_DAMPING) / _LOSS) ** (1 / 7)
        self.resolution = Resolution(_PHASE_SHIFT, 5, min(for_frequency, for_decay))
        radius = _MARGIN * stable_radius(least_alpha, float(equation.alpha.max()))
        self.stable_step = radius / equation.stiffness if equation.stiffness else math.inf
        self._unstable = False

    def attempt(self, m0: Floats, t: float, dt: float, allowed: Allowance | None) -> float:
        equation = self.equation
        self._unstable = dt > self.stable_step / _MARGIN
        if self._unstable:
            return math.inf
        arrays = equation.alpha, equation.beta, self._rates, self._theta, self.m1, self._squares
        for stage, fraction in enumerate(_TIMES):
            m = self.m1 if stage else m0
            stray = equation.evaluate_apart(m, t + fraction * dt, self._H)
            if allowed and allowed.drifting:
                _drop_field_along(m, self._H, stray)
            _stage(stage, dt, _WEIGHTS, m0, m, self._H, stray, *arrays)
        self.work += len(_TIMES)
        self.turn, error = np.sqrt(self._squares.max(axis=1)).tolist()
        return dt * error * (self._drift_weight(allowed) if allowed else 1.0)

    def _drift_weight(self, allowed: Allowance) -> float:
        """The error of a drift's speed grows as the turn to the fourth power. The estimate does not tell it from the
        rest, so where it can matter all must meet its bound."""
        share = min(self.turn / self.resolution.phase, 1.0) ** 4
        return max(share * allowed.error / allowed.drift_error, 1.0)

    def failure(self) -> str:
        if self._unstable:
            return f"the explicit scheme is stable on this mesh only up to {self.stable_step:.3g} s"
        return super().failure()


@cache
def stable_radius(least_alpha: float, most_alpha: float) -> float:
    """The largest stable |Δt λ| for modes with λ along −α + i, for any α between the two."""
    radii = np.arange(2.5, 3.8, 0.01)
    z = radii[:, None] * 1j * np.exp(1j * np.linspace(math.atan(least_alpha), math.atan(most_alpha), 30))
    stages = [np.ones_like(z)]
    for weights in _WEIGHTS:
        stages.append(1 + z * np.tensordot(weights[: len(stages)], stages, 1))
    return float(radii[np.argmax(abs(stages[-1]).max(axis=1) > 1) - 1])


@threaded
def _stage(
    stage: int,
    dt: float,
    weights: Floats,
    m0: Floats,
    m: Floats,
    H: Floats,
    stray: Floats,
    alpha: Floats,
    beta: Floats,
    rates: Floats,
    theta: Floats,
    following: Floats,
    squares: Floats,
) -> None:
    """Store this stage's rate of θ in the field H + `stray`, then the θ and m of the following stage.

    After the last stage, `squares` holds each block's largest turn and largest error per unit of time.
    """
    for block in prange(block_count(len(m0))):
        turn = block_of(theta, block)
        rate = block_of(rates[stage], block)
        field = block_of(H, block)
        new = block_of(following, block)
        if len(stray):
            weigh(1.0, block_of(stray, block), 1.0, field)
        if stage == 0:
            turn[:] = 0.0
        _rates(turn, block_of(m, block), field, block_of(alpha, block), block_of(beta, block), rate)
        weigh(dt * weights[stage, stage], rate, 0.0, turn)
        for earlier in range(stage):
            weigh(dt * weights[stage, earlier], block_of(rates[earlier], block), 1.0, turn)
        rotate_all(turn, block_of(m0, block), new)
        if stage == len(rates) - 1:
            weigh(_ERROR[0], block_of(rates[0], block), 0.0, field)
            for earlier in range(1, len(rates)):
                weigh(_ERROR[earlier], block_of(rates[earlier], block), 1.0, field)
            squares[0, block], squares[1, block] = _largest_squares(turn, field, new)


@threaded
def _drop_field_along(m: Floats, H: Floats, stray: Floats) -> None:
    """Leave H + `stray` no part along m. That part moves nothing, and the turn about m falsifies a drift's speed."""
    for i in prange(len(m)):
        own = load(m, i)
        field = load(H, i)
        along = dot(field, own) + (dot(load(stray, i), own) if len(stray) else 0.0)
        store(H, i, add_scaled(field, -along, own))


@inlined
def _rates(theta: Floats, m: Floats, H: Floats, alpha: Floats, beta: Floats, out: Floats) -> None:
    for i in range(len(m)):
        store(out, i, dexp_inverse(load(theta, i), angular_velocity(load(m, i), load(H, i), alpha[i], beta[i])))


@inlined
def _largest_squares(theta: Floats, error: Floats, m: Floats) -> tuple[float, float]:
    """The largest |θ|² and |error × m|². Both are infinite if a value is not a number."""
    turn = 0.0
    move = 0.0
    check = 0.0
    for i in range(len(m)):
        across = cross(load(error, i), load(m, i))
        turn = max(turn, dot(load(theta, i), load(theta, i)))
        move = max(move, dot(across, across))
        check += dot(across, across)
    return (math.inf, math.inf) if math.isnan(check) else (turn, move)
