"""Cubic anisotropy."""

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.small import (
    add,
    add_scaled_matrix,
    apply,
    apply_transposed,
    load,
    load_matrix,
    multiply,
    store,
    store_matrix,
)
from femllg.terms.densities import lumped
from femllg.terms.shares import Constant, Shares
from femllg.terms.term import Product, Term


class Cubic(Term):
    """E = ∫ K1 (J₁²J₂² + J₂²J₃² + J₃²J₁²) + K2 J₁²J₂²J₃² dV, with J_k = m·a_k.

    K1 and K2 are in J/m³, and `axes` (cells, 3, 3) has the a_k as rows.
    """

    name = "anisotropy"

    def __init__(self, space: Space, K1: Constant, K2: Constant, axes: Floats) -> None:
        self.space = space
        self._shares = Shares(space, K1, K2, axes)
        self.steady = self._shares.steady
        self._to_field = -2 / (MU0 * space.moments)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add_field(*self._shares.at(t), self._to_field, m, H)

    def energy(self, m: Floats, t: float) -> float:
        by_node = np.empty(len(m))
        _energies(*self._shares.at(t), m, by_node)
        return float(by_node.sum())

    def corner_energies(self, m: Floats, t: float) -> Floats:
        K1, K2, axes = self._shares.by_cell(t)
        a, b, c = np.einsum("kja,kca->jkc", axes, m[self.space.cells]) ** 2
        return lumped(self.space, K1 * (a * b + b * c + c * a) + K2 * a * b * c)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        _add_blocks(*self._shares.at(t), self._to_field, m, blocks)
        return None

    def variation(self, t: float, dt: float) -> float:
        return self._shares.variation(t, dt)


@threaded
def _energies(starts: Ints, crystal: Ints, K: Floats, crystals: Floats, m: Floats, out: Floats) -> None:
    for i in prange(len(m)):
        out[i] = 0.0
        for k in range(starts[i], starts[i + 1]):
            x, y, z = apply(load_matrix(crystals, crystal[k]), load(m, i))
            a, b, c = x * x, y * y, z * z
            out[i] += K[k, 0] * (a * b + b * c + c * a) + K[k, 1] * a * b * c


@threaded
def _add_field(
    starts: Ints, crystal: Ints, K: Floats, crystals: Floats, to_field: Floats, m: Floats, H: Floats
) -> None:
    for i in prange(len(m)):
        for k in range(starts[i], starts[i + 1]):
            axes, K1, K2 = load_matrix(crystals, crystal[k]), to_field[i] * K[k, 0], to_field[i] * K[k, 1]
            x, y, z = apply(axes, load(m, i))
            a, b, c = x * x, y * y, z * z
            field = x * (K1 * (b + c) + K2 * b * c), y * (K1 * (c + a) + K2 * c * a), z * (K1 * (a + b) + K2 * a * b)
            store(H, i, add(load(H, i), apply_transposed(axes, field)))


@threaded
def _add_blocks(
    starts: Ints, crystal: Ints, K: Floats, crystals: Floats, to_field: Floats, m: Floats, blocks: Floats
) -> None:
    for i in prange(len(m)):
        for k in range(starts[i], starts[i + 1]):
            axes, K1, K2 = load_matrix(crystals, crystal[k]), K[k, 0], K[k, 1]
            x, y, z = apply(axes, load(m, i))
            a, b, c = x * x, y * y, z * z
            xy, yz, zx = 2 * x * y * (K1 + K2 * c), 2 * y * z * (K1 + K2 * a), 2 * z * x * (K1 + K2 * b)
            xx, yy, zz = K1 * (b + c) + K2 * b * c, K1 * (c + a) + K2 * c * a, K1 * (a + b) + K2 * a * b
            right = multiply(((xx, xy, zx), (xy, yy, yz), (zx, yz, zz)), axes)
            u, v, w = axes
            transposed = (u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2])
            store_matrix(blocks, i, add_scaled_matrix(load_matrix(blocks, i), to_field[i], multiply(transposed, right)))
