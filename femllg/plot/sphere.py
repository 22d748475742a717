"""The path of a direction on the unit sphere."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle

from femllg.numerics.arrays import Floats
from femllg.plot.canvas import COLORS, Style, picture
from femllg.plot.views import View

# Seen from between +x and +y, as spheres are usually drawn.
_CAMERA = View().camera @ np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
_LONGEST_CHORD = 0.5  # rows further apart than this do not tell the way between them
_MOST_POINTS = 40_000


class Globe:
    """A `figure` of the unit sphere, on which one direction after another can be shown as an arrow."""

    def __init__(self) -> None:
        self.figure = picture(4.8, 4.2, layout=None)
        axes = self._axes = self.figure.add_axes((0, 0, 0.82, 0.93), xlim=(-1.35, 1.35), ylim=(-1.25, 1.4), aspect=1)
        axes.set_axis_off()
        axes.add_patch(Circle((0, 0), 1, facecolor="#f5f7fa", edgecolor="0.4", linewidth=0.8, zorder=0))
        turn = np.linspace(0, 2 * np.pi, 241)
        for axis, name in enumerate("xyz"):
            circle = np.roll([0 * turn, np.cos(turn), np.sin(turn)], axis, axis=0).T @ _CAMERA.T
            for side, shade in ((circle[:, 2] >= 0, "0.6"), (circle[:, 2] <= 0, "0.85")):
                axes.plot(*np.where(side, circle[:, :2].T, np.nan), color=shade, linewidth=0.6, zorder=1)
            tip = _CAMERA[:2, axis]
            reach = tip * 1.17 / np.linalg.norm(tip)
            axes.plot(*np.array([-tip, reach]).T, color="0.5", linewidth=0.6, zorder=1)
            axes.plot(*tip, ".", color="0.4", markersize=4, zorder=1)
            axes.text(1.09 * reach[0], 1.09 * reach[1], f"$m_{name}$", ha="center", va="center")
        style = {"arrowstyle": "-|>", "color": COLORS[0], "linewidth": 1.8, "shrinkA": 0, "shrinkB": 0}
        self._arrow = axes.annotate("", (0, 0), (0, 0), arrowprops=style, zorder=5)
        self._value = axes.text(0, -1.17, "", ha="center", va="center", fontsize=9)

    def show(self, m: Floats, title: str) -> None:
        """`m` has the shape (1, 3)."""
        self._arrow.xy = tuple(_CAMERA[:2] @ m[0])
        parts = ", ".join(f"{part:.3f}" for part in np.round(m[0], 3) + 0.0).replace("-", "−")
        self._value.set_text(rf"$\mathbf{{m}}$ = ({parts})")
        self._axes.set_title(title, fontsize=10.5)

    def trace(self, m: Floats, along: Floats, label: str) -> None:
        """The path `m` (rows, 3), coloured by `along`. What lies on the far side is paler."""
        every = -(-len(m) // _MOST_POINTS)
        screen, along = m[::every] @ _CAMERA.T, along[::every]
        scale = {"cmap": "viridis", "norm": Normalize(along.min(), along.max())}
        joined = np.linalg.norm(np.diff(screen, axis=0), axis=1) < _LONGEST_CHORD
        alone = ~(np.append(joined, False) | np.append(False, joined))
        segments = np.stack([screen[:-1], screen[1:]], axis=1)
        for front, opacity, width in ((False, 0.45, 0.9), (True, 1.0, 1.5)):
            chosen = joined & ((segments[:, :, 2].mean(axis=1) >= 0) == front)
            style: Style = {"alpha": opacity, "linewidths": width, "zorder": 2 + front, **scale}
            lines = LineCollection(list(segments[chosen, :, :2]), array=along[:-1][chosen], **style)
            lines.set_capstyle("round" if front else "butt")
            self._axes.add_collection(lines, autolim=False)
            dots = alone & ((screen[:, 2] >= 0) == front)
            style["linewidths"] = 0
            self._axes.scatter(screen[dots, 0], screen[dots, 1], c=along[dots], s=12, **style)
        self._axes.plot(*screen[0, :2], "o", color="black", markerfacecolor="white", markersize=5, zorder=4)
        self.figure.colorbar(lines, cax=self.figure.add_axes((0.84, 0.2, 0.028, 0.52)), label=label)
