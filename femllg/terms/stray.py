"""The stray field as a term: of a mesh, or of an ellipsoid that a point element stands for."""

from collections.abc import Callable

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm, NonLocalTerm


class Stray(NonLocalTerm):
    """E = −½ μ0 ∫ Ms m·H_d dV. `set_up` must come before any evaluation."""

    name = "demag"

    def __init__(self, space: Space, tolerance: float) -> None:
        super().__init__(space)
        self._problem = space.positions, space.cells, space.Ms, tolerance
        self.ready = False

    def set_up(self, progress: Callable[[str, float], None]) -> None:
        from femllg.terms.demag.operator import StrayField

        self.operator = StrayField(*self._problem, progress=progress)
        self.ready = True

    def expected_memory(self) -> int:
        from femllg.terms.demag.operator import estimate_memory

        return int(estimate_memory(*self._problem))

    def apply(self, m: Floats, out: Floats) -> None:
        self.operator.apply(m, out)


class DemagFactors(LinearTerm):
    """E = ½ μ0 Ms² V (Nx mx² + Ny my² + Nz mz²)."""

    name = "demag"

    def __init__(self, space: Space, factors: list[float]) -> None:
        super().__init__(space, Couplings(blocks=space.lump(MU0 * space.Ms**2)[:, None, None] * np.diag(factors)))
