"""The magnetic charges of a P1 field: −∇·(Ms m) in each cell, and n·[Ms m] on each face where Ms jumps.

Cells and faces are both *elements* with four nodes; a face repeats its first node last. A cell carries one constant
charge. A face carries three linear ones, each peaking at a corner.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import Vector, load8
from femllg.terms.lattice.copies import Copies

Triple = tuple[float, float, float]

# The corners of the face opposite each corner of a positively oriented cell, anticlockwise from outside.
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
NO_CLUSTER = -1

_ROUNDING = 1e-12  # a relative jump of Ms below this is none
_ELEMENTS_A_PASS = 16384  # bounds the scratch space in double precision


class Charges(NamedTuple):
    nodes: Ints  # (elements, 4)
    strength: Floats  # Ms in a cell; on a face, the fall of Ms along its normal
    contrast: Floats  # that fall as a fraction of the higher Ms; one for a cell
    cluster: Ints  # of flat elements whose charges cancel, or NO_CLUSTER; see flatness.py
    in_patch: Bools  # whether that cluster is a patch, and not a prism

    @property
    def faces(self) -> Bools:
        return self.nodes[:, 0] == self.nodes[:, 3]

    def take(self, which: Ints) -> "Charges":
        taken: list[Any] = [array[which] for array in self]
        return Charges(*taken)


class Incidence(NamedTuple):
    """For each node i, `members[starts[i]:starts[i + 1]]` lists 4·element + corner of the elements that hold it."""

    starts: Ints
    members: Ints


@inlined
def difference(points: Floats, i: int, j: int) -> Triple:
    return points[i, 0] - points[j, 0], points[i, 1] - points[j, 1], points[i, 2] - points[j, 2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def is_face(nodes: Ints, element: int) -> int:
    return 1 if nodes[element, 3] == nodes[element, 0] else 0


@inlined
def rule_points(points: Floats, nodes: Ints, element: int, groups: Floats, at: int) -> tuple[Vector, Vector, Vector]:
    """The eight quadrature points in an element of the group that starts at flat index `at`."""
    i = nodes[element, 0]
    j = nodes[element, 1]
    k = nodes[element, 2]
    n = nodes[element, 3]
    a = load8(groups, at)
    b = load8(groups, at + 8)
    c = load8(groups, at + 16)
    d = load8(groups, at + 24)
    return (
        a * points[i, 0] + b * points[j, 0] + c * points[k, 0] + d * points[n, 0],
        a * points[i, 1] + b * points[j, 1] + c * points[k, 1] + d * points[n, 1],
        a * points[i, 2] + b * points[j, 2] + c * points[k, 2] + d * points[n, 2],
    )


def incidence(nodes: Ints, count: int) -> Incidence:
    starts = np.zeros(count + 2, np.int64)
    members = np.empty(nodes.size, np.int32)
    _count_sort(nodes, starts, members)
    return Incidence(starts[:-1], members)


@serial
def _count_sort(nodes: Ints, starts: Ints, members: Ints) -> None:
    for element in range(len(nodes)):
        for corner in range(4 - is_face(nodes, element)):
            starts[nodes[element, corner] + 2] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for element in range(len(nodes)):
        for corner in range(4 - is_face(nodes, element)):
            i = nodes[element, corner] + 1
            members[starts[i]] = 4 * element + corner
            starts[i] += 1


@serial
def _jumps(cells: Ints, Ms: Floats, starts: Ints, members: Ints, jumps: Floats) -> None:
    """The fall of Ms out of each cell through each of its faces."""
    for cell in range(len(cells)):
        for face in range(4):
            i = cells[cell, FACES[face, 0]]
            j = cells[cell, FACES[face, 1]]
            k = cells[cell, FACES[face, 2]]
            jumps[cell, face] = Ms[cell]
            for member in range(starts[i], starts[i + 1]):
                other = members[member] >> 2
                shared = 0
                for corner in range(4):
                    shared += (cells[other, corner] == j) + (cells[other, corner] == k)
                if shared == 2 and other != cell:
                    jumps[cell, face] -= Ms[other]
                    break


def find_charges(cells: Ints, Ms: Floats, count: int, copies: Copies | None = None) -> Charges:
    """The elements of positively oriented cells on `count` nodes: every cell, then every charged face.

    In a periodic mesh, `copies` says which node of the lattice each node is.
    """
    jumps = np.empty((len(cells), 4))
    _jumps(cells, Ms, *incidence(cells, count), jumps)
    if copies is not None:
        cell, face = _joined_faces(cells, jumps == Ms[:, None], copies)
        jumps[cell, face] -= Ms[cell[:, ::-1]]
    cell, face = np.nonzero(jumps > _ROUNDING * Ms[:, None])
    faces = cells[cell[:, None], FACES[:, [0, 1, 2, 0]][face]]
    strength = np.concatenate([Ms, jumps[cell, face]])
    return Charges(
        nodes=np.concatenate([cells, faces]),
        strength=strength,
        contrast=strength / np.concatenate([Ms, Ms[cell]]),
        cluster=np.full(len(strength), NO_CLUSTER, np.int32),
        in_patch=np.zeros(len(strength), bool),
    )


def _joined_faces(cells: Ints, outer: Bools, copies: Copies) -> tuple[Ints, Ints]:
    """The cells and faces (pairs, 2) of those `outer` faces (cells, 4) that are one face of the lattice."""
    cell, face = np.nonzero(outer)
    corners = cells[cell[:, None], FACES[face]]
    shifts = copies.shifts[corners].astype(np.int64)
    shifts -= shifts.min(axis=1, keepdims=True)
    keys = np.sort(8 * copies.origin[corners].astype(np.int64) + shifts @ np.array([4, 2, 1]), axis=1)
    order = np.lexsort(keys.T)
    first = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    pairs = order[first[:, None] + np.arange(2)]
    return cell[pairs], face[pairs]


def spheres(points: Floats, nodes: Ints) -> Floats:
    """(elements, 4): each element's centroid, and the distance from it to the farthest corner."""
    out = np.empty((len(nodes), 4))
    _spheres(points, nodes, out)
    return out


