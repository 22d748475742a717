"""A symmetric matrix of 3×3 blocks in single precision, of which the upper half is stored."""

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, load4, read_ahead, store, total
from femllg.terms.demag.workers import shares


class SymmetricBlocks:
    """C = U + Uᵀ, with U in compressed rows: sorted columns from i on, nine values a block, one spare at the end."""

    def __init__(self, starts: Ints, columns: Ints, values: Floats) -> None:
        self.starts, self.columns, self.values = starts, columns, values
        self._cuts = shares(starts)
        spans = [
            max(int(columns[starts[first] : starts[last]].max(initial=0)) + 1, last) - first
            for first, last in zip(self._cuts[:-1], self._cuts[1:], strict=True)
        ]
        self._offsets = np.cumsum([0, *spans])
        self._buffers = np.zeros((self._offsets[-1], 4), np.float32)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.starts, self.columns, self.values, self._buffers))

    def multiply(self, x: Floats, y: Floats) -> None:
        """y = C x for (nodes, 4) arrays. The last column of x must be zero, and that of y means nothing."""
        _multiply(self.starts, self.columns, self.values, self._cuts, self._offsets, self._buffers, x, y)


@threaded
def _multiply(
    starts: Ints, columns: Ints, values: Floats, cuts: Ints, offsets: Ints, buffers: Floats, x: Floats, y: Floats
) -> None:
    for share in prange(len(cuts) - 1):
        shift = offsets[share] - cuts[share]
        for i in range(cuts[share], cuts[share + 1]):
            u, v, w = fill4(x[i, 0]), fill4(x[i, 1]), fill4(x[i, 2])
            a = b = c = fill4(np.float32(0))
            for block in range(starts[i], starts[i + 1]):
                read_ahead(values, 9 * block)
                j = 4 * np.int64(columns[np.uint64(block)])
                # Each row of the block is read with one number too many, which meets the zero in x.
                p, q, r = load4(values, 9 * block), load4(values, 9 * block + 3), load4(values, 9 * block + 6)
                other = load4(x, j)
                a, b, c = a + p * other, b + q * other, c + r * other
                store(buffers, 4 * shift + j, load4(buffers, 4 * shift + j) + (p * u + q * v + r * w))
            buffers[shift + i, 0] += total(a)
            buffers[shift + i, 1] += total(b)
            buffers[shift + i, 2] += total(c)
    for share in prange(len(cuts) - 1):
        for i in range(cuts[share], cuts[share + 1]):
            a = fill4(np.float32(0))
            for earlier in range(share + 1):
                at = offsets[earlier] + i - cuts[earlier]
                if at < offsets[earlier + 1]:
                    a += load4(buffers, 4 * at)
                    store(buffers, 4 * at, fill4(np.float32(0)))
            store(y, 4 * i, a)


@serial
def add_chunk(local: Ints, dense: Floats, slots: Ints, starts: Ints, columns: Ints, values: Floats) -> None:
    """Add `dense` (own node, node, 3 × 4) over the nodes `local` to U, turning over what lies below the diagonal."""
    own, count = dense.shape[0], dense.shape[1]
    last = -1
    for index in range(count):
        slots[local[index]] = index
        last = max(last, local[index] if index < own else -1)
    for row in range(count):
        i = local[row]
        for block in range(starts[i], starts[i + 1]):
            j = np.uint32(columns[np.uint64(block)])
            if row >= own and j > last:
                break
            column = np.uint32(slots[j])  # −1 becomes huge
            if row < own and column < count:
                for a in range(3):
                    for b in range(3):
                        values[np.uint64(9 * block + 3 * a + b)] += dense[row, column, 4 * a + b]
            if column < own and j != i:
                for a in range(3):
                    for b in range(3):
                        values[np.uint64(9 * block + 3 * a + b)] += dense[column, row, 4 * b + a]
    for index in range(count):
        slots[local[index]] = -1
