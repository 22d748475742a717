"""Which pairs of nodes the near part couples."""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.numerics.linalg.lanes import fill8, if_less, load8, total
from femllg.terms.demag.charges import incidence
from femllg.terms.demag.tree import Tree, leaves_near
from femllg.terms.demag.workers import Report, over_ranges, per_thread


def near_pattern(
    points: Floats, nodes: Ints, reach: Floats, labels: Ints, tree: Tree, report: Report
) -> tuple[Ints, Ints]:
    """Compressed rows of the pairs i ≤ j of nodes whose elements are near: (starts, columns).

    Two elements are near if their spheres `reach` overlap, unless they share a label above zero.
    """
    count = len(points)
    starts, members = incidence(nodes, count)
    highest = np.maximum.reduceat(nodes.max(axis=1), tree.first)  # of each leaf; other branches do not use it
    lengths = np.zeros(count + 1, np.int64)
    lanes = int(np.diff(starts).max()) + 8
    scratch = per_thread(
        lambda: (
            np.full(count, -1, np.int32),
            np.empty(len(tree.skip), np.int64),
            np.zeros((5, lanes)),
            np.empty((1, 6)),
        )
    )
    found = per_thread(lambda: np.empty(2**18 + count, np.int32))

    def rows(start: int, stop: int) -> Ints:
        pieces, out = [], found()
        seen, leaves, own, box = scratch()
        while start < stop:
            given = (points, nodes, reach, labels, tree, highest, starts, members)
            done = _rows(*given, start, stop, seen, leaves, own, box, lengths, out)
            row = np.repeat(np.arange(done - start), lengths[start + 1 : done + 1])
            pieces.append((np.sort(row * count + out[: len(row)]) - row * count).astype(np.int32))
            start = done
        return np.concatenate(pieces)

    columns = np.concatenate(over_ranges(rows, count, 512, report))
    return np.cumsum(lengths), columns


@serial
def _rows(
    points: Floats,
    nodes: Ints,
    reach: Floats,
    labels: Ints,
    tree: Tree,
    highest: Ints,
    starts: Ints,
    members: Ints,
    start: int,
    stop: int,
    seen: Ints,
    leaves: Ints,
    own: Floats,
    box: Floats,
    lengths: Ints,
    out: Ints,
) -> int:
    """List rows from `start` until `out` might overflow, and return the first row not done."""
    filled, lanes = 0, own.shape[1]
    for i in range(start, stop):
        if filled + len(seen) > len(out):
            return i
        before, incident, margin = filled, starts[i + 1] - starts[i], 0.0
        if incident == 0:
            continue
        seen[i], out[filled] = i, i  # every row starts on the diagonal
        filled += 1
        shared = labels[members[starts[i]] >> 2]
        for k in range(incident + 7):
            element, away = members[starts[i] + min(k, incident - 1)] >> 2, 0.0
            for axis in range(3):
                own[axis, k], box[0, axis], box[0, 3 + axis] = reach[element, axis], points[i, axis], points[i, axis]
                away += (reach[element, axis] - points[i, axis]) ** 2
            own[3, k], own[4, k] = reach[element, 3], labels[element]
            margin = max(margin, math.sqrt(away) + reach[element, 3])
            shared = shared if labels[element] == shared else 0
        for index in range(leaves_near(tree, box, margin, shared, leaves)):
            leaf = leaves[index]
            if highest[leaf] < i:
                continue
            label = tree.label[leaf] if tree.label[leaf] else -1
            for other in range(tree.first[leaf], tree.last[leaf]):
                x, y, z, radius = reach[other, 0], reach[other, 1], reach[other, 2], reach[other, 3]
                if (x - box[0, 0]) ** 2 + (y - box[0, 1]) ** 2 + (z - box[0, 2]) ** 2 > (margin + radius) ** 2:
                    continue
                fresh = False
                for corner in range(4):
                    fresh |= (nodes[other, corner] >= i) & (seen[np.uint32(nodes[other, corner])] != i)
                if not fresh:
                    continue
                hits = fill8(0.0)
                for k in range(0, incident, 8):
                    u, v, w = load8(own, k) - x, load8(own, lanes + k) - y, load8(own, 2 * lanes + k) - z
                    both, unlike = load8(own, 3 * lanes + k) + radius, load8(own, 4 * lanes + k) - label
                    hits += if_less(u * u + v * v + w * w, both * both, unlike * unlike, 0.0)
                if total(hits) > 0:
                    for corner in range(4):
                        j = nodes[other, corner]
                        if j >= i and seen[j] != i:
                            seen[j], out[filled] = i, j
                            filled += 1
        lengths[i + 1] = filled - before
    return stop
