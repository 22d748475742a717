"""Numbers that the reference problems read off their tables."""

import math

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.output.table import Table


def mean_m(table: Table) -> Floats:
    """⟨m⟩ by row, (rows, 3)."""
    return np.column_stack([table["mx"], table["my"], table["mz"]])


def first_zero(x: Floats, y: Floats) -> float:
    """The x at which y first changes sign, by linear interpolation; NaN if it never does."""
    changes = np.flatnonzero(np.sign(y[1:]) != np.sign(y[:-1]))
    if not len(changes):
        return math.nan
    k = changes[0]
    return float(x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1]))


def energy_drift(table: Table) -> float:
    """The largest change of the total energy, relative to its first value."""
    energy = table["E_total"]
    return float(np.abs(energy / energy[0] - 1).max())
