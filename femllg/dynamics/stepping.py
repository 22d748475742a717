"""Step control: a fixed step, and one that adapts to an error estimate."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from femllg.dynamics.accuracy import Allowance, Motion
from femllg.dynamics.choice import Choice
from femllg.dynamics.equation import Equation
from femllg.dynamics.scheme import LARGEST_TURN, Scheme
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal, Saved

SAFETY = 0.9  # of the step that would just meet the error allowed

_HALVINGS = 10
_FIRST_STEP = 1e-14  # s
_SHORTEST_STEP = 1e-24  # s
_INSTANT = 5e-17  # s: a jump of a drive is placed no more closely than this, however weak the motion
_SMOOTH = 0.35  # the halves of a step have 1/4 of its variation together if a drive is smooth, and 1/2 at a kink


class Tally(Saved):
    """The work of a stage, that of steps taken back included."""

    saved: ClassVar[Entries] = {
        "steps": "steps",
        "times": "times",
        "rejected": "rejected",
        "newton": "newton",
        "linear": "linear",
    }

    def __init__(self) -> None:
        self.steps: dict[str, int] = {}
        self.times: dict[str, float] = {}
        self.rejected = 0
        self.newton = 0
        self.linear = 0

    def count(self, scheme: Scheme, dt: float, accepted: bool) -> None:
        self.newton += scheme.newton_iterations
        self.linear += scheme.linear_iterations
        scheme.newton_iterations = scheme.linear_iterations = 0
        if accepted:
            self.steps[scheme.name] = self.steps.get(scheme.name, 0) + 1
            self.times[scheme.name] = self.times.get(scheme.name, 0.0) + dt
        else:
            self.rejected += 1


class Stepper(Saved, ABC):
    """Holds m at the time t, and moves them on. `dt` is the step last taken."""

    m: Floats
    t: float
    dt = 0.0

    @abstractmethod
    def advance(self, until: float) -> None:
        """Take a step towards `until`, landing on it exactly if it is within reach."""


class FixedStep(Stepper):
    """Steps of one length, and a shorter one where an output time needs it. A step that fails is taken in halves."""

    saved: ClassVar[Entries] = {
        "m": Nodal("m"),
        "t": "t",
        "step": "step",
        "scheme": "scheme",
        "worst_error": "worst_error",
        "origin": "_origin",
        "since": "_since",
        "index": "_index",
    }

    def __init__(self, equation: Equation, scheme: Scheme, tally: Tally, m: Floats, t: float, step: float) -> None:
        self.equation = equation
        self.scheme = scheme
        self.tally = tally
        self.step = step
        self.m = m.copy()
        self.t = t
        self.worst_error = 0.0
        self._origin = t  # the last output time
        self._since = 0  # steps since then
        self._index = 0  # steps in all

    def advance(self, until: float) -> None:
        # Times are multiples of the step, not a running sum, so that rounding leaves no sliver before `until`.
        end = self._origin + (self._since + 1) * self.step
        if end > until - 1e-6 * self.step:
            end = until
            self._origin = until
            self._since = -1
        self.dt = end - self.t
        if self.equation.field.noise:
            self.equation.field.noise.draw(self._index, self.dt)
        unseen = self.equation.speed * self.dt * self.equation.field.variation(self.t, self.dt)
        self.worst_error = max(self.worst_error, min(unseen, math.pi))
        self._reach(end, _HALVINGS)
        self._since += 1
        self._index += 1

    def _reach(self, end: float, halvings: int) -> None:
        dt = end - self.t
        error = self.scheme.attempt(self.m, self.t, dt, None)
        self.tally.count(self.scheme, dt, error < math.inf)
        if error < math.inf:
            self.scheme.accept()
            self.m[:] = self.scheme.m1
            self.t = end
            self.worst_error = max(self.worst_error, error)
        elif halvings:
            self.scheme.restart()
            self._reach(self.t + dt / 2, halvings - 1)
            self._reach(end, halvings - 1)
        else:
            raise SolverError(
                f"The step at t = {self.t:.6g} s failed, even when halved {_HALVINGS} times to {dt:.3g} s: "
                f"{self.scheme.failure()}. Try a shorter solver.dt, no solver.dt so that the step adapts, or a larger "
                "solver.newton_tolerance, and check the size of the fields."
            )


class AdaptiveStep(Stepper):
    """Keeps the estimated error of each step, at every node, under `tolerance` radians; or less, if little moves."""

    saved: ClassVar[Entries] = {
        "m": Nodal("m"),
        "t": "t",
        "choice": "choice",
        "proposal": "_proposal",
        "motion": "motion",
    }
    added_later = ("motion",)

    def __init__(
        self, equation: Equation, choice: Choice, tally: Tally, m: Floats, t: float, tolerance: float, longest: float
    ) -> None:
        self.equation = equation
        self.choice = choice
        self.tally = tally
        self.m = m.copy()
        self.t = t
        self.tolerance = tolerance
        self.longest = longest
        self.motion = Motion(equation.nodes, tolerance)
        self._proposal = _FIRST_STEP

    def advance(self, until: float) -> None:
        scheme = self.choice.scheme
        room = min(until - self.t, self.longest)
        growth = 2.0 if scheme.error_order < 4 else 4.0
        while True:
            dt = even_step(until - self.t, min(self._proposal, scheme.stable_step, self.longest))
            while self._misses_drive(dt) and not self._too_short(dt / 2):
                dt /= 2
                self._proposal = dt
            end = until if dt == until - self.t else self.t + dt
            allowed = self._allowance(dt)
            error = scheme.attempt(self.m, self.t, end - self.t, allowed)
            factor = SAFETY * max(error / allowed.error, 1e-9) ** (-1 / scheme.error_order)
            factor = min(factor, LARGEST_TURN / max(scheme.turn, 1e-9)) if error < math.inf else 0.25
            accepted = error <= allowed.error and scheme.turn < 1.5 * LARGEST_TURN
            self.tally.count(scheme, dt, accepted)
            if accepted:
                break
            self._proposal = dt * min(max(factor, 0.1), 0.8)
            growth = 1.0
            if self._too_short(self._proposal):
                cause = f"its error is {error:.3g}" if error < math.inf else scheme.failure()
                raise SolverError(
                    f"At t = {self.t:.6g} s the step has shrunk to {dt:.3g} s, and still {cause}. Check the size of "
                    "the fields and constants, and the mesh for tiny cells; or try a larger solver.tolerance."
                )
        scheme.accept()
        self.motion.follow(self.m, scheme.m1, end - self.t)
        self.m[:] = scheme.m1
        self.t = end
        self.dt = dt
        # A step that an output time cut short says nothing against the longer one that was proposed.
        self._proposal = min(dt * factor, max(dt * growth, self._proposal))
        self.choice.observe(dt, dt * factor, room)

    def _allowance(self, dt: float) -> Allowance:
        if dt < _INSTANT or self._too_short(dt / 100):
            return Allowance(self.tolerance, self.tolerance, blind=True)
        return self.motion.allowance(dt, self.choice.scheme.resolution)

    def _misses_drive(self, dt: float) -> bool:
        """Whether a drive does something within the step that the scheme's few samples of it would not show."""
        variation = self.equation.field.variation
        whole = variation(self.t, dt)
        unseen = self.equation.speed * dt * whole
        if unseen > self.tolerance:
            return True
        if not unseen or unseen <= self._allowance(dt).error:
            return False
        # A smooth drive is left to the scheme's own estimate, which knows how little of it may turn m.
        return variation(self.t, dt / 2) + variation(self.t + dt / 2, dt / 2) > _SMOOTH * whole

    def _too_short(self, dt: float) -> bool:
        return dt < max(_SHORTEST_STEP, 8 * math.ulp(self.t))


def even_step(span: float, longest: float) -> float:
    """The longest step that divides `span` evenly, so that the last is no sliver."""
    return span / math.ceil(span / longest * (1 - 1e-9))
