"""First-order reversal curves and their diagram."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps

from femllg.numerics.arrays import Floats
from femllg.output.table import Table
from femllg.plot.canvas import Picture, graphs, picture, scale_of, styled
from femllg.plot.curves import vectors
from femllg.plot.loops import loop_labels, loop_title, swept_field
from femllg.statics.forc import branch_of, first_point, forc_diagram
from femllg.statics.loop import NO_MOMENT


def plot_forc(table: Table, stage: int, report: Mapping[str, Any]) -> dict[str, Picture]:
    """The curves of a `forc` stage, and the diagram once there are enough of them."""
    rows = table["stage"] == stage
    axis = np.array(report["path_axis"])
    B = swept_field(table, report)[rows] @ axis
    m = vectors(table, "m")[rows] @ axis
    size, unit = scale_of(B, "T")
    B /= size
    whole = branch_of(len(m))

    figure, (axes,) = graphs()
    for line in (axes.axhline, axes.axvline):
        line(0, color="0.8", linewidth=0.6, zorder=0)
    for branch in range(whole + 1):
        points = slice(first_point(branch), first_point(branch + 1))
        axes.plot(B[points], m[points], color=colormaps["viridis"](0.9 * branch / whole), linewidth=0.8)
    turns = [first_point(branch) for branch in range(whole)]
    axes.plot(B[turns], m[turns], "o-", color="0.2", markersize=2, linewidth=0.5)
    axes.set(**loop_labels(axis, unit))
    axes.set_title(loop_title(report, np.sign(B[0]) or -1.0), fontsize=10)
    return {"forc": figure} | ({"forc_diagram": _plot_diagram(B[turns], m, unit)} if whole > 2 else {})


def _plot_diagram(fields: Floats, m: Floats, unit: str) -> Picture:
    diagram = forc_diagram(fields, m)
    # What the torque limit leaves in a magnet without hysteresis must not fill the colour range.
    largest = max(float(np.nanmax(abs(diagram.density))), 10 * NO_MOMENT / (fields[0] - fields[1]) ** 2)
    figure = picture(height=4.6)
    axes = styled(figure.subplots())
    axes.set_facecolor("0.85")
    cells = axes.pcolormesh(*diagram, cmap="RdBu_r", vmin=-largest, vmax=largest, rasterized=True)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel=rf"coercivity $\mu_0 H_\mathrm{{c}}$ ({unit})", ylabel=rf"bias $\mu_0 H_\mathrm{{u}}$ ({unit})")
    axes.set_xlim(0, diagram.coercivity.max())
    axes.set_ylim(fields[-1], fields[0])
    figure.colorbar(cells, label=rf"$\rho / M_\mathrm{{s}}$ (1/{unit}²)")
    return figure
