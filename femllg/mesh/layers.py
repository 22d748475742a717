"""Which layers of cells are cut as mirror images, so that a mesh has the mirror planes of its body."""

import numpy as np

from femllg.numerics.arrays import Bools, Ints


def mirrored_layers(regions: Ints) -> Bools:
    """Whether each layer is the mirror image of the first, given the region (layers,) of each.

    Neighbours alternate, so any even number of them is symmetric about its own middle. An odd number cannot be, and
    alternates all the same: a break in the pattern would pin walls. Only where a region of its own lies in the middle,
    as a spacer does, is the pattern broken at its face. The layers on its two sides are then images of each other.
    """
    count = len(regions)
    mirrored = np.arange(count) % 2 == 1
    faces = np.flatnonzero(np.diff(regions)) + 1
    below = faces[faces <= count // 2]
    above = faces[faces > count // 2]
    if count % 2 and len(below) and len(above) and below[-1] + above[0] == count:
        mirrored[above[0] :] ^= True
    return mirrored
