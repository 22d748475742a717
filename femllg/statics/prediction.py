"""Guessing the next state of rest on a path of fields from the last few."""

import math
from typing import ClassVar

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import add_multiple, max_norm
from femllg.numerics.saving import Entries, Nodal, Saved

_STATES = 5  # a higher order only magnifies what the torque limit leaves in each state
_SHRINKING = 0.5  # each term of a smooth series is less than this share of the one before
_FARTHEST = 0.2  # rad, as for one step of the minimiser, so that no barrier is jumped


class Predictor(Saved):
    """Newton's polynomial through the last states, as a function of the way along a straight leg of the path.

    Its terms are taken only while they shrink, so a jump or a kink is never carried forward. Before a switch the state
    goes as a square root of the field, of which every such polynomial falls short: it cannot bring a switch early.
    """

    saved: ClassVar[Entries] = {"differences": Nodal("_differences"), "places": "_places"}

    def __init__(self, nodes: int) -> None:
        self._differences = np.zeros((_STATES, nodes, 3))  # divided differences that end at the last state
        self._places: list[float] = []  # the newest first

    def forget(self) -> None:
        self._places = []

    def add(self, place: float, m: Floats) -> None:
        """Note the state of rest at this place, which lies beyond all earlier ones."""
        if self._places and place <= self._places[0]:
            self.forget()
        self._places = [place, *self._places][:_STATES]
        newer = m.copy()
        for order, earlier in enumerate(self._places[1:]):
            higher = (newer - self._differences[order]) / (place - earlier)
            self._differences[order] = newer
            newer = higher
        self._differences[len(self._places) - 1] = newer

    def improve(self, place: float, m: Floats) -> None:
        """Move m, which is the last state, towards that expected at `place`."""
        orders = range(1, len(self._places))
        weights = [math.prod(place - earlier for earlier in self._places[:order]) for order in orders]
        sizes = [weight * max_norm(self._differences[order]) for order, weight in zip(orders, weights, strict=True)]
        terms = 1
        while terms < len(sizes) and sizes[terms] < _SHRINKING * sizes[terms - 1]:
            terms += 1
        if terms == 1 or sum(sizes[:terms]) > _FARTHEST:
            return
        for order in range(1, terms + 1):
            add_multiple(m, weights[order - 1], self._differences[order])
        m /= np.linalg.norm(m, axis=1, keepdims=True)
