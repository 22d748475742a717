"""Which triangle is seen at each pixel: a depth buffer in NumPy.

VTK's own renderer ends the process on a machine without OpenGL, and Matplotlib's sorts whole triangles, which goes
wrong on hollow bodies.
"""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints

_BATCH = 2_000_000  # pixels at once
_SLACK = 1e-6  # of a pixel, so that none falls between two triangles


class Seen(NamedTuple):
    """By pixel (rows, columns): the nearest triangle, or −1, and its depth, which grows towards the viewer."""

    triangle: Ints
    depth: Floats


def rasterise(corners: Floats, shape: tuple[int, int]) -> Seen:
    """`corners` (triangles, 3, 3) hold column, row and depth. The centres of the pixels are at whole numbers."""
    triangle, depth = np.full(shape[0] * shape[1], -1), np.full(shape[0] * shape[1], -np.inf)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.flatnonzero(abs(normals[:, 2]) > 1e-7 * np.linalg.norm(normals, axis=1))
    boxes = (np.ptp(corners[facing, :, :2], axis=1) + 1).prod(axis=1)
    for batch in np.split(facing, np.flatnonzero(np.diff(np.cumsum(boxes) // _BATCH)) + 1):
        owner, column, row = _covered(corners[batch], shape)
        owner = batch[owner]
        (x, y, z), (a, b, c) = corners[owner, 0].T, normals[owner].T
        height, pixel = z - (a * (column - x) + b * (row - y)) / c, row * shape[1] + column
        np.maximum.at(depth, pixel, height)
        nearest = height == depth[pixel]
        triangle[pixel[nearest]] = owner[nearest]
    return Seen(triangle.reshape(shape), np.where(triangle < 0, 0, depth).reshape(shape))


def _covered(corners: Floats, shape: tuple[int, int]) -> tuple[Ints, Ints, Ints]:
    """The triangle, column and row of each pixel that a triangle covers."""
    order = np.argsort(corners[:, :, 1], axis=1)
    x, y = (np.take_along_axis(corners[:, :, axis], order, axis=1) for axis in (0, 1))
    owner, row = _whole_numbers(y[:, 0], y[:, 2], shape[0])
    x, y = x[owner].T, y[owner].T

    def crossing(low: int, high: int) -> Floats:
        share = np.clip((row - y[low]) / np.maximum(y[high] - y[low], 1e-300), 0, 1)
        return x[low] + share * (x[high] - x[low])

    lower = (y[1] - y[0] > _SLACK) & ((row < y[1]) | (y[2] - y[1] <= _SLACK))
    with np.errstate(over="ignore"):
        long, short = crossing(0, 2), np.where(lower, crossing(0, 1), crossing(1, 2))
    line, column = _whole_numbers(np.minimum(long, short), np.maximum(long, short), shape[1])
    return owner[line], column, row[line]


def _whole_numbers(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """Each whole number below `size` in each interval, after the index of that interval."""
    first = np.maximum(np.ceil(low - _SLACK), 0).astype(int)
    counts = np.maximum(np.minimum(np.floor(high + _SLACK), size - 1).astype(int) - first + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (first + counts - np.cumsum(counts))[interval]
