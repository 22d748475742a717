"""The operator Q from nodal m to charges on the grid, and its transpose."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.lanes import fill8, first_lanes, load8, read_ahead, store, total
from femllg.terms.demag.splines import Windows
from femllg.terms.demag.workers import Shares, cut_rows


class _Layout(NamedTuple):
    """Where the windows lie on the flattened grid."""

    nodes: Ints  # of each window
    corners: Ints  # the first grid point of each
    lines: Ints  # for each width of window, where its lines start: one flat loop over them beats two short ones
    plane: int  # grid points from one x to the next


class Projection:
    """Q on a grid of the given shape. Nodal vectors are (nodes, 4) in single precision, the last column unused."""

    def __init__(self, nodes: Ints, windows: Windows, shape: tuple[int, ...]) -> None:
        self._windows = windows
        plane = shape[1] * shape[2]
        box = windows.box.astype(np.int64)
        depth, width = box[:, 3:5].max(axis=0, initial=1)
        x, y = np.divmod(np.arange(depth * width), np.arange(width + 1).clip(1)[:, None])
        self._layout = _Layout(nodes, box[:, :3] @ np.array([plane, shape[2], 1]), x * plane + y * shape[2], plane)
        # Whole vectors are read and written, so the grid has eight spare numbers at its end.
        self._flat = np.zeros(shape[0] * plane + 8, np.float32)
        self.values = self._flat[:-8].reshape(shape)
        cuts = cut_rows(np.append(0, np.cumsum(box[:, 3:].prod(axis=1)))) if len(nodes) else np.zeros(1, np.int64)
        lowest = box[cuts[:-1], 0] * plane
        highest = np.maximum.reduceat(box[:, 0] + box[:, 3], cuts[:-1]) * plane
        offsets = np.concatenate([[0], np.cumsum(highest - lowest + 8)])
        self._shares = Shares(cuts, lowest, offsets, np.zeros(offsets[-1], np.float32))

    @property
    def nbytes(self) -> int:
        arrays = (*self._windows, self._layout.nodes, self._layout.corners, self._flat, self._shares.buffers)
        return sum(array.nbytes for array in arrays)

    def spread(self, x: Floats) -> None:
        """values = Q x."""
        _spread(self._windows, self._layout, self._shares, x, self._flat)

    def gather(self, y: Floats) -> None:
        """y += Qᵀ values."""
        _gather(self._windows, self._layout, self._flat, y)


@threaded
def _spread(windows: Windows, layout: _Layout, shares: Shares, x: Floats, grid: Floats) -> None:
    box, starts, weights = windows
    nodes, corners, lines, plane = layout
    cuts, lowest, offsets, buffers = shares
    for share in prange(len(lowest)):
        for row in range(cuts[share], cuts[share + 1]):
            node = np.uint64(nodes[row])
            length = np.int64(box[row, 5])
            stop = starts[row] + 3 * length * box[row, 3] * box[row, 4]
            corner = offsets[share] - lowest[share] + corners[row]
            width = np.uint32(box[row, 4])
            z = 0
            while z < length:
                inside = first_lanes(length - z)
                at = starts[row] + z
                line = np.uint64(0)
                a = inside * x[node, 0]
                b = inside * x[node, 1]
                c = inside * x[node, 2]
                while at < stop:
                    read_ahead(weights, at)
                    to = corner + z + lines[width, line]
                    charge = a * load8(weights, at) + b * load8(weights, at + length)
                    store(buffers, to, load8(buffers, to) + (charge + c * load8(weights, at + 2 * length)))
                    at += 3 * length
                    line = line + np.uint64(1)
                z += 8
    for i in prange((len(grid) - 8) // plane):
        for k in range(plane):
            grid[np.uint64(i * plane + k)] = 0
        for share in range(len(lowest)):
            at = offsets[share] + i * plane - lowest[share]
            if offsets[share] <= at < offsets[share + 1] - 8:
                for k in range(plane):
                    grid[np.uint64(i * plane + k)] += buffers[np.uint64(at + k)]
                    buffers[np.uint64(at + k)] = 0


@threaded
def _gather(windows: Windows, layout: _Layout, grid: Floats, y: Floats) -> None:
    box, starts, weights = windows
    nodes, corners, lines, _ = layout
    for index in prange(len(nodes)):
        row = np.int64(index)
        node = np.uint64(nodes[row])
        length = np.int64(box[row, 5])
        stop = starts[row] + 3 * length * box[row, 3] * box[row, 4]
        width = np.uint32(box[row, 4])
        z = 0
        while z < length:
            a = b = c = fill8(np.float32(0))
            at = starts[row] + z
            line = np.uint64(0)
            while at < stop:
                read_ahead(weights, at)
                potential = load8(grid, corners[row] + z + lines[width, line])
                a += potential * load8(weights, at)
                b += potential * load8(weights, at + length)
                c += potential * load8(weights, at + 2 * length)
                at += 3 * length
                line = line + np.uint64(1)
            inside = first_lanes(length - z)
            y[node, 0] += total(a * inside)
            y[node, 1] += total(b * inside)
            y[node, 2] += total(c * inside)
            z += 8
