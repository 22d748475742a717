"""The derivatives of Bz along z in a plane above the magnet, which a magnetic force microscope senses.

The magnetic charges are cut into pieces that are small beside their depth below the tip, and their Gauss points are
moved onto level grids by Lagrange interpolation. Each grid is convolved with the derivative of a point charge's field
in closed form. Differences of the stray field itself would magnify its error a hundredfold.

Lengths are in units of the least depth.
"""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise, product

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import roots_jacobi

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.imaging.image import Magnet, Pixels
from femllg.imaging.lattice import wave_numbers
from femllg.inputs.units import pretty
from femllg.mesh.topology import match_sides, side_nodes
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial

# With these four the error is about 1e-3 of the largest value, which the tests check against a dipole and a prism.
_LONGEST_EDGE = 0.5  # of a piece, over its depth
_WIDEST_SPACING = 1 / 7  # of the grid
_STENCIL = 6  # points of the grid, each way, that share a charge
_LEVEL_DECAY = 13  # a slab has so many levels that the error of interpolating between them falls by e to this power

_FEWEST_LEVELS = 4  # in a slab: the field of a thin film is a difference between its faces
_PAD = _STENCIL // 2 + 1  # points of the grid beyond the image
_MOST_IN_A_LEVEL = 12_000_000  # points of the grid; with the next, this keeps the memory under about 3 GB
_MOST_IN_ALL_LEVELS = 100_000_000
_PIECES_AT_ONCE = 20_000


def field_derivative(magnet: Magnet, pixels: Pixels, z: float, order: int) -> Floats:
    """∂Bz/∂z (T/m) or ∂²Bz/∂z² (T/m²), for `order` 1 or 2, at the centres of the pixels in the plane at `z` (m)."""
    depths = z - magnet.positions[np.unique(magnet.cells), 2]
    unit = float(depths.min())
    places = (magnet.positions - [pixels.x[0], pixels.y[0], z]) / unit * [1, 1, -1]
    stride = math.ceil(pixels.step / unit / _WIDEST_SPACING)
    spacing = pixels.step / unit / stride
    offset = _PAD + stride // 2  # of the first pixel's centre in the grid
    shape = [stride * len(centres) + 2 * _PAD + 1 for centres in (pixels.x, pixels.y)]
    grids, levels = _on_grids(_charges(magnet, places), depths, pixels, shape, spacing, offset)
    x, y = np.meshgrid(*(spacing * np.arange(1 - n, n) for n in shape), indexing="ij", sparse=True)
    total = sum(fftconvolve(grid, _kernel(x, y, d, order), "same") for grid, d in zip(grids, levels, strict=True))
    at_pixels = np.asarray(total)[offset::stride, offset::stride][: len(pixels.x), : len(pixels.y)]
    return MU0 / (4 * math.pi) / unit**order * at_pixels


def of_lattice(magnet: Magnet, pixels: Pixels, z: float, order: int, period: Floats, hidden: Ints) -> Floats:
    """The same for a magnet that repeats along x, y or both, and whose `hidden` sides carry no charge.

    The grids are summed as waves. One of the wave number k falls off with the height as exp(−kz).
    """
    depths = z - magnet.positions[np.unique(magnet.cells), 2]
    unit = float(depths.min())
    origin = magnet.positions.min(axis=0)[:2]
    places = (magnet.positions - [*origin, z]) / unit * [1, 1, -1]
    shape = [math.ceil(extent / _WIDEST_SPACING) + 2 * _PAD + 1 for extent in places.max(axis=0)[:2]]
    grids, levels = _on_grids(_charges(magnet, places, hidden), depths, pixels, shape, _WIDEST_SPACING, _PAD)
    numbers, to_waves, to_pixels = [], [], []
    for axis, centres in enumerate((pixels.x, pixels.y)):
        sources = _WIDEST_SPACING * (np.arange(shape[axis]) - _PAD)
        targets = (centres - origin[axis]) / unit
        k, weights = wave_numbers(period[axis] / unit, max(targets[-1] - sources[0], sources[-1] - targets[0]))
        numbers.append(k)
        to_waves.append(np.exp(-1j * np.outer(k, sources)))
        to_pixels.append(np.exp(1j * np.outer(targets, k)) * weights)
    k = np.hypot(numbers[0][:, None], numbers[1])
    waves = sum(to_waves[0] @ grid @ to_waves[1].T * np.exp(-k * d) for grid, d in zip(grids, levels, strict=True))
    return MU0 / 2 / unit**order * (to_pixels[0] @ (waves * (-k) ** order) @ to_pixels[1].T).real


