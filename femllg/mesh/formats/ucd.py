"""AVS UCD, as magpar writes it, and the multi-step variant, of which the first step is read."""

import re

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines, Rows, numbers
from femllg.mesh.raw import Index, Raw, integers

# The apex of a pyramid comes first. A second-order cell has a 2 after its name.
_KINDS = {
    b"tet": ("tetra", range(4)),
    b"pyr": ("pyramid", [1, 2, 3, 4, 0]),
    b"prism": ("wedge", range(6)),
    b"hex": ("hexahedron", range(8)),
    b"tri": ("triangle", range(3)),
    b"quad": ("quad", range(4)),
    b"line": None,
    b"pt": None,
}


def read(source: Source) -> Raw:
    raw, lines = Raw("avs-ucd"), Lines(source, b"#")
    header = lines.integers()
    stepped = len(header) == 1
    if stepped:
        lines.take(2)
        header = lines.integers()
    nodes = lines.table(header[0])
    raw.set_nodes(nodes[:, 1:], nodes[:, 0])

    text = b"\n".join(lines.take(header[1])).lower()
    if re.match(rb"\S+\s+\S+\s+[a-z]", lines.peek().lower()):
        lines.require_end_of_table()
    codes = {name: b"%d" % code for code, name in enumerate(_KINDS)}
    for word in set(re.findall(rb"[a-z]+", text)) - codes.keys():
        raise InputError(f"{decoded(word)!r}, among the cells that start here, is not a UCD cell type")
    text = re.sub(rb"([a-z]+)2?", lambda match: codes[match[1]], text)
    rows = Rows(text, numbers(text, int))
    for code, known in enumerate(_KINDS.values()):
        if known:
            chosen = rows.column(2) == code
            raw.add(known[0], rows.take(chosen, known[1], 3), rows.column(1)[chosen], rows.column(0)[chosen])

    if lines and (lines.integers()[0] if stepped else header[2]):
        _node_data(raw, lines)
    elif not stepped and header[2]:
        raw.damage.append("node data are announced, but none follow. The file may be cut short")
    return raw


def _node_data(raw: Raw, lines: Lines) -> None:
    count, *widths = lines.integers()
    widths += lines.values(count - len(widths))
    names = [decoded(line.split(b",")[0]) for line in lines.take(count)]
    table = lines.table(len(raw.points))
    rows = Index(integers(table[:, 0])).find(raw.node_ids)
    if table.shape[1] != 1 + sum(widths) or (rows < 0).any():
        raise InputError("the node data that start here do not match their header or the nodes")
    raw.point_data = dict(zip(names, np.split(table[rows, 1:], np.cumsum(widths)[:-1], axis=1), strict=True))
