"""The `.fly` meshes of esys-escript: nodes, then cells, faces, contact and point elements, then tag names."""

import re

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines
from femllg.mesh.raw import Raw

_SHAPES = {b"Tet": "tetra", b"Hex": "hexahedron", b"Tri": "triangle", b"Rec": "quad"}
_FACE_OF = {b"Tet": "triangle", b"Hex": "quad"}  # "Tet4Face" lists a whole cell, the nodes of the face first


def read(source: Source) -> Raw:
    raw, lines = Raw("escript-fly"), Lines(source)
    while not (header := re.match(rb"\s*\dD-[Nn]odes\s+(\d+)", lines.next())):
        pass
    nodes = lines.table(int(header[1]))  # id, degree of freedom, tag, coordinates
    raw.set_nodes(nodes[:, 3:], nodes[:, 0])
    name = b""
    while lines and lines.peek() != b"Tags":
        name, count = lines.next().split()
        table = lines.table(int(count), int)
        match = re.fullmatch(rb"(?:Dudley_)?(Tet|Hex|Tri|Rec|Line|Point)\d+(Macro)?(Face)?(_Contact)?", name)
        if match is None:
            raise InputError(f"{decoded(name)!r} is not an escript element type")
        kind = None if match[4] else (_FACE_OF if match[3] else _SHAPES).get(match[1])
        if kind:
            raw.add(kind, table[:, 2:], table[:, 1], table[:, 0])
    if not lines and name[-6:] != b"Point1":
        raw.damage.append("the file ends before its table of points, so it may be cut short")
    for line in lines.take(len(lines.lines) - lines.at)[1:]:
        name, tag = line.rsplit(maxsplit=1)
        raw.region_names[int(tag)] = raw.surface_names[int(tag)] = decoded(name)
    return raw
