"""Medit's text format: keywords, each followed by a count and that many records, which end in a reference."""

import re

from femllg.errors import InputError
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import numbers
from femllg.mesh.raw import Raw

_KINDS = {
    "tetrahedra": "tetra",
    "pyramids": "pyramid",
    "prisms": "wedge",
    "pentahedra": "wedge",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "triangles": "triangle",
    "quadrilaterals": "quad",
}


def read(source: Source) -> Raw:
    raw, dimension, line = Raw("medit-ascii"), 3, 1
    text = re.sub(rb'#[^\n]*|"[^"\n]*"', b"", source.data)
    parts = re.split(rb"(?<!\S)(?!nan|inf)([A-Za-z]\w+)", text)
    for before, word, body in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True):
        source.line = line = line + before.count(b"\n")
        keyword = re.sub(r"[pq]\d$", "", word.decode().lower())  # TetrahedraP2 and the like list their corners first
        if keyword == "end":
            return raw
        if keyword == "dimension":
            dimension = int(body)
        elif keyword == "vertices" or keyword in _KINDS:
            values = numbers(body, float if keyword == "vertices" else int)
            count, values = int(values[0]), values[1:]
            if not count and not len(values):
                continue
            width = 1 + (dimension if keyword == "vertices" else _nodes(_KINDS[keyword], word))
            if count <= 0 or len(values) != count * width:
                raise InputError(f"{count} {keyword} are announced, but {len(values)} numbers follow")
            table = values.reshape(count, -1)
            if keyword == "vertices":
                raw.set_nodes(table[:, :-1], first=1)
            else:
                raw.add(_KINDS[keyword], table[:, :-1], table[:, -1], range(1, count + 1))
    return raw  # many writers leave out End


def _nodes(kind: str, keyword: bytes) -> int:
    """The nodes of an element of the order with which its keyword ends."""
    n = 1 + (int(keyword[-1:]) if keyword[-1:].isdigit() else 1)  # along an edge
    triangle = n * (n + 1) // 2
    return {
        "triangle": triangle,
        "quad": n**2,
        "tetra": triangle * (n + 2) // 3,
        "pyramid": triangle * (2 * n + 1) // 3,
        "wedge": triangle * n,
        "hexahedron": n**3,
    }[kind]
