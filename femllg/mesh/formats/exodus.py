"""Exodus II, in classic netCDF or in HDF5. Element blocks are regions and side sets are surfaces."""

import io
import re

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.raw import SOLIDS, Raw, SideSet, SideTable, integers

WANTED = r"coord[xyz]?|connect\d+|facconn\d+|(eb|ss)_(prop1|names)|(elem|side)_ss\d+|name_nod_var|vals_nod_var\d*"
_KINDS = {"TET": "tetra", "PYR": "pyramid", "WED": "wedge", "HEX": "hexahedron"}
_KINDS |= {"TRI": "triangle", "QUA": "quad", "SHE": "quad"}
_SIDES: SideTable = {
    "tetra": [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)],
    "pyramid": [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4), (0, 3, 2, 1)],
    "wedge": [(0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)],
    "hexahedron": [(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)],
}


def read(source: Source) -> Raw:
    from scipy.io import netcdf_file

    if source.data[3] not in (1, 2):
        raise InputError("netCDF's 64-bit data variant is not read. Convert it with nccopy -k netCDF-4")
    with netcdf_file(io.BytesIO(source.data)) as file:
        arrays = {name: variable.data for name, variable in file.variables.items()}
        for name, variable in file.variables.items():
            arrays[f"{name}@elem_type"] = np.asarray(getattr(variable, "elem_type", b""))
    return from_arrays(arrays)


def from_arrays(arrays: dict[str, np.ndarray]) -> Raw:
    raw = Raw("exodus")
    axes = [arrays[name] for name in ("coordx", "coordy", "coordz") if name in arrays]
    if not axes and "coord" not in arrays:
        raise InputError("this netCDF file holds no Exodus coordinates")
    raw.set_nodes(np.transpose(axes or arrays["coord"]), first=1)
    if any(name.startswith("facconn") for name in arrays):
        raise InputError("it holds general polyhedra, which femllg cannot split. Mesh with tetrahedra")

    first = 1  # side sets count the elements of all blocks in order
    for number, tag, name in _members(arrays, "eb", "connect"):
        nodes, label = arrays[f"connect{number}"], decoded(arrays[f"connect{number}@elem_type"].tobytes()).upper()
        kind = _KINDS.get(label[:3]) if nodes.ndim == 2 and nodes.shape[1] >= 3 else None
        if kind:
            kind = "triangle" if kind == "quad" and nodes.shape[1] in (3, 6) else kind
            raw.add(kind, nodes, tag, first + np.arange(len(nodes)))
            (raw.region_names if kind in SOLIDS else raw.surface_names)[tag] = name
        elif not re.match("BAR|BEA|TRU|EDG|SPH|CIR|NOD|POI|ROD|LIN|SHE|NSI|NUL", label):
            raise InputError(f"block {tag} has elements of type {label!r}, which femllg does not know")
        first += len(nodes)
    if raw.has_solids:  # the side sets are the surfaces then, and have numbers of their own
        raw.blocks = [block for block in raw.blocks if block.kind in SOLIDS]
    for number, tag, name in _members(arrays, "ss", "elem_ss"):
        elements, sides = integers(arrays[f"elem_ss{number}"]), integers(arrays[f"side_ss{number}"])
        if len(odd := elements[(elements < 1) | (elements >= first)]):
            raise InputError(f"side set {tag} names element {odd[0]}, which the file does not hold")
        raw.side_sets.append(SideSet(tag, name, elements, sides, _SIDES))
    for number, name in enumerate(_names(arrays, "name_nod_var")):
        steps = (
            arrays["vals_nod_var"][:, number] if "vals_nod_var" in arrays else arrays.get(f"vals_nod_var{number + 1}")
        )
        if steps is not None and len(steps):
            raw.point_data[name] = steps[-1]
    return raw


def _names(arrays: dict[str, np.ndarray], key: str) -> list[str]:
    return [decoded(row.tobytes()) for row in arrays.get(key, [])]


def _members(arrays: dict[str, np.ndarray], prefix: str, stem: str) -> list[tuple[int, int, str]]:
    """The position, id and name of each block or side set that is not empty."""
    tags, names = integers(arrays.get(f"{prefix}_prop1", [])).tolist(), _names(arrays, f"{prefix}_names")
    present = sorted(int(match[1]) for key in arrays if (match := re.fullmatch(stem + r"(\d+)", key)))
    return [(n, tags[n - 1] if tags else n, names[n - 1] if names else "") for n in present]
