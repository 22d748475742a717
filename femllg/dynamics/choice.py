"""Which scheme takes the next step. Choices rest on counted work, never on measured time."""

from typing import ClassVar

from femllg.dynamics.implicit import Implicit
from femllg.dynamics.rkmk import Rkmk
from femllg.dynamics.scheme import Scheme
from femllg.numerics.saving import Entries, Saved

_EXPLICIT_WORK = 5  # a step
_SETTLING = 12  # implicit steps left out of the comparison, while the step grows
_BLOCK = 12  # implicit steps between comparisons
_FIRST_WAIT = 20  # explicit steps at the stability limit before a trial
_LONGEST_WAIT = 3000


class Choice(Saved):
    """One scheme throughout."""

    saved: ClassVar[Entries] = {"scheme": "scheme"}

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self.schemes = [scheme]

    def observe(self, dt: float, proposal: float, room: float) -> None:
        """A step dt was accepted. Its error would allow `proposal` next, and outputs leave `room` for one step."""


class AutoChoice(Choice):
    """The explicit scheme, unless stability holds its step down and the implicit one proves cheaper.

    The cost of explicit steps at their stability limit is known. That of implicit steps is found by a short trial, and
    each trial that fails doubles the wait for the next.
    """

    saved: ClassVar[Entries] = {
        "implicit": "_implicit",
        "trying": "_trying",
        "steps": "_steps",
        "wait": "_wait",
        "time": "_time",
        "work": "_work",
    }

    def __init__(self, explicit: Rkmk, implicit: Implicit) -> None:
        self._explicit = explicit
        self._implicit = implicit
        self.schemes = [explicit, implicit]
        self._trying = False
        self._wait = _FIRST_WAIT
        self._steps = 0
        self._time = 0.0  # that the implicit steps under comparison have covered
        self._work = 0.0

    @property
    def scheme(self) -> Scheme:  # type: ignore[override]
        return self._implicit if self._trying else self._explicit

    def observe(self, dt: float, proposal: float, room: float) -> None:
        stable = self._explicit.stable_step
        work = self._implicit.work
        self._implicit.work = 0.0
        if not self._trying:
            held = proposal > 1.5 * stable and room > 3 * stable
            self._steps = self._steps + 1 if held else max(0, self._steps - 1)
            if self._steps >= self._wait:
                self._trying = True
                self._count_from(-_SETTLING)
            return
        self._steps += 1
        if self._steps > 0:
            self._time += dt
            self._work += work
        if self._steps == _BLOCK:
            if self._work * stable > _EXPLICIT_WORK * self._time:
                self._trying = False
                self._wait = min(2 * self._wait + 100, _LONGEST_WAIT)
                self._implicit.restart()
            self._count_from(0)

    def _count_from(self, steps: int) -> None:
        self._steps = steps
        self._time = 0.0
        self._work = 0.0
