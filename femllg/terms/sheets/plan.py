"""The grids on which an evaluation takes the least counted work.

One grid suits an even mesh. A group of small triangles among large ones, or far from others, gets a finer grid of its
own. That grid and its near part then stand in for the coarse grid's near part between the group's sites.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.sheets.accuracy import Accuracy
from femllg.terms.sheets.fourier import lengths_up_to
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.prisms import Sheets

_LEAST_SPACINGS = 5  # across the body. The splines err most for a source that is narrower than they are.
_FINE = 0.5  # spacings: a site that is smaller may join a group
_LEAST_GROUP = 200  # sites

# Rough nanoseconds in an evaluation.
_POINT_WORK = 25.0  # to transform a grid point of one sheet
_TENSOR_WORK = 3.0  # for a grid point and a pair of sheets
_WEIGHT_WORK = 1.0  # to spread and to gather
_BLOCK_WORK = (1.0, 1.8)  # in one sheet and in several
_GRID_WORK = 1e5  # a grid's set-up, over a thousand evaluations
_UNEVEN_WORK = 250.0  # for a site of one sheet: nearly twice an even mesh's, and reason to seek groups

# Bytes, read from tracemalloc, with which a slow test compares the sum.
_POINT_BYTES = 88
_TENSOR_BYTES = 64
_WEIGHT_BYTES = 18
_BLOCK_BYTES = (20, 26)
_SITE_BYTES = 400


class Grid(NamedTuple):
    """It is centred on the body, which keeps the body's mirror symmetries."""

    spacing: float
    shape: tuple[int, int]
    stretch: tuple[float, float] = (1.0, 1.0)  # its step along each axis in spacings, less where a period needs that

    def coordinates(self, points: Floats, order: int) -> Floats:
        """Points (k, 2) in spacings. One at x touches the grid points from floor(x) on."""
        return points / (self.spacing * np.array(self.stretch)) + (np.array(self.shape) - order + 1) / 2


class Plan(NamedTuple):
    """The work and the bytes include those of the groups."""

    sites: Ints
    grid: Grid
    groups: tuple["Plan", ...]
    grid_work: float  # of this grid alone
    work: float
    peak_bytes: int

    def levels(self, outer: Grid | None = None) -> Iterator[tuple["Plan", Grid | None]]:
        """This plan and all within it, each with the grid around it."""
        yield self, outer
        for group in self.groups:
            yield from group.levels(self.grid)


def make_plan(sheets: Sheets, accuracy: Accuracy, period: Floats | None = None) -> Plan:
    """A periodic film, with that `period` (3,), gets one grid."""
    sites = np.arange(len(sheets.points))
    everything = _Part(sites, sheets.points, np.sqrt(sheets.lump(1.0)), sheets.sheet, *sheets.boxes())
    planner = _Planner(
        everything, sheets.heights, accuracy, pitches=() if period is None else period[period > 0].tolist()
    )
    plan = planner.best() if period is None else planner.single()
    return plan._replace(peak_bytes=plan.peak_bytes + _SITE_BYTES * len(sites))


class _Part(NamedTuple):
    sites: Ints
    points: Floats
    sizes: Floats
    sheet: Ints
    low: Floats  # the box around each site's triangles
    high: Floats


