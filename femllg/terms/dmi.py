"""The Dzyaloshinskii–Moriya interaction."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from femllg.model.forms import dot, grad
from femllg.model.space import Space
from femllg.model.wave import Wave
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
        self._constants = D_bulk, D_interface, n
        super().__init__(space, Couplings(skew=self._parts(space.assemble)))

    def _parts(self, assemble: Callable[..., sparse.csr_array]) -> list[sparse.csr_array]:
        D_bulk, D_interface, n = self._constants
        flows = (D_bulk[:, None] * axis + D_interface[:, None] * np.cross(n, axis) for axis in np.eye(3))
        return [(g - g.T).tocsr() for g in (assemble(advection, a=flow) for flow in flows)]

    @cached_property
    def _untied(self) -> list[sparse.csr_array]:
        return self._parts(self.space.assemble_untied)

    def between_nodes(self, wave: Wave) -> Couplings:
        return Couplings(skew=[wave.folded(part) for part in self._untied])

    def corner_energies(self, m: Floats, t: float) -> Floats:
        D_bulk, D_interface, n = self._constants
        slopes = gradients(self.space, m)
        curl = slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]]
        tilt = n * np.einsum("kaa->k", slopes)[:, None] - np.einsum("kab,kb->ka", slopes, n)
        pull = D_bulk[:, None] * curl + D_interface[:, None] * tilt
        return lumped(self.space, np.einsum("kca,ka->kc", m[self.space.cells], pull))
