"""The tables and nodal fields that stages yield of their own: NAME.csv, and the series NAME.pvd."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.output import ownership
from femllg.output.rows import RowFile
from femllg.output.series import Entry, Layout, Series
from femllg.output.vtu import VtuWriter

_REAL = "_re"
_IMAGINARY = "_im"


def in_parts(fields: Mapping[str, Any]) -> dict[str, Floats]:
    """Each complex field as its real and its imaginary part, which VTU files can hold."""
    parts = {}
    for name, values in fields.items():
        if np.iscomplexobj(values):
            parts[name + _REAL] = values.real
            parts[name + _IMAGINARY] = values.imag
        else:
            parts[name] = values
    return parts


def joined(parts: Mapping[str, Floats]) -> dict[str, Any]:
    """The inverse of `in_parts`."""
    fields: dict[str, Any] = dict(parts)
    for name in [part.removesuffix(_REAL) for part in parts if part.endswith(_REAL)]:
        if name + _IMAGINARY in parts:
            fields[name] = fields.pop(name + _REAL) + 1j * fields.pop(name + _IMAGINARY)
    return fields


class Results:
    """All such files of one run. `names` lists those that the run has claimed, whether or not they are written yet."""

    def __init__(self, folder: Path, writer: VtuWriter, marks: Mapping[str, list[int]] | None = None) -> None:
        """`marks` are those of the tables in a checkpoint. They are checked, and nothing is changed until `rewind`."""
        self._folder = folder
        self._writer = writer
        self._tables = {name: RowFile(folder / f"{name}.csv", *mark) for name, mark in (marks or {}).items()}
        self._series: dict[str, Series] = {}
        self.names = list(self._tables)

    def rewind(self, entries: Mapping[str, list[Any]]) -> None:
        """Drop what was written after the checkpoint, whose series had these entries."""
        self.names = list(dict.fromkeys([*self.names, *entries]))
        for name in dict.fromkeys([*self.names, *ownership.result_names(self._folder)]):
            layout = Layout.of_result(name)
            self._tables.get(name, RowFile(self._folder / f"{name}.csv")).rewind()
            if name in entries:
                kept = [Entry(*entry) for entry in entries[name]]
                self._series[name] = Series(self._folder, self._writer, kept, layout)
                ownership.delete(layout.files(self._folder, len(kept)))
            else:
                ownership.delete_series(self._folder, layout)

    def claim(self, name: str) -> None:
        ownership.require_result_free(self._folder, name)
        self.names.append(name)

    def add_row(self, name: str, values: Mapping[str, float]) -> None:
        if name not in self._tables:
            self._tables[name] = RowFile(self._folder / f"{name}.csv")
        self._tables[name].append(values)

    def add_fields(self, name: str, stage: int, t: float, fields: Mapping[str, Any]) -> None:
        if name not in self._series:
            self._series[name] = Series(self._folder, self._writer, layout=Layout.of_result(name))
        rows = self._tables[name].count if name in self._tables else 0
        self._series[name].add(Entry(stage, t, max(rows - 1, 0)), in_parts(fields))

    @property
    def series(self) -> Mapping[str, Series]:
        return self._series

    def marks(self) -> dict[str, list[int]]:
        return {name: table.mark for name, table in self._tables.items()}

    def check(self) -> None:
        for series in self._series.values():
            series.check()

    def flush(self) -> None:
        for series in self._series.values():
            series.flush()
        for table in self._tables.values():
            table.sync()

    def close(self) -> None:
        for table in self._tables.values():
            table.close()
