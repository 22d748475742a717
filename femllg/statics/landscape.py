"""The energy on the product of the nodes' spheres, in the field's units: its slope, curvature and preconditioner."""

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.arrays import weighted_sum
from femllg.numerics.linalg.small import (
    ZERO,
    add_scaled_matrix,
    load,
    outer,
    shifted_skew,
    store_matrix,
)
from femllg.numerics.rotation import project
from femllg.terms.field import EffectiveField

_TORQUE = 1e-7  # of the weakest field that holds a node
_PRECISION = 0.1  # of a preconditioning solve


class Landscape:
    """Tangent vectors are compared in the inner product that weighs each node by its moment."""

    def __init__(self, field: EffectiveField, t: float) -> None:
        self.field, self.t = field, t
        space = field.space
        self._shares = space.moments / space.moments.sum()
        self.weights = np.repeat(self._shares[:, None], 3, axis=1)
        self._hold = space.unknowns.hold
        self.system = field.coupled_system()

    def survey(self, m: Floats) -> None:
        """Take the size of the fields at m, for the preconditioner and the default torque limit."""
        field, space = self.field, self.field.space
        Ms = space.moments / space.volumes if field.stray else np.zeros(space.nodes)
        # The exchange field of a twist across the whole body: all that holds a state if nothing else does.
        extent = float(np.square(np.ptp(space.mesh.positions, axis=0)).sum())
        twist = float(np.median(field.coupling_size * space.volumes ** (2 / 3))) / extent if extent else 0.0
        strength = field.strength(m, self.t) + twist
        strength += 1e-6 * strength.max() or 1.0
        self.shift = strength + 0.1 * Ms
        rounding = 1e-14 * float((field.coupling_size + strength).max())
        self.default_torque = max(_TORQUE * float((strength + Ms).min()), rounding)

    def inner(self, a: Floats, b: Floats) -> float:
        return float(weighted_sum(self._shares, a, times=b).sum())

    def descent(self, m: Floats, H: Floats, out: Floats) -> None:
        """H ← the field at m, and out ← its part across m, which is minus the gradient."""
        self.field.total(m, self.t, H)
        project(m, H, out)
        self._hold(out)

    def factorise(self, m: Floats) -> None:
        self._m = m
        _projectors(m, self.shift, self.system.G)
        self._hold(self.system.G)
        self.system.factorise()

    def precondition(self, r: Floats, out: Floats) -> None:
        """Solve (shift − exchange) out = r, roughly, in the tangent planes of the m last factorised."""
        field = self.field
        b = self._hold(r / self.shift[:, None])
        project(self._m, b, b)
        K = field.exchange if field.coupled else None
        if not (self.system.solve(K, b, out, _PRECISION, limit=60) < 0.7 and self.inner(r, out) > 0):
            # Antiferromagnetic coupling, or very poor cells, can spoil the solve. The diagonal always leads downhill.
            np.divide(r, (self.shift + field.coupling_size)[:, None], out=out)
        project(self._m, out, out)
        self._hold(out)


@threaded
def _projectors(m: Floats, shift: Floats, G: Floats) -> None:
    for i in prange(len(m)):
        s = 1 / shift[i]
        store_matrix(G, i, add_scaled_matrix(shifted_skew(s, ZERO), -s, outer(load(m, i), load(m, i))))
