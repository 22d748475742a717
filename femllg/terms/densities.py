"""Where a term's energy lies. Corner energies (cells, 4) are in joules, and sum to the term's energy."""

from collections.abc import Callable

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats

_RAY_POINTS = 4  # of Gauss's rule, which is then exact for energies up to the eighth power of m


def lumped(space: Space, densities: Floats) -> Floats:
    """The corner energies of densities in J/m³, given at the corners (cells, 4) or by cell (cells, 1)."""
    return np.broadcast_to(densities * (space.mesh.volumes / 4)[:, None], space.cells.shape)


def shared_out(space: Space, by_node: Floats, strength: Floats) -> Floats:
    """The corner energies of nodal ones. A node's cells share its energy by their volume times their `strength`."""
    weights = space.lump(strength)
    return lumped(space, strength[:, None] * (by_node / np.where(weights > 0, weights, 1.0))[space.cells])


def in_field(space: Space, m: Floats, H: Floats) -> Floats:
    """−μ0 μ_i m_i·H_i for each node."""
    return -MU0 * space.moments * np.einsum("ij,ij->i", m, H)


def work(space: Space, add_field: Callable[[Floats, float, Floats], None], m: Floats, t: float) -> Floats:
    """The work done on each node as the magnetisation grows from zero to m. Of any energy, it sums to E(m) − E(0)."""
    mean = np.zeros_like(m)
    for abscissa, weight in zip(*np.polynomial.legendre.leggauss(_RAY_POINTS), strict=True):
        H = np.zeros_like(m)
        add_field((abscissa + 1) / 2 * m, t, H)
        mean += weight / 2 * H
    return in_field(space, m, mean)


def gradients(space: Space, m: Floats) -> Floats:
    """∂m_b/∂x_a in each cell, (cells, a, b)."""
    corners = m[space.cells]
    return space.inverse_edges @ (corners[:, 1:] - corners[:, :1])
