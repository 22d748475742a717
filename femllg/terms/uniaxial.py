"""Uniaxial anisotropy."""

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm


class Uniaxial(LinearTerm):
    """E = ∫ Ku (1 − (m·a)²) dV, with Ku (cells,) in J/m³ and the unit axis a (cells, 3)."""

    name = "anisotropy"

    def __init__(self, space: Space, Ku: Floats, axis: Floats) -> None:
        blocks = space.lump_outer(-2 * Ku, axis, axis)
        super().__init__(space, Couplings(blocks=blocks), offset=float(space.lump(Ku).sum()))
