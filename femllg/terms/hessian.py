"""The energy's second derivative on the product of the nodes' spheres."""

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.linalg.operator import Couplings
from femllg.numerics.rotation import project
from femllg.terms.field import EffectiveField
from femllg.terms.stray import Stray
from femllg.terms.term import CouplingTerm, LinearTerm


class Hessian:
    """A v = P ((m·H) v − δH[v]) in A/m, for v in the tangent planes of m, on to which P projects.

    Along the great circles that start with the velocity v, the energy's curvature is μ0 Σ μ_i v_i·(A v)_i. So A is
    symmetric in the inner product of the moments, unless a torque acts, and positive at a minimum. At frozen nodes
    v must be zero, and so is A v.
    """

    def __init__(self, field: EffectiveField, m: Floats, t: float, H: Floats) -> None:
        """H is the effective field at m. The state m must stay as it is while this is used."""
        self.m = m
        self._field = field
        self._t = t
        self._hold = field.space.unknowns.hold
        self.field_along_m = np.einsum("ij,ij->i", m, H)[:, None]
        self._derivative = field.linearise(m, t, np.empty((len(m), 3, 3)), stray=True)

    def apply(self, v: Floats, out: Floats) -> None:
        """out ← A v, at the cost of one evaluation of the stray field."""
        self._derivative.couple(v, out)
        out += np.einsum("ijk,ik->ij", self._derivative.blocks, v)
        project(self.m, self.field_along_m * v - out, out)
        self._hold(out)

    def local_matrix(self, shape: Floats, couplings: Couplings | None = None) -> sparse.csr_array:
        """A, before its projection, as a matrix on flattened nodal arrays.

        It holds the nodal blocks and the linear couplings, and so neither the stray field nor other couplings. The
        blocks `shape` (nodes, 3, 3) stand in for those, unless they are empty. `couplings` replace the field's own.
        """
        nodes = len(self.m)
        blocks = self._blocks() + (shape if len(shape) else 0)
        matrix = sparse.bsr_array((blocks, np.arange(nodes), np.arange(nodes + 1))).tocsr()
        couplings = couplings or self._field.couplings
        if couplings.scalar is not None:
            matrix = matrix - sparse.kron(couplings.scalar, sparse.eye_array(3))
        for part, axis in zip(couplings.skew or (), np.eye(3), strict=False):
            matrix = matrix - sparse.kron(part, sparse.coo_array(np.cross(axis, np.eye(3)).T))
        return sparse.csr_array(matrix)

    def at(self, wave: Wave) -> "WaveHessian":
        return WaveHessian(self._field, self.m, self._t, self._blocks(), wave)

    def _blocks(self) -> Floats:
        """The part (nodes, 3, 3) of A that joins no nodes."""
        return self.field_along_m[:, :, None] * np.eye(3) - self._derivative.blocks


class WaveHessian:
    """The same for a Bloch wave, before its projection. It is Hermitian where the `Hessian` is symmetric."""

    def __init__(self, field: EffectiveField, m: Floats, t: float, blocks: Floats, wave: Wave) -> None:
        """`blocks` (nodes, 3, 3) are the part that joins no nodes."""
        self._blocks = blocks
        joined = sum((term.between_nodes(wave) for term in field.terms if isinstance(term, LinearTerm)), Couplings())
        self.couplings = joined.scaled(-1 / (MU0 * field.space.moments))
        self._others = [term.linearise_wave(m, t, wave) for term in field.terms if isinstance(term, CouplingTerm)]
        self._stray = field.stray
        if isinstance(field.stray, Stray):
            self._others.append(field.stray.at_wave_vector(wave.k))

    def __call__(self, v: Numbers) -> Numbers:
        out = np.einsum("ijk,ik->ij", self._blocks, v)
        if self.couplings.scalar is not None:
            out -= self.couplings.scalar @ v
        for part, axis in zip(self.couplings.skew or (), np.eye(3), strict=False):
            out -= part @ v @ np.cross(axis, np.eye(3))
        for field in self._others:
            out -= field(v)
        if self._stray:
            self._stray.evaluations += 2  # one for the real part and one for the imaginary
        return out
