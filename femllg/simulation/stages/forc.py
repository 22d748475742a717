"""The stage that measures first-order reversal curves."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.errors import InputError
from femllg.inputs.settings import whole
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.field_path import FieldPath
from femllg.simulation.stages.keys import ForcKeys
from femllg.simulation.stages.stage import Progress
from femllg.statics.forc import branch_of, first_point, forc_diagram
from femllg.statics.loop import loop_figures

_FIGURES = ("coercive_field", "loop_shift", "field_uncertainty")  # those that need no state at zero field


class Forc(FieldPath):
    """The field falls from the first corner to the second, and from each step a curve leads back to the first.

    The state at the last reversal field is kept, so the way down is solved only once.
    """

    kind = "forc"
    known_keys = ForcKeys
    own_table = "forc"
    saved: ClassVar[Entries] = {
        "minimiser": "minimiser",
        "predictor": "predictor",
        "begun": "_begun",
        "point": "_point",
        "reversal": Nodal("_reversal"),
        "magnetisation": "_magnetisation",
    }

    def parse(self) -> dict[str, Any]:
        key, corners = self.parse_path()
        if len(corners) != 2 or np.array_equal(*corners):
            raise InputError(
                f"{key}: expected two different corners: the field to which each curve returns, and the last field "
                "at which one turns."
            )
        if "steps" not in self.keys:
            raise InputError("steps: missing. Give the number of field steps between the corners, one for each curve.")
        steps = whole(self.keys["steps"], "steps")
        if steps < 2:
            raise InputError("steps: a FORC diagram needs two or more.")
        self._points = first_point(steps + 1)
        if self._points > MAX_ROWS:
            raise InputError(f"steps: that makes {self._points:.3g} rows, and the limit is {MAX_ROWS:.0e}.")
        self.path = np.linspace(corners[0], corners[1], steps + 1)
        self.path[abs(self.path) < 1e-14 * abs(corners).max()] = 0
        self._axis = (corners[0] - corners[1]) / np.linalg.norm(corners[0] - corners[1]) + 0.0
        self._fields = self.path @ self._axis
        self.snapshot_steps = self.parse_snapshot_steps(steps)
        return super().parse() | {key: corners.tolist(), "steps": steps}

    def start(self, m: Floats, t: float) -> None:
        super().start(m, t)
        self._point = 0
        self._reversal = m.copy()
        self._magnetisation = np.zeros(self._points)  # along the path, in A/m
        self._figures: dict[str, Any] = {}
        self.apply(self.path[0])

    def run(self) -> Iterator[Progress]:
        m = self.minimiser.m
        while (point := self._point) < self._points:
            branch = branch_of(point)
            steps_back = point - first_point(branch)
            self.apply(self.path[branch - steps_back])
            if not self._begun and not steps_back:
                m[:] = self._reversal
                self.predictor.forget()
            elif not self._begun and self.minimiser.is_firm:
                self.predictor.improve(steps_back, m)
            yield from self.minimise(point / self._points)
            self.predictor.add(steps_back, m)
            if not steps_back:
                self._reversal[:] = m
            self._magnetisation[point] = self.mean_Ms * float(self.problem.space.mean(m) @ self._axis)
            self._point = point + 1
            yield self._solved(point, branch, steps_back)
        self._figures = self._outer_figures()

    def report(self) -> dict[str, Any]:
        return super().report() | {"path_axis": self._axis.tolist()} | self._figures

    def _solved(self, point: int, branch: int, steps_back: int) -> Progress:
        """A row is due in each table. The diagram follows the last."""
        last = point + 1 == self._points
        row = {
            "branch": branch,
            "H_reversal": float(self._fields[branch]),
            "H": float(self._fields[branch - steps_back]),
            "M": float(self._magnetisation[point]),
        }
        rows = {"forc": [row]} | ({"forc_diagram": self._diagram_rows()} if last else {})
        due = self.snapshot_steps > 0 and not steps_back and branch % self.snapshot_steps == 0
        return Progress(self.minimiser.m, self.t, (point + 1) / self._points, row=True, snapshot=last or due, rows=rows)

    def _diagram_rows(self) -> list[dict[str, float]]:
        diagram = forc_diagram(self._fields, self._magnetisation)
        solved = np.isfinite(diagram.density)
        centres = [(corners[1:, 1:] + corners[:-1, :-1]) / 2 for corners in (diagram.coercivity, diagram.bias)]
        cells = np.stack([*centres, diagram.density], axis=-1)[solved] + 0.0
        return [dict(zip(("Hc", "Hu", "rho"), cell, strict=True)) for cell in cells.tolist()]

    def _outer_figures(self) -> dict[str, Any]:
        """Of the loop that the reversal points and the last curve make."""
        steps = len(self.path) - 1
        points = [*map(first_point, range(steps)), *range(first_point(steps), self._points)]
        H = np.concatenate([self.path, self.path[-2::-1]])
        figures = loop_figures(H, np.outer(self._magnetisation[points], self._axis), np.zeros_like(H), self.mean_Ms)
        return {name: figures[name] for name in _FIGURES if name in figures}
