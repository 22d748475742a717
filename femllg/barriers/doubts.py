"""Tells where a barrier belongs to the mesh, and where the theory of its rate does not hold."""

from collections.abc import Iterator

import numpy as np

from femllg.barriers.rate import Attempts
from femllg.barriers.search import Leg, Path
from femllg.barriers.terrain import Terrain

_COARSE = 30.0  # degrees between neighbouring nodes
_SINGULAR = 60.0  # degrees. Round a Bloch point they are about 70 or more, however small the cells.
_TORN = 90.0  # degrees, which some pair of neighbours must pass for a texture to unwind
_SHRUNK = 15.0  # degrees: a texture with so much at its saddle, which then unwinds, has shrunk to a few cells
_FEW = 5.0  # k_B T: the theory's error of about 1/σ is then 20%
_RIVAL = 2.0  # k_B T: a saddle that is no further below the highest slows the crossing by a tenth or more


def is_singular(terrain: Terrain, path: Path, leg: Leg) -> bool:
    start, saddle, end = map(terrain.widest_angle, path.images[[leg.start, leg.saddle, leg.end]])
    return saddle > _SINGULAR or (leg.widest_angle > _TORN and saddle > max(_SHRUNK, start, end))


def of_path(terrain: Terrain, path: Path, top: Leg) -> Iterator[str]:
    at_saddle = terrain.widest_angle(path.images[top.saddle])
    anywhere = max(leg.widest_angle for leg in path.legs)
    if is_singular(terrain, path, top):
        yield (
            f"the saddle is a singularity: neighbouring nodes part by {at_saddle:.0f}°, as at a Bloch point or where a "
            "skyrmion collapses. The barrier belongs to the mesh, and changes with the size of its cells."
        )
    elif at_saddle > _COARSE:
        yield (
            f"neighbouring nodes part by {at_saddle:.0f}° at the saddle. The mesh does not resolve it, so the barrier "
            "may belong to the mesh. Check it with smaller cells."
        )
    elif anywhere > _TORN:
        yield (
            f"the path passes a singularity, where neighbouring nodes part by {anywhere:.0f}°. Its energy belongs to "
            "the mesh, and with smaller cells it may rise above the saddle's."
        )


def of_rate(terrain: Terrain, attempts: Attempts, stability: float) -> Iterator[str]:
    """`stability` is the barrier over k_B T."""
    if stability < _FEW:
        yield (
            f"the barrier is only {stability:.2g} k_B T. Langer's theory needs a high one, so the lifetime is rough. "
            "Use evolve with a temperature."
        )
    elif attempts.anharmonic:
        yield "two modes swing too far at this temperature for the theory's parabolas, so the lifetime is rough."
    alpha = float(np.average(terrain.alpha, weights=terrain.space.moments))
    # About an axis of symmetry, a point's precession plays no part in its escape.
    if alpha * stability < 1 and not (terrain.space.nodes == 1 and attempts.zero_modes):
        yield (
            f"the damping is too weak for Langer's theory: α times the barrier is {alpha * stability:.2g} k_B T, and "
            "should be over 1. The true lifetime may be longer, by up to about the inverse of that number."
        )


def of_legs(path: Path, top: Leg, thermal: float) -> Iterator[str]:
    """Whether the highest saddle alone sets the time of a path with several. `thermal` is k_B T."""
    energies = path.energies
    if any(energies[leg.start] < energies[0] + _RIVAL * thermal for leg in path.legs[1:] if leg.start < top.saddle):
        yield "a minimum on the way is about as deep as the start or deeper, and holds the magnet. See the legs."
    elif any(energies[leg.saddle] > energies[top.saddle] - _RIVAL * thermal for leg in path.legs if leg != top):
        yield "the lifetime is that over the highest saddle, but another is about as high. See the legs."
