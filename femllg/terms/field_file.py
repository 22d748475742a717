"""An applied field from an OVF or a VTK file."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError, blamed
from femllg.inputs.keys import spelled
from femllg.inputs.units import length_unit, quantity
from femllg.mesh import Mesh
from femllg.mesh.formats.source import Source
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats
from femllg.states import ovf
from femllg.terms.sites import Sites
from femllg.terms.vtk_fields import VTK_ENDINGS, read_grid, sampled, spans

_GAP = 0.25  # of a cell's size: how far a curved surface of the magnet may stand out of the file's
_ROUNDING = 1e-3  # of a cell's size
_SYMBOLS = {"A/m": "H", "T": "B"}
_NO_UNITS = ("", "1", "none", "unspecified")


def read_field(keys: Keys, sites: Sites, mesh: Mesh, unit: str, warnings: list[str]) -> Floats:
    """The field (sites, 3) in `unit`, which is "A/m" or "T". A file that states another unit is converted."""
    name = f"{keys.name}.file"
    if not isinstance(keys["file"], str | os.PathLike) or not Path(keys["file"]).is_file():
        raise InputError(f"{name}: there is no file {str(keys['file'])!r:.200}.")
    path = Path(keys["file"])
    scale = length_unit(keys["unit"], f"{keys.name}.unit") if "unit" in keys else None
    shift = _shift(keys)
    if path.suffix.lower() in VTK_ENDINGS:
        values, gaps, box = _from_vtk(path, keys, sites.points - shift, mesh, scale, unit)
    else:
        keys.refuse("field", "an OVF file holds one field. Leave it out.")
        with blamed(name):
            grid, size = _read_ovf(path, mesh, scale, unit, warnings)
        points = sites.points - shift
        inside = points.clip(grid.low, grid.high)
        values = size * _interpolated(grid, inside)
        gaps = np.linalg.norm(points - inside, axis=1)
        box = np.array([grid.low, grid.high])
    extents = spans(box + shift, sites.points)
    advice = 'Give its unit of length, as unit = "m"; move it with shift; or confine the field to a region.'
    if (gaps > _GAP * sites.spacing).any():
        raise InputError(f"{name}: it does not cover the magnet. {extents} {advice}")
    if (outside := (gaps > _ROUNDING * sites.spacing).mean()) >= 0.5:
        warnings.append(f"{name}: {outside:.0%} of the magnet lies just outside and takes the nearest value. {extents}")
    if not np.isfinite(values).all():
        raise InputError(f"{name}: the field is not finite everywhere in the magnet.")
    if not values.any():
        warnings.append(f"{name}: has no effect, since it is zero throughout the magnet. {extents}")
    return values


def _shift(keys: Keys) -> Floats:
    given = keys.get("shift", (0, 0, 0))
    if not isinstance(given, list | tuple | np.ndarray) or np.shape(given) != (3,):
        raise InputError(f'{keys.name}.shift: expected three lengths, such as ["-50 nm", 0, 0], not {given!r:.60}.')
    return np.array([quantity(length, "m", f"{keys.name}.shift") for length in given])


def _read_ovf(path: Path, mesh: Mesh, scale: float | None, unit: str, warnings: list[str]) -> tuple[ovf.Field, float]:
    """The grid, and the size in `unit` of its values' unit."""
    source = Source(path)
    with source.blamed():
        if not ovf.is_ovf(source):
            raise InputError("it is no OVF file, and has not the ending of a VTK file. Save the field as .ovf or .vtu")
        grid = ovf.read(source, mesh.scale, warnings, scale)
        words = set(re.sub(r'[{}"]', " ", grid.unit).split())
        if all(word.lower() in _NO_UNITS for word in words):
            return grid, 1.0
        try:
            (word,) = words
            return grid, quantity(f"1 {word}", unit, "unit")
        except ValueError:
            raise InputError(f"its values are in '{grid.unit}', which is no unit of a magnetic field") from None


def _interpolated(grid: ovf.Field, points: Floats) -> Floats:
    """Trilinear between the cells' centres, and on to the grid's sides. Scattered points give the nearest value."""
    from scipy.interpolate import NearestNDInterpolator, RegularGridInterpolator

    if not grid.shape:
        return NearestNDInterpolator(grid.centres, grid.values)(points)
    values = grid.values.reshape(*grid.shape[::-1], 3)
    for axis in range(3):
        values = values.repeat(2 if values.shape[axis] == 1 else 1, axis)
    steps = [np.arange(count, dtype=float) for count in values.shape[:3]]
    between = RegularGridInterpolator(steps, values, bounds_error=False, fill_value=None)
    return between(((points - grid.centres[0]) / grid.step)[:, ::-1])


def _from_vtk(
    path: Path, keys: Keys, points: Floats, mesh: Mesh, scale: float | None, unit: str
) -> tuple[Floats, Floats, Floats]:
    grid = read_grid(path, f"{keys.name}.file")
    names = _field_names(keys, {name: np.size(grid[name][0]) for name in grid.array_names}, _SYMBOLS[unit])
    scale = scale or float(np.ravel(grid.field_data.get("metres_per_unit", mesh.scale))[0])
    if any(name in grid.cell_data for name in names):
        grid = grid.cell_data_to_point_data()
    box = np.reshape(grid.bounds, (3, 2)).T * scale
    values, gaps = sampled(grid, names, points / scale)
    return values, gaps * scale, box


def _field_names(keys: Keys, widths: dict[str, int], symbol: str) -> list[str]:
    """One vector, or three scalars. Only the key's own name is a default, since H and B differ in their unit."""
    given: Any = keys.get("field", symbol)
    wanted = [str(one) for one in given] if isinstance(given, list | tuple) else [str(given)]
    if len(wanted) not in (1, 3):
        raise InputError(f"{keys.name}.field: expected the name of a vector, or those of its three components.")
    scalars = [name for name, width in widths.items() if width == 1]
    vectors = [name for name, width in widths.items() if width == 3]
    attempts = [(wanted, scalars if len(wanted) == 3 else vectors)]
    if len(wanted) == 1:
        attempts += [([f"{wanted[0]}{joint}{axis}" for axis in "xyz"], scalars) for joint in ("", "_")]
    for names, known in attempts:
        found = [spelled(name, known) for name in names]
        if all(found):
            return [str(name) for name in found]
    raise InputError(
        f"{keys.name}.field: the file has no field {given!r}. Its vectors are: {', '.join(vectors) or 'none'}; and its "
        f"scalars: {', '.join(scalars[:20]) or 'none'}. Give field as the name of a vector, or as three of scalars."
    )
