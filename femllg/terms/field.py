"""The sum of all terms, which is all that the solvers see of the physics."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.operator import Couplings, NodalOperator
from femllg.numerics.linalg.system import CoupledSystem
from femllg.terms.densities import in_field, lumped, shared_out, work
from femllg.terms.term import LastField, LinearTerm, NoiseTerm, NonLocalTerm, Product, Term, TransportTerm
from femllg.terms.thermal import Thermal
from femllg.terms.zeeman import Zeeman


@dataclass
class Derivative:
    """δH = blocks·δm + K δm at one state, where K is all that couples nodes."""

    blocks: Floats
    operator: NodalOperator
    products: list[Product]

    @property
    def coupled(self) -> bool:
        return self.operator.coupled or bool(self.products)

    def couple(self, dm: Floats, dH: Floats) -> None:
        """dH ← K dm"""
        self.operator.apply(dm, dH, blocks=False)
        for product in self.products:
            product(dm, dH)


class EffectiveField:
    """H_eff = the local terms + at most one non-local term (`stray`) + at most one random field (`noise`).

    `last_stray` is the stray field of the state last evaluated, and all that this object remembers. A solver that holds
    several states takes `for_another_state` for each.
    """

    def __init__(self, space: Space, terms: Sequence[Term], earlier: "EffectiveField | None" = None) -> None:
        """`earlier` is a field of the first of these terms, whose operator and memory carry over."""
        self.space = space
        self.terms = list(terms)
        self.stray = next((term for term in terms if isinstance(term, NonLocalTerm)), None)
        self.noise = next((term for term in terms if isinstance(term, NoiseTerm)), None)
        self.last_stray: LastField = earlier.last_stray if earlier else LastField(space.nodes if self.stray else 0)
        self._linear = [term for term in terms if isinstance(term, LinearTerm)]
        self._others = [term for term in terms if term not in (*self._linear, self.stray, self.noise)]
        self._transport = next((t for t in terms if isinstance(t, TransportTerm) and t.transport is not None), None)
        self._transported = np.empty((space.nodes, 3)) if self._transport else None
        if earlier and earlier._linear == self._linear and earlier._transport is self._transport:
            self._operator: NodalOperator = earlier._operator
        else:
            companion = self._transport.transport if self._transport else None
            self._operator = NodalOperator(space.nodes, self.couplings, companion)

    @property
    def couplings(self) -> Couplings:
        """The matrices of the linear terms, summed."""
        return sum((term.couplings for term in self._linear), Couplings())

    def extended(self, terms: Sequence[Term]) -> "EffectiveField":
        """This field with a stage's terms added."""
        return EffectiveField(self.space, [*self.terms, *terms], self)

    def for_another_state(self) -> "EffectiveField":
        """The same terms and operators, with a memory of their own."""
        other = copy.copy(self)
        other.last_stray = copy.deepcopy(self.last_stray)
        return other

    def local(self, m: Floats, t: float, H: Floats) -> None:
        """H ← the field of the local terms."""
        self._operator.apply(m, H, companion=self._transported)
        if self._transport and self._transported is not None:
            self._transport.add_transported(m, t, self._transported, H)
        for term in self._others:
            if term is not self._transport:
                term.add_field(m, t, H)

    def stray_field(self, m: Floats) -> Floats:
        """The non-local field of m, in an array that the next call overwrites."""
        assert self.stray is not None
        return self.stray.field(m, self.last_stray)

    def total(self, m: Floats, t: float, H: Floats) -> None:
        """H ← H_eff, noise aside."""
        self.local(m, t, H)
        if self.stray:
            H += self.stray_field(m)

    def part(self, name: str, m: Floats, t: float) -> Floats:
        """The field of the terms with this name, noise aside. The torques have the empty name."""
        H = np.zeros_like(m)
        for term in self.terms:
            if term.name == name and term is self.stray:
                H += self.stray_field(m)
            elif term.name == name and term is not self.noise:
                term.add_field(m, t, H)
        return H

    @property
    def steady(self) -> bool:
        """Whether no term depends on time."""
        return all(term.steady for term in self.terms)

    @property
    def coupled(self) -> bool:
        """Whether the linear terms join neighbouring nodes."""
        return self._operator.coupled

    @property
    def coupling_size(self) -> Floats:
        """For each node, the largest field in A/m that its couplings to its neighbours can give."""
        return self._operator.row_size

    def couple(self, dm: Floats, dH: Floats) -> None:
        """dH ← the field of dm by the linear couplings between nodes: exchange, interfaces and DMI."""
        self._operator.apply(dm, dH, blocks=False)

    def exchange(self, dm: Floats, dH: Floats) -> None:
        """dH ← the field of dm by the couplings that treat all directions alike, which are the stiff ones."""
        self._operator.apply_scalar(dm, dH)

    def coupled_system(self) -> CoupledSystem:
        """A solver of (1 − G K) u = b, preconditioned with `exchange` in place of K."""
        return CoupledSystem(self._operator)

    def applied(self, t: float) -> Floats:
        """The applied field, averaged over the magnet."""
        return sum((term.mean(t) for term in self.terms if isinstance(term, Zeeman)), np.zeros(3))

    def linearise(self, m: Floats, t: float, blocks: Floats, stray: bool = False) -> Derivative:
        """The derivative of the local field, or of the whole field if `stray`. It keeps its blocks in `blocks`."""
        blocks[:] = self._operator.blocks if len(self._operator.blocks) else 0
        terms = [*self._others, self.stray] if stray and self.stray else self._others
        products = [term.linearise(m, t, blocks) for term in terms]
        return Derivative(blocks, self._operator, [product for product in products if product])

    def energies(self, m: Floats, t: float) -> dict[str, float]:
        """The energy under each name, in joules."""
        energies: dict[str, float] = {}
        for term in self.terms:
            if term.name:
                energy = term.energy_in(m, self.stray_field(m)) if isinstance(term, NonLocalTerm) else term.energy(m, t)
                energies[term.name] = energies.get(term.name, 0.0) + energy
        return energies

    def corner_energies(self, name: str, m: Floats, t: float) -> Floats:
        """Where the energy of the terms with this name lies: joules at the cells' corners, (cells, 4)."""
        parts = (self._corner_energies(term, m, t) for term in self.terms if term.name == name)
        return sum(parts, np.zeros(self.space.cells.shape))

    def _corner_energies(self, term: Term, m: Floats, t: float) -> Floats:
        space = self.space
        if term is self.stray:
            return shared_out(space, in_field(space, m, self.stray_field(m)) / 2, space.Ms)
        if (own := term.corner_energies(m, t)) is not None:
            return own
        found = shared_out(space, work(space, term.add_field, m, t), space.Ms)
        # The field tells nothing of the part of an energy that does not depend on m, so that is spread evenly.
        return found + lumped(space, np.array((term.energy(m, t) - found.sum()) / space.volumes.sum()))

    def temperature(self, t: float) -> float:
        """In kelvin, averaged over the magnet's volume."""
        if not isinstance(self.noise, Thermal):
            return 0.0
        values = self.noise.temperature(t)[:, 0]
        return float(values[0] if len(values) == 1 else np.average(values, weights=self.space.volumes))

    def variation(self, t: float, dt: float) -> float:
        return sum(term.variation(t, dt) for term in self._others)

    def strength(self, m: Floats, t: float) -> Floats:
        """For each node, the size in A/m of the fields that act on it alone: anisotropy and what is applied."""
        blocks = self.linearise(m, t, np.empty((len(m), 3, 3))).blocks
        # A multiple of the identity gives a field along m, which turns nothing.
        blocks -= np.trace(blocks, axis1=1, axis2=2)[:, None, None] * (np.eye(3) / 3)
        H = np.zeros_like(m)
        for term in self._others:
            term.add_field(m, t, H)
        return np.sqrt(1.5 * np.einsum("ijk,ijk->i", blocks, blocks)) + np.linalg.norm(H, axis=1)
