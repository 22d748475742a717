"""The near part: a symmetric 3 × 3 block for each pair of close sites.

The sites are cut into tiles, and a tile's rows are summed in double precision in a small dense array.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.demag.workers import Report, in_order
from femllg.terms.sheets.blocks import ZZ, Integrator
from femllg.terms.sheets.edges import FINEST, LENGTH, Edges, find_edges
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.plan import Accuracy
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks, mass_matrix
from femllg.terms.sheets.quadrature import gauss_rules, with_room
from femllg.terms.sheets.tables import Tables

_TILE = 256  # sites at most. Edges between tiles are integrated twice, and large tiles fall out of the cache.
_BATCH = 16  # tiles that one thread takes in turn, keeping the integrals of congruent pairs from one to the next


class _Tile(NamedTuple):
    start: int  # its range of sites
    stop: int
    own: Ints  # the edges of their triangles
    other: Ints  # the edges within reach, all of one sheet


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats  # (entries, 6), or 4 for one sheet


def near_part(sheets: Sheets, unit: float, accuracy: Accuracy, report: Report) -> Blocks:
    """The blocks between unknowns, over `unit`. Lengths are in units of the reach."""
    ranges = np.searchsorted(sheets.sheet, np.arange(len(sheets.heights) + 1))
    by_sheet = np.split(np.arange(ranges[-1]), ranges[1:-1])
    sheets = sheets.reordered(np.concatenate([_tiled(sheets.points, sites) for sites in by_sheet]))
    return _by_unknowns(_by_sites(sheets, ranges, unit, accuracy, report), sheets.unknown)


def _by_sites(sheets: Sheets, ranges: Ints, unit: float, accuracy: Accuracy, report: Report) -> list[_Entries]:
    """The blocks above the diagonal, and half of those on it. `ranges` holds each sheet's first site."""
    edges = find_edges(sheets, accuracy)
    pairs, kinds = distinct_pairs(sheets.heights)
    width = accuracy.width
    finest = edges.shape[:, FINEST].min()
    longest = edges.shape[:, LENGTH].max()
    table_of = lru_cache(maxsize=64)(Tables(width, min(0.01 * finest, 0.5), pairs).of)
    rules = gauss_rules(width)
    mass = mass_matrix(sheets.triangles, sheets.Ms**2 * sheets.volumes, len(sheets.points))
    # Each site's place, area, moment and thickness, the last no less than the Gaussian's width.
    sizes = [sheets.lump(1.0), sheets.lump(sheets.Ms) * sheets.thickness, np.maximum(sheets.thickness, width)]
    sites = np.column_stack([sheets.points, *sizes])
    parts = 6 if len(sheets.heights) > 1 else 4

    def work(tiles: list[_Tile]) -> tuple[_Entries, list[tuple[Ints, Floats]], int]:
        first = sheets.sheet[tiles[0].start]
        second = sheets.sheet[edges.sites[tiles[0].other[0], 0]]
        pair = pairs[kinds[first, second]]
        integrator = Integrator(table_of(pair), with_room(rules, longest, finest), width)
        found = []
        for_diagonal = []
        for start, stop, own, other in tiles:
            columns, local = np.unique(edges.sites[other], return_inverse=True)
            shift = int(np.searchsorted(columns, start)) if first == second else -_TILE
            blocks = np.zeros((stop - start, len(columns), 6))
            rows = edges.take(own)._replace(sites=edges.sites[own] - start)
            integrator.add_blocks(rows, edges.take(other)._replace(sites=local.reshape(-1, 4)), shift, blocks)
            if first == second and pair.is_flat(width):
                _add_mass(blocks, mass, columns, start)
            kept = np.zeros(blocks.shape[:2], bool)
            moved = np.zeros((len(columns), 6))
            _thin_out(blocks, sites[start:stop], sites[columns], shift, width, accuracy.negligible, kept, moved)
            i, j = np.divmod(np.flatnonzero(kept), len(columns))
            values = (blocks[i, j, :parts] / unit).astype(np.float32, order="C")
            found.append(_Entries((start + i).astype(np.int32), columns[j].astype(np.int32), values))
            for_diagonal.append((columns, moved))
        return _joined(found), for_diagonal, tiles[-1].stop

    pieces = []
    diagonal = np.zeros((len(sites), 6))
    done = 0
    for entries, for_diagonal, stop in in_order(work, _batches(sheets, edges, ranges)):
        pieces.append(entries)
        for columns, moved in for_diagonal:
            diagonal[columns] += moved
        done = max(done, stop)
        report(done / len(sites))
    everyone = np.arange(len(sites), dtype=np.int32)
    return [*pieces, _Entries(everyone, everyone.copy(), (diagonal[:, :parts] / (2 * unit)).astype(np.float32))]


def _joined(pieces: list[_Entries]) -> _Entries:
    return _Entries._make(map(np.concatenate, zip(*pieces, strict=True)))


