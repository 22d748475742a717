"""The logarithm of the determinant of the energy's second derivative A, without a dense matrix on a large mesh.

If A is sparse, it is factorised. Otherwise det A = det B · det T · det S, with B a sparse, positive stand-in that is
factorised. T is the block of B⁻¹A on the longest waves, where the stray field matters most, and is exact. S is the
Schur complement on all other waves. It is near the identity, and the trace of its logarithm is sampled.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from femllg.barriers.curvatures import Curvatures
from femllg.barriers.terrain import Work
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.spinwaves.equation import LinearEquation

DENSE_SIZE = 1000  # dimensions, up to which the whole matrix costs fewer evaluations than sampling does
_LONG_WAVES = 160
_MOST_NUMBERS = 30_000_000  # in the stack of long waves, which is shortened on a large mesh
_SPARSE = 1e-9  # the relative difference up to which the local matrix is the whole one
_PROBES = 16  # of the whole logarithm, each of which takes a few evaluations
_MOST_PROBES = 200  # of its linear part, which has nearly all of the variance and takes one evaluation
_LOT = 8  # of those are drawn at a time, so that the products with the long waves pass through memory once
_AIM = 0.1  # the standard error of the logarithm at which sampling stops
_QUADRATURE = 0.03  # the change of a probe's value at which its Lanczos iteration stops
_MOST_LANCZOS_STEPS = 60
_NOT_POSITIVE = "The energy curves downwards in a direction that was taken for stable."

Operator = Callable[[Floats], Floats]


class Logarithm(NamedTuple):
    value: float
    error: float = 0.0  # the standard error, if it was sampled


def log_determinant(
    equation: LinearEquation, omitted: Curvatures, shift: float, seed: int = 0, dense_size: int = DENSE_SIZE
) -> Work[None, None, Logarithm]:
    """Σ ln(a/shift) over the eigenvalues a of A but the `omitted`, which must include all that are not positive."""
    values, vectors = omitted

    def stiffness(vector: Floats) -> Floats:
        """A/shift, with 1 for each omitted eigenvalue."""
        return equation.stiffness(vector) / shift + ((1 - values / shift) * (vectors @ vector)) @ vectors

    random = np.random.default_rng(seed)
    local = equation.local_stiffness / shift
    smooth = np.array([equation.precondition(noise) for noise in random.standard_normal((4, equation.size))])
    whole = np.array([equation.stiffness(vector) for vector in smooth]) / shift
    lacking = whole - smooth @ local
    if np.linalg.norm(lacking) <= _SPARSE * np.linalg.norm(whole):
        return Logarithm(_bordered(local, vectors))
    if equation.size <= dense_size:
        return Logarithm(_positive_block((yield from _applied(stiffness, np.eye(equation.size))))[1])
    # On average, the rest of A adds this much to the diagonal.
    reference = _Reference(local, float(np.vdot(smooth, lacking) / np.vdot(smooth, smooth)))
    count = min(_LONG_WAVES, _MOST_NUMBERS // equation.size, equation.size // 4)
    waves = yield from reference.long_waves(vectors, count, random)
    images = yield from _applied(stiffness, waves)
    factor, exact = _positive_block(waves @ images.T)
    images = np.linalg.inv(factor) @ images

    def complement(vector: Floats) -> Floats:
        """S, which is B itself on the long waves."""
        along = (waves @ (reference.matrix @ vector)) @ waves
        return stiffness(vector) - (images @ vector) @ images + reference.matrix @ along

    linear: list[float] = []
    rest: list[float] = []
    error = math.inf
    while len(linear) < _MOST_PROBES and error > _AIM:
        if len(rest) < _PROBES:
            first, value = _sampled_logarithm(complement, reference, reference.noise(random))
            linear.append(first)
            rest.append(value - first)
        else:
            noise = np.array([reference.noise(random) for _ in range(_LOT)])
            probes = reference.solve(noise)
            on_waves = ((noise @ waves.T) ** 2).sum(axis=1) - ((probes @ images.T) ** 2).sum(axis=1)
            linear += ([probe @ stiffness(probe) for probe in probes] + on_waves - equation.size).tolist()
        if len(rest) == _PROBES:
            error = math.sqrt(sum(np.var(samples, ddof=1) / len(samples) for samples in (linear, rest)))
        yield
    return Logarithm(reference.logarithm + exact + float(np.mean(linear) + np.mean(rest)), error)


class _Reference:
    """B: the local matrix, with as much added to its diagonal as makes it positive."""

    def __init__(self, local: sparse.csr_array, added: float) -> None:
        from scipy.sparse.linalg import splu

        added = max(added, 0.1)
        while True:
            self.matrix = sparse.csr_array((local + local.T) / 2 + added * sparse.eye_array(local.shape[0]))
            # Without pivoting, U is the pivots times Lᵀ, and the pivots have the signs of the eigenvalues.
            options = {"SymmetricMode": True}
            factors: Any = splu(self.matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            pivots = factors.U.diagonal()
            if pivots.min() > 0:
                break
            added *= 2
        self.logarithm = float(np.log(pivots).sum())
        self._lower = factors.L
        self._lower.sort_indices()
        self._places = factors.perm_r.copy()
        self._roots = np.sqrt(pivots)

    def solve(self, right: Floats) -> Floats:
        """B⁻¹ of a vector or a stack. SuperLU's own solve takes twice as long for one, and eight times for many."""
        x = np.empty((len(self._roots), right.size // len(self._roots)))
        x[self._places] = right.reshape(-1, len(x)).T
        _substitute(self._lower.indptr, self._lower.indices, self._lower.data, self._roots**2, x)
        return x[self._places].T.reshape(right.shape)

    def noise(self, random: np.random.Generator) -> Floats:
        """A vector whose covariance is B."""
        signs = random.choice([-1.0, 1.0], len(self._roots))
        return (self._lower @ (self._roots * signs))[self._places]

    def long_waves(self, given: Floats, count: int, random: np.random.Generator) -> Work[None, None, Floats]:
        """The given vectors, and nearly the lowest modes of B by inverse iteration. They are orthonormal in B."""
        waves = random.standard_normal((count, len(self._roots)))
        for last in (False, True):
            waves = np.concatenate([given[: len(given) * last], self.solve(waves)])
            waves /= np.linalg.norm(waves, axis=1, keepdims=True)
            squares, mixtures = np.linalg.eigh(waves @ (self.matrix @ waves.T))
            kept = squares > 1e-9 * squares[-1]
            waves = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ waves
            yield
        return waves


@serial
def _substitute(starts: Ints, rows: Ints, values: Floats, pivots: Floats, x: Floats) -> None:
    """x ← (L D Lᵀ)⁻¹ x, for x (size, count) and L in sorted columns that begin with their unit diagonal."""
    size, count = x.shape
    flat = x.reshape(-1)
    for j in range(size):
        for entry in range(starts[j] + 1, starts[j + 1]):
            at = np.uint64(rows[np.uint64(entry)] * count)
            value = values[np.uint64(entry)]
            if count == 1:
                flat[at] -= value * flat[j]
            else:
                for k in range(count):
                    flat[at + np.uint64(k)] -= value * x[j, k]
    total = np.empty(count)
    for j in range(size - 1, -1, -1):
        alone = flat[j * count] / pivots[j]
        for k in range(count):
            total[k] = x[j, k] / pivots[j]
        for entry in range(starts[j] + 1, starts[j + 1]):
            at = np.uint64(rows[np.uint64(entry)] * count)
            value = values[np.uint64(entry)]
            if count == 1:
                alone -= value * flat[at]
            else:
                for k in range(count):
                    total[k] -= value * flat[at + np.uint64(k)]
        for k in range(count):
            x[j, k] = alone if count == 1 else total[k]


def _sampled_logarithm(operator: Operator, reference: _Reference, noise: Floats) -> tuple[float, float]:
    """Samples of the traces of B⁻¹S − 1 and of ln(B⁻¹S), by the Gauss quadrature that Lanczos's iteration gives."""
    residual = noise
    size = len(residual)
    earlier: Floats = np.zeros(size)
    diagonal: list[float] = []
    beside: list[float] = []
    value = math.inf
    for _ in range(_MOST_LANCZOS_STEPS):
        vector = reference.solve(residual)
        length = math.sqrt(max(float(residual @ vector), 0.0))
        if length < 1e-9:
            break
        beside.append(length)
        image = operator(vector / length)
        diagonal.append(float(image @ vector) / length)
        present = residual / length
        residual = image - diagonal[-1] * present - length * earlier
        earlier = present
        nodes, mixtures = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
        if nodes[0] <= 0:
            raise SolverError(_NOT_POSITIVE)
        change = value - (value := size * float(mixtures[0] ** 2 @ np.log(nodes)))
        if change < _QUADRATURE:
            break
    return size * (diagonal[0] - 1), value


def _applied(operator: Operator, vectors: Floats) -> Work[None, None, Floats]:
    images = np.empty_like(vectors)
    for k, vector in enumerate(vectors):
        images[k] = operator(vector)
        yield
    return images


def _positive_block(matrix: Floats) -> tuple[Floats, float]:
    """Cholesky's factor, and the logarithm of the determinant."""
    try:
        factor = np.linalg.cholesky((matrix + matrix.T) / 2)
    except np.linalg.LinAlgError:
        raise SolverError(_NOT_POSITIVE) from None
    return factor, 2 * float(np.log(np.diag(factor)).sum())


def _bordered(matrix: sparse.csr_array, vectors: Floats) -> float:
    """A border of orthonormal vectors leaves the determinant of what lies across them, even of a singular matrix."""
    from scipy.sparse.linalg import splu

    if len(vectors):
        # A small border is not taken for a pivot before the end, where it fills nothing in.
        border = sparse.csr_array(1e-6 * vectors)
        matrix = sparse.block_array([[matrix, border.T], [border, None]], format="csr")
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
    return float(np.log(abs(factors.U.diagonal())).sum()) - 2 * len(vectors) * math.log(1e-6)
