"""The near part's blocks between two sets of sites, summed from the pairs of their edges."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined
from femllg.numerics.linalg.lanes import fill4, load4, signed, store
from femllg.terms.sheets.edges import CHARGED, DX, DY, FINE_BITS, LENGTH, MIX, Edges, X, Y
from femllg.terms.sheets.kernels import uncounted, unsigned
from femllg.terms.sheets.pairs import add_lanes, integrate
from femllg.terms.sheets.quadrature import Rules

XX, YY, ZZ, XY, XZ, YZ = range(6)  # a block is a symmetric tensor
_KEPT_BITS = 14  # the integrals of up to 2¹⁴ pairs are kept for congruent ones. Bricks have a few thousand.


@inlined
def _look_up(keys: Ints, own: Ints, e: int, other: Ints, f: int) -> tuple[int, bool]:
    """The place for the integrals of a pair of edges, and whether those of a congruent pair are there."""
    kinds = (own[e, 0] << 32) + other[f, 0]
    x = (own[e, 1] - other[f, 1] + 2 ** (FINE_BITS - 1)) >> FINE_BITS
    y = (own[e, 2] - other[f, 2] + 2 ** (FINE_BITS - 1)) >> FINE_BITS
    mixed = ((np.uint64(kinds) * MIX ^ np.uint64(x)) * MIX ^ np.uint64(y)) * MIX
    place = mixed >> np.uint64(64 - _KEPT_BITS)
    for _ in range(2):
        if keys[place, 0] == kinds and keys[place, 1] == x and keys[place, 2] == y:
            return signed(place), True
        if keys[place, 0]:
            place ^= np.uint64(1)
    keys[place, 0] = kinds
    keys[place, 1] = x
    keys[place, 2] = y
    return signed(place), False


@inlined
def _slot(slot: int) -> tuple[int, int]:
    """The corner and the mode of one of an edge's six sources."""
    return slot & 3, max(slot - 3, 0)


class _Room(NamedTuple):
    middles: Floats  # (3, edges): x, y and half the length
    highest: Ints  # each edge's last column
    flags: Ints  # a byte for each edge: whether it is in reach of the one in hand
    words: Ints  # the same memory, for skipping eight edges at a time
    within: Ints  # the edges that are in reach
    keys: Ints  # of the pairs whose integrals are kept
    integrals: Floats  # (3, 3, kept, 4), between the modes of two edges
    fields: Floats  # (columns, 3, 2, 4): of each mode of the edge in hand, on the x and y of each column's sources
    reached: Ints  # the columns that it acts on
    marks: Ints  # for each column, one more than the last edge that reached it


class Integrator:
    """For one pair of sheets and one thread. It keeps the integrals of pairs of edges for later, congruent ones."""

    def __init__(self, table: Floats, rules: Rules, width: float) -> None:
        self._kernel = table, rules, width
        self._keys = np.zeros((2**_KEPT_BITS, 3), np.int64)
        self._integrals = np.empty((3, 3, 2**_KEPT_BITS, 4))

    def add_blocks(self, own: Edges, other: Edges, shift: int, blocks: Floats) -> None:
        """Add to blocks (rows, columns, 6) what passes between two sets of edges.

        The sites of `own` count rows, and may lie outside them; those of `other` count columns. Only the blocks with
        column ≥ row + shift are complete.
        """
        columns = blocks.shape[1]
        shape = other.shape
        middles = np.array([shape[:, X] + shape[:, DX] / 2, shape[:, Y] + shape[:, DY] / 2, shape[:, LENGTH] / 2])
        words = np.zeros(len(shape) // 8 + 1, np.int64)
        room = _Room(
            middles=middles,
            highest=other.sites.max(axis=1),
            flags=words.view(np.uint8),
            words=words,
            within=np.empty(len(shape) + 1, np.int64),
            keys=self._keys,
            integrals=self._integrals,
            fields=np.zeros((columns, 3, 2, 4)),
            reached=np.empty(columns + 1, np.int64),
            marks=np.zeros(columns, np.int64),
        )
        _add_blocks(*self._kernel, own, other, shift, blocks, room)


@uncounted
def _add_blocks(
    table: Floats, rules: Rules, width: float, own: Edges, other: Edges, shift: int, blocks: Floats, room: _Room
) -> None:
    middles, highest, flags, words, within, keys, integrals, fields, reached, marks = room
    rows = len(blocks)
    mine = own.shape
    theirs = other.shape
    count = len(theirs)
    for e in range(len(mine)):
        lowest = rows
        for corner in range(4):
            if own.sites[e, corner] >= 0:
                lowest = min(lowest, own.sites[e, corner])
        x = mine[e, X] + mine[e, DX] / 2
        y = mine[e, Y] + mine[e, DY] / 2
        reach = 1 + mine[e, LENGTH] / 2
        for f in range(count):
            inside = (middles[0, f] - x) ** 2 + (middles[1, f] - y) ** 2 < (reach + middles[2, f]) ** 2
            flags[f] = inside & (highest[f] >= lowest + shift)
        found = 0
        for word in range(len(words)):
            for f in range(8 * word, 8 * word + 8 if words[word] else 0):
                within[unsigned(found)] = f
                found += flags[unsigned(f)]

        touched = 0
        own_modes = 3 if mine[e, CHARGED] else 1
        for k in range(found):
            f = unsigned(within[k])
            place, known = _look_up(keys, own.likeness, e, other.likeness, f)
            if not known:
                integrate(table, rules, width, mine, unsigned(e), theirs, f, integrals, place)
            for slot in range(6 if theirs[f, CHARGED] else 4):
                corner, mode = _slot(slot)
                column = other.sites[f, corner]
                reached[np.uint64(touched)] = column
                touched += marks[np.uint64(column)] <= e
                marks[np.uint64(column)] = e + 1
                for own_mode in range(own_modes):
                    lanes = load4(integrals, (3 * own_mode + mode) * 4 * len(keys) + 4 * place)
                    add_lanes(fields, 24 * column + 8 * own_mode, other.sources[f, slot, 0] * lanes)
                    add_lanes(fields, 24 * column + 8 * own_mode + 4, other.sources[f, slot, 1] * lanes)

        for slot in range(3 + own_modes):
            corner, mode = _slot(slot)
            if 0 <= own.sites[e, corner] < rows:
                i = np.uint64(own.sites[e, corner])
                x = own.sources[e, slot, 0]
                y = own.sources[e, slot, 1]
                for k in range(touched):
                    j = np.uint64(reached[k])
                    cross = fields[j, mode, 0, 2] + fields[j, mode, 1, 3]
                    blocks[i, j, XX] += x * fields[j, mode, 0, 0]
                    blocks[i, j, YY] += y * fields[j, mode, 1, 0]
                    blocks[i, j, ZZ] += x * fields[j, mode, 0, 1] + y * fields[j, mode, 1, 1]
                    blocks[i, j, XY] += (x * fields[j, mode, 1, 0] + y * fields[j, mode, 0, 0]) / 2
                    blocks[i, j, XZ] += x * cross
                    blocks[i, j, YZ] += y * cross
        for k in range(touched):
            for at in range(2 * own_modes):
                store(fields, 24 * reached[k] + 4 * at, fill4(0.0))
