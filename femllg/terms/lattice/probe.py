"""The field of the whole lattice at any points.

The nearest copies of the cell act one by one, through the probe of an open mesh. All others act through dipoles at the
Chebyshev points of the cell's box, whose Gaussians are summed along each axis.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.terms.lattice.gaussians import STEP, gaussians, row_sums, times_between

_CHEBYSHEV = np.cos(np.pi * (np.arange(5) + 0.5) / 5)  # five give 1e-4 of a copy that is one box away
_LAGRANGE = np.linalg.inv(np.vander(_CHEBYSHEV))  # a column holds one point's polynomial
_GAUSS = (5 - math.sqrt(5)) / 20 + np.eye(4) / math.sqrt(5)  # the rule of degree two in a tetrahedron
_NARROWEST = 1 / 7  # of the distance to the first far copy: a narrower Gaussian is below 1e-10 there
_WIDEST = 1e6  # of that distance: wider ones hold less than the inverse of this of a sheet's field
_PLACES_A_CALL = 2**20  # bounds the memory
_POINTS_A_PASS = 256
_CELLS_A_PASS = 16384


def lattice_field(space: Space, m: Floats, points: Floats, of_one_cell: Callable[[Floats], Floats]) -> Floats:
    """H (k, 3) in A/m at points (k, 3) in metres. With three periodic axes its mean is zero."""
    period = space.period
    low, high = space.mesh.positions.min(axis=0), space.mesh.positions.max(axis=0)
    centre, half = (low + high) / 2, (high - low) / 2
    pitch = np.where(period > 0, period, np.inf)
    points = points - period * np.rint((points - centre) / pitch)
    counts = np.ceil(2 * half.max() / pitch).astype(int)
    shifts = period * np.array(list(product(*(range(-count, count + 1) for count in counts))))
    H = np.zeros(points.shape)
    for some in np.array_split(shifts, min(len(shifts) * len(points) // _PLACES_A_CALL + 1, len(shifts))):
        H += of_one_cell((points - some[:, None]).reshape(-1, 3)).reshape(len(some), -1, 3).sum(axis=0)

    unit = float((counts * period)[period > 0].min())
    dipoles = _dipoles(space, m, centre, half) / unit**3
    apart = ((points - centre)[:, :, None] - half[:, None] * _CHEBYSHEV) / unit
    for start in range(0, len(points), _POINTS_A_PASS):
        part = slice(start, start + _POINTS_A_PASS)
        H[part] += _of_far_copies(dipoles, apart[part], period / unit, counts)
    return H


def _dipoles(space: Space, m: Floats, centre: Floats, half: Floats) -> Floats:
    """The moments (5, 5, 5, 3) in A·m² at the Chebyshev points."""
    mesh = space.mesh
    dipoles = np.zeros((len(_CHEBYSHEV),) * 3 + (3,))
    for start in range(0, len(mesh.cells), _CELLS_A_PASS):
        part = slice(start, start + _CELLS_A_PASS)
        places = ((_GAUSS @ mesh.positions[mesh.cells[part]]).reshape(-1, 3) - centre) / half
        moments = (space.Ms[part] * mesh.volumes[part] / 4)[:, None, None] * (_GAUSS @ m[space.cells[part]])
        x, y, z = (np.vander(along, len(_CHEBYSHEV)) @ _LAGRANGE for along in places.T)
        dipoles += np.einsum("pa,pb,pc,pi->abci", x, y, z, moments.reshape(-1, 3), optimize=True)
    return dipoles


def _of_far_copies(dipoles: Floats, apart: Floats, period: Floats, counts: Floats) -> Floats:
    """`apart` (points, 3, 5) leads from the Chebyshev points to each point, along each axis."""
    times = times_between(_NARROWEST, _WIDEST)
    whole = []
    nearest = []
    for axis, x in enumerate(apart.transpose(1, 0, 2)):
        shape = 3, len(times), *x.shape
        whole.append(row_sums(x.ravel(), times, 2, period[axis]).real.reshape(shape))
        shifts = period[axis] * np.arange(-counts[axis], counts[axis] + 1)
        nearest.append(sum((gaussians(x - shift, times, 2) for shift in shifts), np.zeros(shape)))
    H = np.zeros((len(apart), 3))
    for i, j in product(range(3), repeat=2):
        orders = np.bincount([i, j], minlength=3)
        for sign, sums in ((1, whole), (-1, nearest)):
            x, y, z = (along[order] for along, order in zip(sums, orders, strict=True))
            lines = (z @ dipoles[..., j].reshape(-1, len(_CHEBYSHEV)).T).reshape(*x.shape, -1)
            H[:, i] += sign * np.einsum("t,tpa,tpa->p", STEP * times, x, np.einsum("tpab,tpb->tpa", lines, y))
    return H
