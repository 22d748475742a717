"""A periodic mesh is one cell of a rectangular lattice. These are the places where it meets its copies."""

from itertools import product
from typing import NamedTuple

import numpy as np

from femllg.mesh import topology
from femllg.mesh.facing import Overlaps, overlaps
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats, Ints

SLACK = 1e-4  # of the shortest edge of the outer faces: room for coordinates that a file has rounded


class Meeting(NamedTuple):
    """Outer faces that lie on one another once the mesh is moved by its period along one axis."""

    axis: Ints  # (pairs,)
    cells: Ints  # (pairs, 2): at the low end of that axis, and at the high end
    nodes: Ints  # (pairs, 2, 3): of the two faces, corner by corner. Those at the low end have their normal outwards.

    def where(self, kept: Bools) -> "Meeting":
        return Meeting(*(part[kept] for part in self))

    def agree(self, values: Floats | Ints) -> Bools:
        """Whether the two faces of each pair have the same nodal `values` at all their corners."""
        same = values[self.nodes[:, 0]] == values[self.nodes[:, 1]]
        return np.asarray(same.all(axis=tuple(range(1, same.ndim))))

    def sides(self, mesh: Mesh) -> Ints:
        """The two faces (pairs, 2) as sides of their cells, numbered as in `topology`."""
        in_face = (mesh.cells[self.cells][..., None] == self.nodes[:, :, None]).any(axis=3)
        return 4 * self.cells + in_face.argmin(axis=2)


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


def meeting_overlaps(mesh: Mesh, meeting: Meeting) -> Overlaps:
    """The faces as overlaps, with areas in m². The side `a` is at the low end."""
    a, b = meeting.sides(mesh).T
    low, high = meeting.nodes.transpose(1, 0, 2)
    corner = (topology.side_nodes(mesh.cells, b)[:, :, None] == high[:, None, :]).argmax(axis=2)
    on_a, on_b = topology.side_nodes(mesh.cells, a), np.take_along_axis(low, corner, axis=1)
    found = Overlaps.of_whole_faces(a, b, on_a, on_b, mesh.positions)
    return found._replace(shifts=-np.eye(3, dtype=found.shifts.dtype)[meeting.axis])


def facing_sides(mesh: Mesh, first: Ints, second: Ints, reach: float) -> Overlaps:
    """Where the `second` sides of cells, or their copies, lie at most `reach` metres in front of the `first`."""
    these, those = (mesh.positions[topology.side_nodes(mesh.cells, sides)] for sides in (first, second))
    if not (mesh.periodic and len(first) and len(second)):
        found = overlaps(these, those, reach)
        return found._replace(a=first[found.a], b=second[found.b])
    face, shifts = copies_near(mesh, those, these, 1.01 * reach)
    found = overlaps(these, those[face] + (shifts * period_of(mesh))[:, None], reach, face)
    return found._replace(a=first[found.a], b=second[face[found.b]], shifts=shifts[found.b])


def copies_near(mesh: Mesh, faces: Floats, places: Floats, reach: float) -> tuple[Ints, Ints]:
    """The copies of `faces` (k, 3, 3) that come within `reach` of the box round `places`, all in metres.

    Returns the face of which each is a copy, and the periods (copies, 3) by which it is moved. Copies beyond the
    second neighbours are left out, since nearer ones hide them.
    """
    period = period_of(mesh)
    margin = reach + SLACK * period
    low, high = places.reshape(-1, 3).min(axis=0) - margin, places.reshape(-1, 3).max(axis=0) + margin
    lowest, highest = faces.min(axis=1), faces.max(axis=1)
    shifts = np.array(list(product(*((0, -1, 1, -2, 2) if pitch else (0,) for pitch in period))), np.int16)
    near = [np.flatnonzero(((highest + step >= low) & (lowest + step <= high)).all(axis=1)) for step in shifts * period]
    return np.concatenate(near), np.repeat(shifts, [len(some) for some in near], axis=0)


def period_of(mesh: Mesh) -> Floats:
    """The lattice's pitch (3,) in metres, and zero along open axes."""
    return np.array(mesh.period) * mesh.scale


def nearest_copy(vectors: Floats, period: Floats) -> Floats:
    """Each of the vectors (..., axes) less the whole periods that make it shortest."""
    return vectors - period * np.rint(vectors / np.where(period > 0, period, np.inf))


def in_first_zone(k: Floats, period: Floats) -> Floats:
    """The shortest wave vector (3,) that has the same phases from cell to cell."""
    return nearest_copy(k, 2 * np.pi / np.where(period > 0, period, np.inf))
