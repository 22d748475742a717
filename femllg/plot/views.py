"""Ways to look at a body, and the choice of those that suit its shape."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import quantity
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats

Views = str | Sequence[float] | Sequence[str | Sequence[float]]

_THIN = 4  # a body is a film or a rod where one extent is this many times another
_MOST_LAYERS = 12
_FLAT_LAYER = 2  # the layers of a pillar are at least this many times as wide as thick


@dataclass(frozen=True)
class View:
    """The surface seen obliquely; or seen along the axis `normal`; or the slice across that axis at `position`.

    An oblique view is from the `azimuth`, counted from +x towards +y, and the `elevation`, both in degrees.
    """

    normal: int | None = None
    position: float | None = None
    azimuth: float = -60
    elevation: float = 27

    @property
    def axes(self) -> list[int]:
        """Of a flat view: the axes that point right and up."""
        return [axis for axis in range(3) if axis != self.normal]

    @property
    def camera(self) -> Floats:
        """The rows are the directions to the right, upwards and towards the viewer."""
        if self.normal is None:
            azimuth, elevation = np.radians([self.azimuth, self.elevation])
            right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
            up = np.array([-right[1], right[0], 0]) * np.sin(elevation) + [0, 0, np.cos(elevation)]
        else:
            right, up = np.eye(3)[self.axes]
        return np.array([right, up, np.cross(right, up)])


def choose(mesh: Mesh, views: Views, surface: bool = False) -> list[View]:
    """The views that a user named: "auto", "surface", "top", an axis such as "z", a place such as "z=5", or angles.

    With `surface`, "auto" is for the cells and not for a field: it prefers the surface, where their faces are whole.
    """
    if surface and views == "auto":
        suitable = _suitable(mesh)
        if len(suitable) == 1:
            return [View(suitable[0].normal)]
        return suitable if len(mesh.regions) > 1 and suitable[0] == View() else [View()]
    names = [views] if isinstance(views, str) or _are_angles(views) else views
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f'view: expected a name such as "surface" or "z=5", or a list of them, not {views!r:.60}.')
    return [view for name in names for view in _named(mesh, name)]


def _are_angles(given: object) -> bool:
    return isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(one, Real) for one in given)


def _from_angles(name: str) -> View:
    try:
        azimuth, elevation = (float(re.sub("°|deg", "", part)) for part in name.replace("−", "-").split(","))
    except ValueError:
        azimuth = elevation = np.nan
    if not (np.isfinite(azimuth) and abs(elevation) <= 90):
        raise InputError(f"view: expected an azimuth, and an elevation from -90 to 90, as in 30,20; not '{name}'.")
    return View(azimuth=azimuth, elevation=elevation)


def _named(mesh: Mesh, given: Any) -> list[View]:
    name = f"{given[0]},{given[1]}" if _are_angles(given) else str(given).strip()
    if "," in name and "=" not in name:
        return [_from_angles(name)]
    if name.lower() == "auto":
        return _suitable(mesh)
    if name.lower() in ("surface", "top"):
        return [View(2 if name.lower() == "top" else None)]
    match = re.fullmatch(r"([xyz])\s*(?:=(.+))?", name, re.IGNORECASE)
    if match is None:
        raise InputError(
            f"view: '{name}' is not known. Choose from: auto, surface, top, x, y, z, a slice as in z=5, or the "
            "azimuth and elevation as in 30,20."
        )
    axis = "xyz".index(match[1].lower())
    if match[2] is None:
        return [_middle(mesh, axis)]
    try:
        position = float(match[2])
    except ValueError:
        position = quantity(match[2], "m", "view") / mesh.scale
    spans = _merged(_spans(mesh, axis), touching=True)
    slack = 1e-6 * np.ptp(spans)
    if not ((spans[:, 0] - slack <= position) & (position <= spans[:, 1] + slack)).any():
        inside = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in spans[:5])
        raise InputError(f"view: the slice {name} misses the body, which lies at {match[1]} = {inside} ({mesh.unit}).")
    return [View(axis, position)]


def _suitable(mesh: Mesh) -> list[View]:
    extents = np.ptp(mesh.points, axis=0)
    # Of two equal extents, the later axis counts as the thinner.
    thinnest, middle, longest = (int(axis) for axis in np.argsort(extents * [1.02, 1.01, 1]))
    is_film = extents[middle] >= _THIN * extents[thinnest]
    across = thinnest if is_film else 2
    layers = _layers(mesh, across)
    if len(layers) > 1 and (is_film or _FLAT_LAYER * np.diff(layers).max() <= extents[:2].min()):
        if len(layers) <= _MOST_LAYERS:
            return [View(across, float(layer.mean())) for layer in layers[::-1]]
        return [_middle(mesh, 1 if across == 2 else 2), _middle(mesh, across)]  # the first cuts through every layer
    if is_film:
        return [_middle(mesh, thinnest)] if _is_prism(mesh, thinnest) else [View(thinnest), View()]
    if extents[longest] >= _THIN * extents[middle]:
        return [_middle(mesh, thinnest), _middle(mesh, longest)]
    return [View(), *(_middle(mesh, axis) for axis in (2, 1, 0))]


def _middle(mesh: Mesh, axis: int) -> View:
    """The slice through the middle; where there is a gap, through the middle of the nearest part."""
    spans = _merged(_spans(mesh, axis), touching=True)
    middle = (spans.min() + spans.max()) / 2
    if not ((spans[:, 0] < middle) & (middle < spans[:, 1])).any():
        middle = spans[np.argmin(abs(spans - middle).min(axis=1))].mean()
    # A round number, as a meshed sphere is not quite centred.
    step = 10.0 ** np.floor(np.log10(np.diff(spans).min() / 50))
    return View(axis, float(np.round(middle / step) * step) + 0.0)


def _is_prism(mesh: Mesh, axis: int) -> bool:
    """Whether nearly all the surface that faces along an axis lies in the two end planes."""
    corners = mesh.points[mesh.boundary_faces()[0]]
    areas = abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, axis])
    heights = corners[:, :, axis].mean(axis=1)
    at_an_end = np.minimum(heights - heights.min(), heights.max() - heights) <= 0.01 * np.ptp(heights)
    return bool(areas[at_an_end].sum() > 0.9 * areas.sum())


def _layers(mesh: Mesh, axis: int) -> Floats:
    """The intervals (layers, 2) into which gaps, and flat borders between regions, cut an axis."""
    spans, order = _spans(mesh, axis), np.argsort(mesh.tags, kind="stable")
    regions = np.split(spans[order], np.flatnonzero(np.diff(mesh.tags[order])) + 1)
    return _merged(np.concatenate([_merged(region, touching=True) for region in regions]), touching=False)


def _spans(mesh: Mesh, axis: int) -> Floats:
    along = mesh.points[:, axis][mesh.cells]
    return np.column_stack([along.min(axis=1), along.max(axis=1)])


def _merged(spans: Floats, touching: bool) -> Floats:
    """Intervals joined where they overlap, and if `touching` also where they just meet."""
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reach[:-1] + (1e-6 if touching else -1e-6) * np.ptp(spans)
    return np.column_stack([spans[np.append(True, apart), 0], reach[np.append(apart, True)]])
