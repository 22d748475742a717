"""VTK's legacy files, text and binary, up to version 5.1."""

import math
import re
from urllib.parse import unquote

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import numbers_at, require_count
from femllg.mesh.formats.vtk_cells import POLYGON, add_cells
from femllg.mesh.limits import require_room
from femllg.mesh.raw import Raw, integers

_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "long_long": "i8", "vtkidtype": "i4"}
_TYPES |= {f"unsigned_{name}": "u" + code[1] for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{u}int{8 * size}": f"{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)}
_TYPES |= {"float": "f4", "double": "f8", "signed_char": "i1"}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}
_PIXEL = 8
_VOXEL = 11
_NEXT_HEADER = re.compile(rb"\n[ \t]*(?![-+]?(?:nan|inf)\b)(?:[^-+.\d\s]|\S+ \d+ \d+ [a-z_]{3})", re.IGNORECASE)


def read(source: Source) -> Raw:
    file = _File(source)
    file.words()  # the kind of dataset, which the keywords show too
    raw = Raw(f"vtk-legacy-{'binary' if file.binary else 'ascii'}")
    cell_data: dict[str, np.ndarray] = {}
    data: dict[str, np.ndarray] = {}
    rows = 0
    cells = types = None
    grid: dict[str, np.ndarray] = {}
    keyword = ""
    lesser = 0  # the vertices and lines of POLYDATA, whose rows come first in the cell arrays
    while words := file.words():
        keyword = words[0].lower()
        if keyword == "points":
            raw.set_nodes(file.values(3 * int(words[1]), words[2]).reshape(-1, 3))
        elif keyword == "cells":
            cells = _cells(file, int(words[1]), int(words[2]))
        elif keyword in ("vertices", "lines"):
            lesser += len(_cells(file, int(words[1]), int(words[2]))[1])
        elif keyword == "polygons":
            cells = _cells(file, int(words[1]), int(words[2]))
            types = np.full(len(cells[1]), POLYGON)
        elif keyword == "triangle_strips":
            raise InputError("it holds strips of triangles, and no 3-D cells. Apply ParaView's Triangulate filter")
        elif keyword == "cell_types":
            types = integers(file.values(int(words[1]), "int"))
        elif keyword in ("dimensions", "origin", "spacing", "aspect_ratio"):
            grid[keyword] = np.array(words[1:4], float)
        elif keyword in ("x_coordinates", "y_coordinates", "z_coordinates"):
            grid[keyword[0]] = file.values(int(words[1]), words[2])
        elif keyword in ("point_data", "cell_data"):
            data, rows = raw.point_data if keyword == "point_data" else cell_data, int(words[1])
        else:
            data |= _attributes(file, words, rows)
    if "dimensions" in grid:
        cells, types = _structured(raw, grid)
    if cells is None or types is None:
        raise InputError("it lacks CELLS or CELL_TYPES. The file is cut short")
    if keyword in ("point_data", "cell_data"):
        raw.damage.append(f"no arrays follow {keyword.upper()}, so the file may be cut short")
    add_cells(raw, *cells, types, {name: values[lesser:] for name, values in cell_data.items()})
    return raw


def _cells(file: "_File", count: int, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if file.next_is(b"OFFSETS"):
        offsets = integers(file.values(count, file.words()[1]))
        return integers(file.values(size, file.words()[1])), offsets[:-1], offsets[1:]
    nodes = integers(file.values(size, "int"))
    listed, heads, at = nodes.tolist(), [], 0
    for _ in range(require_count(count, size, "cells")):  # each cell begins with its number of nodes
        heads.append(at)
        at += 1 + max(listed[at], 0)
    starts = np.array(heads, np.int64) + 1
    return nodes, starts, starts + nodes[starts - 1]


def _structured(raw: Raw, grid: dict[str, np.ndarray]) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """The voxels or pixels of a structured grid, and its points if they are not listed. x runs fastest."""
    nx, ny, nz = shape = integers(grid["dimensions"]).tolist()
    if min(nx, ny) < 2 or nz < 1:
        raise InputError(f"its grid of {nx} × {ny} × {nz} points has no 3-D cells")
    require_room(6.0 * math.prod(shape), "DIMENSIONS")
    if not len(raw.points):
        origin, spacing = grid.get("origin", np.zeros(3)), grid.get("spacing", grid.get("aspect_ratio", np.ones(3)))
        axes = [grid.get(name, origin[k] + spacing[k] * np.arange(shape[k])) for k, name in enumerate("xyz")]
        if [len(axis) for axis in axes] == shape:
            raw.set_nodes(np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3))
    if len(raw.points) != math.prod(shape):
        raise InputError("its points do not match its DIMENSIONS")
    index = np.arange(len(raw.points)).reshape(nz, ny, nx)
    corners = index[:2, :2, :2].ravel()
    nodes = (index[: max(nz - 1, 1), :-1, :-1].reshape(-1, 1) + corners).ravel()
    starts = np.arange(0, len(nodes), len(corners))
    return (nodes, starts, starts + len(corners)), np.full(len(starts), _VOXEL if nz > 1 else _PIXEL)


