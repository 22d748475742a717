"""Puts together the scheme and the step control that the settings ask for."""

import math

import numpy as np

from femllg.dynamics.choice import AutoChoice, Choice
from femllg.dynamics.equation import Equation
from femllg.dynamics.implicit import Implicit
from femllg.dynamics.multirate import Multirate
from femllg.dynamics.rkmk import Rkmk
from femllg.dynamics.scheme import Scheme
from femllg.dynamics.stepping import AdaptiveStep, FixedStep, Stepper, Tally
from femllg.inputs.settings import SolverSettings
from femllg.numerics.arrays import Floats

_THERMAL_TURN = 0.1  # rad: what noise or drift may turn a node in a step that femllg chooses
_THERMAL_NEWTON_TOLERANCE = 1e-6


def scheme_name(settings: SolverSettings, noisy: bool) -> str:
    """The scheme that will run; "auto" only if it is chosen along the way."""
    fixed = settings.dt is not None or noisy or settings.xi != 0.5
    return "exponential" if settings.scheme == "auto" and fixed else settings.scheme


def make_stepper(
    equation: Equation, settings: SolverSettings, tally: Tally, m: Floats, t: float, duration: float
) -> Stepper:
    noisy = equation.field.noise is not None
    name = scheme_name(settings, noisy)
    newton_tolerance = settings.newton_tolerance or (_THERMAL_NEWTON_TOLERANCE if noisy else None)

    def implicit(name: str) -> Implicit:
        return Implicit(equation, name, settings.xi, newton_tolerance, settings.tolerance)

    if name == "auto":
        choice: Choice = AutoChoice(Rkmk(equation), implicit("auto"))
    else:
        scheme: Scheme = Rkmk(equation) if name == "rkmk" else implicit(name)
        if settings.dt or noisy:
            step = settings.dt or min(_thermal_step(equation, m, t, duration), settings.max_dt or math.inf)
            return FixedStep(equation, scheme, tally, m, t, step)
        choice = Choice(scheme)
    adaptive = AdaptiveStep(equation, choice, tally, m, t, settings.tolerance, settings.max_dt or math.inf)
    return Multirate(adaptive) if equation.field.stray else adaptive


def _thermal_step(equation: Equation, m: Floats, t: float, duration: float) -> float:
    """A round step, 1 ps at most, that resolves the noise, the fields and the fastest exchange mode."""
    assert equation.field.noise is not None
    strength = np.max([equation.field.strength(m, time) for time in np.linspace(t, t + duration, 12)], axis=0)
    drift = float(np.max(equation.speeds * strength)) + equation.stray_rate
    diffusion = 2 * equation.speed**2 * equation.field.noise.diffusion(t, duration)
    step = 1 / max(0.9e12, drift / _THERMAL_TURN, diffusion / _THERMAL_TURN**2, equation.stiffness)
    power = math.floor(math.log10(step))
    return max(round_step for digit in (1, 2, 5) if (round_step := float(f"{digit}e{power}")) <= step * (1 + 1e-9))
