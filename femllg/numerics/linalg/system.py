"""The linear system of an implicit step, (1 − G K) u = b, with a 3×3 block G for each node and K sparse.

The preconditioner is the incomplete block factorisation that alters only the diagonal (D-ILU), made with the scalar
part of K. It is exact along a chain of nodes, which is what makes it cope with graded and flat cells.
"""

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.compiled import inlined, prange, threaded
from femllg.numerics.linalg.gmres import Gmres, Operator
from femllg.numerics.linalg.operator import NodalOperator
from femllg.numerics.linalg.small import (
    ZERO,
    Vector,
    add,
    add_scaled,
    add_scaled_matrix,
    apply,
    load,
    load_matrix,
    multiply,
    resolvent,
    shifted_skew,
    store,
    store_matrix,
    sub,
)

# The fewest nodes of a run that one thread eliminates. So the number of runs, and each bit, depend on the mesh alone.
_RUN = 16384
# Where all couplings have one sign, as on bricks, this share of the dropped fill is put on the diagonal.
_LUMPED = 0.7
# Obtuse cells give couplings of the other sign, and then pivots can come near zero. Only this share is taken from them.
_DAMPED = 0.7


class CoupledSystem:
    """Fill `G`, call `factorise`, then `solve` as often as G stays near what was factorised."""

    def __init__(self, operator: NodalOperator) -> None:
        nodes = len(operator.row_sums)
        self.G = np.empty((nodes, 3, 3))
        self.iterations = 0
        self._operator = operator
        self._gmres = Gmres(nodes)
        self._inverse_pivots, self._gains = np.empty((2, nodes, 3, 3))

        K = sparse.csr_array((operator.scalar, operator.columns, operator.starts), (nodes, nodes)).tocoo()
        self._diagonal: Floats = operator.row_sums - np.bincount(K.row, K.data, nodes)
        order, self._phases, kept = _elimination(K, nodes)
        turn = np.argsort(order)
        later = turn[K.col] > turn[K.row]
        entries = np.flatnonzero(kept)[np.argsort((2 * turn[K.row] + later)[kept], kind="stable")]
        rows, columns, values, later = K.row[entries], K.col[entries], K.data[entries], later[entries]
        # The node of turn k has its earlier neighbours from bounds[2k], and its later ones from bounds[2k + 1].
        bounds = np.searchsorted(2 * turn[rows] + later, np.arange(2 * nodes + 1))
        self._pattern: tuple[Ints, Ints, Ints] = (
            order.astype(np.uint32),
            bounds.astype(np.uint32),
            columns.astype(np.uint32),
        )
        self._values: Floats = values
        back = K.tocsr()[columns, rows] if len(rows) else values
        if (values > 0).all():
            onward = np.bincount(rows, values * later, nodes)[columns]
            self._round_trips = values * (back + _LUMPED * (onward - back))
        else:
            self._round_trips = _DAMPED * values * back

    def factorise(self) -> None:
        for runs in self._phases if self._operator.coupled else ():
            _factorise(
                runs, *self._pattern, self._round_trips, self._diagonal, self.G, self._inverse_pivots, self._gains
            )

    def solve(self, K: Operator | None, b: Floats, u: Floats, reduction: float, limit: int = 200) -> float:
        """Solve for u, and return by how much the residual fell. K is the full coupling; None if there is none."""
        if K is None:
            u[:] = b
            return 0.0

        def misfit(v: Floats, right: Floats, out: Floats) -> None:
            K(v, out)
            _misfit(v, self.G, right, out)

        iterations, reached = self._gmres.solve(misfit, self._precondition, b, u, reduction, limit)
        self.iterations += iterations
        return reached

    def _precondition(self, r: Floats, out: Floats) -> None:
        if not self._operator.coupled:
            out[:] = r
            return
        for runs in self._phases:
            _forward(runs, *self._pattern, self._values, self._inverse_pivots, self._gains, r, out)
        for runs in reversed(self._phases):
            _backward(runs, *self._pattern, self._values, self._gains, out)


