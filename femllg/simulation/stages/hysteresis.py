"""The stage that follows a metastable state along a path of applied fields."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.settings import optional, whole
from femllg.inputs.units import quantity
from femllg.inputs.values import Value
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.keys import HysteresisKeys
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.stage import Progress
from femllg.statics.loop import loop_figures
from femllg.terms.drive import Drive
from femllg.terms.zeeman import Zeeman

_JUMP = 0.05  # the root-mean-square change of m that counts as switching


class Hysteresis(Relax):
    """Each field of the path is relaxed from the state at the one before.

    With `refine`, a step across which m changes much is bisected, always from the state before the change. If the
    change is still there when the interval is narrower than `refine`, it is a switch.
    """

    kind = "hysteresis"
    known_keys = HysteresisKeys
    saved: ClassVar[Entries] = {
        "minimiser": "minimiser",
        "begun": "_begun",
        "point": "_point",
        "phase": "_phase",
        "bracket": "_bracket",
        "states": Nodal("_states"),
        "fine": "_fine",
        "curve": "_curve",
        "switches": "_switches",
    }

    def parse(self) -> dict[str, Any]:
        corners = self._corners()
        given = self.keys.get("steps")
        if given is None:
            raise InputError("steps: missing. Give the number of field steps on each leg of the path.")
        steps = [
            whole(count, "steps")
            for count in (given if isinstance(given, list | tuple) else [given] * (len(corners) - 1))
        ]
        if len(steps) != len(corners) - 1:
            raise InputError(f"steps: the path has {len(corners) - 1} legs. Give one number for all, or one for each.")
        if sum(steps) > MAX_ROWS:
            raise InputError(f"steps: that makes {sum(steps):.3g} rows, and the limit is {MAX_ROWS:.0e}.")
        legs = [np.linspace(a, b, count + 1)[1:] for a, b, count in zip(corners, corners[1:], steps, strict=False)]
        self.path = np.concatenate([corners[:1], *legs])
        self.path[abs(self.path) < 1e-14 * abs(corners).max()] = 0
        # A bare number has the unit of the path.
        if "B_path" in self.keys and isinstance(self.keys.get("refine"), int | float):
            self.keys["refine"] = f"{self.keys['refine']!r} T"
        self.refine = optional(self.keys.get("refine"), "A/m", "refine")
        self.snapshot_steps = (
            whole(self.keys["snapshot_steps"], "snapshot_steps") if "snapshot_steps" in self.keys else 0
        )
        path_key = "H_path" if "H_path" in self.keys else "B_path"
        return super().parse() | {path_key: corners.tolist(), "steps": steps, "refine": self.refine}

    def _corners(self) -> Floats:
        """The corners of the path in A/m."""
        named = [key for key in ("H_path", "B_path") if key in self.keys]
        if len(named) != 1:
            raise InputError("H_path: give the path of the field as either H_path (A/m) or B_path (tesla).")
        key = named[0]
        path, lists = self.keys[key], list | tuple | np.ndarray
        if not isinstance(path, lists) or len(path) < 2 or not all(isinstance(c, lists) and len(c) == 3 for c in path):
            raise InputError(f'{key}: expected two or more corners, such as [[0, 0, "1 T"], [0, 0, "-1 T"]].')
        unit, factor = ("A/m", 1.0) if key == "H_path" else ("T", 1 / MU0)
        return factor * np.array([[quantity(part, unit, key) for part in corner] for corner in path])

    def start(self, m: Floats, t: float) -> None:
        self._swept = Zeeman(self.problem.space, self._uniform(self.path[0]))
        self.field = self.field.extended([self._swept])
        super().start(m, t)
        self._point, self._phase = 0, "step"
        self._bracket = [0.0, 1.0]  # the part of the step that holds the change
        self._states = np.zeros((3, *m.shape))  # at the two ends of the bracket, and at the end of the step
        self._fine: list[list[float]] = []  # the points of the curve at the two ends of the bracket
        self._curve = np.zeros((0, 9))  # the applied field, the magnetisation and the stray field
        self._switches: list[list[float]] = []
        self._figures: dict[str, Any] = {}

    def run(self) -> Iterator[Progress]:
        m, last = self.minimiser.m, len(self.path) - 1
        while (point := self._point) <= last:
            fraction = point / (last + 1)
            if self._phase == "step":
                self._apply(1.0)
                yield from self.minimise(fraction)
                self._states[1] = self._states[2] = m
                self._bracket, self._fine = [0.0, 1.0], [[], []]
                self._phase = "bisect"
            if self.refine and point:
                yield from self._bisect(self.refine, fraction)
            self._apply(1.0)
            m[:] = self._states[0] = self._states[2]
            self._curve = np.vstack([self._curve, *filter(None, self._fine), self._measure()])
            self._point, self._phase = point + 1, "step"
            snapshot = point == last or (self.snapshot_steps > 0 and point % self.snapshot_steps == 0)
            yield Progress(m, self.t, (point + 1) / (last + 1), row=True, snapshot=snapshot)
        space = self.problem.space
        H, M, H_demag = np.split(self._curve, 3, axis=1)
        self._figures |= loop_figures(H, M, H_demag, space.moments.sum() / space.volumes.sum())
        if self.refine:
            self._figures["switching_fields"] = self._switches

    def report(self) -> dict[str, Any]:
        return super().report() | self._figures

    def _bisect(self, width: float, fraction: float) -> Iterator[Progress]:
        m, (before, after, _) = self.minimiser.m, self._states
        step = float(np.linalg.norm(self.path[self._point] - self.path[self._point - 1]))
        while self._distance(before, after) > _JUMP:
            middle = sum(self._bracket) / 2
            self._apply(middle)
            if (self._bracket[1] - self._bracket[0]) * step <= max(width, 1e-12 * step):
                self._switches = [*self._switches, self.field.applied(self.t).tolist()]
                return
            if not self._begun:
                m[:] = before
            yield from self.minimise(fraction)
            end = int(self._distance(before, m) > self._distance(m, after))
            self._bracket[end], self._states[end], self._fine[end] = middle, m, self._measure()

    def _apply(self, share: float) -> None:
        """Set the field to this share of the way from the last point of the path to the present one."""
        field = self.path[self._point]
        if share < 1:
            field = field + (1 - share) * (self.path[self._point - 1] - field)
        self._swept.drive = self._uniform(field)

    def _uniform(self, field: Floats) -> Drive:
        return Drive(Value(field, "A/m", "H_path", size=3), np.zeros((1, 3)))

    def _measure(self) -> list[float]:
        space, m = self.problem.space, self.minimiser.m
        stray = space.mean(self.field.part("demag", m, self.t), space.volumes)
        magnetisation = space.mean(m) * (space.moments.sum() / space.volumes.sum())
        return np.concatenate([self.field.applied(self.t), magnetisation, stray]).tolist()

    def _distance(self, a: Floats, b: Floats) -> float:
        return float(np.sqrt(self.problem.space.mean((a - b) ** 2).sum()))
