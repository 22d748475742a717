"""VTK's XML unstructured grids, in every encoding and with any number of pieces."""

import base64
import lzma
import re
import zlib
from collections import defaultdict
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.neper import crystal_axes
from femllg.mesh.formats.source import Source
from femllg.mesh.formats.text import numbers, require_count
from femllg.mesh.formats.vtk_cells import add_cells
from femllg.mesh.limits import largest_unpacked
from femllg.mesh.raw import Raw, integers, require_length

NEWEST_FORMAT = 1
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read(source: Source) -> Raw:
    raw, file = Raw("vtu"), _File(source.data)
    grid = file.root.find("UnstructuredGrid")
    if grid is None:
        raise InputError(f"it is a VTK {file.root.get('type')}. In ParaView, apply Merge Blocks and save it as .vtu")
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    point_data: dict[str, list[np.ndarray]] = defaultdict(list)
    cell_data: dict[str, list[np.ndarray]] = defaultdict(list)
    nodes = entries = 0
    for piece in grid.iterfind("Piece"):
        count, cells = int(piece.get("NumberOfPoints", 0)), int(piece.get("NumberOfCells", 0))
        if not count:
            continue
        points = file.array(piece.findall("Points/DataArray")[0])
        require_count(3 * count, len(points), "coordinates")
        parts["points"].append(points.reshape(count, 3))
        topology = {name.lower(): integers(values) for name, values in file.arrays(piece, "Cells").items()}
        if cells:
            require_length(len(topology["types"]), cells, "the array of types", "cells")
            starts_at_zero = len(topology["offsets"]) > cells and topology["offsets"][0] == 0
            require_length(len(topology["offsets"]) - starts_at_zero, cells, "the array of offsets", "cells")
            ends = topology["offsets"][-cells:] + entries
            parts["nodes"].append(topology["connectivity"] + nodes)
            parts["starts"].append(np.r_[entries, ends[:-1]])
            parts["ends"].append(ends)
            parts["types"].append(topology["types"])
            entries += len(topology["connectivity"])
        nodes += count
        for gathered, section, rows in ((point_data, "PointData", count), (cell_data, "CellData", cells)):
            for name, values in file.tables(piece, section).items() if rows else ():
                gathered[name].append(values)
    if entries:
        whole = {name: np.concatenate(pieces) for name, pieces in parts.items()}
        raw.set_nodes(whole["points"])
        data = {name: np.concatenate(pieces) for name, pieces in cell_data.items()}
        add_cells(raw, whole["nodes"], whole["starts"], whole["ends"], whole["types"], data)
        raw.point_data = {name: np.concatenate(pieces) for name, pieces in point_data.items()}
    facts = {name: values for name, values in file.arrays(grid, "FieldData").items() if len(values)}
    _own_facts(raw, {name: values[0] for name, values in facts.items()})
    if "femllg_format" in facts:
        _own_tables(raw, facts)
    return raw


def _own_facts(raw: Raw, facts: dict[str, Any]) -> None:
    """What femllg keeps in the field data of its own files."""
    if facts.get("femllg_format", 0) > NEWEST_FORMAT:
        raise InputError(f"it was written by a newer femllg (format {facts['femllg_format']}). Upgrade to read it")
    if "metres_per_unit" in facts:
        raw.metres_per_unit = float(facts["metres_per_unit"])
        if not 1e-30 < raw.metres_per_unit < 1e30:
            raise InputError(f"metres_per_unit is {raw.metres_per_unit}, which is no length")
    raw.region_names = {int(tag): name[7:] for name, tag in facts.items() if name.startswith("region:")}
    if not raw.has_solids:
        raw.surface_names = raw.region_names


def _own_tables(raw: Raw, tables: dict[str, np.ndarray]) -> None:
    """The surfaces and the grains' orientations in the field data of a mesh that femllg has saved."""
    for name, values in tables.items():
        if surface := re.fullmatch(r"surface:(\d+):(.*)", name):
            raw.add("triangle", values.reshape(-1, 3), int(surface[1]))
            raw.surface_names[int(surface[1])] = surface[2]
        elif grain := re.fullmatch(r"orientation:(-?\d+)", name):
            raw.orientations[int(grain[1])] = crystal_axes("rotmat", values.astype(float))[0]