def _on_grids(
    charges: Iterator[Floats], depths: Floats, pixels: Pixels, shape: list[int], spacing: float, offset: int
) -> tuple[Floats, Floats]:
    """The charges on level grids whose point `offset` is the origin, and the depth of each grid."""
    unit = float(depths.min())
    bounds, starts, levels = _levels(depths.max() / unit)
    if math.prod(shape) > min(_MOST_IN_A_LEVEL, _MOST_IN_ALL_LEVELS / len(levels)):
        raise InputError(
            f"height: {pretty(unit, 'm')} is too little for an image of {pretty(len(pixels.x) * pixels.step, 'm')} "
            f"by {pretty(len(pixels.y) * pixels.step, 'm')}. Lift the tip. A bare number is in the mesh's unit."
        )
    grids = np.zeros((len(levels), *shape))
    for simplices in charges:
        for pieces in _cut(simplices):
            points, amounts = _gauss_points(pieces)
            points[:, :2] = points[:, :2] / spacing + offset
            _spread(points, amounts, bounds, starts, levels, grids)
    return grids, levels


def _kernel(x: Floats, y: Floats, depth: float, order: int) -> Floats:
    """The derivative of z/r³ along z."""
    inverse = 1 / (x * x + y * y + depth**2)
    of_angle = 1 - 3 * depth**2 * inverse if order == 1 else depth * inverse * (15 * depth**2 * inverse - 9)
    return of_angle * inverse * np.sqrt(inverse)


def _levels(deepest: float) -> tuple[Floats, Ints, Floats]:
    """The bounds of slabs that end at most twice as deep as they begin, each one's first level, and all the levels."""
    bounds = np.geomspace(1, deepest, max(math.ceil(math.log2(deepest)), 1) + 1)
    levels = []
    for top, bottom in pairwise(bounds):
        count = max(math.ceil(_LEVEL_DECAY / math.acosh((bottom + top) / (bottom - top))), _FEWEST_LEVELS)
        levels.append(top + (bottom - top) * (1 + np.polynomial.chebyshev.chebpts1(count)) / 2)
    return bounds, np.cumsum([0, *map(len, levels)]), np.concatenate(levels)


