"""The cells of VTK's data model, which its legacy and XML files share."""

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.cell_data import region_tags
from femllg.mesh.raw import CORNERS, Raw
from femllg.numerics.arrays import Ints

# Linear, quadratic, Lagrange and Bézier types all list their corners first.
_TYPES = {
    "tetra": (10, 24, 71, 78),
    "pyramid": (14, 27, 37, 74, 81),
    "wedge": (13, 26, 31, 32, 73, 80),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_ROW_BY_ROW = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixel and voxel
_TRIANGLE = 5
_STRIP = 6
POLYGON = 7
_QUAD = 9
_WITHOUT_VOLUME = (0, 1, 2, 3, 4, 6, 7, 21, 35, 36, 68, 75)


def add_cells(raw: Raw, nodes: Ints, starts: Ints, ends: Ints, types: Ints, data: dict[str, np.ndarray]) -> None:
    """Cell k has the type `types[k]` and the nodes `nodes[starts[k]:ends[k]]`."""
    if len(starts) != len(types) or (starts < 0).any() or ends.max(initial=0) != len(nodes):
        raise InputError("the cells' offsets do not match their types and nodes. The file is damaged")
    sizes = ends - starts
    types = np.where(types == POLYGON, np.select([sizes == 3, sizes == 4], [_TRIANGLE, _QUAD], POLYGON), types)
    tags = region_tags(data, len(types), raw.warnings)
    for code in np.unique(types).tolist():
        if code in _WITHOUT_VOLUME:
            continue
        if code not in _KINDS:
            raise InputError(
                f"it holds cells of VTK type {code}. Apply ParaView's Tetrahedralize filter and save again"
            )
        kind, chosen = _KINDS[code], np.flatnonzero(types == code)
        if (short := sizes[chosen] < CORNERS[kind]).any():
            raise InputError(f"cell {chosen[short][0]} has too few nodes for its type {code}")
        corners = nodes[starts[chosen, None] + np.array(_ROW_BY_ROW.get(code, range(CORNERS[kind])))]
        raw.add(kind, corners, None if tags is None else tags[chosen], chosen)
    if not raw.has_solids and np.isin(types, (_STRIP, POLYGON)).any():
        raise InputError("it holds polygons or strips, and no 3-D cells. Apply ParaView's Triangulate filter")
