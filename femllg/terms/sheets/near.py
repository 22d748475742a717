"""The near part: a symmetric 3 × 3 block for each pair of close sites.

The sites are cut into tiles, and a tile's rows are summed in double precision in a small dense array.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.demag.workers import Report, in_order
from femllg.terms.sheets.blocks import ZZ, add_blocks
from femllg.terms.sheets.edges import FINEST, LENGTH, Edges, find_edges
from femllg.terms.sheets.gaussians import distinct_pairs
from femllg.terms.sheets.plan import Accuracy
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import Blocks, mass_matrix
from femllg.terms.sheets.quadrature import gauss_rules, with_room
from femllg.terms.sheets.tables import Tables

_TILE = 256  # sites at most. Edges between tiles are integrated twice, and large tiles fall out of the cache.


class _Job(NamedTuple):
    start: int  # the tile's range of sites
    stop: int
    own: Ints  # the edges of their triangles
    other: Ints  # the edges within reach, all of one sheet


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats  # (entries, 6)


def near_part(sheets: Sheets, moments: Floats, accuracy: Accuracy, report: Report) -> Blocks:
    """The blocks between unknowns, each row over its moment. Lengths are in units of the reach."""
    ranges = np.searchsorted(sheets.sheet, np.arange(len(sheets.heights) + 1))
    by_sheet = np.split(np.arange(ranges[-1]), ranges[1:-1])
    sheets = sheets.reordered(np.concatenate([_tiled(sheets.points, sites) for sites in by_sheet]))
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

    def work(job: _Job) -> tuple[_Entries, Ints, Floats, int]:
        own = edges.take(job.own)
        other = edges.take(job.other)
        first = sheets.sheet[job.start]
        second = sheets.sheet[other.sites[0, 0]]
        pair = pairs[kinds[first, second]]
        columns, local = np.unique(other.sites, return_inverse=True)
        shift = int(np.searchsorted(columns, job.start)) if first == second else -_TILE
        own = own._replace(sites=own.sites - job.start)
        other = other._replace(sites=local.reshape(-1, 4))
        blocks = np.zeros((job.stop - job.start, len(columns), 6))
        add_blocks(table_of(pair), with_room(rules, longest, finest), width, own, other, shift, blocks)
        if first == second and pair.is_flat(width):
            _add_mass(blocks, mass, columns, job.start)
        kept = np.zeros(blocks.shape[:2], bool)
        moved = np.zeros((len(columns), 6))
        _thin_out(blocks, sites[job.start : job.stop], sites[columns], shift, width, accuracy.negligible, kept, moved)
        i, j = np.nonzero(kept)
        entries = _Entries((job.start + i).astype(np.int32), columns[j].astype(np.int32), blocks[i, j].astype("f4"))
        return entries, columns, moved, job.stop

    pieces = []
    diagonal = np.zeros((len(sites), 6))
    for entries, columns, moved, done in in_order(work, _jobs(sheets, edges, ranges)):
        pieces.append(entries)
        diagonal[columns] += moved
        report(done / len(sites))
    return _by_unknowns(pieces, diagonal, sheets, moments)


def _tiled(points: Floats, sites: Ints) -> Ints:
    """The sites in an order in which each half, and each half of that, lies together."""
    if len(sites) <= _TILE:
        return sites
    places = points[sites]
    sites = sites[np.argsort(places[:, np.argmax(np.ptp(places, axis=0))], kind="stable")]
    return np.concatenate([_tiled(points, half) for half in np.split(sites, [len(sites) // 2])])


def _jobs(sheets: Sheets, edges: Edges, ranges: Ints) -> Iterator[_Job]:
    """Each tile with each sheet in reach, from its own on."""
    low, high = sheets.boxes()
    ends = sheets.points.T[:, edges.sites[:, :2].T]
    edge_low = ends.min(axis=1)
    edge_high = ends.max(axis=1)
    highest = edges.sites.max(axis=1)
    edge_sheet = sheets.sheet[edges.sites[:, 0]]

    def split(start: int, stop: int, near: Ints) -> Iterator[_Job]:
        near = near[highest[near] >= start]
        for axis in range(2):
            near = near[edge_high[axis][near] > low[start:stop, axis].min() - 1]
            near = near[edge_low[axis][near] < high[start:stop, axis].max() + 1]
        if stop - start > _TILE:
            yield from split(start, (start + stop) // 2, near)
            yield from split((start + stop) // 2, stop, near)
            return
        corners = edges.sites[near]
        own = near[((corners >= start) & (corners < stop)).any(axis=1)]
        for other in np.split(near, np.flatnonzero(np.diff(edge_sheet[near])) + 1):
            yield _Job(start, stop, own, other)

    for sheet, (_, top) in enumerate(sheets.heights):
        in_reach = np.flatnonzero(sheets.heights[edge_sheet, 0] < top + 1)
        yield from split(int(ranges[sheet]), int(ranges[sheet + 1]), in_reach)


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


def _by_unknowns(pieces: list[_Entries], diagonal: Floats, sheets: Sheets, moments: Floats) -> Blocks:
    """Both halves of the matrix, from the blocks above the diagonal and those on it."""
    count = len(moments)
    everyone = np.arange(len(diagonal), dtype=np.int32)
    pieces.append(_Entries(everyone, everyone.copy(), diagonal.astype("f4")))
    unknown = sheets.unknown.astype(np.int32)
    for piece in pieces:
        piece.values[(unknown[piece.rows] == unknown[piece.columns]) & (piece.rows != piece.columns)] *= 2
        piece.rows[:] = unknown[piece.rows]
        piece.columns[:] = unknown[piece.columns]
    if len(unknown) > count:
        pieces = [_summed(_Entries(*map(np.concatenate, zip(*pieces, strict=True))), count)]

    lengths = np.zeros(count, np.int64)
    for piece in pieces:
        np.add.at(lengths, piece.rows, 1)
        np.add.at(lengths, piece.columns[piece.columns != piece.rows], 1)
    starts = np.append(0, np.cumsum(lengths + lengths % 2))
    between = np.zeros((starts[-1] if len(sheets.heights) > 1 else 0, 2), np.float32)
    blocks = Blocks(starts, np.zeros(starts[-1], np.uint32), np.zeros((starts[-1], 4), np.float32), between)
    free = starts.copy()
    while pieces:
        _file(pieces.pop(), moments, free, blocks)
    return blocks


def _summed(entries: _Entries, count: int) -> _Entries:
    lower = np.minimum(entries.rows, entries.columns).astype(np.int64)
    keys, index = np.unique(lower * count + np.maximum(entries.rows, entries.columns), return_inverse=True)
    values = np.column_stack([np.bincount(index, part) for part in entries.values.T])
    return _Entries((keys // count).astype(np.int32), (keys % count).astype(np.int32), values.astype("f4"))


@serial
def _file(entries: _Entries, moments: Floats, free: Ints, blocks: Blocks) -> None:
    for k in range(len(entries.rows)):
        i = entries.rows[k]
        j = entries.columns[k]
        for _ in range(1 if i == j else 2):
            blocks.columns[free[i]] = j
            for part in range(4):
                blocks.values[free[i], part] = entries.values[k, part] / moments[i]
            for part in range(2 if len(blocks.between) else 0):
                blocks.between[free[i], part] = entries.values[k, 4 + part] / moments[i]
            free[i] += 1
            i, j = j, i
