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
EVEN = (1.0, 1.0, 1.0)
_OFF_KNOT = 1e-4  # spacings that a body keeps from a knot, so that rounding cannot put a point outside the grid


class Grid(NamedTuple):
    frame: Floats  # (3, 3) rotation whose rows are the grid's axes
    spacing: float
    origin: Floats  # in spacings, along the grid's axes
    shape: tuple[int, ...]
    stretch: tuple[float, ...] = EVEN  # its step along each axis in spacings, a little less where a period needs that

    def coordinates(self, points: Floats) -> Floats:
        """Points (k, 3) in spacings."""
        return np.ascontiguousarray(np.einsum("ij,kj->ki", self.frame / self.spacing, points) - self.origin)

    def knots(self, coordinates: Floats) -> Floats:
        """The same in the grid's steps. A point at x touches the grid points from floor(x) on."""
        return coordinates if self.stretch == EVEN else coordinates / self.stretch

    def grown_to(self, points: Floats) -> "Grid":
        """The grid with whole steps added, until it holds these points too."""
        knots = self.knots(self.coordinates(points))
        below = np.maximum(np.ceil(_OFF_KNOT - knots.min(axis=0)), 0)
        shape = np.maximum(np.floor(knots.max(axis=0) + _OFF_KNOT) + ORDER, self.shape) + below
        return self._replace(origin=self.origin - below * self.stretch, shape=tuple(shape.astype(int).tolist()))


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


def grid_around(points: Floats, frame: Floats, spacing: float, stretch: tuple[float, ...] = EVEN) -> Grid:
    """The smallest grid that holds the points."""
    turned = np.einsum("ij,kj->ki", frame / spacing, points) / stretch
    low = turned.min(axis=0)
    extent = np.ptp(turned, axis=0)
    return Grid(frame, spacing, (low - _margins(extent)) * stretch, shape_for(extent), stretch)


def lattice_kernel(shape: tuple[int, ...], stretch: tuple[float, ...] = EVEN) -> Floats:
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
    if stretch != EVEN:
        kernel += _unblurred(shape, stretch) - _unblurred(shape, EVEN)
        kernel[0, 0, 0] = CORE[0] / np.mean(stretch)
    return kernel


def _unblurred(shape: tuple[int, ...], stretch: tuple[float, ...]) -> Floats:
    """The same expansion on uneven steps h, where the splines' variance of ORDER h²/6 is not isotropic."""
    steps = np.reshape(stretch, (3, 1, 1, 1))
    squares = (np.indices(shape) * steps) ** 2
    square = np.maximum(squares.sum(axis=0), min(stretch) ** 2)
    shares = squares / square
    second = (steps**2 * (3 * shares - 1)).sum(axis=0) / square
    fourth = (steps**4 * (105 * shares**2 - 90 * shares + 9)).sum(axis=0) / square**2
    return (1 - ORDER / 12 * second + ORDER / 1440 * fourth) / np.sqrt(square)
