"""The graphs of a modes stage and of a response stage."""

from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.numerics.arrays import Floats
from femllg.plot.bands import Columns, WaveAxis
from femllg.plot.canvas import COLORS, Picture, graphs, legend, scale_of
from femllg.plot.loops import field_axis, loop_labels


def plot_modes(rows: Columns) -> Picture:
    """The frequencies and decay rates: of each mode at one field, or against the field along a path."""
    f_size, f_unit = scale_of(rows["f"], "Hz")
    damped = bool(rows["decay"].any())
    figure, panels = graphs(1 + damped)
    shown = [(rows["f"] / f_size, f"$f$ ({f_unit})"), (rows["decay"] / 1e9, "decay rate (1/ns)")]
    visits = np.cumsum(np.diff(rows["mode"], prepend=np.inf) <= 0)  # which field of the path each row is of
    x, label = _field_abscissa(rows, visits)
    for axes, (values, name) in zip(panels, shown, strict=False):
        if visits[-1] == 1:
            axes.vlines(rows["mode"], 0, values, color=COLORS[2], linewidth=1)
            axes.plot(rows["mode"], values, "o", color=COLORS[2], markersize=5)
            axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        else:
            for mode in np.unique(rows["mode"]):
                own = rows["mode"] == mode
                axes.plot(x[own], values[own], ".-", markersize=3, linewidth=1, label=f"mode {mode:.0f}")
        axes.set_ylabel(name)
        axes.set_ylim(bottom=None if values.min() < 0 else 0)
    panels[-1].set_xlabel("mode" if visits[-1] == 1 else label)
    if visits[-1] > 1 and len(np.unique(rows["mode"])) <= len(COLORS):
        legend(panels[0])
    return figure


def plot_response(rows: Columns, fields: int, waves: WaveAxis | None = None) -> Picture:
    """The absorbed power and δ⟨m⟩ along a line, or the power as a map.

    `fields` counts the points of the path, which may be one of `waves`.
    """
    count = len(rows["f"]) // fields
    x, label = waves[:2] if waves else _field_abscissa(rows, np.arange(len(rows["f"])) // count)
    f_size, f_unit = scale_of(rows["f"], "Hz")
    size, unit = scale_of(rows["power"], "W")
    if fields > 1 and count > 1:
        figure, (axes,) = graphs()
        x, rising = x[::count], np.argsort(rows["f"][:count])
        if not ((np.diff(x) > 0).all() or (np.diff(x) < 0).all()):  # a path that turns back would cover itself
            x, label = np.arange(fields, dtype=float), "step of the path"
        power = rows["power"].reshape(fields, count).T[rising] / size
        image = axes.pcolormesh(x, rows["f"][rising] / f_size, power, shading="nearest", cmap="magma", rasterized=True)
        figure.colorbar(image, label=f"absorbed power ({unit})")
        axes.set(xlabel=label, ylabel=f"$f$ ({f_unit})")
        if waves:
            waves.mark(axes)
        return figure
    order = np.argsort(rows["f"], kind="stable")
    if fields == 1:
        x, label = rows["f"] / f_size, f"$f$ ({f_unit})"
    figure, (power, swing) = graphs(2)
    style = ".-" if len(x) < 50 else "-"
    power.plot(x[order], rows["power"][order] / size, style, color="black", linewidth=1.2)
    power.set_ylabel(f"absorbed power ({unit})")
    for axis in "xyz":
        amplitude = np.hypot(rows[f"m{axis}_re"], rows[f"m{axis}_im"])
        swing.plot(x[order], amplitude[order], style, linewidth=1.2, label=f"${axis}$")
    swing.set(xlabel=label, ylabel=r"$|\delta\langle m \rangle|$")
    if waves:
        waves.mark(swing)
    legend(swing)
    return figure


def _field_abscissa(rows: Columns, visits: Any) -> tuple[Floats, str]:
    """The field along the path if that is straight, and else the number of the step."""
    H = np.column_stack([rows[f"H{axis}"] for axis in "xyz"])
    axis = field_axis(H)
    if axis is None:
        return visits - visits[0], "step of the path"
    size, unit = scale_of(MU0 * H @ axis, "T")
    return MU0 * H @ axis / size, loop_labels(axis, unit)["xlabel"]
