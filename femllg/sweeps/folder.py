"""A sweep's folder: sweep.json says what it is, sweep.csv how far it has got, and each run has a folder."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from femllg import __version__
from femllg.errors import InputError
from femllg.output import ownership, receipts, summary
from femllg.output.files import WAITING, publish, require_format, require_no_link, write_text, writing
from femllg.output.lock import LOCK, Lock
from femllg.output.series import SNAPSHOTS
from femllg.output.table import Table, printable
from femllg.sweeps.figures import stage_figures
from femllg.sweeps.plan import Plan, as_text, combinations

FORMAT = 1
DESCRIPTION = ownership.SWEEP
RESULTS = "sweep.csv"
NOTES = ("folder", "error", "warnings")
_FORMULA = re.compile(r"['\s]*[=+@-]")  # how a cell begins that a spreadsheet would work out
_QUANTITY = re.compile(r"[+-]([\d.]+([eE][+-]?\d+)?( ?[^\W\d_]+(\^?\d)?(/[^\W\d_]+(\^?\d)?)?)?|inf)")  # as -5 kJ/m^3


def as_cell(value: Any) -> str:
    """A cell of sweep.csv. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = printable(str(value))
    return "'" + text if _FORMULA.match(text) and not _QUANTITY.fullmatch(text) else text


def from_cell(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def run_name(index: int, count: int) -> str:
    return f"run_{index:0{max(3, len(str(count - 1)))}d}"


def read_description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION
    try:
        description = dict(json.loads(path.read_bytes()))
        require_format(description["format"], FORMAT, str(path))
        if len(combinations(description["vary"])) != len(description["cases"]):
            raise ValueError
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Is this the folder of a sweep?") from None
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"{path}: is damaged, or does not describe a sweep. Choose another folder.") from None
    return description


def clear_run(folder: Path) -> None:
    """Delete what a run wrote, and nothing else."""
    require_no_link(folder)
    ownership.require_ours(folder)
    if folder.exists():
        lock = Lock(folder)
        lock.acquire()
        try:
            ownership.delete_run(folder)
        finally:
            lock.release()


