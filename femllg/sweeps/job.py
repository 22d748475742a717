"""One run of a sweep, as a worker does it."""

from __future__ import annotations

import logging
import os
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path, PurePath
from typing import Any

from femllg import __version__
from femllg.case import paths
from femllg.case.case import Case
from femllg.case.runner import run
from femllg.errors import InputError, SolverError
from femllg.mesh.shapes.memo import remembering
from femllg.output import ownership
from femllg.output.folder import RunFolder
from femllg.output.lock import Lock
from femllg.output.observer import Observer, Watched
from femllg.sweeps.folder import DESCRIPTION
from femllg.sweeps.plan import file_digest, reworded

log = logging.getLogger(__name__)

# Runs in one process would contend for the interpreter, and Gmsh and Numba's simplest threading layer forbid it.
_ONE_AT_A_TIME = threading.Lock()
_LOOK_SECONDS = 0.2
_LOCK_SECONDS = 120


@dataclass(frozen=True)
class Job:
    """`folder` is the run's place in the sweep's folder, and `inputs` holds a digest of each file that it reads.

    All its paths are pure ones, those in `case` too: a Path that was made on Windows cannot be unpickled on Linux.
    """

    case: Case
    folder: PurePath
    token: str
    inputs: dict[PurePath, str | None]
    threads: int
    version: str

    @classmethod
    def of(cls, case: Case, folder: Path, token: str, inputs: dict[Path, str | None], threads: int) -> Job:
        digests = {PurePath(path): digest for path, digest in inputs.items()}
        return cls(_with_paths(case, PurePath), PurePath(folder), token, digests, threads, __version__)


@dataclass
class Outcome:
    """`error` is empty if the run finished or was `stopped`. With `scratch`, its `files` lie there on `worker`."""

    error: str = ""
    stopped: bool = False
    worker: str = ""
    scratch: str = ""
    files: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)  # the user's file for each path in the worker's case.toml


class _Abandoned(KeyboardInterrupt):
    """Nobody waits for the run any more."""


def perform(job: Job, contents: list[bytes], meshed: bytes = b"") -> Outcome:
    """Run in the sweep's folder if this machine has it, else in a scratch folder from the `contents` of the inputs.

    `meshed` is the pickled memo of what Gmsh has already made for this run.
    """
    from distributed import get_worker

    worker = get_worker()
    watch = _Watch()
    outcome = Outcome(worker=worker.address)
    try:
        if job.version != __version__:
            raise InputError(f"{worker.address} has femllg {__version__}. Install {job.version} on every worker.")
        with watch.turn():
            if _is_shared(job):
                case = _with_paths(job.case, Path)
                folder = Path(job.folder)
                watch.wait_for(folder)
            elif len(contents) != len(job.inputs):
                raise InputError("a file that the case reads has changed since the sweep began.")
            else:
                outcome.scratch = tempfile.mkdtemp(prefix="femllg-", dir=worker.local_directory)
                folder = Path(outcome.scratch, "run")
                places = _unpack(job, contents, Path(outcome.scratch).resolve() / "inputs")
                case = _with_paths(job.case, lambda path: places.get(path) or Path(path.as_posix()))
                outcome.renamed = {paths.seen_from(folder, place): str(file) for file, place in places.items()}
            with remembering(pickle.loads(meshed) if meshed else {}):
                run(case, folder, resume=True, threads=job.threads, observers=[watch])
    except _Abandoned:
        if outcome.scratch:
            discard(outcome.scratch)
        return Outcome(stopped=True)
    except (InputError, SolverError) as error:
        outcome.error = reworded(error)
    except MemoryError:
        outcome.error = "out of memory. Use fewer workers on a machine; `femllg check` estimates what a run needs."
    except Exception as error:  # whatever it is, the other runs go on
        log.exception("%s failed.", job.folder.name)
        outcome.error = f"{type(error).__name__}: {error}"
    if outcome.scratch:
        folder = Path(outcome.scratch, "run")
        outcome.files = [file.relative_to(folder).as_posix() for file in ownership.run_files(folder)]
        outcome.error = outcome.error.replace(str(folder), str(job.folder))
    return outcome


def read_part(scratch: str, name: str, start: int, size: int) -> bytes:
    with Path(scratch, "run", name).open("rb") as file:
        file.seek(start)
        return file.read(size)


def discard(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)


def _with_paths(case: Case, convert: Callable[[Any], Any]) -> Case:
    tables = paths.changed(case.tables, lambda key, path: convert(path))
    return replace(case, path=convert(case.path), folder=convert(case.folder), tables=tables)


def _is_shared(job: Job) -> bool:
    """Whether the sweep's folder and the case's files are the same here as where the sweep was started."""
    if not isinstance(Path(), type(job.folder)):  # the sweep was started on another kind of system
        return False
    with suppress(OSError), Path(job.folder.parent, DESCRIPTION).open("rb") as file:
        ours = job.token.encode() in file.read(1000) and os.access(job.folder.parent, os.W_OK)
        return ours and all(file_digest(Path(path)) == digest for path, digest in job.inputs.items())
    return False


def _unpack(job: Job, contents: list[bytes], folder: Path) -> dict[PurePath, Path]:
    """Write the inputs as they lay to each other, since a mesh file may name its neighbours."""
    levels = zip(*(path.parent.parts for path in job.inputs), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    anchors = list(dict.fromkeys(path.anchor for path in job.inputs))  # several, for files on several drives
    places = {path: Path(folder, str(anchors.index(path.anchor)), *path.parts[max(shared, 1) :]) for path in job.inputs}
    for place, data in zip(places.values(), contents, strict=True):
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_bytes(data)
    return places


class _Watch(Observer):
    """Stops a run, with a checkpoint, once its sweep has gone. Dask cannot stop a task that has begun."""

    def __init__(self) -> None:
        from distributed import get_worker

        self._worker = get_worker()
        self._key = self._worker.get_current_task()
        self._looked = 0.0
        self._stopping = False

    @contextmanager
    def turn(self) -> Iterator[None]:
        while not _ONE_AT_A_TIME.acquire(timeout=_LOOK_SECONDS):
            self._check()
        try:
            self._check()
            yield
        finally:
            _ONE_AT_A_TIME.release()

    def wait_for(self, folder: Path) -> None:
        """Give an earlier attempt at this run the time to let go of its folder."""
        lock = Lock(folder)
        until = time.monotonic() + _LOCK_SECONDS
        while lock.path.exists() and os.access(lock.path, os.W_OK) and time.monotonic() < until:
            with suppress(InputError):
                lock.acquire()
                lock.release()
                return
            self._check()
            time.sleep(_LOOK_SECONDS)

    def setup_progress(self, label: str, fraction: float) -> None:
        self._check()

    def progress(self, sim: Watched, fraction: float | None, dt: float | None) -> None:
        if self._stopping:
            raise _Abandoned
        if time.monotonic() > self._looked + _LOOK_SECONDS:
            self._looked = time.monotonic()
            self._stopping = self._is_abandoned()
            for observer in sim.observers if self._stopping else ():
                if isinstance(observer, RunFolder):
                    observer.checkpoint_seconds = 0  # it saves at the next step, just before that stops

    def _check(self) -> None:
        if self._is_abandoned():
            raise _Abandoned

    def _is_abandoned(self) -> bool:
        task = self._worker.state.tasks.get(self._key)
        return task is None or task.state == "cancelled" or self._worker.status.name in ("closing", "closed")
