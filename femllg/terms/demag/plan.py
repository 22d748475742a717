"""The choice of grids, from counted work.

A fine grid makes the FFT dear and a coarse one the near part. Where no single spacing serves (a graded mesh, distant
bodies, a thin ring), groups of nodes get finer grids of their own, and the coarse grid carries only what passes between
groups. Nothing here depends on a measured time or on how nodes are numbered.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.accuracy import Accuracy
from femllg.terms.demag.convolution import convolution_cost
from femllg.terms.demag.grid import ORDER, SKEW, Grid, grid_around, shape_for
from femllg.terms.demag.regular import lattice_of

# Every number here steers only which grid is chosen, or when the reach is widened. Odd last digits keep regular meshes
# off the thresholds, where rounding would decide.

# Rough nanoseconds an evaluation, each with its share of the set-up; benchmarks/stray_field.py times the kernels.
_BLOCK_COST = 3.0
_WINDOW_POINT_COST = 1.2
_GRID_COST = 4e4  # of calling one more grid's kernels

# Counting the work, with lengths in cell radii.
_SAMPLES = 96  # nodes around which blocks are counted, which gives their number to about a tenth
_NODE_TO_CENTRE = 0.55  # how much nearer than a node the nearest centre of its elements is, on average
_RADIUS_MARGIN = 1.013  # keeps the count off the threshold
_WINDOW_WIDTH = 1.7  # across the quadrature points around a node, which stop short of the two radii of its cells

# The spacings that are tried.
_FINEST_SPACING = 0.5513  # median cell radii; below about this, the radii set the reach and a finer grid gains nothing
_LEAST_RANGE = 2.1  # the coarsest over the finest, even for a body of a few cells
_SPACING_STEP = 1.07  # from one to the next: a fifth more or fewer grid points
_REACHES_ALONG_BODY = 18  # at least; on a coarser grid, bodies at its two ends would feel its error

_MOST_DISTINCT = 0.6  # a grid is brought in step with a lattice if no more than this share of rows is then left

# Turning the grid.
_DISTINCT_AXES = 0.01  # principal moments that differ by less than this fraction define no axis
_TURN_GAIN = 0.77  # the principal axes are taken if they shrink the bounding box to this fraction

# Widening the reach.
_WIDEST = 1.47  # the most: the grid's error then falls about fivefold
_THIN_WALL = 2.53  # a mean thickness 2V/A below so many cell radii, which is about two cells, makes a wall thin
_FLAT_FILM = 0.71  # with this share of its area on the grid's two outer planes, a body is one film, and is not widened
_ON_PLANE = 0.999  # of the way from the middle to an outer plane

# Groups on finer grids.
_SMALLEST_GROUP = 200  # nodes: among fewer, all pairs cost less than a grid
_GROUP_GAIN = 0.7  # groups must cut the cost to this fraction, since its estimate is rough
_GRADED = 1.61  # groups are tried if the spacing exceeds the finest tenth of the cells' radii by this factor ...
_EMPTY_GRID = 0.5  # ... or if the convolution takes this share of the work
_REACHES_ALONG_GROUPS = 17.3  # `_REACHES_ALONG_BODY` for the coarsest shared grid, moved off that whole number
_COARSE_STEP = 1.6  # from one shared spacing to the next: four times the grid points
_COARSE_TRIES = 12
_FINE_BESIDE_GRID = 2.31  # a node may join a group if the spacing exceeds its cells' radius by this factor
_TILINGS = (1, 4, 8)  # tiles along the body's length, into which connected clumps are cut
_BIN_SHIFT = 0.0137  # spacings; keeps a regular mesh's nodes off the borders of the bins
_TILE_SHRINK = 0.9973  # and off those of the tiles


class Sites(NamedTuple):
    """The nodes as a plan sees them."""

    points: Floats
    radii: Floats  # the mean over the cells at each
    lumped: Floats  # ∫ Ms φ dV
    areas: Floats  # ∫ [Ms] φ dS over the charged faces, each weighted by the square of its contrast

    def take(self, which: Ints) -> "Sites":
        return Sites(*(array[which] for array in self))


class Work(NamedTuple):
    blocks: float
    window_points: float
    grid_points: float
    convolutions: float  # their cost

    @property
    def cost(self) -> float:
        return _BLOCK_COST * self.blocks + _WINDOW_POINT_COST * self.window_points + self.convolutions

    def plus(self, other: "Work") -> "Work":
        return Work(*np.add(self, other))


def _grid_work(extent: Floats) -> Work:
    shape = shape_for(extent)
    return Work(0, 0, float(math.prod(shape)), convolution_cost(shape) + _GRID_COST)


class Plan(NamedTuple):
    grid: Grid
    accuracy: Accuracy
    groups: list[tuple[Ints, "Plan"]]  # the nodes of each, and its own plan
    work: Work  # on this grid
    in_step: bool  # with a lattice of nodes, so that repeated rows are worth seeking; never with groups
    distinct: float  # about the most that the share of rows can be which repeat no other

    @property
    def total(self) -> Work:
        work = self.work
        for _, plan in self.groups:
            work = work.plus(plan.total)
        return work


def _frame(points: Floats) -> Floats:
    """Axes for a small grid: the given ones, or the principal ones of a tilted body. Middle, shortest, longest."""
    centred = points - points.mean(axis=0)
    spread, vectors = np.linalg.eigh(np.einsum("ki,kj->ij", centred, centred))
    gaps = np.diff(spread) / spread[1:].clip(1e-9 * spread[2])
    frames = [np.eye(3)]
    if gaps.min() > _DISTINCT_AXES:
        frames.append(vectors.T)
    elif gaps.max() > _DISTINCT_AXES:
        # Two principal axes are a matter of rounding, so take them from the given axes.
        axis = vectors[:, 0 if gaps[0] > gaps[1] else 2]
        second = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis) + 1e-3 * SKEW)])
        second /= np.linalg.norm(second)
        frames.append(np.array([axis, second, np.cross(axis, second)]))
    extents = [np.ptp(np.einsum("ij,kj->ki", frame, points), axis=0) for frame in frames]
    best = int(extents[-1].prod() < _TURN_GAIN * extents[0].prod())
    return in_order(frames[best], extents[best])


def in_order(frame: Floats, extents: Floats) -> Floats:
    """The axes of a frame by the body's extents along them: middle, shortest, longest."""
    frame = frame[np.argsort(extents * (1 + 1e-6 * np.arange(3)))[[1, 0, 2]]]
    frame = frame * np.sign(frame @ SKEW)[:, None]
    frame[1] *= np.sign(np.linalg.det(frame))  # a mirror would turn the cells inside out
    return frame


