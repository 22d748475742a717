"""The paper's figures, drawn from femllg's results."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.output.table import Table
from femllg.validation.measures import mean_m

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Paths = dict[int, Floats]  # m at each step, (k + 1, 3), by the number k of steps in a turn

# Curves of two schemes often coincide, so each has its own marker.
SCHEMES: dict[str, dict[str, Any]] = {
    "backward-euler": {"label": "backward Euler", "color": "C0", "marker": "s", "markersize": 7, "fillstyle": "none"},
    "projected-euler": {"label": "projected backward Euler", "color": "C1", "marker": "x", "linestyle": ":"},
    "midpoint": {"label": "midpoint rule", "color": "C2", "marker": "^", "markersize": 7, "fillstyle": "none"},
    "exponential": {"label": "exponential update", "color": "C3", "marker": "o", "markersize": 3.5},
}


def azimuth(m: Floats) -> Floats:
    """The angle about z, in degrees, through which m (steps, 3) has turned. Each step turns forwards."""
    turns = np.diff(np.arctan2(m[:, 1], m[:, 0]), prepend=0)
    return np.degrees(np.cumsum(turns % (2 * np.pi)))


def switching(tables: dict[float, Table], turn: float, figure: Figure) -> None:
    figure.set_size_inches(9.5, 4.2)
    sphere: Any = figure.add_subplot(1, 2, 1, projection="3d")
    sphere.plot_wireframe(*_sphere(37, 73), rstride=6, cstride=6, color="0.85", linewidth=0.5)
    for (alpha, table), colour in zip(tables.items(), ("saddlebrown", "grey", "C0", "C3"), strict=True):
        sphere.plot(*mean_m(table).T, color=colour, linewidth=1.2, label=f"α = {alpha:g}")
    ticks = [-1, 0, 1]
    sphere.set(xlabel="$m_x$", ylabel="$m_y$", zlabel="$m_z$", xticks=ticks, yticks=ticks, zticks=ticks)
    sphere.set_box_aspect((1, 1, 1), zoom=0.92)
    sphere.view_init(20, 30)
    sphere.zaxis.set_rotate_label(False)
    sphere.grid(False)
    sphere.legend(loc="upper center", bbox_to_anchor=(0.5, 1.08), ncols=4, frameon=False, columnspacing=1)

    axes, table = figure.add_subplot(1, 2, 2), tables[0.0]
    shown = table["t"] <= 3.001 * turn
    t, m = table["t"][shown] * 1e12, mean_m(table)[shown]
    axes.plot(t, m, label=["$m_x$", "$m_y$", "$m_z$"])
    axes.plot(t, np.linalg.norm(m, axis=1), "k--", label="$|m|$")
    axes.set(xlabel="time (ps)", ylabel="m for α = 0", ylim=(-1.1, 1.35), xlim=(0, t[-1]))
    axes.legend(loc="upper center", ncols=4, frameon=False)


def turns(scheme: str, paths: Paths, turn: float, figure: Figure) -> None:
    figure.set_size_inches(9.0, 3.8)
    plane, norm = figure.subplots(1, 2, width_ratios=(1, 1.3))
    for k, m in paths.items():
        style = {"marker": "o" if k < 100 else "", "markersize": 3.5, "linewidth": 1.1}
        plane.plot(m[:, 0], m[:, 1], **style)
        norm.plot(np.linspace(0, turn * 1e12, k + 1), np.linalg.norm(m, axis=1), label=f"k = {k}", **style)
    plane.plot(1, 0, "ro", markersize=11, fillstyle="none")
    plane.set(xlabel="$m_x$", ylabel="$m_y$", xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), aspect="equal")
    norm.set(xlabel="time (ps)", ylabel="$|m|$", ylim=(0, 1.1))
    figure.suptitle(f"One turn in k steps: {SCHEMES[scheme]['label']}")
    figure.legend(loc="outside right center", frameon=False)


def angles(paths: dict[str, Paths], figure: Figure) -> None:
    figure.set_size_inches(9.0, 5.6)
    panels = figure.subplots(2, 3, sharey=True)
    for axes, k in zip(panels.flat, (2, 3, 4, 6, 10, 20), strict=True):
        for scheme, style in SCHEMES.items():
            axes.plot(azimuth(paths[scheme][k]), **style)
        axes.set(xlabel="step", xticks=range(0, k + 1, max(1, k // 5)), yticks=range(0, 361, 90))
        axes.text(0.05, 0.9, f"k = {k}", transform=axes.transAxes)
    for axes in panels[:, 0]:
        axes.set_ylabel("angle φ (°)")
    figure.legend(handles=list(panels[0, 0].lines), loc="outside upper center", ncols=4, frameon=False)


def errors(paths: dict[str, Paths], figure: Figure) -> None:
    figure.set_size_inches(9.0, 3.8)
    position, norm = figure.subplots(1, 2)
    for scheme, style in SCHEMES.items():
        counts, ends = list(paths[scheme]), np.array([m[-1] for m in paths[scheme].values()])
        position.plot(counts, np.linalg.norm(ends - (1, 0, 0), axis=1), **style)
        norm.plot(counts, np.linalg.norm(ends, axis=1), **style)
    for axes, label in ((position, "position error $|m - m^*|$ after one turn"), (norm, "$|m|$ after one turn")):
        axes.set(xscale="log", xlabel="steps k", ylabel=label)
        axes.set_xticks(counts, map(str, counts))
        axes.minorticks_off()
    figure.legend(handles=list(norm.lines), loc="outside upper center", ncols=4, frameon=False)


def orders(lines: dict[str, tuple[Any, Floats]], figure: Figure) -> None:
    axes = figure.subplots()
    for (label, (counts, error)), marker in zip(lines.items(), "sox", strict=True):
        slope = np.polyfit(np.log(counts), np.log(error), 1)[0]
        axes.loglog(counts, error, marker=marker, markersize=8, fillstyle="none", label=f"{label}: slope {slope:.2f}")
    axes.set(xlabel="steps in a turn", ylabel="largest error of m")
    axes.set_xticks(counts, map(str, counts))
    axes.set_xticks([], minor=True)
    axes.legend(frameon=False)


def energy_surface(density: Callable[[Any], float], figure: Figure) -> None:
    """The energy density as the distance from the origin."""
    from matplotlib.cm import ScalarMappable

    directions = _sphere(61, 121)
    # Cubic symmetry spares most evaluations.
    distinct, index = np.unique(np.sort(abs(directions.reshape(3, -1).T)).round(12), axis=0, return_inverse=True)
    energy = np.array([density(direction) for direction in distinct])[index].reshape(directions.shape[1:]) / 1e3
    colours = ScalarMappable(cmap="viridis")
    axes: Any = figure.add_subplot(projection="3d")
    axes.plot_surface(*(energy * directions), facecolors=colours.to_rgba(energy), rstride=1, cstride=1, linewidth=0.1)
    axes.set(xlabel="[100]", ylabel="[010]", zlabel="[001]", xticks=[-4, 0, 4], yticks=[-4, 0, 4], zticks=[-4, 0, 4])
    axes.set_box_aspect((1, 1, 1), zoom=0.92)
    axes.view_init(22, 25)
    axes.zaxis.set_rotate_label(False)
    figure.colorbar(colours, ax=axes, shrink=0.8, label="cubic energy density (kJ/m³)")


def _sphere(rows: int, columns: int) -> Floats:
    theta, phi = np.meshgrid(np.linspace(0, np.pi, rows), np.linspace(0, 2 * np.pi, columns), indexing="ij")
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
