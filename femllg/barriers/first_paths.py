"""Paths from which a search may start: a turn of the whole magnet, walls that sweep it, or the user's guess."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from femllg.barriers.cell import unrolled
from femllg.barriers.terrain import Terrain, across, angles, dots, limited, moved, towards
from femllg.numerics.arrays import Floats

_AZIMUTHS = 8
_PULL = 0.5  # of an azimuth on a node that reverses. The sum of its two ends, which pulls too, is at most 2.
_WIDTHS = 2.0 ** -np.arange(2, 10)  # of a wall, as shares of the length that it sweeps
_THIN = 0.1  # of the longest axis: no wall sweeps along a shorter one
_OUTSIDE = 2.5  # wall widths beyond the body, at which a wall starts and ends
_SAMPLES = 4  # for each image, along a path that is then spaced evenly
_ALIKE = 0.02  # of the barrier: sweeps in both directions that differ by less are mirror images
_ASYMMETRY = 0.1  # of the largest turn between the ends, over π
_OPPOSITE = 3.0  # rad, beyond which the shortest way between two directions is no guide


def first_paths(terrain: Terrain, start: Floats, end: Floats, count: int) -> Iterator[Floats]:
    """Each has `count` images, and goes through the azimuth that costs least."""
    middles = _middles(start, end)
    half = np.full(len(start), 0.5)
    turn = _Turn(start, _cheapest(terrain, start, middles, end, half), end)
    yield _asymmetric(terrain, np.array([turn.at(2 * share * half) for share in np.linspace(0, 1, count)]))
    for place in _sweeps(terrain, start, end):
        yield from _walls(terrain, start, middles, end, place, count)


def retimed_paths(terrain: Terrain, guess: Floats) -> Iterator[Floats]:
    """The guess made asymmetric, and walls in which each node turns the way that it does in the guess."""
    start, end = guess[[0, -1]]
    middle = terrain.spaced(guess, 3)[1]
    yield _asymmetric(terrain, guess.copy())
    for place in _sweeps(terrain, start, end):
        yield from _walls(terrain, start, [middle], end, place, len(guess))


def guessed_path(terrain: Terrain, states: Sequence[Floats], count: int) -> Floats:
    """The path through these states, of which the first and the last are its ends."""
    corners = [states[0]]
    for one, other in pairwise(states):
        if angles(one, other).max() > _OPPOSITE:
            corners.append(_cheapest(terrain, one, _middles(one, other), other, np.full(len(one), 0.5)))
        corners.append(other)
    return terrain.spaced(np.array(corners), count)


class _Turn:
    """Each node goes from its start through a middle to its end, along two great circles."""

    def __init__(self, start: Floats, middle: Floats, end: Floats) -> None:
        self._middle = middle
        self._back = towards(middle, start)
        self._on = towards(middle, end)

    def at(self, shares: Floats) -> Floats:
        """The state in which each node has come so far, from 0 to 1."""
        past = 2 * shares[:, None] - 1
        return moved(self._middle, np.where(past < 0, -past * self._back, past * self._on))


def _middles(start: Floats, end: Floats) -> list[Floats]:
    """States half way, for several azimuths round the axis along which m changes most."""
    change = end - start
    sizes = np.linalg.norm(change, axis=1, keepdims=True)
    normals = change / np.where(sizes > 0, sizes, 1)
    axis = np.linalg.eigh(change.T @ change)[1][:, -1]
    first = np.cross(np.cross(axis, np.eye(3)[abs(axis).round(3).argmin()]), axis)
    first /= np.linalg.norm(first)
    middles = []
    # No azimuth lies on an axis, where it might be parallel to the change of some node.
    for angle in 2 * math.pi * np.arange(_AZIMUTHS) / _AZIMUTHS + 0.01:
        azimuth = math.cos(angle) * first + math.sin(angle) * np.cross(axis, first)
        middle = across(normals, start + end + _PULL * (sizes / 2) ** 4 * azimuth)
        middles.append(np.where(sizes > 0, middle / np.linalg.norm(middle, axis=1, keepdims=True), start))
    return middles


def _cheapest(terrain: Terrain, start: Floats, middles: list[Floats], end: Floats, shares: Floats) -> Floats:
    return min(middles, key=lambda middle: terrain.energy(_Turn(start, middle, end).at(shares)))


def _sweeps(terrain: Terrain, start: Floats, end: Floats) -> Iterator[Floats]:
    """For each long axis of the part that changes, the nodes' places along it, from 0 to 1 within that part.

    A part that goes right round a periodic cell has no end for a wall to enter at. The places are then counted both
    ways from a middle, so that a stripe grows, or a droplet.
    """
    changes = dots(end - start, end - start)
    chosen = changes > 0.1 * changes.max()
    if chosen.sum() < 2:
        return
    weights = terrain.space.moments * changes
    positions, closed = unrolled(terrain.space, weights * terrain.landscape.shift, chosen)
    positions[:, closed] = abs(positions[:, closed])
    changing = positions[chosen]
    extent = np.ptp(changing, axis=0)
    if (wide := closed & (extent > _THIN * extent.max())).sum() > 1:
        for middle in (0, terrain.space.period[wide] / 2):
            radii = np.linalg.norm(positions[:, wide] - middle, axis=1)
            yield (radii - radii[chosen].min()) / np.ptp(radii[chosen])
    spread = np.cov(positions.T, aweights=weights, bias=True)
    # A square or a cube has no axes of its own, and takes those of the coordinates.
    axes = np.linalg.eigh(spread + np.trace(spread) * np.diag([0.04, 0.02, 0.0]))[1].T[::-1]
    lengths = np.ptp(changing @ axes.T, axis=0)
    for axis, length in zip(axes, lengths, strict=True):
        if length > _THIN * lengths.max():
            yield (positions @ axis - (changing @ axis).min()) / length


def _walls(
    terrain: Terrain, start: Floats, middles: list[Floats], end: Floats, place: Floats, count: int
) -> Iterator[Floats]:
    """A wall of the cheapest width that sweeps one way, and also the other way if the body tells them apart."""

    def shares(centre: float, width: float) -> Floats:
        return 0.5 + np.arcsin(np.tanh((centre - place) / width)) / math.pi

    edges = terrain.space.edges
    cell = float(np.quantile(abs(place[edges[:, 0]] - place[edges[:, 1]]), 0.75))
    widths = _WIDTHS[: max(1, int((cell / 2 < _WIDTHS).sum()))]
    turn = _Turn(start, _cheapest(terrain, start, middles, end, shares(0.5, widths[len(widths) // 2])), end)
    width = min(widths, key=lambda one: terrain.energy(turn.at(shares(0.5, one))))
    centres = np.linspace(-_OUTSIDE * width, 1 + _OUTSIDE * width, _SAMPLES * count)
    rises: list[float] = []
    for backwards in (False, True):
        passed = [1 - shares(centre, width) for centre in centres[::-1]] if backwards else []
        passed = passed or [shares(centre, width) for centre in centres]
        turn = _Turn(start, _cheapest(terrain, start, middles, end, passed[len(passed) // 2]), end)
        path = terrain.spaced(np.array([start, *map(turn.at, passed), end]), count)
        energies = terrain.energies(path)
        rises.append(energies.max() - energies[0])
        if not backwards or abs(rises[1] - rises[0]) > _ALIKE * rises[0]:
            yield _asymmetric(terrain, path)


def _asymmetric(terrain: Terrain, path: Floats) -> Floats:
    """A symmetric path would stay so, and end on too high a saddle. So bend it by a smooth, seeded field."""
    places = terrain.space.positions - terrain.space.positions.mean(axis=0)
    sizes = abs(places).max(axis=0)
    places /= np.where(sizes > 0, sizes, 1)
    period = terrain.space.period
    for axis in np.flatnonzero(period):
        # Out of step with the cell, whose middle and ends are likely planes of symmetry.
        places[:, axis] = np.sin(2 * math.pi * terrain.space.positions[:, axis] / period[axis] + 1)
    x, y, z = places.T
    waves = np.column_stack([np.ones(len(x)), x, y, z, x * y, y * z, z * x])
    bend = terrain.space.unknowns.hold(waves @ np.random.default_rng(0).standard_normal((waves.shape[1], 3)))
    turn = _ASYMMETRY * float(angles(path[0], path[-1]).max()) / math.pi
    for k in range(1, len(path) - 1):
        path[k] = moved(path[k], limited(across(path[k], bend), turn * math.sin(math.pi * k / (len(path) - 1))))
    return path
