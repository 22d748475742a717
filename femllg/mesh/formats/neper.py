"""The sections that Neper adds to a Gmsh file: the orientation of each grain, and the faces of the domain."""

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.formats.text import Lines
from femllg.mesh.raw import SOLIDS, Group, Raw, integers
from femllg.numerics.arrays import Floats

_SIZES = {
    "rodrigues": 3,
    "euler-bunge": 3,
    "euler-kocks": 3,
    "euler-roe": 3,
    "rotmat": 9,
    "axis-angle": 4,
    "quaternion": 4,
}


def add_extras(raw: Raw, source: Source, sections: dict[str, tuple[int, int]]) -> None:
    def lines(name: str) -> Lines:
        return Lines(source, b"", *sections[name])

    if sections.keys() & {"MeshVersion", "ElsetOrientations", "Fasets"}:
        raw.format += "-neper"
    if "ElsetOrientations" in sections:
        version = lines("MeshVersion").next().split(b".")[:2] if "MeshVersion" in sections else [b"0"]
        _orientations(raw, lines("ElsetOrientations"), swapped=[int(part) for part in version] < [2, 3])
    if "ElementOrientations" in sections:
        raw.warnings.append("$ElementOrientations is left out: femllg takes one orientation for each grain")
    if "Fasets" in sections and not raw.groups:
        _face_sets(raw, lines("Fasets"))
    source.line = None


def _orientations(raw: Raw, lines: Lines, swapped: bool) -> None:
    """Neper 4.10 (mesh version 2.3) exchanged the labels "active" and "passive" and left the numbers as they were."""
    count, label = decoded(lines.next()).split()
    descriptor, _, convention = label.partition(":")
    if descriptor not in _SIZES or convention not in ("", "active", "passive"):
        raw.warnings.append(f"the grain orientations are left out: {label!r} is not one of {', '.join(_SIZES)}")
        return
    table = lines.flat(int(count)).reshape(int(count), 1 + _SIZES[descriptor])
    lines.require_end_of_table()
    axes = crystal_axes(descriptor, table[:, 1:])
    if convention == ("passive" if swapped else "active"):
        axes = axes.transpose(0, 2, 1)
    raw.orientations = dict(zip(integers(table[:, 0]).tolist(), axes, strict=True))


def crystal_axes(descriptor: str, values: Floats) -> Floats:
    """(grains, 3, 3), the rows being the sample's axes turned by the rotation that is described. Angles in degrees."""
    from scipy.spatial.transform import Rotation

    if not (np.abs(values) < 1e100).all():
        raise InputError("an orientation is not finite")
    if descriptor == "rotmat":
        axes = values.reshape(-1, 3, 3)
        if not np.allclose(axes @ axes.transpose(0, 2, 1), np.eye(3), atol=1e-3):
            raise InputError("an orientation is not a rotation matrix")
        return axes
    if descriptor.startswith("euler"):
        signs, offsets = {"bunge": (1, 0), "kocks": ([1, 1, -1], [90, 0, 90]), "roe": (1, [90, 0, -90])}[descriptor[6:]]
        return Rotation.from_euler("ZXZ", values * np.array(signs) + offsets, degrees=True).inv().as_matrix()
    scalar: Floats
    if descriptor == "rodrigues":
        vector, scalar = values, np.ones(len(values))
    elif descriptor == "quaternion":
        vector, scalar = values[:, 1:], values[:, 0]
    else:
        half = np.radians(values[:, 3]) / 2
        norms = np.linalg.norm(values[:, :3], axis=1).clip(min=1e-300)
        vector, scalar = values[:, :3] * (np.sin(half) / norms)[:, None], np.cos(half)
    return Rotation.from_quat(np.column_stack([vector, scalar])).inv().as_matrix()


def _face_sets(raw: Raw, lines: Lines) -> None:
    solids = [block.nodes.ravel() for block in raw.blocks if block.kind in SOLIDS]
    if not solids:
        return
    corners = np.unique(np.concatenate(solids))
    free = max(int(block.ids.max()) for block in raw.blocks) + 1
    for _ in range(lines.count()):
        name, nodes = decoded(lines.next()), lines.table(lines.count(), int)[:, 1:]
        # Second-order faces mix corner and edge nodes, in an order that has changed between versions.
        is_corner = np.isin(nodes, corners)
        for kind, size in (("triangle", 3), ("quad", 4)):
            chosen = is_corner.sum(axis=1) == size
            ids = free + np.arange(chosen.sum())
            raw.add(kind, nodes[is_corner & chosen[:, None]].reshape(-1, size), ids=ids)
            raw.groups.append(Group(None, name, ids))
            free += len(ids)
