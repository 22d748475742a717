"""XDMF 2 and 3, with arrays in HDF5, in binary files or in the XML itself.

Of a time series the last step is read. A grid without a geometry of its own, as DOLFINx writes its tags and fields,
shares the first one.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.cell_data import region_tags
from femllg.mesh.formats.isolated import hdf5_arrays
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import numbers, require_count
from femllg.mesh.raw import CORNERS, SOLIDS, Raw, integers
from femllg.mesh.topology import row_keys

_KINDS = {"tet": "tetra", "pyr": "pyramid", "wed": "wedge", "hex": "hexahedron", "tri": "triangle", "qua": "quad"}
# The codes in a mixed topology, with kind and number of nodes; where that is None, it follows the code.
_MIXED = {1: ("", None), 2: ("", None), 3: ("", None), 34: ("", 3), 4: ("tri", 3), 36: ("tri", 6), 5: ("qua", 4)}
_MIXED |= {35: ("qua", 9), 37: ("qua", 8), 6: ("tet", 4), 38: ("tet", 10), 7: ("pyr", 5), 39: ("pyr", 13)}
_MIXED |= {8: ("wed", 6), 40: ("wed", 15), 41: ("wed", 18), 9: ("hex", 8), 48: ("hex", 20), 49: ("hex", 24)}
_MIXED |= {50: ("hex", 27)}


class _Grid(NamedTuple):
    topology: Element | None
    geometry: Element | None
    attributes: list[Element]


def read(source: Source) -> Raw:
    root = ElementTree.fromstring(source.data.lstrip())
    grids = [grid for top in root.iterfind("Domain/Grid") for grid in _flatten(top)]
    items = _Items(source, root, grids)
    meshes = [grid for grid in grids if grid.topology is not None and grid.geometry is not None]
    if not meshes:
        raise InputError("it holds no grid with a topology and a geometry")
    raw = Raw("xdmf-hdf5" if items.heavy else "xdmf")
    offsets: dict[str, int] = {}
    points: list[np.ndarray] = []
    found = defaultdict(list)
    fields: dict[str, dict[int, np.ndarray]] = defaultdict(dict)  # by name, and by the first node of their geometry
    for grid in grids:
        geometry = items.parts(grid.geometry if grid.geometry is not None else meshes[0].geometry)
        key = " ".join(item.text or "" for item in geometry).strip()
        if key not in offsets:
            offsets[key] = sum(map(len, points))
            points.append(_points(items, grid.geometry if grid.geometry is not None else meshes[0].geometry))
        data: dict[str, dict[str, np.ndarray]] = {"node": {}, "cell": {}}
        for attribute in grid.attributes:
            if (centre := attribute.get("Center", "Node").lower()) in data and len(
                parts := items.parts(attribute)
            ) == 1:
                data[centre][attribute.get("Name", "")] = items.array(parts[0])
        for name, values in data["node"].items():
            fields[name][offsets[key]] = values
        if len(data["cell"]) == 1 and grid.geometry is None and grid.topology is not None:  # a grid of tags
            data["cell"] = {"region": data["cell"].popitem()[1]}
        count, cells = _cells(items, grid.topology if grid.topology is not None else meshes[0].topology)
        tags = region_tags(data["cell"], count, raw.warnings) if cells else None
        for kind, nodes, rows in cells:
            found[kind].append((nodes[:, : CORNERS[kind]] + offsets[key], None if tags is None else tags[rows]))
    raw.set_nodes(np.concatenate(points))
    raw.point_data = {name: np.concatenate([parts[at] for at in sorted(parts)]) for name, parts in fields.items()}
    for kind, blocks in found.items():
        _add(raw, kind, blocks, several_tags=kind not in SOLIDS and bool(found.keys() & SOLIDS))
    return raw


def _add(raw: Raw, kind: str, blocks: list[tuple[np.ndarray, np.ndarray | None]], several_tags: bool) -> None:
    """Grids list the same elements again to tag them. A cell takes its first tag, and a face may have several."""
    blocks.sort(key=lambda block: block[1] is None)
    nodes = np.concatenate([block[0] for block in blocks])
    if len(nodes) and nodes.min() < 0:
        raise InputError(f"an element uses node {nodes.min()}, which the file does not hold")
    fresh = np.ones(len(nodes), bool)
    if len(blocks) > 1 and not several_tags:
        _, first, twin = np.unique(row_keys(nodes), return_index=True, return_inverse=True)
        fresh = first[twin] == np.arange(len(nodes))
        given = np.concatenate([np.empty(0, int), *(tags for _, tags in blocks if tags is not None)])
        if (given != given[first[twin[: len(given)]]]).any():
            raw.warnings.append("several grids give tags to the same cells; each cell has its first tag as its region")
    masks = np.split(fresh, np.cumsum([len(block[0]) for block in blocks])[:-1])
    for (nodes, tags), mask in zip(blocks, masks, strict=True):
        raw.add(kind, nodes[mask], None if tags is None else tags[mask])


def _flatten(grid: Element) -> Iterator[_Grid]:
    children = grid.findall("Grid")
    if children and grid.get("CollectionType", "").lower() == "temporal":
        first = next(_flatten(children[0]))
        for last in _flatten(children[-1]):
            yield last if last.topology is not None else first._replace(attributes=last.attributes)
    elif children:
        for child in children:
            yield from _flatten(child)
    else:
        yield _Grid(grid.find("Topology"), grid.find("Geometry"), grid.findall("Attribute"))


class _Items:
    """The arrays that DataItems stand for. Each HDF5 file is opened once."""

    def __init__(self, source: Source, root: Element, grids: list[_Grid]) -> None:
        self.source, self.root = source, root
        wanted = defaultdict(set)
        for grid in grids:
            for parent in (grid.topology, grid.geometry, *grid.attributes):
                for item in self.parts(parent):
                    if item.get("Format", "XML").upper() == "HDF":
                        file, path = _address(item)
                        wanted[file].add(re.escape(path))
        self.heavy = {}
        for file, paths in wanted.items():
            with (companion := source.companion(file)).blamed():
                self.heavy[file] = hdf5_arrays(companion, "|".join(paths))

    def _resolved(self, element: Element) -> Element:
        reference = element.get("Reference")
        if not reference:
            return element
        path = (element.text or "" if reference.upper() == "XML" else reference).strip()
        target = self.root.find(re.sub(r"^/Xdmf", ".", path))
        if target is None:
            raise InputError(f"the reference {path!r} leads nowhere")
        return self._resolved(target)

    def parts(self, parent: Element | None) -> list[Element]:
        items = [] if parent is None else [self._resolved(item) for item in self._resolved(parent).iterfind("DataItem")]
        plain = all(item.get("ItemType", "Uniform").lower() == "uniform" for item in items)
        if not plain and parent is not None and parent.tag != "Attribute":
            raise InputError(f"its {parent.tag} is a hyperslab or a function, which is not read. Save it as .vtu")
        return items if plain else []

    def array(self, item: Element) -> np.ndarray:
        layout, shape = item.get("Format", "XML").upper(), [int(n) for n in item.get("Dimensions", "-1").split()]
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        if layout == "HDF":
            file, path = _address(item)
            if path not in self.heavy[file]:
                raise InputError(f"{file} holds no array {path}")
            require_count(max(int(np.prod(shape, dtype=float)), 0), self.heavy[file][path].size, f"values of {path}")
            return self.heavy[file][path]
        if layout == "BINARY":
            size = 1 if "char" in number else int(item.get("Precision", 4))
            dtype = np.dtype(f"{'>' if item.get('Endian') == 'Big' else '<'}{number[0].replace('c', 'i')}{size}")
            data = self.source.companion(item.text or "").data[int(item.get("Seek", 0)) :]
            count = require_count(int(np.prod(shape, dtype=float)), len(data) // size, "values")
            return np.frombuffer(data, dtype, count).reshape(shape)
        return numbers((item.text or "").encode(), float if number == "float" else int).reshape(shape)


def _address(item: Element) -> tuple[str, str]:
    file, _, path = (item.text or "").strip().rpartition(":")
    return file, path.strip().lstrip("/")


def _points(items: _Items, geometry: Element | None) -> np.ndarray:
    assert geometry is not None
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    arrays = [items.array(item) for item in items.parts(geometry)]
    if layout in ("X_Y_Z", "X_Y"):
        return np.column_stack([array.ravel() for array in arrays])
    if layout not in ("XYZ", "XY"):
        raise InputError(f"its geometry is a structured grid ({layout}), which is not read. Save it as .vtu")
    return arrays[0].reshape(-1, len(layout))


def _cells(items: _Items, topology: Element | None) -> tuple[int, list[tuple[str, np.ndarray, np.ndarray]]]:
    """The number of cells, and each kind of cell with its nodes and its rows in the topology."""
    assert topology is not None
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name.startswith(("polyv", "polyl", "polyg", "edge")):
        return 0, []
    if name != "mixed" and name[:3] not in _KINDS:
        raise InputError(f"its topology {name!r} is not read. Save it as tetrahedra")
    nodes = integers(items.array(items.parts(topology)[0])) - int(topology.get("BaseOffset", 0))
    if name != "mixed":
        size = int(re.sub(r"\D", "", name) or CORNERS[_KINDS[name[:3]]])
        nodes = nodes if nodes.ndim == 2 and nodes.shape[1] >= size else nodes.reshape(-1, size)
        require_count(int(topology.get("NumberOfElements", 0)), len(nodes), "cells")
        return len(nodes), [(_KINDS[name[:3]], nodes, np.arange(len(nodes)))]
    listed, at, row = nodes.ravel().tolist(), 0, 0
    cells = defaultdict(list)
    while at < len(listed):
        if listed[at] not in _MIXED:
            raise InputError(f"its mixed topology holds cells of type {listed[at]}, which is not read")
        kind, fixed = _MIXED[listed[at]]
        if kind:
            cells[_KINDS[kind]].append([row, *listed[at + 1 : at + 1 + CORNERS[_KINDS[kind]]]])
        at, row = at + 1 + (fixed or 1 + max(listed[at + 1], 0)), row + 1
    tables = {kind: np.array(rows) for kind, rows in cells.items()}
    return row, [(kind, table[:, 1:], table[:, 0]) for kind, table in tables.items()]
