"""One cell of a lattice as the near part sees it: on a grid that divides the period, with the copies in its reach."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.accuracy import Accuracy
from femllg.terms.demag.charges import NO_CLUSTER, Charges
from femllg.terms.demag.flatness import cluster_spheres
from femllg.terms.demag.grid import Grid, grid_around
from femllg.terms.demag.plan import Estimator, Plan, Sites, in_order
from femllg.terms.demag.regular import lattice_of
from femllg.terms.lattice.axes import Axis
from femllg.terms.lattice.copies import Copies, distinct, half_halo

_LEAST_STRETCH = 0.93  # of a spacing, for a step of the grid. The kernel is then as exact as on even steps.
_SPACING_RANGE = 1.31  # the most by which the best spacing is changed for a quicker grid
_SLOW_LENGTH = 1.15  # the cost of a grid with a large prime factor, over that of one without
_MOST_DISTINCT = 0.6  # a grid counts as in step with a regular mesh if no more than this share of rows is left
_OFF_WHOLE = 1e-9  # steps


class Halo(NamedTuple):
    """The cell's own elements, and after them their copies."""

    points: Floats
    nodes: Copies  # the node of the lattice that each of the points is
    charges: Charges
    labels: Ints  # 1 for a copy, so that pairs of copies are left out


def periodic_plan(sites: Sites, accuracy: Accuracy, period: Floats) -> Plan:
    """One grid, whose axes are those of the lattice."""
    extent = np.ptp(sites.points, axis=0)
    endless = (period > 0) & (period < 2 * extent)  # the thinnest of the other axes must come second; see `grid`
    estimator = Estimator(sites, accuracy, in_order(np.eye(3), extent + endless * extent.max()))
    pitches = abs(estimator.frame) @ period
    spacings = _dividing(pitches[pitches > 0], estimator.single_grid()[0])
    works = list(map(estimator.work, spacings, estimator.blocks(spacings)))
    regular = lattice_of(estimator.turned)
    options = []
    for spacing, work in zip(spacings.tolist(), works, strict=True):
        steps = np.ceil(pitches / spacing - _OFF_WHOLE).astype(int)
        stretch = np.where(steps > 0, pitches / (spacing * steps.clip(1)), 1.0)
        stretch[abs(stretch - 1) < _OFF_WHOLE] = 1
        own = estimator.accuracy_at(spacing)
        depth = 2 * max(own.spacings * spacing, own.radii * estimator.radius) + estimator.radius
        in_step = regular is not None and regular.distinct_share(spacing * stretch, depth) <= _MOST_DISTINCT
        slow = sum(fft.next_fast_len(count) != count for count in steps[steps > 0].tolist())
        grid = grid_around(sites.points, estimator.frame, spacing, tuple(stretch.tolist()))
        options.append((not in_step, work.cost * _SLOW_LENGTH**slow, Plan(grid, own, [], work, in_step, 1.0)))
    return min(options, key=lambda option: option[:2])[2]


def _dividing(pitches: Floats, best: float) -> Floats:
    """The spacings near the best, in rising order, that nearly divide all the pitches. Failing those, finer ones."""
    while True:
        low, high = best / _SPACING_RANGE, best * _SPACING_RANGE
        counts = [np.arange(math.ceil(pitch / high), math.floor(pitch / low) + 1) for pitch in pitches]
        spacings = np.unique(np.concatenate([pitch / some for pitch, some in zip(pitches, counts, strict=True)]))
        steps = pitches / spacings[:, None]
        fitting = spacings[(steps / np.ceil(steps - _OFF_WHOLE) >= _LEAST_STRETCH).all(axis=1)]
        if len(fitting):
            return fitting
        best /= _SPACING_RANGE


def axes_of(grid: Grid, period: Floats) -> list[Axis]:
    steps = grid.spacing * np.array(grid.stretch)
    counts = np.rint(abs(grid.frame) @ period / steps).astype(int)
    return list(map(Axis, grid.shape, steps.tolist(), counts.tolist()))


def with_halo(points: Floats, nodes: Copies, charges: Charges, plan: Plan, period: Floats) -> Halo:
    """`nodes` says which node of the lattice each of the cell's points is."""
    spacing = plan.grid.spacing
    spheres = cluster_spheres(points, charges)
    reach = spacing * plan.accuracy.reach(spheres[:, 3:] / spacing)
    low, high = spheres[:, :3] - reach, spheres[:, :3] + reach
    # The members of a prism must be treated alike, and so are copied together.
    in_prism = (charges.cluster != NO_CLUSTER) & ~charges.in_patch
    prism = charges.cluster[in_prism]
    for corner, extreme in ((low, np.minimum), (high, np.maximum)):
        shared = np.zeros((charges.cluster.max() + 1, 3))
        shared[prism] = corner[in_prism]
        extreme.at(shared, prism, corner[in_prism])
        corner[in_prism] = shared[prism]
    copied = half_halo(low, high, period)

    element = np.append(np.arange(len(charges.nodes)), copied.origin)
    shifts = np.concatenate([np.zeros((len(charges.nodes), 3), int), copied.shifts])
    whole = charges.take(element)
    # Each copy of a prism is a cluster of its own, while a patch runs on through all copies.
    prisms = np.flatnonzero(in_prism[element])
    if len(prisms):
        whole.cluster[prisms] = charges.cluster.max() + 1 + distinct(whole.cluster[prisms], shifts[prisms])[1]

    corners = whole.nodes[len(charges.nodes) :]
    origin = np.append(nodes.origin, nodes.origin[corners])
    moved = np.concatenate([nodes.shifts, (nodes.shifts[corners] + copied.shifts[:, None]).reshape(-1, 3)])
    every, index = distinct(origin, moved)
    places = np.empty((len(every.origin), 3))
    places[index[len(points) :]] = (points[corners] + (copied.shifts * period)[:, None]).reshape(-1, 3)
    places[index[: len(points)]] = points
    renumbered = np.concatenate([index[charges.nodes], index[len(points) :].reshape(-1, 4)]).astype(np.int32)
    labels = (np.arange(len(element)) >= len(charges.nodes)).astype(np.int32)
    return Halo(places, every, whole._replace(nodes=renumbered), labels)
