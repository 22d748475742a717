"""Which pairs of nodes the near part couples."""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.numerics.linalg.lanes import fill8, if_less, load8, total
from femllg.terms.demag.charges import Incidence, incidence
from femllg.terms.demag.elements import Elements
from femllg.terms.demag.tree import Tree, leaves_near
from femllg.terms.demag.workers import Report, over_ranges, per_thread

_ROWS_A_JOB = 512
_COLUMNS_IN_HAND = 2**18  # a megabyte, which is sorted within the cache


class _Scratch(NamedTuple):
    last_row: Ints  # for each node, the last row that listed it
    leaves: Ints
    star: Floats  # the elements at one node, side by side: four rows of reach and one of labels
    box: Floats  # that node, as `leaves_near` takes it
    columns: Ints


def near_pattern(elements: Elements, tree: Tree, report: Report) -> tuple[Ints, Ints]:
    """Compressed rows of the pairs i ≤ j of nodes whose elements are near: (starts, columns)."""
    count = len(elements.points)
    incident = incidence(elements.nodes, count)
    highest_node = np.maximum.reduceat(elements.nodes.max(axis=1), tree.first)  # meaningful for leaves only
    lengths = np.zeros(count + 1, np.int64)
    own_scratch = per_thread(
        lambda: _Scratch(
            last_row=np.full(count, -1, np.int32),
            leaves=np.empty(len(tree.skip), np.int64),
            star=np.zeros((5, int(np.diff(incident.starts).max()) + 8)),
            box=np.empty((1, 6)),
            columns=np.empty(_COLUMNS_IN_HAND + count, np.int32),
        )
    )

    def rows(start: int, stop: int) -> Ints:
        pieces = []
        scratch = own_scratch()
        while start < stop:
            done = _list_rows(elements, tree, highest_node, incident, start, stop, lengths, scratch)
            row = np.repeat(np.arange(done - start), lengths[start + 1 : done + 1])
            pieces.append((np.sort(row * count + scratch.columns[: len(row)]) - row * count).astype(np.int32))
            start = done
        return np.concatenate(pieces)

    columns = np.concatenate(over_ranges(rows, count, _ROWS_A_JOB, report))
    return np.cumsum(lengths), columns


@serial
def _list_rows(
    elements: Elements,
    tree: Tree,
    highest_node: Ints,
    incident: Incidence,
    start: int,
    stop: int,
    lengths: Ints,
    scratch: _Scratch,
) -> int:
    """List rows from `start` until `scratch.columns` might overflow, and return the first row not done."""
    points = elements.points
    nodes = elements.nodes
    reach = elements.reach
    labels = elements.labels
    starts, members = incident
    last_row, leaves, star, box, columns = scratch
    lanes = star.shape[1]
    filled = 0
    for i in range(start, stop):
        if filled + len(last_row) > len(columns):
            return i
        star_size = starts[i + 1] - starts[i]
        if star_size == 0:
            continue
        row_start = filled
        last_row[i] = columns[filled] = i  # every row starts on the diagonal
        filled += 1
        margin = 0.0
        shared_label = labels[members[starts[i]] >> 2]
        for k in range(star_size + 7):  # the last element fills the spare lanes
            element = members[starts[i] + min(k, star_size - 1)] >> 2
            away = 0.0
            for axis in range(3):
                star[axis, k] = reach[element, axis]
                box[0, axis] = box[0, 3 + axis] = points[i, axis]
                away += (reach[element, axis] - points[i, axis]) ** 2
            star[3, k] = reach[element, 3]
            star[4, k] = labels[element]
            margin = max(margin, math.sqrt(away) + reach[element, 3])
            shared_label = shared_label if labels[element] == shared_label else 0
        for index in range(leaves_near(tree, box, margin, shared_label, leaves)):
            leaf = leaves[index]
            if highest_node[leaf] < i:
                continue
            label = tree.label[leaf] if tree.label[leaf] else -1
            for other in range(tree.first[leaf], tree.last[leaf]):
                x = reach[other, 0]
                y = reach[other, 1]
                z = reach[other, 2]
                radius = reach[other, 3]
                if (x - box[0, 0]) ** 2 + (y - box[0, 1]) ** 2 + (z - box[0, 2]) ** 2 > (margin + radius) ** 2:
                    continue
                unlisted = False
                for corner in range(4):
                    unlisted |= (nodes[other, corner] >= i) & (last_row[np.uint32(nodes[other, corner])] != i)
                if not unlisted:
                    continue
                hits = fill8(0.0)
                for k in range(0, star_size, 8):
                    u = load8(star, k) - x
                    v = load8(star, lanes + k) - y
                    w = load8(star, 2 * lanes + k) - z
                    both = load8(star, 3 * lanes + k) + radius
                    unlike = load8(star, 4 * lanes + k) - label
                    hits += if_less(u * u + v * v + w * w, both * both, unlike * unlike, 0.0)
                if total(hits) > 0:
                    for corner in range(4):
                        j = nodes[other, corner]
                        if j >= i and last_row[j] != i:
                            last_row[j] = i
                            columns[filled] = j
                            filled += 1
        lengths[i + 1] = filled - row_start
    return stop
