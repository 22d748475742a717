"""A body about the origin from the mesh of one sector, so that the mesh has the body's mirror planes.

The sector is where no coordinate is negative: a quarter of an outline, or an eighth of a solid. An outline that is as
wide as it is long is also mirrored in its diagonal, and its sector is the eighth where y ≤ x. A sphere is not: so thin
a sector would give it up to twice the nodes.
"""

from collections.abc import Collection
from itertools import product

import numpy as np

from femllg.numerics.arrays import Floats, Ints

_ON_PLANE = 1e-6  # in cell sizes; ten times the tolerance of Gmsh's geometry


def unfolded(
    points: Floats, cells: Ints, diagonal: bool = False, axes: Collection[int] = (0, 1, 2)
) -> tuple[Floats, Ints, Ints]:
    """The nodes and cells of all the sector's images, and the sector's node of which each node is an image.

    `axes` are the normals of the mirror planes.
    """
    points = np.where(np.abs(points) < _ON_PLANE, 0.0, points)
    halves = [points]
    if diagonal:
        on_diagonal = np.abs(points[:, 0] - points[:, 1]) < _ON_PLANE
        points[on_diagonal, 1] = points[on_diagonal, 0]
        halves.append(points[:, ::-1])
    flips = [(1, -1) if axis in axes else (1,) for axis in range(points.shape[1])]
    images = [half * signs for half in halves for signs in product(*flips)]
    # Images of a node on a mirror plane are equal to the last bit, once adding 0 has turned −0 into 0.
    whole, first, node = np.unique(np.concatenate(images) + 0.0, axis=0, return_index=True, return_inverse=True)
    return whole, node.reshape(len(images), -1)[:, cells].reshape(-1, cells.shape[1]), first % len(points)
