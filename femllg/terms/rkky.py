"""Coupling across an interface: E = ∫ J1 (1 − m_a·m_b) + J2 (1 − (m_a·m_b)²) dS, with m_a and m_b on its two sides."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.model.interfaces import Links
from femllg.model.space import Space
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.densities import shared_out
from femllg.terms.term import CouplingTerm, LinearTerm, Product, WaveField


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

    def between_nodes(self, wave: Wave) -> Couplings:
        links = self._links
        jump = links.a - sparse.diags_array(np.sign(links.J1) * wave.phases(links.offsets)) @ links.b
        return Couplings(scalar=wave.folded(jump.conj().T @ sparse.diags_array(np.abs(links.J1)) @ jump))

    def corner_energies(self, m: Floats, t: float) -> Floats:
        links = self._links
        energies = np.abs(links.J1) / 2 * ((self._jump @ m) ** 2).sum(axis=1) + 2 * np.minimum(links.J1, 0)
        return _halved(self.space, energies @ (links.a + links.b) @ self.space.unknowns.to_nodes)


class Biquadratic(CouplingTerm):
    name = "interface"

    def __init__(self, space: Space, links: Links) -> None:
        used = links.J2 != 0
        self.space, self._J2 = space, links.J2[used, None]
        self._a, self._b = (side[used] @ space.unknowns.to_nodes for side in (links.a, links.b))
        self._untied = links.a[used], links.b[used], links.offsets[used]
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
        change = self._derivative(m, (self._a, self._b), (self._from_a, self._from_b))

        def product(dm: Floats, dH: Floats) -> None:
            dH += change(dm)

        return product

    def linearise_wave(self, m: Floats, t: float, wave: Wave) -> WaveField:
        a, b, offsets = self._untied
        sides = a @ wave.to_nodes, sparse.diags_array(wave.phases(offsets)) @ b @ wave.to_nodes
        to_field = sparse.diags_array(2 / (MU0 * self.space.moments))
        return self._derivative(m, sides, [(to_field @ side.conj().T).tocsr() for side in sides])

    def _derivative(self, m: Floats, to: Sequence[sparse.csr_array], back: Sequence[sparse.csr_array]) -> WaveField:
        """`to` takes a change of m to the two sides, and `back` makes a field of what pulls on each."""
        a, b = self._a @ m, self._b @ m
        pull = self._J2 * _dots(a, b)

        def field(dm: Numbers) -> Numbers:
            da, db = to[0] @ dm, to[1] @ dm
            change = self._J2 * (_dots(da, b) + _dots(a, db))
            return back[0] @ (change * b + pull * db) + back[1] @ (change * a + pull * da)

        return field


def _halved(space: Space, by_node: Floats) -> Floats:
    """Each side of an interface has half of its energy."""
    return shared_out(space, by_node / 2, np.ones(len(space.cells)))


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)[:, None]
