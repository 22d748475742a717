"""Patran's neutral format: packets in fixed columns. The property id of an element is its region."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import require_count
from femllg.mesh.raw import CORNERS, SOLIDS, Group, Raw

_SHAPES = {3: "triangle", 4: "quad", 5: "tetra", 6: "pyramid", 7: "wedge", 8: "hexahedron"}
_NODE, _ELEMENT, _COMPONENT, _SUMMARY, _END = 1, 2, 21, 26, 99
_FACE_MEMBERS = (7, 8)  # the codes by which a named component lists faces
_SOLID_MEMBERS = range(9, 13)


def read(source: Source) -> Raw:
    raw, lines, at = Raw("patran-neutral"), source.data.splitlines(), 0
    ids, points, components = [], [], {}
    rows: dict[str, list[list[int]]] = defaultdict(list)
    shells: list[tuple[str, list[int]]] = []
    announced, elements = [0, 0], 0
    while at < len(lines):
        header, at = lines[at], at + 1
        source.line = at
        if not header.strip():
            continue
        packet, (number, value, count, *more) = int(header[:2]), _integers(header[2:42].ljust(40))
        if packet == _END:
            break
        cards = lines[at : at + require_count(count, len(lines) - at, "lines")]
        at += count
        if packet == _SUMMARY:
            announced = more[:2]
        elif packet == _NODE:
            ids.append(number)
            points.append([float(cards[0][k : k + 16].upper().replace(b"D", b"E")) for k in (0, 16, 32)])
        elif packet == _ELEMENT:
            elements += 1
            if kind := _SHAPES.get(value):
                nodes = _integers(cards[1][:80].rstrip())[: CORNERS[kind]]
                if len(nodes) < CORNERS[kind]:
                    raise InputError(f"element {number} has too few nodes")
                rows[kind].append([number, _integers(cards[0][:24].ljust(24))[2], *nodes])
        elif packet == _COMPONENT and cards:
            pairs = [entry for card in cards[1:] for entry in _integers(card[:80].rstrip())][:value]
            members, name = list(zip(pairs[::2], pairs[1::2], strict=False)), decoded(cards[0])
            components[frozenset(member for code, member in members if code % 100 in _SOLID_MEMBERS)] = name
            if faces := [member for code, member in members if code % 100 in _FACE_MEMBERS]:
                shells.append((name, faces))
    else:
        raw.damage.append("the file does not close with packet 99, so it may be cut short")
    source.line = None
    require_count(announced[1], elements, "elements")
    raw.set_nodes(np.reshape(points, (-1, 3)), ids)
    raw.add_rows(rows)

    if raw.has_solids:
        raw.region_names = _names(rows, SOLIDS, components)
        raw.groups = [Group(None, name, np.array(faces), selection=True) for name, faces in shells]
    else:
        raw.surface_names = _names(rows, CORNERS, {frozenset(faces): name for name, faces in shells})
    return raw


def _names(rows: dict[str, list[list[int]]], kinds: Iterable[str], named: dict[frozenset[int], str]) -> dict[int, str]:
    """The name of each property whose elements are just those of a component."""
    members = defaultdict(set)
    for number, tag, *_ in (row for kind in kinds for row in rows.get(kind, [])):
        members[tag].add(number)
    return {tag: named.get(frozenset(elements), "") for tag, elements in members.items()}


def _integers(card: bytes) -> list[int]:
    return [int(card[k : k + 8].strip() or 0) for k in range(0, len(card), 8)]
