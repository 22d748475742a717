"""Reading back the folder of a finished or running run."""

from __future__ import annotations

import csv
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats, Ints
from femllg.output import series, summary
from femllg.output.ownership import FINAL, SUMMARY, TABLE
from femllg.output.table import Table
from femllg.output.vtu import Stored

if TYPE_CHECKING:
    from femllg.mesh import Mesh


class Run:
    """A run's `summary` and `table`, its `mesh`, its last state `m`, and its snapshots.

    For each snapshot, `times` gives its time (s), `snapshot_stages` its stage, and `snapshot_rows` the last row of the
    table by then, which holds its applied field.
    """

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder. Give the folder that a run wrote.")
        self.folder = folder
        self.summary = summary.read(folder / SUMMARY)
        try:
            index = list(csv.DictReader((folder / series.INDEX).read_text(encoding="utf-8").splitlines()))
            self.times: Floats = np.array([entry["t"] for entry in index], float)
            self.snapshot_stages: Ints = np.array([entry["stage"] for entry in index], int)
            self.snapshot_rows: Ints = np.array([entry["row"] for entry in index], int)
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            raise InputError(f"{folder / series.INDEX}: is missing or damaged. Copy a run's whole folder.") from None

    @cached_property
    def table(self) -> Table:
        if self.summary.get("status") != "finished" and not (self.folder / TABLE).exists():
            return Table([])
        return Table.read(self.folder / TABLE)

    @cached_property
    def mesh(self) -> Mesh:
        return self._last.mesh()

    @cached_property
    def m(self) -> Floats:
        """The last magnetisation that was written, (nodes, 3)."""
        return self._last.arrays("PointData")["m"]

    def snapshot(self, index: int) -> dict[str, Floats]:
        """The nodal fields of one snapshot by name ("m", "H_eff", ...); -1 is the last."""
        if not -len(self.times) <= index < len(self.times):
            raise InputError(f"{self.folder}: has {len(self.times)} snapshots, counted from 0, so none is {index}.")
        return Stored(self.folder / series.file_name(index % len(self.times))).arrays("PointData")

    def plot(self, out: str | Path | None = None, **options: Any) -> Any:
        """Draw what suits the run; the options are those of `femllg.plot.plot_run`."""
        return import_module("femllg.plot").plot_run(self, out, **options)

    @cached_property
    def _last(self) -> Stored:
        final = self.folder / FINAL
        if len(self.times) and (self.summary.get("status") == "running" or not final.exists()):
            return Stored(self.folder / series.file_name(len(self.times) - 1))
        if not final.exists():
            raise InputError(f"{self.folder}: holds no magnetisation yet. Wait for a snapshot or the end of a stage.")
        return Stored(final)

    def __repr__(self) -> str:
        kinds = ", ".join(stage["kind"] for stage in self.summary["stages"]) or "no stage yet"
        until = f" to {pretty(self.table[-1]['t'], 's')}" if len(self.table) and self.table[-1]["t"] else ""
        return (
            f"<Run {self.folder}: {self.summary['status']}; {self.summary['nodes']} nodes; {kinds}; "
            f"{len(self.table)} rows{until}; {len(self.times)} snapshots>"
        )
