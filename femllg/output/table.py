"""The table of averages and energies, in memory and as CSV."""

from __future__ import annotations

import csv
import io
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import suggestion
from femllg.numerics.arrays import Floats
from femllg.output.files import writing

MAX_ROWS = 10_000_000  # a stage
COUNTERS = frozenset({"stage", "mode", "image", "branch"})  # the columns that hold whole numbers
_CSV_ENDINGS = (".csv", ".txt", ".dat", "")  # those that promise no other format


class _TableColumn:
    """What a reader finds in place of a column if it goes round the methods of `Table`."""

    def __repr__(self) -> str:
        return "<a column of a Table: take it from dict(table)>"


class Table(dict[Any, Any]):
    """Named columns of SI numbers, as a stage returns them. docs/output.md lists the columns.

    `pandas.DataFrame(table)` has the same columns, and `numpy.asarray(table)` the shape (rows, columns).

    Args:
        columns: The names of the columns. A new table has no rows.

    Example:
        table = sim.evolve("5 ps", table_every="1 ps")
        mx = table["mx"]  # a NumPy array
        last_row = table[-1]  # a dict
    """

    # pandas takes named columns only from a dict. Each way to read one is answered here, from `_numbers`. Compiled
    # code may look into the dict itself, as json's does, and must not find it empty: it finds values that it refuses.

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        super().__init__(dict.fromkeys(self.columns, _TableColumn()))
        self._numbers = array("d")

    def append(self, values: Mapping[str, float]) -> None:
        """Add a row.

        Args:
            values: A number in SI for each column, by its name.

        Example:
            own = femllg.Table(["t", "mx"])
            own.append({"t": 1e-12, "mx": 0.5})
        """
        self._numbers.extend([values[column] for column in self.columns])

    def __len__(self) -> int:
        return len(self._numbers) // max(len(self.columns), 1)

    def __getitem__(self, key: str | int) -> Any:
        width = len(self.columns)
        if not isinstance(key, str):
            start = range(len(self))[key] * width
            return dict(zip(self.columns, self._numbers[start : start + width], strict=True))
        if key not in self.columns:
            raise KeyError(f"The table has no column '{key}'. {suggestion(key, self.columns)}")
        column = np.array(self._numbers[self.columns.index(key) :: width])
        return column.astype(int) if key in COUNTERS else column

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __reversed__(self) -> Iterator[Any]:
        return (self[row] for row in reversed(range(len(self))))

    def __contains__(self, key: object) -> bool:
        return key in self.columns

    def keys(self) -> Any:
        """The names of the columns. With `values`, `items` and `get`, they read the table as a dict of arrays.

        Example:
            names = table.keys()
        """
        return list(self.columns)

    def values(self) -> Any:
        return [self[column] for column in self.columns]

    def items(self) -> Any:
        return [(column, self[column]) for column in self.columns]

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self.columns else default

    def copy(self) -> Table:
        return rows_since(self, 0)

    def _refuse_change(self, *args: Any, **keys: Any) -> NoReturn:
        raise TypeError("A table's columns cannot be changed. Change dict(table), or table.to_pandas().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse_change
    __eq__ = object.__eq__
    __ne__ = object.__ne__
    __hash__ = object.__hash__  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return Table.from_numpy, (self.columns, self.to_numpy())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.to_numpy(), dtype)

    def to_numpy(self) -> Floats:
        """A copy of the numbers, in SI, with the shape (rows, columns).

        Example:
            numbers = table.to_numpy()
        """
        return np.array(self._numbers).reshape(len(self), len(self.columns))

    def to_pandas(self) -> Any:
        """A copy of the table as a pandas DataFrame, in SI.

        Example:
            means = table.to_pandas().groupby("stage").mean()
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas. Install it with: pip install pandas") from None
        return pandas.DataFrame({column: self[column] for column in self.columns})

    def save(self, path: str | Path) -> None:
        """Write the table as CSV, as a run does.

        Args:
            path: The file. A name that promises another format is refused.

        Example:
            table.save("rows.csv")
        """
        path = Path(path).expanduser()
        if path.suffix.lower() not in _CSV_ENDINGS:
            raise InputError(
                f"{path}: a table is saved as CSV, not as {path.suffix}. End the name with .csv. For other formats, "
                "use the methods of table.to_pandas(), or numpy.save with table.to_numpy()."
            )
        with writing(path), path.open("w", encoding="utf-8", newline="") as file:
            file.write(header_line(self.columns))
            file.writelines(row_line(self.columns, self[index]) for index in range(len(self)))

    @classmethod
    def from_numpy(cls, columns: Sequence[str], rows: Floats) -> Table:
        """A table of the given numbers.

        Args:
            columns: The names of the columns.
            rows: Numbers in SI, with the shape (rows, columns).

        Example:
            own = femllg.Table.from_numpy(["t", "mx"], np.array([[0, 1], [1e-12, 0.5]]))
        """
        if np.size(rows) and np.shape(rows)[-1] != len(columns):
            raise InputError(f"rows: expected the shape (rows, {len(columns)}), not {np.shape(rows)}.")
        table = cls(columns)
        table._numbers.frombytes(np.ascontiguousarray(rows, float).tobytes())
        return table

    @classmethod
    def read(cls, path: str | Path) -> Table:
        """Read a table. A last line without its end, which a running job may be writing, is left out.

        Args:
            path: A CSV file of a run, or one that `save` wrote.

        Example:
            table = femllg.Table.read("strip.out/table.csv")
        """
        try:
            lines = Path(path).read_text(encoding="utf-8-sig").split("\n")[:-1]
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(f"{path}: cannot read the table: {getattr(error, 'strerror', error)}.") from None
        table = cls(next(csv.reader(lines[:1]), []))
        for number, line in enumerate(lines[1:], start=2):
            try:
                if line:
                    table.append(dict(zip(table.columns, map(float, line.split(",")), strict=True)))
            except ValueError:
                raise InputError(f"{path}, line {number}: expected {len(table.columns)} numbers.") from None
        return table

    def __repr__(self) -> str:
        shown = range(len(self)) if len(self) <= 6 else [0, 1, 2, None, -2, -1]
        names = self.columns[:5] + [name for name in self.columns[5:] if name == "E_total"]
        lines = [f"Table of {len(self)} rows: {', '.join(self.columns)}", "".join(f"{name:>13}" for name in names)]
        for index in shown:
            lines.append(f"{'...':>13}" if index is None else "".join(f"{self[index][name]:13.5g}" for name in names))
        return "\n".join(map(printable, lines))


def rows_since(table: Table, row: int) -> Table:
    """A table of the rows from this one on, counted from 0."""
    later = Table(table.columns)
    later._numbers = table._numbers[row * len(table.columns) :]
    return later


def header_line(columns: Iterable[str]) -> str:
    """One line, whatever the regions are called: commas and quotes are quoted, control characters become spaces."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(printable(column) for column in columns)
    return line.getvalue()


def row_line(columns: Iterable[str], values: Mapping[str, float]) -> str:
    """The shortest digits that read back as the same floats."""
    return ",".join(str(int(values[c])) if c in COUNTERS else repr(float(values[c])) for c in columns) + "\n"


def energy_columns(columns: Iterable[str]) -> list[str]:
    """The columns of the whole magnet's energies. Those of the regions begin at the first E_total_NAME."""
    energies = (name for name in columns if name.startswith("E_"))
    return list(takewhile(lambda name: not name.startswith("E_total_"), energies))


def region_labels(regions: Mapping[int, str]) -> dict[int, str]:
    """What each region is called in a column's name. Those whose names would be written alike get their tags added."""
    counts = Counter(map(printable, regions.values()))
    taken = set(counts)
    labels = {}
    for tag, name in regions.items():
        label = name
        if counts[printable(name)] > 1:
            while printable(label) in taken:
                label += f"_{tag}"
            taken.add(printable(label))
        labels[tag] = label
    return labels


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)
