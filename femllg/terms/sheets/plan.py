"""What a tolerance asks for, and the grid on which an evaluation takes the least counted work."""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.terms.sheets.fourier import lengths_up_to
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.prisms import Sheets

_LEAST_SPACINGS = 5  # across the body. The splines err most for a source that is narrower than they are.


class Accuracy(NamedTuple):
    order: int  # of the splines: grid points under one along an axis
    spacings: float  # the width (standard deviation) of the narrowest Gaussian on the grid, in grid spacings
    width: float  # the same, as a share of the near part's reach
    panel: float  # triangles are cut to so many spacings for the integrals of the splines
    faint: float  # a site's weights on the grid that are below this share of its largest are dropped
    digits: float  # Gauss's rules on the edges aim at a relative error of exp(−digits)
    finest: float  # their panels shrink to this share of a triangle's width ...
    finest_line: float  # ... and at a line charge, to this share of that width or of the thickness
    negligible: float  # near blocks below this share of the kernel's scale are merged into their neighbours


def accuracy_for(tolerance: float) -> Accuracy:
    """Each setting follows the law by which its own error falls, from a value that keeps it below the tolerance."""
    digits = -math.log(tolerance)
    order = max(round(0.8 * digits - 1.5), 3)
    return Accuracy(
        order=order,
        spacings=max(0.8 + 0.09 * digits, 1.15),
        width=1 / math.sqrt(2 * max(digits + 0.5, 5)),
        panel=6 * tolerance ** (1 / 6),
        faint=0.2 * tolerance,
        digits=digits + 1,
        finest=2 * tolerance ** (1 / 3),
        finest_line=min(5 * tolerance, 0.02),
        negligible=0.1 * tolerance,
    )


class Grid(NamedTuple):
    """It is centred on the body, which keeps the body's mirror symmetries."""

    spacing: float
    shape: tuple[int, int]

    def coordinates(self, points: Floats, order: int) -> Floats:
        """Points (k, 2) in spacings. One at x touches the grid points from floor(x) on."""
        return points / self.spacing + (np.array(self.shape) - order + 1) / 2


class Plan(NamedTuple):
    grid: Grid
    grid_work: float  # rough nanoseconds in an evaluation
    work: float  # the same with the near part
    peak_bytes: int


def make_plan(sheets: Sheets, accuracy: Accuracy) -> Plan:
    """Try spacings by factors of two from the body's size down, and then all that fit it near the best of them."""
    extent = np.ptp(sheets.points, axis=0) * (1 + 1e-6)
    lengths = np.array([length for length in lengths_up_to(2**30) if length >= accuracy.order])
    spans = lengths - accuracy.order + 1
    count = len(sheets.heights)
    kinds = len(distinct_pairs(sheets.heights)[0])
    sizes = np.sqrt(sheets.lump(1.0))
    # The sheets that lie within a distance of each, as far as that distance goes along z.
    gaps = np.maximum(sheets.heights[:, :1] - sheets.heights[:, 1], sheets.heights[:, 0] - sheets.heights[:, 1:])

    def plan(spacing: float) -> Plan:
        nx, ny = lengths[np.searchsorted(spans, extent / spacing * (1 - 1e-9))].tolist()
        weights = float(((1.5 * sizes / spacing + accuracy.order) ** 2).sum())
        radius = 0.8 * accuracy.spacings * spacing / accuracy.width
        blocks = _neighbours(sheets.points, math.sqrt(math.pi) * radius) * float((gaps < radius).mean())
        grid_work = nx * ny * count * (25 + 4 * count) + 1.0 * weights
        grid_bytes = nx * ny * (80 * count + 48 * kinds + 60) + 30 * weights
        work = grid_work + (0.9 if count == 1 else 1.8) * blocks
        return Plan(Grid(spacing, (nx, ny)), grid_work, work, int(grid_bytes + 45 * blocks + 900 * len(sizes)))

    coarsest = float(extent.max()) / _LEAST_SPACINGS
    best = last = plan(coarsest)
    while last.grid_work < 2 * best.work and last.grid.spacing > 1e-6 * extent.max():
        last = plan(last.grid.spacing / 2)
        best = min(best, last, key=lambda option: option.work)
    fitting = np.unique(extent[:, None] / spans)
    nearby = fitting[np.abs(np.log2(fitting / best.grid.spacing)) < 0.7]
    nearby = nearby[nearby <= coarsest]
    return min([best, *map(plan, nearby.tolist())], key=lambda option: option.work)


def _neighbours(points: Floats, side: float) -> float:
    """About how many pairs of sites have triangles within one square of this side."""
    x, y = ((points.T - points.min(axis=0)[:, None]) / side).astype(np.int64)
    counts = np.unique(x * (y.max() + 1) + y, return_counts=True)[1]
    return float((counts * np.minimum((np.sqrt(counts) + 1.5) ** 2, len(points))).sum())
