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

# Rough costs in nanoseconds an evaluation, each with its share of the set-up.
_BLOCK, _WINDOW_POINT, _GRID = 3.0, 1.2, 4e4
_SMALLEST_GROUP = 200  # nodes: among fewer, all pairs cost less than a grid
_SAMPLES = 96
_WIDEST = 1.47  # the most by which the reach is widened where the grid's errors add up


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
        return _BLOCK * self.blocks + _WINDOW_POINT * self.window_points + self.convolutions

    def plus(self, other: "Work") -> "Work":
        return Work(*np.add(self, other))


def _grid_work(extent: Floats) -> Work:
    shape = shape_for(extent)
    return Work(0, 0, float(math.prod(shape)), convolution_cost(shape) + _GRID)


class Plan(NamedTuple):
    grid: Grid
    accuracy: Accuracy
    groups: list[tuple[Ints, "Plan"]]  # the nodes of each, and its own plan
    work: Work  # on this grid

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
    if gaps.min() > 0.01:
        frames.append(vectors.T)
    elif gaps.max() > 0.01:
        # Two principal axes are a matter of rounding, so take them from the given axes.
        axis = vectors[:, 0 if gaps[0] > gaps[1] else 2]
        second = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis) + 1e-3 * SKEW)])
        second /= np.linalg.norm(second)
        frames.append(np.array([axis, second, np.cross(axis, second)]))
    extents = [np.ptp(np.einsum("ij,kj->ki", frame, points), axis=0) for frame in frames]
    best = int(extents[-1].prod() < 0.77 * extents[0].prod())
    frame = frames[best][np.argsort(extents[best] * (1 + 1e-6 * np.arange(3)))[[1, 0, 2]]]
    frame = frame * np.sign(frame @ SKEW)[:, None]
    frame[1] *= np.sign(np.linalg.det(frame))  # a mirror would turn the cells inside out
    return frame


class _Body:
    """Estimates of the work that some nodes make."""

    def __init__(self, sites: Sites, accuracy: Accuracy) -> None:
        self.points, self.radii, self.accuracy = sites.points, sites.radii, accuracy
        self.frame = _frame(self.points)
        self.turned = np.einsum("ij,kj->ki", self.frame, self.points)
        self.turned -= self.turned.min(axis=0)
        self.extent = self.turned.max(axis=0)
        order = np.argsort(np.einsum("ki,i->k", self.turned, SKEW))
        count = min(_SAMPLES, len(order) // 32 + 4)
        self.samples = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
        self.radius = float(np.median(self.radii))
        # The grid must stay fine beside the whole, or bodies at its two ends would feel its error.
        least = 0.5513 * self.radius
        most = max(self.extent.max() / (18 * accuracy.spacings), 2.1 * least)
        self.spacings = least * 1.07 ** np.arange(math.log(most / least) / math.log(1.07))
        # The two faces of a thin wall all but cancel, and their errors do not, unless the grid is placed for them.
        outermost = np.abs(2 * self.turned[:, 1] - self.extent[1]) > 0.999 * self.extent[1]
        area = sites.areas.sum()
        self.thin_walled = (
            2 * sites.lumped.sum() < 2.53 * self.radius * area and sites.areas[outermost].sum() < 0.71 * area
        )

    def accuracy_at(self, spacing: float, grouped: bool = False) -> Accuracy:
        """Elements much smaller than the spacing do not average the grid's error away, so they too reach farther."""
        factor = min(max(spacing / self.radius, 1.0) ** 0.5, _WIDEST)
        return self.accuracy.widened(_WIDEST if grouped or self.thin_walled else factor)

    def blocks(self, spacings: Floats, labels: Ints | None = None) -> Floats:
        """The near part's size for each spacing, counted around some nodes."""
        floors = np.array([spacing * self.accuracy_at(spacing, labels is not None).spacings for spacing in spacings])
        x, y, z = self.turned.T.copy()
        own, counts = 1.013 * self.accuracy.radii * self.radii, np.zeros(len(spacings))
        for i in self.samples:
            # What is left of the distance to each node for its reach to cover, at each spacing.
            gaps = np.sqrt((x - x[i]) ** 2 + (y - y[i]) ** 2 + (z - z[i]) ** 2) - 0.55 * (self.radii + self.radii[i])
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
        windows = np.minimum(1.7 * self.radii[self.samples, None] / spacing + ORDER, shape_for(extent)).prod(axis=1)
        return _grid_work(extent).plus(Work(blocks, windows.mean() * len(self.points), 0, 0))

    def alone(self) -> tuple[float, Work]:
        """The best spacing for one grid, and its work."""
        options = map(self.work, self.spacings, self.blocks(self.spacings))
        return min(zip(self.spacings, options, strict=True), key=lambda option: option[1].cost)

    def groupings(self, spacing: float) -> Iterator[Ints]:
        """Labels for the nodes that are fine beside `spacing`: by connected clump, then by tiles of those."""
        fine = np.flatnonzero(self.radii < spacing / 2.31)
        if len(fine) < _SMALLEST_GROUP:
            return
        clumps = _clumps((self.turned[fine] / spacing + 0.0137).astype(np.int64))
        for tiles in (1, 4, 8):
            tile = (self.turned[fine] * (tiles * 0.9973 / self.extent.max())).astype(np.int64)
            keys = clumps * 512 + tile @ (64, 8, 1)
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
    wanted = keys[:, None] + np.array(list(itertools.product((-1, 0, 1), repeat=3)))[14:] @ strides
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    row, step = np.nonzero(keys[places] == wanted)
    graph = coo_array((np.ones(len(row)), (row, places[row, step])), shape=(len(keys),) * 2)
    return csgraph.connected_components(graph, directed=False)[1][bin_of].astype(np.int64)


def members(labels: Ints, count: int) -> list[Ints]:
    """The indices that carry each of the labels 0 … count."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count + 1))[:-1])


def make_plan(sites: Sites, accuracy: Accuracy) -> Plan:
    """The cheapest plan found."""
    body = _Body(sites, accuracy)
    spacing, work = body.alone()
    best = 0.7 * work.cost  # groups must pay clearly
    chosen: list[Ints] = []
    known: dict[bytes, float] = {}
    if spacing > 1.61 * np.quantile(sites.radii, 0.1) or work.convolutions > 0.5 * work.cost:
        top = body.extent.max() / (17.3 * accuracy.spacings)
        for coarse in top / 1.6 ** np.arange(12):
            if body.work(coarse, 0).cost > best:
                break
            for labels in body.groupings(coarse):
                groups = members(labels, labels.max())[1:]
                if len(groups) * 2 * _GRID > best:
                    continue
                shared = body.work(coarse, body.blocks(np.array([coarse]), labels)[0])
                # Each group is convolved once more, to take out what the coarse grid makes of it.
                for nodes in groups:
                    shared = shared.plus(_grid_work(np.ptp(body.turned[nodes], axis=0) / coarse))
                cost = shared.cost
                for nodes in groups:
                    if cost < best and nodes.tobytes() not in known:
                        known[nodes.tobytes()] = _Body(sites.take(nodes), accuracy).alone()[1].cost
                    cost += known.get(nodes.tobytes(), math.inf)
                if cost < best:
                    best, spacing, work, chosen = cost, coarse, shared, groups
    plans = [(nodes, make_plan(sites.take(nodes), accuracy)) for nodes in chosen]
    return Plan(
        grid_around(sites.points, body.frame, float(spacing)), body.accuracy_at(spacing, bool(chosen)), plans, work
    )
