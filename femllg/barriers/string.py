"""The string method: images slide downhill across the path that they form, and are kept evenly spaced along it."""

import numpy as np

from femllg.barriers.journal import Found
from femllg.barriers.terrain import Terrain, Work, across, limited, moved, towards
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats

_STRAY_SHARE = 0.35  # of Ms in the preconditioner. With less, the waves that the stray field stiffens would overshoot.
_INERTIA = 0.6  # the share of its last step that an image repeats
_LARGEST_TURN = 0.3  # rad in one pass
_GROWTH = 1.1  # of an image's stride, in each pass that does not overshoot
_LONGEST_STRIDE = 4.0
_UNEVEN = 1.5  # the ratio of the longest gap to the shortest at which the images are spaced anew
_WINDOW = 4  # passes over which the fall of the energies is judged


def relaxed_string(
    terrain: Terrain, path: Floats, passes: int, settled: float, respace: bool = True
) -> Work[None, None, Found]:
    """The images with their `energies`. The ends stay.

    It stops once the top has changed by less than the share `settled` of its height over a few passes. Without
    `respace`, the images only move across the path, and the one that changes most is judged in place of the top.
    """
    landscape = terrain.landscape
    terrain.begin(path[0])
    landscape.shift = landscape.shift + _STRAY_SHARE * (landscape.stiffness - landscape.shift)
    images = path.copy()
    energies = terrain.energies(images[[0, -1]]).repeat([len(images) - 1, 1])
    descents, steps = np.zeros((2, *images.shape))
    strides = np.ones(len(images))
    inner = range(1, len(images) - 1)
    history = []
    for done in range(passes + 1):
        for k in inner:
            terrain.field.last_stray.forget()
            landscape.descent(images[k], np.empty_like(images[k]), descents[k])
            energies[k] = terrain.energy(images[k])
        if not np.isfinite(energies).all():
            raise SolverError("The energy is not finite along the path. Check your own terms.")
        history.append(energies[1:-1].max() if respace else energies.copy())
        height = energies.max() - (energies[[0, -1]].max() if respace else energies.min())
        if done == passes or (done >= _WINDOW and np.ptp(history[-_WINDOW:], axis=0).max() < settled * height):
            break
        for k in inner:
            along = tangent(terrain, images, energies, k)
            force = descents[k] - landscape.inner(descents[k], along) * along
            overshot = landscape.inner(steps[k], force) < 0
            strides[k] = strides[k] / 2 if overshot else min(_GROWTH * strides[k], _LONGEST_STRIDE)
            push = np.zeros_like(force)
            if force.any():
                landscape.factorise(images[k])
                landscape.precondition(force, push)
            step = strides[k] * push + (0 if overshot else _INERTIA) * across(images[k], steps[k])
            steps[k] = limited(step - landscape.inner(step, along) * along, _LARGEST_TURN)
        for k in inner:
            images[k] = moved(images[k], steps[k])
        if respace and not is_even(terrain, images):
            images = terrain.spaced(images, len(images))
        yield
    return Found(images, {"energies": energies.tolist()})


def is_even(terrain: Terrain, images: Floats) -> bool:
    gaps = np.diff(terrain.distances(images))
    return bool(gaps.max() <= _UNEVEN * gaps.min())


def tangent(terrain: Terrain, images: Floats, energies: Floats, k: int) -> Floats:
    """The unit vector along the path. It looks to the higher neighbour, which keeps a slope free of kinks."""
    ahead = towards(images[k], images[k + 1])
    behind = -towards(images[k], images[k - 1])
    before, here, after = energies[k - 1 : k + 2]
    along = ahead if before < here < after else behind if before > here > after else ahead + behind
    return along / (terrain.length(along) or 1.0)
