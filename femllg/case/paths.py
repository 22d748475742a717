"""The files that a case refers to."""

import os
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from femllg.case.document import Key
from femllg.errors import InputError
from femllg.inputs.keys import suggestion


def find(typed: Any, folder: Path, name: str) -> Path:
    """The file that `typed` names from `folder`, also if it was typed on Windows or a Mac."""
    if not isinstance(typed, str) or not typed.strip():
        raise InputError(f"{name}: expected the path of a file in quotes, not {typed!r:.60}.")
    hint = ""
    with suppress(OSError, ValueError, RuntimeError):
        if (path := folder / Path(typed).expanduser()).is_file():
            return _absolute(path)
        path = Path()
        for part in (folder / Path(typed.strip().replace("\\", "/")).expanduser()).parts:
            if not (path / part).exists():
                entries = [entry.name for entry in path.iterdir()]
                alike = [entry for entry in entries if _fold(entry) == _fold(part)]
                if len(alike) != 1:
                    nearest = suggestion(part, entries)
                    hint = f" {nearest}" if nearest.startswith("Did") else ""
                    break
                part = alike[0]
            path /= part
        else:
            if path.is_file():
                return _absolute(path)
    raise InputError(f"{name}: there is no file '{typed}'. Paths start from the case's folder, {folder}.{hint}")


def seen_from(folder: Path, file: Path) -> str:
    """A relative path if the two are near enough to be moved together, else an absolute one."""
    with suppress(ValueError):
        relative = Path(os.path.relpath(file, folder.resolve()))
        if relative.parts.count("..") <= 3 and len(Path(os.path.commonpath([file, folder.resolve()])).parts) > 1:
            return relative.as_posix()
    return file.as_posix()


def changed(value: Any, change: Callable[[Key, Any], Any], key: Key = ()) -> Any:
    """A copy of a case's tables with `change(key, path)` in place of each path."""
    if key[:1] == ("waveforms",) and len(key) == 2:
        return change(key, value)
    if key and not isinstance(value, dict) and (key[-1].lower() == "file" or key == ("material", "table")):
        return value if key[:2] == ("mesh", "regions") or key[0] == "variables" else change(key, value)
    if isinstance(value, dict):
        return {name: changed(item, change, (*key, name)) for name, item in value.items()}
    if isinstance(value, list):
        return [changed(item, change, (*key, str(index))) for index, item in enumerate(value)]
    return value


def _absolute(path: Path) -> Path:
    """With its own name even if it is a link, as the name tells the format."""
    return path.parent.resolve() / path.name


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
