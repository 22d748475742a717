"""The Biot–Savart field of a rectangular bar with a uniform current, in closed form."""

from itertools import product

import numpy as np

from femllg.numerics.arrays import Floats


def bar_field(low: Floats, high: Floats, j: Floats, points: Floats) -> Floats:
    """H (k, 3) at any points (k, 3), of the current density j (3,) in the box between two corners."""
    integral = np.zeros(np.shape(points))  # ∫ r/|r|³ dV, as in the gravity of a prism
    for ends in product((0, 1), repeat=3):
        offset = np.where(ends, high, low) - points
        r = np.linalg.norm(offset, axis=1)
        for axis in range(3):
            a, b, c = np.roll(offset, -axis, axis=1).T
            with np.errstate(all="ignore"):  # where a term is undefined, its factor is zero
                terms = b * np.arcsinh(c / np.hypot(a, b)), c * np.arcsinh(b / np.hypot(a, c))
                corner = np.nan_to_num([*terms, -a * np.arctan(b * c / (a * r))]).sum(axis=0)
            integral[:, axis] -= (-1) ** sum(ends) * corner
    return np.cross(j, integral) / (4 * np.pi)
