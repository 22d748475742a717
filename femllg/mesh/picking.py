"""Faces picked by a condition on x, y and z."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.values import Value
from femllg.numerics.arrays import Bools, Floats


def faces_where(corners: Floats, condition: Any, name: str) -> Bools:
    """Which of the faces (faces, 3, 3), in metres, lie wholly where the condition holds.

    "z > 1.9*nm" thus takes the top of a film 2 nm thick, and not its rim.
    """
    # The corners are drawn in a little, so that rounding does not decide about a face that ends on the limit.
    points = corners + 1e-6 * (corners.mean(axis=1, keepdims=True) - corners)
    holds = np.broadcast_to(Value(condition, "", name).at(points.reshape(-1, 3))()[:, 0], corners.size // 3)
    if not np.isin(holds, (0, 1)).all():
        raise InputError(f'{name}: must be true or false at each place, as "z > 1.9*nm" is.')
    chosen = holds.reshape(-1, 3).min(axis=1) > 0
    if not chosen.any():
        raise InputError(
            f"{name}: it holds on no whole face of the surface. Its x, y and z are in metres (write 2*nm); leave room "
            'for rounding, as in "z > 1.99*nm".'
        )
    return chosen