class SweepFolder:
    """`rows` holds what sweep.csv says of each run. `token` is in sweep.json, for a worker to know this folder by."""

    def __init__(self, path: Path, plan: Plan, resume: bool, force: bool) -> None:
        self.path = path
        self.plan = plan
        self._resume = resume
        self._force = force
        self.token = os.urandom(16).hex()
        self.names = [run_name(index, len(plan.values)) for index in range(len(plan.values))]
        self.rows: list[dict[str, Any]] = [{"status": "pending"} for _ in self.names]
        self._vary = json.loads(json.dumps(plan.vary, default=str))

    @contextmanager
    def held(self) -> Iterator[None]:
        """Take the folder, and the results of the runs that have finished in it. A refusal leaves it as it was."""
        digests = self.plan.digests()
        with writing(self.path):
            self._earlier(digests)
        lock = Lock(self.path)
        lock.acquire()
        try:
            if (earlier := self._earlier(digests)) and self._force:
                self._delete(len(earlier["cases"]))
            elif earlier:
                digests = [new or old for new, old in zip(digests, earlier["cases"], strict=True)]
            description = {"format": FORMAT, "version": __version__, "token": self.token, "vary": self._vary}
            write_text(self.path / DESCRIPTION, json.dumps(description | {"cases": digests}, indent=1) + "\n")
            for index in range(len(self.rows)):
                with suppress(InputError):
                    self.record_finished(index)
            self.write()
            yield
        finally:
            lock.release()

    def record_finished(self, index: int) -> None:
        folder = self.path / self.names[index]
        facts = summary.read(folder / ownership.SUMMARY)
        if facts.get("status") != "finished" or not len(table := Table.read(folder / ownership.TABLE)):
            raise InputError(f"{folder}: holds no finished run.")
        last = table[-1] | {"stage": int(table[-1]["stage"])}
        figures = stage_figures(facts["stages"])
        self.rows[index] = {"status": "finished", **last, **figures, "warnings": " ".join(facts["warnings"])}

    def record_failed(self, index: int, error: str) -> None:
        self.rows[index] = {"status": "failed", "error": error}

    def write(self) -> None:
        results = dict.fromkeys(column for row in self.rows for column in row if column not in NOTES)
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys([*self._vary, *results, *NOTES])), lineterminator="\n")
        writer.writerow({column: as_cell(column) for column in writer.fieldnames})
        for name, values, row in zip(self.names, self.plan.values, self.rows, strict=True):
            cells = row | {key: as_text(value) for key, value in values.items()} | {"folder": name}
            writer.writerow({column: as_cell(cell) for column, cell in cells.items()})
        publish(self.path / RESULTS, lambda path: write_text(path, text.getvalue()))

    def _earlier(self, digests: list[dict[str, str] | None]) -> dict[str, Any] | None:
        """The description of the sweep that is in the folder, if this one may go on with it or replace it."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file, but the output needs a folder. Choose another name.")
        earlier = read_description(self.path) if (self.path / DESCRIPTION).exists() else None
        count = len(earlier["cases"]) if earlier else 0
        own = {run_name(index, count) for index in range(count)}
        for name in own.union(self.names):
            require_no_link(self.path / name)
        foreign = [name for name in (RESULTS, ownership.SUMMARY) if not earlier and (self.path / name).exists()]
        foreign += [name for name in self.names if name not in own and ownership.run_files(self.path / name)]
        if foreign:
            raise InputError(f"{self.path}: holds {foreign[0]}, which is no part of a sweep. Choose another folder.")
        if earlier and self._resume:
            self._require_same(earlier, digests)
        elif earlier and not self._force:
            raise InputError(
                f"{self.path}: holds an earlier sweep. Go on with it (--resume), replace it (--force), or choose "
                "another folder."
            )
        elif earlier:
            self._require_replaceable(own)
        return earlier

    def _require_replaceable(self, runs: set[str]) -> None:
        """Refuse --force before it deletes anything, if it would take a file of the user's or one that is needed."""
        needed = {file.resolve() for files in self.plan.inputs.values() for file in files}
        needed.add((self.plan.case.folder / self.plan.case.path.name).resolve())
        for name in sorted(runs):
            folder = self.path.resolve() / name
            ownership.require_ours(folder)
            if lost := needed.intersection(ownership.run_files(folder)):
                raise InputError(
                    f"{lost.pop()}: the sweep reads this file, and --force would delete it. Choose another --out."
                )
            if ownership.has_users_case(folder):
                raise InputError(ownership.not_ours(folder, [folder / ownership.CASE]))

    def _require_same(self, earlier: dict[str, Any], digests: list[dict[str, str] | None]) -> None:
        advice = "Give the same case and --vary to resume it, replace it (--force), or choose another folder."
        if json.dumps(earlier["vary"]) != json.dumps(self._vary):
            lists = "; ".join(f"{key}={','.join(map(as_text, values))}" for key, values in earlier["vary"].items())
            raise InputError(f"{self.path}: holds a different sweep, over {lists:.300}. {advice}")
        for name, old, new in zip(self.names, earlier["cases"], digests, strict=True):
            if old and new and old != new:
                tables = ", ".join(f"[{table}]" for table in old | new if old.get(table) != new.get(table))
                raise InputError(
                    f"{self.path}: holds a different sweep: in {name}, {tables} or its file differs. {advice}"
                )

    def _delete(self, count: int) -> None:
        ownership.delete(
            [*receipts.unchanged(self.path), self.path / receipts.RECEIPTS, self.path / (RESULTS + WAITING)]
        )
        with suppress(PermissionError):  # a reader has it open; it is replaced as soon as that ends
            (self.path / RESULTS).unlink(missing_ok=True)
        for index in range(count):
            folder = self.path / run_name(index, count)
            clear_run(folder)
            with suppress(OSError):  # the user's own files keep their folder
                (folder / LOCK).unlink()
                (folder / SNAPSHOTS.folder).rmdir()
                folder.rmdir()
