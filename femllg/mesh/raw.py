"""What a reader hands over: the nodes and elements of a file, under the file's own numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats, Ints

# The corners of a base run round it, and those above follow in the same order. Either handedness will do.
SOLIDS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
CORNERS = SOLIDS | {"triangle": 3, "quad": 4}

SideTable = Mapping[str, Sequence[Sequence[int]]]  # for each kind of solid, the corners of side 1, 2, ...


class Block(NamedTuple):
    kind: str
    nodes: Ints  # (elements, corners)
    tags: Ints | None
    ids: Ints


class Group(NamedTuple):
    """A set of elements. Its solids become a region and its faces a surface."""

    tag: int | None
    name: str | None
    ids: Ints
    fallback: bool = False  # takes only the cells that no other group has
    selection: bool = False  # is never a region


class SideSet(NamedTuple):
    """A surface given as sides of solids, counted from 1."""

    tag: int | None
    name: str | None
    ids: Ints
    sides: Ints
    table: SideTable


@dataclass
class Raw:
    format: str
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    node_ids: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    blocks: list[Block] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    side_sets: list[SideSet] = field(default_factory=list)
    region_names: dict[int, str] = field(default_factory=dict)
    surface_names: dict[int, str] = field(default_factory=dict)
    surface_sets: dict[str, list[int]] = field(default_factory=dict)  # names for the faces of one or more tags
    orientations: dict[int, Floats] = field(default_factory=dict)
    point_data: dict[str, Floats] = field(default_factory=dict)  # a row for each row of `points`
    warnings: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)  # the warnings that also bear on a state read from the file
    metres_per_unit: float | None = None
    elements: int = 0

    @property
    def has_solids(self) -> bool:
        return any(block.kind in SOLIDS for block in self.blocks)

    def set_nodes(self, points: Any, ids: Any = None, first: int = 0) -> None:
        """Coordinates (nodes, 1 to 3), numbered by `ids` or else in order from `first`."""
        points = np.asarray(points, float)
        if points.ndim != 2 or points.shape[1] > 3:
            raise InputError(f"the coordinates have shape {points.shape}, not (nodes, 3)")
        self.points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        self.node_ids = first + np.arange(len(points)) if ids is None else integers(ids)

    def add(self, kind: str, nodes: Any, tags: Any = None, ids: Any = None) -> None:
        """Elements whose rows begin with their corners. Without `ids` they are counted from 1 as they come."""
        nodes = np.asarray(nodes)
        if not len(nodes):
            return
        if nodes.ndim != 2 or nodes.shape[1] < CORNERS[kind]:
            raise InputError(f"an element of kind {kind} has fewer than {CORNERS[kind]} nodes")
        ids = self.elements + 1 + np.arange(len(nodes)) if ids is None else integers(ids)
        if np.ndim(tags):
            require_length(len(tags), len(nodes), "the list of regions", "elements")
        tags = None if tags is None else np.broadcast_to(integers(tags), len(nodes))
        self.blocks.append(Block(kind, integers(nodes[:, : CORNERS[kind]]), tags, ids))
        self.elements += len(nodes)

    def add_rows(self, rows: Mapping[str, list[list[int]]]) -> None:
        """Elements gathered one at a time: for each kind, rows of id, tag and corners."""
        for kind, listed in rows.items():
            table = np.array(listed, np.int64)
            self.add(kind, table[:, 2:], table[:, 1], table[:, 0])


def require_length(length: int, wanted: int, array: str, things: str) -> None:
    if length != wanted:
        raise InputError(f"{array} has {length} entries for {wanted} {things}. The file is damaged; export it again")


def integers(values: Any) -> Ints:
    values = np.asarray(values)
    if values.dtype.kind == "f":
        whole = (np.abs(values) < 2**53) & (values == np.rint(values))
        if not whole.all():
            raise InputError(f"{values[~whole].flat[0]} stands where a whole number should")
    return values.astype(np.int64, copy=False)


class Index:
    """Finds the rows that numbers name."""

    def __init__(self, ids: Ints) -> None:
        self.consecutive = bool((np.diff(ids) == 1).all())
        self.order = np.argsort(ids, kind="stable")
        self.ids = ids[self.order]

    def find(self, wanted: Ints) -> Ints:
        """The first row with each number, or −1."""
        if not len(self.ids):
            return np.full(wanted.shape, -1)
        low, high = int(self.ids[0]), int(self.ids[-1])
        inside = (wanted >= low) & (wanted <= high)
        if self.consecutive:
            return np.where(inside, wanted - low, -1)
        if high - low < wanted.size:  # a table is faster than a search, and here no larger than the question
            table = np.full(high - low + 1, -1)
            table[self.ids[::-1] - low] = self.order[::-1]
            return np.where(inside, table.take(wanted - low, mode="clip"), -1)
        at = np.searchsorted(self.ids, wanted).clip(max=len(self.ids) - 1)
        return np.where(self.ids[at] == wanted, self.order[at], -1)
