"""Gambit's neutral format: element groups are regions, and boundary conditions on element faces are surfaces."""

import re
from collections import defaultdict

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines, numbers, require_count
from femllg.mesh.raw import Group, Raw, SideSet, SideTable, require_length

# By type and number of nodes. The nodes of a brick or pyramid run row by row, edge nodes among them.
_KINDS: dict[int, tuple[str, dict[int, tuple[int, ...]]]] = {
    2: ("quad", {4: (0, 1, 2, 3), 8: (0, 2, 4, 6), 9: (0, 2, 4, 6)}),
    3: ("triangle", {3: (0, 1, 2), 6: (0, 2, 4), 7: (0, 2, 4)}),
    4: (
        "hexahedron",
        {8: (0, 1, 3, 2, 4, 5, 7, 6), 20: (0, 2, 7, 5, 12, 14, 19, 17), 27: (0, 2, 8, 6, 18, 20, 26, 24)},
    ),
    5: ("wedge", {6: (0, 1, 2, 3, 4, 5), 15: (0, 2, 5, 9, 11, 14), 18: (0, 2, 5, 12, 14, 17)}),
    6: ("tetra", {4: (0, 1, 2, 3), 10: (0, 2, 5, 9)}),
    7: ("pyramid", {5: (0, 1, 3, 2, 4), 13: (0, 2, 7, 5, 12), 14: (0, 2, 8, 6, 13)}),
}
_SIDES: SideTable = {
    "tetra": [(1, 0, 2), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5), (0, 2, 1), (3, 4, 5)],
    "hexahedron": [(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (0, 3, 2, 1), (4, 5, 6, 7)],
}


def read(source: Source) -> Raw:
    raw, lines = Raw("gambit-neutral"), Lines(source)
    while b"NUMNP" not in lines.next():
        pass
    nodes, elements, groups, conditions = lines.integers()[:4]
    while lines:
        title = lines.next().strip()
        if title == b"ENDOFSECTION" or title.startswith(b"/"):
            continue
        size = lines.until(b"ENDOFSECTION")
        end = lines.at + size
        if title.startswith(b"NODAL COORDINATES"):
            table = lines.table(require_count(nodes, size, "nodes"))
            raw.set_nodes(table[:, 1:], table[:, 0])
            lines.require_end_of_table()
        elif title.startswith(b"ELEMENTS/CELLS"):
            _elements(raw, lines, require_count(elements, size, "elements"))
            lines.require_end_of_table()
        elif title.startswith(b"ELEMENT GROUP"):
            raw.groups.append(_group(lines, end))
        elif title.startswith(b"BOUNDARY CONDITIONS"):
            _boundary(raw, lines, size - 1)
            conditions -= 1
        lines.at = end
    if len(raw.groups) < groups:
        raw.warnings.append(f"{groups} element groups are announced, but the file holds {len(raw.groups)}")
    if conditions > 0:
        raw.warnings.append(f"{conditions} of the boundary conditions that are announced are missing")
    return raw


def _elements(raw: Raw, lines: Lines, count: int) -> None:
    rows = defaultdict(list)
    for _ in range(count):
        number, code, size, *nodes = lines.integers()
        nodes += lines.values(size - len(nodes))
        if code != 1:  # an edge
            if code not in _KINDS or size not in _KINDS[code][1]:
                raise InputError(f"element {number}, of type {code} with {size} nodes, is no kind that femllg knows")
            rows[_KINDS[code][0]].append([number, 0, *(nodes[corner] for corner in _KINDS[code][1][size])])
    raw.add_rows(rows)


def _group(lines: Lines, end: int) -> Group:
    tag, count, _, flags = map(int, re.findall(rb":\s*(-?\d+)", lines.next()))
    unnamed = lines.line_numbers[lines.at] > lines.line_numbers[lines.at - 1] + 1
    name = None if unnamed else decoded(lines.next())
    members = lines.flat(end - lines.at, int)[flags:]
    require_count(count, len(members), "elements of the group")
    if len(members) > count + 1:  # some writers leave their one flag out of the count of flags
        require_length(len(members), count, f"group {tag}", "elements")
    return Group(tag, name, members[len(members) - count :])


def _boundary(raw: Raw, lines: Lines, size: int) -> None:
    match = re.fullmatch(rb"\s*(\S.*?)\s+([01])\s+(\d+)\s+(\d+)[\s\d-]*", lines.next())
    if match and match[2] == b"1" and int(match[3]):  # faces of elements, not nodes
        values = numbers(b" ".join(lines.take(size)))
        if len(values) != 3 * int(match[3]):  # the values that are announced for each face are often left out
            require_length(len(values) // (3 + int(match[4])), int(match[3]), decoded(match[1]), "faces")
        table = values.reshape(int(match[3]), -1).astype(np.int64)
        raw.side_sets.append(SideSet(None, decoded(match[1]), table[:, 0], table[:, 2], _SIDES))
