"""Graphs of hysteresis stages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from femllg.constants import MU0
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats
from femllg.output.loop_text import field_within, is_shifted
from femllg.output.table import Table
from femllg.plot.canvas import COLORS, Picture, graphs, legend, literal, scale_of
from femllg.plot.curves import mean_label, vectors
from femllg.statics.loop import path_axis

_MOST_MARKED = 250
_MOST_REGIONS = 12  # with a loop of their own: more are grains, and not layers
_OPPOSITE = 0.01  # of the remanence: the most by which two branches may differ in size and still be shown as one


def field_axis(H: Floats) -> Floats | None:
    """The direction of the line through the fields (rows, 3), with its largest part positive; None if they turn."""
    axis = path_axis(H)
    return None if axis is None else axis * np.sign(axis[abs(axis).argmax()])


def swept_field(table: Table, report: Mapping[str, Any]) -> Floats:
    """μ0 H in tesla in each row, without the fixed field beside the path."""
    return MU0 * (vectors(table, "H") - report.get("fixed_field", np.zeros(3)))


def loop_labels(axis: Floats, unit: str) -> dict[str, str]:
    name = "xyz"[axis.argmax()] if axis.max() > 1 - 1e-9 else r"\parallel"
    return {"xlabel": rf"$\mu_0 H_{name}$ ({unit})", "ylabel": mean_label(name)}


def loop_title(report: Mapping[str, Any], sense: float) -> str:
    """The figures in a stage's report. `sense` is −1 if the graph's axis points away from the path's first corner."""
    uncertainty = report.get("field_uncertainty")
    facts = []
    if (coercive := report.get("coercive_field")) is not None:
        facts.append(rf"$\mu_0 H_\mathrm{{c}}$ = {field_within(coercive, uncertainty)}")
    if is_shifted(report):
        facts.append(f"shift = {field_within(sense * report['loop_shift'], uncertainty)}")
    if (remanence := report.get("remanence")) is not None:
        # Branches that are not opposite at zero field each show their own.
        each = [sense * branch["remanence"] for branch in report.get("branches", ()) if "remanence" in branch]
        values = each if len(each) == 2 and abs(sum(each)) > _OPPOSITE * remanence else [remanence]
        texts = dict.fromkeys(pretty(float(f"{MU0 * value:.3g}") if abs(value) > 1e-3 else 0, "T") for value in values)
        facts.append(rf"$\mu_0 M_\mathrm{{r}}$ = {' and '.join(texts)}")
    if (product := report.get("BH_max")) is not None:
        facts.append(rf"$(BH)_\mathrm{{max}}$ = {pretty(float(f'{product:.2g}'), 'J/m³')}")
    lines = [facts] if len(facts) < 4 else [facts[:2], facts[2:]]
    return "\n".join("      ".join(line) for line in lines).replace("-", "−")


def plot_loop(table: Table, stage: int, report: Mapping[str, Any]) -> Picture:
    """⟨m⟩ along the swept field against that field, with the figures of the stage's `report`."""
    rows = table["stage"] == stage
    B = swept_field(table, report)[rows]
    m = vectors(table, "m")[rows]
    size, unit = scale_of(B, "T")
    axis = field_axis(B)
    if axis is None:
        return _plot_path(B / size, m, unit)
    figure, (axes,) = graphs()
    x = B @ axis / size
    y = m @ axis
    for line in (axes.axhline, axes.axvline):
        line(0, color="0.8", linewidth=0.6, zorder=0)
    axes.plot(
        x,
        y,
        color=COLORS[2],
        linewidth=1.3,
        marker="o" if len(x) <= _MOST_MARKED else "",
        markersize=2.5,
        label="whole",
    )
    _point_the_way(axes, x, y)
    _add_regions(axes, x, {name: m[rows] @ axis for name, m in _regions(table).items()})
    axes.set(**loop_labels(axis, unit))
    if x.min() > 0 or x.max() < 0:
        axes.set_xlim(x.min() - 0.05 * np.ptp(x), x.max() + 0.05 * np.ptp(x))
    sense = float(np.sign(axis @ report.get("path_axis", axis)))
    crossings = [branch["crossing"] for branch in report.get("branches", ()) if "crossing" in branch]
    for field in sorted(sense * MU0 * crossing / size for crossing in crossings):
        axes.plot(field, 0, "o", color=COLORS[0], markersize=5, zorder=4)
    axes.set_title(loop_title(report, sense), fontsize=10)
    return figure


def _regions(table: Table) -> dict[str, Floats]:
    names = [column.removeprefix("mx_") for column in table.columns if column.startswith("mx_")]
    return {name: vectors(table, "m", f"_{name}") for name in names} if 1 < len(names) <= _MOST_REGIONS else {}


def _add_regions(axes: Axes, x: Floats, loops: Mapping[str, Floats]) -> None:
    """Each region's own loop, behind that of the whole. The dashes differ, since layers often move as one."""
    for index, (name, y) in enumerate(loops.items()):
        color = colormaps["plasma"](0.35 + 0.5 * index / (len(loops) - 1))
        dashes = (2 + 2 * (index % 3), 2)
        axes.plot(x, y, color=color, linewidth=1.1, dashes=dashes, label=literal(name, 16), zorder=1.5)
    if loops:
        legend(axes)


def _point_the_way(axes: Axes, x: Floats, y: Floats) -> None:
    """An arrowhead on the steepest step of each branch."""
    falling = np.diff(x) < 0
    for steps in np.split(np.arange(len(falling)), np.flatnonzero(np.diff(falling)) + 1)[:8]:
        k = steps[np.argmax(abs(np.diff(y)[steps]))]
        start, step = np.array([x[k], y[k]]), np.array([x[k + 1] - x[k], y[k + 1] - y[k]])
        style = {"arrowstyle": "-|>", "color": COLORS[2], "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13}
        axes.annotate("", start + 0.8 * step, start + 0.7 * step, arrowprops=style)


def _plot_path(B: Floats, m: Floats, unit: str) -> Picture:
    """A field that turns has no loop: both vectors are drawn step by step."""
    figure, (above, below) = graphs(2)
    for index, axis in enumerate("xyz"):
        marker = "o" if len(m) <= 50 else ""
        above.plot(m[:, index], label=mean_label(axis), marker=marker, markersize=3)
        below.plot(B[:, index], label=f"$H_{axis}$", marker=marker, markersize=3)
    above.set_ylabel(r"$\langle m \rangle$")
    below.set(xlabel="field step", ylabel=rf"$\mu_0 H$ ({unit})")
    below.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend(above)
    legend(below)
    return figure
