"""Closed polygons, as arrays (vertices, 2) that do not repeat their first vertex. A curve is a very fine polygon."""

import math
import re
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from femllg.errors import InputError
from femllg.mesh.repair import place
from femllg.mesh.shapes.parts.bodies import CLOSE
from femllg.numerics.arrays import Bools, Floats

PER_CELL = 4  # vertices of a curve within one cell size, at least
_PER_CIRCLE = 360  # and round a circle: one at each degree, where other outlines are most likely to touch it
_SHARP = math.radians(29)  # a turn that is a corner however short its sides are; a dodecagon has corners
_STRAIGHT = 1e-5  # rad
_PER_CORRELATION = 16  # vertices of a rough edge within its correlation length
MOST_VERTICES = 5_000_000


def rings_of(polygon: Any) -> list[Floats]:
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)]


def polygons_of(geometry: Any) -> list[Any]:
    return [part for part in shapely.get_parts(shapely.get_parts(geometry)) if part.area > 0]


def is_box(polygon: Any) -> bool:
    """Whether it is a rectangle along the axes."""
    return bool(polygon.area > (1 - 1e-9) * polygon.envelope.area)


def turns(ring: Floats) -> tuple[Floats, Floats]:
    """The angle by which the way turns left at each vertex, and the length of the side that leaves it."""
    sides = (np.roll(ring, -1, axis=0) - ring) @ (1, 1j)
    return np.angle(sides * np.roll(sides, 1).conj()), np.abs(sides)


def corners(ring: Floats, cell_size: float) -> Bools:
    """The vertices that a mesh must keep: sharp ones, and the ends of long straight sides."""
    angles, sides = turns(ring)
    beside_long = np.maximum(sides, np.roll(sides, 1)) > 2 * cell_size / PER_CELL
    return np.abs(angles) > np.where(beside_long, _STRAIGHT, _SHARP)


def without_repeats(ring: Floats, cell_size: float) -> Floats:
    return ring[np.linalg.norm(ring - np.roll(ring, -1, axis=0), axis=1) > CLOSE * cell_size]


def simple_polygon(rings: list[Floats], name: str, remedy: str) -> Any:
    """The polygon within the first ring and outside the others."""
    if len(rings[0]) < 3 or shapely.MultiPoint(rings[0]).convex_hull.area == 0:
        raise InputError(f"{name}: the outline has no area. It needs three corners that are not in a line")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        where = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        at = f" at {place(np.array(where.groups(), float))}" if where else ""
        raise InputError(f"{name}: the outline crosses or touches itself{at}. {remedy}")
    return polygon


def ellipse(a: float, b: float, cell_size: float) -> Floats:
    count = _PER_CIRCLE * math.ceil(PER_CELL * 2 * math.pi * max(a, b) / cell_size / _PER_CIRCLE)
    require_few(count, "cell_size")
    angles = np.arange(count) * (2 * math.pi / count)
    return np.column_stack([a * np.cos(angles), b * np.sin(angles)])


def require_few(vertices: float, name: str) -> None:
    if vertices > MOST_VERTICES:
        raise InputError(f"{name}: is too small for so long an outline, which would have {vertices:.3g} vertices")


