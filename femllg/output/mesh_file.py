"""A mesh on its own, as a file that reads back with its regions, surfaces, grain orientations and fields."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import BinaryIO

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints
from femllg.output.files import replacing
from femllg.output.table import printable, region_labels
from femllg.output.vtu import VtuWriter

ENDINGS = (".msh", ".vtu")
_TRIANGLE = 2  # Gmsh's numbers for the kinds of element
_TETRAHEDRON = 4


def require_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: cannot tell how to save the mesh. End the name with {' or '.join(ENDINGS)}.")


def save_mesh(mesh: Mesh, file: str | Path) -> None:
    path = Path(file).expanduser()
    require_ending(path)
    if mesh.is_point:
        raise InputError(f"{path}: a point has no cells to save.")
    if path.suffix.lower() == ".msh":
        with replacing(path) as stream:
            _write_msh(mesh, stream)
        return
    # As cells, the surfaces' triangles would hide the regions in ParaView.
    tables: dict[str, Ints | Floats] = {f"surface:{tag}:{name}": faces for tag, name, faces in _surfaces(mesh)}
    tables |= {f"orientation:{tag}": axes for tag, axes in mesh.orientations.items()}
    VtuWriter(mesh, tables).write(path, mesh.point_data)


def _surfaces(mesh: Mesh) -> Iterator[tuple[int, str, Ints]]:
    """Each surface with its own tag, or with a free one."""
    tags = {name: tag for tag, name in mesh.surface_tags.items() if tag > 0}
    free = count(max(tags.values(), default=0) + 1)
    for name, faces in mesh.surfaces.items():
        yield tags.get(name) or next(free), name, faces


def _write_msh(mesh: Mesh, stream: BinaryIO) -> None:
    """Version 2.2 in text, which the most programs read. Gmsh counts nodes and elements from 1."""

    def write(*lines: object) -> None:
        stream.write("".join(f"{line}\n" for line in lines).encode("utf-8", "replace"))

    def write_numbered(values: Floats) -> None:
        rows = np.column_stack([np.arange(1, len(values) + 1), values])
        np.savetxt(stream, rows, "%d" + " %.17g" * (rows.shape[1] - 1))

    surfaces = list(_surfaces(mesh))
    names = [(2, tag, name) for tag, name, _ in surfaces]
    names += [(3, tag, name) for tag, name in region_labels(mesh.regions).items()]
    write("$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names))
    write(*(f'{dimension} {tag} "{_without_quotes(name)}"' for dimension, tag, name in names))
    write("$EndPhysicalNames", "$Nodes", len(mesh.points))
    write_numbered(mesh.points)

    blocks: list[tuple[int, Ints | int, Ints | int, Ints]] = [
        (_TRIANGLE, tag, tag, faces) for tag, _, faces in surfaces
    ]
    volumes = np.unique(mesh.tags, return_inverse=True)[1] + 1
    write("$EndNodes", "$Elements", sum(len(faces) for *_, faces in blocks) + len(mesh.cells))
    first = 1
    for kind, physical, entity, nodes in [*blocks, (_TETRAHEDRON, mesh.tags, volumes, mesh.cells)]:
        heads = np.broadcast_arrays(first + np.arange(len(nodes)), kind, 2, physical, entity)
        np.savetxt(stream, np.column_stack([*heads, nodes + 1]), "%d")
        first += len(nodes)
    write("$EndElements")

    for name, values in mesh.point_data.items():
        write("$NodeData", 1, f'"{_without_quotes(name)}"', 1, 0, 3, 0, values[0].size, len(values))
        write_numbered(values)
        write("$EndNodeData")
    if mesh.orientations:  # in Neper's section
        write("$ElsetOrientations", f"{len(mesh.orientations)} rotmat")
        write(*(" ".join(map(repr, [tag, *axes.ravel().tolist()])) for tag, axes in mesh.orientations.items()))
        write("$EndElsetOrientations")


def _without_quotes(name: str) -> str:
    """The format has no way to escape them."""
    return printable(name).replace('"', "″")
