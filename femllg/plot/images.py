"""The picture of a simulated microscope's image."""

from __future__ import annotations

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.imaging import Image
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import File, Picture, literal, picture, scale_of
from femllg.plot.colors import Coloring
from femllg.plot.sheet import own_axes
from femllg.plot.shown import Limits, Subject

_CONTOURS = 16  # of the phase: they are the lines of the projected induction
_LONGER_SIDE = 4.2  # inches
_SLIMMEST = 0.3  # of the longer side: the least that is left for the other


def plot_image(
    image: Image,
    file: File = None,
    *,
    limits: Limits = None,
    title: str | None = None,
    ax: Any = None,
    legend: bool = True,
) -> Picture:
    """Draw an image of MFM, XMCD or the Lorentz phase, and return the Matplotlib figure.

    Args:
        image: From `sim.image` or `run.image`.
        file: Where to save the picture, if anywhere.
        limits: The values at the two ends of the colours, in the image's unit. By default they follow the data.
        title: A line above the picture. By default it says how the image was taken.
        ax: Your own Matplotlib axes to draw into.
        legend: Whether to add the bar of colours.

    Example:
        femllg.plot.plot_image(run.image("lorentz"), "phase.png", limits=(-0.1, 0.1))
    """
    if not isinstance(image, Image):
        raise InputError(f"image: expected what sim.image or run.image returns, not {image!r:.60}.")
    largest = abs(image.values).max()
    coloring = Coloring(Subject(image.name, image.unit), "value", [np.array([-largest, largest])], limits)
    shape = np.array(image.values.shape) / max(image.values.shape)
    inches = _LONGER_SIDE * np.maximum(shape, _SLIMMEST)
    axes = picture(inches[0] + 1.9, inches[1] + 1).subplots() if ax is None else own_axes(ax)[0]
    size, unit = scale_of([np.ptp(image.x) / 3, np.ptp(image.y) / 3], "m")
    x = image.x / size
    y = image.y / size
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    axes.imshow(
        image.values.T, coloring.map, vmin=coloring.limits[0], vmax=coloring.limits[1], origin="lower", extent=extent
    )
    if image.kind == "lorentz" and largest > 0:
        axes.contour(x, y, image.values.T, _CONTOURS, colors="black", linewidths=0.4, linestyles="solid")
    axes.set_xlabel(f"{_name(image.axes[0])} ({unit})")
    axes.set_ylabel(f"{_name(image.axes[1])} ({unit})")
    axes.set_title(literal(image.caption, 80) if title is None else title, fontsize=10)
    if legend:
        coloring.draw_bar(axes.inset_axes((1 + 0.04 / shape[0], 0, 0.035 / shape[0], 1)))
    figure: Any = axes.figure.figure  # of a subfigure too; and the user's own is no Picture
    return Picture.save(figure, file)


def _name(direction: Floats) -> str:
    if direction.max() > 1 - 1e-12:
        return f"${'xyz'[direction.argmax()]}$"
    return f"along [{', '.join(f'{part:.2g}' for part in direction.round(3) + 0.0)}]".replace("-", "−")
