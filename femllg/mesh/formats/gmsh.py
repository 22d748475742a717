"""Gmsh's MSH format: versions 1, 2, 4.0 and 4.1, text and binary, partitioned or not."""

import re
from collections import defaultdict

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats import neper
from femllg.mesh.formats.gmsh_stream import ELEMENTS, Stream
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Rows, require_count
from femllg.mesh.limits import require_room
from femllg.mesh.raw import CORNERS, SOLIDS, Group, Index, Raw, integers
from femllg.mesh.topology import row_keys
from femllg.numerics.arrays import Ints

_SECTION = re.compile(rb"^[ \t]*\$(\w+)[ \t]*\r?\n", re.MULTILINE)


def read(source: Source) -> Raw:
    return _Reader(source).read()


def _element(code: int) -> tuple[str | None, int]:
    if code not in ELEMENTS:
        raise InputError(f"element type {code} is not one that femllg knows. Save the mesh with first-order cells")
    return ELEMENTS[code]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.stream = source, Stream(source)
        self.raw = Raw("gmsh-1-ascii")
        self.version = 1.0
        self.listed = 0  # elements, each counted once for each of its physical groups
        self.nodes: list[tuple[Ints, np.ndarray]] = []
        self.physical: dict[tuple[int, int], list[int]] = {}  # by dimension and entity
        self.parents: dict[tuple[int, int], int] = {}  # the entity that a partition's entity is part of
        self.solids: dict[str, list[Ints]] = defaultdict(list)  # rows of id, physical tag, entity, corners
        self.face_entities: list[tuple[Ints, Ints]] = []  # the ids of faces, and their geometric surfaces
        self.fields: dict[str, tuple[Ints, np.ndarray]] = {}
        self.extras: dict[str, tuple[int, int]] = {}

    def read(self) -> Raw:
        data, stream = self.source.data, self.stream
        handlers = {
            "MeshFormat": self.header,
            "PhysicalNames": self.names,
            "Entities": self.entities,
            "PartitionedEntities": lambda: self.entities(partitioned=True),
            "Nodes": lambda: self.nodes_4() if self.version >= 4 else self.nodes_2(),
            "ParametricNodes": lambda: self.nodes_2(parametric=True),
            "Elements": lambda: self.elements_4() if self.version >= 4 else self.elements_2(),
            "NOD": self.nodes_2,
            "ELM": self.elements_2,
            "NodeData": self.node_data,
        }
        at = counted = unclosed = 0
        line = 1
        while match := _SECTION.search(data, at):
            name = match[1].decode()
            line, counted = line + data.count(b"\n", counted, match.start()), match.start()
            self.source.line = None if stream.binary else line
            closing = (b"$END" if name in ("NOD", "ELM") else b"$End") + match[1]
            end = data.find(closing, match.end())
            unclosed += end < 0  # older Neper closes some sections under another name
            if end < 0 and (name in (*handlers, "ElsetOrientations") or unclosed > 20):
                raise InputError(f"${name} is not closed by {closing.decode()}. The file is cut short")
            if end < 0 and data.find(b"$End", match.end()) < 0:
                self.raw.damage.append(f"${name} is not closed by {closing.decode()}, so the file may be cut short")
            if name in handlers:
                stream.open(match.end(), end)
                handlers[name]()
            elif end >= 0:
                self.extras[name] = (match.end(), end)
            at = end + len(closing) if end >= 0 else match.end()
        self.source.line = None
        if not self.nodes:
            raise InputError("it has no $Nodes section. Mesh the geometry before saving")
        self.raw.set_nodes(np.concatenate([p for _, p in self.nodes]), np.concatenate([i for i, _ in self.nodes]))
        self.add_solids()
        if not self.raw.has_solids:
            self.mark_plane()
        self.add_fields()
        neper.add_extras(self.raw, self.source, self.extras)
        return self.raw

    def header(self) -> None:
        version, binary, size = self.stream.line().split()[:3]
        self.version = float(version)
        if not (2 <= self.version < 3 or 4 <= self.version <= 4.1):
            raise InputError(f"MSH version {decoded(version)} is not read. Save it from Gmsh as version 4.1 or 2.2")
        if int(binary):
            self.stream.set_binary(int(size))
        name = "2" if self.version < 3 else f"{self.version:.1f}"
        self.raw.format = f"gmsh-{name}-{'binary' if int(binary) else 'ascii'}"

    def names(self) -> None:
        for _ in range(int(self.stream.line())):
            match = re.fullmatch(rb"(?:([0-3])\s+)?(-?\d+)\s+(\S.*)", self.stream.line())
            if match is None:
                raise InputError('a line of $PhysicalNames is not of the form: dimension tag "name"')
            if match[1] in (b"3", None):  # version 2.0 gives no dimension
                self.raw.region_names[int(match[2])] = decoded(match[3])
            if match[1] in (b"2", None):
                self.raw.surface_names[int(match[2])] = decoded(match[3])
        if self.stream.text().strip():
            raise InputError("this section holds more than its header announces")

    def entities(self, partitioned: bool = False) -> None:
        take = self.stream.take
        if partitioned:
            take("size", 1)
            take("int", 2 * self.stream.count())  # ghost entities
        for dimension, count in enumerate(take("size", 4).tolist()):
            for _ in range(count):
                tag, inside = int(take("int", 1)[0]), False
                if partitioned:
                    parent_dimension, parent = take("int", 2).tolist()
                    take("int", self.stream.count())
                    inside = parent_dimension != dimension  # a cut between partitions inherits the volume's tags
                    self.parents[dimension, tag] = parent
                take("double", 3 if dimension == 0 and self.version > 4 else 6)
                tags = np.abs(take("int", self.stream.count())).tolist()  # a sign only turns the elements over
                self.physical[dimension, tag] = [] if inside else tags
                if dimension:
                    take("int", self.stream.count())

    def nodes_2(self, parametric: bool = False) -> None:
        count = int(self.stream.line())
        if parametric:
            if self.stream.binary:
                raise InputError("binary $ParametricNodes are not read. Save with Mesh.SaveParametric = 0")
            table = Rows(self.stream.text(), self.stream.rest(float)).take(slice(None), range(4))
            self.nodes.append((integers(table[:, 0]), table[:, 1:]))
        else:
            self.nodes.append(self.stream.numbered(count, 3))
            self.stream.require_end()

    def nodes_4(self) -> None:
        take = self.stream.take
        for _ in range(take("size", 4 if self.version > 4 else 2)[0]):
            first, second, parametric = take("int", 3).tolist()
            count = self.stream.count()
            width = 3 + bool(parametric) * (first if self.version > 4 else second)
            if self.version > 4:
                ids, table = take("size", count), take("double", count * width).reshape(count, width)
            else:
                ids, table = self.stream.numbered(count, width)
            self.nodes.append((ids, table[:, :3]))
        self.stream.require_end()

    def elements_2(self) -> None:
        count = int(self.stream.line())
        if self.stream.binary:
            for code, tags, table in self.stream.element_runs(count, lambda code: _element(code)[1]):
                padded = np.pad(table[:, 1 : 1 + min(tags, 2)], ((0, 0), (0, 2 - min(tags, 2))))
                self.add(_element(code)[0], table[:, 0], padded[:, 0], padded[:, 1], table[:, 1 + tags :])
            return
        rows = Rows(self.stream.text(), self.stream.rest(int))
        if len(rows.lengths) != count:
            raise InputError(f"{count} elements are announced, but {len(rows.lengths)} follow")
        codes = rows.column(1)
        for code in np.unique(codes).tolist():
            kind, size = _element(code)
            if kind:
                chosen = codes == code
                head = rows.take(chosen, range(5))
                if self.version < 2:
                    skip, physical, entity = np.full(len(head), 5), head[:, 2], head[:, 3]
                else:
                    skip, physical, entity = (
                        3 + head[:, 2],
                        head[:, 3] * (head[:, 2] > 0),
                        head[:, 4] * (head[:, 2] > 1),
                    )
                if (odd := rows.lengths[chosen] != skip + size).any():
                    raise InputError(f"element {head[odd][0, 0]} does not have the {size} nodes of its type {code}")
                self.add(kind, head[:, 0], physical, entity, rows.take(chosen, range(CORNERS[kind]), skip))

    def elements_4(self) -> None:
        take = self.stream.take
        self.stream.expect(int)
        for _ in range(take("size", 4 if self.version > 4 else 2)[0]):
            first, second, code = take("int", 3).tolist()
            dimension, entity = (first, second) if self.version > 4 else (second, first)
            (kind, size), count = _element(code), self.stream.count()
            table = take("size" if self.version > 4 else "int", count * (1 + size)).reshape(count, 1 + size)
            whole = self.parents.get((dimension, entity), entity)
            for tag in self.physical.get((dimension, entity)) or [0]:
                self.add(kind, table[:, 0], np.full(count, tag), np.full(count, whole), table[:, 1:])
        self.stream.require_end()

    def add(self, kind: str | None, ids: Ints, physical: Ints, entity: Ints, nodes: Ints) -> None:
        self.listed += len(ids)
        require_room(self.listed, "elements")
        if kind in SOLIDS:
            self.solids[kind].append(np.column_stack([ids, physical, entity, nodes[:, : SOLIDS[kind]]]))
        elif kind:
            self.face_entities.append((ids, entity))
            marked = physical != 0
            self.raw.add(kind, nodes[marked], physical[marked], ids[marked])
            self.raw.add(kind, nodes[~marked], None, ids[~marked])

    def add_solids(self) -> None:
        tables = {kind: np.concatenate(parts) for kind, parts in self.solids.items()}
        if not sum(map(len, tables.values())):
            return
        ids, physical, entity = np.concatenate([table[:, :3] for table in tables.values()]).T
        if not physical.any() and np.ptp(entity):
            self.raw.warnings.append("the file has no physical volumes, so its geometric volumes are the regions")
            for kind, table in tables.items():
                self.raw.add(kind, table[:, 3:], table[:, 2], table[:, 0])
            self.raw.region_names.clear()
            return
        # A volume in several physical groups has its cells listed once for each.
        shared = (physical != physical[Index(entity).find(entity)]).any()
        known_as = []
        for kind, table in tables.items():
            if shared:
                _, first, twin = np.unique(row_keys(table[:, 3:]), return_index=True, return_inverse=True)
                known_as.append(table[first[twin], 0])
                table = table[np.sort(first)]
            self.raw.add(kind, table[:, 3:], table[:, 1], table[:, 0])
        if shared and sum(len(block.ids) for block in self.raw.blocks if block.kind in SOLIDS) < len(ids):
            ids, order = np.concatenate(known_as), np.argsort(physical, kind="stable")
            tags, starts = np.unique(physical[order], return_index=True)
            for tag, rows in zip(tags.tolist(), np.split(order, starts[1:]), strict=True):
                self.raw.groups.append(Group(tag, self.raw.region_names.get(tag), ids[rows]))

    def mark_plane(self) -> None:
        """In a 2-D mesh with no physical surfaces, the geometric ones are the regions."""
        if not self.raw.blocks or any(block.tags is not None for block in self.raw.blocks):
            return
        ids, entity = map(np.concatenate, zip(*self.face_entities, strict=True))
        if np.ptp(entity):
            self.raw.warnings.append("the file has no physical surfaces, so its geometric surfaces are the regions")
            index = Index(ids)
            self.raw.blocks = [block._replace(tags=entity[index.find(block.ids)]) for block in self.raw.blocks]
            self.raw.surface_names.clear()

    def node_data(self) -> None:
        strings, _, counts = ([self.stream.line() for _ in range(int(self.stream.line()))] for _ in range(3))
        width, count = require_count(int(counts[1]), 1000, "components"), int(counts[2])
        self.fields[decoded(strings[0]) if strings else "view"] = self.stream.numbered(count, width)  # the last step
        self.stream.require_end()

    def add_fields(self) -> None:
        for name, (ids, values) in self.fields.items():
            if len(ids) and values.shape[1] <= 9:
                rows = Index(ids).find(self.raw.node_ids)
                self.raw.point_data[name] = np.where(rows[:, None] >= 0, values[rows], np.nan)
