"""A symmetric matrix of 3×3 blocks in single precision, of which the upper half is stored."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, load4, read_ahead, store, total
from femllg.terms.demag.workers import Shares, cut_rows


class BlockRows(NamedTuple):
    """U in compressed rows: sorted columns from i on, nine values a block, and one spare value at the end."""

    starts: Ints
    columns: Ints
    values: Floats
    firsts: Ints  # for each row, the block in `values` at which it begins; equal rows share theirs


class SymmetricBlocks:
    """C = U + Uᵀ"""

    def __init__(self, upper: BlockRows) -> None:
        self.upper = upper
        starts, columns, _, _ = upper
        cuts = cut_rows(starts)
        spans = [
            max(int(columns[starts[first] : starts[last]].max(initial=0)) + 1, last) - first
            for first, last in pairwise(cuts)
        ]
        offsets = np.cumsum([0, *spans])
        self._shares = Shares(cuts, cuts[:-1], offsets, np.zeros((offsets[-1], 4), np.float32))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.upper, self._shares.buffers))

    def multiply(self, x: Floats, y: Floats) -> None:
        """y = C x for (nodes, 4) arrays. The last column of x must be zero, and that of y means nothing."""
        _multiply(self.upper, self._shares, x, y)


@threaded
def _multiply(upper: BlockRows, shares: Shares, x: Floats, y: Floats) -> None:
    starts, columns, values, firsts = upper
    cuts, lowest, offsets, buffers = shares
    for share in prange(len(cuts) - 1):
        shift = offsets[share] - lowest[share]
        for i in range(cuts[share], cuts[share + 1]):
            u = fill4(x[i, 0])
            v = fill4(x[i, 1])
            w = fill4(x[i, 2])
            a = b = c = fill4(np.float32(0))
            moved = firsts[i] - starts[i]
            for block in range(starts[i], starts[i + 1]):
                first = 9 * (block + moved)
                read_ahead(values, first)
                j = 4 * np.int64(columns[np.uint64(block)])
                # Each row of the block is read with one number too many, which meets the zero in x.
                p = load4(values, first)
                q = load4(values, first + 3)
                r = load4(values, first + 6)
                other = load4(x, j)
                a += p * other
                b += q * other
                c += r * other
                store(buffers, 4 * shift + j, load4(buffers, 4 * shift + j) + (p * u + q * v + r * w))
            buffers[shift + i, 0] += total(a)
            buffers[shift + i, 1] += total(b)
            buffers[shift + i, 2] += total(c)
    for share in prange(len(cuts) - 1):
        for i in range(cuts[share], cuts[share + 1]):
            a = fill4(np.float32(0))
            for earlier in range(share + 1):
                at = offsets[earlier] + i - lowest[earlier]
                if at < offsets[earlier + 1]:
                    a += load4(buffers, 4 * at)
                    store(buffers, 4 * at, fill4(np.float32(0)))
            store(y, 4 * i, a)


@serial
def add_chunk(nodes: Ints, dense: Floats, local_index: Ints, upper: BlockRows) -> None:
    """Add `dense` (own node, node, 3 × 4) over the nodes `nodes` to U, turning over what lies below the diagonal.

    No rows of U may share their values. Blocks that it does not list are left out.
    """
    starts, columns, values, _ = upper
    own = dense.shape[0]
    count = dense.shape[1]
    last = -1
    for index in range(count):
        local_index[nodes[index]] = index
        last = max(last, nodes[index] if index < own else -1)
    for row in range(count):
        i = nodes[row]
        for block in range(starts[i], starts[i + 1]):
            j = np.uint32(columns[np.uint64(block)])
            if row >= own and j > last:
                break
            column = np.uint32(local_index[j])  # −1 becomes huge
            if row < own and column < count:
                for a in range(3):
                    for b in range(3):
                        values[np.uint64(9 * block + 3 * a + b)] += dense[row, column, 4 * a + b]
            if column < own and j != i:
                for a in range(3):
                    for b in range(3):
                        values[np.uint64(9 * block + 3 * a + b)] += dense[column, row, 4 * b + a]
    for index in range(count):
        local_index[nodes[index]] = -1
