"""Which of many boxes meet. It stays quick for flat and graded cells, where a search by distance does not."""

from collections.abc import Iterator

import numpy as np

from femllg.numerics.arrays import Floats, Ints

_CHUNK = 30_000  # pairs at a time, so that the temporaries stay in cache
_BITS = 20  # of each coordinate, in a place on the Z curve


def meeting(low: Floats, high: Floats, groups: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The pairs of boxes of different groups whose interiors meet, each once, a chunk at a time.

    `low` and `high` (3, boxes) are the corners. The boxes are the leaves of a binary tree, which is walked against
    itself. A branch of one group is never compared with that group, so the work is spent where groups meet.
    """
    order = _tree_order((low + high) / 2, groups)
    levels = [(low[:, order], high[:, order], groups[order])]
    while len(levels[-1][2]) > 1:
        levels.append(_parents(*levels[-1]))
    waiting = [(len(levels) - 1, np.zeros(1, int), np.zeros(1, int))] if len(order) else []
    while waiting:
        level, a, b = waiting.pop()
        lows, highs, group = levels[level]
        kept = (group[a] != group[b]) | (group[a] < 0)
        for start, end in zip(lows, highs, strict=True):
            kept &= (start[a] < end[b]) & (start[b] < end[a])
        a, b = a[kept], b[kept]
        if len(a) and not level:
            yield order[a], order[b]
        elif len(a):
            a = (2 * a[:, None] + [0, 0, 1, 1]).ravel()
            b = (2 * b[:, None] + [0, 1, 0, 1]).ravel()
            kept = (a <= b) & (b < len(levels[level - 1][2]))
            a, b = a[kept], b[kept]
            waiting += [(level - 1, a[k : k + _CHUNK], b[k : k + _CHUNK]) for k in range(0, len(a), _CHUNK)]


def _parents(low: Floats, high: Floats, groups: Ints) -> tuple[Floats, Floats, Ints]:
    """The box round each two, and their group, which is −1 if they have several."""
    left = np.arange(0, len(groups), 2)
    right = np.minimum(left + 1, len(groups) - 1)
    group = np.where(groups[left] == groups[right], groups[left], -1)
    return np.minimum(low[:, left], low[:, right]), np.maximum(high[:, left], high[:, right]), group


def _tree_order(centres: Floats, groups: Ints) -> Ints:
    """An order that keeps each group together, and in which neighbours lie near each other."""
    if not len(groups):
        return groups
    size = np.ptp(centres, axis=1).max() or 1.0
    steps = ((centres - centres.min(axis=1, keepdims=True)) * ((2**_BITS - 1) / size)).astype(np.int64)
    half = _BITS // 2
    spread = sum((np.arange(2**half) >> bit & 1) << 3 * bit for bit in range(half))  # two zeros between the bits
    x, y, z = np.take(spread, steps % 2**half) | np.take(spread, steps >> half) << 3 * half
    order = np.argsort(x | y << 1 | z << 2, kind="stable")
    first = np.empty(groups.max() + 1, int)  # where the curve first enters each group
    first[groups[order[::-1]]] = np.arange(len(order))[::-1]
    return order[np.argsort(first[groups[order]], kind="stable")]
