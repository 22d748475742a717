"""The Dzyaloshinskii–Moriya interaction."""

from typing import Any

import numpy as np

from femllg.model.forms import dot, grad
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm


def advection(u: Any, v: Any, w: Any) -> Any:
    return v * dot(w.a, grad(u))


class Dmi(LinearTerm):
    """E = ∫ D_bulk m·(∇×m) + D_interface [(m·n) ∇·m − m·∇(m·n)] dV, with D (cells,) in J/m² and the unit n (cells, 3).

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
