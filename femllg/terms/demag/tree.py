"""A k-d tree over spheres, to find the elements near a place whatever their sizes."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial

LEAF = 16  # spheres at most: testing so many costs about as much as descending further


class Tree(NamedTuple):
    """Branches in depth-first order, each a range of the sorted spheres."""

    first: Ints
    last: Ints  # one past the end
    skip: Ints  # the next branch that is not inside this one; k + 1 for a leaf
    label: Ints  # the label that all its spheres share, or −1
    box: Floats  # (branches, 6): the lowest and highest corner of what its spheres fill


def build_tree(spheres: Floats, labels: Ints) -> tuple[Tree, Ints]:
    """The tree over (k, 4) centres and radii, and the order to put them in. No leaf mixes labels."""
    order = np.arange(len(spheres))
    ranges = np.empty((2 * len(spheres), 3), np.int64)
    box = np.empty((2 * len(spheres), 6))
    count = _split(spheres, labels, order, np.empty((len(spheres) + 1, 2), np.int64), ranges, box)
    first, last, label = (ranges[:count, column].copy() for column in range(3))
    return Tree(first, last, np.searchsorted(first, last), label, box[:count].copy()), order


@serial
def _split(spheres: Floats, labels: Ints, order: Ints, stack: Ints, ranges: Ints, box: Floats) -> int:
    stack[0, 0] = 0
    stack[0, 1] = len(order)
    waiting = 1
    count = 0
    while waiting:
        waiting -= 1
        first = stack[waiting, 0]
        last = stack[waiting, 1]
        widest = -1.0
        middle = 0.0
        along = 0
        for axis in range(3):
            low = outer_low = np.inf
            high = outer_high = -np.inf
            for k in range(first, last):
                centre = spheres[order[k], axis]
                radius = spheres[order[k], 3]
                low = min(low, centre)
                high = max(high, centre)
                outer_low = min(outer_low, centre - radius)
                outer_high = max(outer_high, centre + radius)
            box[count, axis] = outer_low
            box[count, 3 + axis] = outer_high
            if high - low > widest:
                widest = high - low
                middle = (low + high) / 2
                along = axis
        least = most = labels[order[first]]
        for k in range(first, last):
            least = min(least, labels[order[k]])
            most = max(most, labels[order[k]])
        ranges[count, 0] = first
        ranges[count, 1] = last
        ranges[count, 2] = least if least == most else -1
        count += 1
        if least == most and last - first <= LEAF:
            continue
        cut = first
        for k in range(first, last):
            if spheres[order[k], along] < middle if least == most else 2 * labels[order[k]] < least + most:
                order[k], order[cut] = order[cut], order[k]
                cut += 1
        if not first < cut < last:
            cut = (first + last) // 2
        stack[waiting, 0] = cut
        stack[waiting + 1, 0] = first
        stack[waiting + 1, 1] = cut
        waiting += 2
    return count


@inlined
def leaves_near(tree: Tree, box: Floats, margin: float, ignored: int, out: Ints) -> int:
    """List the leaves whose boxes come within `margin` of `box[0]`, but none labelled `ignored` if that is > 0."""
    branch = count = 0
    while branch < len(tree.skip):
        gap = 0.0
        for axis in range(3):
            apart = max(tree.box[branch, axis] - box[0, 3 + axis], box[0, axis] - tree.box[branch, 3 + axis], 0.0)
            gap += apart * apart
        if gap > margin * margin or (ignored > 0 and tree.label[branch] == ignored):
            branch = tree.skip[branch]
            continue
        if tree.skip[branch] == branch + 1:
            out[count] = branch
            count += 1
        branch += 1
    return count
