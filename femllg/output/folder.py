"""The observer that writes a run's folder, and takes a run up again from it."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from femllg.errors import InputError, SolverError
from femllg.numerics.arrays import Floats
from femllg.output import checkpoint, ownership
from femllg.output.files import OutputError, latest, publish, write_bytes, writing
from femllg.output.history import MOST_STAGES_WITHOUT, History
from femllg.output.lock import Lock
from femllg.output.observer import Observer, Watched
from femllg.output.ownership import CHECKPOINT, FINAL, SUMMARY, TABLE
from femllg.output.probes import ProbeFiles
from femllg.output.results import Results
from femllg.output.rows import RowFile
from femllg.output.series import SNAPSHOTS, Entry, Series
from femllg.output.signals import Interrupted, Signals
from femllg.output.summary import Summary
from femllg.output.vtu import VtuWriter

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 60.0
_SERIES = "series."  # in a checkpoint's notes, before the name of a stage's own series


class RunFolder(Observer):
    """Writes the tables, the snapshots, final.vtu, the summary and checkpoints as a simulation runs.

    Nothing is touched before the first stage, `start` or `resume`. An earlier run is replaced only with `force`.
    A checkpoint is written only when all that it refers to is on the disk, so a run may be killed at any moment.
    """

    def __init__(self, path: str | Path, force: bool = False, checkpoint_seconds: float = CHECKPOINT_SECONDS) -> None:
        self.path = Path(path).expanduser()
        self.force = force
        self.checkpoint_seconds = checkpoint_seconds
        self.notes: dict[str, Any] = {}  # kept with each checkpoint, for whoever drives the stages
        self.keep: list[str] = []  # the names of files that `force` must leave
        self.probes: ProbeFiles | None = None  # if the run has any
        self._absolute = self.path.absolute()  # the program may change its directory
        self._lock = Lock(self._absolute)
        self._signals = Signals()
        self._summary = Summary(self._absolute / SUMMARY)
        self._rows: RowFile
        self._series: Series
        self._results: Results
        self._history: History
        self._open = False  # whether those four exist
        self._held = False  # whether all stages run within `held`
        self._active = False  # whether a stage is running
        self._saved_at = time.monotonic()

    def __repr__(self) -> str:
        return f"RunFolder({str(self.path)!r})"

    def require_free(self) -> None:
        """Refuse the folder, without touching it, if `start` would."""
        with writing(self.path):
            ownership.require_ours(self._absolute)
            taken = ownership.holds_run(self._absolute)
        if taken and not self.force:
            raise InputError(
                f"{self.path}: holds an earlier run. Go on with it (--resume, or sim.resume() in Python), replace it "
                "(--force, or force=True), or choose another folder."
            )

    def start(self, sim: Watched) -> None:
        """Begin a new run. Its first file is a checkpoint, so that it can be resumed from then on."""
        with self._locked():
            self.require_free()
            ownership.delete_run(self._absolute, [self._absolute / name for name in self.keep])
            self._lock.mark()
            writer = VtuWriter(sim.mesh)
            self._rows = RowFile(self._absolute / TABLE)
            self._results = Results(self._absolute, writer)
            self._history = History(self._absolute)
            self._open_probes(sim, {})
            if self._held:
                self._write_checkpoint(sim, [])
            self._series = Series(self._absolute, writer)
            self._open = True

    def resume(self, sim: Watched, check: Callable[[checkpoint.Checkpoint], None] | None = None) -> bool:
        """Restore `sim` from the checkpoint and drop what was written after it; false if no run is here yet.

        `check` may refuse the checkpoint too. A refusal leaves the folder as it was.
        """
        with self._locked():
            if not (self._absolute / CHECKPOINT).exists():
                if ownership.holds_run(self._absolute):
                    raise InputError(f"{self.path}: holds a run, but no {CHECKPOINT}. Start it again with --force.")
                return False
            saved = checkpoint.load(latest(self._absolute / CHECKPOINT))
            checkpoint.require_same(saved.fingerprint, sim.fingerprint())
            if "rows" not in saved.notes:
                raise InputError(f"{self.path / CHECKPOINT}: was not written by the run in this folder.")
            if check:
                check(saved)
            writer = VtuWriter(sim.mesh)
            self._rows = RowFile(self._absolute / TABLE, *saved.notes["rows"])
            self._results = Results(self._absolute, writer, saved.notes.get("tables"))
            self._history = History(self._absolute, saved.notes.get("history"))
            self._open_probes(sim, saved.notes.get("probes", {}))
            sim.set_state(saved.state)
            self._lock.mark()
            self._rewind(saved.notes, writer)
            for series in (self._series, *self._results.series.values()):
                self._warn_of_missing(sim, series)
        return True

    def _open_probes(self, sim: Watched, marks: dict[str, list[int]]) -> None:
        self.probes = ProbeFiles(self._absolute, sim._probe_places, marks) if sim._probe_places else None

    def _rewind(self, notes: dict[str, Any], writer: VtuWriter) -> None:
        """Drop what was written after the checkpoint that has these notes."""
        entries = [Entry(*entry) for entry in notes["snapshots"]]
        self._series = Series(self._absolute, writer, entries)
        self._results.rewind({key.removeprefix(_SERIES): notes[key] for key in notes if key.startswith(_SERIES)})
        self._open = True
        self._rows.rewind()
        if self.probes:
            self.probes.rewind()
        self._history.file.rewind()
        ownership.delete(SNAPSHOTS.files(self._absolute, len(entries)))
        # final.vtu may be of a later state than the checkpoint, and no stage may be left to write it anew.
        if entries and (last := self._absolute / SNAPSHOTS.file_name(len(entries) - 1)).is_file():
            publish(self._absolute / FINAL, lambda path: write_bytes(path, last.read_bytes()))

    def _warn_of_missing(self, sim: Watched, series: Series) -> None:
        names = [series.layout.file_name(number) for number in range(len(series.entries))]
        if missing := [name for name in names if not (self._absolute / name).is_file()]:
            message = (
                f"{len(missing)} of the {len(names)} files in {series.layout.folder}/ are missing, from {missing[0]} "
                f"on. Resuming does not bring them back, and {series.layout.collection} still lists them. Put them "
                "back, or start again with --force."
            )
            log.warning("%s: %s", self.path, message)
            if message not in sim.warnings:
                sim.warnings.append(message)

    @contextmanager
    def held(self, sim: Watched) -> Iterator[None]:
        """Keep the lock, and the status "running", from the first stage to the last. Start or resume inside."""
        self._held = True
        self._signals.install()
        try:
            yield
            self._settle_checkpoint(sim)
            self._summarise(sim, "finished")
        except BaseException as error:
            if self._signals.pending is None or isinstance(error, Interrupted):
                self._record(sim, error)
                raise
            # Compiled code and imports can turn the exception that a signal raises into another.
            stop = Interrupted(self._signals.pending)
            self._record(sim, stop)
            raise stop from None
        finally:
            self._held = False
            self._let_go()

    def stage_started(self, sim: Watched, kind: str, resumed: bool) -> None:
        if not self._open:
            self.start(sim)
        try:
            self._lock.acquire()
            self._lock.require_mark()
        except InputError:
            self._let_go()
            raise
        self._active = True
        self._signals.install()
        self._summarise(sim, "running")
        self._signals.check()
        # Until the first step is done there is nothing new to save, and compiling or set-up may take minutes.
        self._signals.patient = False

    def setup_progress(self, label: str, fraction: float) -> None:
        if not self._signals.patient:
            self._signals.check()

    def row(self, sim: Watched, values: dict[str, float]) -> None:
        with self._signals.deferred():
            self._rows.append(values)

    def add_probes(self, records: dict[str, bytes]) -> None:
        assert self.probes is not None
        with self._signals.deferred():
            self.probes.append(records)

    def snapshot(self, sim: Watched, fields: dict[str, Floats]) -> None:
        with self._signals.deferred():
            self._series.add(Entry(int(sim.stage), float(sim.t), max(self._rows.count - 1, 0)), fields)

    def stage_table(self, sim: Watched, table: str) -> None:
        self._claim(sim, table)

    def stage_row(self, sim: Watched, table: str, values: dict[str, float]) -> None:
        with self._signals.deferred():
            self._claim(sim, table)
            self._results.add_row(table, values)

    def stage_fields(self, sim: Watched, name: str, fields: dict[str, Floats]) -> None:
        with self._signals.deferred():
            self._claim(sim, name)
            self._results.add_fields(name, int(sim.stage), float(sim.t), fields)

    def progress(self, sim: Watched, fraction: float | None, dt: float | None) -> None:
        self._signals.patient = True
        self._series.check()
        self._results.check()
        if self._signals.pending is not None or time.monotonic() >= self._saved_at + self.checkpoint_seconds:
            self._save(sim, "running")

    def stage_ended(self, sim: Watched) -> None:
        self._signals.patient = True
        self._write_final(sim, ["m", "H_eff"])
        self._save(sim, "running" if self._held else "finished")
        if not self._held:
            self._let_go()

    def failed(self, sim: Watched, error: BaseException) -> None:
        if not self._held:
            try:
                self._record(sim, error)
            finally:
                self._let_go()

    def _save(self, sim: Watched, status: str) -> None:
        self._series.flush()
        self._results.flush()
        self._rows.sync()
        if self.probes:
            self.probes.sync()
        self._write_checkpoint(sim, self._series.entries)
        self._summarise(sim, status)
        self._signals.check()

    def _claim(self, sim: Watched, name: str) -> None:
        """The summary names a stage's own files before they exist, so that they are known after any crash."""
        if name not in self._results.names:
            self._results.claim(name)
            self._summarise(sim, "running")

    def _write_checkpoint(self, sim: Watched, entries: list[Entry], whole: bool = False) -> None:
        marks = {"rows": self._rows.mark, "tables": self._results.marks()}
        if self.probes:
            marks["probes"] = self.probes.marks()
        lists = {"snapshots": entries} | {_SERIES + name: one.entries for name, one in self._results.series.items()}
        whole = whole or len(sim.reports) <= MOST_STAGES_WITHOUT
        if whole:
            notes = self.notes | marks | lists
        else:
            self._history.extend(sim, self.notes, lists)
            notes = marks | {"history": self._history.file.mark}
        state = sim.get_state(history=whole)
        publish(self._absolute / CHECKPOINT, lambda path: checkpoint.write(path, state, sim.fingerprint(), notes))
        self._saved_at = time.monotonic()

    def _settle_checkpoint(self, sim: Watched) -> None:
        """Leave a finished run with a checkpoint that stands alone, under its own name."""
        path = self._absolute / CHECKPOINT
        if not self._history.file.size and latest(path) == path:
            return
        self._write_checkpoint(sim, self._series.entries, whole=True)
        if latest(path) == path:
            self._history.file.close()
            self._history = History(self._absolute)
            self._history.file.rewind()

    def _write_final(self, sim: Watched, names: list[str]) -> None:
        self._series.flush()
        fields = sim.fields(names)
        publish(self._absolute / FINAL, lambda path: self._series.writer.write(path, fields, sim.t))

    def _summarise(self, sim: Watched, status: str, error: str | None = None) -> None:
        self._summary.write(sim, status, self._results.names, error)

    def _record(self, sim: Watched, error: BaseException) -> None:
        """Leave the last good state and the cause, as far as the disk allows. The checkpoint stays as it is."""
        if not self._open or not (self._active or self._held):
            return
        self._signals.patient = True
        stopped = isinstance(error, KeyboardInterrupt)
        with suppress(OutputError):
            self._summarise(sim, "interrupted" if stopped else "failed", None if stopped else str(error))
        with suppress(OutputError):
            self._series.flush()
            self._results.flush()
            if stopped or isinstance(error, SolverError | InputError):
                self._write_final(sim, ["m"])  # H_eff may be just what cannot be computed

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with writing(self.path):
            ownership.require_ours(self._absolute)
        self._lock.acquire()
        try:
            yield
        finally:
            if not self._held:
                self._lock.release()

    def _let_go(self) -> None:
        if self._open:
            self._rows.close()
            if self.probes:
                self.probes.close()
            self._results.close()
            self._history.file.close()
        self._active = False
        self._lock.release()
        self._signals.restore()
