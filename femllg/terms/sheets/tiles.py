"""Tiles: groups of neighbouring sites, whose near blocks are found together.

Most tiles of a mesh of bricks are shifted copies of a few. They share a key, and their blocks are found once.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.terms.sheets.edges import MIX, Edges
from femllg.terms.sheets.prisms import SAME_MS, Sheets

_TILE = 256  # sites at most. Edges between tiles are integrated twice, and large tiles fall out of the cache.
_LINES = 12  # of a mesh of bricks, along a tile's side. It is even, since the cuts of the bricks alternate.
_MOST_PAIRS = 2**22  # of a tile's sites and the edges in their reach, which bounds the memory of its blocks
_SPARSEST = 8  # crossings of such lines for each site, which leaves room for holes and gaps
_ON_LINE = 1e-9  # of the sheet's extent

# A site's label is one of these, or the number of the group that has a finer grid, counted from 0.
PLAIN = 2**30  # it is in no group. Plain sites come after those in groups, which keeps the tiles' columns few.
OUTSIDE = PLAIN + 1  # it is only a corner of the triangles at the others


class Tile(NamedTuple):
    """Some sites of one sheet, and what is in their reach in that sheet or a later one."""

    start: int  # the range of the sites
    stop: int
    own: Ints  # the edges of their triangles
    other: Ints  # the edges in reach
    columns: Ints  # the sites of those edges
    wanted: Bools  # of each column: whether its blocks belong to this near part
    kind: int  # of the pair of sheets
    key: bytes  # shared by tiles that differ in their place alone


def tiled(sheets: Sheets, labels: Ints) -> tuple[Ints, list[Ints]]:
    """An order of the sites, and the bounds of the tiles in each run of it. A run has one sheet and one label."""
    order = np.lexsort((labels, sheets.sheet))
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1) | np.diff(sheets.sheet, prepend=-1))
    runs = [_tiles_of(sheets.points, sites) for sites in np.split(order, firsts[1:])]
    bounds = [np.cumsum([first, *map(len, tiles)]) for first, tiles in zip(firsts, runs, strict=True)]
    return np.concatenate([tile for tiles in runs for tile in tiles]), bounds


def _tiles_of(points: Floats, sites: Ints) -> list[Ints]:
    """Squares between the lines of a mesh of bricks. Any other mesh is halved again and again."""
    places = points[sites] - points[sites].min(axis=0)
    x, y = (np.unique(line, return_inverse=True)[1] for line in np.rint(places / (_ON_LINE * (places.max() or 1))).T)
    if (x.max() + 1) * (y.max() + 1) > _SPARSEST * len(sites):
        return _halves(points, sites)
    squares = x // _LINES * len(sites) + y // _LINES
    order = np.lexsort((y, x, squares))
    return np.split(sites[order], np.flatnonzero(np.diff(squares[order])) + 1)


def _halves(points: Floats, sites: Ints) -> list[Ints]:
    if len(sites) <= _TILE:
        return [sites]
    places = points[sites]
    sites = sites[np.argsort(places[:, np.argmax(np.ptp(places, axis=0))], kind="stable")]
    return _halves(points, sites[: len(sites) // 2]) + _halves(points, sites[len(sites) // 2 :])


def find_tiles(sheets: Sheets, labels: Ints, bounds: list[Ints], edges: Edges, kinds: Ints) -> Iterator[Tile]:
    """Each tile with each sheet in reach, from its own on. Lengths are in units of the reach."""
    low, high = (np.ascontiguousarray(corner.T) for corner in sheets.boxes())
    ends = sheets.points.T[:, edges.sites[:, :2].T]
    edge_low = ends.min(axis=1)
    edge_high = ends.max(axis=1)
    corners = np.ascontiguousarray(edges.sites.T)
    highest = corners.max(axis=0)
    by_sheet = np.split(np.arange(len(highest)), np.flatnonzero(np.diff(sheets.sheet[corners[0]])) + 1)
    quantum = sheets.quantum()
    patches = _patches(sheets, quantum)

    def wanted(label: int, sites: Ints) -> Bools:
        others = labels[sites]
        return (others != OUTSIDE) & ((others != label) | (label == PLAIN))

    def tile(start: int, stop: int, own: Ints, near: Ints, kind: int) -> Tile:
        rows = np.arange(start, stop)
        reached = corners.take(near, axis=1).ravel()
        if sheets.sheet[reached[0]] == sheets.sheet[start]:
            reached = np.append(reached, rows)
        reached.sort()
        columns = reached[np.append(True, reached[1:] != reached[:-1])]
        chosen = wanted(labels[start], columns)
        sites = np.append(rows, columns)
        places = np.rint((sheets.points.take(sites, axis=0) - sheets.points[rows[0]]) / quantum).astype(np.int64)
        digest = hashlib.sha256(np.array([kind, len(rows)]).data)
        digest.update(places.data)
        digest.update(patches[sites].data)
        digest.update(chosen.data)
        return Tile(start, stop, own, near, columns, chosen, kind, digest.digest())

    def split(cuts: Ints, own: Ints, near: Ints, kind: int) -> Iterator[Tile]:
        start = int(cuts[0])
        stop = int(cuts[-1])
        near = near[highest[near] >= start]
        for axis in range(2):
            inside = edge_high[axis][near] > low[axis, start:stop].min() - 1
            near = near[inside & (edge_low[axis][near] < high[axis, start:stop].max() + 1)]
        if not len(near):
            return
        sites = corners.take(own, axis=1)
        own = own[((sites >= start) & (sites < stop)).any(axis=0)]
        if len(cuts) == 2 and stop - start > max(_MOST_PAIRS // len(near), 1):
            cuts = np.array([start, (start + stop) // 2, stop])
        if len(cuts) == 2:
            yield tile(start, stop, own, near, kind)
            return
        yield from split(cuts[: len(cuts) // 2 + 1], own, near, kind)
        yield from split(cuts[len(cuts) // 2 :], own, near, kind)

    for cuts in bounds:
        first = sheets.sheet[cuts[0]]
        for second in range(first, len(by_sheet)):
            if labels[cuts[0]] != OUTSIDE and sheets.heights[second, 0] < sheets.heights[first, 1] + 1:
                near = by_sheet[second][wanted(labels[cuts[0]], corners.take(by_sheet[second], axis=1)).any(axis=0)]
                yield from split(cuts, by_sheet[first], near, int(kinds[first, second]))


def _patches(sheets: Sheets, quantum: float) -> Ints:
    """For each site, a hash of the shapes and the Ms of the triangles around it."""
    patches = np.zeros(len(sheets.points), np.uint64)
    for turn in range(3):
        site, *others = np.roll(sheets.triangles, turn, axis=1).T
        sides = [(line[other] - line[site]) / quantum for other in others for line in sheets.points.T]
        mixed = np.zeros(len(site), np.uint64)
        for trait in (np.log(sheets.Ms) / SAME_MS + 1, *sides):
            mixed = (mixed ^ np.rint(trait).astype(np.int64).view(np.uint64)) * MIX
            mixed = (mixed ^ mixed >> np.uint64(32)) * MIX
        np.add.at(patches, site, mixed)
    return patches
