"""Runs stages one after another: it holds the state, keeps the table and the reports, and tells the observers."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.functions import require_function
from femllg.inputs.keys import choice
from femllg.inputs.scope import Scope, scoped
from femllg.inputs.settings import SolverSettings
from femllg.mesh import Mesh
from femllg.mesh.recipe import recipe_of
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.compiled import NODES_PER_THREAD, using_threads
from femllg.observables.nodal import field_names, nodal_field
from femllg.observables.row import Observables
from femllg.output import checkpoint
from femllg.output.files import latest
from femllg.output.observer import Observer
from femllg.output.probes import Probe
from femllg.output.progress import ProgressDisplay
from femllg.output.table import Table, rows_since
from femllg.simulation.doubts import run_doubts, stage_doubts
from femllg.simulation.notices import Notices
from femllg.simulation.problem import Problem
from femllg.simulation.profiles import KeptProfiles
from femllg.simulation.recordings import Recordings
from femllg.simulation.stages import KINDS
from femllg.simulation.stages.stage import Progress, Stage
from femllg.simulation.stored_mesh import earlier_meshes, mesh_entries

log = logging.getLogger(__name__)

_WIDEST_ANGLE = 30.0  # degrees between neighbouring nodes
_ANGLE_CHECK = 50  # steps between looks at that angle, where no row is due

Callback = Callable[[dict[str, float]], object]


class Driver(ABC):
    """The working part of a Simulation, which adds what users call."""

    _anew: Callable[..., "Driver"]  # sets the same problem up on another mesh
    _fingerprint: dict[str, str]
    _scope: Scope  # the user's variables and waveforms
    _checked_stages = 0  # those whose warnings `_check_run` has given
    _running = False  # the user's own functions are called within a stage, and must leave it alone

    def __init__(
        self, problem: Problem, solver: SolverSettings, observables: Observables, m: Floats, threads: int
    ) -> None:
        self._problem = problem
        self._space = problem.space
        self._field = problem.field
        self._observables = observables
        self._m = m
        self.mesh = problem.mesh
        self.solver = solver
        self.threads = threads
        self.columns = observables.columns
        self.t = 0.0
        self.stage = 0
        self.table = Table(self.columns)
        self.tables: dict[str, Table] = {}  # those that stages yield, by name
        self.reports: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self._notices = Notices(self.warnings)
        self.observers: list[Observer] = []
        self.setup_seconds = 0.0
        self._current: Stage | None = None  # the stage that runs or ran last
        self._saved_stage: dict[str, Any] = {}  # or that stage's part of a restored state
        self._saved_axes: dict[str, int] = {}  # the nodal arrays among that
        self._open = False  # whether that stage has yet to end
        self._first_row = 0
        self._profiles = KeptProfiles()
        self._recordings = Recordings(observables.samplers)
        self._probe_places = self._recordings.places

    @property
    def probes(self) -> dict[str, Probe]:
        """What each probe has recorded so far, by its name: `t` (s), `positions` (m) and `m`.

        Example:
            traces = {name: probe.m[..., 2] for name, probe in sim.probes.items()}
        """
        return self._recordings.probes(self.observers)

    @property
    def profiles(self) -> list[Numbers]:
        """The complex δm (nodes, 3) of each row that the last modes or response stage returned.

        Example:
            sim.modes(count=2, B=("100 mT", 0, 0))
            sim.m = sim.m + 0.01 * sim.profiles[1].real
        """
        return self._profiles.all()

    def fields(self, names: Sequence[str] = ("m", "H_eff")) -> dict[str, Floats]:
        """Vectors (nodes, 3) and densities (nodes,) by name, in the order of `mesh.points`.

        Args:
            names: Any of "m", "H_eff" (in A/m, with the last stage's applied field), and "j" (A/m²). For each
                column E_NAME of the table, the field "H_NAME" (A/m) and the energy density "e_NAME" (J/m³), such as
                "H_demag" and "e_total". "H_torque" is the field of the torques.

        Example:
            H_demag = sim.fields(["H_demag"])["H_demag"]
        """
        field = self._current.field if self._current else self._field
        found = {}
        for name in field_names(names, field, "fields", zero_stray=True):
            if name not in ("m", "j"):
                self._set_up()
            with self._threads():
                found[name] = self._space.to_mesh(nodal_field(name, field, self._m, self.t))
        return found

    @abstractmethod
    def fingerprint(self) -> dict[str, str]:
        """A digest of each part of the problem."""

    def get_state(self, history: bool = True) -> dict[str, Any]:
        """Arrays and plain data, by name, that fix all that follows: a checkpoint in memory.

        The entry `nodal` names the arrays over the unknowns, and `order` gives the first node of each unknown.

        Args:
            history: If False, the tables have no rows and only the last stage has its report.

        Example:
            state = sim.get_state()
        """
        tables = {"table": self.table} | {f"tables.{name}": table for name, table in self.tables.items()}
        state = {
            "m": self._m.copy(),
            "order": self._space.unknowns.order,
            "Ms": self._space.Ms if np.ptp(self._space.Ms) else self._space.Ms[:1],  # for a loaded run's stray field
            **({"factors": stray.factors} if (stray := self._problem.stray) and stray.factors else {}),  # likewise
            "t": self.t,
            "stage": self.stage,
            "open": self._open,
            "first_row": self._first_row,
            "stage_tables": {name: table.columns for name, table in self.tables.items()},
            **{key: (table if history else Table(table.columns)).to_numpy() for key, table in tables.items()},
            "reports": [dict(report) for report in (self.reports if history else self.reports[-1:])],
            "warnings": list(self.warnings),
            **mesh_entries(self._problem.given_mesh),
        }
        nodal = {"m": -2}
        if self._field.stray:
            state |= self._field.last_stray.get_state("stray.") | {"stray_evaluations": self._evaluations()}
            nodal |= self._field.last_stray.nodal_axes("stray.")
        if self._current and (self._open or self._current.kind == "evolve"):
            state |= self._current.get_state("stage.") | {"stage.keys": self._current.describe()}
            return state | {"nodal": nodal | self._current.nodal_axes("stage.")}
        return state | self._saved_stage | {"nodal": nodal | self._saved_axes}

    def set_state(self, state: dict[str, Any]) -> None:
        """Go back to an earlier state. Unlike `resume`, this does not check that the problem is the same.

        Args:
            state: What `get_state` gave.

        Example:
            state = sim.get_state()
            sim.evolve("1 ps")
            sim.set_state(state)
        """
        self._require_idle("resume: cannot be called")
        state = self._space.unknowns.reordered(state, state["order"], state["nodal"])
        self._m = state["m"].copy()
        self.t = state["t"]
        self.stage = state["stage"]
        self._open = state["open"]
        self.table = Table.from_numpy(self.columns, state["table"])
        self._first_row = state["first_row"]
        self.tables = {
            name: Table.from_numpy(columns, state[f"tables.{name}"]) for name, columns in state["stage_tables"].items()
        }
        self.reports = [dict(report) for report in state["reports"]]
        self.warnings = list(state["warnings"])
        self._notices = Notices(self.warnings)
        self._current = None
        self._saved_stage = {key: value for key, value in state.items() if key.startswith("stage.")}
        self._saved_axes = {key: axis for key, axis in state["nodal"].items() if key in self._saved_stage}
        if self._field.stray:
            self._field.last_stray.set_state(state, "stray.")
            self._field.stray.evaluations = state["stray_evaluations"]

    def _return_to_mesh_of(self, path: Path, trust_snapshots: bool = True) -> None:
        """Set the problem up anew on the mesh of a checkpoint, if that is another mesh of the same box or shape.

        The snapshots beside the checkpoint are the last place to look for it. A refusal changes nothing.
        """
        own = self._problem.given_mesh
        if recipe_of(own) is None or not latest(path).is_file():
            return
        saved = checkpoint.load(latest(path))
        if saved.fingerprint.get("mesh") == self.fingerprint()["mesh"]:
            return
        try:
            for mesh in earlier_meshes(own, saved.state, path.parent if trust_snapshots else None):
                if twin := self._twin(mesh, saved.fingerprint):
                    vars(self).update(vars(twin), observers=self.observers)
                    log.warning("The run goes on with the mesh that it began with; a new run is meshed otherwise.")
                    return
        finally:
            if self._problem.given_mesh is own:
                self._anew(own)  # prepares the user's own terms for this mesh again

    def _twin(self, mesh: Mesh, saved: dict[str, str]) -> "Driver | None":
        """This problem on `mesh`, if that is the mesh in the `saved` fingerprint. Other differences are refused."""
        comparable = True
        try:
            try:
                twin = self._anew(mesh)
            except InputError:  # the initial state may be an array over the nodes of the present mesh
                twin = self._anew(mesh, m=(1, 0, 0))
                twin._fingerprint["initial state"] = saved.get("initial state", "")
                comparable = False
            if twin.fingerprint()["mesh"] != saved.get("mesh"):
                return None
            checkpoint.require_same(saved, twin.fingerprint())
        except InputError as error:
            raise InputError(
                f"{error} (The run began on another mesh than this version makes. Give what varies in space as "
                "formulas or functions, or make its arrays on femllg.load(FOLDER).mesh.)"
            ) from None
        if not comparable:
            log.warning("m: does not fit the mesh that the run began on, so it is not compared with the run's start.")
        return twin

    def reopen_stage(self) -> None:
        """Make the next call go on with the evolve stage that a restored state had just ended.

        Example:
            sim.evolve("1 ps")
            sim.set_state(sim.get_state())
            sim.reopen_stage()
            sim.evolve("2 ps")  # the same stage, which now lasts 2 ps in all
        """
        if not self._open:
            self.stage -= 1
            self._open = True

    def _check_run(
        self,
        stages: Sequence[tuple[str, Mapping[str, Any]]],
        blamed: Callable[[int], AbstractContextManager[None]],
        doubts: Iterable[str],
    ) -> list[dict[str, Any]]:
        """Check all stages of a case before the first is run, warn of them and of `doubts`, and describe each."""
        described = []
        t = self.t
        for index, (kind, keys) in enumerate(stages):
            with blamed(index), self._threads():
                stage = self._stage(kind, keys)
            for doubt in stage_doubts(stage, self._problem, t, written=True):
                self._notices.give_in_stage(index, doubt)
            described.append(stage.describe())
            t += stage.parsed.get("duration") or 0.0
        for doubt in (*run_doubts(stages, self.solver, self._problem.constants), *doubts):
            self._warn(doubt)
        self._checked_stages = len(stages)
        return described

    def _stage(self, kind: str, keys: Mapping[str, Any]) -> Stage:
        stage = KINDS[choice(kind, KINDS, "kind")](self._problem, self.solver, self.stage, scoped(keys, self._scope))

        def read(m: Floats, t: float) -> Mapping[str, float]:
            self._m[:] = m  # so that a user's function finds the same state in the simulation
            self.t = t
            return self._observables.lazy_row(stage.field, self._m, t, self.stage)

        stage.use_table(self.columns, read)
        return stage

    def _require_idle(self, what: str) -> None:
        if self._running:
            raise InputError(f"{what} while a stage runs. End the stage with `until`, and do it afterwards.")

    def _warn_of(self, stage: Stage) -> None:
        written = any(not isinstance(observer, ProgressDisplay) for observer in self.observers)
        for doubt in stage_doubts(stage, self._problem, self.t, written):
            self._notices.give_in_stage(self.stage, doubt)

    def _run(self, kind: str, keys: Mapping[str, Any], callback: Callback | None = None) -> Table:
        self._require_idle(f"{kind}: cannot be called")
        if callback is not None:
            require_function(callback, "callback", ["row"])
        stage = self._stage(kind, keys)
        resumed = self._open and bool(self._saved_stage)
        if resumed:
            saved, given = (part | {"duration": 0} for part in (self._saved_stage["stage.keys"], stage.describe()))
            checkpoint.require_same(saved, given)
        else:
            self._first_row = len(self._table_of(stage))
            if self.stage >= self._checked_stages:
                self._warn_of(stage)
        if "profiles" in stage.key_names():
            self._profiles = KeptProfiles(whole=len(self._table_of(stage)) == self._first_row)
        with self._watched():
            self._begin(stage, resumed)
            with self._threads():
                self._follow(stage, callback)
            self.stage += 1
            self._open = False
            for observer in self.observers:
                observer.stage_ended(self)
        return rows_since(self._table_of(stage), self._first_row)

    def _table_of(self, stage: Stage) -> Table:
        return self.tables.get(stage.own_table, Table([])) if stage.own_table else self.table

    def _evaluations(self) -> int:
        return self._field.stray.evaluations if self._field.stray else 0

    def _begin(self, stage: Stage, resumed: bool) -> None:
        for observer in self.observers:
            observer.stage_started(self, stage.kind, resumed)
            if stage.own_table:
                observer.stage_table(self, stage.own_table)
        self._set_up()
        self._evaluations_before = self._evaluations()
        with self._threads():
            stage.start(self._m, float(self.t))
        if resumed:
            stage.set_state(self._saved_stage, "stage.")
        else:
            self.reports.append({"kind": stage.kind, **stage.report(), "demag_evaluations": 0, "seconds": 0.0})
        self._take_up(stage)

    def _take_up(self, stage: Stage | None) -> None:
        self._current = stage
        self._open = stage is not None
        self._saved_stage = {}
        self._saved_axes = {}

    def _follow(self, stage: Stage, callback: Callback | None) -> None:
        report = self.reports[-1]
        began = time.perf_counter() - report["seconds"]
        evaluations = self._evaluations_before - report["demag_evaluations"]

        def update() -> None:
            report.update(stage.report(), seconds=time.perf_counter() - began)
            report["demag_evaluations"] = self._evaluations() - evaluations

        self._running = True
        try:
            for count, progress in enumerate(stage.run(), start=1):
                self._m[:] = progress.m
                self.t = progress.t
                self._record(stage, progress, look=count % _ANGLE_CHECK == 0 and progress.dt is not None)
                self._record_own(progress)
                if callback and progress.row:
                    callback(self.table[-1])
                if self.observers:
                    update()
                for observer in self.observers:
                    observer.progress(self, progress.fraction, progress.dt)
        finally:
            self._running = False
            update()

    def _record_own(self, progress: Progress) -> None:
        """Keep and pass on the tables and fields that are the stage's own."""
        for name, rows in progress.rows.items():
            for values in rows:
                row = {"stage": self.stage, **values}
                self.tables.setdefault(name, Table(list(row))).append(row)
                for observer in self.observers:
                    observer.stage_row(self, name, row)
        for name, fields in progress.fields.items():
            on_mesh = {key: self._space.to_mesh(values) for key, values in fields.items()}
            if "dm" in on_mesh:
                if progress.wave:
                    on_mesh["dm"] = on_mesh["dm"] * progress.wave.at_nodes
                self._profiles.add(on_mesh["dm"])
            for observer in self.observers:
                observer.stage_fields(self, name, on_mesh)

    def _record(self, stage: Stage, progress: Progress, look: bool) -> None:
        angle = self._observables.angle_and_norm(self._m)[0] if look and not progress.row else 0.0
        if progress.row:
            row = self._observables.row(stage.field, self._m, self.t, self.stage)
            angle = row["max_angle"]
            self._recordings.record(self._m, self.t, self.stage, self.observers)
            self.table.append(row)
            for observer in self.observers:
                observer.row(self, row)
        if progress.snapshot and self.observers:
            fields = self.fields(stage.snapshot_fields)
            for observer in self.observers:
                observer.snapshot(self, fields)
        if angle > _WIDEST_ANGLE:
            coarse = (
                f"neighbouring nodes part by more than {_WIDEST_ANGLE:.0f}° ({angle:.1f}° at {stage.moment(self.t)}). "
                "The mesh does not resolve the state there; see the column max_angle, and use smaller cells if it "
                "stays so."
            )
            self._notices.give_in_stage(self.stage, coarse, once=True)
        while stage.warnings:
            self._notices.give_in_stage(self.stage, stage.warnings.pop(0))

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Tell the observers of a failure. A stage that fails is over: the next call begins another."""
        try:
            yield
        except BaseException as error:
            for observer in self.observers:
                with suppress(Exception):  # the first error is the one to report
                    observer.failed(self, error)
            if not self._saved_stage:
                self._abandon_stage()
            raise

    def _abandon_stage(self) -> None:
        self.stage += self._open
        self._take_up(None)
        self._field.last_stray.forget()

    def _set_up(self) -> None:
        stray = self._problem.stray
        if stray and not stray.ready:

            def progress(label: str, fraction: float) -> None:
                for observer in self.observers:
                    observer.setup_progress(label, fraction)

            began = time.perf_counter()
            with using_threads(self.threads):
                stray.set_up(progress)
            self.setup_seconds += time.perf_counter() - began

    def _threads(self) -> AbstractContextManager[None]:
        return using_threads(min(self.threads, max(1, self._space.nodes // NODES_PER_THREAD)))

    def _warn(self, message: str) -> None:
        self._notices.give(message)
