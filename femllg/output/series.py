"""The snapshots of a run, with the .pvd file that ParaView opens and an index of their true times."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.output.files import write_text, writing
from femllg.output.vtu import VtuWriter

FOLDER, COLLECTION, INDEX = "snapshots", "m.pvd", "snapshots.csv"
_MOST_WAITING = 2  # a slow disk holds the solver back instead of filling the memory
_SHORT_SERIES = 200


class Entry(NamedTuple):
    """When a snapshot was taken: its stage, its time (s), and the last row of the table by then (from 0)."""

    stage: int
    t: float
    row: int


def file_name(number: int) -> str:
    return f"{FOLDER}/m_{number:06d}.vtu"


def shown_times(times: Sequence[float]) -> Floats:
    """Strictly increasing times for ParaView, which shows only one snapshot for each.

    A snapshot at the time of the one before it comes a millionth of the shortest interval later. If the clock never
    moves, as in a hysteresis loop, the snapshots are numbered 0, 1, 2 instead.
    """
    shown = np.array(times, float)
    gaps = np.diff(shown)
    if not (gaps > 0).any():
        return np.arange(len(shown), dtype=float) if len(shown) > 1 else shown
    nudge = gaps[gaps > 0].min() * min(1e-6, 0.1 / len(shown))
    for index in range(1, len(shown)):
        if shown[index] <= shown[index - 1]:
            shown[index] = max(shown[index - 1] + nudge, np.nextafter(shown[index - 1], np.inf))
    return shown


class Series:
    """Writes snapshots on a thread of its own. An error there is raised by the next `add`, `check` or `flush`."""

    def __init__(self, folder: Path, writer: VtuWriter, entries: Sequence[Entry] = ()) -> None:
        self.folder, self.writer, self.entries = folder, writer, list(entries)
        self._written = self._listed = len(self.entries)
        self._listed_at = time.monotonic()
        self._waiting: deque[Future[None]] = deque()
        self._thread: ThreadPoolExecutor | None = None
        with writing(folder / FOLDER):
            (folder / FOLDER).mkdir(exist_ok=True)
        self._list()

    def add(self, entry: Entry, fields: Mapping[str, Floats]) -> None:
        self.check(_MOST_WAITING - 1)
        self._thread = self._thread or ThreadPoolExecutor(1, "femllg-snapshots")
        self.entries.append(entry)
        copies = {name: np.array(values) for name, values in fields.items()}
        self._waiting.append(self._thread.submit(self._write, len(self.entries) - 1, copies))

    def check(self, most_waiting: int = _MOST_WAITING) -> None:
        while self._waiting and (len(self._waiting) > most_waiting or self._waiting[0].done()):
            self._waiting.popleft().result()

    def flush(self) -> None:
        """Return when every snapshot is on the disk and listed."""
        if self._thread:
            self._thread.shutdown()
            self._thread = None
        self.check(0)
        if self._listed < self._written:
            self._list()

    def _write(self, number: int, fields: dict[str, Floats]) -> None:
        if number > self._written:  # an earlier one failed, and the series must have no hole
            return
        self.writer.write(self.folder / file_name(number), fields, self.entries[number].t)
        self._written += 1
        # Listing a long series anew for each snapshot would take quadratic time.
        if number < _SHORT_SERIES or time.monotonic() > self._listed_at + 2:
            self._list()

    def _list(self) -> None:
        entries = self.entries[: self._written]
        rows = [f"{file_name(number)},{stage},{t!r},{row}\n" for number, (stage, t, row) in enumerate(entries)]
        write_text(self.folder / INDEX, "file,stage,t,row\n" + "".join(rows))
        sets = [
            f'<DataSet timestep="{t!r}" part="0" file="{file_name(number)}"/>\n'
            for number, t in enumerate(shown_times([entry.t for entry in entries]).tolist())
        ]
        write_text(
            self.folder / COLLECTION,
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1" byte_order="LittleEndian">\n'
            f"<Collection>\n{''.join(sets)}</Collection>\n</VTKFile>\n",
        )
        self._listed, self._listed_at = len(entries), time.monotonic()