class Estimator:
    """Estimates of the work that some nodes make."""

    def __init__(self, sites: Sites, accuracy: Accuracy, frame: Floats | None = None) -> None:
        self.points = sites.points
        self.radii = sites.radii
        self.accuracy = accuracy
        self.frame = _frame(self.points) if frame is None else frame
        self.turned = np.einsum("ij,kj->ki", self.frame, self.points)
        self.turned -= self.turned.min(axis=0)
        self.extent = self.turned.max(axis=0)
        order = np.argsort(np.einsum("ki,i->k", self.turned, SKEW))
        count = min(_SAMPLES, len(order) // 32 + 4)
        self.samples = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
        self.radius = float(np.median(self.radii))
        least = _FINEST_SPACING * self.radius
        most = max(self.extent.max() / (_REACHES_ALONG_BODY * accuracy.spacings), _LEAST_RANGE * least)
        self.spacings = least * _SPACING_STEP ** np.arange(math.log(most / least) / math.log(_SPACING_STEP))
        # The two faces of a thin wall all but cancel, and their errors do not, unless the grid is placed for them.
        outermost = np.abs(2 * self.turned[:, 1] - self.extent[1]) > _ON_PLANE * self.extent[1]
        area = sites.areas.sum()
        thin = 2 * sites.lumped.sum() < _THIN_WALL * self.radius * area
        self.thin_walled = thin and sites.areas[outermost].sum() < _FLAT_FILM * area

    def accuracy_at(self, spacing: float, grouped: bool = False) -> Accuracy:
        """Elements much smaller than the spacing do not average the grid's error away, so they too reach farther."""
        factor = min(max(spacing / self.radius, 1.0) ** 0.5, _WIDEST)
        return self.accuracy.widened(_WIDEST if grouped or self.thin_walled else factor)

    def blocks(self, spacings: Floats, labels: Ints | None = None) -> Floats:
        """The near part's size for each spacing, counted around some nodes."""
        floors = np.array([spacing * self.accuracy_at(spacing, labels is not None).spacings for spacing in spacings])
        x, y, z = self.turned.T.copy()
        own = _RADIUS_MARGIN * self.accuracy.radii * self.radii
        counts = np.zeros(len(spacings))
        for i in self.samples:
            # What is left of the distance to each node for its reach to cover, at each spacing.
            gaps = np.sqrt((x - x[i]) ** 2 + (y - y[i]) ** 2 + (z - z[i]) ** 2)
            gaps -= _NODE_TO_CENTRE * (self.radii + self.radii[i])
            reaches = np.maximum(floors, own[i])
            near = gaps < reaches[-1] + np.maximum(floors[-1], own)
            if labels is not None and labels[i]:
                near &= labels != labels[i]
            gaps = gaps[near]
            first = np.minimum(np.searchsorted(reaches + floors, gaps), np.searchsorted(reaches, gaps - own[near]))
            counts += np.cumsum(np.bincount(first, minlength=len(counts) + 1))[:-1]
        return counts * len(x) / (2 * len(self.samples))

    def work(self, spacing: float, blocks: float) -> Work:
        extent = self.extent / spacing
        widths = _WINDOW_WIDTH * self.radii[self.samples, None] / spacing + ORDER
        windows = np.minimum(widths, shape_for(extent)).prod(axis=1)
        return _grid_work(extent).plus(Work(blocks, windows.mean() * len(self.points), 0, 0))

    def single_grid(self) -> tuple[float, Work]:
        """The best spacing for one grid, and its work."""
        options = map(self.work, self.spacings, self.blocks(self.spacings))
        return min(zip(self.spacings, options, strict=True), key=lambda option: option[1].cost)

    def in_step(self, spacing: float) -> tuple[float, float, Work] | None:
        """The nearby spacing at which most rows repeat, the share of those that do not, and the work."""
        lattice = lattice_of(self.turned)
        if lattice is None:
            return None
        options = []
        for nearby in lattice.spacings_near(spacing):
            reach = max(self.accuracy_at(nearby).spacings * nearby, self.accuracy.radii * self.radius)
            options.append((lattice.distinct_share(nearby, 2 * reach + self.radius), nearby))
        share, best = min(options, default=(1.0, spacing))
        if share > _MOST_DISTINCT:
            return None
        return best, share, self.work(best, self.blocks(np.array([best]))[0])

    def groupings(self, spacing: float) -> Iterator[Ints]:
        """Labels for the nodes that are fine beside `spacing`: by connected clump, then by tiles of those."""
        fine = np.flatnonzero(self.radii < spacing / _FINE_BESIDE_GRID)
        if len(fine) < _SMALLEST_GROUP:
            return
        clumps = _clumps((self.turned[fine] / spacing + _BIN_SHIFT).astype(np.int64))
        for tiles in _TILINGS:
            tile = (self.turned[fine] * (tiles * _TILE_SHRINK / self.extent.max())).astype(np.int64)
            keys = np.column_stack([clumps, tile]) @ max(_TILINGS) ** np.arange(3, -1, -1)
            _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
            kept = (sizes >= _SMALLEST_GROUP) & (sizes < len(self.points))
            if kept.any():
                labels = np.zeros(len(self.points), np.int64)
                labels[fine] = (np.cumsum(kept) * kept)[group]
                yield labels


def _clumps(bins: Ints) -> Ints:
    """The connected component of each of (k, 3) bins, where bins that share a corner are joined."""
    from scipy.sparse import coo_array, csgraph

    strides = np.array([2**42, 2**21, 1])
    keys, bin_of = np.unique((bins + 1) @ strides, return_inverse=True)
    half_the_neighbours = np.array(list(itertools.product((-1, 0, 1), repeat=3)))[14:]
    wanted = keys[:, None] + half_the_neighbours @ strides
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    row, step = np.nonzero(keys[places] == wanted)
    graph = coo_array((np.ones(len(row)), (row, places[row, step])), shape=(len(keys),) * 2)
    return csgraph.connected_components(graph, directed=False)[1][bin_of].astype(np.int64)


def members(labels: Ints, count: int) -> list[Ints]:
    """The indices that carry each of the labels 0 … count."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count + 1))[:-1])


def make_plan(sites: Sites, accuracy: Accuracy) -> Plan:
    """The cheapest plan found."""
    estimator = Estimator(sites, accuracy)
    spacing, work = estimator.single_grid()
    best = _GROUP_GAIN * work.cost
    chosen: list[Ints] = []
    known: dict[bytes, float] = {}
    if spacing > _GRADED * np.quantile(sites.radii, 0.1) or work.convolutions > _EMPTY_GRID * work.cost:
        top = estimator.extent.max() / (_REACHES_ALONG_GROUPS * accuracy.spacings)
        for coarse in top / _COARSE_STEP ** np.arange(_COARSE_TRIES):
            if estimator.work(coarse, 0).cost > best:
                break
            for labels in estimator.groupings(coarse):
                groups = members(labels, labels.max())[1:]
                if len(groups) * 2 * _GRID_COST > best:
                    continue
                shared = estimator.work(coarse, estimator.blocks(np.array([coarse]), labels)[0])
                # Each group is convolved once more, to take out what the coarse grid makes of it.
                for nodes in groups:
                    shared = shared.plus(_grid_work(np.ptp(estimator.turned[nodes], axis=0) / coarse))
                cost = shared.cost
                for nodes in groups:
                    if cost < best and nodes.tobytes() not in known:
                        known[nodes.tobytes()] = Estimator(sites.take(nodes), accuracy).single_grid()[1].cost
                    cost += known.get(nodes.tobytes(), math.inf)
                if cost < best:
                    best = cost
                    spacing = coarse
                    work = shared
                    chosen = groups
    plans = [(nodes, make_plan(sites.take(nodes), accuracy)) for nodes in chosen]
    stepped = None if chosen else estimator.in_step(spacing)
    distinct = 1.0
    if stepped:
        spacing, share, work = stepped
        if math.isclose(sites.lumped.sum(), estimator.extent.prod()):  # a full box of one material
            distinct = share
    return Plan(
        grid_around(sites.points, estimator.frame, float(spacing)),
        estimator.accuracy_at(spacing, bool(chosen)),
        plans,
        work,
        stepped is not None,
        distinct,
    )