def _tiled(points: Floats, sites: Ints) -> Ints:
    """The sites in an order in which each half, and each half of that, lies together."""
    if len(sites) <= _TILE:
        return sites
    places = points[sites]
    sites = sites[np.argsort(places[:, np.argmax(np.ptp(places, axis=0))], kind="stable")]
    return np.concatenate([_tiled(points, half) for half in np.split(sites, [len(sites) // 2])])


def _batches(sheets: Sheets, edges: Edges, ranges: Ints) -> Iterator[list[_Tile]]:
    """Each tile with each sheet in reach, from its own on. A batch keeps to one pair of sheets."""
    low, high = sheets.boxes()
    ends = sheets.points.T[:, edges.sites[:, :2].T]
    edge_low = ends.min(axis=1)
    edge_high = ends.max(axis=1)
    highest = edges.sites.max(axis=1)
    by_sheet = np.split(np.arange(len(highest)), np.searchsorted(edges.sites[:, 0], ranges[1:-1]))

    def split(start: int, stop: int, own: Ints, near: Ints) -> Iterator[_Tile]:
        near = near[highest[near] >= start]
        for axis in range(2):
            near = near[edge_high[axis][near] > low[start:stop, axis].min() - 1]
            near = near[edge_low[axis][near] < high[start:stop, axis].max() + 1]
        if not len(near):
            return
        corners = edges.sites[own]
        own = own[((corners >= start) & (corners < stop)).any(axis=1)]
        if stop - start <= _TILE:
            yield _Tile(start, stop, own, near)
            return
        yield from split(start, (start + stop) // 2, own, near)
        yield from split((start + stop) // 2, stop, own, near)

    for first, second in zip(*np.triu_indices(len(by_sheet)), strict=True):
        if sheets.heights[second, 0] < sheets.heights[first, 1] + 1:
            tiles = split(int(ranges[first]), int(ranges[first + 1]), by_sheet[first], by_sheet[second])
            while batch := list(islice(tiles, _BATCH)):
                yield batch


def _add_mass(blocks: Floats, mass: sparse.csr_array, columns: Ints, start: int) -> None:
    starts = mass.indptr[start : start + len(blocks) + 1]
    rows = np.repeat(np.arange(len(blocks)), np.diff(starts))
    entries = slice(starts[0], starts[-1])
    later = mass.indices[entries] >= start
    blocks[rows[later], np.searchsorted(columns, mass.indices[entries][later]), ZZ] += mass.data[entries][later]


@serial
def _thin_out(
    blocks: Floats,
    rows: Floats,
    columns: Floats,
    shift: int,
    width: float,
    negligible: float,
    kept: Floats,
    moved: Floats,
) -> None:
    """Mark the blocks that are `kept`, and add each of the others to its row's nearest site in the same sheet.

    That leaves the energy exact for any state that is uniform in each sheet. Within one sheet the nearest site is the
    row's own, and the transposed block is `moved` to the column's own.
    """
    for i in range(len(rows)):
        nearest = i + shift
        if shift < 0:
            least = math.inf
            for j in range(len(columns)):
                distance = (rows[i, 0] - columns[j, 0]) ** 2 + (rows[i, 1] - columns[j, 1]) ** 2
                if distance < least:
                    least = distance
                    nearest = j
        for j in range(max(i + shift, 0), len(columns)):
            size = 0.0
            for part in range(6):
                size = max(size, abs(blocks[i, j, part]))
            if size == 0 or j == nearest:
                continue
            volume = max(width**2, rows[i, 2], columns[j, 2]) * max(rows[i, 4], columns[j, 4])
            if size * volume > negligible * rows[i, 3] * columns[j, 3]:
                kept[i, j] = True
                continue
            for part in range(6):
                blocks[i, nearest, part] += blocks[i, j, part]
                if shift >= 0:
                    moved[j, part] += blocks[i, j, part]
        for part in range(6):
            if shift >= 0:
                moved[nearest, part] += blocks[i, nearest, part]
            elif blocks[i, nearest, part]:
                kept[i, nearest] = True


def _by_unknowns(pieces: list[_Entries], unknown: Ints) -> Blocks:
    """It empties `pieces` as it goes."""
    count = int(unknown.max()) + 1
    for piece in pieces:
        ends = unknown[piece.rows], unknown[piece.columns]
        piece.rows[:] = np.minimum(*ends)
        piece.columns[:] = np.maximum(*ends)
    if len(unknown) > count:
        pieces[:] = [_summed(_joined(pieces), count)]

    starts = np.zeros(count + 1, np.int64)
    for piece in pieces:
        np.add.at(starts[1:], piece.rows, 1)
    starts = np.cumsum(starts)
    between = np.zeros((starts[-1] if pieces[0].values.shape[1] > 4 else 0, 2), np.float32)
    blocks = Blocks(starts, np.zeros(starts[-1], np.uint32), np.zeros((starts[-1], 4), np.float32), between)
    free = starts.copy()
    while pieces:
        _file(*pieces.pop(), free, blocks)
    return blocks


def _summed(entries: _Entries, count: int) -> _Entries:
    keys, index = np.unique(entries.rows.astype(np.int64) * count + entries.columns, return_inverse=True)
    values = np.column_stack([np.bincount(index, part).astype(np.float32) for part in entries.values.T])
    return _Entries((keys // count).astype(np.int32), (keys % count).astype(np.int32), values)


@serial
def _file(rows: Ints, columns: Ints, values: Floats, free: Ints, blocks: Blocks) -> None:
    for k in range(len(rows)):
        at = free[rows[k]]
        free[rows[k]] += 1
        blocks.columns[at] = columns[k]
        for part in range(4):
            blocks.values[at, part] = values[k, part]
        for part in range(values.shape[1] - 4):
            blocks.between[at, part] = values[k, 4 + part]
