"""Graphs of a run's table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from femllg.constants import MU0
from femllg.numerics.arrays import Bools, Floats
from femllg.output.table import Table, energy_columns
from femllg.plot.canvas import COLORS, Picture, Style, graphs, legend, literal, picture, scale_of, styled
from femllg.plot.spectrum import Spectrum

_MOST_REGIONS = 4  # with a graph of their own
_FEWEST_JOINED = 4  # rows of a stage: a line through fewer would invent a course
_MOST_MARKED = 30
_MOST_PEAKS = 6


def vectors(table: Table, name: str, ending: str = "") -> Floats:
    """The columns such as mx, my, mz as one array (rows, 3)."""
    return np.column_stack([table[f"{name}{axis}{ending}"] for axis in "xyz"])


def mean_label(axis: str) -> str:
    return rf"$\langle m_{axis} \rangle$"


class Course:
    """The abscissa of a graph of some rows: the time where it passes, else the stage."""

    def __init__(self, table: Table, rows: Bools) -> None:
        self.table, self.rows, self.stages = table, rows, table["stage"][rows]
        t = table["t"][rows]
        self.timed = bool(np.ptp(t) > 0)
        size, unit = scale_of(t, "s")
        self.x, self.label = (t / size, f"$t$ ({unit})") if self.timed else (self.stages, "stage")

    def draw(self, axes: Axes, values: Floats, label: str, color: str, linewidth: float = 1.3) -> None:
        """One line for each stage, from values for all the rows of the table."""
        parts = np.split(np.column_stack([self.x, values[self.rows]]), np.flatnonzero(np.diff(self.stages)) + 1)
        joined = [np.vstack([part, [np.nan, np.nan]]) for part in parts if len(part) >= _FEWEST_JOINED]
        marked = [part for part in parts if len(part) < _FEWEST_JOINED or len(self.x) <= _MOST_MARKED]
        if joined:
            axes.plot(*np.vstack(joined).T, label=label, color=color, linewidth=linewidth)
        if marked:
            axes.plot(*np.vstack(marked).T, "o", markersize=4, label=None if joined else label, color=color)

    def finish(self, panels: Sequence[Axes]) -> None:
        panels[-1].set_xlabel(self.label)
        borders = np.unique(self.x[1:][(np.diff(self.stages) != 0) & self.timed])
        for axes in panels:
            axes.margins(x=0.03 if len(self.x) <= _MOST_MARKED or not self.timed else 0)
            for border in borders if len(borders) <= _MOST_MARKED else []:
                axes.axvline(border, color="0.6", linewidth=0.7, linestyle=":", zorder=0)
        if not self.timed:
            panels[-1].locator_params(axis="x", integer=True)


def plot_averages(course: Course) -> Picture:
    """⟨m⟩ of the body and of a few regions, and the applied field if it changes."""
    table = course.table
    endings = [column[2:] for column in table.columns if column.startswith("mx_")]
    endings = ["", *endings] if len(endings) <= _MOST_REGIONS else [""]
    field = MU0 * vectors(table, "H")
    driven = bool(np.ptp(field[course.rows], axis=0).any())
    figure, panels = graphs(len(endings) + driven, height=1.7)
    for axes, ending in zip(panels, endings, strict=False):
        for axis, values, color in zip("xyz", vectors(table, "m", ending).T, COLORS, strict=False):
            course.draw(axes, values, mean_label(axis), color=color)
        axes.set_ylabel(r"$\langle m \rangle$" + (f", {literal(ending[1:], 16)}" if ending else ""))
    legend(panels[0])
    if driven:
        size, unit = scale_of(field[course.rows], "T")
        for axis, values, color in zip("xyz", field.T, COLORS, strict=False):
            if values[course.rows].any():
                course.draw(panels[-1], values / size, f"$H_{axis}$", color=color)
        panels[-1].set_ylabel(rf"$\mu_0 H$ ({unit})")
        legend(panels[-1])
    course.finish(panels)
    return figure


def plot_energies(course: Course, densities: bool) -> Picture:
    figure, (axes,) = graphs()
    energies, label = _energies(course.table, course.rows, densities)
    for index, (name, values) in enumerate(energies.items()):
        color = "black" if name == "total" else COLORS[(index - 1) % len(COLORS)]
        course.draw(axes, values, name, color=color, linewidth=2 if name == "total" else 1.2)
    axes.set_ylabel(label)
    legend(axes)
    course.finish([axes])
    return figure


def plot_row(table: Table, row: int, densities: bool) -> dict[str, Picture]:
    """⟨m⟩ and the energies as bars, for a run that has just one row to show."""
    energies, label = _energies(table, np.arange(len(table)) == row, densities)
    means = {mean_label(axis): table[row][f"m{axis}"] for axis in "xyz"}
    return {
        "averages": _bars(means, r"$\langle m \rangle$", COLORS, "{:.4f}"),
        "energies": _bars({name: each[row] for name, each in energies.items()}, label, ["0.2", *COLORS], "{:.4g}"),
    }


def plot_spectrum(spectrum: Spectrum, label: str) -> Picture:
    figure, (axes,) = graphs()
    peaks, top = spectrum.peaks(_MOST_PEAKS), spectrum.frequencies[-1]
    shown = spectrum.frequencies <= (1.6 * peaks.max() if len(peaks) else top)
    size, unit = scale_of(spectrum.frequencies[shown], "Hz")
    power = np.maximum(spectrum.power, max(1e-9 * spectrum.power.max(), spectrum.floor, 1e-40))
    axes.semilogy(spectrum.frequencies[shown] / size, power[shown], color=COLORS[2], linewidth=1.2)
    turned = bool((np.diff(peaks) < 0.13 * spectrum.frequencies[shown][-1]).any())
    for peak in peaks:
        at = peak / size, float(np.interp(peak, spectrum.frequencies, power))
        axes.plot(*at, "o", color=COLORS[0], markersize=3.5)
        style: Style = {
            "textcoords": "offset points",
            "ha": "center",
            "va": "bottom",
            "fontsize": 9,
            "rotation": 90 * turned,
        }
        axes.annotate(f"{peak / size:#.4g}" + f" {unit}" * (not turned), at, (0, 5), **style)
    lowest = max(power[shown].min() / 2, 1e-7 * power.max())
    axes.set_ylim(lowest, power.max() * max(power.max() / lowest, 100) ** (0.2 if turned else 0.12))
    axes.set(xlabel=f"$f$ ({unit})", ylabel=f"power of {label}", xlim=(0, spectrum.frequencies[shown][-1] / size))
    note = f"Nyquist frequency {top / size:.4g} {unit}" + "; no peak" * (not len(peaks))
    axes.set_title(note, loc="right", fontsize=8, color="0.35")
    return figure


def _energies(table: Table, rows: Bools, densities: bool) -> tuple[dict[str, Floats], str]:
    """The total and the terms that are not zero throughout, in a handy unit, and the label of their axis."""
    columns = {name[2:]: table[name] for name in energy_columns(table.columns)}
    columns = {name: values for name, values in columns.items() if name == "total" or values[rows].any()}
    size, unit = scale_of([values[rows] for values in columns.values()], "J/m³" if densities else "J")
    names = {"zeeman": "Zeeman", "dmi": "DMI", "demag": "stray field"}
    scaled = {names.get(name, literal(name.replace("_", " "))): values / size for name, values in columns.items()}
    return scaled, f"energy{' density' if densities else ''} ({unit})"


def _bars(values: dict[str, float], label: str, colors: Sequence[str], digits: str) -> Picture:
    figure = picture(4.8, 0.9 + 0.36 * len(values))
    axes = styled(figure.subplots())
    bars = axes.barh(list(values), list(values.values()), color=colors, height=0.6)
    axes.bar_label(bars, [digits.format(value).replace("-", "−") for value in values.values()], padding=3, fontsize=9)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.3, y=0.1)
    axes.tick_params(axis="y", length=0)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    return figure
