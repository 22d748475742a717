"""The paper's isotropic energy."""

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.densities import lumped
from femllg.terms.term import LinearTerm


class Isotropic(LinearTerm):
    """E = ∫ (K_iso/2) m·m dV. Its field lies along m, so it exerts no torque."""

    name = "anisotropy"

    def __init__(self, space: Space, K_iso: Floats) -> None:
        super().__init__(space, Couplings(blocks=space.lump(K_iso)[:, None, None] * np.eye(3)))
        self._K = K_iso

    def corner_energies(self, m: Floats, t: float) -> Floats:
        return lumped(self.space, self._K[:, None] / 2 * (m**2).sum(axis=1)[self.space.cells])
