"""The near part: a symmetric 3 × 3 block for each pair of close sites.

A tile's rows are summed in double precision in a small dense array.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.demag.workers import Report, in_order
from femllg.terms.sheets.accuracy import Accuracy
from femllg.terms.sheets.blocks import ZZ, Integrator
from femllg.terms.sheets.edges import FINEST, LENGTH, Edges, find_edges
from femllg.terms.sheets.filing import Entries, Piece
from femllg.terms.sheets.gaussians import Pair, distinct_pairs
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.products import mass_matrix
from femllg.terms.sheets.quadrature import gauss_rules, with_room
from femllg.terms.sheets.tables import Tables
from femllg.terms.sheets.tiles import Tile, find_tiles, tiled

_BATCH = 16  # tiles that one thread takes in turn, keeping the integrals of congruent pairs from one to the next


def near_part(sheets: Sheets, labels: Ints, unit: float, accuracy: Accuracy, report: Report) -> list[Piece]:
    """The blocks of the sites above the diagonal, and half of those on it, over `unit`.

    Lengths are in units of the reach. `labels` says which pairs are left out, as `tiles` describes.
    """
    order, bounds = tiled(sheets, labels)
    sheets = sheets.reordered(order)
    edges = find_edges(sheets, accuracy)
    pairs, kinds = distinct_pairs(sheets.heights)
    places = []
    distinct: list[dict[bytes, Tile]] = [{} for _ in pairs]
    for tile in find_tiles(sheets, labels[order], bounds, edges, kinds):
        places.append((tile.start, tile.stop, tile.columns, tile.key))
        distinct[tile.kind].setdefault(tile.key, tile)
    by_kind = [list(tiles.values()) for tiles in distinct]
    batches = [tiles[start : start + _BATCH] for tiles in by_kind for start in range(0, len(tiles), _BATCH)]

    assembly = _Assembly(sheets, edges, pairs, unit, accuracy)
    found = {}
    for done, results in enumerate(in_order(assembly.of_batch, batches), 1):
        found.update(results)
        report(done / len(batches))

    pieces = []
    diagonal = np.zeros((len(sheets.points), assembly.parts))
    for start, stop, columns, key in places:
        entries, moved = found[key]
        pieces.append(Piece(sheets.unknown[start:stop], sheets.unknown[columns], entries))
        diagonal[columns] += moved
    everyone = np.arange(len(diagonal), dtype=np.int32)
    entries = Entries(everyone, everyone, (diagonal / 2).astype(np.float32))
    return [*pieces, Piece(sheets.unknown, sheets.unknown, entries)]


class _Assembly:
    def __init__(self, sheets: Sheets, edges: Edges, pairs: list[Pair], unit: float, accuracy: Accuracy) -> None:
        self.parts = 6 if len(sheets.heights) > 1 else 4
        self._sheet = sheets.sheet
        self._edges = edges
        self._pairs = pairs
        self._unit = unit
        self._accuracy = accuracy
        self._finest = edges.shape[:, FINEST].min()
        self._longest = edges.shape[:, LENGTH].max()
        self._table_of = lru_cache(maxsize=4)(Tables(accuracy.width, min(0.01 * self._finest, 0.5), pairs).of)
        self._rules = gauss_rules(accuracy.width)
        self._mass = mass_matrix(sheets.triangles, sheets.Ms**2 * sheets.volumes, len(sheets.points))
        # Each site's place, area, moment and thickness, the last no less than the Gaussian's width.
        moments = sheets.lump(sheets.Ms) * sheets.thickness
        thickness = np.maximum(sheets.thickness, accuracy.width)
        self._sites = np.column_stack([sheets.points, sheets.lump(1.0), moments, thickness])

    def of_batch(self, tiles: list[Tile]) -> dict[bytes, tuple[Entries, Floats]]:
        """For tiles of one kind: the entries of each, and what it adds to the diagonal at its columns."""
        rules = with_room(self._rules, self._longest, self._finest)
        integrator = Integrator(self._table_of(self._pairs[tiles[0].kind]), rules, self._accuracy.width)
        return {tile.key: self._of_tile(tile, integrator) for tile in tiles}

    def _of_tile(self, tile: Tile, integrator: Integrator) -> tuple[Entries, Floats]:
        width = self._accuracy.width
        columns = tile.columns
        own = self._edges.take(tile.own)
        other = self._edges.take(tile.other)
        own.sites[:] -= tile.start
        other.sites[:] = np.searchsorted(columns, other.sites)
        within_sheet = self._sheet[tile.start] == self._sheet[columns[0]]
        blocks = np.zeros((tile.stop - tile.start, len(columns), 6))
        shift = int(np.searchsorted(columns, tile.start)) if within_sheet else -len(blocks)
        integrator.add_blocks(own, other, shift, blocks)
        if within_sheet and self._pairs[tile.kind].is_flat(width):
            _add_mass(blocks, self._mass, columns, tile.start)
        blocks[:, ~tile.wanted] = 0

        kept = np.zeros(blocks.shape[:2], bool)
        moved = np.zeros((len(columns), 6))
        rows = self._sites[tile.start : tile.stop]
        _thin_out(blocks, rows, self._sites[columns], shift, width, self._accuracy.negligible, kept, moved)
        i, j = np.divmod(np.flatnonzero(kept).astype(np.int32), len(columns))
        values = (blocks[i, j, : self.parts] / self._unit).astype(np.float32, order="C")
        return Entries(i, j, values), moved[:, : self.parts] / self._unit


def _add_mass(blocks: Floats, mass: sparse.csr_array, columns: Ints, start: int) -> None:
    starts = mass.indptr[start : start + len(blocks) + 1]
    rows = np.repeat(np.arange(len(blocks)), np.diff(starts))
    entries = slice(starts[0], starts[-1])
    later = (mass.indices[entries] >= start) & np.isin(mass.indices[entries], columns)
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
