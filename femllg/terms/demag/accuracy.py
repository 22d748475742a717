"""What a tolerance asks of the near part.

The lengths below are settings, not fits: each trades work against error, and benchmarks/stray_accuracy.py measures the
errors that they leave. Their odd last digits keep regular meshes off the thresholds, where rounding would decide.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.inputs.settings import demag_tolerance
from femllg.numerics.arrays import Floats

_CALIBRATED_AT = 1e-3  # the tolerance to which the next six belong
_SPACINGS = 1.313  # twice this is where the grid's 1/r is good to that tolerance
_RADII = 1.257  # and twice this where the plain quadrature's is
_CLOSE_CELLS = 1.313  # radii; takes in the cells that share a face or an edge
_CLOSE_FACES = 2.113  # radii; over two, so that it takes in all that touch
_CLOSE_CLUSTERS = 2.013  # radii; likewise, and less because pairs.py hands over gradually beyond it
STRONG_CONTRAST = 0.237  # a face's error goes as the square of its contrast, so here it is a twentieth of a surface's

_GRID_POWER = 0.22  # the grid's error falls as about the 4.5th power of distance
_QUADRATURE_POWER = 0.13  # and the plain quadrature's as about the eighth
_LEAST_REACH = 0.8  # of `_SPACINGS`: a pair must reach past two spacings, within which the grid's kernel is not 1/r
_FAINTEST_REACH = 0.45  # of a full reach: even the faintest face is corrected for the elements that overlap it
_UNCORRECTED = 0.8  # spacings of a pair's reach, less than a window's width, that `taper` leaves out of account
_LEAST_TAPER = 0.2  # spacings


class Closeness(NamedTuple):
    """Closed forms are used within so many radii of the larger element."""

    cells: float  # for two cells, or if either is a faint face
    faces: float  # if either is any other face
    cluster: float  # if the source belongs to a cluster of flat cells


class Accuracy(NamedTuple):
    """Two elements are near when their centres are closer than the sum of their reaches."""

    spacings: float  # an element reaches so many grid spacings ...
    radii: float  # ... or so many of its own radii, if that is more
    closeness: Closeness
    refinement: int  # of the quadrature for close pairs
    faint: float  # a face where Ms falls by less than this fraction has a shorter reach

    @property
    def taper(self) -> float:
        """The last part of a pair's reach, in spacings, over which its correction fades."""
        return max((self.spacings - _UNCORRECTED) / 2, _LEAST_TAPER)

    def widened(self, factor: float) -> "Accuracy":
        return self._replace(spacings=self.spacings * factor)

    def reach(self, radius: Floats, contrast: Floats | float = 1.0) -> Floats:
        """Each element's reach from its radius, both in spacings, and from the relative fall of Ms across it."""
        share = np.clip(np.sqrt(contrast / self.faint), _FAINTEST_REACH, 1.0)
        return np.maximum(self.spacings, self.radii * radius) * share


def accuracy_for(tolerance: float) -> Accuracy:
    """The settings that keep the energy of a smooth state within about `tolerance` of the exact Galerkin value."""
    tighter = _CALIBRATED_AT / demag_tolerance(tolerance)
    for_grid = max(tighter**_GRID_POWER, _LEAST_REACH)
    for_quadrature = max(tighter**_QUADRATURE_POWER, 1.0)
    return Accuracy(
        spacings=_SPACINGS * for_grid,
        radii=_RADII * for_quadrature,
        closeness=Closeness(*(radii * for_quadrature for radii in (_CLOSE_CELLS, _CLOSE_FACES, _CLOSE_CLUSTERS))),
        refinement=max(math.ceil(math.log10(tighter / 2.04)), 0),  # a step a decade, from just under half the default
        faint=STRONG_CONTRAST / math.sqrt(tighter),
    )
