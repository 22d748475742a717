"""The sparse operator on nodal 3-vectors that all linear, local terms share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import BLOCK, block_count, block_of, inlined, prange, threaded
from femllg.numerics.linalg.lanes import last_lane, load4, pack, unpack
from femllg.numerics.linalg.small import ZERO, Vector, add, apply, load, load_matrix, scale, store

_ROUNDING = 1e-13  # entries this far under their row's size are what assembly left of a zero


@dataclass(frozen=True)
class Couplings:
    """(A v)_i = Σ_j (s_ij v_j + d_ij × v_j) + B_i v_i, as assembled. A part that is absent is None."""

    scalar: sparse.csr_array | None = None  # s
    skew: Sequence[sparse.csr_array] | None = None  # the three components of d
    blocks: Floats | None = None  # B, (nodes, 3, 3)

    def __add__(self, other: "Couplings") -> "Couplings":
        def total(a: Floats | None, b: Floats | None) -> Floats | None:
            return b if a is None else a if b is None else a + b

        skew = self.skew or other.skew
        if self.skew and other.skew:
            skew = [a + b for a, b in zip(self.skew, other.skew, strict=True)]
        return Couplings(total(self.scalar, other.scalar), skew, total(self.blocks, other.blocks))

    def scaled(self, rows: Floats) -> "Couplings":
        """The operator with row i multiplied by rows[i]."""
        left = sparse.diags_array(rows, format="csr")
        return Couplings(
            None if self.scalar is None else left @ self.scalar,
            None if self.skew is None else [left @ part for part in self.skew],
            None if self.blocks is None else rows[:, None, None] * self.blocks,
        )


class NodalOperator:
    """Couplings packed for the kernels: one pattern of neighbours, applied in one pass.

    The scalar part is applied as Σ_j s_ij (v_j − v_i) + r_i v_i, with r the row sums. A uniform v then gives an exact
    zero where the rows sum to zero, however fine the cells.

    A `companion` is a second, scalar matrix U. Its product U v comes almost free in the same pass.
    """

    def __init__(self, nodes: int, couplings: Couplings, companion: sparse.csr_array | None = None) -> None:
        nothing = sparse.csr_array((nodes, nodes))
        scalar = nothing if couplings.scalar is None else couplings.scalar
        wide = bool(couplings.skew) or companion is not None
        lanes = [*(couplings.skew or [nothing] * 3), nothing if companion is None else companion] if wide else []
        size = sum((abs(part) for part in lanes[:3]), abs(scalar)).tocoo()
        self.row_size: Floats = np.asarray(np.bincount(size.row, size.data, nodes), float)
        size.data[(size.data <= _ROUNDING * self.row_size[size.row]) | ((size.row == size.col) & (not wide))] = 0
        pattern = (size.tocsr() + abs(lanes[3] if wide else nothing)).sorted_indices()
        rows, columns = pattern.tocoo().coords
        values = [np.asarray(part[rows, columns], float) if len(rows) else np.zeros(0) for part in (scalar, *lanes)]

        self.starts, self.columns = pattern.indptr.astype(np.uint32), columns.astype(np.uint32)
        self.scalar = np.where((rows != columns) & (abs(values[0]) > _ROUNDING * self.row_size[rows]), values[0], 0.0)
        row_sums = np.asarray(scalar.sum(axis=1), float)
        self.row_sums = np.where(abs(row_sums) > _ROUNDING * self.row_size, row_sums, 0.0)
        self.blocks = np.zeros((0, 3, 3)) if couplings.blocks is None else np.ascontiguousarray(couplings.blocks)
        self.coupled = bool(self.row_size.any())
        self._lanes = np.stack(values[1:], axis=1) if wide else np.zeros((0, 4))  # d and U, side by side
        self._sums = self.row_sums if self.row_sums.any() else np.zeros(0)

    def apply(
        self, v: Floats, out: Floats, add: bool = False, blocks: bool = True, companion: Floats | None = None
    ) -> None:
        """out ← A v, or out + A v; and `companion` ← U v, if it is given. With `blocks` false, B is left out."""
        B = self.blocks if blocks else self.blocks[:0]
        self._apply(self._lanes, B, v, add, out, out[:0] if companion is None else companion)

    def apply_scalar(self, v: Floats, out: Floats) -> None:
        """out ← Σ_j s_ij v_j"""
        self._apply(self._lanes[:0], self.blocks[:0], v, False, out, out[:0])

    def _apply(self, lanes: Floats, blocks: Floats, v: Floats, add: bool, out: Floats, companion: Floats) -> None:
        _product(self.starts, self.columns, self.scalar, lanes, self._sums, blocks, v, add, out, companion)


@threaded
def _product(
    starts: Ints,
    columns: Ints,
    scalar: Floats,
    lanes: Floats,
    row_sums: Floats,
    blocks: Floats,
    v: Floats,
    accumulate: bool,
    out: Floats,
    companion: Floats,
) -> None:
    nodal = len(row_sums) > 0 or len(blocks) > 0
    for block in prange(block_count(len(v))):
        x, y = block_of(v, block), block_of(out, block)
        first = np.uint64(block * BLOCK)
        end = first + np.uint64(len(x))
        if nodal:
            sums, B = block_of(row_sums, block), block_of(blocks, block)
            for i in range(len(x)):
                own = scale(sums[i], load(x, i)) if len(row_sums) else ZERO
                own = add(own, apply(load_matrix(B, i), load(x, i))) if len(blocks) else own
                store(y, i, add(own, load(y, i)) if accumulate else own)
        if len(lanes):
            for i in range(first, end):
                row, carried = _wide_row(starts[i], starts[i + 1], columns, scalar, lanes, v, i)
                if len(companion):
                    store(companion, i, carried)
                store(out, i, add(load(out, i), row) if accumulate or nodal else row)
        else:
            for i in range(first, end):
                here, total = pack(load(v, i)), pack(ZERO)
                for k in range(starts[i], starts[i + 1]):
                    total += scalar[k] * (pack(load(v, columns[k])) - here)
                store(out, i, add(load(out, i), unpack(total)) if accumulate or nodal else unpack(total))


@inlined
def _wide_row(
    start: int, stop: int, columns: Ints, scalar: Floats, lanes: Floats, v: Floats, i: int
) -> tuple[Vector, Vector]:
    """The couplings' part of (A v)_i, and (U v)_i."""
    here = pack(load(v, i))
    total = x = y = z = pack(ZERO)  # Σ v_x (d, U) and so on, from which the cross products follow once a row
    for k in range(start, stop):
        other, entry = load(v, columns[k]), load4(lanes, 4 * k)
        total += scalar[k] * (pack(other) - here)
        x, y, z = x + other[0] * entry, y + other[1] * entry, z + other[2] * entry
    a, b, c = unpack(x), unpack(y), unpack(z)
    return add(unpack(total), (c[1] - b[2], a[2] - c[0], b[0] - a[1])), (last_lane(x), last_lane(y), last_lane(z))
