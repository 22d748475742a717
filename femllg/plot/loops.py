"""Graphs of hysteresis stages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from femllg.constants import MU0
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats
from femllg.output.table import Table
from femllg.plot.canvas import COLORS, Picture, graphs, legend, scale_of
from femllg.plot.curves import mean_label, vectors

_MOST_MARKED = 250


def field_axis(H: Floats) -> Floats | None:
    """The direction of the line through the fields (rows, 3), with its largest part positive; None if they turn."""
    offsets = H - H[0]
    lengths = np.linalg.norm(offsets, axis=1)
    if not lengths.max():
        return None
    axis = offsets[lengths.argmax()] / lengths.max()
    if np.linalg.norm(np.cross(offsets, axis), axis=1).max() > 1e-6 * lengths.max():
        return None
    return axis * np.sign(axis[abs(axis).argmax()])


def loop_labels(axis: Floats, unit: str) -> dict[str, str]:
    name = "xyz"[abs(axis).argmax()] if abs(axis).max() > 1 - 1e-9 else r"\parallel"
    return {"xlabel": rf"$\mu_0 H_{name}$ ({unit})", "ylabel": mean_label(name)}


def plot_loop(table: Table, stage: int, report: Mapping[str, Any]) -> Picture:
    """⟨m⟩ along the field against the field, with the figures of the stage's `report`."""
    rows = table["stage"] == stage
    B, m = MU0 * vectors(table, "H")[rows], vectors(table, "m")[rows]
    size, unit = scale_of(B, "T")
    axis = field_axis(B)
    if axis is None:
        return _plot_path(B / size, m, unit)
    figure, (axes,) = graphs()
    x, y = B @ axis / size, m @ axis
    for line in (axes.axhline, axes.axvline):
        line(0, color="0.8", linewidth=0.6, zorder=0)
    axes.plot(x, y, color=COLORS[2], linewidth=1.3, marker="o" if len(x) <= _MOST_MARKED else "", markersize=2.5)
    _point_the_way(axes, x, y)
    axes.set(**loop_labels(axis, unit))
    if x.min() > 0 or x.max() < 0:
        axes.set_xlim(x.min() - 0.05 * np.ptp(x), x.max() + 0.05 * np.ptp(x))

    facts = []
    if (coercive := report.get("coercive_field")) is not None:
        facts.append(rf"$\mu_0 H_\mathrm{{c}}$ = {pretty(MU0 * coercive, 'T')}")
        # With `refine`, the figure is finer than the rows; an offset loop has its mean, which lies on neither branch.
        for k in np.flatnonzero(np.diff(y > 0)):
            for field in MU0 * coercive / size * np.array([-1, 1]):
                if min(x[k : k + 2]) <= field <= max(x[k : k + 2]):
                    axes.plot(field, 0, "o", color=COLORS[0], markersize=5, zorder=4)
    if (remanence := report.get("remanence")) is not None:
        facts.append(rf"$\mu_0 M_\mathrm{{r}}$ = {pretty(MU0 * remanence, 'T') if remanence > 1e-3 else '0 T'}")
    if (product := report.get("BH_max")) is not None:
        facts.append(rf"$(BH)_\mathrm{{max}}$ = {pretty(product, 'J/m³')}")
    axes.set_title("      ".join(facts), fontsize=10)
    return figure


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
