"""Spheres and ellipsoids about the origin, and the solids of STEP and STL files."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import limits, topology
from femllg.mesh.formats.isolated import meshio_arrays
from femllg.mesh.raw import Raw
from femllg.mesh.repair import check_nodes, place
from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE, Dimensions
from femllg.mesh.shapes.mesher import run_gmsh
from femllg.mesh.shapes.mirrors import unfolded
from femllg.mesh.shapes.step_units import in_millimetres
from femllg.mesh.split import distinct
from femllg.numerics.arrays import Floats, Ints

_SECONDS_FOR_FILE = 480  # more for Gmsh, since the work that a drawing holds is not known beforehand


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
    radii = [float(f"{radius / given.cell_size:.12g}") for radius in radii]
    if given.format_1:
        return from_gmsh(given, run_gmsh("ellipsoid", given.seconds(), radii=radii, sector=False))
    # Gmsh fails on a needle unless the poles of its surface are at the tips, so the longest axis is meshed as z.
    axes = np.argsort(radii, kind="stable")
    arrays = run_gmsh("ellipsoid", given.seconds(), radii=sorted(radii), sector=True)
    arrays["points"], arrays["cells"], _ = unfolded(arrays["points"][:, np.argsort(axes)], arrays["cells"])
    arrays["tags"] = np.ones(len(arrays["cells"]), int)
    return from_gmsh(given, arrays)


def step(given: Dimensions) -> Raw:
    """The file's numbers are taken as they stand, in `unit`: few CAD programs can draw in nanometres."""
    given.allow("file")
    source = given.source()
    seconds = given.seconds(_SECONDS_FOR_FILE)
    with source.blamed():
        if not source.data.lstrip().startswith(b"ISO-10303-21"):
            raise InputError("is not a STEP file, which begins with ISO-10303-21")
        data, first_unit = in_millimetres(source.data)
        room = limits.most_cells() / CELLS_PER_CUBE
        axes, pitches = given.repetition
        arrays = run_gmsh(
            "step",
            seconds,
            data,
            cell_size=given.cell_size * (first_unit or 1),
            most_cubes=room,
            axes=axes,
            pitches=pitches and np.divide(pitches, given.cell_size),
        )
    raw = from_gmsh(given, arrays)
    if first_unit:
        raw.warnings.append(
            f"the parts of {source.path.name} are drawn in different units. They keep their proportions, and the "
            f"first part's unit of {first_unit:g} mm stands for 1 {given.unit}; check the size"
        )
    return raw


def stl(given: Dimensions) -> Raw:
    given.allow("file")
    source = given.source()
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
            "shells",
            given.seconds(_SECONDS_FOR_FILE),
            points=points / given.cell_size,
            triangles=triangles,
            shell_of_point=shell,
            solids=solids,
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
