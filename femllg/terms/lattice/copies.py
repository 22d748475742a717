"""Nodes that stand for copies of the cell's own, in other cells of the lattice."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial


class Copies(NamedTuple):
    origin: Ints  # (copies,): that of which each is a copy
    shifts: Ints  # (copies, 3): the periods by which it is moved

    def at(self, turns: Floats) -> sparse.csr_array:
        """The matrix from a Bloch wave's values to those at the copies. `turns` (3,) is k times the period."""
        rows = np.arange(len(self.origin) + 1)
        return sparse.csr_array((np.exp(1j * (self.shifts @ turns)), self.origin, rows))


def distinct(origin: Ints, shifts: Ints) -> tuple[Copies, Ints]:
    """The different ones among some copies, by shift and then by origin; and the index of each among them."""
    low = shifts.min(axis=0)
    sizes = (*(shifts.max(axis=0) - low + 1).tolist(), int(origin.max()) + 1)
    keys, index = np.unique(np.ravel_multi_index((*(shifts - low).T, origin), sizes), return_inverse=True)
    *moved, own = np.unravel_index(keys, sizes)
    return Copies(own, np.column_stack(moved) + low), index


def half_halo(low: Floats, high: Floats, period: Floats) -> Copies:
    """The copies of boxes, from `low` to `high` (boxes, axes), that meet the box round all of them.

    Of two opposite shifts only one is taken, since they make the same pairs.
    """
    bottom, top = low.min(axis=0), high.max(axis=0)
    periodic = np.flatnonzero(period)
    counts = np.zeros(3, int)
    counts[periodic] = (top - bottom)[periodic] // period[periodic]
    found = [(np.zeros(0, int), np.zeros((0, 3), int))]
    for shift in product(*(range(-count, count + 1) for count in counts)):
        if shift > (0, 0, 0):
            step = (shift * period)[: low.shape[1]]
            boxes = np.flatnonzero(((low + step < top) & (high + step > bottom)).all(axis=1))
            found.append((boxes, np.tile(shift, (len(boxes), 1))))
    return Copies(*map(np.concatenate, zip(*found, strict=True)))


@serial
def add_to_origins(origin: Ints, values: Floats, out: Floats) -> None:
    """out[origin] += values, for rows of four numbers."""
    for copy in range(len(origin)):
        for lane in range(4):
            out[origin[copy], lane] += values[copy, lane]
