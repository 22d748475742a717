"""The rule of parts: a later one takes the place of earlier ones, cuts them away, or keeps what it holds of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femllg.numerics.arrays import Bools, Ints


def paint(copies: Sequence[tuple[str, int]], inside: list[Any], shape: tuple[int, ...]) -> tuple[Ints, Bools]:
    """Which copy fills each piece of space, or −1; and whether each copy is left, or cut anything.

    `copies` holds the mode and the part of each, and `inside` its pieces, as an index into an array of that shape.
    """
    owner = np.full(shape, -1)
    acted = np.ones(len(copies), bool)
    outside = np.ones(shape, bool)
    for index, ((mode, part), pieces) in enumerate(zip(copies, inside, strict=True)):
        if mode == "add":
            owner[pieces] = index
        elif mode == "cut":
            acted[index] = (owner[pieces] >= 0).any()
            owner[pieces] = -1
        else:
            outside[pieces] = False
            if index + 1 == len(copies) or copies[index + 1][1] != part:
                owner[outside] = -1
                outside[:] = True
    return owner, acted & (np.isin(np.arange(len(copies)), owner) | [mode != "add" for mode, _ in copies])
