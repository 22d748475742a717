"""Giving the regions on either side of an interface their own nodes."""

from collections.abc import Callable

import numpy as np

from femllg.mesh import topology
from femllg.mesh.lattice import Meeting, copies
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Bools, Ints


def cut(mesh: Mesh, parted: Callable[[Ints, Ints], Bools], meeting: Meeting) -> tuple[Mesh, Ints, Ints]:
    """The mesh cut between the regions whose tags `parted` picks, the old index of each of its nodes, and its `copies`.

    Cells keep their order, and the added nodes come last. Regions keep a node in common for as long as a chain of
    uncut faces at that node joins them, so a cut closes where it ends on a region that is joined to both its sides.
    The faces `meeting` of a periodic mesh count as inner ones, so the cut is that of the infinite lattice.
    """
    count = len(mesh.points)
    site = copies(meeting, count)  # a node of the lattice
    tags, region = np.unique(mesh.tags, return_inverse=True)
    # A share is one region's claim on one site. They are sorted by site.
    shares, corner_share = np.unique(site[mesh.cells] * np.int64(len(tags)) + region[:, None], return_inverse=True)
    place, tag = shares // len(tags), tags[shares % len(tags)]
    steps = range(1, int(np.bincount(place).max()))
    pairs = np.concatenate(
        [np.zeros((0, 2), int), *(np.flatnonzero(place[k:] == place[:-k])[:, None] + [0, k] for k in steps)]
    )
    on_cut = np.zeros(count, bool)
    on_cut[place[pairs[parted(*tag[pairs].T), 0]]] = True
    if not on_cut.any():
        return mesh, np.arange(count), site

    faces, cells = mesh.interface_faces()
    faces, cells = np.concatenate([faces, meeting.nodes[:, 0]]), np.concatenate([cells, meeting.cells])
    joined = ~parted(*mesh.tags[cells].T)
    claims = site[faces[joined]][:, :, None] * np.int64(len(tags)) + region[cells[joined]][:, None, :]
    links = np.concatenate([np.searchsorted(shares, claims).reshape(-1, 2), pairs[~on_cut[place[pairs[:, 0]]]]])
    groups, group = topology.components(links, len(shares))
    # Each node gives one new node to each group that claims it.
    claimed, corner = np.unique(mesh.cells * np.int64(groups) + group[corner_share].reshape(-1, 4), return_inverse=True)
    node = claimed // groups
    added = np.r_[False, node[1:] == node[:-1]]
    number = np.where(added, count + np.cumsum(added) - 1, node)
    old = np.r_[np.arange(count), node[added]]
    same_node = np.empty(len(old), int)
    same_node[number] = claimed % groups
    new_cells = number[corner].reshape(-1, 4).astype(np.int32)
    opened = Mesh._from_parts(
        points=mesh.points[old],
        cells=new_cells,
        surfaces=_surfaces(mesh, new_cells, on_cut[site]),
        point_data={name: values[old] for name, values in mesh.point_data.items()},
        **{key: getattr(mesh, key) for key in ("unit", "scale", "tags", "regions", "surface_tags", "orientations")},
        **{key: getattr(mesh, key) for key in ("repairs", "warnings", "format", "film", "period")},
        **{key: getattr(mesh, key) for key in ("_copy_of_cell", "_copy_axes")},
    )
    return opened, old, same_node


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
