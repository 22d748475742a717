"""Values of the keys of a shape or a named state."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.inputs.settings import counted
from femllg.inputs.units import quantity


def whole_number(given: Any, name: str, least: int = 0) -> int:
    given = counted(given, name)
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, not {given!r}")
    return int(given)


def direction(given: Any, name: str) -> np.ndarray:
    """A unit vector from three numbers, or from an axis such as "z" or "-x"."""
    if isinstance(given, str):
        axis = choice(given.lstrip("+"), ("x", "y", "z", "-x", "-y", "-z"), name)
        return np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1)
    if isinstance(given, list | tuple):
        given = [quantity(part, "", name) if isinstance(part, str) else part for part in given]
    try:
        vector = np.array(given, float)
    except (TypeError, ValueError):
        vector = np.zeros(3)
    if vector.shape != (3,) or not 0 < np.abs(vector).max() < np.inf:
        raise InputError(f'{name}: expected a direction, as three numbers or as "x", "y" or "z", not {given!r}')
    vector /= np.abs(vector).max()
    return vector / np.linalg.norm(vector)
