"""A uniform grid of B-splines, and the convolution with 1/r on it."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats

ORDER = 3  # grid points under a quadratic spline along one axis
# K at offsets (0, 0, 0), (1, 0, 0), (1, 1, 0) and (1, 1, 1): a least-squares fit to 1/r and its slopes beyond r = 2.
CORE = np.array([3.5634, 0.9931, 0.7111, 0.5860])
THIN = 6.0  # spacings; the faces of a thicker body are too far apart for their errors to matter to each other
# A direction along which no mesh is likely to lie: 1/ρ, 1/ρ² and ρ − 1, with ρ the real root of ρ³ = ρ + 1.
SKEW = np.array([0.7548776662, 0.5698402910, 0.3247179572])
_OFF_KNOT = 1e-4  # spacings that a body keeps from a knot, so that rounding cannot put a point outside the grid


class Grid(NamedTuple):
    frame: Floats  # (3, 3) rotation whose rows are the grid's axes
    spacing: float
    origin: Floats  # in spacings, along the grid's axes
    shape: tuple[int, ...]

    def coordinates(self, points: Floats) -> Floats:
        """Points (k, 3) in grid units. One at x touches the grid points from floor(x) on."""
        return np.ascontiguousarray(np.einsum("ij,kj->ki", self.frame / self.spacing, points) - self.origin)


def _margins(extent: Floats) -> Floats:
    """How far past a knot a body of the given extent in spacings starts, along each axis.

    A body is centred, which keeps its mirror symmetries. But the splines' third moment, which goes as s(¼ − s²) at s
    from mid-span, errs alike all over a film's flat face. So across a thin body, along the second axis, the grid is
    shifted until that moment is the same on both faces, and the two errors cancel.
    """
    margins = (np.floor(extent + _OFF_KNOT) + 1 - extent) / 2
    part = extent[1] % 1
    if extent[1] < THIN:
        near = min(part, 1 - part)
        lower = 0.5 - np.sqrt((1 - near**2) / 12) - near / 2
        margins[1] = max(lower if part <= 0.5 else lower + near, _OFF_KNOT)
    return margins


def shape_for(extent: Floats) -> tuple[int, ...]:
    """The grid points needed along each axis by a body of the given extent in spacings."""
    return tuple((np.floor(_margins(extent) + extent + _OFF_KNOT / 100).astype(np.int64) + ORDER).tolist())


def grid_around(points: Floats, frame: Floats, spacing: float) -> Grid:
    """The smallest grid that holds the points."""
    turned = np.einsum("ij,kj->ki", frame / spacing, points)
    low = turned.min(axis=0)
    extent = np.ptp(turned, axis=0)
    return Grid(frame, spacing, low - _margins(extent), shape_for(extent))


def lattice_kernel(shape: tuple[int, ...]) -> Floats:
    """K at offsets 0 … shape − 1, such that Σ B(x − i) K(i − j) B(y − j) ≈ 1/|x − y| beyond a spacing or two.

    It is 1/r with the splines' blur undone. The blur's isotropic part does nothing to a harmonic function, which
    leaves a term in Σ ∂⁴(1/r) = (105 Σ x⁴/r⁴ − 63)/r⁵ far away. Its factor is the two splines' fourth cumulant,
    −ORDER/60, over −4!.
    """
    x, y, z = (np.arange(count, dtype=float) ** 2 for count in shape)
    square = np.maximum(x[:, None, None] + y[:, None] + z, 1)
    quartic = (x[:, None, None] ** 2 + y[:, None] ** 2 + z**2) / square**2
    kernel = (1 + ORDER / 1440 * (105 * quartic - 63) / square**2) / np.sqrt(square)
    near = tuple(slice(min(count, 2)) for count in shape)
    kernel[near] = CORE[np.indices((2, 2, 2)).sum(axis=0)][near]
    return kernel
