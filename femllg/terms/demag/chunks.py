"""The pairs of a chunk of elements: finding them, and summing them into nodal blocks.

`balls` holds each element's centroid and reach. Pairs are listed by their source: the partners of element `first + k`
are `partners[ends[k]:ends[k + 1]]`.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill4, load4, signed, store
from femllg.terms.demag.charges import is_face
from femllg.terms.demag.tree import Tree, leaves_near


@inlined
def _number(nodes: Ints, element: int, slots: Ints, local: Ints, count: int) -> int:
    for corner in range(4):
        node = nodes[element, corner]
        if slots[node] < 0:
            slots[node], local[count] = count, node
            count += 1
    return count


@serial
def survey(
    nodes: Ints, balls: Floats, tree: Tree, branch: int, box: Floats, leaves: Ints, out: Ints, slots: Ints, local: Ints
) -> tuple[int, int, int]:
    """List the elements that may be near a branch whose centroids fill `box`, and number the nodes of both.

    Returns how many elements, how many nodes of the branch, and how many nodes in all.
    """
    widest, count, numbered = 0.0, signed(0), signed(0)
    for element in range(tree.first[branch], tree.last[branch]):
        widest = max(widest, balls[element, 3])
        numbered = _number(nodes, element, slots, local, numbered)
    own = numbered
    for index in range(leaves_near(tree, box, widest, tree.label[branch], leaves)):
        for other in range(tree.first[leaves[index]], tree.last[leaves[index]]):
            gap = 0.0
            for axis in range(3):
                apart = max(max(box[0, axis] - balls[other, axis], balls[other, axis] - box[0, 3 + axis]), 0.0)
                gap += apart * apart
            if gap < (widest + balls[other, 3]) * (widest + balls[other, 3]):
                out[count] = other
                count += 1
                numbered = _number(nodes, other, slots, local, numbered)
    return count, own, numbered


@serial
def list_pairs(
    balls: Floats, rank: Floats, candidates: Ints, packed: Floats, first: int, last: int, ends: Ints, partners: Ints
) -> int:
    """List pairs while there is room; return the first element not done. Candidates' balls and ranks are `packed`."""
    paired = 0
    for element in range(first, last):
        if paired + len(candidates) >= len(partners):
            return element
        x, y, z, reach = balls[element, 0], balls[element, 1], balls[element, 2], balls[element, 3]
        height = rank[element]
        for k in range(len(candidates)):
            u, v, w, both = packed[0, k] - x, packed[1, k] - y, packed[2, k] - z, packed[3, k] + reach
            packed[5, k] = both * both - (u * u + v * v + w * w) if packed[4, k] <= height else 0.0
        for k in range(len(candidates)):
            partners[np.uint64(paired)] = candidates[k]
            paired += packed[5, k] > 0
        ends[element - first + 1] = paired
    return last


@serial
def add_pairs(
    nodes: Ints,
    balls: Floats,
    rank: Floats,
    moments: Floats,
    taper: float,
    first: int,
    ends: Ints,
    partners: Ints,
    results: Floats,
    slots: Ints,
    marks: Ints,
    sums: Floats,
    dense: Floats,
) -> None:
    """dense += Dᵀ S D, with S tapered. `sums` takes S D of one source; `marks` notes which nodes that reaches."""
    width = sums.shape[1]
    for element in range(first, first + len(ends) - 1):
        face, reached = is_face(nodes, element), 0
        for pair in range(ends[element - first], ends[element - first + 1]):
            other = signed(np.uint32(partners[np.uint64(pair)]))
            u, v = balls[other, 0] - balls[element, 0], balls[other, 1] - balls[element, 1]
            w = balls[other, 2] - balls[element, 2]
            t = min((balls[element, 3] + balls[other, 3] - math.sqrt(u * u + v * v + w * w)) / taper, 1.0)
            # Elements of equal rank meet twice, and so does an element with itself when the matrix is mirrored.
            weight = np.float32(t * t * (3 - 2 * t) * (0.5 if rank[other] == rank[element] else 1.0))
            kind = is_face(nodes, other)
            for corner in range(4):
                j = np.uint32(slots[np.uint32(nodes[other, corner])])
                marks[1, np.uint64(reached)] = j
                reached += marks[0, j] <= element
                marks[0, j] = element + 1
                charge = load4(moments, 16 * other + 4 * corner) * weight  # zero at the fourth corner of a face
                for a in range(1 + 2 * face):
                    term = charge * results[np.uint64(pair), a, (corner % 3) * kind]
                    store(sums, 4 * (a * width + j), load4(sums, 4 * (a * width + j)) + term)
        for corner in range(4 - face):
            row = slots[nodes[element, corner]] * width
            x, y, z = moments[element, corner, 0], moments[element, corner, 1], moments[element, corner, 2]
            for index in range(reached):
                term, at = load4(sums, 4 * (corner * face * width + marks[1, index])), 12 * (row + marks[1, index])
                store(dense, at, load4(dense, at) + term * x)
                store(dense, at + 4, load4(dense, at + 4) + term * y)
                store(dense, at + 8, load4(dense, at + 8) + term * z)
        for a in range(1 + 2 * face):
            for index in range(reached):
                store(sums, 4 * (a * width + marks[1, index]), fill4(np.float32(0)))
