"""Writing files so that a crash or a full disk never leaves half of one, and no link leads the writing elsewhere."""

import errno
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from femllg.errors import InputError

log = logging.getLogger(__name__)

PARTIAL = ".partial"  # ends the name of a file that is being written
WAITING = ".waiting"  # ends the name of a complete file whose place a reader holds
_PAUSES = (0.01, 0.03, 0.1, 0.3)  # seconds between tries: enough for a virus scanner or a script to read a file


class OutputError(InputError):
    """A file cannot be written."""


class HeldOpen(OutputError):
    """A file cannot be replaced. Windows refuses that while another program has it open."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an OutputError that says what to do."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "The disk or quota is full. Free some space; a run then goes on from its checkpoint with --resume."
        elif isinstance(error, PermissionError) and os.access(path, os.W_OK):
            advice = "Close any program that has it open, or choose a folder that you may write to."
        else:
            advice = "Choose a folder that exists and that you may write to."
        raise OutputError(f"{path}: cannot write: {error.strerror or error}. {advice}") from None


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only when it is complete and on the disk. A link there is not followed."""
    path = Path(path)
    partial = path.with_name(path.name + PARTIAL)
    with writing(path):
        try:
            partial.unlink(missing_ok=True)
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _rename(partial, path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise


def _rename(partial: Path, path: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        if latest(path) != path:  # this reader is known to stay
            break
        time.sleep(pause)
    raise HeldOpen(f"{path}: cannot be replaced. Close any program that has it open, or choose another name.")


def write_bytes(path: str | Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: str | Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "replace"))


def publish(path: Path, write: Callable[[Path], None]) -> None:
    """Replace a file that users read during a run. While one holds it open, the new version waits beside it."""
    waiting = path.with_name(path.name + WAITING)
    try:
        write(path)
    except HeldOpen:
        if not waiting.exists():
            log.warning("%s: is open in another program, so its newest version is kept as %s.", path, waiting.name)
        with suppress(HeldOpen):
            write(waiting)
    else:
        with suppress(OSError):
            waiting.unlink()


def latest(path: Path) -> Path:
    """Where the newest version of a published file is."""
    waiting = path.with_name(path.name + WAITING)
    return waiting if waiting.is_file() else path


def is_shared(path: Path) -> bool:
    """Whether writing into this file would change one of another name, by a symbolic or a hard link."""
    return path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1)


def open_own(path: Path) -> FileIO:
    """Open a file to append to it, without a buffer. A link is first replaced by a copy of what it leads to."""
    if is_shared(path):
        with replacing(path) as copy:
            if path.is_file():
                with path.open("rb") as original:
                    shutil.copyfileobj(original, copy)
    return FileIO(path, "ab", opener=not_following)


def not_following(path: str | Path, flags: int) -> int:
    """Open a file, but not through a symbolic link, even one that has been made just now."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)


def write_all(file: FileIO, data: bytes) -> None:
    done = 0
    while done < len(data):
        done += file.write(data[done:])


def require_no_link(folder: Path) -> None:
    """Refuse a subfolder of the output that lies elsewhere, by a symbolic link or a junction."""
    if folder.is_symlink() or (folder.is_dir() and folder.resolve().parent != folder.parent.resolve()):
        raise OutputError(
            f"{folder}: is a link, and femllg writes and deletes nothing through one. "
            "Remove the link, or choose another folder."
        )


def make_subfolder(folder: Path) -> None:
    with writing(folder):
        require_no_link(folder)
        folder.mkdir(exist_ok=True)


def require_format(found: object, known: int, name: str) -> None:
    """Refuse a stored format that is newer than `known`, or that is no version number."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{name}: the format version must be a whole number from 1, not {found!r:.40}.")
    if found > known:
        raise InputError(
            f"{name}: has format {found}, but this femllg reads formats up to {known}. "
            "Upgrade it: pip install --upgrade femllg"
        )
