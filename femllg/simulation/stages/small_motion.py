"""What the stages share that study small motions about a state of rest, at one point or along a path."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from femllg.errors import InputError, SolverError
from femllg.inputs.keys import flag
from femllg.inputs.settings import within
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.dense import on_one_thread
from femllg.numerics.saving import Entries
from femllg.output.table import MAX_ROWS
from femllg.simulation.stages.field_path import FieldPath
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.stage import MAX_SNAPSHOTS, Progress
from femllg.simulation.stages.wave_vectors import parse_wave_vectors, wave_doubts
from femllg.spinwaves.equation import LinearEquation, WaveEquation
from femllg.spinwaves.steady import balance
from femllg.terms.field import EffectiveField
from femllg.terms.torque import Torque

_FLAT = 10  # times the torque that is left at rest, which bends a flat direction by about its own size
_FINEST_TOLERANCE = 1e-7  # the stray field has single precision


class SmallMotion(FieldPath):
    """At each field: relax, balance any spin torque, write the state's row, and `solve`. A path of wave vectors
    has one state of rest, and a solve at each of its points.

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
        parsed |= self._parse_waves()
        self.tolerance = within(self.keys.get("tolerance", self.default_tolerance), "tolerance", _FINEST_TOLERANCE, 0.1)
        return parsed

    def _parse_waves(self) -> dict[str, Any]:
        """`waves` gets a wave vector for each point of the path, and `corners` the points at which its legs end."""
        self.waves: Floats = np.zeros_like(self.path)
        self.corners = [0]
        self.has_wave_path = "k_path" in self.keys
        if "steps" in self.keys and not (self.has_path or self.has_wave_path):
            raise InputError("steps: there is no path to take them on. Give H_path, B_path or k_path as well.")
        if self.has_wave_path and (self.has_path or "k" in self.keys):
            raise InputError("k_path: goes with neither k nor a path of the field. Give one k with such a path.")
        key = "k_path" if self.has_wave_path else "k"
        if key not in self.keys:
            return {}
        given = parse_wave_vectors(self.keys[key], key, self.problem.space)
        self.warnings += wave_doubts(given, key, self.problem.space)
        if not self.has_wave_path:
            self.waves += given
            return {key: given[0].tolist()}
        steps, self.waves = self.parse_steps(given)
        self.path = np.zeros_like(self.waves)
        self.corners += np.cumsum(steps).tolist()
        return {key: given.tolist(), "steps": steps}

    def parse_profiles(self, rows: int, default: Sequence[int]) -> Sequence[int]:
        """The points of the path whose rows get a profile. `rows` is their number at each point."""
        total = rows * len(self.path)
        points = default
        if "profiles" in self.keys:
            points = range(len(self.path) if flag(self.keys["profiles"], "profiles") else 0)
        if total > MAX_ROWS:
            raise InputError(f"steps: that makes {total:.3g} rows, and the limit is {MAX_ROWS:.0e}.")
        if (files := rows * len(points)) > MAX_SNAPSHOTS:
            raise InputError(f"profiles: that makes {files:.3g} files, and the limit is {MAX_SNAPSHOTS:.0e}.")
        return points

    def start(self, m: Floats, t: float) -> None:
        self._torques = [term for term in self.field.terms if isinstance(term, Torque)]
        energies = [term for term in self.field.terms if not isinstance(term, Torque)]
        self.field = EffectiveField(self.problem.space, energies, self.field)
        super().start(m, t)
        self.field = self.field.extended(self._torques)
        self._point = 0
        self._phase = "relax"
        self._written = 0  # of the rows at this point

    def run(self) -> Iterator[Progress]:
        self._rest: LinearEquation | None = None
        with on_one_thread():
            while self._point < len(self.path):
                self.apply(self.path[self._point])
                yield from self._come_to_rest()
                try:
                    yield from self.solve()
                except SolverError as error:
                    on_path = len(self.path) > 1
                    raise SolverError(f"At {self.moment(self.t)}: {error}") if on_path else error from None
                self._point += 1
                if not self.has_wave_path:
                    self._phase = "relax"
                    self._rest = None
                self._written = 0
        self.apply(self.path[-1])

    @abstractmethod
    def solve(self) -> Iterator[Progress]:
        """Yield `working` now and then, and the results through `results`."""

    def working(self) -> Progress:
        return Progress(self.minimiser.m, self.t, self._point / len(self.path) if len(self.path) > 1 else None)

    def results(
        self, rows: list[dict[str, float]], profiles: Iterator[Numbers] | None, k: Floats
    ) -> Iterator[Progress]:
        """The rows of this point that are not yet written, each with its profile over the unknowns if there are any.

        The profiles go as exp(i k·R) from cell to cell.
        """
        wave = Wave(self.problem.space, k) if k.any() else None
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
                yield self.working()._replace(rows={name: [row]}, fields={name: fields}, wave=wave)

    def applied_columns(self) -> dict[str, float]:
        return dict(zip(("Hx", "Hy", "Hz"), self.field.applied(self.t).tolist(), strict=True))

    @property
    def k(self) -> Floats:
        """The wave vector in rad/m at this point of the path."""
        return self.waves[min(self._point, len(self.waves) - 1)]

    def wave_columns(self) -> dict[str, float]:
        return dict(zip(("kx", "ky", "kz"), (self.k + 0.0).tolist(), strict=True))

    def equation_at(self, k: Floats) -> LinearEquation:
        """About the state of rest, which all wave vectors share."""
        self._rest = self._rest or self.linearised()
        return WaveEquation(self._rest, k) if k.any() else self._rest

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
        if self.has_wave_path and self._phase == "solve":
            return f"k = ({', '.join(f'{part * 1e-6:.4g}' for part in self.k)}) rad/µm"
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
            yield self.working()._replace(row=True, snapshot=not self.has_path or self._point == len(self.path) - 1)