def _elimination(K: sparse.coo_array, nodes: int) -> tuple[Ints, list[Ints], Bools]:
    """An order of elimination that threads can share at almost no cost in iterations.

    The nodes are cut into runs, which go forwards and backwards in turn. The layer from which two runs set out comes
    before them, and the layer at which two meet comes after. The pieces of each of these three phases are independent.
    Returns the nodes in order, the turns at which each phase's pieces begin, and the entries of K that are kept.
    """
    runs = 1 << max(0, (nodes // _RUN).bit_length() - 1)
    run = np.arange(nodes) * runs // nodes
    backwards = run % 2 == 1
    phase = np.ones(nodes, int)
    layer = K.row[run[K.col] < run[K.row]]
    phase[layer] = 2 * backwards[layer]
    piece = phase * runs + run
    order = np.lexsort((np.arange(nodes) * np.where(backwards, -1, 1), piece))
    starts = np.searchsorted(piece[order], np.arange(3 * runs + 1)).astype(np.uint32)
    phases = [np.unique(starts[k * runs : (k + 1) * runs + 1]) for k in range(3)]
    kept = (K.data != 0) & ((piece[K.row] == piece[K.col]) | (phase[K.row] != phase[K.col]))
    return order, [turns for turns in phases if len(turns) > 1], kept


@threaded
def _misfit(v: Floats, G: Floats, b: Floats, out: Floats) -> None:
    """out ← v − G out − b"""
    for i in prange(len(v)):
        store(out, i, sub(sub(load(v, i), load(b, i)), apply(load_matrix(G, i), load(out, i))))


@threaded
def _factorise(
    runs: Ints,
    order: Ints,
    bounds: Ints,
    columns: Ints,
    round_trips: Floats,
    diagonal: Floats,
    G: Floats,
    inverse_pivots: Floats,
    gains: Floats,
) -> None:
    """The pivots P_i = 1 − G_i (K_ii + Σ K_ij K_ji Q_j) over earlier j, with the gains Q = P⁻¹ G."""
    for run in prange(len(runs) - 1):
        for turn in range(runs[run], runs[run + 1]):
            i = order[turn]
            S = shifted_skew(diagonal[i], ZERO)
            for k in range(bounds[2 * turn], bounds[2 * turn + 1]):
                S = add_scaled_matrix(S, round_trips[k], load_matrix(gains, columns[k]))
            inverse = resolvent(multiply(load_matrix(G, i), S))
            store_matrix(inverse_pivots, i, inverse)
            store_matrix(gains, i, multiply(inverse, load_matrix(G, i)))


@inlined
def _neighbours(start: int, stop: int, columns: Ints, values: Floats, x: Floats) -> Vector:
    total = ZERO
    for k in range(start, stop):
        total = add_scaled(total, values[k], load(x, columns[k]))
    return total


@threaded
def _forward(
    runs: Ints,
    order: Ints,
    bounds: Ints,
    columns: Ints,
    values: Floats,
    inverse_pivots: Floats,
    gains: Floats,
    r: Floats,
    x: Floats,
) -> None:
    for run in prange(len(runs) - 1):
        for turn in range(runs[run], runs[run + 1]):
            i, earlier = order[turn], _neighbours(bounds[2 * turn], bounds[2 * turn + 1], columns, values, x)
            store(x, i, add(apply(load_matrix(inverse_pivots, i), load(r, i)), apply(load_matrix(gains, i), earlier)))


@threaded
def _backward(runs: Ints, order: Ints, bounds: Ints, columns: Ints, values: Floats, gains: Floats, x: Floats) -> None:
    for run in prange(len(runs) - 1):
        for turn in range(np.int64(runs[run + 1]) - 1, np.int64(runs[run]) - 1, -1):
            i, later = order[turn], _neighbours(bounds[2 * turn + 1], bounds[2 * turn + 2], columns, values, x)
            store(x, i, add(load(x, i), apply(load_matrix(gains, i), later)))