def rounded(ring: Floats, radius: float, cell_size: float) -> Floats:
    """Each corner, inner or outer, replaced by the arc that touches its two sides."""
    ring = ring[np.abs(turns(ring)[0]) > _STRAIGHT]
    angles, sides = turns(ring)
    reach = radius * np.tan(np.abs(angles) / 2) * corners(ring, cell_size)
    # A gentle vertex without room for its arc belongs to a curve that is already round.
    reach[(np.abs(angles) < _SHARP) & (2 * reach > np.minimum(sides, np.roll(sides, 1)))] = 0
    need = (reach + np.roll(reach, -1)) / sides
    if need.max() > 1 + 1e-9:
        raise InputError(
            f"corner_radius: {radius:g} does not fit the side from {place(ring[need.argmax()])}. "
            f"The largest that fits is {radius / need.max():.4g}"
        )
    vertices = ring @ (1, 1j)
    arriving = (vertices - np.roll(vertices, 1)) / np.roll(sides, 1)
    per_radian = max(_PER_CIRCLE / (2 * math.pi), PER_CELL * radius / cell_size)
    pieces = []
    for vertex, way, angle, back in zip(vertices, arriving, angles, reach, strict=True):
        to_centre = 1j * way * math.copysign(radius, angle)
        steps = 2 * math.ceil(abs(angle) * per_radian / 2 - 1e-6) if back else 0
        pieces.append(vertex - back * way + to_centre * (1 - np.exp(1j * np.linspace(0, angle, steps + 1))))
    joined = np.concatenate(pieces)
    return without_repeats(np.column_stack([joined.real, joined.imag]), cell_size)


def noise_round(length: float, correlation: float, random: Any) -> Floats:
    """Noise at even steps round a closed way, with zero mean and an rms of 1."""
    # The noise has a grid of its own, so that another cell size meshes the same edge.
    count = math.ceil(_PER_CORRELATION * length / correlation)
    require_few(count, "roughness.correlation_length")
    noise = gaussian_filter1d(random.standard_normal(count), correlation / 2 / (length / count), mode="wrap")
    return (noise - noise.mean()) / noise.std()


def roughened(ring: Floats, amplitude: float, correlation: float, cell_size: float, random: Any) -> Floats:
    """The ring moved along its normal by noise with zero mean, that rms, and the correlation exp(−s²/correlation²)."""
    closed = np.vstack([ring, ring[:1]])
    along = np.append(0, turns(ring)[1].cumsum())
    if along[-1] < 2 * correlation:
        raise InputError(f"roughness.correlation_length: must be less than half the outline's length, {along[-1]:.4g}")
    noise = noise_round(along[-1], correlation, random)
    grid = np.arange(len(noise)) * (along[-1] / len(noise))
    width = correlation / 2 / grid[1]

    def at(stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, along, column) for column in closed.T])

    # Normals are smoothed round a corner, or its two sides would be moved across each other.
    smooth = gaussian_filter1d(at(grid), width, axis=0, mode="wrap")
    normals = (np.roll(smooth, -1, axis=0) - np.roll(smooth, 1, axis=0))[:, ::-1] * (1, -1)
    moves = amplitude * noise[:, None] * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    stations = np.union1d(grid, along[:-1][np.abs(turns(ring)[0]) > _SHARP])
    moved = at(stations) + np.column_stack([np.interp(stations, grid, move, period=along[-1]) for move in moves.T])
    return as_curve(without_repeats(moved, cell_size), cell_size)


def as_curve(ring: Floats, cell_size: float) -> Floats:
    """The ring with sides so short that only its sharp vertices count as corners."""
    require_few(PER_CELL * turns(ring)[1].sum() / cell_size, "cell_size")
    return shapely.get_coordinates(shapely.segmentize(shapely.LinearRing(ring), cell_size / PER_CELL))[:-1]


def runs(ring: Floats, cell_size: float) -> list[Floats]:
    """The ring from corner to corner: the two ends of each straight side, and points of each curve for a spline."""
    starts = np.flatnonzero(corners(ring, cell_size))
    if len(starts) < 2:  # a spline needs two ends
        starts = np.sort((np.append(starts, 0)[0] + np.array([0, len(ring) // 2])) % len(ring))
    found = []
    for start, end in zip(starts, np.append(starts[1:], starts[0] + len(ring)), strict=True):
        line = shapely.LineString(ring[np.arange(start, end + 1) % len(ring)])
        count = max(8, math.ceil(2 * line.length / cell_size))
        if len(line.simplify(CLOSE * cell_size).coords) == 2:
            count = 1
        found.append(shapely.get_coordinates(line.interpolate(np.linspace(0, 1, count + 1), normalized=True)))
    return found
