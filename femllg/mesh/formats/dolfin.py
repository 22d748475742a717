"""DOLFIN XML, with its domains inside it or in the `_physical_region` and `_facet_region` files of dolfin-convert."""

from xml.etree import ElementTree

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import require_count
from femllg.mesh.raw import Index, Raw, integers, require_length
from femllg.mesh.topology import FACES

# Kind, dimension and corners. Those of a quadrilateral or a hexahedron run row by row.
_KINDS = {
    "tetrahedron": ("tetra", "3", (0, 1, 2, 3)),
    "hexahedron": ("hexahedron", "3", (0, 1, 3, 2, 4, 5, 7, 6)),
    "triangle": ("triangle", "2", (0, 1, 2)),
    "quadrilateral": ("quad", "2", (0, 1, 3, 2)),
}


def read(source: Source) -> Raw:
    raw, root = Raw("dolfin-xml"), ElementTree.fromstring(source.data.lstrip())
    vertices, cells = root.find("mesh/vertices"), root.find("mesh/cells")
    if vertices is None or cells is None:
        raise InputError("this DOLFIN file holds no mesh. Give the file with the vertices and cells")
    for part in (vertices, cells):
        require_count(int(part.get("size", 0)), len(part), part.tag)
    table = _columns(list(vertices), ["index", "x", "y", "z"], default="0")
    raw.set_nodes(table[:, 1:], table[:, 0])
    if not len(cells) or cells[0].tag not in _KINDS:
        raise InputError(f"it holds no cells of the kinds {', '.join(_KINDS)}")
    kind, dimension, order = _KINDS[cells[0].tag]
    table = integers(_columns(list(cells), ["index", *(f"v{corner}" for corner in order)]))
    index, tags = Index(table[:, 0]), np.zeros(len(table), np.int64)

    markers = [*root.iter("mesh_value_collection"), *root.iter("mesh_function"), *root.iter("meshfunction")]
    stem = source.path.name.removesuffix(".gz").removesuffix(".xml")
    for ending in ("_physical_region.xml", "_facet_region.xml"):
        if companion := source.beside(stem + ending):
            with companion.blamed():
                markers += ElementTree.fromstring(companion.data.lstrip()).iter()
    for marker in markers:
        values, entities = marker.findall("value"), marker.findall("entity")
        if values or entities:
            require_count(int(marker.get("size", 0)), len(values or entities), "markers")
        if marker.get("dim") == dimension and (values or entities):
            if entities:  # a function has a value on every cell, where a collection may leave some out
                require_length(len(entities), len(table), "the list of markers", "cells")
            marked = integers(_columns(values or entities, ["cell_index" if values else "index", "value"]))
            tags[_rows(index, marked[:, 0])] = marked[:, 1]
        elif marker.get("dim") == "2" and values and kind == "tetra":
            marked = integers(_columns(values, ["cell_index", "local_entity", "value"]).clip(max=2**52))
            # A facet is numbered by the vertex opposite it, with the vertices in rising order.
            corners = np.sort(table[_rows(index, marked[:, 0]), 1:], axis=1)
            raw.add("triangle", np.take_along_axis(corners, FACES[marked[:, 1]], axis=1), marked[:, 2])
    raw.add(kind, table[:, 1:], tags, table[:, 0])
    return raw


def _columns(elements: list[ElementTree.Element], names: list[str], default: str = "") -> np.ndarray:
    return np.array([element.get(name, default) for element in elements for name in names], float).reshape(
        -1, len(names)
    )


def _rows(index: Index, cells: np.ndarray) -> np.ndarray:
    rows = index.find(cells)
    if (rows < 0).any():
        raise InputError(f"a marker is on cell {cells[rows < 0][0]}, which the mesh does not hold")
    return rows
