"""MED 2.3 to 4, from the arrays of its HDF5 file.

A family of solids is a region, named after its smallest group. Each group of faces is a surface.
"""

import re
from collections import Counter

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import decoded
from femllg.mesh.raw import SOLIDS, Raw, require_length
from femllg.numerics.arrays import Ints

WANTED = r"(ENS_MAA|FAS)/.*|CHA/[^/]+(/[^/]+(/NOE/.*)?)?"
_KINDS = {
    "tetra": {"TE4": 4, "T10": 10},
    "pyramid": {"PY5": 5, "P13": 13},
    "wedge": {"PE6": 6, "P15": 15, "P18": 18},
    "hexahedron": {"HE8": 8, "H20": 20, "H27": 27},
    "triangle": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quad": {"QU4": 4, "QU8": 8, "QU9": 9},
}
_WITHOUT_AREA = {"PO1", "SE2", "SE3", "SE4"}

_Block = tuple[str, Ints, Ints | None]  # kind, nodes and families


def from_hdf5(arrays: dict[str, np.ndarray]) -> Raw:
    steps: dict[str, str] = {}  # the first step of each mesh
    for path in sorted(arrays):
        if match := re.fullmatch(r"(ENS_MAA/([^/]+).*)/NOE/COO", path):
            steps.setdefault(match[2], match[1])
    if not steps:
        raise InputError("this MED file holds no unstructured mesh")
    meshes = {name: _mesh(arrays, name, step) for name, step in steps.items()}
    solid = [name for name, raw in meshes.items() if raw.has_solids]
    name = (solid or list(meshes))[0]
    if len(solid or meshes) > 1:
        meshes[name].warnings.append(f"the file holds the meshes {', '.join(solid or meshes)}; only {name} is read")
    return meshes[name]


def _mesh(arrays: dict[str, np.ndarray], name: str, step: str) -> Raw:
    """Every array is stored one component after another."""
    raw = Raw("med")
    dimension = int(arrays.get(f"ENS_MAA/{name}@ESP", arrays[f"ENS_MAA/{name}@DIM"]))
    raw.set_nodes(arrays[f"{step}/NOE/COO"].reshape(dimension, -1).T, first=1)
    if f"{step}/MAI/POE" in arrays or f"{step}/MAI/O12" in arrays:
        raise InputError("it holds general polyhedra, which femllg cannot split. Mesh with tetrahedra")
    blocks = [
        (kind, arrays[f"{path}/NOD"].reshape(size, -1).T, arrays.get(f"{path}/FAM"))
        for kind, codes in _KINDS.items()
        for code, size in codes.items()
        if (path := f"{step}/MAI/{code}") in arrays
    ]
    known = {code for codes in _KINDS.values() for code in codes} | _WITHOUT_AREA
    for path in arrays:
        if (match := re.fullmatch(re.escape(step) + r"/MAI/(\w+)", path)) and match[1] not in known:
            raw.warnings.append(f"elements of type {match[1]} are left out")
    groups = _groups(arrays, name)
    if solids := [block for block in blocks if block[0] in SOLIDS]:
        raw.region_names = _add_cells(raw, solids, groups)
        _add_faces(raw, [block for block in blocks if block[0] not in SOLIDS], groups)
    else:
        raw.surface_names = _add_cells(raw, blocks, groups)
    for path in sorted(arrays):  # later steps replace earlier ones
        if match := re.fullmatch(r"CHA/([^/]+)/[^/]+/NOE/MED_NO_PROFILE_INTERNAL/CO", path):
            owner = arrays.get(f"CHA/{match[1]}@MAI")
            if owner is None or decoded(owner.tobytes()) == name.strip():
                raw.point_data[match[1]] = arrays[path].reshape(int(arrays[f"CHA/{match[1]}@NCO"]), -1).T
    return raw


def _add_cells(raw: Raw, blocks: list[_Block], groups: dict[int, list[str]]) -> dict[int, str]:
    """Returns the name of each region."""
    sizes: Counter[str] = Counter()
    families = Counter(tag for _, _, tags in blocks if tags is not None for tag in tags.tolist())
    for tag, cells in families.items():
        sizes.update(dict.fromkeys(groups.get(tag, ()), cells))
    names = {tag: min(groups[tag], key=sizes.__getitem__) for tag in sorted(families) if groups.get(tag)}
    # Overlapping groups cut each other into families; those that end with one name are one region again.
    first = {label: tag for tag, label in names.items()}
    for kind, nodes, tags in blocks:
        if tags is not None:
            distinct, inverse = np.unique(tags, return_inverse=True)
            tags = np.array([first.get(names.get(tag, ""), tag) for tag in distinct.tolist()])[inverse]
        raw.add(kind, nodes, tags)
    return names


def _add_faces(raw: Raw, blocks: list[_Block], groups: dict[int, list[str]]) -> None:
    families: set[int] = set()
    for kind, nodes, tags in blocks:
        tags = np.zeros(len(nodes), int) if tags is None else tags
        require_length(len(tags), len(nodes), "the list of families", "faces")
        raw.add(kind, nodes[tags != 0], tags[tags != 0])
        raw.add(kind, nodes[tags == 0])
        families.update(np.unique(tags).tolist())
    for family in sorted(families):
        for label in groups.get(family, ()):
            raw.surface_sets.setdefault(label, []).append(family)


def _groups(arrays: dict[str, np.ndarray], mesh: str) -> dict[int, list[str]]:
    """The groups of each family of elements. A name takes 80 bytes."""
    groups = {}
    for path, names in arrays.items():
        if path.startswith((f"FAS/{mesh}/ELEME/", f"ENS_MAA/{mesh}/FAS/ELEME/")) and path.endswith("/GRO/NOM"):
            text = names.astype(np.uint8).tobytes() if names.dtype.kind in "iu" else names.tobytes()
            labels = [decoded(text[k : k + 80]) for k in range(0, len(text), 80)]
            groups[int(arrays[path.removesuffix("/GRO/NOM") + "@NUM"])] = [label for label in labels if label]
    return groups
