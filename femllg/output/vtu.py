"""VTU files of a mesh with nodal fields, in double precision.

Arrays are inline base64, so a file is plain XML that every reader takes. The mesh, which is most of a file, is
compressed and encoded once for a whole series.
"""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats
from femllg.output.files import replacing, require_format
from femllg.output.table import printable, region_labels

if TYPE_CHECKING:
    from femllg.mesh import Mesh

FORMAT = 1
REGION = "region:"  # a region's name is that of a field-data array holding its tag: not all readers take strings
_TYPES = {"Float64": "<f8", "Int32": "<i4", "Int64": "<i8", "UInt8": "u1"}
_BLOCK = 2**20
_VERTEX = 1  # VTK's numbers for the kinds of cell
_TETRAHEDRON = 10
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})


def write_vtu(path: str | Path, mesh: Mesh, point_data: Mapping[str, Floats], time: float | None = None) -> None:
    """Write nodal fields, each (nodes,) or (nodes, components), with coordinates in the mesh's unit."""
    VtuWriter(mesh).write(path, point_data, time)


class VtuWriter:
    """Writes any number of files of one mesh. `tables` are arrays (rows, columns) for their field data."""

    def __init__(self, mesh: Mesh, tables: Mapping[str, Any] | None = None) -> None:
        self.mesh = mesh
        self._tables = tables or {}

    def write(self, path: str | Path, point_data: Mapping[str, Floats], time: float | None = None) -> None:
        facts, geometry = self._constant
        active = ' Vectors="m"' if "m" in point_data else ""
        with replacing(path) as file:
            file.write(
                b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
                b'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n<FieldData>\n'
            )
            file.write(facts + (b"" if time is None else _fact("time", float(time))) + b"</FieldData>\n")
            file.write(geometry)
            file.write(f"<PointData{active}>\n".encode())
            for name, values in point_data.items():
                file.write(_array(name, "Float64", values, level=0))  # doubles hardly shrink
            file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")

    @cached_property
    def _constant(self) -> tuple[bytes, bytes]:
        mesh = self.mesh
        facts = [_fact("femllg_format", FORMAT)]
        if mesh.unit:  # a mesh that is only converted may have none
            facts.append(_fact("metres_per_unit", float(mesh.scale)))
        if mesh.periodic:
            facts.append(_table("period", np.array(mesh.period, float)[:, None]))
        facts += [
            _fact(REGION + name, int(tag)) for tag, name in region_labels(mesh.regions).items() if name != str(tag)
        ]
        facts += [_table(name, values) for name, values in self._tables.items()]
        if mesh.is_point:
            facts.append(_fact("volume", float(mesh.volumes[0])))
        cells = mesh.cells[:, :1] if mesh.is_point else mesh.cells
        geometry = [
            f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(cells)}">\n<Points>\n'.encode(),
            _array("Points", "Float64", mesh.points),
            b"</Points>\n<Cells>\n",
            _array("connectivity", "Int32", cells.ravel()),
            _array("offsets", "Int32", cells.shape[1] * np.arange(1, len(cells) + 1)),
            _array("types", "UInt8", np.full(len(cells), _VERTEX if mesh.is_point else _TETRAHEDRON)),
            b"</Cells>\n<CellData>\n",
            _array("region", "Int32" if np.abs(mesh.tags).max() < 2**31 else "Int64", mesh.tags),
            b"</CellData>\n",
        ]
        return b"".join(facts), b"".join(geometry)


def _opening(name: str, kind: str, more: str) -> bytes:
    text = f'<DataArray type="{kind}" Name="{printable(name).translate(_ESCAPES)}" {more}>'
    return text.encode("ascii", "xmlcharrefreplace")


def _fact(name: str, value: float) -> bytes:
    kind = "Int64" if isinstance(value, int) else "Float64"
    return _opening(name, kind, 'NumberOfTuples="1" format="ascii"') + f"{value!r}</DataArray>\n".encode()


def _table(name: str, values: Any) -> bytes:
    kind = "Float64" if values.dtype.kind == "f" else "Int32"
    shape = f'NumberOfTuples="{len(values)}" NumberOfComponents="{values.shape[1]}" format="ascii"'
    return _opening(name, kind, shape) + f"{' '.join(map(repr, values.ravel().tolist()))}</DataArray>\n".encode()


def _array(name: str, kind: str, values: Any, level: int = 1) -> bytes:
    array = np.ascontiguousarray(values, _TYPES[kind])
    data = array.data.cast("B")
    blocks = [zlib.compress(data[start : start + _BLOCK], level) for start in range(0, len(data), _BLOCK)]
    last = len(data) - _BLOCK * (len(blocks) - 1)
    header = np.array([len(blocks), _BLOCK, last, *map(len, blocks)], "<u8")
    components = f'NumberOfComponents="{array.shape[1]}" ' if array.ndim == 2 else ""
    encoded = base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))
    return _opening(name, kind, components + 'format="binary"') + encoded + b"</DataArray>\n"


class Stored:
    """A VTU file that `write_vtu` wrote; its arrays are decoded on demand."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._root = ElementTree.parse(path).getroot()
            texts = {item.attrib["Name"]: item.text or "" for item in self._root.iterfind(".//FieldData/DataArray")}
            x, y, z = map(float, texts.pop("period", "0 0 0").split())
            self.period = (x, y, z)  # in the unit of the points, and zero along open axes
            self.facts = {name: float(text) for name, text in texts.items()}
            version = int(self.facts["femllg_format"])
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        except (ElementTree.ParseError, ValueError, KeyError):
            raise InputError(f"{path}: is damaged, or was not written by femllg.") from None
        require_format(version, FORMAT, str(path))

    def arrays(self, section: str) -> dict[str, Any]:
        """The arrays of "Points", "Cells", "CellData" or "PointData", by name."""
        try:
            return {item.attrib["Name"]: _decode(item) for item in self._root.iterfind(f".//{section}/DataArray")}
        except (ValueError, KeyError, zlib.error):
            raise InputError(f"{self.path}: is damaged.") from None

    def mesh(self) -> Mesh:
        from femllg.mesh import Mesh, point

        if "volume" in self.facts:
            return point(self.facts["volume"])
        scale = self.facts["metres_per_unit"]
        unit = {1.0: "m", 1e-3: "mm", 1e-6: "um", 1e-9: "nm"}.get(scale, f"{scale!r} m")
        names = {int(tag): name.removeprefix(REGION) for name, tag in self.facts.items() if name.startswith(REGION)}
        cells = self.arrays("Cells")["connectivity"].reshape(-1, 4)
        mesh = Mesh(self.arrays("Points")["Points"], cells, unit, self.arrays("CellData")["region"], names)
        # The ends were matched before the mesh was cut along its interfaces, and are not checked again.
        return Mesh._from_parts(**vars(mesh) | {"period": self.period}) if any(self.period) else mesh


def _decode(item: ElementTree.Element) -> Any:
    text = item.text or ""
    count = int.from_bytes(base64.b64decode(text[:12])[:8], "little")
    split = -(-8 * (3 + count) // 3) * 4
    ends = np.cumsum(np.frombuffer(base64.b64decode(text[:split]), "<u8")[3:]).tolist()
    packed = base64.b64decode(text[split:])
    data = b"".join(zlib.decompress(packed[start:end]) for start, end in zip([0, *ends], ends, strict=False))
    array = np.frombuffer(data, _TYPES[item.attrib["type"]]).copy()
    return array.reshape(-1, int(item.attrib["NumberOfComponents"])) if "NumberOfComponents" in item.attrib else array
