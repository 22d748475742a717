"""Restarted GMRES with right preconditioning, on nodal arrays.

SciPy's version allocates in every iteration and sums through BLAS, whose bits depend on the thread count.
"""

import math
from collections.abc import Callable

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import add_multiple, combine, inner, inners

Operator = Callable[[Floats, Floats], None]  # (v, out): out ← A v
Misfit = Callable[[Floats, Floats, Floats], None]  # (x, b, out): out ← A x − b

_RESTART = 20


class Gmres:
    def __init__(self, nodes: int) -> None:
        # Pages of these arrays that an easy solve never reaches take no memory.
        self._basis = np.empty((_RESTART + 1, nodes, 3))
        self._preconditioned = np.empty((_RESTART, nodes, 3))

    def solve(
        self, misfit: Misfit, precondition: Operator, b: Floats, x: Floats, reduction: float, limit: int
    ) -> tuple[int, float]:
        """Solve A x = b until the residual has fallen by `reduction`, in at most `limit` iterations.

        Returns the iterations and the reduction reached.
        """
        size = residual = math.sqrt(inner(b, b))
        if not 0 < size < math.inf:
            x[:] = 0
            return 0, 0.0 if size == 0 else math.inf
        first = self._basis[0]
        add_multiple(first, 1 / size, b, keep=0.0)
        done = 0
        while True:
            weights, residual = self._cycle(misfit, precondition, residual, reduction * size, limit - done)
            combine(weights, self._preconditioned, x, keep=1.0 if done else 0.0)
            done += len(weights)
            if not residual > reduction * size or done >= limit:
                return done, residual / size
            misfit(x, b, first)
            residual = math.sqrt(inner(first, first))
            first /= -residual

    def _cycle(
        self, misfit: Misfit, precondition: Operator, residual: float, goal: float, limit: int
    ) -> tuple[Floats, float]:
        """Arnoldi steps from the first basis vector: the weights of the best solution, and its residual."""
        basis = self._basis
        triangle: list[list[float]] = []
        givens: list[tuple[float, float]] = []
        right = [residual]
        for k in range(min(_RESTART, limit)):
            new = basis[k + 1]
            precondition(basis[k], self._preconditioned[k])
            # A good preconditioner leaves most of the old vector in the new. Taken out first, it costs no accuracy.
            misfit(self._preconditioned[k], basis[k], new)
            length, column = self._orthogonalise(k + 1)
            column[k] += 1
            for j, (c, s) in enumerate(givens):
                column[j], column[j + 1] = c * column[j] + s * column[j + 1], c * column[j + 1] - s * column[j]
            pivot = math.hypot(column[k], length) or math.nan
            givens.append((column[k] / pivot, length / pivot))
            triangle.append([*column[:k], pivot])
            right[k:] = givens[k][0] * right[k], -givens[k][1] * right[k]
            if not abs(right[-1]) > goal:
                break
        residual = abs(right.pop())
        for k in reversed(range(len(right))):
            right[k] /= triangle[k][k]
            for j in range(k):
                right[j] -= triangle[k][j] * right[k]
        return np.array(right), residual

    def _orthogonalise(self, k: int) -> tuple[float, list[float]]:
        """Make basis[k] a unit vector orthogonal to those before it: its remaining length and its overlaps."""
        basis, overlaps = self._basis, np.zeros(k)
        while True:
            sums = inners(basis[: k + 1], basis[k])
            overlaps += sums[:k]
            square = sums[k] - sums[:k] @ sums[:k]
            # Pythagoras gives the length in the same pass, unless most of the vector cancels.
            if square > 0.1 * sums[k]:
                length = math.sqrt(square)
                combine(sums[:k] / -length, basis, basis[k], keep=1 / length)
                return length, overlaps.tolist()
            if not sums[k] > 1e-30 * (overlaps @ overlaps):
                return 0.0, overlaps.tolist()
            combine(-sums[:k], basis, basis[k], keep=1.0)
