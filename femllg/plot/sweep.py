"""The pictures of a sweep: results against a varied key, and the runs' curves over one another."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.numerics.arrays import Floats
from femllg.output.loop_text import is_shifted
from femllg.output.table import Table
from femllg.plot.album import Album
from femllg.plot.canvas import FORMATS, File, Picture, Style, graphs, literal, scale_of
from femllg.plot.curves import mean_label, vectors
from femllg.plot.families import Families, abscissa, is_seed
from femllg.plot.loops import field_axis, loop_labels, swept_field
from femllg.plot.spectrum import ring_down
from femllg.sweeps.result import Sweep

log = logging.getLogger(__name__)

_MAIN_FIGURES = ("coercive_field", "remanence", "f0", "f1", "f2", "peak_frequency", "peak_power")
_OF_BARRIERS = ("barrier", "stability", "lifetime")
_LOGARITHMIC = ("lifetime", "attempt_frequency")
# The label, the SI unit shown and the factor to it, of the columns that a pattern matches.
_QUANTITIES = {
    "coercive_field": (r"$\mu_0 H_\mathrm{c}$", "T", MU0),
    "remanence": (r"$\mu_0 M_\mathrm{r}$", "T", MU0),
    "loop_shift": ("loop shift", "T", MU0),
    "BH_max": (r"$(BH)_\mathrm{max}$", "J/m³", 1.0),
    r"f\d|peak_frequency": ("", "Hz", 1.0),
    "peak_power": ("", "W", 1.0),
    "barrier(_back)?": ("", "J", 1.0),
    "stability": (r"barrier / $k_\mathrm{B}T$", "", 1.0),
    "lifetime": ("lifetime (s)", "", 1.0),
    "attempt_frequency": ("attempts (Hz)", "", 1.0),
    "E_total": ("total energy", "J", 1.0),
    "E_.*": ("", "J", 1.0),
    "H[xyz]|max_torque": ("", "A/m", 1.0),
    "t": ("$t$", "s", 1.0),
    "max_angle": ("max_angle (°)", "", 1.0),
    "peak": ("strongest peak", "Hz", 1.0),
}
_MOST_CURVES = 200


def plot_sweep(
    sweep: Sweep | str | Path,
    out: File = None,
    *,
    format: str = "png",
    column: str | None = None,
    spectrum: bool = False,
    stage: int | None = None,
) -> Album:
    """Draw the finished runs of a sweep, and return the figures by name.

    "sweep" shows the last rows against the varied key with the most values, and "curves" each run's course. Runs that
    differ only in a seed are shown as their mean and its standard error.

    Args:
        sweep: A loaded sweep, or its folder.
        out: The folder into which the pictures are written, if any.
        format: The ending of the files, such as "pdf".
        column: What the graphs show, in place of the stage's main figures.
        spectrum: Whether to add "peaks", the strongest frequency of each ring-down.
        stage: The only stage whose course is shown, counted from 0.

    Example:
        pictures = femllg.plot.plot_sweep("strip.sweep", "figures", column="my")
    """
    sweep = sweep if isinstance(sweep, Sweep) else Sweep(sweep)
    choice(format, FORMATS, "format")
    finished = [index for index, status in enumerate(sweep["status"]) if status == "finished"]
    if not finished:
        raise InputError(f"{sweep.folder}: no run has finished, so there is nothing to draw. See sweep.csv.")
    if len(finished) < len(sweep):
        log.warning("%d of %d runs have not finished, and are left out.", len(sweep) - len(finished), len(sweep))
    numeric = [name for name in sweep.columns if name not in sweep.vary and isinstance(sweep[0][name], float)]
    column = column and choice(column, numeric, "column")
    figures: list[str] = [name for name in (*_MAIN_FIGURES, *_OF_BARRIERS) if name in numeric]
    first = sweep.run(finished[0])
    if "loop_shift" in numeric and any(is_shifted(stage) for k in finished for stage in sweep.run(k).summary["stages"]):
        figures.append("loop_shift")
    densities = first.summary["nodes"] == 1 and first.mesh.volumes[0] == 1

    album = Album()
    results = {name: sweep[name] for name in ([column] if column else figures or ["mx", "my", "mz", "E_total"])}
    album["sweep"] = _against_key(sweep, results, densities)
    shown = finished[:: -(-len(finished) // _MOST_CURVES)]
    tables = {index: _stage_of(sweep.run(index).table, stage) for index in shown}
    if curves := _curves(sweep, tables, column, densities):
        album["curves"] = curves
    if spectrum:
        peaks = np.full(len(sweep), np.nan)
        for index in finished:
            found = ring_down(sweep.run(index).table, column or ("mx", "my", "mz"), stage).peaks(1)
            peaks[index] = found[0] if len(found) else np.nan
        album["peaks"] = _against_key(sweep, {"peak": peaks}, densities)
    return album.save(out, format)


def _scaled(name: str, values: Any, densities: bool) -> tuple[float, str]:
    """The factor by which a column is shown, and the label of its axis."""
    known = (entry for pattern, entry in _QUANTITIES.items() if re.fullmatch(pattern, name))
    label, unit, factor = next(known, (mean_label(name[1]) if re.fullmatch("m[xyz]", name) else "", "", 1.0))
    if not unit:
        return factor, label or literal(name)
    size, unit = scale_of(factor * values, "J/m³" if densities and unit == "J" else unit)
    return factor / size, f"{label or literal(name)} ({unit})"


def _against_key(sweep: Sweep, results: Mapping[str, Floats], densities: bool) -> Picture:
    keys = [key for key in sweep.vary if not is_seed(key)] or list(sweep.vary)
    key = max(keys, key=lambda key: len(sweep.vary[key]))
    figure, panels = graphs(len(results), height=1.45)
    x, ordered = abscissa(panels[-1], key, sweep[key])
    families = Families(sweep, apart=key)
    for axes, (name, values) in zip(panels, results.items(), strict=True):
        factor, label = _scaled(name, values, densities)
        for family in families:
            places = np.unique(x[family.runs])
            samples = [factor * values[family.runs][x[family.runs] == place] for place in places]
            means, errors = np.array([_mean_and_error(sample[np.isfinite(sample)]) for sample in samples]).T
            style = {"color": family.color, "linewidth": 1.2 * ordered, "elinewidth": 1, "markersize": 4, "capsize": 2}
            axes.errorbar(places, means, errors if np.isfinite(errors).any() else None, marker="o", **style)
        axes.set_ylabel(label)
        if is_seed(key) and np.isfinite(values).sum() > 1:
            mean, error = _mean_and_error(factor * values[np.isfinite(values)])
            axes.axhspan(mean - error, mean + error, color="0.9", zorder=0)
            axes.axhline(mean, color="0.4", linewidth=0.8, zorder=1)
        if name in _LOGARITHMIC:
            axes.set_yscale("log")
        else:
            _calm(axes, name)
    families.explain(figure)
    if any(map(is_seed, sweep.vary)):
        panels[0].set_title("mean and standard error over the seeds", loc="right", fontsize=8, color="0.35")
    return figure


def _curves(sweep: Sweep, tables: dict[int, Table], column: str | None, densities: bool) -> Picture | None:
    """Against the field if every run ends with a straight loop, else against time; None if there is no course."""
    if column and not all(column in table.columns for table in tables.values()):
        column = None
    loops = {index: _last_loop(table) for index, table in tables.items()}
    directions = {index: field_axis(vectors(loop, "H")) for index, loop in loops.items() if loop is not None}
    along = {index: axis for index, axis in directions.items() if axis is not None}
    if len(along) == len(tables):
        tables = {index: loop for index, loop in loops.items() if loop is not None}
        x = {index: _swept(sweep, index, tables[index]) @ axis for index, axis in along.items()}
        size, unit = scale_of(np.concatenate(list(x.values())), "T")
        labels = loop_labels(np.mean(list(along.values()), axis=0), unit)
        xlabel = labels["xlabel"]
        projected = {labels["ylabel"]: {index: vectors(tables[index], "m") @ axis for index, axis in along.items()}}
    elif any(len(np.unique(table["t"])) > 2 for table in tables.values()):
        x = {index: table["t"] for index, table in tables.items()}
        size, unit = scale_of(np.concatenate(list(x.values())), "s")
        xlabel, projected = f"$t$ ({unit})", {}
    else:
        return None
    quantities = {} if column else projected
    for name in [column] if column else [] if projected else ["mx", "my", "mz"]:
        factor, label = _scaled(name, np.concatenate([table[name] for table in tables.values()]), densities)
        quantities[label] = {index: factor * table[name] for index, table in tables.items()}

    figure, panels = graphs(len(quantities), height=1.6)
    families = Families(sweep)
    for axes, (label, y) in zip(panels, quantities.items(), strict=True):
        for family in families:
            runs = [index for index in family.runs if index in y]
            ensemble = len(runs) > 1 and all(np.array_equal(x[index], x[runs[0]]) for index in runs)
            for index in runs:
                style: Style = {"linewidth": 0.5, "alpha": 0.25} if ensemble else {"linewidth": 1.2}
                axes.plot(x[index] / size, y[index], color=family.color, **style)
            if ensemble:
                mean = np.mean([y[index] for index in runs], axis=0)
                axes.plot(x[runs[0]] / size, mean, color=family.color, linewidth=1.8, zorder=3)
                note = "bold: the mean over the seeds" + " shown" * (len(tables) < len(sweep))
                panels[0].set_title(note, loc="right", fontsize=8, color="0.35")
        axes.set_ylabel(label)
        axes.margins(x=0.03 if projected else 0)
    panels[-1].set_xlabel(xlabel)
    families.explain(figure)
    return figure


def _swept(sweep: Sweep, index: int, loop: Table) -> Floats:
    report = sweep.run(index).summary["stages"][int(loop["stage"][0])]
    return swept_field(loop, report)


def _stage_of(table: Table, stage: int | None) -> Table:
    if stage is None:
        return table
    if stage not in table["stage"]:
        raise InputError(f"stage: the runs have no stage {stage}. They are counted from 0.")
    return Table.from_numpy(table.columns, table.to_numpy()[table["stage"] == stage])


def _last_loop(table: Table) -> Table | None:
    """The last stage of several rows, if the clock stands still in it."""
    stages = table["stage"][1:][np.diff(table["stage"]) == 0]
    last = _stage_of(table, int(stages[-1])) if len(stages) else None
    return None if last is None or np.ptp(last["t"]) else last


def _mean_and_error(sample: Floats) -> tuple[float, float]:
    mean = float(sample.mean()) if len(sample) else np.nan
    return mean, float(sample.std(ddof=1) / np.sqrt(len(sample))) if len(sample) > 1 else np.nan


def _calm(axes: Axes, name: str) -> None:
    """Keep the solver's own scatter in a constant result from filling the graph."""
    low, high = axes.get_ylim()
    middle = (low + high) / 2
    narrowest = 1e-3 * (1 if re.match("m[xyz]", name) else abs(middle))
    if high - low < narrowest:
        axes.set_ylim(middle - narrowest / 2, middle + narrowest / 2)
    axes.ticklabel_format(axis="y", useOffset=False)
