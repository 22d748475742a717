"""The paths of tracked vortices, skyrmions and walls."""

import re

import numpy as np

from femllg.numerics.arrays import Bools
from femllg.output.table import Table
from femllg.plot.canvas import Picture, graphs, legend, literal, scale_of

_PLACE = re.compile(r"(?:vortex|skyrmion|wall)_([xyz]|radius)(?:_.*)?")


def plot_tracks(table: Table, rows: Bools) -> dict[str, Picture]:
    """One graph for each coordinate, against time; or against the row, if the clock stands still for most of them."""
    found: dict[str, list[str]] = {}
    for column in table.columns:
        if (match := _PLACE.fullmatch(column)) and np.isfinite(table[column][rows]).sum() > 1:
            found.setdefault(match[1], []).append(column)
    if not found:
        return {}
    t = table["t"][rows]
    timed = (np.diff(t) > 0).mean() >= 0.5
    tick, clock = scale_of(t, "s")
    figure, panels = graphs(len(found), 1.6)
    for axes, (coordinate, columns) in zip(panels, found.items(), strict=True):
        size, unit = scale_of([table[column][rows] for column in columns], "m")
        for column in columns:
            label = literal(column.replace(f"_{coordinate}", "", 1).replace("_", " "))
            axes.plot(t / tick if timed else np.flatnonzero(rows), table[column][rows] / size, label=label)
        axes.set_ylabel(f"{coordinate if coordinate == 'radius' else f'${coordinate}$'} ({unit})")
        legend(axes)
    panels[-1].set_xlabel(f"$t$ ({clock})" if timed else "row of the table")
    return {"tracks": figure}
