"""Which files in a folder are femllg's. Only those are ever replaced or deleted."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import nullcontext, suppress
from pathlib import Path

from femllg.errors import InputError
from femllg.output import probes, receipts, summary
from femllg.output.files import PARTIAL, WAITING, OutputError, require_no_link, writing
from femllg.output.lock import LOCK
from femllg.output.series import COLLECTION_HEAD, SNAPSHOTS, Layout

TABLE = "table.csv"
SUMMARY = "summary.json"
CASE = "case.toml"
FINAL = "final.vtu"
CHECKPOINT = "checkpoint.npz"
HISTORY = "checkpoint.history"
SWEEP = "sweep.json"  # marks the folder of a sweep
CASE_HEAD = "# The case as femllg "

_RESULT_NAME = re.compile(r"(?!(table|snapshots|probes|m|sweep)$)[a-z][a-z0-9_]*")
_HEAD_BYTES = 400  # within which each kind of file shows its mark
# A pattern for the start of each kind. A table may have been saved again by a spreadsheet.
_MARKS = {
    ".csv": rb"^\W*(stage|file\W+stage\W+t\W+row)\b",
    ".pvd": re.escape(COLLECTION_HEAD.encode()),
    ".vtu": rb"femllg_format",
    ".npz": rb"^PK.*(state\.[\w.]+|header)\.npy",
    ".json": rb'^{\s*"format": \d+,\s*"version": "[^"]*",\s*"status"',
    ".history": rb'^{"afresh"',
    probes.ENDING: b"^" + re.escape(probes.HEAD.encode()),
    ".toml": b"^" + CASE_HEAD.encode(),
}


def result_names(folder: Path) -> list[str]:
    """The names of the tables and series that the stages of the run in `folder` have yielded."""
    with suppress(InputError, TypeError):
        return [name for name in summary.read(folder / SUMMARY).get("results", []) if _RESULT_NAME.fullmatch(name)]
    return []


def run_files(folder: Path) -> list[Path]:
    """The files in `folder` whose names its run uses, but for a case.toml of the user's, and without plots.

    They are in the order of deletion: no checkpoint outlives its table, and the summary, which names some, goes last.
    """
    names = result_names(folder)
    files = _versions(folder, [CHECKPOINT, HISTORY])
    for layout in (SNAPSHOTS, *map(Layout.of_result, names)):
        files += _series_files(folder, layout)
    files += probes.files_of(folder)
    files += _versions(folder, [TABLE, *(f"{name}.csv" for name in names), FINAL, CASE, SUMMARY])
    return [file for file in files if file != folder / CASE or not has_users_case(folder)]


def holds_run(folder: Path) -> bool:
    return any(file.suffix != PARTIAL for file in run_files(folder))


def has_users_case(folder: Path) -> bool:
    """Whether the folder has a case.toml that femllg did not write, or that was edited since."""
    case = folder / CASE
    if not case.exists():
        return False
    if CASE in receipts.recorded(folder):
        return case not in receipts.unchanged(folder)
    return not _has_mark(case)


def require_ours(folder: Path) -> None:
    """Refuse a folder in which a run would overwrite somebody else's files, or write through a link."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the output needs a folder. Choose another name.")
    if (folder / SWEEP).exists():
        raise InputError(
            f"{folder}: holds a sweep, which a single run cannot resume or replace. Choose another folder."
        )
    for name in (SNAPSHOTS.folder, probes.FOLDER, *result_names(folder)):
        require_no_link(folder / name)
    files = [file for file in run_files(folder) if file.suffix != PARTIAL and file.exists()]
    if _has_mark(folder / SUMMARY) or _has_mark(folder / CHECKPOINT):
        # The run's own records may be damaged in any way, and its series are too long to look through.
        records = (SUMMARY, CHECKPOINT, HISTORY)
        files = [file for file in files if file.parent in (folder, folder / probes.FOLDER) and file.name not in records]
        foreign = [file for file in files if not _has_mark(file) and file.stat().st_size]
    else:
        foreign = [file for file in files if not ((folder / LOCK).exists() and _has_mark(file))]
        foreign += [folder / CASE] * has_users_case(folder)
    if foreign:
        raise InputError(not_ours(folder, foreign))


def require_result_free(folder: Path, name: str) -> None:
    """Refuse to begin a stage's own table or series where a file of the user's has one of its names."""
    if not _RESULT_NAME.fullmatch(name):
        raise ValueError(f"A stage's table or series cannot be called {name!r}.")
    require_no_link(folder / name)
    files = _versions(folder, [f"{name}.csv"]) + _series_files(folder, Layout.of_result(name))
    files += [folder / name] * (folder / name).is_file()
    if foreign := [file for file in files if file.suffix != PARTIAL]:
        raise OutputError(not_ours(folder, foreign))


def not_ours(folder: Path, files: list[Path]) -> str:
    names = ", ".join(file.relative_to(folder).as_posix() for file in files[:5])
    return (
        f"{folder}: holds {names}, which femllg did not write and will not overwrite. "
        "Move that away, or choose another folder."
    )


def delete_run(folder: Path, keep: Collection[Path] = ()) -> None:
    """Delete what a run wrote and the plots that were drawn of it, and nothing else."""
    subfolders = [folder / name for name in (probes.FOLDER, *result_names(folder))]
    files = [*receipts.unchanged(folder), *run_files(folder)]
    for file in files:
        # ParaView may hold the list of snapshots open. The next run replaces it as soon as it can.
        with suppress(OutputError) if file.name == SNAPSHOTS.collection else nullcontext():
            delete([file] if file not in keep else [])
    if not (folder / CASE).exists():  # else its receipt tells whether it was edited
        delete([folder / receipts.RECEIPTS])
    for subfolder in subfolders:
        with suppress(OSError):  # the user's own files keep their folder
            subfolder.rmdir()


def delete_series(folder: Path, layout: Layout) -> None:
    delete(_series_files(folder, layout))
    with suppress(OSError):
        (folder / layout.folder).rmdir()


def delete(files: Iterable[Path]) -> None:
    for file in files:
        with writing(file):
            file.unlink(missing_ok=True)


def _series_files(folder: Path, layout: Layout) -> list[Path]:
    return _versions(folder, [layout.collection, layout.index_file]) + layout.files(folder)


def _versions(folder: Path, names: Iterable[str]) -> list[Path]:
    endings = (WAITING + PARTIAL, WAITING, PARTIAL, "")
    files = [folder / (name + ending) for name in names for ending in endings]
    return [file for file in files if os.path.lexists(file)]


def _has_mark(file: Path) -> bool:
    """Whether the file begins as femllg begins one of its kind."""
    mark = _MARKS[Path(file.name.removesuffix(WAITING)).suffix]
    if file.is_file():
        with suppress(OSError), file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES).replace(b"\r", b"")
            return bool(re.search(mark, head, re.DOTALL))
    return False
