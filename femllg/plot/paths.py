"""The pictures of a run's barrier stages: the energy along each path, its minima and saddles, and the reversal."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from femllg.barriers.terrain import moved, towards
from femllg.constants import BOLTZMANN
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats
from femllg.output.run import Run
from femllg.plot.canvas import COLORS, Picture, graphs, scale_of
from femllg.plot.drawing import Drawing, side_by_side
from femllg.plot.movie import MOVIE_DPI, write_movie
from femllg.plot.shown import MAGNETISATION, Look
from femllg.plot.sphere import Globe

_FRAMES = 48  # at least: a movie of fewer images has frames between them
_MOST_PANELS = 15


def paths_of(run: Run, stage: int | None, look: Look) -> dict[int, "PathPictures"]:
    """By the number of their stage: all that have a path, or only `stage`."""
    stages = np.unique(run.tables["path"]["stage"]).tolist() if "path" in run.tables else []
    return {index: PathPictures(run, index, look) for index in stages if stage in (None, index)}


class PathPictures:
    def __init__(self, run: Run, stage: int, look: Look) -> None:
        self._run = run
        self._look = replace(look, color="direction") if look.is_automatic else look
        self._point = run.summary["nodes"] == 1
        table = run.tables["path"]
        own = table["stage"] == stage
        self._distances = table["distance"][own]
        self._energies = table["E_total"][own] - table["E_total"][own][0]
        self._means = np.column_stack([table[f"m{axis}"][own] for axis in "xyz"])
        self._files = np.flatnonzero(table["stage"][run.field_rows("path")] == stage)
        reports = run.summary["stages"]
        self._report = reports[stage] if stage < len(reports) else {}

    def pictures(self) -> dict[str, Picture]:
        marked = self._marked()
        found = {"path": self._energy(marked)}
        if self._point:
            return found | {"path_sphere": self._globe().figure}
        shown = [image for image in marked if image < len(self._files)][:_MOST_PANELS]
        if shown:
            states = [self._state(image) for image in shown]
            captions = [f"{number}: {marked[image]}" for number, image in enumerate(shown, start=1)]
            found["path_states"] = side_by_side(self._run.mesh, MAGNETISATION, states, captions, self._look)
        return found

    def animate(self, path: Path) -> None:
        states = [self._state(image) for image in range(len(self._means if self._point else self._files))]
        between = -(-_FRAMES // max(len(states) - 1, 1))
        if self._point:
            drawing: Globe | Drawing = self._globe()
        else:
            drawing = Drawing(self._run.mesh, MAGNETISATION, states, self._look, True, MOVIE_DPI)

        def show(frame: int) -> None:
            image, part = divmod(frame, between)
            m = states[image]
            if part:
                m = moved(m, part / between * towards(m, states[image + 1]))
            distance = np.interp(frame / between, np.arange(len(self._distances)), self._distances)
            drawing.show(m, f"{distance:.2f} rad along the path")

        write_movie(path, drawing.figure, show, between * (len(states) - 1) + 1)

    def _state(self, image: int) -> Floats:
        m = self._means[image, None] if self._point else self._run.fields("path", int(self._files[image]))["m"]
        return np.ascontiguousarray(m, float)

    def _marked(self) -> dict[int, str]:
        """What each image of note is. A search that failed has only a highest image."""
        if "legs" not in self._report:
            return {0: "start", int(self._energies.argmax()): "highest image", len(self._energies) - 1: "last image"}
        kinds = ("minimum", "saddle", "minimum")
        marked = {k: kind for leg in self._report["legs"] for k, kind in zip(leg["images"], kinds, strict=True)}
        return {image: kind for image, kind in marked.items() if image < len(self._energies)}

    def _energy(self, marked: dict[int, str]) -> Picture:
        report = self._report
        base = "J/m³" if self._point and self._run.mesh.volumes[0] == 1 else "J"
        size, unit = scale_of(self._energies, base)
        figure, (axes,) = graphs()
        x = self._distances
        y = self._energies / size
        axes.plot(x, y, ".-", color=COLORS[2], linewidth=1.2)
        for number, (image, kind) in enumerate(marked.items(), start=1):
            axes.plot(x[image], y[image], "o", color=COLORS[0 if kind == "saddle" else 1], markersize=7)
            if not self._point:
                axes.annotate(str(number), (x[image], y[image]), (0, 7), textcoords="offset points", ha="center")
        axes.margins(y=0.12)
        axes.set(xlabel="distance along the path (rad)", ylabel=f"energy above the start ({unit})")
        title = f"barrier {report['barrier']:.4g} {base}" if "barrier" in report else "not converged"
        if temperature := report.get("temperature"):
            factor = size / (BOLTZMANN * temperature)
            right = axes.secondary_yaxis("right", (lambda e: factor * np.asarray(e), lambda e: np.asarray(e) / factor))
            right.set_ylabel(rf"in $k_\mathrm{{B}}T$ at {pretty(temperature, 'K')}")
            axes.tick_params(right=False)
        if "lifetime" in report:
            title += f", lifetime {report['lifetime']:.2g} s"
        axes.set_title(title + ", set by the mesh" * report.get("singular", False), fontsize=10)
        return figure

    def _globe(self) -> Globe:
        globe = Globe()
        globe.trace(self._means, self._distances, "distance (rad)")
        globe.show(self._means[self._energies.argmax(), None], "the top of the path")
        return globe
