"""Reading a mesh file."""

import os
from pathlib import Path

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.mesh.mesh import Mesh, as_film, metres_per
from femllg.mesh.scale import length


def read_mesh(
    path: str | os.PathLike[str],
    unit: str,
    merge: bool = False,
    *,
    thickness: float | str | None = None,
    film: bool = False,
) -> Mesh:
    """Read a mesh file. Its format is told from its content, and `repairs` and `warnings` say what was found.

    Args:
        path: A file of Gmsh, Netgen, Nmag, Abaqus, COMSOL, Salome or another format that docs/formats.md lists.
        unit: The unit of the file's coordinates, such as "nm".
        merge: Whether to weld nodes that lie in one place.
        thickness: For a file of triangles or quadrilaterals, the height to which it is extruded from z = 0, in `unit`
            or as text with a unit.
        film: Whether m is held uniform along z within each magnetic layer. The nodes must stand in columns.

    Example:
        mesh = femllg.read_mesh("meshes/sphere.msh", unit="nm")
    """
    return as_film(_read(path, unit, metres_per(unit), merge, thickness, flag(film, "film")), film)


def read_unscaled(path: str | os.PathLike[str], merge: bool = False, *, thickness: float | str | None = None) -> Mesh:
    """The mesh in a file whose unit is not known, to describe it. Its `unit` is empty and its `scale` 1."""
    if isinstance(thickness, str) and thickness.rstrip()[-1:].isalpha():
        raise InputError("thickness: has a unit, so give the unit of the mesh too")
    return _read(path, "", 1.0, merge, thickness, film=False)


def companions(path: str | os.PathLike[str]) -> list[Path]:
    """The other files that reading this one opens, such as included decks and the arrays of an XDMF file."""
    from femllg.mesh.formats import read_raw
    from femllg.mesh.formats.source import Source

    source = Source(Path(path))
    with source.blamed():
        read_raw(source)
    return list(dict.fromkeys(other.path for other in source.companions if other.path != source.path))


def _read(
    path: str | os.PathLike[str], unit: str, scale: float, merge: bool, thickness: float | str | None, film: bool
) -> Mesh:
    from femllg.mesh.build import build
    from femllg.mesh.formats import read_raw
    from femllg.mesh.formats.source import Source
    from femllg.mesh.shapes.surfaces import with_surfaces

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file: expected the path of a mesh file, not {path!r}")
    merge = flag(merge, "merge")
    height = None if thickness is None else length(thickness, scale, "thickness")
    source = Source(Path(path))
    with source.blamed():
        raw = read_raw(source)
        source.line = None
        mesh = build(raw, unit, scale, merge, height, film=film)
    return mesh if height is None else Mesh._from_parts(**vars(with_surfaces(mesh)) | {"repairs": mesh.repairs})
