"""What the stages share that follow a state of rest along a path of applied fields."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError, SolverError
from femllg.inputs.settings import whole
from femllg.inputs.units import quantity
from femllg.inputs.values import Value
from femllg.numerics.arrays import Floats
from femllg.output.loop_text import field_text
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.stage import MAX_SNAPSHOTS, Progress
from femllg.statics.prediction import Predictor
from femllg.terms.drive import Drive
from femllg.terms.zeeman import Zeeman


class FieldPath(Relax):
    """A uniform field is swept, on top of any fixed field `H` or `B`."""

    def parse_path(self) -> tuple[str, Floats]:
        """The key that gives the path, and its corners in A/m."""
        named = [key for key in ("H_path", "B_path") if key in self.keys]
        if len(named) != 1:
            raise InputError("H_path: give the path of the field as either H_path (A/m) or B_path (tesla).")
        key = named[0]
        path, lists = self.keys[key], list | tuple | np.ndarray
        if not isinstance(path, lists) or len(path) < 2 or not all(isinstance(c, lists) and len(c) == 3 for c in path):
            raise InputError(f'{key}: expected two or more corners, such as [[0, 0, "1 T"], [0, 0, "-1 T"]].')
        unit, factor = ("A/m", 1.0) if key == "H_path" else ("T", 1 / MU0)
        return key, factor * np.array([[quantity(part, unit, key) for part in corner] for corner in path])

    def parse_steps(self, corners: Floats) -> tuple[list[int], Floats]:
        """The number of steps on each leg, and each point of the path."""
        given = self.keys.get("steps")
        if given is None:
            raise InputError("steps: missing. Give the number of steps on each leg of the path.")
        steps = [
            whole(count, "steps")
            for count in (given if isinstance(given, list | tuple) else [given] * (len(corners) - 1))
        ]
        if len(steps) != len(corners) - 1:
            raise InputError(f"steps: the path has {len(corners) - 1} legs. Give one number for all, or one for each.")
        if sum(steps) > MAX_ROWS:
            raise InputError(f"steps: that makes {sum(steps):.3g} rows, and the limit is {MAX_ROWS:.0e}.")
        legs = [np.linspace(a, b, count + 1)[1:] for a, b, count in zip(corners, corners[1:], steps, strict=False)]
        path = np.concatenate([corners[:1], *legs])
        path[abs(path) < 1e-14 * abs(corners).max()] = 0
        return steps, path

    def parse_snapshot_steps(self, steps: int) -> int:
        """The steps between snapshots on a path of so many steps, or 0 for none."""
        if "snapshot_steps" not in self.keys:
            return 0
        between = whole(self.keys["snapshot_steps"], "snapshot_steps")
        if (count := -(-steps // between) + 1) > MAX_SNAPSHOTS:
            raise InputError(f"snapshot_steps: that makes {count:.3g} snapshots, and the limit is {MAX_SNAPSHOTS:.0e}.")
        return between

    def start(self, m: Floats, t: float) -> None:
        self.fixed_field = self.field.applied(t)
        self._swept_field: Floats = np.zeros(3)
        self._swept = Zeeman(self.problem.space, _uniform(self._swept_field))
        self.field = self.field.extended([self._swept])
        super().start(m, t)
        self.predictor = Predictor(len(m))
        self.mean_Ms = float(self.problem.space.moments.sum() / self.problem.space.volumes.sum())

    def apply(self, field: Floats) -> None:
        self._swept_field = field
        self._swept.drive = _uniform(field)

    def minimise(self, fraction: float | None = None) -> Iterator[Progress]:
        try:
            yield from super().minimise(fraction)
        except SolverError as error:
            raise SolverError(f"At {self.moment(self.t)}: {error}") from None

    def moment(self, t: float) -> str:
        return field_text(self._swept_field.tolist())

    def report(self) -> dict[str, Any]:
        return super().report() | {"field": self._swept_field.tolist(), "fixed_field": self.fixed_field.tolist()}


def _uniform(field: Floats) -> Drive:
    return Drive(Value(field, "A/m", "H_path", size=3), np.zeros((1, 3)))
