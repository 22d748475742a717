"""The pictures that suit a run."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.inputs.units import pretty
from femllg.inputs.values import Quantity
from femllg.mesh.tiling import Tile, tile_counts
from femllg.output import receipts
from femllg.output.run import Run
from femllg.plot import curves
from femllg.plot.album import Album, made
from femllg.plot.canvas import FORMATS, File, Picture, literal, scale_of
from femllg.plot.curves import Course, vectors
from femllg.plot.drawing import Drawing, side_by_side
from femllg.plot.forc import plot_forc
from femllg.plot.images import plot_image
from femllg.plot.loops import field_axis, plot_loop
from femllg.plot.movie import MOST_FRAMES, MOVIE_DPI, require_writer, write_movie
from femllg.plot.paths import paths_of
from femllg.plot.probes import plot_probes
from femllg.plot.regions import plot_mesh
from femllg.plot.shown import Levels, Limits, Look
from femllg.plot.small_motions import KINDS as SMALL_MOTIONS
from femllg.plot.small_motions import SmallMotions
from femllg.plot.snapshots import SHOWN, Series, spread_over
from femllg.plot.spectrum import ring_down
from femllg.plot.sphere import Globe
from femllg.plot.state import draw
from femllg.plot.tracks import plot_tracks
from femllg.plot.views import Views
from femllg.sweeps.loading import load

log = logging.getLogger(__name__)

_FITTED_FRAMES = 24  # to which the colours of a movie are fitted
_POINT_FRAMES = 120
_AT_REST = ("relax", "barrier", *SMALL_MOTIONS)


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
    color: str = "auto",
    arrows: bool | int = True,
    field: str | None = None,
    reference: int | None = None,
    limits: Limits = None,
    iso: Levels = None,
    tile: Tile = None,
    images: Mapping[str, Mapping[str, Any]] | None = None,
) -> Album:
    """Draw what suits a run, and return the figures by name.

    Args:
        run: A loaded run, or its folder.
        out: The folder into which the pictures are written, if any.
        format: The ending of the files, such as "pdf".
        movie: True for m.gif, or a file's name. It goes into `out`, or else the run's folder.
        spectrum: True for the ring-down spectrum of ⟨m⟩, or a column's name.
        stage: The only stage to draw, counted from 0.
        snapshot: The snapshot that is drawn in place of the last state.
        mode: Makes the movie one of this normal mode. A run that ends with modes has its lowest by default.
        frequency: That of the probes' maps of amplitude and phase, in Hz. By default it is the strongest.
        field: A field of the snapshots, such as "H_eff", or "m-m0". By default it is m; but if m moves only a little,
            the snapshots and the movie show m − m₀.
        reference: The snapshot whose field is taken off. For m₀ it is by default the last state of rest.
        images: Simulated images of the state that is drawn: each kind with its keys, as in {"mfm": {"height": 20}}.
        view, color, arrows, limits, iso, tile: As for `plot_state` and `plot_field`.

    Example:
        pictures = femllg.plot.plot_run("strip.out", "figures", field="H_eff", color="z")
    """
    run = run if isinstance(run, Run) else load(run)
    choice(format, FORMATS, "format")
    if not len(run.table):
        raise InputError(f"{run.folder}: the run is {run.summary['status']} and has written no row yet to draw.")
    if run.summary["status"] != "finished":
        log.warning(
            "%s: the run's status is '%s'; the pictures show how far it got.", run.folder, run.summary["status"]
        )
    part = _Part(run, stage, Look(view, color, arrows, limits, iso, tile), field, reference)
    motions = SmallMotions(run, stage, tile)
    movie = movie or mode is not None
    last_stage = int(run.table["stage"][part.rows][-1])
    of_mode = mode is not None or motions.has_modes(last_stage)
    paths = paths_of(run, stage, Look(view, color, arrows, tile=tile))
    film = Path(out or run.folder).expanduser() / ("m.gif" if movie is True else Path(movie or "").expanduser())
    if movie:
        require_writer(film)
    if movie and not of_mode and last_stage not in paths:
        part.require_frames()

    album = Album()
    album.update(part.graphs())
    album.update(motions.pictures(view))
    for index, path in paths.items():
        album.update({name + f"_{index}" * (len(paths) > 1): figure for name, figure in path.pictures().items()})
    album.update(plot_tracks(run.table, part.rows))
    album.update(plot_probes(run.probes, stage, frequency))
    if spectrum:
        album["spectrum"] = _spectrum(run, spectrum, stage)
    if run.summary["nodes"] == 1:
        album["sphere"] = part.globe().figure
    else:
        album.update(part.states(snapshot))
    album.update(part.images(images or {}, snapshot))
    album.save(out, format)
    if movie:
        made(film.parent)
        if of_mode:
            motions.animate(film, mode, view)
        elif last_stage in paths:
            paths[last_stage].animate(film)
        else:
            part.animate(film)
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

    def __init__(self, run: Run, stage: int | None, look: Look, field: str | None, reference: int | None) -> None:
        self.run, self.table, self.stage = run, run.table, stage
        self._look = look
        self._field = field
        self._reference = reference
        stages = self.table["stage"]
        if stage is not None and stage not in stages:
            known = ", ".join(map(str, np.unique(stages)))
            raise InputError(f"stage: the table has no rows of stage {stage}. Choose from: {known}.")
        self.rows = (stages == stage) | (stage is None)
        self.snapshots = np.flatnonzero((run.snapshot_stages == stage) | (stage is None))
        self.point = run.summary["nodes"] == 1
        if self.point and (field is not None or reference is not None or look.iso is not None):
            raise InputError(f"{run.folder}: is the run of a point, which has no extent on which to draw a field.")
        if look.tile is not None and self._has_state():
            tile_counts(look.tile, run.mesh)  # refuses a wrong one before anything is drawn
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

    def states(self, snapshot: int | None) -> dict[str, Picture]:
        run = self.run
        if snapshot is None and (not self._has_state() or (self.stage is not None and not len(self.snapshots))):
            log.warning("%s: holds no magnetisation yet, so only the table is drawn.", run.folder)
            return {}
        series = self._series
        alone = Series(run, self.snapshots, self._field or "m", self._reference, self._look)
        is_plain = alone.subject.is_m
        if is_plain and self._wants_the_final_state(snapshot):
            stopped = run.summary["status"] != "finished"
            values, title = run.m, "last good state" if stopped else self._moment(len(self.table) - 1)
            stage = self.table["stage"][-1]
        else:
            snapshot = alone.last() if snapshot is None else snapshot
            values, title = alone.field(snapshot), self._title(alone, snapshot)
            stage = run.snapshot_stages[snapshot]
        kinds = {index: report["kind"] for index, report in enumerate(run.summary["stages"])}
        moves = kinds.get(int(stage), "evolve") == "evolve"
        look = replace(self._look, may_lack_iso=len(self.snapshots) > 2)
        if is_plain and look.is_automatic and not moves:  # a state of rest holds no wave for a component to bring out
            look = replace(look, color="direction")
        ending = "" if is_plain else "_" + _file_name(alone)
        found = {ending[1:] or "m": draw(run.mesh, alone.subject, values, look, title).figure}
        if is_plain and moves and series.reference is not None:
            index = series.last() if snapshot is None else snapshot
            change = draw(run.mesh, series.subject, series.field(index), look, self._title(series, index))
            found[_file_name(series)] = change.figure
        if len(self.snapshots) > 2 and len(shown := series.telling(SHOWN)) > 1:
            fields = [series.field(k) for k in shown]
            captions = [self._caption(k) for k in shown]
            sheet = side_by_side(run.mesh, series.subject, fields, captions, self._look, self._title(series))
            found["snapshots" + ending] = sheet
        if len(run.mesh.regions) > 1:
            found["mesh"] = plot_mesh(run.mesh, view=self._look.view, tile=self._look.tile)
        return found

    def images(self, wanted: Mapping[str, Mapping[str, Any]], snapshot: int | None) -> dict[str, Picture]:
        if not isinstance(wanted, Mapping) or not all(isinstance(keys, Mapping) for keys in wanted.values()):
            raise InputError(f'images: expected each kind with its keys, as in {{"mfm": {{}}}}, not {wanted!r:.60}.')
        if wanted and snapshot is None and not self._wants_the_final_state(snapshot):
            if not len(self.snapshots):
                raise InputError(f"{self.run.folder}: has no snapshot yet of which to take an image.")
            snapshot = int(self.snapshots[-1])
        taken = [self.run.image(kind, snapshot, **{"tile": self._look.tile, **keys}) for kind, keys in wanted.items()]
        return {image.kind: plot_image(image) for image in taken}

    def _wants_the_final_state(self, snapshot: int | None) -> bool:
        return snapshot is None and self.stage is None and self.run.summary["status"] != "running"

    @cached_property
    def _series(self) -> Series:
        return Series(self.run, self.snapshots, self._field, self._reference, self._look)

    def _title(self, series: Series, snapshot: int | None = None) -> str:
        parts = [] if snapshot is None else [self._caption(snapshot)]
        if series.reference is not None:
            parts.append(f"change from snapshot {series.reference} ({self._caption(series.reference)})")
        return ", ".join(parts)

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

    def animate(self, path: Path) -> None:
        if self.point:
            globe, rows, m = (
                self.globe(),
                spread_over(np.flatnonzero(self.rows), _POINT_FRAMES),
                vectors(self.table, "m"),
            )
            write_movie(path, globe.figure, lambda k: globe.show(m[rows[k], None], self._moment(rows[k])), len(rows))
            return
        series = self._series
        fitted = [series.field(k) for k in series.telling(_FITTED_FRAMES)]
        drawing = Drawing(self.run.mesh, series.subject, fitted, self._look, True, MOVIE_DPI)
        shown = series.indices[:: -(-len(series.indices) // MOST_FRAMES)].tolist()
        shown = shown if series.name == "m" else [k for k in shown if series.holds(k)]
        log.info("Drawing %d frames from %d snapshots.", len(shown), len(self.snapshots))

        def show(frame: int) -> None:
            drawing.show(series.field(shown[frame]), self._caption(shown[frame]))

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


def _file_name(series: Series) -> str:
    name = re.sub(r"[^\w-]", "_", series.name)
    return name if series.reference is None else f"{name}_change"
