"""Fixed fields that belong to the magnet and are not applied, such as an exchange bias."""

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import add_multiple
from femllg.terms.densities import lumped
from femllg.terms.term import Product, Term, zeeman_energy


class FixedField(Term):
    """E = −μ0 Σ μ_i m_i·H_i, for H (nodes, 3) in A/m."""

    def __init__(self, space: Space, H: Floats, name: str) -> None:
        self.space = space
        self.name = name
        self._H = H

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        add_multiple(H, 1.0, self._H)

    def energy(self, m: Floats, t: float) -> float:
        return zeeman_energy(self.space, m, self._H)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return None


class Bias(FixedField):
    """E = −μ0 ∫ Ms m·H dV, for H (cells, 3) in A/m."""

    def __init__(self, space: Space, H: Floats) -> None:
        super().__init__(space, np.stack([space.at_nodes(component) for component in H.T], axis=1), "bias")
        self._by_cell = H

    def corner_energies(self, m: Floats, t: float) -> Floats:
        space = self.space
        return lumped(space, -MU0 * space.Ms[:, None] * np.einsum("kca,ka->kc", m[space.cells], self._by_cell))
