"""Charges on the grid: the B-spline weights of the plain quadrature points of elements, in dense windows."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill4, load4, store
from femllg.terms.demag.charges import Incidence, incidence, is_face, rule_points
from femllg.terms.demag.grid import ORDER
from femllg.terms.demag.quadrature import GROUP, WEIGHTS, rules_for
from femllg.terms.demag.workers import Report, over_ranges

_ROWS_A_JOB = 2048


class Windows(NamedTuple):
    """For each row, a box of grid points with one or three weights on each, stored as (x, y, weight, z)."""

    box: Ints  # (rows, 6): the first grid point and the size
    starts: Ints  # where each row's weights begin, and one more for the end. Rows of nodes may share theirs.
    weights: Floats  # single precision, with a vector's worth of zeros at the end


class _Sources(NamedTuple):
    """What the rows of `Windows` spread: row k takes the elements that `incident` lists under `rows[k]`."""

    points: Floats  # in grid units
    nodes: Ints
    groups: Floats  # of `Rules`
    rows: Ints
    incident: Incidence
    moments: Floats  # D for the rows of nodes; empty for the rows of elements


def element_windows(points: Floats, nodes: Ints, report: Report) -> Windows:
    """P: each element's unit charges, one for a cell and three for a face. Points are in grid units."""
    starts = np.arange(len(nodes) + 1)
    itself = Incidence(starts, 4 * starts.astype(np.int32))
    sources = _Sources(points, nodes, rules_for(0).groups, starts[:-1], itself, np.empty((0, 4, 4)))
    return _windows(sources, _boxes(sources), np.where(nodes[:, 0] == nodes[:, 3], 3, 1), report)


def node_windows(points: Floats, nodes: Ints, moments: Floats, original: Ints, report: Report) -> tuple[Ints, Windows]:
    """Q = P D: the charge of each component of m at each node. Also the nodes, sorted by their place on the grid.

    Each node takes the weights of its `original`, which is itself or a like node a whole number of spacings away.
    """
    incident = incidence(nodes, len(points))
    rows = np.flatnonzero(np.diff(incident.starts))
    distinct, kind = np.unique(original[rows], return_inverse=True)
    sources = _Sources(points, nodes, rules_for(0).groups, distinct, incident, moments)
    own_box = _boxes(sources)
    box = own_box[kind]
    box[:, :3] += np.rint(points[rows] - points[original[rows]]).astype(np.int32)
    # Plane by plane for the cache, and like windows together so that the processor foresees the loops over them.
    order = np.lexsort((box[:, 1], box[:, 2], box[:, 3] * box[:, 4], box[:, 0]))
    by_use = np.argsort(np.unique(kind[order], return_index=True)[1])
    built = _windows(sources._replace(rows=distinct[by_use]), own_box[by_use], np.full(len(distinct), 3), report)
    starts = np.append(built.starts[np.argsort(by_use)[kind[order]]], built.starts[-1])
    return rows[order], Windows(box[order], starts, built.weights)


def _boxes(sources: _Sources) -> Ints:
    box = np.empty((len(sources.rows), 6), np.int32)
    _bound(sources, np.empty((3, 8)), box)
    return box


def _windows(sources: _Sources, box: Ints, weights_a_point: Ints, report: Report) -> Windows:
    sizes = box[:, 3:].prod(axis=1, dtype=np.int64)
    starts = np.concatenate([[0], np.cumsum(sizes * weights_a_point)])
    windows = Windows(box, starts, np.zeros(starts[-1] + 8, np.float32))

    def fill(start: int, stop: int) -> None:
        _fill(sources, windows, start, stop, np.zeros((8, 8)), np.zeros((sizes[start:stop].max(), 4)))

    over_ranges(fill, len(box), _ROWS_A_JOB, report)
    return windows


@inlined
def _place(points: Floats, nodes: Ints, element: int, groups: Floats, out: Floats) -> None:
    x, y, z = rule_points(points, nodes, element, groups, GROUP * is_face(nodes, element))
    store(out, 0, x)
    store(out, 8, y)
    store(out, 16, z)


@serial
def _bound(sources: _Sources, place: Floats, box: Ints) -> None:
    points, nodes, groups, rows, (starts, members), _ = sources
    for row in range(len(rows)):
        for axis in range(3):
            box[row, axis] = 2**31 - 1
            box[row, 3 + axis] = 0
        for member in range(starts[rows[row]], starts[rows[row] + 1]):
            _place(points, nodes, members[member] >> 2, groups, place)
            for axis in range(3):
                for k in range(8):
                    box[row, axis] = min(box[row, axis], int(place[axis, k]))
                    box[row, 3 + axis] = max(box[row, 3 + axis], int(place[axis, k]))
        for axis in range(3):
            box[row, 3 + axis] += ORDER - box[row, axis]


@inlined
def _quadratic_spline(t: float, out: Floats, row: int) -> None:
    s = 1 - t
    out[row, 0] = s * s / 2
    out[row, 1] = 0.5 + s * t
    out[row, 2] = t * t / 2


@serial
def _fill(sources: _Sources, windows: Windows, start: int, stop: int, work: Floats, sums: Floats) -> None:
    """Rows 0-2 of `work` hold eight points, rows 3-5 the splines at one of them, and row 6 its weights."""
    points, nodes, groups, rows, (starts, members), moments = sources
    box = windows.box
    for row in range(start, stop):
        width = box[row, 4]
        length = box[row, 5]
        for member in range(starts[rows[row]], starts[rows[row] + 1]):
            element = members[member] >> 2
            corner = members[member] & 3
            face = is_face(nodes, element)
            _place(points, nodes, element, groups, work)
            for k in range(8 - face):
                first = 0
                for axis in range(3):
                    whole = int(work[axis, k])
                    _quadratic_spline(work[axis, k] - whole, work, 3 + axis)
                    first = first * box[row, 3 + axis] + whole - box[row, axis]
                if len(moments):
                    weight = load4(moments, 4 * np.int64(members[member])) * groups[face, 4 + corner * face, k]
                else:
                    for charge in range(3):
                        work[6, charge] = groups[face, WEIGHTS // 8 + charge, k]
                    weight = load4(work, 48)
                along = (work[5, 0], work[5, 1], work[5, 2])
                for x in range(ORDER):
                    for y in range(ORDER):
                        line = weight * (work[3, x] * work[4, y])
                        at = 4 * (first + (x * width + y) * length)
                        for z in range(ORDER):
                            store(sums, at + 4 * z, load4(sums, at + 4 * z) + line * along[z])
        lines = box[row, 3] * width
        at = windows.starts[row]
        depth = (windows.starts[row + 1] - at) // (lines * length)
        for index in range(lines):
            for z in range(length):
                for charge in range(depth):
                    windows.weights[at + (index * depth + charge) * length + z] = sums[index * length + z, charge]
                store(sums, 4 * (index * length + z), fill4(0.0))
