"""What a tolerance asks of the near part."""

import math
from typing import NamedTuple

import numpy as np

from femllg.inputs.settings import demag_tolerance
from femllg.numerics.arrays import Floats

_CALIBRATED_AT = 1e-3  # the tolerance at which the reaches below were measured


class Accuracy(NamedTuple):
    """Two elements are near when their centroids are closer than the sum of their reaches.

    The odd digits keep regular meshes off the thresholds, where rounding would decide.
    """

    spacings: float  # an element reaches so many grid spacings ...
    radii: float  # ... or so many of its own radii, if that is more
    closeness: tuple[float, float, float]  # closed forms within so many radii, for pairs with 0, 1 and 2 faces
    refinement: int  # of the quadrature for those pairs
    faint: float  # a face where Ms falls by less than this fraction gets less care

    @property
    def taper(self) -> float:
        """The last part of a pair's reach, in spacings, over which its correction fades."""
        return 0.5 * self.spacings - 0.4 if self.spacings > 1.2 else 0.2

    def widened(self, factor: float) -> "Accuracy":
        return self._replace(spacings=self.spacings * factor)

    def reach(self, radius: Floats, contrast: Floats | float = 1.0) -> Floats:
        """Each element's reach from its radius, both in spacings, and from the relative fall of Ms across it."""
        care = np.clip(np.sqrt(contrast / self.faint), 0.45, 1.0)
        return np.maximum(self.spacings, self.radii * radius) * care


def accuracy_for(tolerance: float) -> Accuracy:
    """The settings that keep the energy of a smooth state within about `tolerance` of the exact Galerkin value."""
    tighter = _CALIBRATED_AT / demag_tolerance(tolerance)
    # The grid's error falls as about the fourth power of distance, and the plain quadrature's faster.
    grid, plain = max(tighter**0.22, 0.8), max(tighter**0.13, 1.0)
    return Accuracy(
        spacings=1.313 * grid,
        radii=1.257 * plain,
        closeness=(1.313 * plain, 2.113 * plain, 2.113 * plain),
        refinement=max(math.ceil(math.log10(tighter) - 0.31), 0),
        faint=0.237 / tighter**0.5,
    )
