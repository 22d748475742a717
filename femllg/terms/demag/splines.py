"""Charges on the grid: the B-spline weights of the plain quadrature points of elements, in dense windows."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill4, load4, store
from femllg.terms.demag.charges import is_face, rule_points
from femllg.terms.demag.grid import ORDER
from femllg.terms.demag.quadrature import GROUP, WEIGHTS
from femllg.terms.demag.workers import Report, over_ranges


class Windows(NamedTuple):
    """For each row, a box of grid points with one or three weights on each, stored as (x, y, weight, z)."""

    box: Ints  # (rows, 6): the first grid point and the size
    starts: Ints  # (rows + 1,)
    weights: Floats  # single precision, with a vector's worth of zeros at the end


def element_windows(points: Floats, nodes: Ints, groups: Floats, report: Report) -> Windows:
    """P: each element's unit charges, one for a cell and three for a face. Points are in grid units."""
    rows = np.arange(len(nodes) + 1)
    members = 4 * rows.astype(np.int32)
    box = window_boxes(points, nodes, groups, rows[:-1], rows, members)
    depth = np.where(nodes[:, 0] == nodes[:, 3], 3, 1)
    return _windows(points, nodes, groups, rows[:-1], rows, members, np.empty((0, 4, 4)), box, depth, report)


def node_windows(
    points: Floats,
    nodes: Ints,
    groups: Floats,
    moments: Floats,
    incident: tuple[Ints, Ints],
    report: Report,
) -> tuple[Ints, Windows]:
    """Q = P D: the charge of each component of m at each node. Also the nodes, sorted by their place on the grid."""
    rows = np.flatnonzero(np.diff(incident[0]))
    box = window_boxes(points, nodes, groups, rows, *incident)
    # Plane by plane for the cache, and like windows together so that the processor foresees the loops over them.
    order = np.lexsort((box[:, 1], box[:, 2], box[:, 3] * box[:, 4], box[:, 0]))
    rows, box = rows[order], box[order]
    return rows, _windows(points, nodes, groups, rows, *incident, moments, box, np.full(len(rows), 3), report)


def window_boxes(points: Floats, nodes: Ints, groups: Floats, rows: Ints, starts: Ints, members: Ints) -> Ints:
    box = np.empty((len(rows), 6), np.int32)
    _bound(points, nodes, groups, rows, starts, members, np.empty((3, 8)), box)
    return box


def _windows(
    points: Floats,
    nodes: Ints,
    groups: Floats,
    rows: Ints,
    starts: Ints,
    members: Ints,
    moments: Floats,
    box: Ints,
    depth: Ints,
    report: Report,
) -> Windows:
    volumes = box[:, 3:].prod(axis=1, dtype=np.int64)
    offsets = np.concatenate([[0], np.cumsum(volumes * depth)])
    windows = Windows(box, offsets, np.zeros(offsets[-1] + 8, np.float32))

    def fill(start: int, stop: int) -> None:
        sums = np.zeros((volumes[start:stop].max(), 4))
        _fill(points, nodes, groups, rows, starts, members, moments, windows, start, stop, np.zeros((8, 8)), sums)

    over_ranges(fill, len(rows), 2048, report)
    return windows


@inlined
def _place(points: Floats, nodes: Ints, element: int, groups: Floats, out: Floats) -> None:
    x, y, z = rule_points(points, nodes, element, groups, GROUP * is_face(nodes, element))
    store(out, 0, x)
    store(out, 8, y)
    store(out, 16, z)


@serial
def _bound(
    points: Floats, nodes: Ints, groups: Floats, rows: Ints, starts: Ints, members: Ints, place: Floats, box: Ints
) -> None:
    for row in range(len(rows)):
        for axis in range(3):
            box[row, axis], box[row, 3 + axis] = 2**31 - 1, 0
        for member in range(starts[rows[row]], starts[rows[row] + 1]):
            _place(points, nodes, members[member] >> 2, groups, place)
            for axis in range(3):
                for k in range(8):
                    box[row, axis] = min(box[row, axis], int(place[axis, k]))
                    box[row, 3 + axis] = max(box[row, 3 + axis], int(place[axis, k]))
        for axis in range(3):
            box[row, 3 + axis] += ORDER - box[row, axis]


@inlined
def _spline(t: float, out: Floats, row: int) -> None:
    s = 1 - t
    if ORDER == 3:
        out[row, 0], out[row, 1], out[row, 2] = s * s / 2, 0.5 + s * t, t * t / 2
        return
    out[row, 0], out[row, 1] = s * s * s / 6, 2 / 3 - t * t * (1 - t / 2)
    out[row, 2], out[row, 3] = 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@serial
def _fill(
    points: Floats,
    nodes: Ints,
    groups: Floats,
    rows: Ints,
    starts: Ints,
    members: Ints,
    moments: Floats,
    windows: Windows,
    start: int,
    stop: int,
    work: Floats,
    sums: Floats,
) -> None:
    """Rows 0-2 of `work` hold eight points, rows 3-5 the splines at one of them, and row 6 its weights."""
    box = windows.box
    for row in range(start, stop):
        wide, long = box[row, 4], box[row, 5]
        for member in range(starts[rows[row]], starts[rows[row] + 1]):
            element, corner = members[member] >> 2, members[member] & 3
            face = is_face(nodes, element)
            _place(points, nodes, element, groups, work)
            for k in range(8 - face):
                first = 0
                for axis in range(3):
                    whole = int(work[axis, k])
                    _spline(work[axis, k] - whole, work, 3 + axis)
                    first = first * box[row, 3 + axis] + whole - box[row, axis]
                if len(moments):
                    weight = load4(moments, 4 * np.int64(members[member])) * groups[face, 4 + corner * face, k]
                else:
                    for charge in range(3):
                        work[6, charge] = groups[face, WEIGHTS // 8 + charge, k]
                    weight = load4(work, 48)
                along = (work[5, 0], work[5, 1], work[5, 2], work[5, 3])
                for x in range(ORDER):
                    for y in range(ORDER):
                        line, at = weight * (work[3, x] * work[4, y]), 4 * (first + (x * wide + y) * long)
                        for z in range(ORDER):
                            store(sums, at + 4 * z, load4(sums, at + 4 * z) + line * along[z])
        lines, at = box[row, 3] * wide, windows.starts[row]
        depth = (windows.starts[row + 1] - at) // (lines * long)
        for index in range(lines):
            for z in range(long):
                for charge in range(depth):
                    windows.weights[at + (index * depth + charge) * long + z] = sums[index * long + z, charge]
                store(sums, 4 * (index * long + z), fill4(0.0))
