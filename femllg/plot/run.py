"""The pictures that suit a run."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.inputs.units import pretty
from femllg.inputs.values import Quantity
from femllg.numerics.arrays import Ints
from femllg.output import receipts
from femllg.output.run import Run
from femllg.plot import curves
from femllg.plot.album import Album, made
from femllg.plot.canvas import FORMATS, File, Picture, literal, scale_of
from femllg.plot.curves import Course, vectors
from femllg.plot.forc import plot_forc
from femllg.plot.loops import field_axis, plot_loop
from femllg.plot.movie import MOST_FRAMES, MOVIE_DPI, require_writer, write_movie
from femllg.plot.probes import plot_probes
from femllg.plot.regions import plot_mesh
from femllg.plot.small_motions import KINDS as SMALL_MOTIONS
from femllg.plot.small_motions import SmallMotions
from femllg.plot.spectrum import ring_down
from femllg.plot.sphere import Globe
from femllg.plot.state import StateDrawing, plot_state, plot_states
from femllg.plot.tracks import plot_tracks
from femllg.plot.views import Views
from femllg.sweeps.loading import load

log = logging.getLogger(__name__)

_SHOWN_SNAPSHOTS = 6
_POINT_FRAMES = 120
_AT_REST = ("relax", *SMALL_MOTIONS)


def plot_run(
    run: Run | str | Path,
    out: File = None,
    *,
    format: str = "png",
    movie: bool | str | Path = False,
    spectrum: bool | str = False,
    stage: int | None = None,
    snapshot: int | None = None,
    mode: int | None = None,
    frequency: Quantity | None = None,
    view: Views = "auto",
    color: str = "direction",
    arrows: bool | int = True,
) -> Album:
    """Draw what suits a run, or its folder, and write the pictures into the folder `out` if that is given.

    `movie` is true for m.gif, or a file's name; it goes into `out`, or else the run's folder. `spectrum` is true for
    that of ⟨m⟩, or a column's name. `stage` keeps to one stage, and `snapshot` chooses the state that is drawn in place
    of the last. `mode` makes the movie one of that normal mode; a run that ends with modes has its lowest by default.
    `frequency` (Hz) is that of the probes' maps of amplitude and phase; by default, the strongest.
    The other options are those of `plot_state`. Returns the figures by name.
    """
    run = run if isinstance(run, Run) else load(run)
    choice(format, FORMATS, "format")
    if not len(run.table):
        raise InputError(f"{run.folder}: the run is {run.summary['status']} and has written no row yet to draw.")
    if run.summary["status"] != "finished":
        log.warning(
            "%s: the run's status is '%s'; the pictures show how far it got.", run.folder, run.summary["status"]
        )
    part = _Part(run, stage)
    motions = SmallMotions(run, stage)
    movie = movie or mode is not None
    of_mode = mode is not None or motions.has_modes(int(run.table["stage"][part.rows][-1]))
    film = Path(out or run.folder).expanduser() / ("m.gif" if movie is True else Path(movie or "").expanduser())
    if movie:
        require_writer(film)
    if movie and not of_mode:
        part.require_frames()

    album = Album()
    album.update(part.graphs())
    album.update(motions.pictures(view))
    album.update(plot_tracks(run.table, part.rows))
    album.update(plot_probes(run.probes, stage, frequency))
    if spectrum:
        album["spectrum"] = _spectrum(run, spectrum, stage)
    if run.summary["nodes"] == 1:
        album["sphere"] = part.globe().figure
    else:
        album.update(part.states(snapshot, view, color, arrows))
    album.save(out, format)
    if movie:
        made(film.parent)
        if of_mode:
            motions.animate(film, mode, view)
        else:
            part.animate(film, view, color, arrows)
        album.files.append(film)
        receipts.record(film)
    return album


def _spectrum(run: Run, column: bool | str, stage: int | None) -> Picture:
    found = ring_down(run.table, stage=stage) if isinstance(column, bool) else ring_down(run.table, column, stage)
    peaks = found.peaks(8)
    log.info("Peaks: %s.", ", ".join(pretty(peak, "Hz") for peak in peaks) or "none")
    if len(peaks) and peaks.max() > 0.7 * found.frequencies[-1]:
        log.warning("A peak lies near the Nyquist frequency, and may be a faster one folded back. Shorten table_every.")
    names = {True: r"$\langle \mathbf{m} \rangle$"} | {f"m{axis}": curves.mean_label(axis) for axis in "xyz"}
    return curves.plot_spectrum(found, names.get(column) or literal(column))


class _Part:
    """The rows and snapshots of a run, or of one of its stages."""

    def __init__(self, run: Run, stage: int | None) -> None:
        self.run, self.table, self.stage = run, run.table, stage
        stages = self.table["stage"]
        if stage is not None and stage not in stages:
            known = ", ".join(map(str, np.unique(stages)))
            raise InputError(f"stage: the table has no rows of stage {stage}. Choose from: {known}.")
        self.rows = (stages == stage) | (stage is None)
        self.snapshots = np.flatnonzero((run.snapshot_stages == stage) | (stage is None))
        self.point = run.summary["nodes"] == 1
        # A running stage may not be in the summary yet, but only a hysteresis has several rows at one time.
        t, reports = self.table["t"], run.summary["stages"]
        self.loops: dict[int, dict[str, Any]] = {
            index: reports[index] if index < len(reports) else {}
            for index in np.unique(stages[1:][(np.diff(stages) == 0) & (np.diff(t) == 0) & self.rows[1:]]).tolist()
        }

    def graphs(self) -> dict[str, Picture]:
        table, found = self.table, {}
        densities = self.point and self._has_state() and self.run.mesh.volumes[0] == 1
        rows = self.rows & ~np.isin(table["stage"], list(self.loops))
        timed = np.unique(table["stage"][1:][(np.diff(table["t"]) > 0) & (np.diff(table["stage"]) == 0) & rows[1:]])
        course = Course(table, np.isin(table["stage"], timed) if len(timed) else rows) if rows.sum() > 1 else None
        if course:
            found = {"averages": curves.plot_averages(course), "energies": curves.plot_energies(course, densities)}
        elif not self.loops:
            found = curves.plot_row(table, int(np.flatnonzero(rows)[0]), densities)
        loops = {index: report for index, report in self.loops.items() if report.get("kind") not in SMALL_MOTIONS}
        for index, report in loops.items():
            is_forc = report.get("kind") == "forc"
            drawn = plot_forc(table, index, report) if is_forc else {"hysteresis": plot_loop(table, index, report)}
            found |= {name + f"_{index}" * (len(loops) > 1): figure for name, figure in drawn.items()}
        return found

    def states(self, snapshot: int | None, view: Views, color: str, arrows: bool | int) -> dict[str, Picture]:
        run = self.run
        if snapshot is None and (not self._has_state() or (self.stage is not None and not len(self.snapshots))):
            log.warning("%s: holds no magnetisation yet, so only the table is drawn.", run.folder)
            return {}
        if snapshot is None and self.stage is None and run.summary["status"] != "running":
            stopped = run.summary["status"] != "finished"
            m, title = run.m, "last good state" if stopped else self._moment(len(self.table) - 1)
        else:
            index = int(self.snapshots[-1]) if snapshot is None and len(self.snapshots) else snapshot or 0
            m, title = run.snapshot(index)["m"], self._caption(index)
        found = {"m": plot_state(run.mesh, m, view=view, color=color, arrows=arrows, title=title)}
        if len(self.snapshots) > 2:
            shown = _spread(self.snapshots, _SHOWN_SNAPSHOTS)
            states, captions = [run.snapshot(k)["m"] for k in shown], [self._caption(k) for k in shown]
            found["snapshots"] = plot_states(run.mesh, states, captions, view, color, arrows)
        if len(run.mesh.regions) > 1:
            found["mesh"] = plot_mesh(run.mesh, view=view)
        return found

    def globe(self) -> Globe:
        globe, m, t = Globe(), vectors(self.table, "m")[self.rows], self.table["t"][self.rows]
        if np.ptp(t) > 0 and not self.loops:
            size, unit = scale_of(t, "s")
            globe.trace(m, t / size, f"$t$ ({unit})")
        elif len(m) > 1:
            globe.trace(m, np.flatnonzero(self.rows).astype(float), "row of the table")
        globe.show(m[-1:], "")
        return globe

    def require_frames(self) -> None:
        if (self.rows.sum() if self.point else len(self.snapshots)) < 2:
            keys = "table_every" if self.point else "snapshot_every, or a hysteresis stage snapshot_steps"
            raise InputError(f"movie: the run has fewer than two frames. Give an evolve stage {keys}.")

    def animate(self, path: Path, view: Views, color: str, arrows: bool | int) -> None:
        if self.point:
            globe, rows, m = self.globe(), _spread(np.flatnonzero(self.rows), _POINT_FRAMES), vectors(self.table, "m")
            write_movie(path, globe.figure, lambda k: globe.show(m[rows[k], None], self._moment(rows[k])), len(rows))
            return
        drawing = StateDrawing(self.run.mesh, view, color, arrows, True, MOVIE_DPI)
        shown = self.snapshots[:: -(-len(self.snapshots) // MOST_FRAMES)].tolist()
        log.info("Drawing %d frames from %d snapshots.", len(shown), len(self.snapshots))

        def show(frame: int) -> None:
            drawing.show(self.run.snapshot(shown[frame])["m"], self._caption(shown[frame]))

        write_movie(path, drawing.figure, show, len(shown))

    def _has_state(self) -> bool:
        return bool(len(self.run.times)) or (self.run.folder / "final.vtu").exists()

    def _caption(self, snapshot: int) -> str:
        run = self.run
        row = min(int(run.snapshot_rows[snapshot]), len(self.table) - 1)
        return self._moment(row, float(run.times[snapshot]))

    def _moment(self, row: int, t: float | None = None) -> str:
        """When a row was written, or a snapshot at the time `t` after it."""
        values, reports = self.table[row], self.run.summary["stages"]
        stage, t = int(values["stage"]), values["t"] if t is None else t
        if stage in self.loops and t == values["t"]:
            H = vectors(self.table, "H") - self.loops[stage].get("fixed_field", 0.0)
            axis = field_axis(H[self.table["stage"] == stage])
            if axis is not None:
                return rf"$\mu_0 H$ = {pretty(MU0 * float(H[row] @ axis), 'T')}".replace("-", "−")
            size, unit = scale_of(MU0 * H[row], "T")
            parts = ", ".join(f"{part:.3g}" for part in MU0 * H[row] / size)
            return rf"$\mu_0 \mathbf{{H}}$ = ({parts}) {unit}".replace("-", "−")
        if stage < len(reports) and reports[stage]["kind"] in _AT_REST and t == values["t"]:
            return "relaxed" + f" (stage {stage})" * (sum(report["kind"] in _AT_REST for report in reports) > 1)
        return f"$t$ = {pretty(t, 's')}"


def _spread(indices: Ints, most: int) -> list[int]:
    """Up to `most` of them, evenly spread from the first to the last."""
    return indices[np.round(np.linspace(0, len(indices) - 1, min(most, len(indices)))).astype(int)].tolist()
