"""The near pairs of a chunk of elements: finding them, and summing them into nodal blocks."""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill4, load4, signed, store
from femllg.terms.demag.charges import is_face
from femllg.terms.demag.elements import Elements, Pairs
from femllg.terms.demag.tree import Tree, leaves_near


class Neighbourhood(NamedTuple):
    """What lies near one chunk. Each array has room for the whole mesh, and is filled from its start."""

    leaves: Ints  # of the tree
    elements: Ints
    nodes: Ints  # of those elements, with the chunk's own first
    local_index: Ints  # of each node of the mesh in `nodes`, or −1


class Candidates(NamedTuple):
    """The elements that may be near a chunk, with their data side by side so that a loop over them is vectorised."""

    elements: Ints
    reach: Floats  # (4, candidates)
    rank: Floats
    overlap: Floats  # scratch: positive for the targets of one source


class ChunkSums(NamedTuple):
    """All run over the nodes of a `Neighbourhood`, and a block's rows are padded to four numbers."""

    blocks: Floats  # Dᵀ S D as (own node, node, 3 × 4)
    of_source: Floats  # S D of one source as (its charge, node, 4)
    reached: Ints  # the nodes at which that is not zero
    last_source: Ints  # for each node, one more than the last source that reached it


@inlined
def _number_nodes(nodes: Ints, element: int, local_index: Ints, listed: Ints, count: int) -> int:
    for corner in range(4):
        node = nodes[element, corner]
        if local_index[node] < 0:
            local_index[node] = count
            listed[count] = node
            count += 1
    return count


@serial
def find_neighbours(
    elements: Elements, tree: Tree, branch: int, box: Floats, out: Neighbourhood
) -> tuple[int, int, int]:
    """List the elements that may be near a branch whose centres fill `box`, and number the nodes of both.

    Returns how many elements, how many nodes of the branch, and how many nodes in all.
    """
    nodes = elements.nodes
    reach = elements.reach
    leaves, neighbours, listed, local_index = out
    widest = 0.0
    count = numbered = signed(0)
    for element in range(tree.first[branch], tree.last[branch]):
        widest = max(widest, reach[element, 3])
        numbered = _number_nodes(nodes, element, local_index, listed, numbered)
    own = numbered
    for index in range(leaves_near(tree, box, widest, tree.label[branch], leaves)):
        for other in range(tree.first[leaves[index]], tree.last[leaves[index]]):
            gap = 0.0
            for axis in range(3):
                apart = max(max(box[0, axis] - reach[other, axis], reach[other, axis] - box[0, 3 + axis]), 0.0)
                gap += apart * apart
            if gap < (widest + reach[other, 3]) * (widest + reach[other, 3]):
                neighbours[count] = other
                count += 1
                numbered = _number_nodes(nodes, other, local_index, listed, numbered)
    return count, own, numbered


@serial
def list_pairs(elements: Elements, candidates: Candidates, pairs: Pairs, last: int) -> int:
    """List the targets of the sources before `last` while there is room, and return the first source not done."""
    first, ends, targets, _ = pairs
    others, other_reach, other_rank, overlap = candidates
    paired = 0
    for source in range(first, last):
        if paired + len(others) >= len(targets):
            return source
        x = elements.reach[source, 0]
        y = elements.reach[source, 1]
        z = elements.reach[source, 2]
        reach = elements.reach[source, 3]
        rank = elements.rank[source]
        for k in range(len(others)):
            u = other_reach[0, k] - x
            v = other_reach[1, k] - y
            w = other_reach[2, k] - z
            both = other_reach[3, k] + reach
            overlap[k] = both * both - (u * u + v * v + w * w) if other_rank[k] <= rank else 0.0
        for k in range(len(others)):
            targets[np.uint64(paired)] = others[k]
            paired += overlap[k] > 0
        ends[source - first + 1] = paired
    return last


@serial
def add_pairs(elements: Elements, taper: float, pairs: Pairs, local_index: Ints, sums: ChunkSums) -> None:
    """sums.blocks += Dᵀ S D, with S in `pairs.energies`. It fades over the last `taper` spacings of a pair's reach."""
    nodes = elements.nodes
    reach = elements.reach
    rank = elements.rank
    moments = elements.moments
    first, ends, targets, energies = pairs
    blocks, of_source, reached, last_source = sums
    width = of_source.shape[1]
    for source in range(first, first + len(ends) - 1):
        face = is_face(nodes, source)
        count = 0
        for pair in range(ends[source - first], ends[source - first + 1]):
            target = signed(np.uint32(targets[np.uint64(pair)]))
            u = reach[target, 0] - reach[source, 0]
            v = reach[target, 1] - reach[source, 1]
            w = reach[target, 2] - reach[source, 2]
            t = min((reach[source, 3] + reach[target, 3] - math.sqrt(u * u + v * v + w * w)) / taper, 1.0)
            # Elements of equal rank meet twice, and so does an element with itself when the matrix is mirrored.
            weight = np.float32(t * t * (3 - 2 * t) * (0.5 if rank[target] == rank[source] else 1.0))
            target_face = is_face(nodes, target)
            for corner in range(4):
                j = np.uint32(local_index[np.uint32(nodes[target, corner])])
                reached[np.uint64(count)] = j
                count += last_source[j] <= source
                last_source[j] = source + 1
                charge = load4(moments, 16 * target + 4 * corner) * weight  # zero at the fourth corner of a face
                for a in range(1 + 2 * face):
                    term = charge * energies[np.uint64(pair), a, (corner % 3) * target_face]
                    store(of_source, 4 * (a * width + j), load4(of_source, 4 * (a * width + j)) + term)
        for corner in range(4 - face):
            row = local_index[nodes[source, corner]] * width
            x = moments[source, corner, 0]
            y = moments[source, corner, 1]
            z = moments[source, corner, 2]
            for index in range(count):
                term = load4(of_source, 4 * (corner * face * width + reached[index]))
                at = 12 * (row + reached[index])
                store(blocks, at, load4(blocks, at) + term * x)
                store(blocks, at + 4, load4(blocks, at + 4) + term * y)
                store(blocks, at + 8, load4(blocks, at + 8) + term * z)
        for a in range(1 + 2 * face):
            for index in range(count):
                store(of_source, 4 * (a * width + reached[index]), fill4(np.float32(0)))
