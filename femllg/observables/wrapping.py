"""Places on a periodic mesh, which are known only up to whole periods."""

import numpy as np

from femllg.mesh import Mesh
from femllg.mesh.lattice import nearest_copy, period_of
from femllg.numerics.arrays import Floats

_SLACK = 1e-9  # of the period: a place on the boundary belongs to the low end, however it is rounded


def into_cell(places: Floats, mesh: Mesh, axes: list[int]) -> Floats:
    """The copies of places (..., axes), in metres, that lie within a period from the magnet's low end."""
    period = period_of(mesh)[axes]
    ahead = places - mesh.positions.min(axis=0)[axes]
    return places - period * np.floor(ahead / np.where(period > 0, period, np.inf) + _SLACK)


def mean_place(places: Floats, mesh: Mesh, axes: list[int]) -> Floats:
    """The mean, within the cell, of places (k, axes) that lie near each other or near each other's copies."""
    return into_cell(places[0] + nearest_copy(places - places[0], period_of(mesh)[axes]).mean(axis=0), mesh, axes)