def _attributes(file: "_File", words: list[str], rows: int) -> dict[str, np.ndarray]:
    keyword, colour = words[0].lower(), "unsigned_char" if file.binary else "float"
    if keyword == "field":
        arrays: dict[str, np.ndarray] = {}
        for _ in range(int(words[2])):
            if not (line := file.words()):
                raise InputError(f"{words[2]} arrays are announced, but fewer follow. The file is cut short")
            name, *header = line
            if header:  # else NULL_ARRAY
                width, count = int(header[0]), int(header[1])
                values = file.values(width * count, header[2])
                arrays |= {unquote(name): values.reshape(count, width)} if len(values) else {}
        return arrays
    if keyword in ("lookup_table", "color_scalars"):
        file.values(int(words[2]) * (4 if keyword == "lookup_table" else rows), colour)
        return {}
    if keyword == "scalars":
        width, dtype = int(words[3]) if len(words) > 3 else 1, words[2]
        if file.next_is(b"LOOKUP_TABLE"):
            file.words()
    elif keyword == "texture_coordinates":
        width, dtype = int(words[2]), words[3]
    elif keyword in _WIDTHS:
        width, dtype = _WIDTHS[keyword], words[2]
    else:
        raise InputError(f"{words[0][:40]!r} stands where a VTK keyword should")
    values = file.values(rows * width, dtype)
    return {unquote(words[1]): values.reshape(rows, width)} if len(values) else {}


class _File:
    def __init__(self, source: Source) -> None:
        self.source, self.data, self.at = source, source.data, 0
        self.line()
        self.line()
        self.binary = self.words()[0].lower() == "binary"

    def line(self) -> bytes:
        start, end = self.at, self.data.find(b"\n", self.at)
        self.at = len(self.data) if end < 0 else end + 1
        return self.data[start : self.at].strip()

    def words(self) -> list[str]:
        """The next line that is not blank or metadata; none at the end of the file."""
        while self.at < len(self.data):
            line = self.line()
            if line.upper() == b"METADATA":
                self._skip_metadata()
            elif line and not line.startswith(b"#"):
                return decoded(line).split()
        return []

    def _skip_metadata(self) -> None:
        """The name of a component is one word, or a blank line if it has none. Information ends at a blank line."""
        while self.at < len(self.data):
            start, words = self.at, self.line().upper().split()
            if len(words) == 2 and words[0] == b"INFORMATION":
                while self.line():
                    pass
                return
            if len(words) > 1 or words == [b"NULL_ARRAY"]:
                self.at = start
                return

    def next_is(self, keyword: bytes) -> bool:
        return self.data[self.at : self.at + 80].lstrip().upper().startswith(keyword)

    def values(self, count: int, name: str) -> np.ndarray:
        """An array of numbers. One of text or of bits is passed over, and comes back empty."""
        if name.lower() in ("string", "utf8_string", "variant"):
            binary = self.binary and name.lower() != "variant"
            self._skip_strings(require_count(count, len(self.data) - self.at, "strings"), binary)
            return np.empty(0)
        if name.lower() == "bit":
            self.values((count + 7) // 8 if self.binary else count, "unsigned_char")
            return np.empty(0)
        dtype = np.dtype(">" + _TYPES[name.lower()])
        if self.binary:
            count = require_count(count, (len(self.data) - self.at) // dtype.itemsize, "values")
            self.at += count * dtype.itemsize
            return np.frombuffer(self.data, dtype, count, self.at - count * dtype.itemsize)
        match = _NEXT_HEADER.search(self.data, self.at - 1)
        start, self.at = self.at, match.start() + 1 if match else len(self.data)
        values = numbers_at(self.source, start, self.at, float if dtype.kind == "f" else int)
        if len(values) != count:
            self.source.line = self.data.count(b"\n", 0, start)
            raise InputError(
                f"{count} values are announced, but {len(values)} follow. The file is cut short or damaged"
            )
        return values

    def _skip_strings(self, count: int, binary: bool) -> None:
        for _ in range(count):
            if binary:  # the top two bits say how many bytes the length takes
                size = 8 >> (self.data[self.at] >> 6)
                self.at += size + int.from_bytes(self.data[self.at : self.at + size]) % 2 ** (8 * size - 2)
            else:
                self.line()
