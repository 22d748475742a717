"""Sparse products with vectors of four lanes in single precision. The lanes hold x, y, z and zero."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, load4, signed, store
from femllg.terms.demag.workers import cut_rows
from femllg.terms.sheets.kernels import ozyo, uncounted, unsigned, yxoo, zoxo

_NEGLIGIBLE = 1e-15  # of the largest entry of m: below this, products could become subnormal, which is slow


class Rows(NamedTuple):
    """A matrix in compressed rows, each padded with zeros to a multiple of four entries."""

    starts: Ints
    columns: Ints
    weights: Floats


class Blocks(NamedTuple):
    """The upper half U of a matrix U + Uᵀ of symmetric 3 × 3 blocks, in compressed rows."""

    starts: Ints
    columns: Ints
    values: Floats  # xx, yy, zz and xy
    between: Floats  # xz and yz, which only different sheets have. It is empty for one sheet.


def padded(matrix: sparse.csr_array) -> Rows:
    lengths = np.diff(matrix.indptr)
    starts = np.append(0, np.cumsum(lengths + -lengths % 4, dtype=np.int64))
    places = np.repeat(starts[:-1] - matrix.indptr[:-1], lengths)
    places += np.arange(len(places))
    rows = Rows(starts, np.zeros(starts[-1], np.uint32), np.zeros(starts[-1], np.float32))
    rows.columns[places] = matrix.indices
    rows.weights[places] = matrix.data
    return rows


def mass_matrix(triangles: Ints, weights: Floats, count: int) -> sparse.csr_array:
    """∫ f φ_i φ_j, from the integral of f over each triangle."""
    starts = np.arange(0, triangles.size + 1, 3)
    corners = sparse.csr_array((np.ones(triangles.size), triangles.ravel(), starts), (len(triangles), count))
    shared = corners.T @ sparse.diags_array(weights / 12) @ corners
    return (shared + sparse.diags_array(shared.diagonal())).tocsr()


@threaded
def multiply(starts: Ints, columns: Ints, weights: Floats, x: Floats, out: Floats) -> None:
    """out ← A x, for A given as `Rows`."""
    for i in prange(len(out)):
        a = b = c = d = fill4(np.float32(0))
        for k in range(starts[i], starts[i + 1], 4):
            a += weights[np.uint64(k)] * load4(x, 4 * np.int64(columns[np.uint64(k)]))
            b += weights[np.uint64(k + 1)] * load4(x, 4 * np.int64(columns[np.uint64(k + 1)]))
            c += weights[np.uint64(k + 2)] * load4(x, 4 * np.int64(columns[np.uint64(k + 2)]))
            d += weights[np.uint64(k + 3)] * load4(x, 4 * np.int64(columns[np.uint64(k + 3)]))
        store(out, 4 * np.int64(i), (a + b) + (c + d))


class SymmetricProduct:
    """Each share of the rows sums into a buffer of its own, so that any number of threads gives the same bits."""

    def __init__(self, blocks: Blocks, factors: Floats) -> None:
        cuts = cut_rows(blocks.starts)
        # A share's buffer runs from its first row to its last column.
        lengths = np.maximum.reduceat(blocks.columns, blocks.starts[cuts[:-1]]) + 1 - cuts[:-1]
        offsets = np.append(0, np.cumsum(lengths))
        self._arrays = *blocks, factors, cuts, offsets, np.zeros((offsets[-1], 4), np.float32)
        self.nbytes = sum(array.nbytes for array in self._arrays)

    def add(self, x: Floats, out: Floats) -> None:
        """out += (U + Uᵀ) x, with each row times its factor."""
        _add_product(*self._arrays, x, out)


@threaded
def _add_product(
    starts: Ints,
    columns: Ints,
    values: Floats,
    between: Floats,
    factors: Floats,
    cuts: Ints,
    offsets: Ints,
    buffers: Floats,
    x: Floats,
    out: Floats,
) -> None:
    for share in prange(len(cuts) - 1):
        _add_rows(starts, columns, values, between, cuts[share], cuts[share + 1], x, buffers[offsets[share] :])
    for share in prange(len(cuts) - 1):
        for other in range(signed(share) + 1):
            shift = offsets[other] - cuts[other]
            for i in range(cuts[share], min(cuts[share + 1], offsets[other + 1] - shift)):
                store(out, 4 * i, load4(out, 4 * i) + factors[unsigned(i)] * load4(buffers, 4 * (i + shift)))
                store(buffers, 4 * (i + shift), fill4(np.float32(0)))


@uncounted
def _add_rows(
    starts: Ints, columns: Ints, values: Floats, between: Floats, first: int, last: int, x: Floats, sums: Floats
) -> None:
    """The `sums` begin at row `first`."""
    for i in range(first, last):
        own = load4(x, 4 * i)
        swapped = yxoo(own)
        diagonal = xy = xz = yz = fill4(np.float32(0))
        for k in range(starts[i], starts[i + 1]):
            at = 4 * signed(columns[unsigned(k)])
            block = load4(values, 4 * k)
            shear = values[unsigned(k), 3]
            diagonal += block * load4(x, at)
            xy += shear * load4(x, at)
            at -= 4 * first
            store(sums, at, load4(sums, at) + block * own + shear * swapped)
        for k in range(starts[i], starts[i + 1] if len(between) else 0):
            at = 4 * signed(columns[unsigned(k)])
            xz += between[unsigned(k), 0] * load4(x, at)
            yz += between[unsigned(k), 1] * load4(x, at)
            at -= 4 * first
            store(sums, at, load4(sums, at) + between[unsigned(k), 0] * zoxo(own) + between[unsigned(k), 1] * ozyo(own))
        at = 4 * (i - first)
        store(sums, at, load4(sums, at) + diagonal + yxoo(xy) + zoxo(xz) + ozyo(yz))


@serial
def narrow(m: Floats, out: Floats) -> float:
    """Put m/scale in lanes, and return the scale: a power of two, or NaN if m is not finite."""
    largest = check = 0.0
    for i in range(len(m)):
        largest = max(largest, max(abs(m[i, 0]), abs(m[i, 1]), abs(m[i, 2])))
        check += m[i, 0] * 0.0 + m[i, 1] * 0.0 + m[i, 2] * 0.0
    scale = math.ldexp(0.5, max(math.frexp(largest)[1], -1000))
    for i in range(len(m)):
        for axis in range(3):
            value = m[i, axis] / scale
            out[i, axis] = value if abs(value) > _NEGLIGIBLE else 0.0
    return scale + check


@serial
def widen(x: Floats, scale: float, out: Floats) -> None:
    for i in range(len(x)):
        for axis in range(3):
            out[i, axis] = x[i, axis] * scale
