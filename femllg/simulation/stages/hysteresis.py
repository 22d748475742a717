"""The stage that follows a metastable state along a path of applied fields."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.inputs.settings import optional
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal
from femllg.output.loop_text import field_within
from femllg.simulation.stages.field_path import FieldPath
from femllg.simulation.stages.keys import HysteresisKeys
from femllg.simulation.stages.stage import Progress
from femllg.statics.loop import NO_FIELD, NO_MOMENT, loop_figures, path_axis

_JUMP = 0.05  # the root-mean-square change of m that counts as switching
_FINEST = 2.0**-14  # of `refine`: a change that sets in as a square root has shrunk 128 times at this width
_NARROWEST = 1e-12  # of a step: what rounding lets one halve


class Hysteresis(FieldPath):
    """Each field of the path is relaxed from the state at the one before. Zero field is solved wherever it is passed.

    With `refine`, a move across which m changes much, or the magnetisation changes its sign, is taken back and halved
    until it is narrower than `refine`. A change that is still there is a switch, unless it is undone when the field
    goes back: that is a steep but continuous change, which is followed in still smaller moves.

    Places within a step are given as shares of it, from 0 at the last row to 1 at the next.
    """

    kind = "hysteresis"
    known_keys = HysteresisKeys
    saved: ClassVar[Entries] = {
        "minimiser": "minimiser",
        "predictor": "predictor",
        "begun": "_begun",
        "point": "_point",
        "reached": "_reached",
        "goals": "_goals",
        "going_back": "_going_back",
        "rest": Nodal("_rest"),
        "beyond": Nodal("_beyond"),
        "beyond_at": "_beyond_at",
        "swept_curve": "_curve",
        "switches": "_switches",
    }

    def parse(self) -> dict[str, Any]:
        path_key, corners = self.parse_path()
        steps, self.path = self.parse_steps(corners)
        self.snapshot_steps = self.parse_snapshot_steps(sum(steps))
        self._corner_points = set(np.cumsum(steps).tolist())
        self._axis = path_axis(corners)
        self._no_field = NO_FIELD * float(np.linalg.norm(np.ptp(corners, axis=0)))
        # A bare number has the unit of the path.
        if path_key == "B_path" and isinstance(self.keys.get("refine"), int | float):
            self.keys["refine"] = f"{self.keys['refine']!r} T"
        self.refine = optional(self.keys.get("refine"), "A/m", "refine")
        return super().parse() | {path_key: corners.tolist(), "steps": steps, "refine": self.refine}

    def start(self, m: Floats, t: float) -> None:
        super().start(m, t)
        self._point = 0
        self._reached = 0.0
        self._rest = m.copy()  # the state at the share reached
        self._goals = [1.0]  # the shares still to solve, the nearest last
        self._beyond = np.zeros_like(m)  # the state of the last move that was taken back,
        self._beyond_at = -1.0  # and its share
        self._going_back = False
        self._curve = np.zeros((0, 9))  # the swept field, the magnetisation and the stray field
        self._switches: list[list[float]] = []
        self._figures: dict[str, Any] = {}
        self.apply(self.path[0])

    def set_state(self, state: dict[str, Any], prefix: str = "") -> None:
        if f"{prefix}goals" in state:
            super().set_state(state, prefix)
            return
        # Format 1 bisected a step after solving its end. The step is taken again, from the last state before a change.
        old = {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}
        self.minimiser.set_state(old, "minimiser.")
        self._point = old["point"]
        self._rest[:] = old["states"][0] if self._point else self.minimiser.m
        self._reached = old["bracket"][0] if old["phase"] == "bisect" else 0.0
        self._goals = self._stops()
        self._curve = old["curve"] - np.r_[self.fixed_field, np.zeros(6)]
        self._switches = list(old["switches"])

    def run(self) -> Iterator[Progress]:
        last = len(self.path) - 1
        while (point := self._point) <= last:
            while self._goals:
                yield from self._move(point / (last + 1))
            self._next_step()
            if point == last:
                self._conclude()
            snapshot = point == last or (self.snapshot_steps > 0 and point % self.snapshot_steps == 0)
            yield Progress(self._rest, self.t, (point + 1) / (last + 1), row=True, snapshot=snapshot)
        self.apply(self.path[last])
        self._conclude()

    def report(self) -> dict[str, Any]:
        axis = {} if self._axis is None else {"path_axis": self._axis.tolist()}
        return super().report() | axis | self._figures

    def _move(self, fraction: float) -> Iterator[Progress]:
        """Try the nearest goal: either it is reached, or a nearer one is set."""
        m, goal = self.minimiser.m, self._goals[-1]
        if not self._going_back:
            self.apply(self._field_at(goal))
            if not self._begun:
                m[:] = self._expected(goal)
            yield from self.minimise(fraction)
            if not (self.refine and self._point):
                self._accept()
                return
            jumped = self._distance(self._rest, m) > _JUMP and self._distance(self._expected(goal), m) > _JUMP
            if self._wider_than(1.0, goal) and (jumped or self._crosses_zero(m, goal)):
                self._beyond[:] = m
                self._halve()
                return
            if not jumped:
                self._accept()
                return
            self._beyond[:] = m
            self._going_back = True
        self.apply(self._field_at(self._reached))
        yield from self.minimise(fraction)
        self._going_back = False
        if self._distance(m, self._rest) < self._distance(m, self._beyond) and self._wider_than(_FINEST, goal):
            self._halve()
            return
        self._switches = [*self._switches, self._field_at((self._reached + goal) / 2).tolist()]
        self.apply(self._field_at(goal))
        self.predictor.forget()
        m[:] = self._beyond
        self._accept(switched=True)

    def _halve(self) -> None:
        """Take back the move whose result `_beyond` holds, and aim half as far."""
        self._beyond_at = self._goals[-1]
        self._goals = [*self._goals, (self._reached + self._beyond_at) / 2]

    def _accept(self, switched: bool = False) -> None:
        m, goal = self.minimiser.m, self._goals[-1]
        found = switched or self._crosses_zero(m, goal)
        self._reached = goal
        self._rest[:] = m
        self._curve = np.vstack([self._curve, self._measure(goal)])
        self.predictor.add(self._point + goal, m)
        self._goals = self._stops() if found else self._goals[:-1]
        # While the change is known to lie ahead, the move across it need not be solved again.
        ahead = self._beyond_at
        if found or self._goals[-1:] != [ahead] or not self._wider_than(1.0, ahead):
            return
        if self._distance(m, self._beyond) > _JUMP or self._crosses_zero(self._beyond, ahead):
            self._halve()

    def _next_step(self) -> None:
        if self._point in self._corner_points:
            self.predictor.forget()
            self.predictor.add(self._point + 1.0, self._rest)
        self._point += 1
        self._reached = 0.0
        self._beyond_at = -1.0
        self._goals = self._stops()

    def _stops(self) -> list[float]:
        """The shares ahead that are solved in any case: the step's end, and zero field for the remanence."""
        stops = [1.0]
        if self._axis is not None and 0 < self._point < len(self.path):
            start, end = self.path[self._point - 1 : self._point + 1] @ self._axis
            if start * end < 0 and min(abs(start), abs(end)) > self._no_field:
                stops.append(float(start / (start - end)))
        return [share for share in stops if share > self._reached]

    def _conclude(self) -> None:
        H, M, H_demag = np.split(self._curve, 3, axis=1)
        self._figures = loop_figures(H, M, H_demag, self.mean_Ms)
        if self.refine:
            self._figures["switching_fields"] = self._switches
        crossings = [branch["crossing"] for branch in self._figures.get("branches", ()) if "crossing" in branch]
        if crossings and "coercive_field" not in self._figures:
            self.warnings.append(
                f"the magnetisation crosses zero near {field_within(crossings[0], None)}, before the field has "
                "reversed, so the loop is shifted. Its coercive field and its shift need the branch back as well."
            )

    def _field_at(self, share: float) -> Floats:
        field = self.path[self._point]
        return field + (1 - share) * (self.path[self._point - 1] - field) if share < 1 else field

    def _expected(self, share: float) -> Floats:
        m = self._rest.copy()
        if self.minimiser.is_firm:
            self.predictor.improve(self._point + share, m)
        return m

    def _wider_than(self, refines: float, goal: float) -> bool:
        """Whether the move to `goal` is wider than so many times `refine`."""
        step = float(np.linalg.norm(self.path[self._point] - self.path[self._point - 1]))
        return (goal - self._reached) * step > max(refines * (self.refine or np.inf), _NARROWEST * step)

    def _crosses_zero(self, m: Floats, share: float) -> bool:
        """Whether the magnetisation along the path differs in sign between m and the state at rest.

        One that vanishes just at zero field needs no search.
        """
        if self._axis is None or not self.refine:
            return False
        signs = []
        for state, place in ((self._rest, self._reached), (m, share)):
            along = float(self.problem.space.mean(state) @ self._axis)
            if abs(along) < NO_MOMENT and abs(self._field_at(place) @ self._axis) <= self._no_field:
                return False
            signs.append(np.sign(along) * (abs(along) >= NO_MOMENT))
        return bool(signs[0] != signs[1])

    def _measure(self, share: float) -> Floats:
        space, m = self.problem.space, self.minimiser.m
        stray = space.mean(self.field.part("demag", m, self.t), space.volumes)
        return np.concatenate([self._field_at(share), self.mean_Ms * space.mean(m), stray])

    def _distance(self, a: Floats, b: Floats) -> float:
        return float(np.sqrt(self.problem.space.mean((a - b) ** 2).sum()))
