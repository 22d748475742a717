"""What the stages share that study small motions about a state of rest, at one field or along a path."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.errors import InputError, SolverError
from femllg.inputs.keys import flag
from femllg.inputs.settings import within
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.dense import on_one_thread
from femllg.numerics.saving import Entries
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.field_path import FieldPath
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.stage import MAX_SNAPSHOTS, Progress
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.steady import balance
from femllg.terms.field import EffectiveField
from femllg.terms.torque import Torque

_FLAT = 10  # times the torque that is left at rest, which bends a flat direction by about its own size
_FINEST_TOLERANCE = 1e-7  # the stray field has single precision


class SmallMotion(FieldPath):
    """At each field: relax, balance any spin torque, write the state's row, and `solve`.

    A solve is not saved. A resumed stage repeats it, which gives the same bits, and leaves out the rows it has written.
    """

    default_tolerance: ClassVar[float]
    saved: ClassVar[Entries] = {**Relax.saved, "point": "_point", "phase": "_phase", "written": "_written"}

    def parse(self) -> dict[str, Any]:
        parsed = super().parse()
        self.has_path = "H_path" in self.keys or "B_path" in self.keys
        self.path: Floats = np.zeros((1, 3))
        if self.has_path:
            key, corners = self.parse_path()
            steps, self.path = self.parse_steps(corners)
            parsed |= {key: corners.tolist(), "steps": steps}
        elif "steps" in self.keys:
            raise InputError("steps: there is no path to take them on. Give H_path or B_path as well.")
        self.tolerance = within(self.keys.get("tolerance", self.default_tolerance), "tolerance", _FINEST_TOLERANCE, 0.1)
        return parsed

    def parse_profiles(self, rows: int, default: bool) -> bool:
        """Whether each row gets a profile. `rows` is their number at each field."""
        total = rows * len(self.path)
        profiles = flag(self.keys.get("profiles", default), "profiles")
        if total > MAX_ROWS:
            raise InputError(f"steps: that makes {total:.3g} rows, and the limit is {MAX_ROWS:.0e}.")
        if profiles and total > MAX_SNAPSHOTS:
            raise InputError(f"profiles: that makes {total:.3g} files, and the limit is {MAX_SNAPSHOTS:.0e}.")
        return profiles

    def start(self, m: Floats, t: float) -> None:
        self._torques = [term for term in self.field.terms if isinstance(term, Torque)]
        energies = [term for term in self.field.terms if not isinstance(term, Torque)]
        self.field = EffectiveField(self.problem.space, energies, self.field)
        super().start(m, t)
        self.field = self.field.extended(self._torques)
        self._point = 0
        self._phase = "relax"
        self._written = 0  # of the rows at this field

    def run(self) -> Iterator[Progress]:
        with on_one_thread():
            while self._point < len(self.path):
                self.apply(self.path[self._point])
                yield from self._come_to_rest()
                try:
                    yield from self.solve()
                except SolverError as error:
                    raise SolverError(f"At {self.moment(self.t)}: {error}") if self.has_path else error from None
                self._point += 1
                self._phase = "relax"
                self._written = 0
        self.apply(self.path[-1])

    @abstractmethod
    def solve(self) -> Iterator[Progress]:
        """Yield `working` now and then, and the results through `results`."""

    def working(self) -> Progress:
        return Progress(self.minimiser.m, self.t, self._point / len(self.path) if self.has_path else None)

    def results(self, rows: list[dict[str, float]], profiles: Iterator[Numbers] | None) -> Iterator[Progress]:
        """The rows of this field that are not yet written, each with its profile over the unknowns if there are any."""
        name = self.kind
        if profiles is None:
            if not self._written and rows:
                self._written = len(rows)
                yield self.working()._replace(rows={name: rows})
            return
        for index, (row, profile) in enumerate(zip(rows, profiles, strict=True)):
            if index >= self._written:
                self._written = index + 1
                fields = {"m": self.minimiser.m, "dm": profile}
                yield self.working()._replace(rows={name: [row]}, fields={name: fields})

    def applied_columns(self) -> dict[str, float]:
        return dict(zip(("Hx", "Hy", "Hz"), self.field.applied(self.t).tolist(), strict=True))

    def linearised(self) -> LinearEquation:
        m, landscape = self.minimiser.m, self.minimiser.landscape
        landscape.survey(m)
        landscape.factorise(m)
        return LinearEquation(self.field, m, self.t, self.alpha, self.gamma, landscape.preconditioner)

    @property
    def shift(self) -> float:
        """A typical curvature in A/m at the state last linearised."""
        return float(np.median(self.minimiser.landscape.shift))

    @property
    def flat(self) -> float:
        """The curvature in A/m that cannot be told from zero."""
        minimiser = self.minimiser
        return _FLAT * max(minimiser.torque, min(minimiser.limit, minimiser.landscape.default_torque))

    def report(self) -> dict[str, Any]:
        return super().report() if self.has_path else Relax.report(self)

    def moment(self, t: float) -> str:
        return super().moment(t) if self.has_path else "the state of rest"

    def _come_to_rest(self) -> Iterator[Progress]:
        if self._phase == "relax":
            yield from self.minimise(self.working().fraction)
            if not self._point:
                self.warn_of_lost_texture()
            self._phase = "balance"
        if self._phase == "balance":
            if self._torques:
                yield from (self.working() for _ in balance(self.minimiser.m, self.linearised, self.minimiser.limit))
            self._phase = "solve"
            yield self.working()._replace(row=True, snapshot=self._point == len(self.path) - 1)
