"""Sums and combinations of whole nodal arrays, of shape (nodes, 3).

Sums run over blocks of a fixed size, so they give the same bits on any number of threads.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import block_count, block_of, inlined, prange, threaded
from femllg.numerics.linalg.lanes import fill8, load8, total
from femllg.numerics.linalg.small import ZERO, add_scaled, cross, dot, load, scale, store


def inner(a: Floats, b: Floats) -> float:
    """Σ a·b"""
    return float(inners(a[None], b)[0])


def inners(stack: Floats, b: Floats) -> Floats:
    """Σ a·b for each a of a stack (count, nodes, 3)."""
    partial = np.empty((block_count(len(b)), len(stack)))
    _inners(stack, b, partial)
    return partial[0]


def weighted_sum(weights: Floats, a: Floats, times: Floats | None = None) -> Floats:
    """Σ weights[i] a_i, with each component multiplied by that of `times` if given."""
    partial = np.empty((block_count(len(a)), 3))
    _weighted_sums(weights, a, a[:0] if times is None else times, partial)
    return partial.sum(axis=0)


def combine(weights: Floats, stack: Floats, out: Floats, keep: float = 0.0) -> None:
    """out ← keep × out + Σ weights[k] × stack[k]. Arrays of weight zero are not read."""
    _combine(weights, stack, keep, out)


def add_multiple(out: Floats, weight: float, a: Floats, keep: float = 1.0) -> None:
    """out ← keep × out + weight × a"""
    combine(np.array([weight]), a[None], out, keep)


def max_norm(a: Floats, across: Floats | None = None) -> float:
    """The largest |a_i|, or the largest |a_i × across_i|; infinity if one is not a number."""
    return math.sqrt(
        _largest_square(a, a if across is None else across, across is not None, np.empty(block_count(len(a))))
    )


@inlined
def weigh(weight: float, a: Floats, keep: float, out: Floats) -> None:
    """out ← keep × out + weight × a, inside a kernel."""
    x, y = a.ravel(), out.ravel()
    if keep == 0:
        for i in range(len(y)):
            y[i] = weight * x[i]
    elif weight != 0:
        for i in range(len(y)):
            y[i] = keep * y[i] + weight * x[i]


@threaded
def _combine(weights: Floats, stack: Floats, keep: float, out: Floats) -> None:
    for block in prange(block_count(len(out))):
        y, kept = block_of(out, block), keep
        for k in range(len(weights)):
            if weights[k] != 0:
                weigh(weights[k], block_of(stack[k], block), kept, y)
                kept = 1.0
        if kept != 1:
            for i in range(len(y)):
                store(y, i, scale(kept, load(y, i)) if kept else ZERO)


@threaded
def _largest_square(a: Floats, b: Floats, crossed: bool, partial: Floats) -> float:
    for block in prange(len(partial)):
        x, y = block_of(a, block), block_of(b, block)
        largest, check = 0.0, 0.0
        for i in range(len(x)):
            v = cross(load(x, i), load(y, i)) if crossed else load(x, i)
            check += dot(v, v)
            largest = max(largest, dot(v, v))
        partial[block] = math.inf if math.isnan(check) else largest
    return partial.max()


@inlined
def _inner(a: Floats, b: Floats) -> float:
    sums, whole = fill8(0.0), a.size - a.size % 8
    for i in range(0, whole, 8):
        sums += load8(a, i) * load8(b, i)
    result = total(sums)
    for i in range(whole, a.size):
        result += a[i // 3, i % 3] * b[i // 3, i % 3]
    return result


@threaded
def _inners(stack: Floats, b: Floats, partial: Floats) -> None:
    """Leaves the totals in partial[0]."""
    for block in prange(len(partial)):
        y = block_of(b, block)
        for k in range(len(stack)):
            partial[block, k] = _inner(block_of(stack[k], block), y)
    for block in range(1, len(partial)):
        for k in range(len(stack)):
            partial[0, k] += partial[block, k]


@threaded
def _weighted_sums(weights: Floats, a: Floats, b: Floats, partial: Floats) -> None:
    for block in prange(len(partial)):
        w, x, y, sums = block_of(weights, block), block_of(a, block), block_of(b, block), ZERO
        for i in range(len(x)):
            u, v = load(x, i), load(y, i) if len(b) else (1.0, 1.0, 1.0)
            sums = add_scaled(sums, w[i], (u[0] * v[0], u[1] * v[1], u[2] * v[2]))
        store(partial, block, sums)
