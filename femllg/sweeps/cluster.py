"""The Dask cluster of a sweep: one on this machine's loopback, or the user's own."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from femllg.errors import InputError, SolverError

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_STOP_SECONDS = 5  # for runs to write their checkpoints
_MOST_FALSE_STARTS = 3


def require_dask() -> None:
    if find_spec("dask") is None or find_spec("distributed") is None:
        raise InputError(
            'A sweep needs Dask. Install it with: pip install "dask[distributed]" (the extra femllg[sweep])'
        )


def default_workers(threads: int) -> int:
    from dask.system import CPU_COUNT

    return max(1, CPU_COUNT // threads)


class Cluster:
    """A `client`, and `tend`, which is to be called now and then."""

    local = False

    def __init__(self, client: Any) -> None:
        self.client = client
        self._looked = time.monotonic()
        self._said: set[str] = set()

    def tend(self) -> None:
        if time.monotonic() < self._looked + 2:
            return
        self._looked = time.monotonic()
        try:
            threads = self.client.nthreads()
        except OSError:  # the runs tell of a scheduler that has gone
            return
        if not threads:
            self._say(logging.INFO, f"Waiting for workers at {self.client.scheduler.address}.")
        elif max(threads.values()) > 1:
            advice = "Start workers with --nworkers N --nthreads 1 to do more at once."
            self._say(logging.WARNING, f"A worker process does one run at a time, whatever its threads. {advice}")

    def _say(self, level: int, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.log(level, message)


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster]:
    """To an address, a scheduler file, a cluster object, or a Client, which is then left open."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield Cluster(scheduler)
        return
    named = isinstance(scheduler, str | Path)
    where = {"scheduler_file": str(scheduler)} if named and Path(scheduler).is_file() else {"address": scheduler}
    with _quiet():
        try:
            if not named and not hasattr(scheduler, "scheduler_address"):
                raise TypeError("it is neither an address nor a Dask cluster")
            if named and "address" in where and ":" not in str(scheduler):
                raise ValueError("it is neither an address with a port nor a scheduler file")
            client = Client(**where, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"scheduler: cannot reach '{scheduler}': {error}. Give the address that `dask scheduler` shows, "
                "as in tcp://HOST:8786."
            ) from None
        try:
            yield Cluster(client)
        finally:
            client.close()


@contextmanager
def started(workers: int, threads: int) -> Iterator[Cluster]:
    """A scheduler in this process, with `workers` processes whose runs have `threads` threads each."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(_quiet())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="femllg-", ignore_cleanup_errors=True)))
        # A worker that is busy in compiled code for minutes is not dead; one that is dead closes its connection.
        with dask.config.set({"distributed.scheduler.http.routes": [], "distributed.scheduler.worker-ttl": None}):
            no_pages = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
            scheduler = stack.enter_context(
                LocalCluster(n_workers=0, host=_LOOPBACK, protocol="tcp", scheduler_kwargs=no_pages, silence_logs=False)
            )
        cluster = _Local(stack.enter_context(Client(scheduler, set_as_default=False)), threads, scratch)
        stack.callback(cluster.stop)
        for _ in range(workers):
            cluster.add_worker()
        yield cluster


class _Local(Cluster):
    """Workers are fresh interpreters. Dask's own would import the user's script again, and so begin another sweep."""

    local = True

    def __init__(self, client: Any, threads: int, scratch: Path) -> None:
        super().__init__(client)
        self._threads = threads
        self._scratch = scratch
        self._processes: dict[Path, subprocess.Popen[bytes]] = {}  # by the file that takes their output
        self._started = self._false_starts = 0

    def add_worker(self) -> None:
        self._started += 1
        output = self._scratch / f"worker-{self._started}.log"
        options = ["--host", _LOOPBACK, "--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--death-timeout", "60"]
        options += ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0", "--local-directory", str(self._scratch)]
        command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", self.client.scheduler.address, *options]
        search = filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[3])])
        settings = {"PYTHONPATH": os.pathsep.join(search), "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]"}
        settings |= {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False", "DASK_LOGGING__DISTRIBUTED": "info"}
        environment = os.environ | settings | dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
        with output.open("wb") as file:
            # In a session of their own, so that Ctrl-C reaches only the sweep, which stops them in order.
            self._processes[output] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=environment, start_new_session=True
            )

    def tend(self) -> None:
        for output in [output for output, process in self._processes.items() if process.poll() is not None]:
            status = self._processes.pop(output).returncode
            said = output.read_text(errors="replace")
            self._false_starts = 0 if "Registered to" in said else self._false_starts + 1
            if self._false_starts > _MOST_FALSE_STARTS + len(self._processes):
                raise SolverError(f"The workers do not start. The last one said: {said[-1000:]}")
            log.warning("A worker ended with status %d. Another takes its place, and its run is done again.", status)
            self.add_worker()

    def stop(self) -> None:
        until = time.monotonic() + _STOP_SECONDS
        try:
            with suppress(OSError):
                while any(self.client.run(_is_busy, on_error="ignore").values()) and time.monotonic() < until:
                    time.sleep(0.05)
        finally:
            for process in self._processes.values():
                process.kill()
                process.wait()


def _is_busy(dask_worker: Any) -> bool:
    return bool(dask_worker.state.executing_count)


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Dask's own account of connections and lost workers off the user's screen."""
    names = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] == "distributed"]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
