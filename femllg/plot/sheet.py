"""A figure of several views, with axes in units of length and room for a legend.

The panels are placed in inches here, because their pixels and arrows are chosen by the size at which they are drawn.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from femllg.errors import InputError
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import DPI, Style, literal, picture, scale_of
from femllg.plot.scene import Scene, Section

_LEFT, _BELOW, _ABOVE, _KEY = 0.72, 0.52, 0.3, 1.5  # inches beside each panel, and for the legend
_ROOM = np.array([5.6, 5.2])  # inches for all the panels
_SLIMMEST = 0.45  # inches: a slimmer panel is stretched
_END_ON = 0.1  # an axis that is foreshortened more gets no scale
_DOWN_LEFT = np.array([-1, -1e-3])  # the side on which the scale of z stands
_DOWN_RIGHT = np.array([1e-3, -1])  # and those of x and y


class Panel(NamedTuple):
    axes: Axes
    scene: Scene
    inches: Floats


class Sheet:
    """A `figure` with one of `panels` for each section, and the axes `key` for the legend.

    Where they all span the same plane, only the outer ones have their axes labelled. A given number of `columns` makes
    the figure larger if need be.
    """

    def __init__(
        self, sections: Sequence[Section], titled: bool = False, dpi: float = DPI, columns: int | None = None
    ) -> None:
        repeats = len(sections) > 1 and all(_same_plane(one, sections[0]) for one in sections)
        gap = np.array([0.3, _ABOVE + 0.04] if repeats else [_LEFT + 0.08, _BELOW + _ABOVE])
        columns, sizes = _arranged(np.array([section.size for section in sections]), gap, columns)
        rows = -(-len(sections) // columns)
        grid = np.zeros((rows * columns, 2))
        grid[: len(sizes)] = sizes
        widths, heights = grid[:, 0].reshape(rows, -1).max(axis=0), grid[:, 1].reshape(rows, -1).max(axis=1)
        lefts = _LEFT + np.append(0, np.cumsum(widths + gap[0]))
        tops = _ABOVE + 0.3 * titled + np.append(0, np.cumsum(heights + gap[1]))
        right, bottom = lefts[-1] - gap[0], tops[-1] - gap[1]
        self._size = np.array([right + _KEY, max(bottom + _BELOW, tops[0] + 1.2)])
        self.figure = picture(self._size[0], self._size[1], layout=None)
        self._middle = (_LEFT + right) / 2
        self.key = self._axes(right + 0.45, max((tops[0] + bottom) / 2 - 0.4, tops[0] - 0.1), np.array([0.7, 0.7]))

        self.panels: list[Panel] = []
        scenes: dict[Section, Scene] = {}
        for index, (section, size) in enumerate(zip(sections, sizes, strict=True)):
            row, column = divmod(index, columns)
            left, top = lefts[column] + (widths[column] - size[0]) / 2, tops[row] + (heights[row] - size[1]) / 2
            scenes[section] = scenes.get(section) or Scene(section, 1.25 * dpi * size)
            axes = self._axes(left, top, size)
            _frame(axes, section, scenes[section], size)
            if repeats and column:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if repeats and index + columns < len(sections):
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
            self.panels.append(Panel(axes, scenes[section], size))

    def set_title(self, text: str) -> None:
        x, y = self._middle / self._size[0], 1 - 0.08 / self._size[1]
        self.figure.suptitle(text, x=x, y=y, fontsize=10.5)

    def _axes(self, left: float, top: float, size: Floats) -> Axes:
        corner = np.array([left, self._size[1] - top - size[1]]) / self._size
        return self.figure.add_axes((*corner, *(size / self._size)))


class OwnAxes:
    """Like a `Sheet`, in axes that the user has made. With `some`, there may be fewer of them than sections."""

    def __init__(self, sections: Sequence[Section], ax: Any, some: bool) -> None:
        given = own_axes(ax)
        if len(given) > len(sections) or (len(given) < len(sections) and not some):
            raise InputError(f"ax: there are {len(sections)} views, so give as many axes, not {len(given)}.")
        self.figure: Any = given[0].figure.figure  # of a subfigure too
        self.panels: list[Panel] = []
        for axes, section in zip(given, sections, strict=False):
            room = np.array(axes.bbox.size) / self.figure.dpi
            true_size = section.size * (room / section.size).min()
            size = np.maximum(true_size, np.minimum(_SLIMMEST, room))
            scene = Scene(section, 1.25 * DPI * size)
            stretch = size / true_size
            axes.set_aspect(stretch[1] / stretch[0])
            _frame(axes, section, scene, size)
            self.panels.append(Panel(axes, scene, size))
        width, height = self.panels[-1].inches
        gap = 0.35 if self.panels[-1].scene.view.normal is not None else 0.7  # inches
        place = (1 + gap / width, 0.5 - 0.3 / height, 0.6 / width, 0.6 / height)
        self.key = self.panels[-1].axes.inset_axes(place)

    def set_title(self, text: str) -> None:
        self.panels[0].axes.set_title(text)


def own_axes(ax: Any) -> list[Axes]:
    given = list(np.ravel(np.array(ax, object)))
    if not given or not all(isinstance(axes, Axes) and axes.name == "rectilinear" for axes in given):
        raise InputError(f"ax: expected Matplotlib's ordinary flat axes, or a list of them, not {ax!r:.60}.")
    return given


def _frame(axes: Axes, section: Section, scene: Scene, inches: Floats) -> None:
    axes.set(xlim=scene.extent[:2], ylim=scene.extent[2:])
    (_oblique_axes if section.view.normal is None else _flat_axes)(axes, section, inches)


def _same_plane(one: Section, other: Section) -> bool:
    if one.view.normal is None or one.view.normal != other.view.normal:
        return False
    return np.allclose([one.low, one.size], [other.low, other.size], rtol=0, atol=1e-3 * one.size.min())


def layer_name(section: Section) -> str:
    """The name of the one region that a slice cuts, if the mesh has others; or else nothing."""
    tags = np.unique(section.mesh.tags[section.cells])
    return literal(section.mesh.regions[tags[0]], 16) if len(tags) == 1 < len(section.mesh.regions) else ""


def caption(section: Section) -> str:
    view = section.view
    if view.normal is None:
        return "surface"
    name = "xyz"[view.normal]
    if view.position is None:
        return f"surface, from ${{{'+-'[view.normal == 1]}}}{name}$"
    factor, unit = _length_unit(section)
    place = f"${name}$ = {_number(view.position * factor)} {unit}"
    return f"{place} ({layer})" if (layer := layer_name(section)) else place


def _arranged(sizes: Floats, gap: Floats, given: int | None) -> tuple[int, Floats]:
    """The number of columns that lets the panels be largest, and their sizes in inches, all to one scale."""
    best = (0.0, 1)
    for columns in [given] if given else range(1, len(sizes) + 1):
        rows = -(-len(sizes) // columns)
        grid = np.vstack([sizes, np.zeros((rows * columns - len(sizes), 2))]).reshape(rows, columns, 2)
        needed = np.array([grid[..., 0].max(axis=0).sum(), grid[..., 1].max(axis=1).sum()])
        room = (_ROOM if len(sizes) > 1 else np.array([4.6, 3.6])) - gap * [columns - 1, rows - 1]
        least = 1.5 if given else 0.6  # inches for each panel
        best = max(best, (float((np.maximum(room, least * np.array([columns, rows])) / needed).min()), columns))
    inches = sizes * best[0]
    # A panel that is small both ways, such as a rod's cross-section, is enlarged before it is stretched.
    inches *= np.maximum(min(1.3, inches.max()) / inches.max(axis=1, keepdims=True), 1)
    return best[1], np.maximum(inches, _SLIMMEST)


def _length_unit(section: Section) -> tuple[float, str]:
    """The factor from the mesh's unit to the one that is shown, and its name."""
    mesh = section.mesh
    size, unit = scale_of(np.ptp(mesh.positions, axis=0) / 3, "m")
    return (mesh.scale / 1e-9, "nm") if size < 1e-9 else (mesh.scale / size, unit)


