"""Where a simulation keeps what its probes record: in the run's folder if it has one, and else in memory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.observables.probes import Sampler
from femllg.output import probes
from femllg.output.folder import RunFolder
from femllg.output.observer import Observer
from femllg.output.probes import Places, Probe

_ENTRY = "probe."  # in a checkpoint, before a probe's name


class Recordings:
    def __init__(self, samplers: Sequence[Sampler]) -> None:
        self._samplers = {sampler.places.name: sampler for sampler in samplers}
        self.places = [sampler.places for sampler in samplers]
        self._kept = {name: bytearray() for name in self._samplers}

    def record(self, m: Floats, t: float, stage: int, observers: Sequence[Observer]) -> None:
        if not self._samplers:
            return
        records = {name: sample(m, t, stage) for name, sample in self._samplers.items()}
        if folder := _folder(observers):
            folder.add_probes(records)
        else:
            for name, record in records.items():
                self._kept[name] += record

    def probes(self, observers: Sequence[Observer]) -> dict[str, Probe]:
        return {places.name: Probe(places, self._records(places, observers)) for places in self.places}

    def get_state(self, observers: Sequence[Observer]) -> dict[str, Any]:
        """The entries for a checkpoint that stands alone. That of a folder leaves them to the folder's files."""
        return {_ENTRY + places.name: self._records(places, observers) for places in self.places}

    def set_state(self, state: Mapping[str, Any], folder: Path) -> None:
        """Take the records from a checkpoint's `state`, or else from the `folder` in which that lies."""
        for name in self._kept:
            records = state.get(_ENTRY + name)
            if records is None and (file := probes.path_of(folder, name)).exists():
                records = probes.read(file, len(state["table"]))[1]
            self._kept[name] = bytearray(b"" if records is None else records.tobytes())

    def _records(self, places: Places, observers: Sequence[Observer]) -> np.ndarray:
        folder = _folder(observers)
        if folder and folder.probes:
            return folder.probes.records(places.name)
        return np.frombuffer(self._kept[places.name].copy(), places.record)


def _folder(observers: Sequence[Observer]) -> RunFolder | None:
    return next((observer for observer in observers if isinstance(observer, RunFolder)), None)
