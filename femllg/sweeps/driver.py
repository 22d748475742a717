"""Handing the runs of a sweep to a cluster, and recording each as it ends."""

from __future__ import annotations

import logging
import pickle
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from femllg.case.case import Case, load
from femllg.case.settings import Overrides
from femllg.errors import InputError, SolverError
from femllg.inputs.settings import whole
from femllg.output.files import OutputError
from femllg.output.signals import Signals
from femllg.sweeps import cluster as clusters
from femllg.sweeps.fetch import WorkerLost, fetch
from femllg.sweeps.folder import SweepFolder
from femllg.sweeps.job import Job, Outcome, perform
from femllg.sweeps.plan import Plan, Vary, as_text, reworded
from femllg.sweeps.result import Sweep

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_MOST_LOSSES = 3  # of a finished run's worker, before its files have come


def sweep(
    case: str | Path | Case,
    vary: Vary,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    threads: int = 1,
    overrides: Overrides = (),
    resume: bool = False,
    force: bool = False,
) -> Sweep:
    """Run a case file for every combination of some keys' values, and return a table with one row for each run.

    A run that fails raises nothing: it is logged, and has the status "failed" in the table.

    Args:
        case: The path of a case file.
        vary: The values of each dotted key. They are numbers in SI or text with a unit, as in the case file.
        out: The folder to write. By default it has the case's name, with the ending .sweep.
        workers: The number of processes on this machine. By default there is one for each core.
        scheduler: A cluster to use instead: an address, a scheduler file, a Dask cluster or a Client.
        threads: The number of threads of each run.
        overrides: Changes to keys for all runs.
        resume: Whether to go on with the sweep in `out`.
        force: Whether to replace it.

    Example:
        result = femllg.sweep("strip.toml", {"material.alpha": [0.1, 0.2]})
    """
    if resume and force:
        raise InputError("--resume goes on with a sweep and --force deletes it. Give one of the two.")
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts workers here, and --scheduler uses those of a cluster. Give one of the two.")
    if not isinstance(case, str | Path | Case):
        raise InputError(f"case: expected the path of a case file, not {case!r:.60}.")
    threads = whole(threads, "threads")
    workers = None if workers is None else whole(workers, "workers")
    clusters.require_dask()
    plan = Plan(case.changed(overrides) if isinstance(case, Case) else load(case, overrides), vary)
    path = Path(f"{plan.case.path.stem}.sweep" if out is None else out).expanduser()
    folder = SweepFolder(path, plan, resume, force)
    plan.require_sound()
    if scheduler is not None:
        with clusters.connected(scheduler) as cluster, folder.held():
            _Driver(folder, threads).follow(cluster)
    else:
        with folder.held():
            driver = _Driver(folder, threads)
            if driver.due:
                count = min(workers or clusters.default_workers(threads), len(driver.due))
                with clusters.started(count, threads) as cluster:
                    driver.follow(cluster)
    return Sweep(path)


