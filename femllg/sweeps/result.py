"""Reading back the folder of a finished or running sweep."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import suggestion
from femllg.output.files import latest
from femllg.output.run import Run
from femllg.sweeps.folder import NOTES, RESULTS, from_cell, read_description, run_name
from femllg.sweeps.plan import combinations


class Sweep(Sequence[Any]):
    """The table of a sweep, with one row for each run. `vary` holds the values of each varied key.

    `sweep["mx"]` is an array with NaN for runs that have not finished, and `sweep[0]` the first row as a dict.
    `pandas.DataFrame(sweep)` is the whole table.

    Args:
        folder: What `femllg sweep` wrote. `femllg.load` opens it.

    Example:
        sweep = femllg.load("strip.sweep")
        alpha, mx = sweep["material.alpha"], sweep["mx"]  # results are in SI
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        self.vary: dict[str, list[Any]] = read_description(self.folder)["vary"]
        try:
            with latest(self.folder / RESULTS).open(encoding="utf-8-sig", newline="") as file:
                lines = {line["folder"]: line for line in csv.DictReader(file)}
            values = combinations(self.vary)
            self._rows = [self._row(lines[run_name(index, len(values))], one) for index, one in enumerate(values)]
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            raise InputError(
                f"{self.folder / RESULTS}: is missing or damaged. A sweep with --resume writes it anew."
            ) from None
        self.columns = list(self._rows[0])

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return [dict(row) for row in self._rows[key]]
        if not isinstance(key, str):
            return dict(self._rows[key])
        if key not in self.columns:
            raise KeyError(f"The sweep has no column '{key}'. {suggestion(key, self.columns)}")
        values = [row[key] for row in self._rows]
        return np.array(values) if all(isinstance(value, int | float) for value in values) else values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise InputError('A sweep holds text as well as numbers. Take a column, as sweep["mx"], or sweep.to_pandas().')

    def run(self, index: int) -> Run:
        """One run, with its whole table and its snapshots.

        Args:
            index: The run's row, counted from 0; -1 is the last.

        Example:
            t = sweep.run(0).table["t"]
        """
        return Run(self.folder / self._rows[index]["folder"])

    def to_pandas(self) -> Any:
        """The table as a pandas DataFrame, with the results in SI.

        Example:
            finished = sweep.to_pandas().query("status == 'finished'")
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas. Install it with: pip install pandas") from None
        return pandas.DataFrame(self._rows)

    def plot(self, out: str | Path | None = None, **options: Any) -> Any:
        """Draw the sweep.

        Args:
            out: Where to save the pictures, as for `femllg.plot.plot_sweep`.
            options: Those of that function.

        Example:
            sweep.plot("figures", column="mx")
        """
        return import_module("femllg.plot").plot_sweep(self, out, **options)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in Counter(self["status"]).items())
        return f"<Sweep {self.folder} over {', '.join(self.vary)}: {counts}>"

    def _row(self, line: dict[str, str], values: dict[str, Any]) -> dict[str, Any]:
        words = ("status", *NOTES)
        cells = {from_cell(key): from_cell(cell) for key, cell in line.items() if from_cell(key) not in values}
        return values | {key: cell if key in words else float(cell or "nan") for key, cell in cells.items()}
