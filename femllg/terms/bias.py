"""Exchange bias."""

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import add_multiple
from femllg.terms.term import Product, Term, zeeman_energy


class Bias(Term):
    """E = −μ0 ∫ Ms m·H dV, for a fixed H (cells, 3) in A/m that belongs to the material and is not applied."""

    name = "bias"

    def __init__(self, space: Space, H: Floats) -> None:
        self.space = space
        self._H = np.stack([space.at_nodes(component) for component in H.T], axis=1)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        add_multiple(H, 1.0, self._H)

    def energy(self, m: Floats, t: float) -> float:
        return zeeman_energy(self.space, m, self._H)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return None
