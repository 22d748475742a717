"""The keys `k` and `k_path`: the wave vectors that a periodic mesh can carry."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import quantity
from femllg.model.space import Space
from femllg.numerics.arrays import Floats

_COARSE = 0.5  # rad across a cell, at which the exchange of a wave is 2% too weak
_TINY = 1e3  # rad/m, or a wave of 6 mm. A path with no larger k was probably meant in another unit.


def parse_wave_vectors(given: Any, key: str, space: Space) -> Floats:
    """The one vector of `k`, or the corners of `k_path`, as (count, 3) in rad/m."""
    mesh = space.mesh
    if not mesh.periodic:
        raise InputError(f'{key}: only a periodic mesh has wave vectors. Give the mesh periodic = "x" or the like.')
    lists = list | tuple | np.ndarray
    vectors = [given] if key == "k" else given
    if not isinstance(vectors, lists) or not all(isinstance(one, lists) and len(one) == 3 for one in vectors):
        vectors = []
    if len(vectors) < (1 if key == "k" else 2):
        form = '["10 rad/um", 0, 0]'
        raise InputError(
            f"{key}: expected "
            + (f"three parts, such as {form}." if key == "k" else f"two or more corners, such as [[0, 0, 0], {form}].")
        )
    k = np.array([[quantity(part, "rad/m", key) for part in vector] for vector in vectors])
    for axis in np.flatnonzero(k.any(axis=0) & (space.period == 0)):
        raise InputError(
            f"{key}: has a part along {'xyz'[axis]}, but the mesh repeats only along {' and '.join(mesh.periodic)}. "
            "Make that part zero, or the mesh periodic along it."
        )
    if mesh.film and k[:, 2].any() and space.offsets[:, 2].any():
        raise InputError(f"{key}: film = true holds m uniform along z, so no wave can run along it. Leave film out.")
    return k


def wave_doubts(k: Floats, key: str, space: Space) -> Iterator[str]:
    """`k` (count, 3) are the corners of the path."""
    mesh = space.mesh
    turns = [np.average(np.ptp((mesh.positions @ one)[mesh.cells], axis=1), weights=mesh.volumes) for one in k]
    if (turn := max(turns)) > _COARSE:
        yield (
            f"{key}: the shortest wave turns by {turn:.2g} rad across one cell, so its exchange is about "
            f"{1 - np.sinc(turn / (2 * np.pi)) ** 2:.0%} too weak. Use cells that are shorter along k."
        )
    largest = float(np.linalg.norm(k, axis=1).max())
    if 0 < largest < _TINY:
        yield (
            f"{key}: the largest wave vector is {largest:.3g} rad/m, which is all but zero. A bare "
            f'number is in rad/m; write another unit as in "{largest:.3g} rad/um".'
        )
