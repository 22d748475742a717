"""The near part C = Dᵀ S D, assembled straight into nodal blocks.

Elements are taken a chunk at a time. A chunk sums its pairs in a small dense matrix, on any thread; the matrices are
then added to C in a fixed order.
"""

import math
from typing import Any

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag import chunks, pairs
from femllg.terms.demag.accuracy import Accuracy
from femllg.terms.demag.blocks import add_chunk
from femllg.terms.demag.charges import Charges, moments, spheres
from femllg.terms.demag.grid import ORDER, SKEW, Grid, lattice_kernel
from femllg.terms.demag.pattern import near_pattern
from femllg.terms.demag.quadrature import rules_for
from femllg.terms.demag.splines import element_windows
from femllg.terms.demag.tree import Tree, build_tree
from femllg.terms.demag.workers import Report, in_order, per_thread, within

CHUNK = 128  # elements
PAIRS = 4096  # in hand at a time, so that they stay in the cache


def near_part(
    points: Floats, charges: Charges, labels: Ints, grid: Grid, accuracy: Accuracy, report: Report
) -> tuple[Ints, Ints, Floats]:
    """The arrays of `SymmetricBlocks` for C, leaving out pairs of elements that share a label above zero."""
    placed = grid.coordinates(points)
    balls = spheres(placed, charges.nodes)
    balls[:, 3] = accuracy.reach(balls[:, 3], charges.contrast)
    tree, order = build_tree(balls, labels)
    charges, balls = charges.take(order), balls[order]
    starts, columns = near_pattern(placed, charges.nodes, balls, labels[order], tree, within(report, 0, 0.1))
    assembly = _Assembly(points, placed, charges, balls, tree, grid, accuracy, within(report, 0.1, 0.15))
    del charges, order  # the peak of memory comes as the blocks fill
    values = np.zeros(9 * len(columns) + 1, np.float32)
    small = np.flatnonzero((tree.last - tree.first <= CHUNK) & (tree.label >= 0))
    branches = small[np.diff(np.maximum.accumulate(tree.last[small]), prepend=0) > 0]  # those inside no other
    slots = np.full(len(points), -1, np.int32)
    for done, (local, dense) in enumerate(in_order(assembly.chunk, branches.tolist())):
        add_chunk(local, dense, slots, starts, columns, values)
        if done % 8 == 0:
            report(0.15 + 0.85 * done / len(branches))
    values *= np.float32(1 / (4 * math.pi * grid.spacing))
    return starts, columns, values


class _Assembly:
    """What the chunks share. Elements are in the order of their tree, and lengths in grid spacings."""

    def __init__(
        self,
        points: Floats,
        placed: Floats,
        charges: Charges,
        balls: Floats,
        tree: Tree,
        grid: Grid,
        accuracy: Accuracy,
        report: Report,
    ) -> None:
        self.nodes, self.balls, self.tree, self.accuracy = charges.nodes, balls, tree, accuracy
        radii = spheres(placed, self.nodes)[:, 3].copy()
        faint = charges.contrast < accuracy.faint / 2
        # Of a pair, the element of higher rank is the source, whose potential is taken in closed form. Faces are the
        # better sources, since a cell can sample their smooth sum. Place breaks ties, so that numbering does not.
        self.rank = np.log(radii * np.where((self.nodes[:, 0] == self.nodes[:, 3]) & ~faint, 2.03, 1))
        self.rank += 1e-6 * np.einsum("ki,i->k", balls[:, :3], SKEW)
        self.moments = moments(points, charges, np.float32)
        rules = rules_for(accuracy.refinement)
        windows = element_windows(placed, self.nodes, rules.groups, report)
        farthest = int(2 * (balls[:, 3] + radii).max()) + ORDER + 1
        half = np.minimum(grid.shape, farthest)
        offsets = [np.abs(np.arange(-count, count + 1 + spare)) for count, spare in zip(half, (0, 0, 8), strict=True)]
        kernel = lattice_kernel((half[0] + 1, half[1] + 1, half[2] + 9)).astype(np.float32)
        table = np.ascontiguousarray(kernel[np.ix_(*offsets)])
        self.for_exact: tuple[Any, ...] = (placed, self.nodes, balls, radii, faint, *rules, accuracy.closeness)
        self.for_grid: tuple[Any, ...] = (self.nodes, *windows, table)
        self.grid_scratch = per_thread(lambda: pairs.grid_scratch(table))
        self.scratch = per_thread(
            lambda: (
                np.full(len(points), -1, np.int32),
                np.empty(len(points), np.int32),
                np.empty(len(tree.skip), np.int64),
                np.empty(len(balls), np.int32),
            )
        )

    def chunk(self, branch: int) -> tuple[Ints, Floats]:
        """The nodes that a chunk's pairs touch, its own first, and its Dᵀ S D as (own node, node, 3 × 4)."""
        slots, local, leaves, candidates = self.scratch()
        grid_scratch = self.grid_scratch()
        nodes, balls = self.nodes, self.balls
        first, last = int(self.tree.first[branch]), int(self.tree.last[branch])
        box = np.concatenate([balls[first:last, :3].min(axis=0), balls[first:last, :3].max(axis=0)])[None]
        count, own, numbered = chunks.survey(nodes, balls, self.tree, branch, box, leaves, candidates, slots, local)
        candidates = candidates[:count]
        packed = np.empty((6, count))
        packed[:4], packed[4] = balls[candidates].T, self.rank[candidates]
        dense, sums = np.zeros((own, numbered, 12), np.float32), np.zeros((3, numbered, 4), np.float32)
        marks, ends = np.zeros((2, numbered + 1), np.int32), np.zeros(last - first + 1, np.int64)
        partners, results = np.empty(PAIRS + count + 1, np.int32), np.empty((PAIRS + count, 3, 3), np.float32)
        exact_scratch = pairs.exact_scratch()
        blocks: tuple[Any, ...] = (slots, marks, sums, dense)
        while first < last:
            stop = chunks.list_pairs(balls, self.rank, candidates, packed, first, last, ends, partners)
            listed: tuple[Any, ...] = (first, ends[: stop - first + 1], partners, results)
            pairs.exact(*self.for_exact, *listed, *exact_scratch)
            pairs.subtract_grid(*self.for_grid, *listed, *grid_scratch)
            chunks.add_pairs(nodes, balls, self.rank, self.moments, self.accuracy.taper, *listed, *blocks)
            first = stop
        slots[local[:numbered]] = -1
        return local[:numbered].copy(), dense
