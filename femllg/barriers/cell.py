"""What a periodic cell adds to a path: walls come in pairs, and a state may slide right round the cell."""

import math
from typing import NamedTuple

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats
from femllg.spinwaves.equation import LinearEquation
from femllg.terms.densities import gradients

_ALIKE = 0.9  # the least cosine between a shift of the state and the soft modes that are taken for it
_EVEN = 1e-6  # of the total weight: a first Fourier component below this points nowhere
_STILL = 1e-2  # rad over a period: a state that varies less along an axis is its own shift


class Unrolled(NamedTuple):
    positions: Floats  # of the unknowns in metres. Along a periodic axis they are within half a period of zero.
    closed: Bools  # (3,): the axes along which the chosen part joins its own copies


class Slides(NamedTuple):
    vectors: Floats  # (count, size), of unit length: the same soft modes, mixed so that the slides come first
    turns: list[float]  # for each slide, the most that a node could turn on the way round the cell, in rad
    obliquity: float  # the volume that the unit vectors span, which is 1 if they stand at right angles


def unrolled(space: Space, weights: Floats, chosen: Bools) -> Unrolled:
    """The cell cut anew, so that it is centred on the weights. A hole or a soft spot then lies on its boundary."""
    positions = space.positions.copy()
    closed = np.zeros(3, bool)
    for axis in np.flatnonzero(space.period):
        phases = np.exp(2j * math.pi * positions[:, axis] / space.period[axis])
        mean = np.average(phases, weights=weights)
        turns = np.angle(phases / (mean if abs(mean) > _EVEN else 1)) / (2 * math.pi)
        positions[:, axis] = turns * space.period[axis]
        first, second = space.edges[chosen[space.edges].all(axis=1)].T
        closed[axis] = (abs(turns[first] - turns[second]) > 0.5).any()
    return Unrolled(positions, closed)


def slides(space: Space, equation: LinearEquation, soft: Floats) -> Slides:
    """Tell the shifts along the periodic axes from the other `soft` modes (count, size).

    Modes of equal curvature come in any mixture, and a valley that is followed askew never returns to its start.
    """
    if not (space.period.any() and len(soft)):
        return Slides(soft, [], 1.0)
    found: list[Floats] = []
    turns = []
    slopes = gradients(space, equation.m)
    for axis in np.flatnonzero(space.period):
        shift = np.column_stack([space.lump(part) for part in slopes[:, axis].T]) / space.volumes[:, None]
        turn = float(np.linalg.norm(shift, axis=1).max() * space.period[axis])
        vector = equation.vector(shift)
        mixture = soft @ vector / (np.linalg.norm(vector) or 1.0)
        if turn > _STILL and np.linalg.norm(mixture) > _ALIKE:
            mixture /= np.linalg.norm(mixture)
            # Oblique stripes slide the same way along both axes.
            if _volume([*found, mixture]) > 1 - _ALIKE:
                found.append(mixture)
                turns.append(turn)
    if not found:
        return Slides(soft, [], 1.0)
    others = np.linalg.svd(found)[2][len(found) :]
    return Slides(np.concatenate([found, others]) @ soft, turns, _volume(found))


def _volume(vectors: list[Floats]) -> float:
    return math.sqrt(max(float(np.linalg.det(np.inner(vectors, vectors))), 0.0))
