"""The observer that writes a run's folder, and takes a run up again from it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from femllg.errors import InputError, SolverError
from femllg.numerics.arrays import Floats
from femllg.output import checkpoint, ownership, summary
from femllg.output.files import OutputError, replacing, writing
from femllg.output.observer import Observer, Watched
from femllg.output.ownership import CHECKPOINT, FINAL, SUMMARY, TABLE
from femllg.output.rows import RowFile
from femllg.output.series import Entry, Series, file_name
from femllg.output.signals import Interrupted, Signals
from femllg.output.vtu import VtuWriter

CHECKPOINT_SECONDS = 60.0


class RunFolder(Observer):
    """Writes the table, the snapshots, final.vtu, the summary and checkpoints as a simulation runs.

    Nothing is touched before the first stage, `start` or `resume`. An earlier run is replaced only with `force`.
    A checkpoint is written only when all that it refers to is on the disk, so a run may be killed at any moment.
    """

    def __init__(self, path: str | Path, force: bool = False, checkpoint_seconds: float = CHECKPOINT_SECONDS) -> None:
        self.path, self.force, self.checkpoint_seconds = Path(path).expanduser(), force, checkpoint_seconds
        self.notes: dict[str, Any] = {}  # kept with each checkpoint, for whoever drives the stages
        self._absolute = self.path.absolute()  # the program may change its directory
        self._lock, self._signals = ownership.Lock(self._absolute), Signals()
        self._rows: RowFile
        self._series: Series
        self._open = self._held = self._active = False
        self._saved_at = time.monotonic()

    def __repr__(self) -> str:
        return f"RunFolder({str(self.path)!r})"

    def require_free(self) -> None:
        """Refuse the folder, without touching it, if `start` would."""
        with writing(self.path):
            ownership.require_ours(self.path)
            taken = any(file.suffix != ".partial" for file in ownership.run_files(self._absolute))
        if taken and not self.force:
            raise InputError(
                f"{self.path}: holds an earlier run. Go on with it (--resume, or sim.resume() in Python), replace it "
                "(--force, or force=True), or choose another folder."
            )

    def start(self, sim: Watched) -> None:
        """Begin a new run. Its first file is a checkpoint, so that it can be resumed from then on."""
        with self._locked():
            self.require_free()
            ownership.delete(ownership.run_files(self._absolute))
            self._lock.mark()
            self._rows = RowFile(self._absolute / TABLE)
            if self._held:
                self._write_checkpoint(sim, [])
            self._series, self._open = Series(self._absolute, VtuWriter(sim.mesh)), True

    def resume(self, sim: Watched, check: Callable[[checkpoint.Checkpoint], None] | None = None) -> bool:
        """Restore `sim` from the checkpoint and drop what was written after it; false if no run is here yet.

        `check` may refuse the checkpoint too. A refusal leaves the folder as it was.
        """
        with self._locked():
            if not (self._absolute / CHECKPOINT).exists():
                if any(file.suffix != ".partial" for file in ownership.run_files(self._absolute)):
                    raise InputError(f"{self.path}: holds a run, but no {CHECKPOINT}. Start it again with --force.")
                return False
            saved = checkpoint.load(self.path / CHECKPOINT)
            checkpoint.require_same(saved.fingerprint, sim.fingerprint())
            if "rows" not in saved.notes:
                raise InputError(f"{self.path / CHECKPOINT}: was not written by the run in this folder.")
            if check:
                check(saved)
            self._rows = RowFile(self._absolute / TABLE, *saved.notes["rows"])
            sim.set_state(saved.state)
            self._lock.mark()
            entries = [Entry(*entry) for entry in saved.notes["snapshots"]]
            self._series, self._open = Series(self._absolute, VtuWriter(sim.mesh), entries), True
            self._rows.rewind()
            ownership.delete(ownership.snapshot_files(self._absolute, len(entries)))
            # final.vtu may be of a later state than the checkpoint, and no stage may be left to write it anew.
            if entries and (last := self._absolute / file_name(len(entries) - 1)).exists():
                with replacing(self._absolute / FINAL) as file:
                    file.write(last.read_bytes())
        return True

    @contextmanager
    def held(self, sim: Watched) -> Iterator[None]:
        """Keep the lock, and the status "running", from the first stage to the last. Start or resume inside."""
        self._held = True
        self._signals.install()
        try:
            yield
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

    def snapshot(self, sim: Watched, fields: dict[str, Floats]) -> None:
        with self._signals.deferred():
            self._series.add(Entry(int(sim.stage), float(sim.t), max(self._rows.count - 1, 0)), fields)

    def progress(self, sim: Watched, fraction: float | None, dt: float | None) -> None:
        self._signals.patient = True
        self._series.check()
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
        self._rows.sync()
        self._write_checkpoint(sim, self._series.entries)
        self._summarise(sim, status)
        self._signals.check()

    def _write_checkpoint(self, sim: Watched, entries: list[Entry]) -> None:
        rows = self._rows
        notes = self.notes | {"rows": [rows.count, rows.size, rows.checksum], "snapshots": entries}
        checkpoint.write(self._absolute / CHECKPOINT, sim.get_state(), sim.fingerprint(), notes)
        self._saved_at = time.monotonic()

    def _write_final(self, sim: Watched, names: list[str]) -> None:
        self._series.flush()
        self._series.writer.write(self._absolute / FINAL, sim.fields(names), sim.t)

    def _summarise(self, sim: Watched, status: str, error: str | None = None) -> None:
        summary.write(self._absolute / SUMMARY, sim, status, error)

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
            if stopped or isinstance(error, SolverError | InputError):
                self._write_final(sim, ["m"])  # H_eff may be just what cannot be computed

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with writing(self.path):
            ownership.require_ours(self.path)
        self._lock.acquire()
        try:
            yield
        finally:
            if not self._held:
                self._lock.release()

    def _let_go(self) -> None:
        if self._open:
            self._rows.close()
        self._active = False
        self._lock.release()
        self._signals.restore()
