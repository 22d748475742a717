"""The near part's blocks, from the pieces in which they are found into one sparse matrix."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks


class Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats  # (entries, 6), or 4 for one sheet


class Piece(NamedTuple):
    """Entries whose rows and columns count in two lists of unknowns. Congruent tiles share them."""

    rows: Ints
    columns: Ints
    entries: Entries


def filed(pieces: list[Piece], sheets: Sheets) -> Blocks:
    """It empties `pieces` as it goes."""
    count = int(sheets.unknown.max()) + 1
    if len(sheets.unknown) > count:
        pieces[:] = [_summed(pieces, count)]
    free = np.zeros(count, np.int64)
    for piece in pieces:
        np.add.at(free, np.minimum(piece.rows[piece.entries.rows], piece.columns[piece.entries.columns]), 1)
    starts = np.append(0, np.cumsum(free))
    free[:] = starts[:-1]
    between = np.zeros((starts[-1] if len(sheets.heights) > 1 else 0, 2), np.float32)
    blocks = Blocks(starts, np.zeros(starts[-1], np.uint32), np.zeros((starts[-1], 4), np.float32), between)
    while pieces:
        rows, columns, entries = pieces.pop()
        _file(rows, columns, *entries, free, *blocks[1:])
    return blocks


def _summed(pieces: list[Piece], count: int) -> Piece:
    """One entry for each pair of unknowns, where an unknown has several sites."""
    keys = []
    for rows, columns, entries in pieces:
        ends = rows[entries.rows], columns[entries.columns]
        keys.append(np.minimum(*ends) * count + np.maximum(*ends))
    distinct = np.unique(np.concatenate([np.unique(part) for part in keys]))
    values = np.zeros((len(distinct), 6))
    for part, piece in zip(keys, pieces, strict=True):
        np.add.at(values[:, : piece.entries.values.shape[1]], np.searchsorted(distinct, part), piece.entries.values)
    rows, columns = (index.astype(np.int32) for index in np.divmod(distinct, count))
    return Piece(np.arange(count), np.arange(count), Entries(rows, columns, values.astype(np.float32)))


@serial
def _file(
    first: Ints,
    second: Ints,
    i: Ints,
    j: Ints,
    given: Floats,
    free: Ints,
    columns: Ints,
    values: Floats,
    between: Floats,
) -> None:
    """Put a piece in the upper half of the matrix. `free` holds each row's next free place."""
    for k in range(len(given)):
        row = min(first[i[k]], second[j[k]])
        at = free[row]
        free[row] += 1
        columns[at] = max(first[i[k]], second[j[k]])
        for part in range(4):
            values[at, part] = given[k, part]
        for part in range(given.shape[1] - 4):
            between[at, part] = given[k, 4 + part]
