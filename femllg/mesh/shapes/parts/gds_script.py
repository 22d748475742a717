"""Reads a GDSII layout in the child process, since a damaged one can crash gdstk."""

from functools import cache
from typing import Any

import gdstk
import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.mesh.repair import listed
from femllg.mesh.shapes.mesher import FILE

_MOST_POLYGONS = 200_000


def main(body: str, arguments: dict[str, Any]) -> dict[str, Any]:
    try:
        return _polygons(**arguments)
    except InputError as error:
        return {"refusal": str(error)}


def _polygons(layer: list[int], cell: str, unit: float, tolerance: float) -> dict[str, Any]:
    """All vertices in `unit`, where each polygon starts among them, and the spacing of the file's grid."""
    library = gdstk.read_gds(FILE, unit, tolerance)
    cells = {one.name: one for one in library.cells}
    tops = [one.name for one in library.top_level() if not one.name.startswith("$$$")]  # KLayout's own notes
    if not cell and len(tops) != 1:
        raise InputError(f"cell: missing. Choose one of the layout's cells: {listed(tops or cells)}")
    top: Any = cells[choice(cell or tops[0], cells, "cell")]
    present = sorted(library.layers_and_datatypes())
    chosen = [pair for pair in present if list(pair[: len(layer)]) == layer]
    if len({number for number, _ in chosen}) != 1:
        fault = f"the layout has no layer {'/'.join(map(str, layer))}" if layer else "missing"
        raise InputError(f"layer: {fault}. Choose from: {listed(f'{number}/{kind}' for number, kind in present)}")

    @cache
    def count(name: str) -> int:
        own: Any = cells[name]
        drawn = sum((one.layer, one.datatype) in chosen for one in own.polygons) + len(own.paths)
        for reference in own.references:
            if isinstance(reference.cell, str):
                raise InputError(f"file: the cell {name!r} uses the cell {reference.cell!r}, which the layout lacks")
            drawn += max(reference.repetition.size, 1) * count(reference.cell.name)
        return int(drawn)

    if count(top.name) > _MOST_POLYGONS:
        raise InputError(f"file: the cell {top.name!r} has more than {_MOST_POLYGONS} polygons. Choose a smaller cell")
    polygons = [one.points for number, kind in chosen for one in top.get_polygons(layer=number, datatype=kind)]
    if not polygons:
        raise InputError(f"layer: the cell {top.name!r} has nothing on it")
    return {
        "points": np.vstack(polygons),
        "starts": np.cumsum([len(points) for points in polygons])[:-1],
        "grid": library.precision / unit,
    }