def _charges(magnet: Magnet, places: Floats, hidden: Ints | None = None) -> Iterator[Floats]:
    """Triangles or tetrahedra (k, corners, 4), with the place of each corner and then the density of charge there."""
    cells = magnet.cells
    upright = places * [1, 1, -1]
    sides = match_sides(cells)
    behind, ahead = sides.inner.T
    faces = np.concatenate([sides.outer, behind])
    jumps = np.concatenate([magnet.Ms[sides.outer // 4], magnet.Ms[behind // 4] - magnet.Ms[ahead // 4]])
    if hidden is not None:
        jumps[np.isin(faces, hidden)] = 0
    nodes = side_nodes(cells, faces[jumps != 0])
    normals = np.cross(upright[nodes[:, 1]] - upright[nodes[:, 0]], upright[nodes[:, 2]] - upright[nodes[:, 0]])
    normals *= (jumps[jumps != 0] / np.linalg.norm(normals, axis=1))[:, None]
    yield np.dstack([places[nodes], np.einsum("fcx,fx->fc", magnet.m[nodes], normals)])
    for start in range(0, len(cells), _PIECES_AT_ONCE):
        nodes = cells[start : start + _PIECES_AT_ONCE]
        edges = upright[nodes[:, 1:]] - upright[nodes[:, :1]]
        gradients = np.linalg.solve(edges, magnet.m[nodes[:, 1:]] - magnet.m[nodes[:, :1]])
        densities = -magnet.Ms[start : start + _PIECES_AT_ONCE] * np.einsum("cxx->c", gradients)
        yield np.dstack([places[nodes], densities[:, None].repeat(4, axis=1)])


def _cut(simplices: Floats) -> Iterator[Floats]:
    """Those that carry a charge, halved across their longest edges until they are small enough."""
    ends = np.array(list(combinations(range(simplices.shape[1]), 2))).T
    waiting = [simplices[simplices[..., 3].any(axis=1)]]
    while waiting:
        pieces = waiting.pop()
        if len(pieces) > _PIECES_AT_ONCE:
            waiting += np.array_split(pieces, 2)
            continue
        lengths = np.linalg.norm(pieces[:, ends[0], :3] - pieces[:, ends[1], :3], axis=2)
        large = lengths.max(axis=1) > _LONGEST_EDGE * pieces[..., 2].min(axis=1)
        if not large.all():
            yield pieces[~large]
        if large.any():
            a, b = ends[:, lengths[large].argmax(axis=1)]
            halves = np.stack([pieces[large]] * 2)
            each = np.arange(len(a))
            halves[0, each, a] = halves[1, each, b] = (halves[0, each, a] + halves[0, each, b]) / 2
            waiting.append(np.concatenate(halves))


def _gauss_points(pieces: Floats) -> tuple[Floats, Floats]:
    """Places (k, 3) and charges (k,), by Stroud's conical rule: of degree 5 on triangles and 3 in tetrahedra."""
    dimension = pieces.shape[1] - 1
    rules = [np.column_stack(roots_jacobi(5 - dimension, dimension - 1 - k, 0)) for k in range(dimension)]
    roots, weights = np.moveaxis(np.array(list(product(*rules))), -1, 0)
    left = np.cumprod((1 - roots) / 2, axis=1)
    shares = -np.diff(left, axis=1, prepend=1, append=0)
    edges = pieces[:, 1:, :3] - pieces[:, :1, :3]
    area = np.cross(edges[:, 0], edges[:, 1]) / 2
    sizes = np.linalg.norm(area, axis=1) if dimension == 2 else abs((area * edges[:, 2]).sum(axis=1)) / 3
    points = shares @ pieces
    amounts = points[..., 3] * np.outer(sizes, weights.prod(axis=1) / weights.prod(axis=1).sum())
    return points[..., :3].reshape(-1, 3).copy(), amounts.ravel()


@inlined
def _lagrange(at: float, nodes: Floats, out: Floats) -> None:
    for i in range(len(nodes)):
        above = below = 1.0
        for j in range(len(nodes)):
            if j != i:
                above *= at - nodes[j]
                below *= nodes[i] - nodes[j]
        out[i] = above / below


@serial
def _spread(points: Floats, amounts: Floats, bounds: Floats, starts: Ints, levels: Floats, grids: Floats) -> None:
    """`points` have x and y in steps of the grid, and then their depth."""
    stencil = np.arange(_STENCIL) * 1.0
    along_x = np.empty(_STENCIL)
    along_y = np.empty(_STENCIL)
    down = np.empty(len(levels))
    for point in range(len(points)):
        left = int(points[point, 0]) - (_STENCIL // 2 - 1)
        front = int(points[point, 1]) - (_STENCIL // 2 - 1)
        slab = 0
        while slab < len(bounds) - 2 and points[point, 2] > bounds[slab + 1]:
            slab += 1
        _lagrange(points[point, 0] - left, stencil, along_x)
        _lagrange(points[point, 1] - front, stencil, along_y)
        _lagrange(points[point, 2], levels[starts[slab] : starts[slab + 1]], down)
        for level in range(starts[slab], starts[slab + 1]):
            for i in range(_STENCIL):
                share = amounts[point] * down[level - starts[slab]] * along_x[i]
                for j in range(_STENCIL):
                    grids[level, left + i, front + j] += share * along_y[j]
