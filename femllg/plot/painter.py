"""The image and the arrows of one panel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.plot.canvas import Style
from femllg.plot.colors import Coloring
from femllg.plot.scene import Scene
from femllg.plot.sheet import Panel
from femllg.plot.shown import part_of

_END_ON = 0.1  # an arrow that is shorter than this on the page is drawn as a dot or a cross
_NO_DIRECTION = 1e-6  # of the largest vector
_GHOST = 0.22  # the opacity of a body around its isosurfaces


class Painter:
    """Shows one field after another. `spacing` is that of the arrows in inches, or 0; `levels` are isosurfaces."""

    def __init__(self, panel: Panel, coloring: Coloring, spacing: float, levels: Sequence[tuple[str, float]]) -> None:
        self._scene = scene = panel.scene
        self._coloring = coloring
        self._levels = levels
        self._sees_inside = bool(levels) and scene.view.position is None
        place: Style = {"origin": "lower", "extent": scene.extent, "aspect": panel.axes.get_aspect()}
        if self._sees_inside:
            panel.axes.imshow(scene.painted(np.full((len(scene.cells), 3), 0.8)), alpha=_GHOST, **place)
        self._image = panel.axes.imshow(np.zeros((*scene.inside.shape, 4), np.uint8), **place)
        self._arrows = _Arrows(panel, spacing) if spacing and not self._sees_inside else None

    def show(self, field: Floats, gain: float = 1) -> None:
        """`gain` multiplies the values before they get their colours."""
        scene = self._scene
        zeros = [part_of(field, part) - level for part, level in self._levels]
        if self._sees_inside:
            scene = scene.of_zeros(zeros)
        sampled = sample(scene, field)
        colors = self._coloring.colors(gain * sampled)
        if not self._sees_inside:
            for zero in zeros:
                colors[scene.borders(scene.sample(zero) > 0)] = 0.1
        self._image.set_data(scene.painted(colors))
        if self._arrows is not None:
            self._arrows.show(sampled, colors)


def sample(scene: Scene, field: Floats) -> Floats:
    """A field of the nodes, or else of the cells, at each pixel that is inside."""
    return scene.sample(field) if len(field) == len(scene.mesh.points) else field[scene.cells]


class _Arrows:
    def __init__(self, panel: Panel, spacing: float) -> None:
        scene = panel.scene
        rows, columns = _arrow_pixels(panel, spacing)
        self._camera = scene.view.camera
        self._at = (np.cumsum(scene.inside) - 1).reshape(scene.inside.shape)[rows, columns]
        self._places = scene.place(rows, columns)
        lengths: Style = {"units": "inches", "scale_units": "inches", "scale": 1 / (0.8 * spacing), "pivot": "middle"}
        head: Style = {"headwidth": 4, "headlength": 4.5, "headaxislength": 4}
        zeros = np.zeros(len(rows))
        self._quiver = panel.axes.quiver(
            *self._places.T, zeros, zeros, width=0.07 * spacing, minlength=0, **lengths, **head
        )
        style: Style = {"color": "0.5", "markersize": 18 * spacing, "markeredgewidth": 0.6}
        self._marks = {side: panel.axes.plot([], [], mark, **style)[0] for side, mark in ((1, "."), (-1, "x"))}

    def show(self, sampled: Floats, colors: Floats) -> None:
        if not len(self._at):
            return
        vectors = np.nan_to_num(sampled[self._at])
        sizes = np.linalg.norm(vectors, axis=1)
        sizes[sizes <= _NO_DIRECTION * sizes.max()] = np.inf
        right, up, towards = self._camera @ (vectors / sizes[:, None]).T
        self._quiver.set_UVC(right, up)
        dark = colors[self._at] @ [0.3, 0.59, 0.11] < 0.27
        self._quiver.set_facecolor(np.where(dark, "white", "black").tolist())
        for side, marks in self._marks.items():
            marks.set_data(*self._places[side * towards > np.sqrt(1 - _END_ON**2)].T)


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
