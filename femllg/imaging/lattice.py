"""What a periodic mesh adds to an image: the copies that a beam crosses, and the waves that a tip senses."""

import math
from itertools import product

import numpy as np

from femllg.errors import InputError
from femllg.imaging.image import Magnet, Pixels
from femllg.mesh import Mesh
from femllg.mesh.lattice import meeting_faces, period_of
from femllg.numerics.arrays import Bools, Floats, Ints

_MOST_CELLS = 50_000_000  # in all the copies that are searched for those in the beam
_HIGHEST_WAVE = 18  # rad per depth of the tip: shorter waves hold 2e-5 of a point charge's image
_LEAST_GAUSS_POINTS = 32  # for a wave number from 0 to the highest, to which come two for each turn of the phase


def hidden_sides(mesh: Mesh, chosen: Bools, Ms: Floats, m: Floats) -> Ints:
    """The sides of the `chosen` cells that meet a copy with the same M, and so carry no charge."""
    meeting = meeting_faces(mesh)
    same = chosen[meeting.cells].all(axis=1) & np.equal(*Ms[meeting.cells].T) & meeting.agree(m)
    cells, side = np.divmod(meeting.where(same).sides(mesh).ravel(), 4)
    return 4 * (np.cumsum(chosen) - 1)[cells] + side


def corners_of_tiles(mesh: Mesh, counts: tuple[int, ...]) -> Floats:
    """The corners (8, 3), in metres, of the box that so many cells fill. A gap lies half on each side of the mesh."""
    extent = np.ptp(mesh.positions, axis=0)
    size = np.maximum(period_of(mesh), extent)
    return mesh.positions.min(axis=0) - (size - extent) / 2 + np.array(list(product((0, 1), repeat=3))) * size * counts


def in_the_beam(magnet: Magnet, pixels: Pixels, period: Floats) -> Magnet:
    """All cells of the lattice that the rays through these pixels may cross."""
    steps = np.diag(period)[period > 0]
    seen_steps = steps @ pixels.axes.T
    if np.linalg.matrix_rank(seen_steps / period[period > 0, None], 1e-9) < len(steps):
        raise InputError(
            "beam: it runs along the periodic axes, so it never leaves the lattice. Give it a part along an open axis."
        )
    seen = (magnet.positions @ pixels.axes.T)[magnet.cells]
    low = np.array([pixels.x[0], pixels.y[0]]) - pixels.step - seen.max(axis=1)  # of the shifts that show each cell
    high = np.array([pixels.x[-1], pixels.y[-1]]) + pixels.step - seen.min(axis=1)
    reach = np.array(list(product(*zip(low.min(axis=0), high.max(axis=0), strict=True)))) @ np.linalg.pinv(seen_steps)
    ranges = [range(math.ceil(along.min()), math.floor(along.max()) + 1) for along in reach.T]
    if math.prod(map(len, ranges)) * len(seen) > _MOST_CELLS:
        raise InputError("beam: it crosses too many cells of the lattice. Make it steeper, or the image smaller.")
    parts = []
    count = 0
    for place in np.array(list(product(*ranges))):
        shown = ((low < place @ seen_steps) & (place @ seen_steps < high)).all(axis=1)
        nodes, cells = np.unique(magnet.cells[shown], return_inverse=True)
        parts.append(
            (magnet.positions[nodes] + place @ steps, count + cells.reshape(-1, 4), magnet.Ms[shown], magnet.m[nodes])
        )
        count += len(nodes)
    return Magnet(*map(np.concatenate, zip(*parts, strict=True)))


def wave_numbers(pitch: float, span: float) -> tuple[Floats, Floats]:
    """The wave numbers along one axis and their weights in ∫ dk/2π, with lengths in units of the tip's depth.

    Along a periodic axis they are the reciprocal lattice. Along an open one, whose `pitch` is zero, they are Gauss
    points that serve for distances up to `span`.
    """
    if pitch:
        highest = math.ceil(_HIGHEST_WAVE * pitch / (2 * math.pi))
        return 2 * math.pi / pitch * np.arange(-highest, highest + 1), np.full(2 * highest + 1, 1 / pitch)
    from scipy.special import roots_legendre

    roots, weights = roots_legendre(_LEAST_GAUSS_POINTS + math.ceil(_HIGHEST_WAVE * span / math.pi))
    k = _HIGHEST_WAVE * (roots + 1) / 2
    return np.r_[-k, k], np.tile(weights, 2) * _HIGHEST_WAVE / (4 * math.pi)
