"""COMSOL's text format (`.mphtxt`): a Mesh object, and Selection objects that name its domains and boundaries."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines, numbers
from femllg.mesh.raw import SOLIDS, Raw, require_length
from femllg.numerics.arrays import Ints

# Corners come first, and run along x, then y, then z instead of round a face.
_KINDS = {
    b"tet": ("tetra", [0, 1, 2, 3]),
    b"pyr": ("pyramid", [0, 1, 3, 2, 4]),
    b"prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    b"hex": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    b"tri": ("triangle", [0, 1, 2]),
    b"quad": ("quad", [0, 1, 3, 2]),
}
_OBJECT = re.compile(rb"^[ \t]*0 0 1\s+(?:#[^\n]*\s+)*\d+[ \t]+([A-Z]\w*)[^\n]*\n", re.MULTILINE)
_TYPE = re.compile(rb"\s*\d+\s+([a-z]+)\d?\s*")
_NEWEST = 8  # the version of a Mesh object that COMSOL 6.4 writes

Entities = dict[tuple[int, int], int]  # the tag that each domain or boundary is given, by dimension and number


class _Selection(NamedTuple):
    label: str
    mesh: str
    dimension: int
    entities: list[int]


def read(source: Source) -> Raw:
    raw, objects = Raw("comsol-mphtxt"), list(_OBJECT.finditer(source.data))
    spans = [(a[1], a.end(), b.start() if b else None) for a, b in zip(objects, [*objects[1:], None], strict=False)]
    if not any(kind == b"Mesh" for kind, _, _ in spans):
        raise InputError("it holds a geometry but no mesh. In COMSOL, export from the Mesh node")
    header = Lines(source, b"#", 0, objects[0].start())
    header.next()
    names = [decoded(line.split(maxsplit=1)[1]) for line in header.take(header.count())]
    if len(names) > len(objects):
        raw.damage.append(f"{len(names)} objects are announced, but {len(objects)} follow. The file may be cut short")
    meshes: dict[str, Entities] = {}
    for index, (kind, start, end) in enumerate(spans):
        if kind == b"Mesh":
            name = names[index] if index < len(names) and names[index] not in meshes else f"object {index}"
            meshes[name] = _mesh(raw, Lines(source, b"#", start, end), name)
    source.line = None
    _name(raw, [_selection(source.data[start:end]) for kind, start, end in spans if kind == b"Selection"], meshes)
    return raw


def _mesh(raw: Raw, lines: Lines, name: str) -> Entities:
    version, dimension = lines.count(), lines.count()
    if version > _NEWEST:
        raw.warnings.append(f"its version {version} is newer than femllg knows, and is read as version {_NEWEST}")
    if not any(map(_TYPE.fullmatch, lines.lines)) and lines.peek() == b"0":  # an empty mesh
        return {}
    count, lowest = (lines.count(), lines.count()) if version <= 4 else _skip_geometric_model(lines, dimension)
    shift = len(raw.points) - lowest
    points = lines.flat(count).reshape(count, dimension)
    raw.set_nodes(np.concatenate([raw.points, np.pad(points, ((0, 0), (0, 3 - dimension)))]))
    blocks = []
    for _ in range(lines.count()):
        while not (element := _TYPE.fullmatch(lines.next())):  # past the up/down pairs of older versions
            pass
        size, count = lines.count(), lines.count()
        nodes = lines.flat(count, int).reshape(count, size)
        if version < 4:
            lines.next()
            lines.take(lines.count())  # parameters
        entities = lines.flat(lines.count(), int)
        if element[1] in _KINDS:
            kind, corners = _KINDS[element[1]]
            blocks.append((kind, nodes[:, corners] + shift, entities))
        elif element[1] not in (b"vtx", b"edg"):
            raise InputError(f"{decoded(element[0])!r} is not a COMSOL element type")
    if any(map(_TYPE.fullmatch, lines.lines[lines.at :])):
        raise InputError("it holds more types of element than it announces. The file is damaged")
    return _add(raw, blocks, name)


def _skip_geometric_model(lines: Lines, dimension: int) -> tuple[int, int]:
    """Move to the coordinates, and return their count and the lowest index.

    What comes before them varies with the geometry, so they are sought backwards from the first type of element.
    """
    first_type = next((at for at in range(lines.at, len(lines.lines)) if _TYPE.fullmatch(lines.lines[at])), None)
    if first_type is None:
        raise InputError("no elements follow the mesh that starts here. The file is cut short")
    start = end = first_type - 1  # the count of types
    while start > lines.at and len(lines.lines[start - 1].split()) == dimension:
        start -= 1
    before, last = (int(line.split()[0]) for line in lines.lines[start - 2 : start])
    lines.at = start
    if before == end - start and last in (0, 1):
        return before, last
    require_length(end - start, last, "the list of coordinates", "vertices")
    return last, 0


def _add(raw: Raw, blocks: list[tuple[str, Ints, Ints]], name: str) -> Entities:
    """Each mesh numbers its own entities, so numbers that an earlier mesh has used are moved past those."""
    tags: Entities = {}
    for dimension, solid in ((2, False), (3, True)):
        own = [block for block in blocks if (block[0] in SOLIDS) == solid]
        earlier = [block.tags for block in raw.blocks if (block.kind in SOLIDS) == solid and block.tags is not None]
        taken = {tag for some in earlier for tag in np.unique(some).tolist()}
        entities = {entity for _, _, some in own for entity in np.unique(some).tolist()}
        shift = max(taken) + 1 - min(entities) if taken & entities else 0
        if shift:
            what = "domains" if solid else "boundaries"
            raw.warnings.append(f"the file holds several meshes, so {shift} is added to the numbers of {name}'s {what}")
        tags |= {(dimension, entity): entity + shift for entity in entities}
        for kind, nodes, some in own:
            raw.add(kind, nodes, some + shift if len(some) else None, range(1, len(nodes) + 1))
    return tags


def _name(raw: Raw, selections: list[_Selection], meshes: dict[str, Entities]) -> None:
    """A domain is named by the smallest selection that holds it. A boundary is in the surface of each."""
    users = Counter(label for label, _ in {(one.label, one.mesh) for one in selections})
    for label, mesh, dimension, entities in sorted(selections, key=lambda one: -len(one.entities)):
        known = next(iter(meshes.values())) if len(meshes) == 1 else meshes.get(mesh, {})
        tags = [known[dimension, entity] for entity in entities if (dimension, entity) in known]
        name = f"{mesh}.{label}" if users[label] > 1 else label
        if dimension == 3:
            raw.region_names.update(dict.fromkeys(tags, name))
        else:
            raw.surface_sets.setdefault(name, []).extend(tags)


def _selection(text: bytes) -> _Selection:
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith(b"#")]
    rows = (line.split(b"#")[0] for line in lines[3:])
    values = numbers(b" ".join(rows), int).tolist()
    label = _string(lines[1])
    require_length(len(values) - 2, values[1], f"the selection {label!r}", "entities")
    return _Selection(label, _string(lines[2]), values[0], values[2:])


def _string(line: bytes) -> str:
    """A string is given with its length, since it may hold spaces and #."""
    length, _, text = decoded(line).partition(" ")
    return text[: int(length)].strip()