@serial
def _spheres(points: Floats, nodes: Ints, out: Floats) -> None:
    for element in range(len(nodes)):
        corners = 4 - is_face(nodes, element)
        x = y = z = farthest = 0.0
        for corner in range(corners):
            i = nodes[element, corner]
            x += points[i, 0] / corners
            y += points[i, 1] / corners
            z += points[i, 2] / corners
        for corner in range(corners):
            i = nodes[element, corner]
            farthest = max(farthest, (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 + (points[i, 2] - z) ** 2)
        out[element, 0] = x
        out[element, 1] = y
        out[element, 2] = z
        out[element, 3] = math.sqrt(farthest)


def moments(points: Floats, charges: Charges, precision: type) -> Floats:
    """(elements, 4 corners, 4): the charge that m at a corner puts in the element is (first three entries)·m."""
    out: Floats = np.zeros((len(charges.nodes), 4, 4), precision)
    for start in range(0, len(out), _ELEMENTS_A_PASS):
        part = slice(start, start + _ELEMENTS_A_PASS)
        exact = np.zeros(out[part].shape)
        _moments(points, charges.nodes[part], charges.strength[part], exact)
        out[part] = exact
    return out


@serial
def _moments(points: Floats, nodes: Ints, strength: Floats, out: Floats) -> None:
    # −V ∇φ is a third of the area vector of the opposite face, so cells and faces share one formula.
    for element in range(len(nodes)):
        face = is_face(nodes, element)
        for corner in range(4 - face):
            i = nodes[element, 0]
            j = nodes[element, 1]
            k = nodes[element, 2]
            if not face:
                i = nodes[element, FACES[corner, 0]]
                j = nodes[element, FACES[corner, 1]]
                k = nodes[element, FACES[corner, 2]]
            area = cross(difference(points, j, i), difference(points, k, i))
            for axis in range(3):
                out[element, corner, axis] = strength[element] * area[axis] / 6
