"""What a beam that passes through the magnet picks up: the projection of M, and an electron's phase.

Along each ray the integral of the linearly interpolated M is exact. A pixel holds the mean of the rays that cross it.
"""

import logging
import math

import numpy as np
from scipy.signal import fftconvolve

from femllg.constants import CHARGE, HBAR, MU0
from femllg.imaging.image import Magnet, Pixels
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial

log = logging.getLogger(__name__)

_RAYS_A_PIXEL = 2.5  # along each of its sides
_FEWEST_RAYS = 256  # across the magnet each way, so that a film seen edge-on is not missed
_MOST_RAYS = 8_000_000  # beyond which they are not made denser
_LOST_VOLUME = 3e-3  # the share of the magnet that the rays may miss, or count twice
_ASIDE = np.array([1.0e-5, 0.618e-5])  # of the rays' spacing, so that none runs within a face of a regular mesh
_CELLS_A_CALL = 20_000  # bounds the memory, and lets an interrupt be seen


def across(beam: Floats) -> Floats:
    """The image's directions (2, 3) to the right and up, whichever way the beam travels along its line.

    They are x and y, tilted with the beam by the shortest turn. For a beam in the xy plane, z is up.
    """
    if abs(beam[2]) < 1e-9:
        right = np.array([-beam[1], beam[0], 0])
        return np.array([right * np.sign(right[abs(right).argmax()]), [0, 0, 1]])
    normal = beam * np.sign(beam[2])
    return np.eye(3)[:2] - np.outer(normal[:2], normal + np.eye(3)[2]) / (1 + normal[2])


def projection(magnet: Magnet, pixels: Pixels) -> Floats:
    """∫ M ds in amperes through each pixel, (x, y, 3)."""
    places = magnet.positions @ np.vstack([pixels.axes, np.cross(*pixels.axes)]).T
    used = places[np.unique(magnet.cells)]
    low = used.min(axis=0)
    extents = np.ptp(used, axis=0)
    counts = np.maximum(np.ceil(_RAYS_A_PIXEL * extents[:2] / pixels.step), _FEWEST_RAYS).astype(int)
    while True:
        spacing = extents / [*counts, 1]
        rays, lost = _along_rays(magnet, (places - low) / spacing - [*(0.5 + _ASIDE), 0], counts)
        if lost <= _LOST_VOLUME or 4 * counts.prod() > _MOST_RAYS:
            break
        counts *= 2
    if lost > _LOST_VOLUME:
        log.warning("image: the magnet has parts too fine for the rays, whose volume is off by %.1f%%.", 100 * lost)
    x, y = (
        _overlaps(centres, pixels.step, low[axis] + spacing[axis] * np.arange(counts[axis] + 1))
        for axis, centres in enumerate((pixels.x, pixels.y))
    )
    return extents[2] * np.dstack([x @ part @ y.T for part in rays])


def phase_shift(projected: Floats, pixels: Pixels, beam: Floats) -> Floats:
    """φ = −(e/ħ) ∫ A·ds in radians, of an electron that travels along `beam`.

    With the projection P, ∫ A·ds = (μ0/2π) ∫ (P × ρ)·beam/ρ² over the image, where ρ leads from the source to the ray.
    Each pixel's share is integrated in closed form, and nothing is taken to repeat beyond the image.
    """
    x, y = np.meshgrid(*(np.arange(-n, n) + 0.5 for n in projected.shape[:2]), indexing="ij", sparse=True)

    def over_pixels(u: Floats, v: Floats) -> Floats:
        """∫ u/ρ² over each."""
        return np.diff(np.diff(u * np.arctan(v / u) + v * np.log(np.hypot(u, v)), axis=0), axis=1)

    right, up = np.moveaxis(projected @ pixels.axes.T, -1, 0)
    total = fftconvolve(right, over_pixels(y, x), "same") - fftconvolve(up, over_pixels(x, y), "same")
    sense = np.cross(*pixels.axes) @ beam
    return -CHARGE / HBAR * MU0 / (2 * math.pi) * sense * pixels.step * total


def _overlaps(centres: Floats, step: float, edges: Floats) -> Floats:
    """The share (pixels, rays) of each pixel's side that lies between the `edges` of each ray."""
    return np.diff(np.clip((edges - centres[:, None]) / step, -0.5, 0.5), axis=1)


def _along_rays(magnet: Magnet, places: Floats, counts: Ints) -> tuple[Floats, float]:
    """∫ M ds (3, *counts) along the rays at the whole numbers of `places`, and the relative error of their volume."""
    rays = np.zeros((3, *counts))
    volume = 0.0
    crossed = 0.0
    for start in range(0, len(magnet.cells), _CELLS_A_CALL):
        cells = magnet.cells[start : start + _CELLS_A_CALL]
        corners = places[cells]
        edges = corners[:, 1:] - corners[:, :1]
        slopes = np.linalg.inv(edges).transpose(0, 2, 1)
        slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        M = magnet.Ms[start : start + _CELLS_A_CALL, None, None] * magnet.m[cells]
        crossed += _add_cells(corners, np.ascontiguousarray(slopes), M, rays)
        volume += abs(np.linalg.det(edges)).sum() / 6
    return rays, abs(crossed / volume - 1)


@serial
def _add_cells(corners: Floats, slopes: Floats, M: Floats, rays: Floats) -> float:
    """`slopes` (cells, 4, 3) are the gradients of the corners' weights. Returns the length of all rays in the cells."""
    weights = np.empty(4)  # at the height of the first corner
    crossed = 0.0
    for cell in range(len(corners)):
        c = corners[cell]
        first = max(math.ceil(min(c[0, 1], c[1, 1], c[2, 1], c[3, 1])), 0)
        last = min(math.floor(max(c[0, 1], c[1, 1], c[2, 1], c[3, 1])), rays.shape[2] - 1)
        left = max(math.ceil(min(c[0, 0], c[1, 0], c[2, 0], c[3, 0])), 0)
        right = min(math.floor(max(c[0, 0], c[1, 0], c[2, 0], c[3, 0])), rays.shape[1] - 1)
        for i in range(left, right + 1):
            for j in range(first, last + 1):
                enters = -1.0  # the whole magnet is 1 deep
                leaves = 1.0
                for k in range(4):
                    weights[k] = (k == 0) + slopes[cell, k, 0] * (i - c[0, 0]) + slopes[cell, k, 1] * (j - c[0, 1])
                    rise = slopes[cell, k, 2]
                    if rise > 0:
                        enters = max(enters, -weights[k] / rise)
                    elif rise < 0:
                        leaves = min(leaves, -weights[k] / rise)
                    elif weights[k] < 0:
                        leaves = -1.0
                if leaves <= enters:
                    continue
                crossed += leaves - enters
                for k in range(4):
                    share = (leaves - enters) * (weights[k] + slopes[cell, k, 2] * (enters + leaves) / 2)
                    for axis in range(3):
                        rays[axis, i, j] += share * M[cell, k, axis]
    return crossed
