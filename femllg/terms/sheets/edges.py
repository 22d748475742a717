"""The gradient of f_i = Ms φ_i, as sources on the edges of the triangles.

∇f_i is constant in each triangle, and has a line part where Ms jumps, the rim included. An edge stands for the jump of
the constant part across it, at the four sites of its two triangles, and for the line part at its two ends.
"""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.sheets.accuracy import Accuracy
from femllg.terms.sheets.prisms import SAME_MS, Sheets

# The columns of `Edges.shape`. From NORMAL on stand the four lanes (0, 0, n_x, n_y), with n to the edge's right.
X, Y, DX, DY, LENGTH, FINEST, DIGITS, CHARGED, NORMAL = range(9)
MIX = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing
FINE_BITS = 8  # places are kept to 2⁻⁸ of a quantum, so that their differences nearly always round alike


class Edges(NamedTuple):
    """FINEST is the least length that quadrature must resolve, and exp(−DIGITS) the error that it may make."""

    sites: Ints  # (edges, 4): the start, the end, and the third corners on the left and on the right
    shape: Floats  # (edges, 12)
    sources: Floats  # (edges, 6, 2), times the length: the jumps for the four sites, then the line parts for the ends
    likeness: Ints  # (edges, 3): a number shared by edges that differ in their place alone, and that place

    def take(self, chosen: Ints) -> "Edges":
        return Edges._make(array[chosen] for array in self)


def find_edges(sheets: Sheets, accuracy: Accuracy) -> Edges:
    """In the order of their starts, which are their lower sites."""
    points = sheets.points
    tail, head, third = (np.roll(sheets.triangles, -turn, axis=1).ravel() for turn in range(3))
    keys, edge = np.unique(np.minimum(tail, head) * len(points) + np.maximum(tail, head), return_inverse=True)
    start, end = np.divmod(keys, len(points))
    sites = np.column_stack([start, end, start, start])
    Ms = np.zeros((2, len(keys)))
    side = (tail > head).astype(int)
    sites[edge, 2 + side] = third
    Ms[side, edge] = np.repeat(sheets.Ms, 3)

    along = points[end] - points[start]
    length = np.hypot(*along.T)
    tangent = along / length[:, None]
    normal = np.column_stack([tangent[:, 1], -tangent[:, 0]])
    contrast = np.abs(Ms[0] - Ms[1]) / Ms.max(axis=0)
    charged = contrast > SAME_MS
    jump = (Ms[0] - Ms[1]) * charged

    sources = np.zeros((len(keys), 6, 2))
    sources[:, 1] = jump[:, None] * tangent
    sources[:, 0] = -sources[:, 1]
    sources[:, 4] = sources[:, 5] = -(jump * length)[:, None] * normal
    narrowest = length
    longest = length
    for corner, values in ((2, Ms[0]), (3, Ms[1])):
        offset = points[sites[:, corner]] - points[start]
        height = np.where(values > 0, np.abs((offset * normal).sum(axis=1)), length)
        foot = (offset * tangent).sum(axis=1) / length
        sources[:, corner] = -(values * length / height)[:, None] * normal
        sources[:, 0] -= (1 - foot)[:, None] * sources[:, corner]
        sources[:, 1] -= foot[:, None] * sources[:, corner]
        widest = np.maximum(length, np.hypot(height, length * np.maximum(foot, 1 - foot)))
        narrowest = np.minimum(narrowest, height * length / widest)
        longest = np.maximum(longest, widest)

    # The two long sides of a needle nearly cancel, which magnifies the quadrature's error by the cube of its aspect.
    digits = accuracy.digits + 3 * np.log(np.maximum(longest / (2 * narrowest), 1))
    # Between line parts the kernel goes as 1/ρ down to the thickness, and as ln ρ within it.
    at_line = accuracy.finest_line * np.minimum(narrowest, sheets.thickness[start]) / np.maximum(contrast, SAME_MS)
    finest = np.minimum(accuracy.finest * narrowest, np.where(charged, at_line, np.inf))
    finest = 2 ** np.floor(np.log2(finest))
    digits = np.ceil(digits)
    shape = np.column_stack([points[start], along, length, finest, digits, charged, np.zeros_like(normal), normal])

    quantum = sheets.quantum()
    traits = np.column_stack([np.rint(along / quantum), finest, digits, charged])
    order = np.lexsort(traits.T)
    likeness = np.column_stack([order, np.rint(points[start] * (2**FINE_BITS / quantum)).astype(np.int64)])
    likeness[order, 0] = np.cumsum(np.append(True, (traits[order[1:]] != traits[order[:-1]]).any(axis=1)))
    return Edges(sites, shape, sources, likeness)
