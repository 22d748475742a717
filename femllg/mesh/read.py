"""Reading a mesh file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.mesh.mesh import Mesh, as_film, as_periodic, metres_per
from femllg.mesh.periodic import Repetition, repetition
from femllg.mesh.scale import length


def read_mesh(
    path: str | os.PathLike[str],
    unit: str,
    merge: bool = False,
    *,
    thickness: float | str | None = None,
    film: bool = False,
    periodic: str | Sequence[str] | None = None,
    period: Any = None,
) -> Mesh:
    """Read a mesh file. Its format is told from its content, and `repairs` and `warnings` say what was found.

    Args:
        path: A file of Gmsh, Netgen, Nmag, Abaqus, COMSOL, Salome or another format that docs/formats.md lists.
        unit: The unit of the file's coordinates, such as "nm".
        merge: Whether to weld nodes that lie in one place.
        thickness: For a file of triangles or quadrilaterals, the height to which it is extruded from z = 0, in `unit`
            or as text with a unit.
        film: Whether m is held uniform along z within each magnetic layer. The nodes must stand in columns.
        periodic: The axes along which the mesh repeats for ever, such as "xy". Faces that meet a copy must match.
        period: The lattice's pitch along x, y and z, in `unit`. By default it is the mesh's extent.

    Example:
        mesh = femllg.read_mesh("meshes/sphere.msh", unit="nm")
    """
    scale = metres_per(unit)
    asked = repetition(periodic, period, scale)
    return as_film(_read(path, unit, scale, merge, thickness, flag(film, "film"), asked), film)


def read_unscaled(
    path: str | os.PathLike[str],
    merge: bool = False,
    *,
    thickness: float | str | None = None,
    periodic: str | Sequence[str] | None = None,
    period: Any = None,
) -> Mesh:
    """The mesh in a file whose unit is not known, to describe it. Its `unit` is empty and its `scale` 1."""
    for key, value in (("thickness", thickness), *(("period", one) for one in np.ravel(np.array(period, object)))):
        if isinstance(value, str) and value.rstrip()[-1:].isalpha():
            raise InputError(f"{key}: has a unit, so give the unit of the mesh too")
    return _read(path, "", 1.0, merge, thickness, False, repetition(periodic, period, 1.0))


def companions(path: str | os.PathLike[str]) -> list[Path]:
    """The other files that reading this one opens, such as included decks and the arrays of an XDMF file."""
    from femllg.mesh.formats import read_raw
    from femllg.mesh.formats.source import Source

    source = Source(Path(path))
    with source.blamed():
        read_raw(source)
    return list(dict.fromkeys(other.path for other in source.companions if other.path != source.path))


def _read(
    path: str | os.PathLike[str],
    unit: str,
    scale: float,
    merge: bool,
    thickness: float | str | None,
    film: bool,
    asked: Repetition,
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
        mesh = build(raw, unit, scale, merge, height, film=film, periodic=asked.axes)
    if height is not None:
        mesh = Mesh._from_parts(**vars(with_surfaces(mesh)) | {"repairs": mesh.repairs})
    return as_periodic(mesh, asked)
