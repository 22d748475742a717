"""Seeks a saddle only when the lowest curvature may have come near zero."""

from typing import ClassVar

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal, Saved
from femllg.statics.landscape import Landscape
from femllg.statics.saddle import softest_mode

_SPENT = 0.5  # the share of the last curvature that may be used up before the next search
_SETTLED = 0.02  # the share by which a search may undercut the last, beyond what the state's change explains


class SaddleWatch(Saved):
    """By Weyl's inequality an eigenvalue moves no further than its operator does.

    The second derivative changes with the field along m, and with the turn of m times the fields that hold it. So one
    search vouches for the states nearby. A search only ever errs upwards, and is trusted once a second bears it out.
    """

    saved: ClassVar[Entries] = {
        "curvature": "curvature",
        "trusted": "_trusted",
        "m": Nodal("_m"),
        "along": Nodal("_along", axis=-1),
    }

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self.curvature = 0.0  # A/m, as the last search found it
        self._trusted = False
        self._m = np.zeros(landscape.weights.shape)  # the state of that search,
        self._along = np.zeros(len(self._m))  # and its field along m

    def finds_saddle(self, m: Floats, H: Floats, mode: Floats, flat: float) -> bool:
        """Whether m, whose field is H, has a curvature below −`flat`. If so, `mode` receives its direction."""
        along = np.einsum("ij,ij->i", m, H)
        turn = np.linalg.norm(m - self._m, axis=1)
        change = float((abs(along - self._along) + 2 * self._landscape.stiffness * turn).max())
        if self._trusted and change < _SPENT * self.curvature:
            return False
        found = softest_mode(self._landscape, m, H, mode, flat)
        self._trusted = change < self.curvature and found > (1 - _SETTLED) * self.curvature - change
        self.curvature = found
        self._m[:] = m
        self._along[:] = along
        return found < -flat
