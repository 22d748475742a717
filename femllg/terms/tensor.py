"""A strain or a stress in any form that a user may give it. Shear is always the tensor's own component."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice, spelled, suggestion
from femllg.inputs.units import length_unit
from femllg.inputs.values import Value
from femllg.mesh import Mesh
from femllg.model.space import Space
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats
from femllg.terms.drive import Drive
from femllg.terms.vtk_fields import read_grid, sampled, spans

VOIGT = ("xx", "yy", "zz", "yz", "xz", "xy")
FILE_KEYS = ("file", "field", "order", "shear", "unit", "factor")

_VTK_ORDER = "xx yy zz xy yz xz"
_PLACES = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # of a tensor's entries in Voigt's order
_UNITS = {"strain": "", "stress": "Pa"}


def read_tensor(given: Any, key: str, space: Space) -> tuple[Floats, Drive]:
    """Patterns (parts, cells or 1, 3, 3), and a drive with the amount of each: the tensor is their weighted sum."""
    if isinstance(given, Mapping) and any(spelled(str(name), FILE_KEYS) for name in given):
        keys = Keys(given, FILE_KEYS, key)
        factor = Value(keys.get("factor", 1.0), _UNITS[key], f"{key}.factor", time=True)
        return _from_file(keys, space.mesh)[None][..., _PLACES], Drive.on_nodes(factor, space)
    if isinstance(given, Mapping):
        keys = Keys(given, (*VOIGT, *FILE_KEYS), key)
        for name, component in keys.items():  # for a message that names it
            Value(component, _UNITS[key], f"{key}.{name}", time=True)
        given = [keys.get(name, 0.0) for name in VOIGT]
    elif isinstance(given, np.ndarray) and given.shape[1:] == (3, 3):
        given = _symmetric(given.reshape(-1, 9), key)
    elif _has_three(given) and all(map(_has_three, given)):
        given = _from_rows(given, key)
    elif not callable(given) and (not isinstance(given, list | tuple | np.ndarray) or _has_three(given)):
        raise InputError(
            f"{key}: expected components by name, as {{xx = ..., xy = ...}}; six in the order {', '.join(VOIGT)}; "
            f"three rows of three; or {{file = ..., field = ...}}. Got {given!r:.60}."
        )
    value = Value(given, _UNITS[key], key, size=6, time=True)
    return np.eye(6)[:, None, _PLACES], Drive.on_nodes(value, space)


def _has_three(given: Any) -> bool:
    return isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", 1) > 0 and len(given) == 3


def _from_rows(rows: Any, key: str) -> list[Any]:
    entries = [
        [Value(entry, _UNITS[key], f"{key}[{i}][{k}]", time=True).describe() for k, entry in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    size = max((abs(entry) for row in entries for entry in row if isinstance(entry, float)), default=0.0)
    for i, k in ((0, 1), (0, 2), (1, 2)):
        a, b = entries[i][k], entries[k][i]
        if a != b and not (isinstance(a, float) and isinstance(b, float) and abs(a - b) <= 1e-9 * size):
            raise InputError(f"{key}: must be symmetric, but [{i}][{k}] and [{k}][{i}] differ. Make them the same.")
    return [rows[i][k] for i, k in ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))]


def _symmetric(values: Floats, name: str) -> Floats:
    """Six components from nine."""
    upper, lower = values[:, [0, 4, 8, 5, 2, 1]], values[:, [0, 4, 8, 7, 6, 3]]
    if np.abs(upper - lower).max() > 1e-4 * np.abs(values).max():
        raise InputError(f"{name}: the tensor is not symmetric. Of a displacement gradient, give the symmetric part.")
    return (upper + lower) / 2


def _from_file(keys: Keys, mesh: Mesh) -> Floats:
    """The six components at the centre of each cell, from point or cell data on any mesh that covers the magnet."""
    path = keys.need("file", "the path of a VTU file")
    if mesh.is_point:
        raise InputError(f"{keys.name}.file: a point has no place in a file's mesh. Give the components.")
    grid = read_grid(path, f"{keys.name}.file")
    names = _field_names(keys, {name: np.size(grid[name][0]) for name in grid.array_names})
    scale = length_unit(keys["unit"], f"{keys.name}.unit") if "unit" in keys else mesh.scale
    values = _sampled(grid, names, mesh, scale, keys.name)
    if not np.isfinite(values).all():
        raise InputError(f"{keys.name}.field: '{names[0]}' is not finite everywhere in the magnet.")
    if len(names) > 1 or values.shape[1] == 9:
        keys.refuse("order", "goes with one field of six components. Leave it out.")
        values = values if len(names) > 1 else _symmetric(values, f"{keys.name}.field")
    else:
        values = values[:, _order(keys, grid, names[0])]
    if keys.name == "stress":
        keys.refuse("shear", "a stress has one convention only. Leave it out.")
    if choice(keys.get("shear", "tensor"), ("tensor", "engineering"), f"{keys.name}.shear") == "engineering":
        values[:, 3:] /= 2
    return values


def _field_names(keys: Keys, widths: dict[str, int]) -> list[str]:
    name, tensors = f"{keys.name}.field", [field for field, width in widths.items() if width in (6, 9)]
    # A lone tensor under another name could be the strain where the stress is wanted, so it is not guessed.
    given = keys.get("field", keys.name)
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) not in (1, 6):
        raise InputError(f"{name}: expected one name, or six of scalars in the order {', '.join(VOIGT)}.")
    known = tensors if len(names) == 1 else [field for field, width in widths.items() if width == 1]
    for one in names:
        if spelled(str(one), known) is None:
            kind = "a field of 6 or 9 components" if len(names) == 1 else "a scalar field"
            hint = suggestion(str(one), known) if known else f"Its fields are: {', '.join(widths) or 'none'}."
            raise InputError(f"{name}: the file has no {kind[2:]} named {one!r}. {hint}")
    return [str(spelled(str(one), known)) for one in names]


def _order(keys: Keys, grid: Any, field: str) -> list[int]:
    """Where each of Voigt's components stands: as given, or as the file names them, or as VTK has them."""

    def components(text: str) -> list[str]:
        words = re.findall(r"[xyz]{2}(?![a-z])", text.lower().translate(str.maketrans("123", "xyz")))
        return ["".join(sorted(word)) for word in words]

    array = grid.GetCellData().GetArray(field) or grid.GetPointData().GetArray(field)
    named = components(" ".join(array.GetComponentName(k) or "" for k in range(6)))
    order = components(str(keys.get("order", " ".join(named) if sorted(named) == sorted(VOIGT) else _VTK_ORDER)))
    if sorted(order) != sorted(VOIGT):
        raise InputError(f'{keys.name}.order: expected each of the six components once, as in "{_VTK_ORDER}".')
    return [order.index(component) for component in VOIGT]


def _sampled(grid: Any, names: list[str], mesh: Mesh, scale: float, key: str) -> Floats:
    box = np.reshape(grid.bounds, (3, 2)).T * scale
    values, gaps = sampled(grid, names, mesh.centroids / scale)
    if (gaps > 0).mean() > 0.25 or (gaps * scale > mesh.longest_edges).any():
        raise InputError(
            f"{key}.file: its mesh does not cover the magnet. {spans(box, mesh.positions)} If its coordinates are in "
            'another unit, give that, as unit = "m".'
        )
    return values
