"""The canonical form of the equation: ∂t m = w × m, with w = β (H + α m × H) and β = γ/(1 + α²)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined, prange, threaded
from femllg.numerics.linalg.arrays import inner
from femllg.numerics.linalg.small import Vector, add_scaled, cross, load, scale, store
from femllg.terms.field import EffectiveField

_POWER_ITERATIONS = 30


class Equation:
    """The field and the nodal constants. Whoever controls the step decides how the non-local field is supplied."""

    def __init__(self, field: EffectiveField, alpha: Floats, gamma: Floats) -> None:
        self.field = field
        self.alpha = alpha
        gamma = field.space.unknowns.hold(np.array(gamma, float))  # a frozen node does not precess
        self.beta = gamma / (1 + alpha**2)
        self.speeds = gamma / np.sqrt(1 + alpha**2)  # |∂t m| for a unit torque
        self.speed = float(self.speeds.max())
        self.nodes = len(alpha)
        self.stray_forecast: Callable[[float], Floats] | None = None  # a stand-in for that field at a time

    @property
    def stray_is_exact(self) -> bool:
        return self.field.stray is not None and self.stray_forecast is None

    def evaluate(self, m: Floats, t: float, H: Floats) -> None:
        """H ← the field that drives m at time t."""
        stray = self.evaluate_apart(m, t, H)
        if len(stray):
            H += stray

    def evaluate_apart(self, m: Floats, t: float, H: Floats) -> Floats:
        """H ← that field without the non-local one, which is returned for a kernel to add. It is empty if it is off."""
        self.field.local(m, t, H)
        if self.field.noise:
            self.field.noise.add_field(m, t, H)
        if self.stray_forecast:
            return self.stray_forecast(t)
        return self.field.stray_field(m) if self.field.stray else H[:0]

    def velocity(self, m: Floats, H: Floats, w: Floats) -> None:
        _velocities(m, H, self.alpha, self.beta, w)

    @cached_property
    def stiffness(self) -> float:
        """The fastest rate, in 1/s, that the coupling between nodes allows; by power iteration."""
        if not self.field.coupled:
            return 0.0
        speeds = self.speeds[:, None]
        v = np.random.default_rng(0).standard_normal((self.nodes, 3)) * self.field.coupling_size[:, None]
        image = np.empty_like(v)
        rate = 1.0
        for _ in range(_POWER_ITERATIONS):
            v /= np.sqrt(inner(v, v))
            self.field.couple(v, image)
            np.multiply(speeds, image, out=v)
            rate = np.sqrt(inner(v, v))
        return float(1.02 * rate)  # the iteration approaches it from below

    @cached_property
    def stray_rate(self) -> float:
        """The fastest rate that the non-local field can cause, γ Ms."""
        space = self.field.space
        return float((self.speeds * space.moments / space.volumes).max()) if self.field.stray else 0.0


@inlined
def angular_velocity(m: Vector, H: Vector, alpha: float, beta: float) -> Vector:
    # The part of H along m stays in: it makes precession in a constant field exact for any step.
    return scale(beta, add_scaled(H, alpha, cross(m, H)))


@threaded
def _velocities(m: Floats, H: Floats, alpha: Floats, beta: Floats, w: Floats) -> None:
    for i in prange(len(m)):
        store(w, i, angular_velocity(load(m, i), load(H, i), alpha[i], beta[i]))
