"""Coupling across an interface: E = ∫ J1 (1 − m_a·m_b) + J2 (1 − (m_a·m_b)²) dS, with m_a and m_b on its two sides."""

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.model.interfaces import Links
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.densities import shared_out
from femllg.terms.term import LinearTerm, Product, Term


class Bilinear(LinearTerm):
    """Written as ½ |J1| |m_a ∓ m_b|² plus a constant, which is the same for unit vectors.

    That form is positive for either sign, as the preconditioner needs; and the state that J1 favours costs nothing for
    being interpolated.
    """

    name = "interface"

    def __init__(self, space: Space, links: Links) -> None:
        jump = (links.a - sparse.diags_array(np.sign(links.J1)) @ links.b) @ space.unknowns.to_nodes
        Q = (jump.T @ sparse.diags_array(np.abs(links.J1)) @ jump).tocsr()
        super().__init__(space, Couplings(scalar=Q), offset=2 * float(np.minimum(links.J1, 0).sum()))
        self._links = links
        self._jump = jump

    def corner_energies(self, m: Floats, t: float) -> Floats:
        links = self._links
        energies = np.abs(links.J1) / 2 * ((self._jump @ m) ** 2).sum(axis=1) + 2 * np.minimum(links.J1, 0)
        return _halved(self.space, energies @ (links.a + links.b) @ self.space.unknowns.to_nodes)


class Biquadratic(Term):
    name = "interface"

    def __init__(self, space: Space, links: Links) -> None:
        used = links.J2 != 0
        self.space, self._J2 = space, links.J2[used, None]
        self._a, self._b = (side[used] @ space.unknowns.to_nodes for side in (links.a, links.b))
        to_field = sparse.diags_array(2 / (MU0 * space.moments))
        self._from_a, self._from_b = ((to_field @ side.T).tocsr() for side in (self._a, self._b))

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        a, b = self._a @ m, self._b @ m
        pull = self._J2 * _dots(a, b)
        H += self._from_a @ (pull * b) + self._from_b @ (pull * a)

    def energy(self, m: Floats, t: float) -> float:
        return float((self._J2 * (1 - _dots(self._a @ m, self._b @ m) ** 2)).sum())

    def corner_energies(self, m: Floats, t: float) -> Floats:
        energies = (self._J2 * (1 - _dots(self._a @ m, self._b @ m) ** 2))[:, 0]
        return _halved(self.space, energies @ (self._a + self._b))

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        a, b = self._a @ m, self._b @ m
        pull = self._J2 * _dots(a, b)

        def product(dm: Floats, dH: Floats) -> None:
            da, db = self._a @ dm, self._b @ dm
            change = self._J2 * (_dots(da, b) + _dots(a, db))
            dH += self._from_a @ (change * b + pull * db) + self._from_b @ (change * a + pull * da)

        return product


def _halved(space: Space, by_node: Floats) -> Floats:
    """Each side of an interface has half of its energy."""
    return shared_out(space, by_node / 2, np.ones(len(space.cells)))


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)[:, None]
