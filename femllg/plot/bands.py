"""The band diagram of a path of wave vectors."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from femllg.numerics.arrays import Floats
from femllg.plot.canvas import COLORS, Picture, graphs, legend, scale_of

Columns = Mapping[str, Any]  # those of one stage's rows

_STRAIGHT = 1e-6  # rad: a path that turns by less goes straight on
_NARROWEST_GAP = 2e-3  # of its frequency. The mesh alone opens narrower ones.
_BEHIND_WORDS = {"facecolor": "0.88", "edgecolor": "none", "pad": 1}
# The points of a rectangular lattice's zone, by the axes along which they lie on its boundary.
_POINTS = {"": "Γ", "x": "X", "y": "Y", "z": "Z", "xy": "S", "xz": "U", "yz": "T", "xyz": "R"}


class WaveAxis(NamedTuple):
    """A path of wave vectors as an abscissa, in rad/µm."""

    places: Floats  # of each row
    label: str
    corners: dict[float, str]  # the name of each, by its place; empty for a straight path

    def mark(self, axes: Axes) -> None:
        axes.set_xlim(self.places.min(), self.places.max())
        if self.corners:
            axes.set_xticks(list(self.corners), list(self.corners.values()))
            axes.grid(axis="x", color="0.6", linewidth=0.6)


def wave_vectors(rows: Columns) -> Floats:
    """(rows, 3) in rad/m."""
    return np.column_stack([rows.get(f"k{axis}", np.zeros(len(rows["f"]))) for axis in "xyz"])


def wave_axis(rows: Columns, period: Floats) -> WaveAxis | None:
    """k itself along one axis, and else the way along the path. None if k does not change."""
    k = wave_vectors(rows)
    moves = np.diff(k, axis=0, prepend=k[:1])
    lengths = np.linalg.norm(moves, axis=1)
    moved = np.flatnonzero(lengths)
    if not len(moved):
        return None
    ways = moves[moved] / lengths[moved, None]
    turns = moved[:-1][np.linalg.norm(np.diff(ways, axis=0), axis=1) > _STRAIGHT]
    if not len(turns) and np.count_nonzero(ways[0]) == 1:
        axis = int(np.flatnonzero(ways[0])[0])
        return WaveAxis(k[:, axis] / 1e6, f"$k_{'xyz'[axis]}$ (rad/µm)", {})
    places = np.cumsum(lengths) / 1e6
    corners = {float(places[row]): _name(k[row], period) for row in (0, *turns, -1)}
    return WaveAxis(places, "wave vector" + " (rad/µm)" * any("," in name for name in corners.values()), corners)


def _name(k: Floats, period: Floats) -> str:
    halves = abs(k * period / math.pi)
    if period.any() and np.allclose(halves, halves > 0.5, rtol=0, atol=1e-3):
        axes = np.flatnonzero(halves > 0.5)
        square = len(axes) == 2 and math.isclose(*period[axes])
        return "M" if square else _POINTS["".join("xyz"[axis] for axis in axes)]
    return f"({', '.join(f'{part / 1e6:.3g}' for part in (k[period > 0] if period.any() else k))})"


def band_gaps(rows: Columns) -> list[tuple[float, float]]:
    """The ranges in Hz between neighbouring bands that neither enters along the path.

    Between two wave vectors a band may go on at its slope, so bands that cross there leave no gap.
    """
    k = wave_vectors(rows)
    step = np.linalg.norm(np.diff(k, axis=0), axis=1).max()
    speeds = np.linalg.norm([np.nan_to_num(rows[f"v{axis}"]) for axis in "xyz"], axis=0)
    slack = speeds * step / (4 * math.pi)
    gaps = []
    for mode in np.unique(rows["mode"])[:-1]:
        lower, upper = rows["mode"] == mode, rows["mode"] == mode + 1
        if upper.any():
            top, bottom = (rows["f"] + slack)[lower].max(), (rows["f"] - slack)[upper].min()
            if bottom - top > _NARROWEST_GAP * bottom:
                gaps.append((float(rows["f"][lower].max()), float(rows["f"][upper].min())))
    return gaps


def plot_bands(rows: Columns, along: WaveAxis) -> dict[str, Picture]:
    """The bands with their gaps; and the speed and the decay length of each."""
    size, unit = scale_of(rows["f"], "Hz")
    diagram, (axes,) = graphs(1, height=4.0)
    _draw([axes], rows, along, [(rows["f"] / size, f"$f$ ({unit})")])
    for low, high in np.reshape(band_gaps(rows), (-1, 2)) / size:
        axes.axhspan(low, high, color="0.88", zorder=0, linewidth=0)
        words = f"gap: {low:.4g} to {high:.4g} {unit}"
        axes.text(
            0.02,
            (low + high) / 2,
            words,
            transform=axes.get_yaxis_transform(),
            va="center",
            fontsize=7,
            bbox=_BEHIND_WORDS,
        )

    shown = [(np.linalg.norm([rows[f"v{axis}"] for axis in "xyz"], axis=0), "group velocity (m/s)")]
    if (rows["decay"] > 0).any():
        size, unit = scale_of(rows["decay_length"], "m")
        shown.append((rows["decay_length"] / size, f"decay length ({unit})"))
    travel, panels = graphs(len(shown))
    _draw(panels, rows, along, shown)
    return {"modes": diagram, "modes_travel": travel}


def _draw(panels: list[Axes], rows: Columns, along: WaveAxis, shown: list[tuple[Floats, str]]) -> None:
    modes = np.unique(rows["mode"])
    for axes, (values, label) in zip(panels, shown, strict=True):
        for mode in modes:
            own = rows["mode"] == mode
            axes.plot(along.places[own], values[own], ".-", markersize=3, linewidth=1, label=f"mode {mode:.0f}")
        axes.set_ylabel(label)
        along.mark(axes)
    panels[-1].set_xlabel(along.label)
    if len(modes) <= len(COLORS):
        legend(panels[0])
