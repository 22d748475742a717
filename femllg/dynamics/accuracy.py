"""The error that a step may make: `tolerance` radians if the motion is strong, and less in proportion if it is weak.

A wave of amplitude a whose phase advances by z in a step leaves an error of a C z^q, with C and q those of the scheme.
Its frequency and its decay are as exact as z is small, whatever a is. So each scheme states the z that it can afford,
and the error allowed is what the present motion would leave at that z.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import block_count, block_of, prange, threaded
from femllg.numerics.linalg.small import add, dot, load, scale, store, sub
from femllg.numerics.saving import Entries, Nodal, Saved

# What a scheme may add to a wave's frequency and to its decay rate, as shares of them, at this tolerance.
USUAL_TOLERANCE = 1e-5
FREQUENCY_ERROR = 5e-4
DECAY_ERROR = 5e-3
LEAST_DAMPING = 1e-4  # a smaller α is followed as closely as this one, since no step could follow α = 0

_STRONG = 0.2  # rad: from this amplitude on, `tolerance` alone is accurate enough
_STEEPNESS = 8  # the power by which that exemption fades: at half the amplitude it is gone, and yet it makes no jump
_FAINTEST = 3e-7  # rad: weaker motion is given the error of this. A relaxation leaves motion of nearly this size.
_ROUNDING = 1e-13  # rad: no estimate of an error can be trusted below this
_QUICK = 1.5e-11  # s: a radian of a wave at 10 GHz. It parts a wave from a drift, and from the mesh's own ringing.
_RIDING_SLACK = 1.5  # keeps the rule for riding waves from binding on a wave that is alone
_STEADY = 0.5  # the share of a drift's allowance under which that rule shows the motion to be a drift


class Resolution(NamedTuple):
    """A scheme leaves the error `constant` × a × z^`order`, and can afford z = `phase` at the usual tolerance."""

    constant: float
    order: int
    phase: float

    def phase_at(self, tolerance: float) -> float:
        return float(self.phase * (tolerance / USUAL_TOLERANCE) ** (1 / self.order))


class Allowance(NamedTuple):
    """The errors allowed in a step, in radians."""

    error: float
    drift_error: float  # for an error that goes with the speed alone, and so falsifies even the slowest motion
    blind: bool = False  # the motion is not known, or is about to change, so it may be far weaker than these

    @property
    def drifting(self) -> bool:
        """The motion is steady: its acceleration is far less than that of a wave which the step just resolves."""
        return self.error < _STEADY * self.drift_error


class Motion(Saved):
    """How far, how fast and how sharply the nodes move. Each measure is that of the node where it is largest."""

    saved: ClassVar[Entries] = {
        "velocity": Nodal("_velocity"),
        "lead": Nodal("_lead"),
        "excursion": "excursion",
        "speed": "_speed",
        "acceleration": "_acceleration",
        "steps": "_steps",
        "dt": "_dt",
    }

    def __init__(self, nodes: int, tolerance: float) -> None:
        self.tolerance = tolerance
        self._velocity = np.zeros((nodes, 3))
        self._lead = np.zeros((nodes, 3))  # m less its running mean over the time _QUICK
        self.excursion = 0.0  # the size of that: the amplitude of a quick wave, whatever rings beside it
        self._speed = 0.0  # rad/s
        self._acceleration = 0.0  # rad/s²
        self._steps = 0
        self._dt = 0.0

    def follow(self, m0: Floats, m1: Floats, dt: float) -> None:
        """Take note of a step from m0 to m1."""
        squares = np.empty((3, block_count(len(m0))))
        _follow(m0, m1, dt, math.exp(-dt / _QUICK), self._velocity, self._lead, squares)
        excursion, speed, change = np.sqrt(squares.max(axis=1)).tolist()
        self.excursion = min(excursion, speed * _QUICK)  # motion that has just ended counts for nothing
        self._speed = speed
        self._acceleration = 2 * change / (dt + self._dt)
        self._steps += 1
        self._dt = dt

    def allowance(self, dt: float, resolution: Resolution) -> Allowance:
        """What a step of dt may get wrong. The first two are short, and serve to measure the motion."""
        tolerance = self.tolerance
        strength = self._strength()
        if self._steps < 2 or strength == 1:
            return Allowance(tolerance, tolerance, blind=self._steps < 2)
        phase = resolution.phase_at(tolerance)
        error_per_radian = resolution.constant * phase**resolution.order
        least = max(error_per_radian * _FAINTEST, tolerance * strength, _ROUNDING)

        def allowed(amplitude: float) -> float:
            return min(max(error_per_radian * amplitude, least), tolerance)

        # A wave that this step just resolves takes this time for a radian. That gives an amplitude to the speed, and
        # one to the acceleration. A drift has hardly any of the second, which so finds a wave that rides on it.
        radian = dt / phase
        by_speed = self._speed * radian
        by_acceleration = self._acceleration * max(_RIDING_SLACK * radian**2, _QUICK**2)
        return Allowance(allowed(min(max(by_speed, self.excursion), by_acceleration)), allowed(by_speed))

    def _strength(self) -> float:
        """1 for motion that is both wide and quick, and soon 0 for any other."""
        radian = self._speed / self._acceleration if self._acceleration else math.inf
        amplitude = max(self._speed * min(radian, _QUICK), self.excursion)  # the second takes time to build up
        return min(amplitude / _STRONG, 1.0) ** _STEEPNESS


@threaded
def _follow(m0: Floats, m1: Floats, dt: float, kept: float, velocity: Floats, lead: Floats, squares: Floats) -> None:
    """Renew the velocities and leads. `squares` ← each block's largest lead, velocity and change of velocity."""
    for block in prange(block_count(len(m0))):
        old = block_of(m0, block)
        new = block_of(m1, block)
        velocities = block_of(velocity, block)
        leads = block_of(lead, block)
        farthest = 0.0
        fastest = 0.0
        sharpest = 0.0
        for i in range(len(old)):
            move = sub(load(new, i), load(old, i))
            ahead = scale(kept, add(load(leads, i), move))
            v = scale(1 / dt, move)
            change = sub(v, load(velocities, i))
            store(leads, i, ahead)
            store(velocities, i, v)
            farthest = max(farthest, dot(ahead, ahead))
            fastest = max(fastest, dot(v, v))
            sharpest = max(sharpest, dot(change, change))
        squares[0, block] = farthest
        squares[1, block] = fastest
        squares[2, block] = sharpest
