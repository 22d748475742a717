"""The equation of motion, linearised about a state of rest."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.mesh.lattice import in_first_zone
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.field import EffectiveField
from femllg.terms.hessian import Hessian
from femllg.terms.preconditioner import Preconditioner


class LinearEquation:
    """A v + C ∂v/∂τ = h, for a small change v of m under a weak field h.

    A is the `Hessian`, C = (γ̄/γ) (α + m×), and τ = γ̄ t with γ̄ the mean of γ. So rates and frequencies are in A/m.

    A vector has two numbers for each free unknown: its parts along two axes across m, times the root of the unknown's
    share of the moment. The plain inner product is then that of the moments. Stacks of vectors are (count, size).
    """

    k: Floats = np.zeros(3)  # the wave vector in rad/m
    real = True  # whether its operators are, so that a real basis serves

    def __init__(
        self, field: EffectiveField, m: Floats, t: float, alpha: Floats, gamma: Floats, preconditioner: Preconditioner
    ) -> None:
        """The preconditioner is that of the minimiser, factorised at m."""
        space = self.space = field.space
        self.m = m
        self.H = np.empty_like(m)
        field.total(m, t, self.H)
        self._hessian = Hessian(field, m, t, self.H)
        self._preconditioner = preconditioner
        self._free = np.setdiff1d(np.arange(space.nodes), space.unknowns.frozen)
        self.size = 2 * len(self._free)
        shares = space.moments / space.moments.sum()
        self.gamma = float((shares * gamma).sum())
        self._slowness = self.gamma / gamma[self._free]
        self._damping = self._slowness * alpha[self._free]
        axes = _tangent_axes(m[self._free])
        roots = np.sqrt(shares[self._free])[:, None, None]
        self._from_nodes = self._matrix(axes * roots)
        self._to_nodes = self._matrix(axes / roots).T.tocsr()
        self._out = np.empty_like(m)

    @property
    def least_damping(self) -> float:
        """No vector loses less than this: vᴴ C v has a real part of at least so many times |v|²."""
        return float(self._damping.min())

    @property
    def most_damping(self) -> float:
        return float(self._damping.max())

    def vector(self, nodal: Numbers) -> Numbers:
        """The part of a nodal field (nodes, 3) that lies across m."""
        return self._from_nodes @ nodal.ravel()

    def nodal(self, vector: Numbers) -> Numbers:
        return (self._to_nodes @ vector).reshape(-1, 3)

    def carrier(self, nodal: Numbers) -> Numbers:
        """The field whose envelope this is, at the equation's wave vector."""
        return nodal

    def spanning(self, stack: Numbers) -> Numbers:
        """The directions that a basis needs to hold these vectors: a real one needs both their parts."""
        return real_parts(stack) if self.real else stack

    def stiffness(self, vector: Numbers) -> Numbers:
        """A v, at the cost of one evaluation of the stray field for each part of v."""
        if np.iscomplexobj(vector):
            return self.stiffness(vector.real) + 1j * self.stiffness(vector.imag)
        self._hessian.apply(self.nodal(vector), self._out)
        return self.vector(self._out)

    def drag(self, vectors: Numbers, transposed: bool = False) -> Numbers:
        """C v or Cᵀ v, of a vector or a stack."""
        if np.iscomplexobj(vectors):
            turn = np.repeat(self._slowness, 2) * turned(vectors)
            return np.repeat(self._damping, 2) * vectors + (-turn if transposed else turn)
        # With a node's two parts as one complex number, m× is a factor of i. That takes one pass through memory.
        factors = self._damping + (-1j if transposed else 1j) * self._slowness
        return (np.ascontiguousarray(vectors).view(complex) * factors).view(float)

    def precondition(self, vector: Numbers) -> Numbers:
        """P⁻¹ v, with P a positive stand-in for A."""
        if np.iscomplexobj(vector):
            return self._precondition(vector.real) + 1j * self._precondition(vector.imag)
        return self._precondition(vector)

    def _precondition(self, vector: Floats) -> Floats:
        if not vector.any():
            return vector
        self._preconditioner.apply(self.nodal(vector), self._out)
        return self.vector(self._out)

    @cached_property
    def local_stiffness(self) -> sparse.csr_array:
        """A as a sparse matrix, with the stray field replaced by its stiffness against a uniform turn."""
        return self._from_nodes @ self._hessian.local_matrix(self._preconditioner.shape) @ self._to_nodes

    @cached_property
    def drag_matrix(self) -> sparse.csr_array:
        quarter_turn = np.array([[0.0, -1.0], [1.0, 0.0]])
        precession = sparse.kron(sparse.diags_array(self._slowness), quarter_turn)
        return sparse.csr_array(precession + sparse.diags_array(np.repeat(self._damping, 2)))

    def _matrix(self, axes: Floats) -> sparse.csr_array:
        """The matrix that takes the parts of a flattened nodal field along two axes (free unknowns, 2, 3)."""
        columns = np.broadcast_to(3 * self._free[:, None, None] + np.arange(3), axes.shape)
        starts = np.arange(0, axes.size + 1, 3)
        return sparse.csr_array((axes.ravel(), columns.ravel(), starts), (self.size, self.m.size))


class WaveEquation(LinearEquation):
    """The same for Bloch waves of one wave vector, which go as v exp(i k·R) from cell to cell. Vectors are complex."""

    real = False

    def __init__(self, rest: LinearEquation, k: Floats) -> None:
        """It shares all that does not depend on k with the equation of a uniform motion."""
        vars(self).update({name: part for name, part in vars(rest).items() if name != "local_stiffness"})
        self.k = k
        self._wave_hessian = self._hessian.at(Wave(self.space, k))
        # The preconditioner knows nothing of k. It serves for the envelope of the longest wave with these phases.
        self._ripple = self.ripple(in_first_zone(k, self.space.period))

    def ripple(self, k: Floats) -> Numbers:
        """exp(i k·r) at each entry of a vector."""
        return np.repeat(np.exp(1j * (self.space.positions[self._free] @ k)), 2)

    def carrier(self, nodal: Numbers) -> Numbers:
        return nodal * np.exp(1j * (self.space.positions @ self.k))[:, None]

    def stiffness(self, vector: Numbers) -> Numbers:
        return self.vector(self._wave_hessian(self.nodal(vector.astype(complex, copy=False))))

    def precondition(self, vector: Numbers) -> Numbers:
        return self._ripple * super().precondition(self._ripple.conj() * vector)

    @cached_property
    def local_stiffness(self) -> sparse.csr_array:
        matrix = self._hessian.local_matrix(self._preconditioner.shape, self._wave_hessian.couplings)
        return self._from_nodes @ matrix @ self._to_nodes


def real_parts(stack: Numbers) -> Floats:
    """The real parts, and below them the imaginary ones."""
    return np.concatenate([stack.real, stack.imag])


def turned(vectors: Numbers) -> Numbers:
    """m × v, of a vector or a stack."""
    result = np.empty_like(vectors)
    result[..., 0::2] = -vectors[..., 1::2]
    result[..., 1::2] = vectors[..., 0::2]
    return result


def _tangent_axes(m: Floats) -> Floats:
    """Two unit vectors at each node (nodes, 2, 3), which make a right-handed frame with m."""
    first = np.cross(np.eye(3)[np.abs(m).argmin(axis=1)], m)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(m, first)], axis=1)
