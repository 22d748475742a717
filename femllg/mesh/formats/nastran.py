"""Nastran bulk data in small, large and free fields. The property id of an element is its region."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.includes import deck_lines
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.raw import CORNERS, Raw
from femllg.numerics.arrays import Floats

_KINDS = {b"CTETRA": "tetra", b"CPYRAM": "pyramid", b"CPYRA": "pyramid", b"CPENTA": "wedge", b"CHEXA": "hexahedron"}
_KINDS |= dict.fromkeys((b"CTRIA3", b"CTRIA6", b"CTRIAR"), "triangle")
_KINDS |= dict.fromkeys((b"CQUAD4", b"CQUAD8", b"CQUADR", b"CQUAD"), "quad")
_INCLUDE = re.compile(rb"\s*INCLUDE\s+(\S.*)", re.IGNORECASE)
_BULK = re.compile(rb"^[ \t]*BEGIN\s+BULK", re.IGNORECASE | re.MULTILINE)
_NAMES = re.compile(  # the comments in which HyperMesh and ANSA keep the names of properties
    rb'^\$HMNAME PROP\s+(\d+)\s*"([^"\n]*)"|^\$ANSA_NAME_COMMENT;(\d+);P(?:SOLID|SHELL);([^;\n]*);', re.MULTILINE
)

System = tuple[bytes, int, Floats]  # R, C or S; the system that its three defining points are given in; those points


def read(source: Source) -> Raw:
    raw = Raw("nastran")
    ids, points, frames, default = [], [], [], 0
    systems: dict[int, System] = {}
    rows = defaultdict(list)
    for name, *fields in _cards(source, raw.warnings):
        fields += [b""] * (11 - len(fields))
        if name == b"GRID":
            ids.append(int(fields[0]))
            frames.append(int(fields[1] or -1))
            points.append([_real(field) for field in fields[2:5]])
        elif kind := _KINDS.get(name):
            nodes = [int(field) for field in fields[2 : 2 + CORNERS[kind]]]
            rows[kind].append([int(fields[0]), int(fields[1] or 0), *nodes])
        elif name in (b"CORD2R", b"CORD2C", b"CORD2S"):
            defining = np.reshape([_real(field) for field in fields[2:11]], (3, 3))
            systems[int(fields[0])] = (name[-1:], int(fields[1] or 0), defining)
        elif name == b"GRDSET":
            default = int(fields[1] or 0)
        elif name.startswith(b"="):
            raise InputError("replicated cards (=) are not read. Export the deck with every card written out")
    source.line = None
    positions, frame = np.reshape(points, (-1, 3)), np.where(np.array(frames) < 0, default, frames)
    for system in np.unique(frame).tolist():
        positions[frame == system] = _to_basic(positions[frame == system], system, systems)
    raw.set_nodes(positions, ids)
    raw.add_rows(rows)
    raw.region_names = {
        int(match[1] or match[3]): decoded(match[2] or match[4] or b"")
        for part in (*source.companions, source)
        for match in _NAMES.finditer(part.data)
    }
    raw.surface_names = raw.region_names
    return raw


def _cards(source: Source, warnings: list[str]) -> Iterator[list[bytes]]:
    """Each card as its name and its data fields, with its continuation lines joined on."""
    has_control = in_control = bool(_BULK.search(source.data))
    card: list[bytes] = []
    for number, line in deck_lines(source, _INCLUDE, warnings):
        line = line.split(b"$")[0].rstrip().upper()
        if in_control or not line:
            in_control = in_control and not _BULK.match(line)
            continue
        if b"," in line:
            first, *fields = (field.strip() for field in line.split(b","))
            count = 4 if b"*" in first else 8
            if len(fields) == count + 1 and not fields[-1][:1].isdigit():
                fields.pop()  # the mark of a continuation
            fields += [b""] * (count - len(fields))
        else:
            line = line.expandtabs(8)
            first, width = line[:8].strip(), 16 if b"*" in line[:8] else 8
            fields = [line[k : k + width].strip() for k in range(8, 72, width)]
        if not first or first[:1] in b"+*":
            card += fields
            continue
        if card:
            yield card
        if first.startswith(b"ENDDATA"):
            return
        source.line, card = number, [first.rstrip(b"* "), *fields]
    if card:
        yield card
    if has_control:
        warnings.append("the deck does not close with ENDDATA, so it may be cut short")


def _real(field: bytes) -> float:
    """A blank is zero, and an exponent may lack its letter, as in 1.5-3."""
    try:
        return float(field or 0)
    except ValueError:
        return float(re.sub(rb"(?<=[\d.])(?=[+-])|D", b"E", field.replace(b" ", b"")))


def _to_basic(points: Floats, system: int, systems: dict[int, System]) -> Floats:
    if system == 0:
        return points
    if system not in systems:
        raise InputError(f"coordinate system {system} is not a CORD2R, CORD2C or CORD2S card. Export in the basic one")
    kind, reference, defining = systems[system]
    origin, on_z, in_xz = _to_basic(defining, reference, systems)
    z, y = on_z - origin, np.cross(on_z - origin, in_xz - origin)
    axes = np.array([np.cross(y, z), y, z])
    r, theta, phi = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
    if kind == b"C":
        points = np.column_stack([r * np.cos(theta), r * np.sin(theta), points[:, 2]])
    elif kind == b"S":
        points = np.column_stack([r * np.sin(theta) * np.cos(phi), r * np.sin(theta) * np.sin(phi), r * np.cos(theta)])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
