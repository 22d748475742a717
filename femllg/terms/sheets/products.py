"""Sparse products with vectors of four lanes in single precision. The lanes hold x, y, z and again x."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, serial, threaded
from femllg.numerics.linalg.lanes import fill4, last_lane, load4, store, unpack


class Rows(NamedTuple):
    """A matrix in compressed rows, each padded with zeros to a multiple of four entries."""

    starts: Ints
    columns: Ints
    weights: Floats


class Blocks(NamedTuple):
    """Symmetric 3 × 3 blocks in compressed rows, each row padded with zeros to an even length."""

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


@threaded
def add_product(starts: Ints, columns: Ints, values: Floats, between: Floats, x: Floats, out: Floats) -> None:
    """out += A x, for A given as `Blocks`."""
    for i in prange(len(out)):
        # The last lane of a and b gathers xy·x, and that of c and d gathers xy·y.
        a = b = c = d = fill4(np.float32(0))
        for k in range(starts[i], starts[i + 1], 2):
            first = columns[np.uint64(k)]
            second = columns[np.uint64(k + 1)]
            a += load4(values, 4 * k) * load4(x, 4 * np.int64(first))
            b += load4(values, 4 * k + 4) * load4(x, 4 * np.int64(second))
            c += load4(values, 4 * k) * x[first, 1]
            d += load4(values, 4 * k + 4) * x[second, 1]
        along_x, along_y, along_z = unpack(a + b)
        along_x += last_lane(c + d)
        along_y += last_lane(a + b)
        if len(between):
            for k in range(starts[i], starts[i + 1]):
                j = columns[np.uint64(k)]
                along_x += between[np.uint64(k), 0] * x[j, 2]
                along_y += between[np.uint64(k), 1] * x[j, 2]
                along_z += between[np.uint64(k), 0] * x[j, 0] + between[np.uint64(k), 1] * x[j, 1]
        out[i, 0] += along_x
        out[i, 1] += along_y
        out[i, 2] += along_z


@serial
def narrow(m: Floats, out: Floats) -> float:
    """Put m/scale in lanes, and return the scale: a power of two, or NaN if m is not finite."""
    largest = check = 0.0
    for i in range(len(m)):
        largest = max(largest, max(abs(m[i, 0]), abs(m[i, 1]), abs(m[i, 2])))
        check += m[i, 0] * 0.0 + m[i, 1] * 0.0 + m[i, 2] * 0.0
    scale = math.ldexp(0.5, max(math.frexp(largest)[1], -1000))
    for i in range(len(m)):
        for lane in range(4):
            value = m[i, lane % 3] / scale
            out[i, lane] = value if abs(value) > 1e-15 else 0.0  # subnormal numbers would be slow
    return scale + check


@serial
def widen(x: Floats, scale: float, out: Floats) -> None:
    for i in range(len(x)):
        for axis in range(3):
            out[i, axis] = x[i, axis] * scale
