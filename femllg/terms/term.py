"""The contract between the physics and the solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.mesh import Mesh
from femllg.model.space import Space
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.linalg.arrays import max_norm, weighted_sum
from femllg.numerics.linalg.operator import Couplings, NodalOperator
from femllg.numerics.saving import Entries, Nodal, Saved

Product = Callable[[Floats, Floats], None]  # (dm, dH): adds the change of the field to dH
WaveField = Callable[[Numbers], Numbers]  # from the complex m of a Bloch wave to its field, both (nodes, 3)
Progress = Callable[[str, float], None]  # (label, fraction done)


class Term(ABC):
    """A part of the effective field. Nodal arrays have the shape (nodes, 3), and t is in seconds.

    For an energy E in joules the field is H_i = −(∂E/∂m_i)/(μ0 μ_i) in A/m, with μ_i the node's moment. The solvers
    also call it with m off the unit sphere, so a term must not normalise m.

    To add a term of your own, derive from this class and pass an instance in `Simulation(terms=[...])`. It needs
    `add_field`, and an energy also needs `name` and `energy`. Its arrays are in the order of `sim.mesh.points`.

    Example:
        class Bias(femllg.Term):
            def add_field(self, m, t, H):
                H[:, 1] += 5e4  # A/m along y

        sim = femllg.Simulation(mesh, material, m=(1, 0, 0), terms=[Bias()])
    """

    name: str = ""  # the table shows its energy as E_<name>; a torque, which has none, leaves this empty
    steady: bool = True  # False if the field depends on t

    def prepare(self, mesh: Mesh, moments: Floats) -> None:  # noqa: B027
        """Called once on a user's term, before its first field.

        Args:
            mesh: The mesh as it is solved.
            moments: Each node's moment in A·m², (nodes,).

        Example:
            def prepare(self, mesh, moments):
                self.mesh = mesh
                self.moments = moments
        """

    @abstractmethod
    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        """Add this term's field to H.

        Args:
            m: The state, (nodes, 3). Neither change nor normalise it.
            t: The time in seconds.
            H: The field in A/m, (nodes, 3), to add to in place.

        Example:
            def add_field(self, m, t, H):
                H[:, 2] += 1e5 * m[:, 2]  # an easy axis along z
        """

    def energy(self, m: Floats, t: float) -> float:
        """The energy in joules. A term with a name must give it.

        Args:
            m: The state, (nodes, 3).
            t: The time in seconds.

        Example:
            def energy(self, m, t):
                return -0.5 * 4e-7 * np.pi * 1e5 * (self.moments @ m[:, 2] ** 2)
        """
        raise NotImplementedError(f"the term {self.name!r} has a name, so it needs an energy(m, t) method")

    def corner_energies(self, m: Floats, t: float) -> Floats | None:
        """Where the energy lies: joules at the corners of each cell, (cells, 4), which add up to `energy`.

        It serves the energy's density and its share in each region. By default they are worked out from the field.

        Args:
            m: The state, (nodes, 3).
            t: The time in seconds.

        Example:
            def corner_energies(self, m, t):
                density = -0.5 * 4e-7 * np.pi * 1e5 * 8e5 * m[self.mesh.cells, 2] ** 2  # J/m³, for Ms = 800 kA/m
                return density * self.mesh.volumes[:, None] / 4
        """
        return None

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        """The field's derivative at m. By default, finite differences.

        Returns a function (dm, dH) that adds to dH what `blocks` leaves out, or None if that is nothing.

        Args:
            m: The state, (nodes, 3). It stays as it is for as long as that function is used.
            t: The time in seconds.
            blocks: Add here what a node's field owes to that node, ∂H_i/∂m_i in A/m, (nodes, 3, 3).

        Example:
            def linearise(self, m, t, blocks):
                blocks[:, 2, 2] += 1e5
        """

        def differences(dm: Floats, dH: Floats) -> None:
            if size := max_norm(dm):
                step = 1e-5 / size
                ahead, behind = np.zeros((2, *m.shape))
                self.add_field(m + step * dm, t, ahead)
                self.add_field(m - step * dm, t, behind)
                dH += (ahead - behind) / (2 * step)

        return differences

    def variation(self, t: float, dt: float) -> float:
        """By how much, in A/m on average, the field's own course in time leaves a parabola between t and t + dt.

        The adaptive step shrinks until this is negligible, which keeps it from stepping over a pulse.

        Args:
            t, dt: The start and the length of the step, in seconds.

        Example:
            def variation(self, t, dt):
                return 1e4 if t < 5e-12 < t + dt else 0.0  # a jump of 10 kA/m at 5 ps
        """
        return 0.0


class LinearTerm(Term):
    """The quadratic energy E = offset + ½ mᵀ Q m, for a symmetric Q in joules.

    The solvers sum the couplings of all such terms and apply them as one sparse product.
    """

    def __init__(self, space: Space, Q: Couplings, offset: float = 0.0) -> None:
        self.space = space
        self.couplings = Q.scaled(-1 / (MU0 * space.moments))  # from m to the field
        self.offset = offset

    @cached_property
    def operator(self) -> NodalOperator:
        return NodalOperator(self.space.nodes, self.couplings)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        self.operator.apply(m, H, add=True)

    def energy(self, m: Floats, t: float) -> float:
        H = np.empty_like(m)
        self.operator.apply(m, H)
        return self.offset + 0.5 * zeeman_energy(self.space, m, H)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return lambda dm, dH: self.add_field(dm, t, dH)

    def between_nodes(self, wave: Wave) -> Couplings:
        """The part of Q that joins different nodes, for a Bloch wave. A term that has such a part must give it."""
        assert self.couplings.scalar is None and self.couplings.skew is None
        return Couplings()


class CouplingTerm(Term):
    """A term that is not linear, and whose field at one node depends on others."""

    @abstractmethod
    def linearise_wave(self, m: Floats, t: float, wave: Wave) -> WaveField:
        """What the function from `linearise` adds, for a Bloch wave."""


class TransportTerm(Term):
    """A term whose field may follow, node by node, from U m, with U the sparse matrix `transport`.

    U m is then taken in the same pass as the product of the linear terms.
    """

    transport: sparse.csr_array | None = None

    @abstractmethod
    def add_transported(self, m: Floats, t: float, transported: Floats, H: Floats) -> None:
        """Add this term's field to H, given `transported` = U m."""


