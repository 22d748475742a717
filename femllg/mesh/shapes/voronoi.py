"""Convex grains between planes. A plane is a row of its unit normal and offset: normal·x + offset ≤ 0 inside."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import HalfspaceIntersection, QhullError

from femllg.errors import InputError
from femllg.numerics.arrays import Floats


class Piece(NamedTuple):
    """A grain, or as much of it as lies on one side of a periodic box's walls."""

    grain: int  # from 1
    planes: Floats
    inside: Floats  # a point


def walls_of(box: Floats) -> Floats:
    """The low walls along x, y and z, and then the high ones."""
    return np.column_stack([np.r_[-np.eye(3), np.eye(3)], np.r_[np.zeros(3), -box]])


def bisectors(seed: Floats, others: Floats, gap: float) -> Floats:
    """The planes halfway to the other seeds, less half the gap."""
    towards = others - seed
    distance = np.linalg.norm(towards, axis=1)
    if (distance <= gap).any():
        raise InputError("boundary: is as thick as a grain is wide. Make it thinner, or use fewer grains")
    normals = towards / distance[:, None]
    return np.column_stack([normals, (gap - distance) / 2 - normals @ seed])


def corners_of(planes: Floats, inside: Floats) -> Floats:
    try:
        return HalfspaceIntersection(planes, inside).intersections
    except QhullError as error:
        raise InputError("seed: gives a grain that is too thin to build. Try another") from error
