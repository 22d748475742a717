"""Reading a mesh file."""

import os
from pathlib import Path

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.mesh.mesh import Mesh, metres_per


def read_mesh(path: str | os.PathLike[str], unit: str, merge: bool = False) -> Mesh:
    """Read a mesh file. Its format is told from its content, and `repairs` and `warnings` say what was found.

    Args:
        path: A file of Gmsh, Netgen, Nmag, Abaqus, COMSOL, Salome or another format that docs/formats.md lists.
        unit: The unit of the file's coordinates, such as "nm".
        merge: Whether to weld nodes that lie in one place.

    Example:
        mesh = femllg.read_mesh("meshes/sphere.msh", unit="nm")
    """
    return _read(path, unit, metres_per(unit), merge)


def read_unscaled(path: str | os.PathLike[str], merge: bool = False) -> Mesh:
    """The mesh in a file whose unit is not known, to describe it. Its `unit` is empty and its `scale` 1."""
    return _read(path, "", 1.0, merge)


def companions(path: str | os.PathLike[str]) -> list[Path]:
    """The other files that reading this one opens, such as included decks and the arrays of an XDMF file."""
    from femllg.mesh.formats import read_raw
    from femllg.mesh.formats.source import Source

    source = Source(Path(path))
    with source.blamed():
        read_raw(source)
    return [other for other in dict.fromkeys(source.companions) if other != source.path]


def _read(path: str | os.PathLike[str], unit: str, scale: float, merge: bool) -> Mesh:
    from femllg.mesh.build import build
    from femllg.mesh.formats import read_raw
    from femllg.mesh.formats.source import Source

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file: expected the path of a mesh file, not {path!r}")
    merge, source = flag(merge, "merge"), Source(Path(path))
    with source.blamed():
        raw = read_raw(source)
        source.line = None
        return build(raw, unit, scale, merge)
