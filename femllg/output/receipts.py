"""Digests of the files that femllg wrote but that a user may just as well make or edit: plots, and case.toml."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from femllg.output.files import OutputError, open_own, write_all
from femllg.output.lock import LOCK

RECEIPTS = ".femllg-files"  # a line for each file written, so that a run and `femllg plot` can both add to it


def record(file: Path) -> None:
    """Note a file that was just written, if it lies in the folder of a run or a sweep, or in a subfolder of one."""
    file = file.parent.resolve() / file.name
    folder = next((folder for folder in list(file.parents)[:2] if _is_output(folder)), None)
    if folder is None:
        return
    name = file.relative_to(folder).as_posix()
    if (digest := _digest(file)) != recorded(folder).get(name):
        with suppress(OSError, OutputError), open_own(folder / RECEIPTS) as receipts:  # at worst the file is kept
            write_all(receipts, f"{json.dumps([name, digest])}\n".encode())


def unchanged(folder: Path) -> list[Path]:
    """The recorded files that are still as they were written."""
    return [folder / name for name, digest in recorded(folder).items() if _digest(folder / name) == digest]


def recorded(folder: Path) -> dict[str, str]:
    """The last digest of each recorded file. A name that leads out of the folder is left out."""
    digests = {}
    with suppress(OSError):
        for line in (folder / RECEIPTS).read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                name, digest = json.loads(line)
                inside = folder.resolve() / name
                if not Path(name).is_absolute() and inside.resolve() == inside:
                    digests[name] = str(digest)
    return digests


def _is_output(folder: Path) -> bool:
    return any((folder / name).exists() for name in (LOCK, "snapshots.csv", "sweep.json"))


def _digest(file: Path) -> str | None:
    if file.is_file():
        with suppress(OSError), file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
