"""The near part C = Dᵀ S D with S = G − Pᵀ K P, assembled straight into nodal blocks.

Elements are taken a chunk at a time. A chunk sums its pairs in a small dense matrix, on any thread; the matrices are
then added to C in a fixed order.

Every block is kept, however small. A film's energy is a small remainder of large terms, and across a spacer m is not
smooth, so no block can be dropped or lumped on the diagonal.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag import chunks, pairs, precorrection
from femllg.terms.demag.accuracy import Accuracy
from femllg.terms.demag.blocks import BlockRows, add_chunk
from femllg.terms.demag.elements import Elements, Pairs
from femllg.terms.demag.grid import Grid
from femllg.terms.demag.pattern import near_pattern
from femllg.terms.demag.quadrature import rules_for
from femllg.terms.demag.repeats import Stars, first_like_row
from femllg.terms.demag.splines import element_windows
from femllg.terms.demag.tree import Tree
from femllg.terms.demag.workers import Report, in_order, per_thread, within

CHUNK = 128  # elements, whose dense matrix then stays in the cache
PAIRS = 4096  # in hand at a time, for the same reason
_WINDOWS_SHARE = 0.05  # of the assembly's time, for the progress


def near_part(
    elements: Elements, tree: Tree, stars: Stars | None, grid: Grid, accuracy: Accuracy, report: Report
) -> BlockRows:
    """The upper half of C, leaving out pairs of elements that share a label above zero.

    Given `stars`, a row that repeats an earlier one shares its values.
    """
    listing = 0.1 if stars is None else 0.5  # the share of the time that finding the blocks takes
    starts, columns = near_pattern(elements, tree, within(report, 0, listing))
    report = within(report, listing, 1)
    if stars is None:
        return _assemble(_Assembly(elements, tree, grid, accuracy, report), starts, columns)
    original = first_like_row(stars, starts, columns)
    distinct = original == np.arange(len(original))
    lengths = np.diff(starts)
    own_columns = columns[np.repeat(distinct, lengths)]
    reached = np.zeros(len(original), bool)
    reached[own_columns] = True
    needed = np.flatnonzero(reached[elements.nodes].any(axis=1))
    assembly = _Assembly(*elements.subset(needed), grid, accuracy, report)
    built = _assemble(assembly, np.append(0, np.cumsum(lengths * distinct)), own_columns)
    return BlockRows(starts, columns, built.values, built.firsts[original])


def _assemble(assembly: "_Assembly", starts: Ints, columns: Ints) -> BlockRows:
    tree = assembly.tree
    values = np.zeros(9 * len(columns) + 1, np.float32)
    upper = BlockRows(starts, columns, values, starts[:-1])
    small = np.flatnonzero((tree.last - tree.first <= CHUNK) & (tree.label >= 0))
    branches = small[np.diff(np.maximum.accumulate(tree.last[small]), prepend=0) > 0]  # those inside no other
    local_index = np.full(len(starts) - 1, -1, np.int32)
    for done, (nodes, blocks) in enumerate(in_order(assembly.chunk, branches.tolist())):
        add_chunk(nodes, blocks, local_index, upper)
        if done % 8 == 0:
            assembly.report(_WINDOWS_SHARE + (1 - _WINDOWS_SHARE) * done / len(branches))
    values *= np.float32(1 / (4 * math.pi * assembly.grid.spacing))
    return upper


class _Assembly:
    """What the chunks share."""

    def __init__(self, elements: Elements, tree: Tree, grid: Grid, accuracy: Accuracy, report: Report) -> None:
        self.elements = elements
        self.tree = tree
        self.grid = grid
        self.report = report
        self.accuracy = accuracy
        self.rules = rules_for(accuracy.refinement)
        self.windows = element_windows(grid.knots(elements.points), elements.nodes, within(report, 0, _WINDOWS_SHARE))
        self.table = table = precorrection.kernel_table(elements, grid)
        self.exact_scratch = per_thread(pairs.scratch)
        self.grid_scratch = per_thread(lambda: precorrection.scratch(table))
        self.neighbourhood = per_thread(
            lambda: chunks.Neighbourhood(
                leaves=np.empty(len(tree.skip), np.int64),
                elements=np.empty(len(elements.nodes), np.int32),
                nodes=np.empty(len(elements.points), np.int32),
                local_index=np.full(len(elements.points), -1, np.int32),
            )
        )

    def chunk(self, branch: int) -> tuple[Ints, Floats]:
        """The nodes that a chunk's pairs touch, its own first, and its Dᵀ S D as (own node, node, 3 × 4)."""
        elements = self.elements
        nearby = self.neighbourhood()
        first = int(self.tree.first[branch])
        last = int(self.tree.last[branch])
        centres = elements.reach[first:last, :3]
        box = np.concatenate([centres.min(axis=0), centres.max(axis=0)])[None]
        count, own_nodes, all_nodes = chunks.find_neighbours(elements, self.tree, branch, box, nearby)
        others = nearby.elements[:count]
        candidates = chunks.Candidates(others, elements.reach[others].T.copy(), elements.rank[others], np.empty(count))
        sums = chunks.ChunkSums(
            blocks=np.zeros((own_nodes, all_nodes, 12), np.float32),
            of_source=np.zeros((3, all_nodes, 4), np.float32),
            reached=np.zeros(all_nodes + 1, np.int32),
            last_source=np.zeros(all_nodes, np.int32),
        )
        ends = np.zeros(last - first + 1, np.int64)
        targets = np.empty(PAIRS + count + 1, np.int32)
        energies = np.empty((PAIRS + count, 3, 3), np.float32)
        while first < last:
            stop = chunks.list_pairs(elements, candidates, Pairs(first, ends, targets, energies), last)
            listed = Pairs(first, ends[: stop - first + 1], targets, energies)
            pairs.exact(elements, self.rules, self.accuracy.closeness, listed, self.exact_scratch())
            precorrection.subtract_grid(elements.nodes, self.windows, self.table, listed, self.grid_scratch())
            chunks.add_pairs(elements, self.accuracy.taper, listed, nearby.local_index, sums)
            first = stop
        nodes = nearby.nodes[:all_nodes].copy()
        nearby.local_index[nodes] = -1
        return nodes, sums.blocks
