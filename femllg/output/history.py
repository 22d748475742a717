"""What a run of many stages has behind it, kept beside its checkpoint so that each stage need not write it anew.

checkpoint.history has a line of JSON for each checkpoint, with what the tables and lists gained since the line before.
A line marked "afresh" holds them whole. The checkpoint knows the size and the checksum of the lines that it follows.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.output.observer import Watched
from femllg.output.ownership import HISTORY
from femllg.output.rows import RowFile
from femllg.output.table import rows_since

MOST_STAGES_WITHOUT = 50  # up to here a checkpoint holds everything, at a cost that does not show


class History:
    """Writes the file. `mark` is its RowFile's in the checkpoint that the run was resumed from."""

    def __init__(self, folder: Path, mark: list[int] | None = None) -> None:
        self.file = RowFile(folder / HISTORY, *(mark or ()))
        self._reports: list[dict[str, Any]] | None = None
        self._counts: dict[str, int] = {}

    def extend(self, sim: Watched, notes: Mapping[str, Any], lists: Mapping[str, list[Any]]) -> None:
        """Add what is new in the tables, the reports of earlier stages and the `lists`. The `notes` never change."""
        afresh = sim.reports is not self._reports  # as at first, and after a state was restored
        done = {} if afresh else self._counts
        tables = {"table": sim.table} | {f"tables.{name}": table for name, table in sim.tables.items()}
        line = {
            "afresh": afresh,
            "notes": notes if afresh else {},
            "reports": sim.reports[done.get("reports", 0) : -1],
            "lists": {name: entries[done.get(name, 0) :] for name, entries in lists.items()},
            "tables": {
                name: _packed(rows_since(table, done.get(name, 0)).to_numpy()) for name, table in tables.items()
            },
        }
        self.file.append_text(json.dumps(line, default=lambda value: value.tolist()) + "\n")
        self.file.sync()
        self._reports = sim.reports
        self._counts = {name: len(items) for name, items in {**tables, **lists}.items()}
        self._counts["reports"] = len(sim.reports) - 1


def complete(checkpoint: Path, state: dict[str, Any], notes: dict[str, Any]) -> None:
    """Put back into a checkpoint's state and notes what it left to its history."""
    path = checkpoint.with_name(HISTORY)
    try:
        size = RowFile(path, *notes["history"]).size
    except InputError:
        raise InputError(
            f"{path}: is missing or damaged, and the checkpoint of a run of so many stages needs it. Put it back."
        ) from None
    lines = [json.loads(line) for line in path.read_bytes()[:size].splitlines()]
    lines = lines[max(number for number, line in enumerate(lines) if line["afresh"]) :]
    notes |= lines[0]["notes"]
    state["reports"] = [report for line in lines for report in line["reports"]] + state["reports"]
    for name in lines[-1]["lists"]:
        notes[name] = [entry for line in lines for entry in line["lists"].get(name, [])]
    for name in lines[-1]["tables"]:
        data = b"".join(base64.b64decode(line["tables"].get(name, "")) for line in lines)
        state[name] = np.frombuffer(data, "<f8").reshape(-1, state[name].shape[1])


def _packed(rows: Any) -> str:
    return base64.b64encode(rows.astype("<f8").tobytes()).decode()
