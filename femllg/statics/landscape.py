"""The energy on the product of the nodes' spheres, in the field's units: its slope, curvature and preconditioner."""

import numpy as np

from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import weighted_sum
from femllg.numerics.rotation import project
from femllg.terms.field import EffectiveField
from femllg.terms.preconditioner import Preconditioner

_TORQUE = 1e-7  # of the weakest field that holds a node
_LOOSEST_TORQUE = 1e-5  # of that field: rounding may raise the limit this far, and no further
_ROUNDING = 1e-14  # of the strongest field: the torque that the last bits of m can leave, with room to spare
_FAINT = 100.0  # A/m, about twice the Earth's field: a weaker one does not lower the torque limit any more
_STRAY_SHIFT = 0.04  # of Ms: the stray field's stiffness against long waves in a film's plane
_PRECISION = 0.12  # of a preconditioning solve: a rougher one costs steps, and a finer one saves almost none


class Landscape:
    """Tangent vectors are compared in the inner product that weighs each node by its moment."""

    def __init__(self, field: EffectiveField, t: float) -> None:
        self.field = field
        self.t = t
        space = field.space
        self._shares = space.moments / space.moments.sum()
        self.weights = np.repeat(self._shares[:, None], 3, axis=1)
        self._hold = space.unknowns.hold
        self._Ms = space.moments / space.volumes if field.stray else np.zeros(space.nodes)
        # The exchange field of a twist across the whole body: all that holds a node if nothing else does.
        extent = float(np.square(np.ptp(space.mesh.positions, axis=0)).sum())
        self._twist = float(np.median(field.coupling_size * space.volumes ** (2 / 3))) / extent if extent else 0.0
        self.preconditioner = Preconditioner(field, _PRECISION)

    def survey(self, m: Floats) -> None:
        """Take the size of the fields at m, for the preconditioner and the default torque limit."""
        strength = self.field.strength(m, self.t)
        # Exchange does not hold a turn of the whole body, so however stiff it is, it counts no more than what does.
        overall = float((self._shares * (strength + self._Ms)).sum())
        strength += min(self._twist, max(overall, _FAINT)) if overall else self._twist
        strength += 1e-6 * strength.max() or 1.0
        self.shift = strength + _STRAY_SHIFT * self._Ms
        self._weakest = float((strength + self._Ms).min())
        self._rounding = _ROUNDING * float((self.field.coupling_size + strength).max())
        self.default_torque = max(_TORQUE * self._weakest, self._rounding)

    def require_resolvable(self) -> None:
        """Refuse a default torque limit that rounding has raised so far that it no longer means rest."""
        if self._rounding > _LOOSEST_TORQUE * self._weakest:
            raise SolverError(
                f"Relaxation cannot converge: the exchange field reaches {self.field.coupling_size.max():.3g} A/m, "
                f"and its rounding hides the fields of {self._weakest:.3g} A/m that turn the magnet. Check the unit "
                "of A (it is near 1e-11 J/m) and that of the mesh."
            )

    @property
    def stiffness(self) -> Floats:
        """For each node, about the largest curvature in A/m that anything but its neighbours gives it."""
        return self.shift + self._Ms

    def inner(self, a: Floats, b: Floats) -> float:
        return float(weighted_sum(self._shares, a, times=b).sum())

    def descent(self, m: Floats, H: Floats, out: Floats) -> None:
        """H ← the field at m, and out ← its part across m, which is minus the gradient."""
        self.field.total(m, self.t, H)
        project(m, H, out)
        self._hold(out)

    def factorise(self, m: Floats) -> None:
        self.preconditioner.factorise(m, self.shift)

    def precondition(self, r: Floats, out: Floats) -> None:
        """Solve P out = r, roughly, in the tangent planes of the m last factorised."""
        self.preconditioner.apply(r, out)
