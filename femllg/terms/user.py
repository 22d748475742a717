"""A user's own term, which sees the nodes in the mesh's order."""

import re
from functools import partial

import numpy as np

from femllg.errors import InputError
from femllg.model.space import Space
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.term import CouplingTerm, Product, Term, WaveField


class UserTerm(CouplingTerm):
    """Translates between the solver's order of nodes and the mesh's. Only `add_field` is required of the object."""

    def __init__(self, space: Space, term: Term) -> None:
        self.space, self.term, self.name = space, term, getattr(term, "name", "")
        label = f"terms: {type(term).__name__}"
        if isinstance(term, type) or not callable(getattr(term, "add_field", None)):
            raise InputError(f"{label} is not a term. Pass an instance with an add_field(m, t, H) method.")
        if not isinstance(self.name, str) or not re.fullmatch(r"\w*", self.name) or self.name == "total":
            raise InputError(f"{label} has the name {self.name!r}. Use letters, digits and _, and not 'total'.")
        if bool(self.name) != self._defines("energy"):
            raise InputError(f"{label} needs both a name and an energy(m, t) method, or neither if it is a torque.")
        self.steady = bool(getattr(term, "steady", True)) and not self._defines("variation")
        if self._defines("prepare"):
            term.prepare(space.mesh, space.mesh_moments.copy())

    def _defines(self, method: str) -> bool:
        found = getattr(self.term, method, None)
        return callable(found) and getattr(found, "__func__", None) is not getattr(Term, method)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        field = np.zeros_like(self.space.mesh.points)
        if self.term.add_field(self.space.to_mesh(m), t, field) is not None:
            raise InputError(
                f"terms: {type(self.term).__name__}.add_field returned a value. It must add to H in place."
            )
        H += self.space.from_mesh(field)

    def energy(self, m: Floats, t: float) -> float:
        return float(self.term.energy(self.space.to_mesh(m), t))

    def corner_energies(self, m: Floats, t: float) -> Floats | None:
        found = self.term.corner_energies(self.space.to_mesh(m), t) if self._defines("corner_energies") else None
        if found is not None and np.shape(found) != self.space.cells.shape:
            raise InputError(
                f"terms: {type(self.term).__name__}.corner_energies must give the shape {self.space.cells.shape}, "
                f"a number for each corner of each cell, not {np.shape(found)}."
            )
        return found

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        if not self._defines("linearise"):
            return super().linearise(m, t, blocks)
        own = np.zeros((len(self.space.mesh.points), 3, 3))
        rest = self.term.linearise(self.space.to_mesh(m), t, own)
        blocks += self.space.from_mesh(own)
        if rest is None:
            return None

        def product(dm: Floats, dH: Floats) -> None:
            change = np.zeros_like(self.space.mesh.points)
            rest(self.space.to_mesh(dm), change)
            dH += self.space.from_mesh(change)

        return product

    def linearise_wave(self, m: Floats, t: float, wave: Wave) -> WaveField:
        space = self.space
        linearise = self.term.linearise if self._defines("linearise") else partial(Term.linearise, self.term)
        rest = linearise(space.to_mesh(m), t, np.zeros((len(space.mesh.points), 3, 3)))

        def field(dm: Numbers) -> Numbers:
            if rest is None:
                return np.zeros_like(dm)
            at_nodes = wave.to_nodes @ dm
            change = np.zeros((2, *at_nodes.shape))
            rest(at_nodes.real.copy(), change[0])
            rest(at_nodes.imag.copy(), change[1])
            return space.from_mesh((change[0] + 1j * change[1]) * wave.at_nodes.conj())

        return field

    def variation(self, t: float, dt: float) -> float:
        return self.term.variation(t, dt) if self._defines("variation") else 0.0
