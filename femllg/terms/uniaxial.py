"""Uniaxial anisotropy."""

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.operator import Couplings
from femllg.numerics.linalg.small import (
    add_scaled,
    add_scaled_matrix,
    dot,
    load,
    load_matrix,
    outer,
    store,
    store_matrix,
)
from femllg.terms.densities import lumped
from femllg.terms.shares import Constant, Shares
from femllg.terms.term import LinearTerm, Product, Term


class Uniaxial(LinearTerm):
    """E = ∫ Ku (1 − (m·a)²) dV, with Ku (cells,) in J/m³ and the unit axis a (cells, 3)."""

    name = "anisotropy"

    def __init__(self, space: Space, Ku: Floats, axis: Floats) -> None:
        blocks = space.lump_outer(-2 * Ku, axis, axis)
        super().__init__(space, Couplings(blocks=blocks), offset=float(space.lump(Ku).sum()))
        self._Ku = Ku
        self._axis = axis

    def corner_energies(self, m: Floats, t: float) -> Floats:
        return lumped(self.space, self._Ku[:, None] * _off_axis(self.space, m, self._axis))


class GeneralUniaxial(Term):
    """E = ∫ Ku s + Ku2 s² dV with s = 1 − (m·a)²: what cannot join the linear terms' one fixed matrix."""

    name = "anisotropy"

    def __init__(self, space: Space, Ku: Constant, Ku2: Constant, axis: Floats) -> None:
        self.space = space
        self._shares = Shares(space, Ku, Ku2, axis)
        self.steady = self._shares.steady
        self._to_field = 2 / (MU0 * space.moments)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add_field(*self._shares.at(t), self._to_field, m, H)

    def energy(self, m: Floats, t: float) -> float:
        by_node = np.empty(len(m))
        _energies(*self._shares.at(t), m, by_node)
        return float(by_node.sum())

    def corner_energies(self, m: Floats, t: float) -> Floats:
        Ku, Ku2, axis = self._shares.by_cell(t)
        s = _off_axis(self.space, m, axis)
        return lumped(self.space, (Ku + Ku2 * s) * s)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        _add_blocks(*self._shares.at(t), self._to_field, m, blocks)
        return None

    def variation(self, t: float, dt: float) -> float:
        return self._shares.variation(t, dt)


def uniaxial(space: Space, Ku: Constant, Ku2: Constant, axis: Floats) -> list[Term]:
    """The terms about one axis; none if both constants are absent."""
    terms: list[Term] = []
    if (steady := Ku.steady_part).any():
        terms.append(Uniaxial(space, steady, axis))
    if Ku.courses or Ku2.present:
        terms.append(GeneralUniaxial(space, Constant(np.zeros(len(axis)), Ku.courses), Ku2, axis))
    return terms


def _off_axis(space: Space, m: Floats, axis: Floats) -> Floats:
    """1 − (m·a)² at the corners of the cells."""
    return 1 - np.einsum("kca,ka->kc", m[space.cells], axis) ** 2


@threaded
def _energies(starts: Ints, orientation: Ints, K: Floats, axes: Floats, m: Floats, out: Floats) -> None:
    for i in prange(len(m)):
        out[i] = 0.0
        for k in range(starts[i], starts[i + 1]):
            s = 1 - dot(load(axes, orientation[k]), load(m, i)) ** 2
            out[i] += (K[k, 0] + K[k, 1] * s) * s


@threaded
def _add_field(
    starts: Ints, orientation: Ints, K: Floats, axes: Floats, to_field: Floats, m: Floats, H: Floats
) -> None:
    for i in prange(len(m)):
        for k in range(starts[i], starts[i + 1]):
            axis = load(axes, orientation[k])
            along = dot(axis, load(m, i))
            size = to_field[i] * (K[k, 0] + 2 * K[k, 1] * (1 - along * along)) * along
            store(H, i, add_scaled(load(H, i), size, axis))


@threaded
def _add_blocks(
    starts: Ints, orientation: Ints, K: Floats, axes: Floats, to_field: Floats, m: Floats, blocks: Floats
) -> None:
    for i in prange(len(m)):
        for k in range(starts[i], starts[i + 1]):
            axis = load(axes, orientation[k])
            slope = to_field[i] * (K[k, 0] + 2 * K[k, 1] * (1 - 3 * dot(axis, load(m, i)) ** 2))
            store_matrix(blocks, i, add_scaled_matrix(load_matrix(blocks, i), slope, outer(axis, axis)))