class LastField(Saved):
    """A state `m` and its non-local field `H`, from which the field of a nearby state is found."""

    saved: ClassVar[Entries] = {"m": Nodal("m"), "H": Nodal("H")}

    def __init__(self, nodes: int) -> None:
        self.m, self.H = np.zeros((2, nodes, 3))

    def forget(self) -> None:
        """Evaluate the next field afresh."""
        self.m[:] = 0
        self.H[:] = 0


class NonLocalTerm(Term):
    """A linear field that ties every node to every other and is dear to evaluate.

    The solvers keep it out of the preconditioner and count its `evaluations`. It remembers no state, so one such term
    serves any number of states, each with its own `LastField`.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.evaluations = 0
        self._move, self._change = np.empty((2, space.nodes, 3))

    @abstractmethod
    def apply(self, m: Floats, out: Floats) -> None:
        """out ← the field of m."""

    def field(self, m: Floats, last: LastField) -> Floats:
        """The field of m, which `last` then holds.

        Only the change from `last.m` is evaluated. Rounding errors, which may be large but are proportional to the
        input, then shrink with the change.
        """
        if max_norm(np.subtract(m, last.m, out=self._move)):
            self.add_product(self._move, last.H)
            last.m[:] = m
        return last.H

    def add_product(self, dm: Floats, dH: Floats) -> None:
        self.evaluations += 1
        self.apply(dm, self._change)
        dH += self._change

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        self.add_product(m, H)

    def energy(self, m: Floats, t: float) -> float:
        return self.energy_in(m, self.field(m, LastField(len(m))))

    def energy_in(self, m: Floats, H: Floats) -> float:
        """The energy of m, whose field is known to be H."""
        return 0.5 * zeeman_energy(self.space, m, H)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return self.add_product


class NoiseTerm(Term):
    """A random field, drawn anew for each fixed step and held through it. It is no part of the reported field."""

    steady = False

    @abstractmethod
    def draw(self, step: int, dt: float) -> None:
        """Draw the field for this step of the stage. The same arguments must give the same field."""

    @abstractmethod
    def diffusion(self, t: float, duration: float) -> float:
        """The largest variance of a component of the field from t on, times the step, in (A/m)²·s."""

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return None


def zeeman_energy(space: Space, m: Floats, H: Floats) -> float:
    """−μ0 Σ μ_i m_i·H_i"""
    return -MU0 * float(weighted_sum(space.moments, m, times=H).sum())
