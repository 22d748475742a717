"""The thermal width of a mode that is too soft for a parabola, such as the turn round a ring of saddles."""

import math
from typing import NamedTuple

import numpy as np

from femllg.barriers.climb import LARGEST_TURN, newton_step
from femllg.barriers.terrain import Terrain, Work, moved, towards
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import max_norm

_STRIDE = 0.3  # rad at the node that turns most. The chords then fall short of the arc by 0.4% at most.
_MOST_STRIDES = 600
_MOST_CORRECTIONS = 30
_FLOOR = 3e-3  # of k_B T: how far above the valley's floor a state may stay
_OUT_OF_REACH = 7.0  # k_B T
_CREST = 1.0  # k_B T: beyond a higher crest lies another saddle, or another minimum


class Width(NamedTuple):
    length: float  # ∫ exp(−ΔE/k_B T) ds along the valley, in rad
    closed: bool  # whether the valley is a ring, all of which counts


def thermal_width(
    terrain: Terrain, m: Floats, soft: Floats, unstable: Floats, thermal: float, expected: float = 0.0
) -> Work[None, None, Width]:
    """Walk both ways from m along the mode `soft`. `unstable` holds a saddle's mode, or none. `thermal` is k_B T.

    A valley that is known to be long gets room for the `expected` turn, in rad, beyond the usual limit.
    """
    strides = _MOST_STRIDES + math.ceil(expected / _STRIDE)
    one = yield from _walk(terrain, m, soft, unstable, thermal, strides)
    if one.closed:
        return one
    other = yield from _walk(terrain, m, -soft, unstable, thermal, strides)
    return Width(one.length + other.length, False)


def _walk(
    terrain: Terrain, start: Floats, along: Floats, modes: Floats, thermal: float, strides: int
) -> Work[None, None, Width]:
    uphill = bool(len(modes))
    base = terrain.energy(start)
    m = start
    height = 0.0
    total = 0.0
    for count in range(strides):
        stride = along * (_STRIDE / max_norm(along))
        home = terrain.distance(m, start)
        if count > 2 and home < 1.2 * terrain.length(stride):
            return Width(total + home * (math.exp(-height) + 1) / 2, True)
        ahead = moved(m, stride)
        for _ in range(_MOST_CORRECTIONS):
            equation = terrain.linearised(ahead)
            change, modes, gain = newton_step(terrain, equation, modes, LARGEST_TURN, uphill, towards(ahead, m))
            ahead = moved(ahead, change)
            yield
            if gain < 10 * _FLOOR * thermal:  # the step that was just taken leaves far less than a tenth
                break
        else:
            break
        next_height = (terrain.energy(ahead) - base) / thermal
        if next_height < height and height > _CREST:
            return Width(total, False)
        if next_height < -_OUT_OF_REACH:
            raise SolverError("A soft mode leads to a state of much lower energy.")
        total += terrain.distance(m, ahead) * float(np.exp([-height, -next_height]).mean())
        if next_height > _OUT_OF_REACH:
            return Width(total, False)
        along = -towards(ahead, m)
        m = ahead
        height = next_height
    raise SolverError("The valley of a soft mode could not be followed to its end.")
