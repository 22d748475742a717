"""Exchange."""

from functools import cached_property
from typing import Any

from scipy import sparse

from femllg.model.forms import dot, grad
from femllg.model.space import Space
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.densities import gradients, lumped
from femllg.terms.term import LinearTerm


def stiffness(u: Any, v: Any, w: Any) -> Any:
    return w.A * dot(grad(u), grad(v))


class Exchange(LinearTerm):
    """E = ∫ A |∇m|² dV, with free surfaces."""

    name = "exchange"

    def __init__(self, space: Space, A: Floats) -> None:
        super().__init__(space, Couplings(scalar=space.assemble(stiffness, A=2 * A)))
        self._A = A

    @cached_property
    def _untied(self) -> sparse.csr_array:
        return self.space.assemble_untied(stiffness, A=2 * self._A)

    def between_nodes(self, wave: Wave) -> Couplings:
        return Couplings(scalar=wave.folded(self._untied))

    def corner_energies(self, m: Floats, t: float) -> Floats:
        return lumped(self.space, (self._A * (gradients(self.space, m) ** 2).sum(axis=(1, 2)))[:, None])
