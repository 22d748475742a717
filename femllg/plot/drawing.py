"""Figures of fields on a mesh: the views of one, or several side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import DPI, File, Picture
from femllg.plot.colors import Coloring
from femllg.plot.painter import Painter, sample
from femllg.plot.scene import Section
from femllg.plot.sheet import OwnAxes, Panel, Sheet, caption, layer_name
from femllg.plot.shown import Look, Subject, chosen_part, levels_of, part_of
from femllg.plot.tiles import tiles_of
from femllg.plot.views import View, choose

_ARROW_SPACING = 0.17  # inches
_MOST_ARROWS = 200
_GAINS = (1, 3, 10, 30, 100, 300, 1000)  # by which the values of a faint panel may be multiplied
_WIDE = 1.8  # panels this many times as wide as high follow each other downwards


class Drawing:
    """A figure of the views of one mesh, in which one field after another can be shown.

    The colours are fitted to `fields`. `ax` holds the user's own axes, if any.
    """

    def __init__(
        self,
        mesh: Mesh,
        subject: Subject,
        fields: Sequence[Floats],
        look: Look,
        titled: bool,
        dpi: float = DPI,
        ax: Any = None,
        legend: bool = True,
    ) -> None:
        self._tiles = tiles_of(mesh, look.tile)
        fields = [self._tiles.spread(field) for field in fields]
        sections = _sections(self._tiles.mesh, look)
        self._sheet = Sheet(sections, titled, dpi) if ax is None else OwnAxes(sections, ax, look.view == "auto")
        self.figure = self._sheet.figure
        panels = self._sheet.panels
        for panel, section in zip(panels, sections, strict=False):
            sees_inside = look.iso is not None and section.view.position is None
            panel.axes.set_title("iso" * sees_inside + caption(section), fontsize=9, pad=4)
        pairs = [(panel, field) for panel in panels for field in fields]
        coloring, self._painters = _painters(panels, pairs, subject, look)
        self._sheet.key.set_axis_off()
        if legend:
            coloring.draw_key(self._sheet.key)

    def show(self, field: Floats, title: str) -> None:
        field = self._tiles.spread(field)
        for painter in self._painters:
            painter.show(field)
        if title:
            self._sheet.set_title(title)

    def save(self, file: File) -> Picture:
        return Picture.save(self.figure, file)  # which may be the user's own, and so no Picture


def side_by_side(
    mesh: Mesh, subject: Subject, fields: Sequence[Floats], captions: Sequence[str], look: Look, title: str = ""
) -> Picture:
    """Several fields to one scale of colours: each in the first of the views, or in every layer of a stack."""
    tiles = tiles_of(mesh, look.tile)
    fields = [tiles.spread(field) for field in fields]
    order, columns = in_a_grid(_sections(tiles.mesh, look), len(fields))
    sheet = Sheet([section for _, section, _ in order], bool(title), columns=columns)
    pairs = [(panel, fields[k]) for panel, (k, _, _) in zip(sheet.panels, order, strict=True)]
    coloring, painters = _painters(sheet.panels, pairs, subject, look)
    coloring.draw_key(sheet.key)
    for painter, (panel, field), (k, _, layer) in zip(painters, pairs, order, strict=True):
        gain = _gain(coloring, sample(panel.scene, field)) if look.limits is None and look.iso is None else 1
        panel.axes.set_title(layer + captions[k] + f" (×{gain})" * (gain > 1), fontsize=8 if layer else 9, pad=4)
        painter.show(field, gain)
    if title:
        sheet.set_title(title)
    return sheet.figure


def in_a_grid(sections: Sequence[Section], count: int) -> tuple[list[tuple[int, Section, str]], int | None]:
    """The panels for `count` fields, and the columns of their sheet if that matters. Only parallel slices are all kept.

    A panel has the number of its field, its section, and the start of its caption.
    """
    first = sections[0]
    if len(sections) == 1 or any(one.view.position is None or one.view.normal != first.view.normal for one in sections):
        return [(k, first, "") for k in range(count)], None
    layers = [(section, f"{layer_name(section) or caption(section)}, ") for section in sections]
    if first.size[0] < _WIDE * first.size[1]:
        return [(k, *layer) for layer in layers for k in range(count)], count
    return [(k, *layer) for k in range(count) for layer in layers], len(layers)


def _sections(mesh: Mesh, look: Look) -> list[Section]:
    views = [View()] if look.iso is not None and look.view == "auto" else choose(mesh, look.view)
    return [Section(mesh, view) for view in views]


def _painters(
    panels: Sequence[Panel], pairs: Sequence[tuple[Panel, Floats]], subject: Subject, look: Look
) -> tuple[Coloring, list[Painter]]:
    """A painter for each panel. Their colours suit what is seen of each field in the panel that it is paired with."""
    fields = [field for _, field in pairs]
    part = chosen_part(look, subject, fields)
    levels = levels_of(look.iso, subject, part, fields[0].ndim == 1)
    for level in [] if look.may_lack_iso else levels:
        _require_crossing(subject, fields, *level)
    if levels and len(fields[0]) != len(panels[0].scene.mesh.points):
        raise InputError("iso: an isosurface needs values at the nodes, and these are of the cells.")
    seen = (field if levels else sample(panel.scene, field) for panel, field in pairs)
    coloring = Coloring(subject, part, seen, look.limits)
    spacing = _spacing(look.arrows, panels)
    if part == "value" or (subject.is_change and look.arrows is True):
        spacing = 0
    return coloring, [Painter(panel, coloring, spacing, levels) for panel in panels]


def _require_crossing(subject: Subject, fields: Sequence[Floats], part: str, level: float) -> None:
    low = min(np.nanmin(part_of(field, part)) for field in fields)
    high = max(np.nanmax(part_of(field, part)) for field in fields)
    if not low <= level <= high:
        name = subject.name if part == "value" else f"{subject.name} ({part})"
        raise InputError(f"iso: {name} is nowhere {level:g}. It runs from {low:.4g} to {high:.4g}.")


def _gain(coloring: Coloring, sampled: Floats) -> int:
    """The factor that makes a faint change as plain as the strongest, such as a wave that has spread and decayed."""
    share = coloring.share_used(sampled)
    return max(gain for gain in _GAINS if gain == 1 or 1 / _GAINS[-1] ** 2 < share <= 1 / gain)


def _spacing(arrows: bool | int, panels: Sequence[Panel]) -> float:
    """Inches from one arrow to the next; 0 for no arrows."""
    if not isinstance(arrows, int | np.integer) or not 0 <= arrows <= _MOST_ARROWS:
        raise InputError(f"arrows: expected true, false or a count up to {_MOST_ARROWS}, not {arrows!r:.60}.")
    longest = max(panel.inches.max() for panel in panels)
    return min(_ARROW_SPACING, longest / 12) if arrows is True else longest / arrows if arrows else 0.0
