"""The Dzyaloshinskii–Moriya interaction."""

from typing import Any

import numpy as np

from femllg.model.forms import dot, grad
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.densities import gradients, lumped
from femllg.terms.term import LinearTerm


def advection(u: Any, v: Any, w: Any) -> Any:
    return v * dot(w.a, grad(u))


class Dmi(LinearTerm):
    """E = ∫ D_bulk m·(∇×m) + D_interface [(m·n) ∇·m − n·(m·∇)m] dV, with D (cells,) in J/m² and the unit n (cells, 3).

    Both are Σ_ij m_i·(g_ij × m_j), with g_ij = ∫ φ_i (D_bulk ∇φ_j + D_interface ∇φ_j × n) dV. Nothing is integrated by
    parts, so the field holds the natural conditions at surfaces and wherever D jumps.
    """

    name = "dmi"

    def __init__(self, space: Space, D_bulk: Floats, D_interface: Floats, n: Floats) -> None:
        parts = [
            space.assemble(advection, a=D_bulk[:, None] * axis + D_interface[:, None] * np.cross(n, axis))
            for axis in np.eye(3)
        ]
        super().__init__(space, Couplings(skew=[(g - g.T).tocsr() for g in parts]))
        self._constants = D_bulk, D_interface, n

    def corner_energies(self, m: Floats, t: float) -> Floats:
        D_bulk, D_interface, n = self._constants
        slopes = gradients(self.space, m)
        curl = slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]]
        tilt = n * np.einsum("kaa->k", slopes)[:, None] - np.einsum("kab,kb->ka", slopes, n)
        pull = D_bulk[:, None] * curl + D_interface[:, None] * tilt
        return lumped(self.space, np.einsum("kca,ka->kc", m[self.space.cells], pull))
