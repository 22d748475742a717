"""The key `fineness` of [mesh], which divides every cell size of a case, whatever its kind of mesh."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from femllg.errors import InputError
from femllg.inputs.formula import Formula
from femllg.inputs.keys import flag, spelled
from femllg.inputs.scope import scope_of, scoped
from femllg.inputs.settings import counted
from femllg.inputs.units import number_or_formula, quantity
from femllg.mesh.mesh import metres_per
from femllg.mesh.scale import length
from femllg.model.material import Material

KEY = "fineness"
_SIZES = ("cell_size", "cell_height")
_RANGE = (1e-3, 1e3)
_ROUNDING = 0.01  # bricks: room for a fineness such as 1.333


class Finer(NamedTuple):
    """Stands for a material before a mesher, which asks it only for the cell size that it needs."""

    material: Material
    fineness: float

    def _largest_cell(self) -> float:
        return self.material._largest_cell() / self.fineness


def needs(materials: Mapping[str, Material], table: Mapping[str, Any]) -> dict[str, Finer]:
    """What a mesher is given for the materials, so that its default cell size follows the [mesh] table's fineness."""
    return {name: Finer(material, fineness_of(table)) for name, material in materials.items()}


def fineness_of(table: Mapping[str, Any]) -> float:
    return checked(table.get(spelled(KEY, table) or KEY, 1))


def checked(given: Any) -> float:
    fineness = quantity(given, "", KEY)
    if not _RANGE[0] <= fineness <= _RANGE[1]:
        raise InputError(f"{KEY}: expected a positive factor, such as 2 for cells of half the size, not {given!r}.")
    return fineness


def kind_of(table: Mapping[str, Any]) -> str:
    """How a [mesh] table gets its cells: from "gmsh", as a "box", from a "file", or not at all, as a "point"."""
    if spelled("shape", table) or spelled("part", table):
        return "gmsh"
    return next((kind for kind in ("box", "file") if spelled(kind, table)), "point")


def applied(table: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """A [mesh] table with the same meaning but no `fineness`, and the parts into which its edges are then to be cut."""
    fineness = fineness_of(table)
    rest = {key: value for key, value in table.items() if key != spelled(KEY, table)}
    kind = kind_of(table)
    if fineness == 1:
        return rest, 1
    if kind == "gmsh":
        unit = spelled("unit", table)
        return _with_smaller_cells(rest, fineness, metres_per(table[unit])) if unit else rest, 1
    if kind == "box":
        return _with_more_bricks(rest, fineness), 1
    if kind == "point":
        raise InputError(f"{KEY}: a point has no cells to refine.")
    if fineness % 1:
        raise InputError(f"{KEY}: each edge of a file's mesh is cut into so many parts, so {fineness:g} must be whole.")
    return rest, int(fineness)


def refined_bricks(table: Mapping[str, Any]) -> dict[int, int]:
    """The counts of a box that `fineness` multiplies, by axis. Faulty ones are left for `box` to refuse.

    A film's m cannot vary along z, and a single row of bricks is a model of m(x). Both stay what they are.
    """
    cells = table.get(spelled("cells", table) or "")
    if not isinstance(cells, list) or len(cells) != 3:
        return {}
    cells = [counted(count, "cells") for count in cells]
    if not all(type(count) in (int, float) and count >= 1 and count % 1 == 0 for count in cells):
        return {}
    counts = dict(enumerate(map(int, cells)))
    if flag(table.get(spelled("film", table) or "", False), "film"):
        del counts[2]
    if cells.count(1) == 2:
        return {axis: count for axis, count in counts.items() if count > 1} or counts
    return counts


def ladder(table: Mapping[str, Any]) -> list[float]:
    """Three values of `fineness` that suit a [mesh] table, from its own upwards."""
    own = fineness_of(table)
    kind = kind_of(table)
    step = 0.5 if kind == "gmsh" else 1.0
    # Only whole factors keep the borders of a box's regions on the faces of its bricks.
    if kind == "box" and not spelled("regions", table) and (counts := refined_bricks(applied(table)[0])):
        common = math.gcd(*counts.values())
        # About half as many bricks again. Even counts stay even, which keeps the mirror planes.
        step = 2 * max(round(common / 4), 1) / common if common > 1 else 1.0
    return [float(f"{own * (1 + rung * step):.6g}") for rung in range(3)]


def _with_more_bricks(table: dict[str, Any], fineness: float) -> dict[str, Any]:
    key = spelled("cells", table)
    if key is None or not (counts := refined_bricks(table)):
        return table
    cells = list(table[key])
    for axis, count in counts.items():
        cells[axis] = max(round(count * fineness), 1)
        if abs(cells[axis] - count * fineness) > _ROUNDING:
            raise InputError(
                f"{KEY}: {fineness:g} times the {count} bricks along {'xyz'[axis]} is no whole number. Choose another."
            )
    return table | {key: cells}


def _with_smaller_cells(value: Any, fineness: float, scale: float) -> Any:
    """Every size of a cell divided: those of the mesh, of its parts and of its finer places."""
    if isinstance(value, list):
        return [_with_smaller_cells(item, fineness, scale) for item in value]
    if not isinstance(value, dict):
        return value
    table = {key: _with_smaller_cells(item, fineness, scale) for key, item in value.items()}
    for key, size in table.items():
        if name := spelled(key, _SIZES):
            if isinstance(size, str) and isinstance(number_or_formula(size, "m", name), Formula):
                table[key] = scoped(f"({size}) / {fineness!r}", scope_of(size))
            else:
                table[key] = length(size, scale, name) / fineness
    return table
