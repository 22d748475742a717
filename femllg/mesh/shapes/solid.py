"""Spheres and ellipsoids about the origin, and the solids of STEP and STL files."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import limits, topology
from femllg.mesh.formats.isolated import meshio_arrays
from femllg.mesh.formats.source import Source
from femllg.mesh.raw import Raw
from femllg.mesh.repair import check_nodes, place
from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE, Dimensions
from femllg.mesh.shapes.mesher import run_gmsh
from femllg.mesh.split import distinct
from femllg.numerics.arrays import Floats, Ints


def from_gmsh(given: Dimensions, arrays: dict[str, Any]) -> Raw:
    raw = Raw(given.kind)
    raw.set_nodes(arrays["points"] * given.cell_size)
    raw.add("tetra", arrays["cells"], arrays["tags"])
    raw.region_names = dict(enumerate(arrays["names"].tolist(), 1))
    return raw


def ellipsoid(given: Dimensions) -> Raw:
    given.allow(*(("radius", "diameter") if given.kind == "sphere" else ("radii",)))
    radii = [given.radius()] * 3 if given.kind == "sphere" else given.lengths("radii", 3)
    given.require_room(*(1.6 * radius for radius in radii))
    return from_gmsh(given, run_gmsh("ellipsoid", radii=[float(f"{r / given.cell_size:.12g}") for r in radii]))


def _source(given: Dimensions) -> Source:
    given.allow("file")
    path = given.keys[given.one_of("file")]
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file: expected a path, not {path!r}")
    return Source(Path(path))


def step(given: Dimensions) -> Raw:
    """The file's numbers are taken as they stand, in `unit`: few CAD programs can draw in nanometres."""
    source = _source(given)
    with source.blamed(), TemporaryDirectory() as folder:
        if not source.data.lstrip().startswith(b"ISO-10303-21"):
            raise InputError("is not a STEP file, which begins with ISO-10303-21")
        # Gmsh converts from the file's unit to its own, so make the two the same.
        inches = re.search(rb"CONVERSION_BASED_UNIT\s*\(\s*'INCH", source.data, re.IGNORECASE)
        in_millimetres = re.sub(rb"SI_UNIT\s*\([^(),]*,\s*\.METRE\.\s*\)", b"SI_UNIT(.MILLI.,.METRE.)", source.data)
        path = Path(folder, "body.step")
        path.write_bytes(source.data if inches else in_millimetres)
        room = limits.most_cells() / CELLS_PER_CUBE
        arrays = run_gmsh(
            "step", path=str(path), file_unit="INCH" if inches else "MM", cell_size=given.cell_size, most_cubes=room
        )
    return from_gmsh(given, arrays)


def stl(given: Dimensions) -> Raw:
    source = _source(given)
    with source.blamed():
        arrays = meshio_arrays(source, "stl")
        points, triangles = arrays["points"].astype(float), arrays.get("cells/0/triangle", np.empty((0, 3), int))
        triangles = triangles[distinct(triangles)].astype(np.int64)
        if not len(triangles):
            raise InputError("it holds no triangles")
        check_nodes(points, triangles)
        edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        _, first, uses = np.unique(topology.row_keys(edges), return_index=True, return_counts=True)
        if (uses != 2).any():
            raise InputError(
                f"its surface is not closed: {(uses != 2).sum()} edges do not join exactly two triangles, one at "
                f"{place(points[edges[first[uses != 2][0], 0]])}. Repair it, in MeshLab for instance"
            )
        given.require_room(*np.ptp(points, axis=0) / 2)
        shell = topology.components(edges, len(points))[1]
        solids = _nested(points, triangles, shell)
        arrays = run_gmsh(
            "shells", points=points / given.cell_size, triangles=triangles, shell_of_point=shell, solids=solids
        )
    return from_gmsh(given, arrays)


def _nested(points: Floats, triangles: Ints, shell: Ints) -> list[list[int]]:
    """Each solid as its outer shell and then its cavities: a shell within an odd number of others is a cavity."""
    owner = shell[triangles[:, 0]]
    shells, first = np.unique(owner, return_index=True)
    around = {}
    for own, start in zip(shells.tolist(), points[triangles[first]].mean(axis=1), strict=True):
        # A ray from one of its faces leaves each shell round it once more than it enters.
        a, b, c = (points[corner] - start for corner in triangles.T)
        volume = (np.cross(a, b) * c).sum(axis=1)
        sides = [np.cross(u, v) @ np.array([0.5377, 0.6133, 0.5781]) * volume > 0 for u, v in ((a, b), (b, c), (c, a))]
        crossings = np.bincount(owner[np.logical_and.reduce(sides)])
        around[own] = set(np.flatnonzero(crossings % 2).tolist()) - {own}
    return [
        [outer, *(inner for inner in around if around[inner] == around[outer] | {outer})]
        for outer in around
        if len(around[outer]) % 2 == 0
    ]
