"""Operators kept on disk, so that a rerun or a sweep skips the set-up.

An entry is one uncompressed .npz file, named by a digest of all that decides its bits. It is written under another
name and then renamed, and the zip format's checksums show any damage. Nothing that goes wrong here stops a run.
"""

import hashlib
import logging
import os
import re
import shutil
import sys
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from femllg.numerics.linalg import lanes

log = logging.getLogger(__name__)

Arrays = dict[str, Any]  # what defines an operator, by name

FORMAT = 1
LIMIT = 4 * 2**30  # bytes in all
_OURS = re.compile(r"stray-\d+-[0-9a-f]{32}\.(npz|lock|[0-9a-f]{32}\.part)")
_ABANDONED = 86400.0  # seconds after which a lock or an unfinished file counts as left behind


def store_folder() -> Path | None:
    """$FEMLLG_CACHE, or femllg's folder in the user's cache; None if the store is off."""
    if chosen := os.environ.get("FEMLLG_CACHE"):
        return None if chosen.lower() == "off" else Path(os.path.expanduser(chosen))  # noqa: PTH111 (never raises)
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base) / "femllg"
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "femllg"
    except RuntimeError:
        return None


@cache
def _maker() -> bytes:
    """The code and the processor, since a stored operator must have the bits that a fresh one would."""
    digest = hashlib.sha256(f"{np.__version__} {numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    own = Path(__file__).parent
    for source in [*sorted(own.glob("*.py")), *sorted((own.parent / "lattice").glob("*.py")), Path(lanes.__file__)]:
        digest.update(source.read_bytes())
    return digest.digest()


def entry_name(*problem: Any) -> str:
    """The name under which the operator for the given arrays and numbers is kept."""
    digest = hashlib.sha256(_maker())
    for part in map(np.ascontiguousarray, problem):
        digest.update(f"{part.dtype}{part.shape}".encode())
        digest.update(part.data)
    return f"stray-{FORMAT}-{digest.hexdigest()[:32]}"


def stored_or_built(name: str, build: Callable[[], Arrays], waiting: Callable[[], None]) -> Arrays:
    """The entry of that name, built and kept if need be. `waiting` is called while another process builds it."""
    folder = store_folder()
    if folder is None:
        return build()
    path = folder / f"{name}.npz"
    if (arrays := _read(path)) is not None:
        return arrays
    with _turn(path.with_suffix(".lock"), waiting):
        if (arrays := _read(path)) is None:
            arrays = build()
            _write(path, arrays)
    return arrays


def _seal(name: str, keys: Any) -> bytes:
    """The checksums cover the arrays but not the list of them, nor which problem they belong to."""
    return hashlib.sha256(" ".join([name, *sorted(keys)]).encode()).digest()


def _read(path: Path) -> Arrays | None:
    arrays = {}
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.namelist():
                with archive.open(member) as stream:
                    arrays[member.removesuffix(".npy")] = np.lib.format.read_array(stream)
                    if stream.read(1):  # the checksum is tested only at the end
                        raise ValueError("an array is longer than its header says")
        if arrays.pop("seal").tobytes() != _seal(path.stem, arrays):
            raise ValueError("it holds other arrays than it should")
    except Exception as error:  # damage can show as almost any error of the readers
        log.warning("The stored stray-field operator %s cannot be read (%s). Building it anew.", path, error)
        with suppress(OSError):
            path.unlink()
        return None
    with suppress(OSError):
        os.utime(path)
    log.info("Took the stray-field operator from %s", path)
    return arrays


def _write(path: Path, arrays: Arrays) -> None:
    size = sum(array.nbytes + 512 for array in arrays.values()) + 512
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        if size > min(LIMIT, shutil.disk_usage(path.parent).free // 2):
            return
        _make_room(path.parent, LIMIT - size)
        with unfinished.open("wb") as file:
            np.savez(file, seal=np.frombuffer(_seal(path.stem, arrays), np.uint8), **arrays)
        unfinished.replace(path)
    except OSError as error:
        log.info("The stray-field operator was not stored in %s: %s", path.parent, error)
    finally:
        with suppress(OSError):
            unfinished.unlink()


def _make_room(folder: Path, allowed: int) -> None:
    """Remove the entries least recently used. The folder may be shared, so other files are left alone."""
    entries = []
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(OSError):
                status = path.stat()
                if path.suffix == ".npz":
                    entries.append((status.st_mtime_ns, status.st_size, path))
                elif time.time() - status.st_mtime > _ABANDONED:
                    path.unlink()
    for _, size, path in sorted(entries, reverse=True):
        allowed -= size
        if allowed < 0:
            path.unlink(missing_ok=True)


@contextmanager
def _turn(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Hold the lock, or wait until its holder lets go or dies. Where files cannot be locked, go straight on.

    Those who waited do not take the lock in turn: if nothing was stored, they may as well all build at once.
    """
    with ExitStack() as held:
        with suppress(OSError, ImportError):
            path.parent.mkdir(parents=True, exist_ok=True)
            import fcntl

            file = held.enter_context(path.open("a+b"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held.callback(_remove, path)
            except BlockingIOError:
                log.info("Waiting for another process that is setting up the same stray field")
                while True:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                        break
                    waiting()
                    time.sleep(0.05)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
