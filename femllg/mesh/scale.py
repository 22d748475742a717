"""Lengths in a mesh's own unit, and sizes that suggest the wrong unit."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import has_unit, quantity
from femllg.numerics.arrays import Floats

SMALLEST, LARGEST = 5e-10, 1e-3  # metres: about two atoms, and far beyond what cells of a few nm can fill


def is_bare(given: Any) -> bool:
    """Whether it is a number without a unit, and so in the mesh's own."""
    try:
        return bool(np.isfinite(float(given))) if isinstance(given, str) else not has_unit(given)
    except ValueError:
        return False


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)


def coordinate(given: Any, scale: float, name: str) -> float:
    """A length of either sign in the mesh's unit, from a bare number in that unit or a value with its own."""
    value = quantity(given, "m", name)
    # Rounded so that "30 nm" is exactly 30 in a mesh of nanometres.
    return value if is_bare(given) else float(f"{value / scale:.15g}")


def coordinates(given: Any, scale: float, name: str) -> Floats:
    """A place or a step (3,), whose z may be left out."""
    if not is_list(given) or len(given) not in (2, 3):
        raise InputError(f"{name}: expected [x, y] or [x, y, z], not {given!r:.60}")
    found = np.array([coordinate(value, scale, name) for value in [*given, 0][:3]])
    if np.abs(found).max() > 1e30:
        raise InputError(f"{name}: {given!r:.60} is too far away")
    return found


def length(given: Any, scale: float, name: str) -> float:
    """A positive `coordinate`."""
    value = coordinate(given, scale, name)
    if not 1e-30 < value < 1e30:
        raise InputError(f"{name}: must be a positive length, not {given!r}")
    return value


def size_warnings(points: Floats, unit: str, scale: float) -> list[str]:
    extent = float(np.ptp(points, axis=0).max())
    if SMALLEST <= extent * scale <= LARGEST:
        return []
    likely = [name for name, metres in (("m", 1), ("nm", 1e-9), ("um", 1e-6)) if 1e-9 <= extent * metres <= 1e-4]
    hint = f' Is unit = "{likely[0]}" meant?' if likely else ""
    verdict = "very large for micromagnetics" if extent * scale > LARGEST else "the size of an atom or less"
    return [f'with unit = "{unit}" the mesh is {extent * scale:.3g} m across, which is {verdict}.{hint}']
