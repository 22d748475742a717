"""The places of probes, from their keys."""

import math
import re
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.settings import whole
from femllg.inputs.units import has_unit, magnitudes, quantity
from femllg.mesh import Mesh
from femllg.model.tables import Keys, tables
from femllg.numerics.arrays import Floats
from femllg.output.probes import Places

_KINDS = ("points", "line", "grid")
_NAME = re.compile(r"[^\W_][\w-]{0,59}")  # it names a file
_MOST_PLACES = 2**22  # of one probe, which then writes 50 MB a row
_TINY = 1e-5  # of the mesh's extent: coordinates that are all below this were meant as metres


def probe_places(given: Any, mesh: Mesh) -> list[Places]:
    """The places of each table of keys. Bare numbers are in the mesh's unit."""
    found: list[Places] = []
    for keys in tables(given, ("name", *_KINDS), "probes"):
        if mesh.is_point:
            raise InputError(f"{keys.name}: a point has no places to probe. Its m is in the table.")
        name = keys.need("name", 'the probe a name, such as name = "axis"')
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f"{keys.name}.name: {name!r:.70} cannot name a file. Use up to 60 letters, digits, _ or -."
            )
        if name.casefold() in (one.name.casefold() for one in found):
            raise InputError(f"{keys.name}.name: another probe is called '{name}' already. Choose another.")
        kinds = [kind for kind in _KINDS if kind in keys]
        if len(kinds) != 1:
            also = f", not {' and '.join(kinds)}" if kinds else ""
            raise InputError(f"{keys.name}: give one of points, line or grid{also}.")
        kind = kinds[0]
        where = f"{keys.name}.{kind}"
        positions = {"points": _points, "line": _line, "grid": _grid}[kind](keys[kind], mesh, where)
        if 0 < np.abs(positions).max() < _TINY * np.ptp(mesh.positions, axis=0).max():
            raise InputError(
                f"{where}: the coordinates are far smaller than the mesh. Bare numbers are in its unit, {mesh.unit}; "
                'or write each with a unit, as in "50 nm".'
            )
        found.append(Places(name, kind, positions))
    return found


def _points(given: Any, mesh: Mesh, name: str) -> Floats:
    if has_unit(given):
        given = magnitudes(given, "m", name) / mesh.scale
    if not _is_list(given) or not len(given):
        raise InputError(f"{name}: expected a list of places, such as [[10, 5, 0], [20, 5, 0]].")
    _require_room(len(given), name)
    return np.array([_place(place, mesh, name) for place in (given if _is_list(given[0]) else [given])])


def _line(given: Any, mesh: Mesh, name: str) -> Floats:
    keys = Keys(given, ("from", "to", "count"), name)
    ends = [
        _place(keys.need(key, f"that end of the line, such as {key} = [0, 20, 1]"), mesh, f"{name}.{key}")
        for key in ("from", "to")
    ]
    count = whole(keys.need("count", "the number of places, such as count = 200"), f"{name}.count", 2)
    _require_room(count, f"{name}.count")
    if np.array_equal(ends[0], ends[1]):
        raise InputError(f"{name}: from and to are the same place. For one place, use points.")
    return np.linspace(ends[0], ends[1], count)


def _grid(given: Any, mesh: Mesh, name: str) -> Floats:
    keys = Keys(given, ("from", "to", "count"), name)
    counts = keys.need("count", "the number of places along x, y and z, such as count = [50, 20, 1]")
    if not _is_list(counts) or len(counts) not in (2, 3):
        raise InputError(f"{name}.count: expected the numbers of places along x, y and z, such as [50, 20, 1].")
    counts = [whole(count, f"{name}.count") for count in (*counts, 1)[:3]]
    _require_room(math.prod(counts), f"{name}.count")
    start = _place(keys["from"], mesh, f"{name}.from") if "from" in keys else mesh.positions.min(axis=0)
    end = _place(keys["to"], mesh, f"{name}.to") if "to" in keys else mesh.positions.max(axis=0)
    axes = []
    for axis, first, last, count in zip("xyz", start, end, counts, strict=True):
        if count > 1 and first == last:
            raise InputError(f"{name}.count: from and to have the same {axis}, so the count along {axis} must be 1.")
        axes.append(np.linspace(first, last, count) if count > 1 else np.array([(first + last) / 2]))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _place(given: Any, mesh: Mesh, name: str) -> Floats:
    if not _is_list(given) or len(given) != 3:
        raise InputError(f"{name}: expected a place as three coordinates, [x, y, z], not {given!r:.60}.")
    return np.array([quantity(part, "m", name) * (mesh.scale if _is_bare(part) else 1.0) for part in given])


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0


def _is_bare(given: Any) -> bool:
    if not isinstance(given, str):
        return not has_unit(given)
    try:
        float(given)
    except ValueError:
        return False
    return True


def _require_room(count: int, name: str) -> None:
    if count > _MOST_PLACES:
        raise InputError(f"{name}: a probe has at most {_MOST_PLACES:,} places. For the whole state, use snapshots.")
