"""I-DEAS universal files: datasets of nodes (2411), elements (2412) and groups (2467 and its relatives)."""

from collections import defaultdict

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines
from femllg.mesh.raw import SOLIDS, Group, Raw, integers

# By number of nodes. Edge nodes lie between the corners, not after them.
_SOLIDS = {
    4: ("tetra", (0, 1, 2, 3)),
    10: ("tetra", (0, 2, 4, 9)),
    5: ("pyramid", (0, 1, 2, 3, 4)),
    13: ("pyramid", (0, 2, 4, 6, 12)),
    6: ("wedge", (0, 1, 2, 3, 4, 5)),
    15: ("wedge", (0, 2, 4, 9, 11, 13)),
    24: ("wedge", (0, 3, 6, 15, 18, 21)),
    8: ("hexahedron", (0, 1, 2, 3, 4, 5, 6, 7)),
    20: ("hexahedron", (0, 2, 4, 6, 12, 14, 16, 18)),
    32: ("hexahedron", (0, 3, 6, 9, 20, 23, 26, 29)),
}
_FACES = {3: ("triangle", (0, 1, 2)), 6: ("triangle", (0, 2, 4)), 4: ("quad", (0, 1, 2, 3)), 8: ("quad", (0, 2, 4, 6))}
_GROUP_ENTRY = {2467: 4, 2477: 4, 2452: 4, 2435: 4, 2432: 2, 2430: 2, 2429: 2, 2417: 2}  # numbers for each member
_ELEMENT = 8  # the type code of a member that is an element


def read(source: Source) -> Raw:
    raw, lines = Raw("ideas-unv"), Lines(source)
    nodes: list[list[float]] = []
    elements: dict[str, list[list[int]]] = defaultdict(list)
    while lines:
        if lines.next().strip() != b"-1" or lines.peek() == b"-1":
            continue
        if not lines:
            raw.damage.append("its last dataset is opened but holds nothing, so the file may be cut short")
            break
        dataset = lines.next().split()[0]
        size = lines.until(b"-1")
        end = lines.at + size
        if dataset in (b"2411", b"781"):
            nodes += lines.flat(size).reshape(-1, 7)[:, [0, 4, 5, 6]].tolist()
        elif dataset in (b"2412", b"780"):
            while lines.at < end:
                _element(lines, elements)
        elif dataset.isdigit() and int(dataset) in _GROUP_ENTRY:
            while lines.at < end:
                raw.groups.append(_group(lines, _GROUP_ENTRY[int(dataset)]))
        lines.at = end + 1
    source.line = None
    if nodes:
        raw.set_nodes([node[1:] for node in nodes], [node[0] for node in nodes])
    # Without groups, the material tells regions apart, or failing that the physical property.
    cells = elements.keys() & SOLIDS or elements.keys()  # in two dimensions the faces are the cells
    column = 2 if len({row[2] for kind in cells for row in elements[kind]}) > 1 else 1
    for kind, rows in elements.items():
        table = integers(rows)
        raw.add(kind, table[:, 3:], table[:, column] if kind in cells else None, table[:, 0])
    return raw


def _element(lines: Lines, elements: dict[str, list[list[int]]]) -> None:
    header = lines.integers()
    number, descriptor, size = header[0], header[1], header[-1]
    physical, material = header[2:4] if len(header) == 6 else (header[3], header[5])
    if descriptor <= 32 and len(lines.peek().split()) in (3, 5) and _is_beam_record(lines, size):
        lines.next()
    nodes = lines.values(size)
    if 101 <= descriptor <= 119 or descriptor == 312:
        if size not in _SOLIDS:
            raise InputError(f"element {number} is a solid of {size} nodes, which is no kind that femllg knows")
        kind, corners = _SOLIDS[size]
    elif 41 <= descriptor <= 96 and size in _FACES:
        kind, corners = _FACES[size]
    else:
        return
    elements[kind].append([number, physical, material, *(nodes[corner] for corner in corners)])


def _is_beam_record(lines: Lines, size: int) -> bool:
    """Beams have a record of orientation and cross-sections before their nodes; some writers give rods none."""
    return size != len(lines.peek().split()) or len(lines.lines[lines.at + 1].split()) == size


def _group(lines: Lines, width: int) -> Group:
    header = lines.integers()
    unnamed = lines.line_numbers[lines.at] > lines.line_numbers[lines.at - 1] + 1 and lines.peek()[:1] in b"-0123456789"
    name = None if unnamed else decoded(lines.next())
    members = integers(lines.values(header[-1] * width)).reshape(-1, width)
    return Group(header[0], name, members[members[:, 0] == _ELEMENT, 1])
