"""Abaqus input files, flat or with parts and instances. Element sets are regions, and element surfaces surfaces."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.abaqus_deck import Keyword, keywords
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Rows, numbers, require_count
from femllg.mesh.limits import require_room
from femllg.mesh.raw import Group, Raw, SideSet, SideTable, integers
from femllg.numerics.arrays import Floats, Ints

_SOLID = re.compile(r"(?:C|DC|DCC|AC|EMC|EC|FC|Q|QEC)3D(\d+)|SC([68])R|CSS(8)")
_OTHER_SOLID = re.compile(r"V?U|CCL|.*3D(?:[4-9]|\d\d)")
_FACE = re.compile(r"(?:CPS|CPE|CPEG|CAX|DC2D|DCAX|AC2D|M3D|R3D|SFM3D|DS|STRI|S)([34689])")
_KINDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge", 18: "wedge"}
_KINDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_SIDES: SideTable = {
    "tetra": [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
    "pyramid": [(0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)],
    "wedge": [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    "hexahedron": [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)],
}
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
_APART = 10**9  # Abaqus numbers stay below this, so each instance's are shifted by a multiple of it


@dataclass
class _Scope:
    """The model itself, its assembly, or one instance of a part. Set names are case-blind."""

    offset: int = 0
    prefix: str = ""
    owner: str = ""  # the part or instance to which the names that are given here belong
    rotation: Floats = field(default_factory=lambda: np.eye(3))
    shift: Floats = field(default_factory=lambda: np.zeros(3))


class _Name(NamedTuple):
    owner: str
    text: str  # as written


def read(source: Source) -> Raw:
    reader = _Reader()
    parts: dict[str, list[Keyword]] = {}  # each begins with its *Part
    part = None
    scope = outer = _Scope()
    for keyword in keywords(source, reader.raw.warnings):
        if keyword.name == "part":
            part = parts[keyword.options.get("name", "").lower()] = [keyword]
        elif keyword.name == "endpart":
            part = None
        elif part is not None:
            part.append(keyword)
        elif keyword.name in ("assembly", "endassembly"):  # its reference points have numbers of their own
            scope = outer = _Scope(-_APART if keyword.name == "assembly" else 0)
        elif keyword.name == "instance":
            scope = reader.instance(keyword)
            reader.place(parts[keyword.options["part"].lower()], scope)
        elif keyword.name == "endinstance":
            scope = outer
        else:
            reader.apply(keyword, scope)
    source.line = None
    if part is not None or outer.offset:
        reader.raw.damage.append(f"*End {'Part' if part else 'Assembly'} is missing, so the file may be cut short")
    if not reader.instances:  # parts with no assembly, as meshers write them
        for name, inside in parts.items():
            reader.place(inside, reader.instance(Keyword("instance", {"name": name}, [])))
    return reader.finish()


class _Reader:
    def __init__(self) -> None:
        self.raw = Raw("abaqus")
        self.ids: list[Ints] = []
        self.points: list[Floats] = []
        self.instances: dict[str, _Scope] = {}
        self.sets: dict[str, list[Ints]] = {}  # by prefix and name, in lower case
        self.names: dict[str, _Name] = {}  # of the sets that may be regions
        self.surfaces: list[tuple[_Name, Ints, Ints]] = []  # with their elements and sides
        self.automatic: set[str] = set()
        self.sections: dict[str, str] = {}  # the material of a set
        self.shell_sections: dict[str, str] = {}
        self.members = 0

    def place(self, part: list[Keyword], instance: _Scope) -> None:
        scope = replace(instance, owner=part[0].options.get("name", ""))
        for keyword in part[1:]:
            self.apply(keyword, scope)

    def instance(self, keyword: Keyword) -> _Scope:
        name = keyword.options["name"].lower()
        scope = self.instances[name] = _Scope(_APART * len(self.instances), f"{name}.", keyword.options["name"])
        for values in map(numbers, keyword.lines):
            if len(values) == 7:  # a turn about the axis through two points, after the translation
                from scipy.spatial.transform import Rotation

                axis = values[3:6] - values[:3]
                scope.rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True).as_matrix()
                scope.shift = values[:3] + scope.rotation @ (scope.shift - values[:3])
            else:
                scope.shift = np.pad(values, (0, 3 - len(values)))
        return scope

    def apply(self, keyword: Keyword, scope: _Scope) -> None:
        if keyword.name in _GENERATORS or (keyword.name == "system" and not _is_global(keyword)):
            raise InputError(f"*{keyword.name.upper()} is not read. Export the mesh with all nodes and elements listed")
        if keyword.name in ("solidsection", "shellsection", "membranesection") and "elset" in keyword.options:
            sections = self.sections if keyword.name == "solidsection" else self.shell_sections
            sections[scope.prefix + keyword.options["elset"].lower()] = keyword.options.get("material", "")
        handlers = {"node": self.nodes, "element": self.elements, "elset": self.element_set, "surface": self.surface}
        if keyword.name in handlers and keyword.lines:
            handlers[keyword.name](keyword, scope)

    def nodes(self, keyword: Keyword, scope: _Scope) -> None:
        if keyword.options.get("system", "R").upper() != "R":
            raise InputError("nodes in cylindrical or spherical coordinates are not read. Export them as x, y, z")
        text = re.sub(rb",[ \t]*(?=,)", b",0", b" 0 0 0\n".join([*keyword.lines, b""]))  # what is left out is zero
        table = Rows(text, numbers(text)).take(slice(None), range(4))
        self.ids.append(integers(table[:, 0]) + scope.offset)
        self.points.append(table[:, 1:] @ scope.rotation.T + scope.shift)
        self._grow(len(table))

    def elements(self, keyword: Keyword, scope: _Scope) -> None:
        name = keyword.options["type"].upper()
        if solid := _SOLID.match(name):
            size = int(solid[solid.lastindex or 0])
            kind = _KINDS[size]
        elif face := _FACE.match(name):
            size = int(face[1])
            kind = "triangle" if size in (3, 6) else "quad"
        else:
            if _OTHER_SOLID.match(name):
                self.raw.warnings.append(f"elements of type {name} are left out")
            return
        values = numbers(b" ".join(keyword.lines), int) + scope.offset
        if len(values) % (1 + size):
            raise InputError(f"an element of type {name} does not have {size} nodes. The file is cut short or damaged")
        table = values.reshape(-1, 1 + size)
        self.raw.add(kind, table[:, 1:], ids=table[:, 0])
        self._grow(len(table))
        if label := keyword.options.get("elset"):
            self._extend(scope, label, table[:, 0], internal=False)
            if re.fullmatch(r"(Volume|Surface)\d+", label):  # Gmsh's geometric entities, beside its physical groups
                self.automatic.add(scope.prefix + label.lower())

    def element_set(self, keyword: Keyword, scope: _Scope) -> None:
        inside = self.instances.get(keyword.options.get("instance", "").lower(), scope)
        if "generate" in keyword.options:
            found = []
            for first, last, *step in (numbers(line, int).tolist() for line in keyword.lines):
                stride = max(step[0] if step else 1, 1)
                require_count(max(last - first, 0) // stride, 100 * self.raw.elements + 10**6, "elements of a set")
                found.append(np.arange(first, last + 1, stride) + inside.offset)
                self._grow(len(found[-1]) / 10)
        elif re.search(rb"[^\d\s,]", text := b",".join(keyword.lines)):
            found = [self._members(word, inside) for word in text.split(b",") if word.strip()]
        else:
            found = [numbers(text, int) + inside.offset]
        self._extend(scope, keyword.options["elset"], np.concatenate(found), "internal" in keyword.options)

    def surface(self, keyword: Keyword, scope: _Scope) -> None:
        if keyword.options.get("type", "element").lower() != "element":
            return
        ids, sides = [], []
        for line in keyword.lines:
            if match := re.fullmatch(rb"([^,]+),\s*[Ss](\d)\s*,?", line):
                ids.append(self._members(match[1], scope))
                sides.append(np.full(len(ids[-1]), int(match[2])))
        if ids:
            name = _Name(scope.owner, keyword.options["name"])
            self.surfaces.append((name, np.concatenate(ids), np.concatenate(sides)))

    def _members(self, word: bytes, scope: _Scope) -> Ints:
        """The elements that a number or the name of a set stands for, either perhaps after "instance."."""
        name = decoded(word).lower().replace('"', "")
        owner, _, last = name.rpartition(".")
        if last.isdigit() and (not owner or owner in self.instances):
            return np.array([int(last) + self.instances.get(owner, scope).offset], np.int64)
        members = np.concatenate(self.sets.get(scope.prefix + name) or self.sets.get(name) or [np.empty(0, np.int64)])
        self._grow(len(members) / 10)
        return members

    def _extend(self, scope: _Scope, name: str, ids: Ints, internal: bool) -> None:
        key = scope.prefix + name.lower()
        self.sets.setdefault(key, []).append(ids)
        if not internal and not name.startswith("_"):
            self.names.setdefault(key, _Name(scope.owner, name))

    def _grow(self, members: float) -> None:
        """Instances and sets of sets can multiply a small file without bound."""
        self.members += int(members)
        require_room(self.members, "instances and sets")

    def finish(self) -> Raw:
        if self.points:
            self.raw.set_nodes(np.concatenate(self.points), np.concatenate(self.ids))
        labels = _labels(self.names.values())
        names = {key: labels[name] for key, name in self.names.items()}
        materials = self.sections if self.raw.has_solids else self.sections | self.shell_sections
        sections = {key: names.get(key, material) for key, material in materials.items() if key in self.sets}
        # Sections are what gives cells a material, so where they divide the mesh other sets are only selections.
        regions = sections if len(set(sections.values())) > 1 else names
        merged: dict[tuple[str, bool], list[Ints]] = {}
        for key, name in (regions | {key: name for key, name in names.items() if key not in regions}).items():
            merged.setdefault((name, key not in regions), []).extend(self.sets[key])
        automatic = {names.get(key) for key in self.automatic}
        for (name, selection), ids in merged.items():
            self.raw.groups.append(Group(None, name, np.concatenate(ids), name in automatic, selection))
        labels = _labels(name for name, _, _ in self.surfaces)
        self.raw.side_sets = [SideSet(None, labels[name], ids, sides, _SIDES) for name, ids, sides in self.surfaces]
        return self.raw


def _labels(names: Iterable[_Name]) -> dict[_Name, str]:
    """Each name as it is written, or as "part.name" where several parts use it."""
    distinct = set(names)
    owners = Counter(text for _, text in {(name.owner, name.text.lower()) for name in distinct})
    return {name: ".".join(name) if name.owner and owners[name.text.lower()] > 1 else name.text for name in distinct}


def _is_global(system: Keyword) -> bool:
    values = numbers(b" ".join(system.lines)).tolist()
    return values == [0, 0, 0, 1, 0, 0, 0, 1, 0][: len(values)]