class _Driver:
    """`due` lists the runs that are still to be done."""

    def __init__(self, folder: SweepFolder, threads: int) -> None:
        self.folder = folder
        self.plan = folder.plan
        self.threads = threads
        unfinished = [index for index, row in enumerate(folder.rows) if row["status"] != "finished"]
        self._ended = len(folder.rows) - len(unfinished)
        log.info("%d runs%s.", len(folder.rows), f", of which {self._ended} have finished" if self._ended else "")
        self.due = [index for index in unfinished if isinstance(self.plan.cases[index], Case)]
        self._warned: set[str] = set()
        for index in sorted(set(unfinished) - set(self.due)):
            self._record(index, reworded(self.plan.cases[index]))
        folder.write()
        self._running: dict[Any, int] = {}  # by future
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._shipped: dict[Path | str, Any] = {}  # by file, or by the name of a mesh
        self._attempts: Counter[int] = Counter()
        self._losses: Counter[int] = Counter()
        # Dask blames a dead worker on every run that it held, so each of those is tried again on its own.
        self._suspects: list[int] = []
        self._alone = False

    def follow(self, cluster: clusters.Cluster) -> None:
        self._cluster = cluster
        signals = Signals()
        signals.install()
        try:
            for index in self.due:
                signals.check()
                self._submit(index)
            while self._running or self._suspects:
                if not self._running:
                    self._alone = True
                    self._submit(self._suspects.pop(0))
                self._collect_some()
                signals.check()
                cluster.tend()
        finally:
            signals.restore()
            with suppress(Exception):  # the scheduler may be what has gone
                cluster.client.cancel([*self._running, *self._shipped.values()])

    def _submit(self, index: int) -> None:
        case = self.plan.cases[index]
        client = self._cluster.client
        folder = self.folder
        assert isinstance(case, Case)
        inputs = {path: digest for file in case.files for path, digest in self.plan.inputs[file].items()}
        job = Job.of(case, folder.path.resolve() / folder.names[index], folder.token, inputs, self.threads)
        self._attempts[index] += 1
        key = f"femllg-{folder.token}-{index}-{self._attempts[index]}"
        contents = [] if self._cluster.local else [self._ship(path) for path in inputs]
        future = client.submit(perform, job, contents, self._meshed(case), key=key, priority=-index)
        self._running[future] = index
        future.add_done_callback(self._done.put)

    def _ship(self, path: Path) -> Any:
        """A file as a task, sent once. Unlike scattered data, it outlives the workers that hold it."""
        if path not in self._shipped:
            try:
                data = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
            self._send(path, data)
        return self._shipped[path]

    def _meshed(self, case: Case) -> Any:
        """What Gmsh has made of the case's mesh, as a task like a file; or nothing."""
        name = self.plan.meshes.name(case)
        if memo := self.plan.meshes.take(case):
            self._send(name, pickle.dumps(memo))
        return self._shipped.get(name, b"")

    def _send(self, name: Path | str, data: bytes) -> None:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of the graph's size
            self._shipped[name] = self._cluster.client.submit(bytes, data, pure=False)

    def _collect_some(self) -> None:
        """All that end within a moment, so that sweep.csv is written once for them."""
        before = self._ended
        until = time.monotonic() + _POLL_SECONDS
        try:
            with suppress(Empty):
                while self._running and (left := until - time.monotonic()) > 0:
                    self._collect(self._done.get(timeout=left))
        finally:
            if self._ended > before:
                self.folder.write()

    def _collect(self, future: Any) -> None:
        from distributed import KilledWorker

        index = self._running.pop(future)
        client = self._cluster.client
        try:
            if future.cancelled() or client.status != "running":
                raise SolverError("The scheduler has gone, or has cancelled the sweep. Go on with it by --resume.")
            outcome = self._outcome(future)
            if outcome.scratch:
                fetch(client, outcome, self.folder.path / self.folder.names[index])
        except KilledWorker:
            if self._alone:
                self._record(index, "its workers died, time after time. Most likely they ran out of memory.")
            else:
                self._suspects.append(index)
        except WorkerLost:
            self._losses[index] += 1
            if self._losses[index] < _MOST_LOSSES:
                self._submit(index)
            else:
                self._record(index, "its workers went, time after time, before they had sent its files.")
        except OutputError:
            raise
        except InputError as error:
            self._record(index, str(error))
        else:
            self._record(index, outcome.error)
        finally:
            future.release()

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            # A result that went with its worker is being worked out again; nothing else must wait for that.
            outcome: Outcome = future.result(timeout=30)
        except KilledWorker:
            raise
        except TimeoutError:
            raise WorkerLost from None
        except Exception as error:
            advice = "The scheduler and the workers need the same femllg and Dask as this machine."
            return Outcome(f"{type(error).__name__}: {error}. {advice}")
        if outcome.stopped:
            raise WorkerLost
        return outcome

    def _record(self, index: int, error: str) -> None:
        folder = self.folder
        if not error:
            try:
                folder.record_finished(index)
            except InputError as fault:
                error = str(fault)
        self._ended += 1
        values = ", ".join(f"{key} = {as_text(value)}" for key, value in self.plan.values[index].items())
        name = f"[{self._ended}/{len(folder.rows)}] {folder.names[index]} ({values})"
        if error:
            folder.record_failed(index, error)
            log.warning("%s failed: %s", name, error)
            return
        log.info("%s finished.", name)
        # Runs tend to share their warnings but for the figures in them.
        said = folder.rows[index]["warnings"]
        if said and (gist := "".join(filter(str.isalpha, said))) not in self._warned:
            self._warned.add(gist)
            log.warning("%s: %s", folder.names[index], said)
