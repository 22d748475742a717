"""A series of VTU files, such as a run's snapshots, with the .pvd file that ParaView opens and an index."""

from __future__ import annotations

import csv
import math
import re
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats
from femllg.output.files import PARTIAL, latest, make_subfolder
from femllg.output.listing import Listing
from femllg.output.vtu import VtuWriter

COLLECTION_HEAD = (
    '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1" byte_order="LittleEndian">\n<Collection>\n'
)
_INDEX_HEAD = "file,stage,t,row\n"
_COLLECTION_TAIL = "</Collection>\n</VTKFile>\n"
_MOST_WAITING = 2  # a slow disk holds the solver back instead of filling the memory
_SHORT_SERIES = 200  # files, each of which is listed at once
_LISTING_SECONDS = 2.0  # between the listings of a longer series


class Entry(NamedTuple):
    """When a file was written: its stage, its time (s), and the last row of its table by then (from 0)."""

    stage: int
    t: float
    row: int


class Layout(NamedTuple):
    """Where a series lies in a run's folder. ParaView shows a `timed` one against time, and any other by number."""

    folder: str
    stem: str
    index_file: str
    timed: bool

    @classmethod
    def of_result(cls, name: str) -> Layout:
        return cls(name, name, f"{name}/index.csv", timed=False)

    @property
    def collection(self) -> str:
        return f"{self.stem}.pvd"

    def file_name(self, number: int) -> str:
        return f"{self.folder}/{self.stem}_{number:06d}.vtu"

    def files(self, run: Path, first: int = 0) -> list[Path]:
        """The VTU files from number `first` on, complete or not."""
        pattern = re.compile(rf"{self.stem}_(\d{{6,}})\.vtu({re.escape(PARTIAL)})?")
        found = (run / self.folder).glob(f"{self.stem}_*")
        return [file for file in found if (match := pattern.fullmatch(file.name)) and int(match[1]) >= first]

    def entries(self, run: Path) -> list[Entry]:
        try:
            lines = csv.DictReader(latest(run / self.index_file).read_text(encoding="utf-8").splitlines())
            return [Entry(int(line["stage"]), float(line["t"]), int(line["row"])) for line in lines]
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            raise InputError(f"{run / self.index_file}: is missing or damaged. Copy a run's whole folder.") from None


SNAPSHOTS = Layout("snapshots", "m", "snapshots.csv", timed=True)


class Timeline:
    """`shown` holds strictly increasing times for ParaView, which shows only one snapshot for each.

    A snapshot at the time of the one before it comes a millionth of the shortest interval later. If the clock never
    moves, as in a hysteresis loop, the snapshots are numbered 0, 1, 2 instead.
    """

    def __init__(self) -> None:
        self.shown: list[float] = []
        self._times: list[float] = []
        self._shortest = math.inf
        self._nudge = math.inf

    def extend(self, times: Iterable[float]) -> int:
        """Add times, and return how many of the earlier ones are still shown as they were."""
        for t in times:
            if self._times and t > self._times[-1]:
                self._shortest = min(self._shortest, t - self._times[-1])
            self._times.append(t)
        count = len(self._times)
        # All nudges together stay within a tenth of the shortest interval.
        nudge = self._shortest * (1e-6 if count <= 100_000 else 0.1 ** (len(str(count)) + 1))
        if nudge != self._nudge or len(self.shown) == 1:
            self.shown.clear()
        self._nudge = nudge
        kept = len(self.shown)
        for t in self._times[kept:]:
            if nudge == math.inf and count > 1:
                t = float(len(self.shown))
            elif self.shown and t <= self.shown[-1]:
                t = max(self.shown[-1] + nudge, math.nextafter(self.shown[-1], math.inf))
            self.shown.append(t)
        return kept


class Series:
    """Writes its files on a thread of its own. An error there is raised by the next `add`, `check` or `flush`."""

    def __init__(
        self, folder: Path, writer: VtuWriter, entries: Sequence[Entry] = (), layout: Layout = SNAPSHOTS
    ) -> None:
        self.folder = folder
        self.writer = writer
        self.entries = list(entries)
        self.layout = layout
        self._written = len(self.entries)
        self._listed = 0
        self._listed_at = time.monotonic()
        self._timeline = Timeline()
        self._index = Listing(folder / layout.index_file)
        self._collection = Listing(folder / layout.collection)
        self._waiting: deque[Future[None]] = deque()
        self._thread: ThreadPoolExecutor | None = None
        self._is_listed = False
        make_subfolder(folder / layout.folder)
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
        """Return when every file is on the disk and listed."""
        if self._thread:
            self._thread.shutdown()
            self._thread = None
        self.check(0)
        held_back = any(latest(file.path) != file.path for file in (self._index, self._collection))
        if held_back or not self._is_listed:
            self._list()

    def _write(self, number: int, fields: dict[str, Floats]) -> None:
        if number > self._written:  # an earlier one failed, and the series must have no hole
            return
        make_subfolder(self.folder / self.layout.folder)
        self.writer.write(self.folder / self.layout.file_name(number), fields, self.entries[number].t)
        self._written += 1
        self._is_listed = False
        if number < _SHORT_SERIES or time.monotonic() > self._listed_at + _LISTING_SECONDS:
            self._list()

    def _list(self) -> None:
        name = self.layout.file_name
        new = self.entries[self._listed : self._written]
        for number, (stage, t, row) in enumerate(new, start=self._listed):
            self._index.add(f"{name(number)},{stage},{t!r},{row}\n")
        kept = self._timeline.extend(entry.t if self.layout.timed else 0.0 for entry in new)
        if not kept:
            self._collection.clear()
        for number, t in enumerate(self._timeline.shown[kept:], start=kept):
            self._collection.add(f'<DataSet timestep="{t!r}" part="0" file="{name(number)}"/>\n')
        self._listed = self._written
        self._index.write(_INDEX_HEAD)
        self._collection.write(COLLECTION_HEAD, _COLLECTION_TAIL)
        self._is_listed = True
        self._listed_at = time.monotonic()
