"""Watches the condition that ends a stage, and finds the time at which it first holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from femllg.dynamics.stepping import FixedStep, Stepper
from femllg.errors import InputError
from femllg.inputs.condition import Condition
from femllg.inputs.functions import require_function
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Saved

Row = Mapping[str, float]
Reader = Callable[[Floats, float], Row]  # the row of a state at a time

_HALVINGS = 14  # of the step in which the condition comes to hold
_WIDEST_MOVE = 0.05  # of the mean m between two looks; an exact precession would otherwise take steps of 2 rad
_OVERSHOOT = (
    1.1  # of the time in which a margin would run out, so that steps pass a threshold and do not creep up to it
)
_SHORTEST_SHARE = 0.05  # of the usual step: no look comes sooner than this


class Until(Saved):
    """The condition is looked at after each step. Steps shorten as a threshold draws near, so that a brief spell
    beyond it is not stepped over."""

    saved: ClassVar[Entries] = {
        "met": "met",
        "mean": "_mean",
        "margins": "_margins",
        "reach": "_reach",
        "usual": "_usual",
    }

    def __init__(self, given: Any, columns: Sequence[str], read: Reader) -> None:
        if not isinstance(given, str):
            require_function(given, "until", ["row"], 'a condition such as "mx < 0", or in Python ')
        self._test = Condition(given, "until", columns) if isinstance(given, str) else given
        self._read = read
        self.met = False
        self._mean: list[float] = []
        self._margins: list[float] = []
        self._reach = 0.0  # the longest time to the next look, or 0 for no limit
        self._usual = 0.0  # the last step that was not shortened for a threshold

    def begin(self, stepper: Stepper) -> None:
        row = self._read(stepper.m, stepper.t)
        self.met = self._holds(row)
        self._note(row)

    def advance(self, stepper: Stepper, until: float) -> None:
        """Take a step towards `until`, and end it where the condition first holds. A fixed step is left whole."""
        if isinstance(stepper, FixedStep):
            stepper.advance(until)
            self.met = self._holds(self._read(stepper.m, stepper.t))
            return
        start = stepper.t
        before = stepper.get_state()
        # Half the way at most, so that no sliver is left before `until`.
        look = start + min(self._reach, (until - start) / 2) if 0 < self._reach < until - start else until
        stepper.advance(look if look > start else until)
        row = self._read(stepper.m, stepper.t)
        shortened = stepper.t == look < until
        if self._has_passed(row):
            self._narrow(stepper, before, start)
            row = self._read(stepper.m, stepper.t)
            shortened = True
        self._plan(row, stepper.t - start, shortened)

    def _has_passed(self, row: Row) -> bool:
        """Whether the condition holds, or may have held on the way: between two thresholds, such as a band's."""
        self.met = self._holds(row)
        crossed = [(was > 0) != (now > 0) for was, now in zip(self._margins, self._margins_of(row), strict=True)]
        return self.met or sum(crossed) > 1

    def _narrow(self, stepper: Stepper, before: dict[str, Any], early: float) -> None:
        """Take the step again and again from `before`, bisecting its length."""
        late = stepper.t
        found = stepper.get_state()
        met = self.met
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            stepper.set_state(before)
            while stepper.t < middle:
                stepper.advance(middle)
            if self._has_passed(self._read(stepper.m, stepper.t)):
                late = middle
                met = self.met
                found = stepper.get_state()
            else:
                early = middle
        stepper.set_state(found)
        self.met = met

    def _plan(self, row: Row, dt: float, shortened: bool) -> None:
        """Set the time to the next look, from how the last step changed the row."""
        mean = self._mean
        margins = self._margins
        self._note(row)
        self._usual = max(self._usual, dt) if shortened else dt
        move = math.dist(mean, self._mean)
        steady = dt * _WIDEST_MOVE / move if move else math.inf
        closing = [now / (was - now) for was, now in zip(margins, self._margins, strict=True) if was != now]
        nearest = min((steps for steps in closing if steps > 0), default=math.inf)
        reach = min(steady, max(_OVERSHOOT * nearest * dt, _SHORTEST_SHARE * self._usual))
        self._reach = reach if reach < math.inf else 0.0

    def _note(self, row: Row) -> None:
        self._mean = [row["mx"], row["my"], row["mz"]]
        self._margins = self._margins_of(row)

    def _margins_of(self, row: Row) -> list[float]:
        margins = self._test.margins(row) if isinstance(self._test, Condition) else []
        return [margin if math.isfinite(margin) else 0.0 for margin in margins]

    def _holds(self, row: Row) -> bool:
        if isinstance(self._test, Condition):
            return self._test.holds(row)
        answer = self._test(row)
        if not isinstance(answer, bool | np.bool_):
            raise InputError(f"until: the function must return True or False, not {answer!r:.60}.")
        return bool(answer)