class _File:
    def __init__(self, data: bytes) -> None:
        self.budget = largest_unpacked(len(data))
        self.appended, self.encoded = memoryview(b""), False
        if match := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # raw bytes are not XML, so they are cut out
            end = data.rfind(b"</AppendedData")
            self.appended = memoryview(data)[match.end() : end if end > 0 else None]
            self.encoded = b"base64" in match[1]
            data = data[: match.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(data.lstrip())
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(self.order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        offsets = {int(item.get("offset", 0)) for item in self.root.iter() if item.get("format") == "appended"}
        self.ends = dict(pairwise([*sorted(offsets), len(self.appended)]))

    def tables(self, piece: Element, section: str) -> dict[str, np.ndarray]:
        """The arrays as (rows, components), without a last row that is not whole."""
        items = piece.iterfind(f"{section}/DataArray")
        widths = {item.get("Name", ""): int(item.get("NumberOfComponents") or 1) for item in items}
        return {
            name: values[: len(values) - len(values) % widths[name]].reshape(-1, widths[name])
            for name, values in self.arrays(piece, section).items()
        }

    def arrays(self, parent: Element, section: str) -> dict[str, np.ndarray]:
        items = parent.iterfind(f"{section}/DataArray")
        return {item.get("Name", ""): self.array(item) for item in items if item.get("type") not in ("String", "Bit")}

    def array(self, item: Element) -> np.ndarray:
        match = re.fullmatch(r"(U?)(Int|Float)(8|16|32|64)", item.get("type", ""), re.IGNORECASE)
        if match is None:
            raise InputError(f"the array {item.get('Name')!r} has the unknown type {item.get('type')!r}")
        dtype = np.dtype(f"{self.order}{(match[1] or match[2])[0].lower()}{int(match[3]) // 8}")
        text = "".join([item.text or "", *(child.tail or "" for child in item)]).encode()
        layout = item.get("format", "ascii").lower()
        if layout == "ascii":
            return numbers(text, float if dtype.kind == "f" else int)
        if layout == "appended":
            start = int(item.get("offset", 0))
            data = _base64(bytes(self.appended[start : self.ends[start]])) if self.encoded else self.appended[start:]
        else:
            data = _base64(text)
        return np.frombuffer(self._payload(data), dtype) if len(data) else np.empty(0, dtype)

    def _payload(self, data: memoryview) -> bytes | memoryview:
        word, first = self.header.itemsize, int(np.frombuffer(data, self.header, 1)[0])
        compressor = self.root.get("compressor")
        if not compressor:
            return self._spend(data[word : word + require_count(first, len(data) - word, "bytes")])
        if compressor not in _UNPACKERS:
            raise InputError(f"{compressor} is not read. Save the file with zlib or no compression")
        header = np.frombuffer(data, self.header, require_count(3 + first, len(data) // word, "blocks"))
        at, blocks = header.nbytes, []
        for size in header[3:].tolist():
            unpacker = _UNPACKERS[compressor]()
            blocks.append(self._spend(unpacker.decompress(data[at : at + size], self.budget + 1)))
            if not unpacker.eof:
                raise InputError("a compressed array is cut short")
            at += size
        return b"".join(blocks)

    def _spend(self, data: bytes | memoryview) -> bytes | memoryview:
        self.budget -= len(data)
        if self.budget < 0:
            raise InputError("its arrays unpack to more than the limit for a file of this size. Save it uncompressed")
        return data


def _base64(text: bytes) -> memoryview:
    """A header may be encoded apart from its data, which leaves padding in the middle."""
    return memoryview(b"".join(base64.b64decode(run + b"==") for run in b"".join(text.split()).split(b"=") if run))
