"""The longest wave of the stray field in a lattice that fills space.

Its kernel 1/k² grows without end as k shrinks, which single precision cannot follow. So the grid carries only the
Gaussians up to `WIDEST`, and the rest act here on the mean of M. At k = 0 the field is that of the sample's shape.
"""

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.lattice.gaussians import LONGEST_WAVE, STEP, times_between

WIDEST = 100.0  # periods; wider Gaussians feel only waves so long that the nodes' moments give their mean to 1e-5


def left_out(k: Floats, last_time: float) -> Floats:
    """The tensor N (3, 3) of the Gaussians after that time, in the units of k ≠ 0."""
    times = last_time * 2 * times_between(1.0, LONGEST_WAVE)[1:]
    return np.outer(k, k) * float((STEP * times * np.exp(-np.minimum(times * (k @ k), 300.0))).sum())


def mean_field(space: Space, N: Floats, m: Numbers, k: Floats | None = None) -> Numbers:
    """H = −N ⟨M⟩ at the unknowns, with the mean over the whole cell. For a Bloch wave it is that of the envelope."""
    shares = space.moments / space.period.prod()
    if k is None:
        return -N @ np.einsum("i,ij->j", shares, m)
    phases = np.exp(1j * (space.positions @ k))
    return np.outer(phases, -N @ np.einsum("i,ij->j", shares * phases.conj(), m))
