"""The meshes of shapes in runs of format 1, which had no mirror planes and are not in their checkpoints."""

from collections.abc import Iterator

import numpy as np

from femllg.mesh.build import build
from femllg.mesh.mesh import Mesh
from femllg.mesh.raw import Raw
from femllg.mesh.shapes.surfaces import with_surfaces
from femllg.numerics.arrays import Floats, Ints

# How far two versions of Gmsh may differ on one shape, as shares.
_VOLUME = 2e-3  # a sixth of what a sphere's facets lack of it
_EXTENT = 5e-3  # what a polygon of 32 sides can lack of its circle's width
_CELLS = 0.1


def add_prisms(raw: Raw, triangles: Ints, tags: list[int]) -> None:
    """A layer of prisms for each tag, between the equal planes of nodes in `raw`."""
    plane = len(raw.points) // (len(tags) + 1)
    for level, tag in enumerate(tags):
        raw.add("wedge", np.hstack([triangles, triangles + plane]) + level * plane, tag)


def from_snapshot(remade: Mesh, stored: Mesh, flat: bool) -> Iterator[Mesh]:
    """The mesh that another Gmsh made in place of `remade`, if the mesh `stored` in a snapshot is of the same shape.

    A snapshot holds only the magnetic regions, with the nodes on an interface doubled.
    """
    if not _alike(remade, stored):
        return
    _, first, place = np.unique(stored.points, axis=0, return_index=True, return_inverse=True)
    points = stored.points[np.sort(first)]
    cells = np.argsort(np.argsort(first))[place.ravel()][stored.cells]
    raw = Raw(remade.format)
    raw.region_names = remade.regions
    if stored.regions == remade.regions:
        raw.set_nodes(points)
        raw.add("tetra", cells, stored.tags)
    elif flat:
        _extrude_again(raw, points, cells, remade)
    else:
        return
    yield with_surfaces(build(raw, remade.unit, remade.scale))


def _alike(remade: Mesh, stored: Mesh) -> bool:
    if stored.scale != remade.scale or not stored.regions.items() <= remade.regions.items():
        return False
    magnet = remade.subset(np.isin(remade.tags, list(stored.regions)))[0]
    volumes = [np.bincount(mesh.tags, mesh.volumes) for mesh in (magnet, stored)]
    corners = [np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]) for mesh in (magnet, stored)]
    return bool(
        np.allclose(volumes[0], volumes[1], rtol=_VOLUME, atol=0)
        and (np.abs(corners[0] - corners[1]) <= _EXTENT * np.ptp(magnet.points, axis=0)).all()
        and abs(len(stored.cells) / len(magnet.cells) - 1) <= _CELLS
    )


def _extrude_again(raw: Raw, points: Floats, cells: Ints, remade: Mesh) -> None:
    """All the layers of `remade`, on the triangles of the lowest layer of `cells`."""
    plan = points[points[:, 2] == points[0, 2], :2]
    lowest = cells[cells.min(axis=1) < len(plan)]
    triangles = lowest[2::3, 1:] % len(plan)  # the last cell of each prism is the cone to its top
    heights = np.unique(remade.points[:, 2])
    raw.set_nodes(np.column_stack([np.tile(plan, (len(heights), 1)), np.repeat(heights, len(plan))]))
    add_prisms(raw, triangles, remade.tags.reshape(len(heights) - 1, -1)[:, 0].tolist())
