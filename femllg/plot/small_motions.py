"""Chooses the pictures of a run's modes and response stages."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.mesh import Mesh
from femllg.mesh.lattice import period_of
from femllg.mesh.tiling import Tile
from femllg.numerics.arrays import Floats, Ints, Numbers
from femllg.output.run import Run
from femllg.plot.bands import WaveAxis, plot_bands, wave_axis, wave_vectors
from femllg.plot.canvas import Picture
from femllg.plot.profiles import animate_profile, plot_profiles
from femllg.plot.resonances import plot_modes, plot_response
from femllg.plot.tiles import tiles_of
from femllg.plot.views import Views

KINDS = ("modes", "response")
_MOST_PANELS = 20
_MOST_PEAKS = 6
_LONGEST = 8  # times its width: the most that a row of cells is drawn long, unless it has only the fewest
_FEWEST_CELLS = 3
_MOST_TETRAHEDRA = 300_000  # in all the cells drawn by default


class SmallMotions:
    """The stages of these kinds in a run, or only the one that `stage` names."""

    def __init__(self, run: Run, stage: int | None, tile: Tile = None) -> None:
        self._run = run
        self._tile = tile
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
            own = self._modes(rows) if kind == "modes" else {kind: self._response(rows, stage)}
            if len(files := self._shown_files(kind, stage)):
                waves = [self._wave_caption(kind, index) for index in files]
                title = waves[0] if len(set(waves)) == 1 else ""
                captions = [self._caption(kind, index, with_wave=not title) for index in files]
                sheets = plot_profiles(*self._over_cells(kind, files), captions, view, title)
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
        mesh, m, (profile,) = self._over_cells("modes", np.array([index]))
        animate_profile(path, mesh, m, profile, f"mode {self._caption('modes', index)}", view)

    def _modes(self, rows: dict[str, Any]) -> dict[str, Picture]:
        waves = self._wave_axis(rows)
        return plot_bands(rows, waves) if waves else {"modes": plot_modes(rows)}

    def _response(self, rows: dict[str, Any], stage: int) -> Picture:
        count = self._run.summary["stages"][stage]["frequency_count"]
        fields = max(len(rows["f"]) // count, 1)  # those that are whole, in a run that was stopped
        rows = {name: values[: fields * count] for name, values in rows.items()}
        return plot_response(rows, fields, self._wave_axis(rows))

    def _wave_axis(self, rows: dict[str, Any]) -> WaveAxis | None:
        return wave_axis(rows, period_of(self._run.mesh)) if wave_vectors(rows).any() else None

    def _wave_vectors(self, kind: str) -> Floats:
        """That of each profile."""
        table = self._run.tables[kind]
        return wave_vectors({name: table[name] for name in table.columns})[self._run.field_rows(kind)]

    def _over_cells(self, kind: str, files: Ints) -> tuple[Mesh, Floats, list[Numbers]]:
        """The mesh, the state and these profiles. Bloch waves are shown over several cells."""
        mesh = self._run.mesh
        k = self._wave_vectors(kind)[files]
        tiles = tiles_of(mesh, _enough_cells(mesh, k) if self._tile is None and k.any() else self._tile)
        fields = [self._run.fields(kind, index) for index in files]
        sign = 1 if kind == "modes" else -1  # a response goes as exp(i(ωt − k·r))
        profiles = [tiles.spread(one["dm"], sign * own) for one, own in zip(fields, k, strict=True)]
        return tiles.mesh, tiles.spread(fields[0]["m"]), profiles

    def _files(self, kind: str, stage: int) -> Ints:
        run = self._run
        if run.summary["nodes"] == 1 or not (run.folder / f"{kind}.pvd").exists():
            return np.zeros(0, int)
        return np.flatnonzero(run.tables[kind]["stage"][run.field_rows(kind)] == stage)

    def _mode_files(self, stage: int | None = None) -> Ints:
        """The profiles at the last field, or the last k that is not zero, of a modes stage: by default the last."""
        stages = [index for kind, index in self._stages if kind == "modes" and stage in (None, index)]
        files = self._files("modes", stages[-1]) if stages else np.zeros(0, int)
        if not len(files):
            return files
        waves = self._wave_vectors("modes")[files].any(axis=1)
        files = files[waves] if waves.any() else files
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

    def _caption(self, kind: str, index: int, with_wave: bool = True) -> str:
        row = self._run.tables[kind][int(self._run.field_rows(kind)[index])]
        wave = self._wave_caption(kind, index) * with_wave
        return (f"{row['mode']:.0f}: " if kind == "modes" else "") + pretty(row["f"], "Hz") + f", {wave}" * bool(wave)

    def _wave_caption(self, kind: str, index: int) -> str:
        k = self._wave_vectors(kind)[index]
        parts = ", ".join(f"{part / 1e6:.3g}" for part in k[np.flatnonzero(self._run.mesh.period)])
        return f"k = {f'({parts})' if ',' in parts else parts} rad/µm" if k.any() else ""


def _enough_cells(mesh: Mesh, k: Floats) -> list[int]:
    """Along each axis, as many as hold two of the waves (count, 3), within the bounds of a legible picture."""
    period = period_of(mesh)
    width = np.where(period > 0, period, np.ptp(mesh.positions, axis=0)).max()
    counts = np.ones(3, int)
    for axis in np.flatnonzero(period):
        turn = abs(k[:, axis]).max() * period[axis]
        wanted = min(4 * math.pi / turn, _LONGEST * width / period[axis]) if turn else width / period[axis]
        counts[axis] = max(round(wanted), _FEWEST_CELLS if turn else 1)
    while counts.prod() * len(mesh.cells) > _MOST_TETRAHEDRA and counts.max() > 1:
        counts[counts.argmax()] -= 1
    return counts.tolist()
