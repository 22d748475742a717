"""The diagram of first-order reversal curves.

The curves share one grid of evenly spaced, falling fields. Curve k turns at field k and is measured at the fields
k, k − 1, … 0. Their points are listed one curve after another, so that curve k begins at point k (k + 1)/2.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats


class Diagram(NamedTuple):
    """Cell (k, j) lies between the reversal fields k and k + 1, and between the fields j and j + 1."""

    coercivity: Floats  # (H − H_reversal)/2 at the cells' corners, in A/m
    bias: Floats  # (H + H_reversal)/2, likewise
    density: Floats  # in each cell; not a number where the field lies below the reversal field


def first_point(branch: int) -> int:
    return branch * (branch + 1) // 2


def branch_of(point: int) -> int:
    """The curve to which a point belongs, which is also the number of whole curves before it."""
    return (math.isqrt(8 * point + 1) - 1) // 2


def forc_diagram(fields: Floats, magnetisation: Floats) -> Diagram:
    """ρ = −½ ∂²M/∂H_reversal ∂H as the mixed difference over each cell, from the whole curves among these points.

    Nothing is smoothed, since a simulation has no noise. So a switch of a moment M lies in one cell, with ρ ΔH² = M.
    """
    count = branch_of(len(magnetisation))
    grid = np.full((count, count), np.nan)
    for branch in range(count):
        grid[branch, branch::-1] = magnetisation[first_point(branch) : first_point(branch + 1)]
    density = -np.diff(np.diff(grid, axis=0), axis=1) / (2 * (fields[0] - fields[1]) ** 2)
    field, reversal = np.meshgrid(fields[:count], fields[:count])
    return Diagram((field - reversal) / 2, (field + reversal) / 2, density)
