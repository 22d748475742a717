"""Lengths in a mesh's own unit, and sizes that suggest the wrong unit."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import has_unit, quantity
from femllg.numerics.arrays import Floats

SMALLEST, LARGEST = 5e-10, 1e-3  # metres: about two atoms, and far beyond what cells of a few nm can fill


def length(given: Any, scale: float, name: str) -> float:
    """A positive length in the mesh's unit, from a bare number in that unit or a string with its own."""
    try:
        bare = np.isfinite(float(given)) if isinstance(given, str) else not has_unit(given)
    except ValueError:
        bare = False
    # Rounded so that "30 nm" is exactly 30 in a mesh of nanometres.
    value = quantity(given, "m", name) if bare else float(f"{quantity(given, 'm', name) / scale:.15g}")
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
