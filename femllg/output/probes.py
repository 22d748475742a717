"""What probes have recorded, and their files probes/NAME.probe.

A file has one line of JSON, then the places as doubles, then one record of fixed size for each row of the table.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats, Ints
from femllg.output.files import make_subfolder, require_format
from femllg.output.rows import RowFile

FORMAT = 1
FOLDER = "probes"
ENDING = ".probe"
HEAD = '{"femllg_probe": '
_LONGEST_HEAD = 1000  # bytes


class Places(NamedTuple):
    """Where a probe looks. `kind` is "points", "line" or "grid", and `positions` (..., 3) are in metres."""

    name: str
    kind: str
    positions: Floats

    @property
    def record(self) -> np.dtype[Any]:
        return np.dtype([("stage", "<i8"), ("t", "<f8"), ("m", "<f4", self.positions.shape)])

    def head(self) -> bytes:
        facts = {"femllg_probe": FORMAT, "kind": self.kind, "shape": self.positions.shape[:-1]}
        return json.dumps(facts).encode() + b"\n" + self.positions.astype("<f8").tobytes()


class Probe:
    """The magnetisation at fixed places, at each row of the table.

    A run makes it from its `places` and `records`. Take it from `sim.probes` or `run.probes`.

    Attributes:
        name, kind: The probe's name, and "points", "line" or "grid".
        positions: The places in metres: (count, 3), or (nx, ny, nz, 3) for a grid.
        t, stage: The time (s) and the stage of each row.
        m: Unit vectors in single precision, (rows, count, 3) or (rows, nx, ny, nz, 3); NaN outside the magnet.

    Example:
        probe = femllg.load("strip.out").probes["axis"]
        x, mz = probe.positions[:, 0], probe.m[-1, :, 2]
    """

    def __init__(self, places: Places, records: np.ndarray) -> None:
        self.name = places.name
        self.kind = places.kind
        self.positions = places.positions.copy()
        self.t: Floats = records["t"].copy()
        self.stage: Ints = records["stage"].copy()
        self.m: np.ndarray = records["m"]

    def __repr__(self) -> str:
        size = " × ".join(map(str, self.positions.shape[:-1]))
        return f"<Probe {self.name}: {self.kind}, {size} places, {len(self.t)} rows>"


def path_of(run: Path, name: str) -> Path:
    return run / FOLDER / (name + ENDING)


def files_of(run: Path) -> list[Path]:
    """The files in a run's folder that are named as those of probes."""
    return sorted((run / FOLDER).glob("*" + ENDING))


def read(path: Path, most_rows: int | None = None) -> tuple[Places, np.ndarray]:
    """The places and the whole records of a file, which may still be growing."""
    try:
        with path.open("rb") as file:
            facts = json.loads(file.readline(_LONGEST_HEAD))
            require_format(facts["femllg_probe"], FORMAT, str(path))
            size = os.fstat(file.fileno()).st_size
            shape = (*facts["shape"], 3)
            if min(shape) < 1 or 8 * math.prod(shape) > size or facts["kind"] not in ("points", "line", "grid"):
                raise ValueError
            places = Places(path.stem, facts["kind"], np.fromfile(file, "<f8", math.prod(shape)).reshape(shape))
            rows = (size - file.tell()) // places.record.itemsize
            return places, np.fromfile(file, places.record, rows if most_rows is None else min(rows, most_rows))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged, or was not written by femllg.") from None


class ProbeFiles:
    """The files of one run's probes."""

    def __init__(self, run: Path, places: Sequence[Places], marks: Mapping[str, list[int]] | None = None) -> None:
        """`marks` are those in a checkpoint. They are checked, and nothing is changed until `rewind`."""
        self._folder = run / FOLDER
        self._places = {one.name: one for one in places}
        self._files = {name: RowFile(path_of(run, name), *(marks or {}).get(name, ())) for name in self._places}

    def append(self, records: Mapping[str, bytes]) -> None:
        for name, record in records.items():
            file = self._files[name]
            if not file.size:
                make_subfolder(self._folder)
                record = self._places[name].head() + record
            file.append_bytes(record)

    def records(self, name: str) -> np.ndarray:
        file = self._files[name]
        return read(file.path, file.count)[1] if file.count else np.zeros(0, self._places[name].record)

    def marks(self) -> dict[str, list[int]]:
        return {name: file.mark for name, file in self._files.items()}

    def rewind(self) -> None:
        for file in self._files.values():
            file.rewind()

    def sync(self) -> None:
        for file in self._files.values():
            file.sync()

    def close(self) -> None:
        for file in self._files.values():
            file.close()
