"""A periodic mesh is one cell of a rectangular lattice. These are the places where it meets its copies."""

from typing import NamedTuple

import numpy as np

from femllg.mesh import topology
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints

SLACK = 1e-4  # of the shortest edge of the outer faces: room for coordinates that a file has rounded


class Meeting(NamedTuple):
    """Outer faces that lie on one another once the mesh is moved by its period along one axis."""

    axis: Ints  # (pairs,)
    cells: Ints  # (pairs, 2): at the low end of that axis, and at the high end
    nodes: Ints  # (pairs, 2, 3): of the two faces, corner by corner. Those at the low end have their normal outwards.


def meeting_faces(mesh: Mesh) -> Meeting:
    """Where a cut has doubled the nodes, each face comes with those of its own cell."""
    found = [(np.zeros(0, int), np.zeros((0, 2), int), np.zeros((0, 2, 3), int))]
    if mesh.periodic:
        from scipy.spatial import KDTree

        faces, cells = mesh.boundary_faces()
        corners = mesh.points[faces]
        slack = slack_of(corners)
    for axis in np.flatnonzero(mesh.period):
        step = np.eye(3)[axis] * mesh.period[axis]
        along = corners[..., axis]
        low = np.flatnonzero(along.max(axis=1) + step[axis] <= along.max() + slack)
        high = np.flatnonzero(along.min(axis=1) - step[axis] >= along.min() - slack)
        if not (len(low) and len(high)):
            continue
        high = high[KDTree(corners[high].mean(axis=1)).query(corners[low].mean(axis=1) + step)[1]]
        apart = np.abs(corners[low, :, None] + step - corners[high, None]).max(axis=3)
        same = apart.min(axis=2).max(axis=1) <= slack
        partners = np.take_along_axis(faces[high], apart.argmin(axis=2), axis=1)
        nodes = np.stack([faces[low], partners], axis=1)[same]
        found.append((np.full(len(nodes), axis), np.column_stack([cells[low], cells[high]])[same], nodes))
    return Meeting(*map(np.concatenate, zip(*found, strict=True)))


def slack_of(corners: Floats) -> float:
    """How far apart two nodes may lie and still be one, from the corners (faces, 3, 3) of the outer faces."""
    return SLACK * float(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min())


def copies(meeting: Meeting, nodes: int) -> Ints:
    """A label for each node, which it shares with those that are its copies across these faces."""
    return topology.components(meeting.nodes.transpose(0, 2, 1).reshape(-1, 2), nodes)[1]
