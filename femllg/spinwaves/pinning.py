"""Whether the mesh may decide a mode's frequency.

A mode that moves a core or a wall is soft because large exchange energies nearly cancel. The error of those energies
varies from place to place on the mesh, and may then be as large as all that is left.
"""

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.field import EffectiveField

_ALIKE = 0.02  # the relative spread of the nodes' squared cell size below which the cells form a lattice
_SHARE = 0.15  # of a mode's curvature. Irregular cells turn about half of the exchange's error into pinning.


class Pinning:
    """The error in A/m of each node's exchange field along m.

    A link whose ends part by θ has 1 − cos θ where the continuum has θ²/2, and so lacks θ⁴/24.
    """

    def __init__(self, field: EffectiveField, m: Floats) -> None:
        nodes = len(m)
        links = sparse.coo_array((nodes, nodes) if (scalar := field.couplings.scalar) is None else scalar)
        # Antiferromagnetic links join layers, and stand for no gradient.
        strengths = np.maximum(links.data, 0)
        squared_angles = ((m[links.row] - m[links.col]) ** 2).sum(axis=1)
        squared_lengths = ((field.space.positions[links.row] - field.space.positions[links.col]) ** 2).sum(axis=1)
        self._errors = np.bincount(links.row, strengths * squared_angles**2 * (squared_lengths > 0), nodes) / 24
        # The mean squared length of the links along which m turns.
        twists = strengths * squared_angles
        totals = np.bincount(links.row, twists, nodes)
        self._coarseness = np.bincount(links.row, twists * squared_lengths, nodes) / np.where(totals > 0, totals, 1)
        self._moments = field.space.moments

    def affects(self, profile: Numbers, curvature: float) -> bool:
        """On a lattice all nodes are alike, and the error pins only where it outweighs the mode's own curvature."""
        weights = self._moments * (abs(profile) ** 2).sum(axis=1)
        error = np.average(self._errors, weights=weights)
        if not error > _SHARE * curvature:
            return False
        weights *= self._errors
        typical = np.average(self._coarseness, weights=weights)
        spread = np.sqrt(np.average((self._coarseness / typical - 1) ** 2, weights=weights))
        return bool(spread > _ALIKE or error > curvature)
