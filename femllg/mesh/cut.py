"""Giving the regions on either side of an interface their own nodes."""

from collections.abc import Callable

import numpy as np

from femllg.mesh import topology
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Bools, Ints


def cut(mesh: Mesh, parted: Callable[[Ints, Ints], Bools]) -> tuple[Mesh, Ints]:
    """The mesh cut between the regions whose tags `parted` picks, and the old index of each of its nodes.

    Cells keep their order, and the copies of nodes come last. Regions keep a node in common for as long as a chain of
    uncut faces at that node joins them, so a cut closes where it ends on a region that is joined to both its sides.
    """
    tags, region = np.unique(mesh.tags, return_inverse=True)
    # A share is one region's claim on one node. They are sorted by node.
    shares, corner_share = np.unique(mesh.cells * np.int64(len(tags)) + region[:, None], return_inverse=True)
    node, tag = shares // len(tags), tags[shares % len(tags)]
    steps = range(1, int(np.bincount(node).max()))
    pairs = np.concatenate(
        [np.zeros((0, 2), int), *(np.flatnonzero(node[k:] == node[:-k])[:, None] + [0, k] for k in steps)]
    )
    on_cut = np.zeros(len(mesh.points), bool)
    on_cut[node[pairs[parted(*tag[pairs].T), 0]]] = True
    if not on_cut.any():
        return mesh, np.arange(len(mesh.points))

    faces, cells = mesh.interface_faces()
    joined = ~parted(*mesh.tags[cells].T)
    claims = faces[joined][:, :, None] * np.int64(len(tags)) + region[cells[joined]][:, None, :]
    links = np.concatenate([np.searchsorted(shares, claims).reshape(-1, 2), pairs[~on_cut[node[pairs[:, 0]]]]])
    group = topology.components(links, len(shares))[1]
    first = np.unique(group, return_index=True)[1]  # the first share of each group
    is_copy = (first > 0) & (node[first] == node[first - 1])
    number = np.where(is_copy, len(mesh.points) + np.cumsum(is_copy) - 1, node[first])
    old = np.r_[np.arange(len(mesh.points)), node[first[is_copy]]]
    new_cells = number[group][corner_share].reshape(-1, 4).astype(np.int32)
    return Mesh._from_parts(
        points=mesh.points[old],
        cells=new_cells,
        surfaces=_surfaces(mesh, new_cells, on_cut),
        point_data={name: values[old] for name, values in mesh.point_data.items()},
        **{key: getattr(mesh, key) for key in ("unit", "scale", "tags", "regions", "surface_tags", "orientations")},
        **{key: getattr(mesh, key) for key in ("repairs", "warnings", "format", "film", "period")},
        **{key: getattr(mesh, key) for key in ("_copy_of_cell", "_copy_axes")},
    ), old


def _surfaces(mesh: Mesh, new_cells: Ints, on_cut: Bools) -> dict[str, Ints]:
    """The named surfaces on the new nodes. A triangle that lies in a cut goes with one of its two cells."""
    near = np.flatnonzero(on_cut[mesh.cells].any(axis=1))
    sides = (4 * near[:, None] + np.arange(4)).ravel()
    candidates = topology.side_nodes(mesh.cells, sides)
    surfaces = {}
    for name, faces in mesh.surfaces.items():
        faces = surfaces[name] = faces.copy()
        if (moved := on_cut[faces].any(axis=1)).any():
            codes = topology.row_keys(np.concatenate([candidates, faces[moved]]))
            order = np.argsort(codes[: len(sides)], kind="stable")
            cell = sides[order[np.searchsorted(codes[: len(sides)], codes[len(sides) :], sorter=order)]] // 4
            corner = (mesh.cells[cell][:, None, :] == faces[moved][:, :, None]).argmax(axis=2)
            faces[moved] = new_cells[cell[:, None], corner]
    return surfaces
