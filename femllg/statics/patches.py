"""Keeps the minimiser from dragging one part of a magnet over its barrier while another part falls."""

from typing import ClassVar

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.small import add, dot, load
from femllg.numerics.saving import Entries, Nodal, Saved
from femllg.statics.landscape import Landscape

_STILL = 0.002  # rad in one step: a node that turns less belongs to no patch
_LONGEST_CLIMB = 0.02  # rad. A grain's barrier is this near only within about 0.05% of its switching field.


class ClimbGuard(Saved):
    """A falling total energy does not show that no barrier is crossed, since one grain's switch can pay for another's.

    So the nodes that a step moves are split into connected patches, and each patch has to go downhill by itself.
    """

    saved: ClassVar[Entries] = {"climbed": Nodal("_climbed", axis=-1)}

    def __init__(self, landscape: Landscape) -> None:
        self._space = landscape.field.space
        self._climbed = np.zeros(self._space.nodes)  # rad, since the node's patch last went downhill

    def forget(self) -> None:
        self._climbed[:] = 0

    def allows(self, step: Floats, descent_before: Floats, descent_after: Floats) -> bool:
        """Whether this step may be taken. If so, it counts as taken."""
        space = self._space
        if _climb(space.edges, space.moments, step, descent_before, descent_after, self._climbed) <= _LONGEST_CLIMB:
            return True
        self.forget()
        return False


@inlined
def _root(parents: Ints, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@serial
def _climb(edges: Ints, moments: Floats, step: Floats, before: Floats, after: Floats, climbed: Floats) -> float:
    """Add the step to `climbed` in each patch whose energy rises, and return the longest climb."""
    turns = np.empty(len(step))
    parents = np.empty(len(step), np.int64)
    for i in range(len(step)):
        turns[i] = np.sqrt(dot(load(step, i), load(step, i)))
        parents[i] = i
    for k in range(len(edges)):
        if turns[edges[k, 0]] > _STILL and turns[edges[k, 1]] > _STILL:
            one = _root(parents, parents[edges[k, 0]])
            other = _root(parents, parents[edges[k, 1]])
            parents[max(one, other)] = min(one, other)
    falls = np.zeros(len(step))  # by the trapezoidal rule, at each patch's root
    for i in range(len(step)):
        falls[_root(parents, i)] += moments[i] * dot(add(load(before, i), load(after, i)), load(step, i))
    longest = 0.0
    for i in range(len(step)):
        rises = turns[i] > _STILL and falls[_root(parents, i)] < 0
        climbed[i] = climbed[i] + turns[i] if rises else 0.0
        longest = max(longest, climbed[i])
    return longest
