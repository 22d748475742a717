"""Chooses the pictures of a run's modes and response stages."""

from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Ints
from femllg.output.run import Run
from femllg.plot.canvas import Picture
from femllg.plot.profiles import animate_profile, plot_profiles
from femllg.plot.resonances import plot_modes, plot_response
from femllg.plot.views import Views

KINDS = ("modes", "response")
_MOST_PANELS = 20
_MOST_PEAKS = 6


class SmallMotions:
    """The stages of these kinds in a run, or only the one that `stage` names."""

    def __init__(self, run: Run, stage: int | None) -> None:
        self._run = run
        self._stages = [
            (kind, int(index))
            for kind in KINDS
            if kind in run.tables
            for index in np.unique(run.tables[kind]["stage"])
            if stage in (None, index)
        ]

    def pictures(self, view: Views) -> dict[str, Picture]:
        found: dict[str, Picture] = {}
        for kind, stage in self._stages:
            table = self._run.tables[kind]
            rows = {name: table[name][table["stage"] == stage] for name in table.columns}
            own = {kind: plot_modes(rows) if kind == "modes" else self._response(rows, stage)}
            if len(files := self._shown_files(kind, stage)):
                fields = [self._run.fields(kind, index) for index in files]
                captions = [self._caption(kind, index) for index in files]
                sheets = plot_profiles(self._run.mesh, fields[0]["m"], [one["dm"] for one in fields], captions, view)
                own |= {f"{kind}_{name}": figure for name, figure in sheets.items()}
            several = sum(other == kind for other, _ in self._stages) > 1
            found |= {name + f"_{stage}" * several: figure for name, figure in own.items()}
        return found

    def has_modes(self, stage: int) -> bool:
        """Whether that stage has a mode's profile to animate."""
        return bool(len(self._mode_files(stage)))

    def animate(self, path: Path, mode: int | None, view: Views) -> None:
        """A mode of the last such stage, at its last field; by default the lowest."""
        files = self._mode_files()
        if not len(files):
            raise InputError("mode: the run has no profiles of modes. They need a mesh, and on a path profiles = true.")
        numbers = self._run.tables["modes"]["mode"][self._run.field_rows("modes")[files]]
        if mode is not None and mode not in numbers:
            raise InputError(f"mode: the stage has the modes {numbers[0]} to {numbers[-1]}, so none is {mode}.")
        index = int(files[0] if mode is None else files[numbers == mode][0])
        fields = self._run.fields("modes", index)
        animate_profile(path, self._run.mesh, fields["m"], fields["dm"], f"mode {self._caption('modes', index)}", view)

    def _response(self, rows: dict[str, Any], stage: int) -> Picture:
        count = self._run.summary["stages"][stage]["frequency_count"]
        fields = max(len(rows["f"]) // count, 1)  # those that are whole, in a run that was stopped
        return plot_response({name: values[: fields * count] for name, values in rows.items()}, fields)

    def _files(self, kind: str, stage: int) -> Ints:
        run = self._run
        if run.summary["nodes"] == 1 or not (run.folder / f"{kind}.pvd").exists():
            return np.zeros(0, int)
        return np.flatnonzero(run.tables[kind]["stage"][run.field_rows(kind)] == stage)

    def _mode_files(self, stage: int | None = None) -> Ints:
        """The profiles at the last field of a modes stage, by default of the last one."""
        stages = [index for kind, index in self._stages if kind == "modes" and stage in (None, index)]
        files = self._files("modes", stages[-1]) if stages else np.zeros(0, int)
        if not len(files):
            return files
        numbers = self._run.tables["modes"]["mode"][self._run.field_rows("modes")[files]]
        return files[np.flatnonzero(np.diff(numbers, prepend=np.inf) <= 0)[-1] :]

    def _shown_files(self, kind: str, stage: int) -> Ints:
        """The lowest modes, or the responses at the strongest peaks of the power."""
        if kind == "modes":
            return self._mode_files(stage)[:_MOST_PANELS]
        files = self._files(kind, stage)
        if len(files) <= _MOST_PEAKS:
            return files
        power = self._run.tables[kind]["power"][self._run.field_rows(kind)[files]]
        padded = np.pad(power, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((power >= padded[:-2]) & (power >= padded[2:]))
        return files[np.sort(peaks[np.argsort(-power[peaks], kind="stable")][:_MOST_PEAKS])]

    def _caption(self, kind: str, index: int) -> str:
        row = self._run.tables[kind][int(self._run.field_rows(kind)[index])]
        return (f"{row['mode']:.0f}: " if kind == "modes" else "") + pretty(row["f"], "Hz")