def _number(value: float) -> str:
    return f"{value + 0.0:.6g}".replace("-", "−")


def _ticks(ends: Floats, factor: float, inches: float) -> Floats:
    low, high = ends
    locator = MaxNLocator(min(max(1, int(inches / 0.33)), 8), steps=[1, 2, 5, 10], min_n_ticks=2)
    slack = 0.005 * (high - low)
    ticks = np.asarray(locator.tick_values((low - slack) * factor, (high + slack) * factor)) / factor
    ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
    crowded = len(ticks) > 2 and inches * (ticks[1] - ticks[0]) < 0.28 * (high - low)
    return ticks[::2] if crowded else ticks


def _flat_axes(axes: Axes, section: Section, inches: Floats) -> None:
    factor, unit = _length_unit(section)
    for side, axis, length in zip((axes.xaxis, axes.yaxis), section.view.axes, inches, strict=True):
        side.set_ticks(_ticks(section.box[:, axis], factor, length))
        side.set_major_formatter(FuncFormatter(lambda value, _: _number(value * factor)))
        side.set_label_text(f"${'xyz'[axis]}$ ({unit})")
    axes.tick_params(labelsize=9, length=3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_position(("outward", 3))
    axes.patch.set_visible(False)


def _oblique_axes(axes: Axes, section: Section, inches: Floats) -> None:
    """Scales along the three edges of the bounding box that lie on its outline."""
    axes.set_axis_off()
    factor, unit = _length_unit(section)
    low, high = section.box
    camera = section.view.camera[:2]
    stretch = inches / section.size
    corners = np.array([(x, y, low[2]) for x in section.box[:, 0] for y in section.box[:, 1]])
    on_page = (corners - (low + high) / 2) @ camera.T * stretch
    for axis in range(3):
        along = camera[:, axis] * stretch
        if np.linalg.norm(camera[:, axis]) < _END_ON:
            continue
        outward = np.array([along[1], -along[0]]) / np.linalg.norm(along)
        outward *= -1 if outward @ (_DOWN_LEFT if axis == 2 else _DOWN_RIGHT) < 0 else 1
        start = corners[(on_page @ outward).argmax()]
        base = camera @ start - camera[:, axis] * start[axis] + 0.05 * outward / stretch
        length = float(np.linalg.norm(camera[:, axis] * stretch) * (high - low)[axis])
        ends = base + np.outer(section.box[:, axis], camera[:, axis])
        line: Style = {"color": "black", "linewidth": 0.8, "clip_on": False, "scalex": False, "scaley": False}
        axes.plot(*ends.T, **line)
        ticks = _ticks(section.box[:, axis], factor, length)
        for tick in ticks[-1:] if length < 0.3 else ticks:
            at = base + tick * camera[:, axis]
            axes.plot(*np.array([at, at + 0.04 * outward / stretch]).T, **line)
            across = "right" if outward[0] < -0.2 else "left" if outward[0] > 0.2 else "center"
            up = "top" if outward[1] < -0.2 else "center"
            x, y = at + 0.06 * outward / stretch
            axes.text(x, y, _number(tick * factor), ha=across, va=up, fontsize=8)
        x, y = ends.mean(axis=0) + (0.32 + 0.12 * abs(outward[0])) * outward / stretch
        slope = 90 - (90 - np.degrees(np.arctan2(*along[::-1]))) % 180
        axes.text(x, y, f"${'xyz'[axis]}$ ({unit})", ha="center", va="center", rotation=slope, fontsize=9)
