"""Temperature, as Brown's random field."""

import numpy as np

from femllg.constants import BOLTZMANN, MU0
from femllg.errors import InputError
from femllg.numerics.arrays import Floats
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.term import NoiseTerm


class Thermal(NoiseTerm):
    """Each component of H_i is Gaussian, with the variance 2 α k_B T/(γ μ0 μ_i Δt), for T in kelvin.

    The numbers of a step depend on the seed, the stage and the step alone, and go to the nodes in the mesh's order.
    """

    def __init__(self, context: StageContext, temperature: Drive) -> None:
        space = self.space = context.space
        self.temperature = temperature
        if temperature.steady:
            self._checked(0.0)
        if space.mesh.is_point and space.mesh.volumes[0] == 1:
            raise InputError(
                "temperature: the noise depends on the volume, and this point has the default of 1 m³. Give the "
                'volume of the particle, such as volume = "1000 nm^3".'
            )
        if not context.alpha.any():
            raise InputError("temperature: it acts through the damping, and alpha is 0. Give alpha a positive value.")
        self._per_kelvin = 2 * context.alpha * BOLTZMANN / (context.gamma * MU0 * space.moments)
        self._bits = np.random.Philox(list(context.seed))
        self._start, self._generator = self._bits.state, np.random.Generator(self._bits)
        self._draws = np.argsort(np.argsort(space.unknowns.order))  # which of a step's numbers each unknown gets
        self._normal: Floats = np.zeros((space.nodes, 3))
        self._field = np.zeros_like(self._normal)
        self._dt = 1.0
        self._scaled_for: Floats | None = None

    def draw(self, step: int, dt: float) -> None:
        self._start["state"]["counter"][2] = step  # each step has a stream of its own, 2¹²⁸ blocks long
        self._bits.state = self._start
        self._normal = np.take(self._generator.standard_normal(self._normal.shape), self._draws, axis=0)
        self._dt, self._scaled_for = dt, None

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        if self.temperature(t) is not self._scaled_for:
            deviation = np.sqrt(self._per_kelvin * self._checked(t) / self._dt)
            np.multiply(self._normal, deviation[:, None], out=self._field)
            self._scaled_for = self.temperature(t)
        H += self._field

    def diffusion(self, t: float, duration: float) -> float:
        return float(self._per_kelvin.max()) * self.temperature.largest(t, duration)

    def _checked(self, t: float) -> Floats:
        T = self.temperature(t)[:, 0]
        if T.min() < 0:
            when = "" if self.temperature.steady else f" at t = {t:.6g} s"
            raise InputError(f"temperature: must not be negative, but is {T.min():g} K{when}.")
        return T
