"""The stage that integrates the equation of motion."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np

from femllg.dynamics.equation import Equation
from femllg.dynamics.implicit import own_damping
from femllg.dynamics.integrator import make_stepper, scheme_name
from femllg.dynamics.stepping import FixedStep, Tally
from femllg.errors import InputError
from femllg.inputs.settings import optional, positive
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries
from femllg.output.table import MAX_ROWS
from femllg.simulation.digest import describe
from femllg.simulation.stages.keys import EvolveKeys
from femllg.simulation.stages.stage import MAX_SNAPSHOTS, Progress, Stage
from femllg.simulation.stages.until import Reader, Until
from femllg.terms.gather import stage_report

_SAME_TIME = 1e-9  # relative; output times this close are one
_MOST_STEPS = 1e12
_LONG_STEP = 1e-12  # s: about the most that an adaptive step on a mesh comes to
_COARSE_STEP = 0.1  # rad of estimated error in one fixed step
_FALSE_DAMPING = 0.01  # of α: what a scheme may add to it without a warning


class Evolve(Stage):
    kind = "evolve"
    known_keys = EvolveKeys
    saved: ClassVar[Entries] = {
        "stepper": "stepper",
        "tally": "tally",
        "start": "_start",
        "elapsed": "_elapsed",
        "rows": "_rows",
        "snapshots": "_snapshots",
        "begun": "_begun",
        "until": "_until",
    }
    added_later = ("until",)
    _until: Until | None = None

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.scheme = scheme_name(self.solver, self.field.noise is not None)
        if self.field.noise and (self.scheme not in ("exponential", "midpoint") or self.solver.xi != 0.5):
            raise InputError(
                "temperature: only a midpoint rule gives the right thermal equilibrium. Leave solver.scheme and "
                'solver.xi at their defaults, or use the scheme "exponential" with xi = 0.5.'
            )

    @classmethod
    def key_names(cls) -> list[str]:
        return ["duration", *super().key_names()]

    def parse(self) -> dict[str, Any]:
        if "duration" not in self.keys:
            raise InputError('duration: missing. Give the time to evolve for, such as "1 ns".')
        self.duration = positive(self.keys["duration"], "s", "duration", zero=True)
        every = {key: optional(self.keys.get(key), "s", key) for key in ("table_every", "snapshot_every")}
        self.table_every = every["table_every"]
        self.snapshot_every = every["snapshot_every"]
        for key, interval, most, what in (
            ("table_every", self.table_every, MAX_ROWS, "rows"),
            ("snapshot_every", self.snapshot_every, MAX_SNAPSHOTS, "snapshots"),
            ("duration", self.solver.dt or (None if self.problem.mesh.is_point else _LONG_STEP), _MOST_STEPS, "steps"),
            ("solver.max_dt", self.solver.max_dt, _MOST_STEPS, "steps"),
        ):
            if interval and self.duration / interval > most:
                raise InputError(
                    f"{key}: {pretty(self.duration, 's')} in intervals of {pretty(interval, 's')} makes "
                    f"{self.duration / interval:.3g} {what}, and the limit is {most:.0e}. Check the units (a bare "
                    "number is in seconds)."
                )
        if np.isnan(self.alpha).any():
            if self.duration:
                raise InputError(
                    "alpha: missing. To evolve, every material needs its damping; or give it in the stage."
                )
            self.alpha = np.nan_to_num(self.alpha)
        return {"duration": self.duration, **every}

    def use_table(self, columns: Sequence[str], read: Reader) -> None:
        if "until" in self.keys:
            self._until = Until(self.keys["until"], columns, read)

    def describe(self) -> dict[str, Any]:
        """A function for `until` is known by its name only."""
        until = self.keys.get("until")
        named = {"until": getattr(until, "__name__", type(until).__name__)} if callable(until) else {}
        given = {key: value for key, value in self.parsed.items() if value is not None}
        return {"kind": self.kind, **describe(self.keys | named), **given}

    def start(self, m: Floats, t: float) -> None:
        self.tally = Tally()
        self.equation = Equation(self.field, self.alpha, self.gamma)
        self.stepper = make_stepper(self.equation, self.solver, self.tally, m, t, self.duration)
        self._start = t
        self._elapsed = 0.0  # the last output time, counted from the start
        self._rows = 0  # the last multiples that were written
        self._snapshots = 0
        self._begun = False
        self._warn_of_instability()
        self._warn_of_false_damping()

    def set_state(self, state: dict[str, Any], prefix: str = "") -> None:
        super().set_state(state, prefix)
        if self.stepper.t > _sum(self._start, self.duration):
            done = pretty(self.stepper.t - self._start, "s")
            raise InputError(f"duration: the checkpoint is {done} into this stage, so the stage cannot be shorter.")

    def run(self) -> Iterator[Progress]:
        stepper = self.stepper
        if not self._begun:
            if self._until:
                self._until.begin(stepper)
            if self._met and self.duration:
                self.warnings.append("until holds at the start, so the stage ends at once.")
            self._begun = True
            snapshot = bool(self.snapshot_every) or not self.duration or self._met
            yield Progress(stepper.m, stepper.t, 0.0, None, True, snapshot)
        while self._elapsed < self.duration and not self._met:
            row_at = _multiple(self.table_every, self._rows + 1)
            snapshot_at = _multiple(self.snapshot_every, self._snapshots + 1)
            stop = min(row_at, snapshot_at)
            last = stop >= self.duration * (1 - _SAME_TIME)
            stop = self.duration if last else stop
            yield from self._go_to(_sum(self._start, stop))
            if self._met:
                stop = stepper.t - self._start
                last = True
            row = row_at <= stop * (1 + _SAME_TIME)
            snapshot = snapshot_at <= stop * (1 + _SAME_TIME)
            self._elapsed = stop
            self._rows += row
            self._snapshots += snapshot
            self._warn_of_coarse_step()
            yield Progress(stepper.m, stepper.t, stop / self.duration, stepper.dt, row or last, snapshot or last)

    @property
    def _met(self) -> bool:
        return self._until is not None and self._until.met

    def _go_to(self, end: float) -> Iterator[Progress]:
        """Step to the time `end`, or to where `until` holds. The last state is not yielded."""
        stepper = self.stepper
        while stepper.t < end:
            if self._until:
                self._until.advance(stepper, end)
            else:
                stepper.advance(end)
            if self._met:
                return
            if stepper.t < end:
                yield Progress(stepper.m, stepper.t, (stepper.t - self._start) / self.duration, stepper.dt)

    def report(self) -> dict[str, Any]:
        tally = self.tally
        used = max(tally.times, key=tally.times.__getitem__, default="rkmk" if self.scheme == "auto" else self.scheme)
        return {
            "scheme": used,
            "steps": sum(tally.steps.values()),
            "steps_by_scheme": dict(tally.steps),
            "rejected_steps": tally.rejected,
            "newton_iterations": tally.newton,
            "linear_iterations": tally.linear,
            **({"dt": self.stepper.step} if isinstance(self.stepper, FixedStep) else {}),
            **({"until_met": self._met} if self._until else {}),
            **({"until_time": self.stepper.t} if self._met else {}),
            **stage_report(self.field.terms),
        }

    def _warn_of_instability(self) -> None:
        """With ξ < ½ a fixed step can blow up the fastest modes while |m| stays 1."""
        dt = self.solver.dt
        xi = self.solver.xi
        if dt and xi < 0.5:
            alpha = float(self.alpha.min())
            z = dt * self.equation.stiffness * complex(-alpha, 1) / math.hypot(alpha, 1)
            if math.log(abs((1 + (1 - xi) * z) / (1 - xi * z)) or 1e-300) * self.duration / dt > 3:
                self.warnings.append(
                    f"With xi = {xi:g} and solver.dt = {pretty(dt, 's')}, the shortest spin waves of this mesh grow "
                    "without bound. Use a shorter step, or xi = 0.5."
                )

    def _warn_of_false_damping(self) -> None:
        if self.duration and not isinstance(self.stepper, FixedStep):
            added = own_damping(self.scheme, self.solver.xi, self.solver.tolerance)
            if added > _FALSE_DAMPING * self.alpha.min():
                self.warnings.append(
                    f"This scheme is of first order, and can change the damping by about {added:.1g}, where alpha is "
                    f"{self.alpha.min():g}. Waves will decay at the wrong rate, unless solver.scheme and solver.xi are "
                    "left at their defaults."
                )

    def _warn_of_coarse_step(self) -> None:
        if isinstance(self.stepper, FixedStep) and self.stepper.worst_error > _COARSE_STEP:
            self.warnings.append(
                f"The fixed step of {pretty(self.stepper.step, 's')} does not resolve the motion: the error of a step "
                f"is estimated above {_COARSE_STEP} rad. Use a shorter solver.dt, or none so that the step adapts."
            )


# Times are worked out in decimal, so that the table says 3e-12 and not 3.0000000000000005e-12.
def _multiple(interval: float | None, count: int) -> float:
    return float(Decimal(repr(interval)) * count) if interval else math.inf


def _sum(start: float, elapsed: float) -> float:
    return float(Decimal(repr(start)) + Decimal(repr(elapsed)))
