"""From a user's keys to an image."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from femllg.errors import InputError
from femllg.imaging.image import Image, Magnet, Pixels
from femllg.imaging.lattice import corners_of_tiles, hidden_sides, in_the_beam
from femllg.inputs.keys import check_keys, choice
from femllg.inputs.settings import positive, whole
from femllg.inputs.units import pretty
from femllg.inputs.values import Quantity
from femllg.mesh import Mesh
from femllg.mesh.lattice import period_of
from femllg.mesh.tiling import Tile, tile_counts
from femllg.numerics.arrays import Floats

_COMMON = ("region", "pixels", "margin", "tile")
KEYS = {"mfm": ("height", "tip", *_COMMON), "xmcd": ("beam", *_COMMON), "lorentz": ("beam", *_COMMON)}
_HEIGHT = 30e-9  # m: a usual lift
_PIXELS = 256
_MOST_PIXELS = 2048
_MARGIN = 0.15  # of the magnet's longest side
_TIPS = {"dipole": (2, "∂²Bz/∂z²", "T/m²"), "monopole": (1, "∂Bz/∂z", "T/m")}  # the derivative, its name and unit


class ImageKeys(TypedDict, total=False):
    height: Quantity
    tip: str
    beam: str | Sequence[float]
    region: str | int | Sequence[str | int]
    pixels: int
    margin: Quantity
    tile: Tile


def take_image(mesh: Mesh, Ms: Floats, m: Floats, kind: str, given: Mapping[str, Any]) -> Image:
    """`Ms` is in A/m by cell, and `m` by node. `Simulation.image` describes the keys."""
    kind = choice(kind, KEYS, "image")
    keys = check_keys({key: value for key, value in given.items() if value is not None}, KEYS[kind], kind)
    if mesh.is_point:
        raise InputError("image: a point has no size or shape to be seen. Use a mesh, such as a small sphere.")
    _require_view_of_lattice(mesh, kind)
    chosen = _cells_of(mesh, keys.get("region"))
    Ms = np.broadcast_to(Ms, len(chosen))
    magnet = Magnet(mesh.positions, mesh.cells[chosen], Ms[chosen], m)
    of_region = f", of {' and '.join(map(str, np.ravel(keys['region'])))}" if "region" in keys else ""
    if kind == "mfm":
        from femllg.imaging.mfm import field_derivative, of_lattice

        height = _length(keys.get("height", f"{_HEIGHT} m"), mesh, "height")
        order, name, unit = _TIPS[choice(keys.get("tip", "dipole"), _TIPS, "tip")]
        pixels = _pixels(mesh, np.eye(3)[:2], keys, height)
        z = mesh.positions[:, 2].max() + height
        if mesh.periodic:
            values = of_lattice(magnet, pixels, z, order, period_of(mesh), hidden_sides(mesh, chosen, Ms, m))
        else:
            values = field_derivative(magnet, pixels, z, order)
        return Image(kind, name, unit, f"MFM, {pretty(height, 'm')} above the top{of_region}", *pixels[:3], values)
    from femllg.imaging.beams import across, phase_shift, projection

    beam = _direction(keys.get("beam", "z"))
    pixels = _pixels(mesh, across(beam), keys)
    projected = projection(in_the_beam(magnet, pixels, period_of(mesh)) if mesh.periodic else magnet, pixels)
    along = f"beam along ({', '.join(f'{part:.3g}' for part in beam.round(12) + 0.0)}){of_region}"
    if kind == "xmcd":
        return Image(kind, "∫ M·ds", "A", f"XMCD, {along}", *pixels[:3], projected @ beam)
    return Image(kind, "phase", "rad", f"Lorentz phase, {along}", *pixels[:3], phase_shift(projected, pixels, beam))


def _require_view_of_lattice(mesh: Mesh, kind: str) -> None:
    if kind == "mfm" and "z" in mesh.periodic:
        raise InputError("image: the mesh repeats along z, so it has no top for an MFM tip to scan.")
    if kind == "lorentz" and mesh.periodic:
        raise InputError(
            "image: the Lorentz phase is not found for a periodic mesh, since it sums over all the copies and depends "
            "on where the sample ends. Take an xmcd image, or mesh a finite array."
        )


def _cells_of(mesh: Mesh, region: Any) -> np.ndarray:
    names = list(mesh.regions) if region is None else region if isinstance(region, list | tuple) else [region]
    if not names:
        raise InputError("region: the list is empty. Name a region, or leave the key out.")
    return np.isin(mesh.tags, names if region is None else [mesh.region_tag(name) for name in names])


def _length(given: Any, mesh: Mesh, name: str, zero: bool = False) -> float:
    """In metres. A bare number is in the mesh's unit, as the places of probes and of the stray field are."""
    try:
        bare = float(given)
    except (TypeError, ValueError):
        return positive(given, "m", name, zero)
    return positive(bare, "", name, zero) * mesh.scale


def _pixels(mesh: Mesh, axes: Floats, keys: Mapping[str, Any], height: float = 0.0) -> Pixels:
    """`height` is that of a tip, whose image reaches twice as far sideways, and has details down to a third of it."""
    counts = tile_counts(keys.get("tile"), mesh)
    shown = corners_of_tiles(mesh, counts) if mesh.periodic else mesh.positions
    sides = np.ptp(shown @ axes.T, axis=0)
    # An image shows whole cells, with no margin in the directions in which they repeat.
    margin = max(_MARGIN * sides.max(), 2 * height) * ~(np.abs(axes * mesh.period) > 0).any(axis=1)
    if "margin" in keys:
        margin = np.full(2, _length(keys["margin"], mesh, "margin", zero=True))
    count = int(np.clip(3 * (sides + 2 * margin).max() / height, _PIXELS, _MOST_PIXELS)) if height else _PIXELS
    count = whole(keys.get("pixels", count), "pixels", least=2)
    if count > _MOST_PIXELS:
        raise InputError(f"pixels: at most {_MOST_PIXELS} fit along a side, not {count}.")
    return Pixels.around(shown, axes, margin, count)


def _direction(given: Any) -> Floats:
    text = given.strip().lower().replace("−", "-") if isinstance(given, str) else ""
    if text in [sign + axis for sign in ("", "+", "-") for axis in "xyz"]:
        return np.eye(3)["xyz".index(text[-1])] * (-1 if text[0] == "-" else 1)
    try:
        beam = np.array(text.strip("()[]").split(",") if text else given, float)
    except (TypeError, ValueError):
        beam = np.zeros(0)
    if beam.shape != (3,) or not np.isfinite(beam).all() or not beam.any():
        raise InputError(f'beam: expected the direction in which it travels, as "-z" or 1,0,1; not {given!r:.60}.')
    beam /= abs(beam).max()
    return beam / np.linalg.norm(beam)
