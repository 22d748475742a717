"""A cheap, positive stand-in for the energy's second derivative, and its rough inverse."""

from typing import ClassVar

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.arrays import inner
from femllg.numerics.linalg.small import (
    ZERO,
    add_scaled_matrix,
    apply,
    dot,
    load,
    load_matrix,
    outer,
    resolvent,
    shifted_skew,
    store,
    store_matrix,
)
from femllg.numerics.rotation import project
from femllg.numerics.saving import Entries, Nodal, Saved
from femllg.terms.field import EffectiveField

_MOST_ITERATIONS = 60
_FAILED = 0.7  # a solve that leaves this share of its residual is of no use


class Preconditioner(Saved):
    """P = shift + shape − exchange in A/m, in the tangent planes of a state, and zero at frozen nodes.

    `shape` (nodes, 3, 3) is the stray field's stiffness against a uniform turn, less its least eigenvalue. It tells a
    film's stiff normal from its soft plane, which halves the iterations there. It costs three evaluations, once.
    Like the `Hessian`, P is symmetric in the inner product of the moments. Call `factorise`, then `apply` at will.
    """

    saved: ClassVar[Entries] = {"shape": Nodal("shape", axis=0)}

    def __init__(self, field: EffectiveField, precision: float = 0.05) -> None:
        """`precision` is the share of its residual that a solve may leave."""
        self._field = field
        self._precision = precision
        self._system = field.coupled_system()
        self._hold = field.space.unknowns.hold
        self._moments = field.space.moments[:, None]
        self._right_side = np.empty((field.space.nodes, 3))
        self.shape: Floats = np.zeros((0, 3, 3))

    @property
    def iterations(self) -> int:
        return self._system.iterations

    def factorise(self, m: Floats, shift: Floats) -> None:
        """Take the state m, which must then stay as it is, and a positive shift (nodes,) in A/m."""
        if self._field.stray and not len(self.shape):
            self.shape = self._shape_stiffness()
        self._m = m
        self._shift = shift
        _tangent_inverses(m, shift, self.shape, self._system.G)
        self._hold(self._system.G)
        self._system.factorise()

    def apply(self, r: Floats, out: Floats) -> None:
        """Solve P out = r, roughly. The result always leads the same way as r."""
        field = self._field
        _multiply(self._system.G, r, self._right_side)
        K = field.exchange if field.coupled else None
        left = self._system.solve(K, self._right_side, out, self._precision, _MOST_ITERATIONS)
        if not (left < _FAILED and inner(r * self._moments, out) > 0):
            # Antiferromagnetic coupling, or very poor cells, can spoil the solve. The diagonal is always positive.
            np.divide(r, (self._shift + field.coupling_size)[:, None], out=out)
        project(self._m, out, out)
        self._hold(out)

    def _shape_stiffness(self) -> Floats:
        assert self._field.stray is not None
        fields = np.zeros((3, self._field.space.nodes, 3))
        for direction, H in zip(np.eye(3), fields, strict=True):
            self._field.stray.add_product(np.tile(direction, (len(H), 1)), H)
        stiffness = -(fields.transpose(1, 0, 2) + fields.transpose(1, 2, 0)) / 2
        return np.ascontiguousarray(stiffness - np.linalg.eigvalsh(stiffness)[:, :1, None] * np.eye(3))


@threaded
def _tangent_inverses(m: Floats, shift: Floats, shape: Floats, G: Floats) -> None:
    """G ← the inverse of S = shift + shape within each tangent plane: S⁻¹ − u uᵀ/(m·u), with u = S⁻¹ m."""
    for i in prange(len(m)):
        nothing = shifted_skew(0.0, ZERO)
        inverse = shifted_skew(1 / shift[i], ZERO)
        if len(shape):
            relative = resolvent(add_scaled_matrix(nothing, -1 / shift[i], load_matrix(shape, i)))
            inverse = add_scaled_matrix(nothing, 1 / shift[i], relative)
        u = apply(inverse, load(m, i))
        store_matrix(G, i, add_scaled_matrix(inverse, -1 / dot(load(m, i), u), outer(u, u)))


@threaded
def _multiply(G: Floats, r: Floats, out: Floats) -> None:
    for i in prange(len(r)):
        store(out, i, apply(load_matrix(G, i), load(r, i)))
