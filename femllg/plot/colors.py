"""The colour of a direction, and its legend."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from femllg.numerics.arrays import Floats

COLORINGS = ("direction", "mx", "my", "mz")
_DIVERGING = "RdBu_r"


def direction_colors(m: Floats) -> Floats:
    """RGB (..., 3) of directions (..., 3). The hue is the angle from x to y; +z is white and −z black."""
    length = np.linalg.norm(m, axis=-1, keepdims=True)
    mz = m[..., 2:] / np.where(length > 0, length, 1)
    hue = np.arctan2(m[..., 1:2], m[..., :1]) * (3 / np.pi)
    pure = np.clip(abs((hue + np.array([0, 4, 2], m.dtype)) % 6 - 3) - 1, 0, 1)
    return np.clip(pure * (1 - abs(mz)) + np.maximum(mz, 0), 0, 1)


def colors_of(m: Floats, coloring: str) -> Floats:
    if coloring == "direction":
        return direction_colors(m)
    component = m[..., "xyz".index(coloring[1])] / np.maximum(np.linalg.norm(m, axis=-1), 1e-30)
    return colormaps[_DIVERGING]((component + 1) / 2)[..., :3]


def draw_key(axes: Axes, coloring: str) -> None:
    """The legend of a colouring, in a square that it may spill out of by a label's width."""
    axes.set_axis_off()
    if coloring != "direction":
        scale = ScalarMappable(Normalize(-1, 1), _DIVERGING)
        bar = axes.figure.colorbar(scale, cax=axes.inset_axes((0, -0.2, 0.18, 1.4)), ticks=[-1, 0, 1])
        bar.set_label(f"$m_{coloring[1]}$", rotation=0, va="center")
        return
    # The sphere seen from +z: the centre is the north pole and the rim the south pole, with most room for the equator.
    x, y = np.meshgrid(*[np.linspace(-1, 1, 201)] * 2)
    latitude = np.interp(np.hypot(x, y), [0, 0.68, 1], [1, 0, -1])
    mz, angle = latitude * abs(latitude), np.arctan2(y, x)
    m = np.dstack([np.sqrt(1 - mz**2) * np.cos(angle), np.sqrt(1 - mz**2) * np.sin(angle), mz])
    opacity = np.clip((1 - np.hypot(x, y)) * 100, 0, 1)
    axes.imshow(np.dstack([direction_colors(m), opacity]), origin="lower", extent=(-1, 1, -1, 1))
    labels = {"+x": (1.06, 0, "left", "center"), "+y": (0, 1.06, "center", "bottom")}
    labels |= {"-x": (-1.04, 0, "right", "center"), "-y": (0, -1.06, "center", "top")}
    for name, (right, up, across, along) in labels.items():
        axes.text(right, up, f"${{{name[0]}}}{name[1]}$", ha=across, va=along, fontsize=8)
    axes.text(0, -1.6, r"white ${+}z$, black ${-}z$", ha="center", va="top", fontsize=7)
