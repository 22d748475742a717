"""Netgen's own `.vol` format and its neutral format."""

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines, Rows
from femllg.mesh.raw import CORNERS, Raw

# By number of nodes. Corners come first.
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 8: "hexahedron", 20: "hexahedron"}
_SOLIDS |= {6: "wedge", 12: "wedge", 15: "wedge"}
_FACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"}


def read_vol(source: Source) -> Raw:
    raw, lines = Raw("netgen-vol"), Lines(source, b"#")
    keyword = b""
    while lines and (keyword := lines.next().strip()) != b"endmesh":
        if keyword == b"points":
            raw.set_nodes(lines.table(lines.count()), first=1)
        elif keyword == b"volumeelements":
            if count := lines.count():
                rows = lines.rows(count, int)
                _add(raw, rows, _SOLIDS, rows.column(1), tag=0, skip=2)
        elif keyword in (b"surfaceelements", b"surfaceelementsgi", b"surfaceelementsuv"):
            if count := lines.count():
                rows = lines.rows(count)
                _add(raw, rows, _FACES, rows.column(4), tag=1, skip=5)
        elif keyword in (b"materials", b"bcnames"):
            names = raw.region_names if keyword == b"materials" else raw.surface_names
            for line in lines.take(lines.count()):
                tag, *name = line.split(maxsplit=1)
                if name and name[0].strip() != b"default":  # what Netgen calls everything that has no name
                    names[int(tag)] = decoded(name[0])
        else:
            continue
        lines.require_end_of_table()
    if keyword != b"endmesh" and not raw.region_names:  # old versions write no endmesh
        raw.warnings.append("the file does not close with endmesh. If its regions should have names, it is cut short")
    if not raw.has_solids:  # in two dimensions the faces have the materials, and the edges the boundary conditions
        raw.surface_names = raw.region_names
    return raw


def read_neutral(source: Source) -> Raw:
    raw, lines = Raw("netgen-neutral"), Lines(source, b"#")
    points = lines.table(lines.count())
    raw.set_nodes(points, first=1)
    for kinds in (_SOLIDS, _FACES) if points.shape[1] == 3 else (_FACES,):
        if lines and (count := lines.count()):
            rows = lines.rows(count, int)
            _add(raw, rows, kinds, rows.lengths - 1, tag=0, skip=1)
    if len(lines.peek().split()) > 1:  # a count of edges may follow
        lines.require_end_of_table()
    return raw


def _add(raw: Raw, rows: Rows, kinds: dict[int, str], sizes: np.ndarray, tag: int, skip: int) -> None:
    for size in np.unique(sizes).tolist():
        if size not in kinds:
            raise InputError(f"this table holds an element of {size:g} nodes, which is no kind that Netgen writes")
        chosen = sizes == size
        nodes = rows.take(chosen, range(CORNERS[kinds[size]]), skip)
        raw.add(kinds[size], nodes, rows.column(tag)[chosen], np.flatnonzero(chosen) + 1)