class _Planner:
    def __init__(
        self,
        part: _Part,
        heights: Floats,
        accuracy: Accuracy,
        coarsest: float = math.inf,
        pitches: Sequence[float] = (),
    ) -> None:
        self._pitches = pitches
        self._part = part
        self._heights = heights
        self._accuracy = accuracy
        self._corner = part.low.min(axis=0)
        self._extent = (part.high.max(axis=0) - self._corner) * (1 + 1e-6)
        self._coarsest = min(float(self._extent.max()) / _LEAST_SPACINGS, coarsest)
        self._lengths = np.array([length for length in lengths_up_to(2**30) if length >= accuracy.order])
        self._spans = self._lengths - accuracy.order + 1
        own = heights[np.flatnonzero(np.bincount(part.sheet))]
        self._kinds = len(distinct_pairs(own)[0])
        self._gaps = np.maximum(own[:, :1] - own[:, 1], own[:, 0] - own[:, 1:])  # along z, between each two sheets

    def best(self) -> Plan:
        """Each spacing is tried with one grid for each group. Only the groups of the best are then planned in full."""
        single = best = self.single()
        if single.work < _UNEVEN_WORK * len(self._part.sites) * math.sqrt(len(self._gaps)):
            return single
        chosen: list[Ints] = []
        for halvings in range(int(math.log2(self._coarsest / single.grid.spacing)) + 3):
            spacing = self._coarsest / 2**halvings
            groups = self._groups(spacing)
            plan = self._plan(spacing, [(group, self._within(group, spacing).single()) for group in groups])
            if groups and plan.work < best.work:
                best = plan
                chosen = groups
        spacing = best.grid.spacing
        return self._plan(spacing, [(group, self._within(group, spacing).best()) for group in chosen])

    def single(self) -> Plan:
        """Try spacings by factors of two from the coarsest down, and then all that fit the body near the best."""
        best = last = self._plan(self._coarsest)
        while last.grid_work < 2 * best.work and last.grid.spacing > 1e-6 * self._coarsest:
            last = self._plan(last.grid.spacing / 2)
            best = min(best, last, key=lambda option: option.work)
        fitting = np.unique(self._extent[:, None] / self._spans)
        nearby = fitting[(np.abs(np.log2(fitting / best.grid.spacing)) < 0.7) & (fitting <= self._coarsest)]
        return min([best, *map(self._plan, nearby.tolist())], key=lambda option: option.work)

    def _within(self, group: Ints, spacing: float) -> "_Planner":
        """A group's grid must resolve what the grid around it carries, in order to leave that out."""
        part = _Part._make(array[group] for array in self._part)
        return _Planner(part, self._heights, self._accuracy, coarsest=spacing)

    def _squares(self, side: float) -> tuple[Ints, tuple[int, int]]:
        """The square of this side in which each site lies, and the shape of the array of squares."""
        nx, ny = (self._extent // side).astype(int) + 1
        x, y = ((self._part.points.T - self._corner[:, None]) / side).astype(np.int64)
        return x * ny + y, (nx, ny)

    def _groups(self, spacing: float) -> list[Ints]:
        """The fine sites, in groups that lie out of each other's reach."""
        from scipy import ndimage

        fine = np.flatnonzero(self._part.sizes < _FINE * spacing)
        squares, shape = self._squares(self._accuracy.reach(spacing))
        taken = np.zeros(shape, bool)
        taken.flat[squares[fine]] = True
        labels = ndimage.label(taken, np.ones((3, 3)))[0].flat[squares[fine]]
        groups = np.split(fine[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels)))
        return [group for group in groups if _LEAST_GROUP <= len(group) < len(squares)]

    def _plan(self, spacing: float, groups: Sequence[tuple[Ints, Plan]] = ()) -> Plan:
        count = len(self._gaps)
        nx, ny = self._lengths[np.searchsorted(self._spans, self._extent / spacing * (1 - 1e-9))].tolist()
        weights = float(((1.5 * self._part.sizes / spacing + self._accuracy.order) ** 2).sum())
        radius = 0.9 * self._accuracy.reach(spacing)  # beyond it most blocks are negligible
        squares = self._squares(math.sqrt(math.pi) * radius)[0]
        blocks = _pairs(squares, len(squares)) - sum(_pairs(squares[group], len(squares)) for group, _ in groups)
        blocks = max(blocks, 0) * float((self._gaps < radius).mean())
        blocks *= math.prod(max(math.sqrt(math.pi) * radius / pitch, 1) for pitch in self._pitches)  # copies in reach

        grid_work = nx * ny * count * (_POINT_WORK + _TENSOR_WORK * count) + _WEIGHT_WORK * weights
        work = _GRID_WORK + grid_work + _BLOCK_WORK[count > 1] * blocks
        size = nx * ny * (_POINT_BYTES * count + _TENSOR_BYTES * self._kinds) + _WEIGHT_BYTES * weights
        size += _BLOCK_BYTES[count > 1] * blocks
        inner = tuple(plan for _, plan in groups)
        work += sum(plan.work for plan in inner)
        size += sum(plan.peak_bytes for plan in inner)
        return Plan(self._part.sites, Grid(spacing, (nx, ny)), inner, grid_work, work, int(size))


def _pairs(squares: Ints, most: int) -> float:
    """About how many pairs of sites have triangles in one square, from the square of each site."""
    counts = np.unique(squares, return_counts=True)[1]
    return float((counts * np.minimum((np.sqrt(counts) + 1.5) ** 2, most)).sum())
