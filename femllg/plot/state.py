"""The magnetisation on a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints
from femllg.plot.canvas import DPI, File, Picture, Style
from femllg.plot.colors import COLORINGS, colors_of, draw_key
from femllg.plot.scene import Section
from femllg.plot.sheet import Panel, Sheet, caption
from femllg.plot.sphere import Globe
from femllg.plot.views import Views, choose

_ARROW_SPACING = 0.17  # inches
_MOST_ARROWS = 200


def plot_state(
    mesh: Mesh,
    m: Any,
    file: File = None,
    *,
    view: Views = "auto",
    color: str = "direction",
    arrows: bool | int = True,
    title: str = "",
) -> Picture:
    """Draw `m` (nodes, 3), or anything else that can be an initial state, and save it as `file` if that is given.

    `view` is "auto", "surface", "top", a slice such as "z" or "z=5", or a list of these. `color` is "direction", "mx",
    "my" or "mz". `arrows` is true, false, or their number along the longest side. Returns the Matplotlib figure.
    """
    from femllg.states import initial_state

    state = initial_state(m, mesh)
    if mesh.is_point:
        globe = Globe()
        globe.show(state, title)
        return globe.figure.save(file)
    drawing = StateDrawing(mesh, view, color, arrows, bool(title))
    drawing.show(state, title)
    return drawing.figure.save(file)


def plot_states(
    mesh: Mesh, states: Sequence[Floats], captions: Sequence[str], view: Views, color: str, arrows: bool | int
) -> Picture:
    """Several states side by side, each in the first of the views."""
    color, section = choice(color, COLORINGS, "color"), Section(mesh, choose(mesh, view)[0])
    sheet = Sheet([section] * len(states))
    draw_key(sheet.key, color)
    for panel, m, text in zip(sheet.panels, states, captions, strict=True):
        panel.axes.set_title(text, fontsize=9, pad=4)
        _Painter(panel, color, _spacing(arrows, sheet)).show(m)
    return sheet.figure


class StateDrawing:
    """A figure of the views of one mesh, in which one state after another can be shown."""

    def __init__(self, mesh: Mesh, view: Views, color: str, arrows: bool | int, titled: bool, dpi: float = DPI) -> None:
        color = choice(color, COLORINGS, "color")
        sections = [Section(mesh, one) for one in choose(mesh, view)]
        self._sheet = Sheet(sections, titled, dpi)
        self.figure = self._sheet.figure
        draw_key(self._sheet.key, color)
        for panel, section in zip(self._sheet.panels, sections, strict=True):
            panel.axes.set_title(caption(section), fontsize=9, pad=4)
        self._painters = [_Painter(panel, color, _spacing(arrows, self._sheet)) for panel in self._sheet.panels]

    def show(self, m: Floats, title: str) -> None:
        for painter in self._painters:
            painter.show(m)
        if title:
            self._sheet.set_title(title)


def _spacing(arrows: bool | int, sheet: Sheet) -> float:
    """Inches from one arrow to the next; 0 for no arrows."""
    if not isinstance(arrows, int | np.integer) or not 0 <= arrows <= _MOST_ARROWS:
        raise InputError(f"arrows: expected true, false or a count up to {_MOST_ARROWS}, not {arrows!r:.60}.")
    longest = max(panel.inches.max() for panel in sheet.panels)
    return min(_ARROW_SPACING, longest / 12) if arrows is True else longest / arrows if arrows else 0.0


class _Painter:
    """The image and the arrows of one panel."""

    def __init__(self, panel: Panel, color: str, spacing: float) -> None:
        self._scene, self._color = scene, _ = panel.scene, color
        blank = np.zeros((*scene.inside.shape, 4), np.uint8)
        self._image = panel.axes.imshow(blank, origin="lower", extent=scene.extent, aspect="auto")
        self._arrows = None
        if spacing:
            rows, columns = _arrow_pixels(panel, spacing)
            self._at = (np.cumsum(scene.inside) - 1).reshape(scene.inside.shape)[rows, columns]
            lengths: Style = {
                "units": "inches",
                "scale_units": "inches",
                "scale": 1 / (0.8 * spacing),
                "pivot": "middle",
            }
            shape: Style = {
                "width": 0.07 * spacing,
                "headwidth": 4,
                "headlength": 4.5,
                "headaxislength": 4,
                "minlength": 0,
            }
            zeros = np.zeros(len(rows))
            self._arrows = panel.axes.quiver(*scene.place(rows, columns).T, zeros, zeros, **lengths, **shape)

    def show(self, m: Floats) -> None:
        sampled = self._scene.sample(m)
        colors = colors_of(sampled, self._color)
        self._image.set_data(self._scene.painted(colors))
        if self._arrows is not None and len(self._at):
            directions = sampled[self._at] / np.maximum(np.linalg.norm(sampled[self._at], axis=1), 1e-30)[:, None]
            self._arrows.set_UVC(*(self._scene.view.camera[:2] @ directions.T))
            dark = colors[self._at] @ [0.3, 0.59, 0.11] < 0.27
            self._arrows.set_facecolor(np.where(dark, "white", "black").tolist())


def _arrow_pixels(panel: Panel, spacing: float) -> tuple[Ints, Ints]:
    """The rows and columns of a square grid on the body. Where it mostly misses, as on a ring, it is bent to fit."""
    inside = panel.scene.inside
    counts = np.maximum(np.round(panel.inches[::-1] / spacing), 1).astype(int)
    tiles = np.array(inside.shape) / counts
    pixels = np.argwhere(inside)
    tile = (pixels / tiles).astype(int)
    number = tile[:, 0] * counts[1] + tile[:, 1]
    covered = np.bincount(number)
    used = np.flatnonzero(covered)
    centres = ((np.column_stack(np.divmod(used, counts[1])) + 0.5) * tiles).astype(int)
    hit = inside[tuple(centres.T)]
    if hit.sum() < 0.5 * len(used):
        means = np.column_stack([np.bincount(number, part)[used] / covered[used] for part in pixels.T])
        centres = np.round(means).astype(int)
        hit = inside[tuple(centres.T)] & (covered[used] > 0.3 * np.median(covered[used]))
    return centres[hit, 0], centres[hit, 1]
