"""The operator Q from nodal m to charges on the grid, and its transpose."""

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.lanes import fill8, first_lanes, load8, read_ahead, store, total
from femllg.terms.demag.splines import Windows
from femllg.terms.demag.workers import shares


class Projection:
    """Q on a grid of the given shape. Nodal vectors are (nodes, 4) in single precision, the last column unused."""

    def __init__(self, rows: Ints, windows: Windows, shape: tuple[int, ...]) -> None:
        self.rows, self.windows = rows, windows
        self._plane = plane = shape[1] * shape[2]
        # For each width of window, where its lines start on the grid: one flat loop over them beats two short ones.
        deep, wide = windows.box[:, 3:5].max(axis=0, initial=1)
        x, y = np.divmod(np.arange(deep * wide), np.arange(wide + 1).clip(1)[:, None])
        self._lines = x * plane + y * shape[2]
        self._corners = windows.box[:, :3] @ np.array([plane, shape[2], 1])
        # Whole vectors are read and written, so the grid has eight spare numbers at its end.
        self._flat = np.zeros(shape[0] * plane + 8, np.float32)
        self.values = self._flat[:-8].reshape(shape)
        self._cuts = shares(windows.starts) if len(rows) else np.zeros(1, np.int64)
        box = windows.box.astype(np.int64)
        self._low = box[self._cuts[:-1], 0] * plane
        high = np.maximum.reduceat(box[:, 0] + box[:, 3], self._cuts[:-1]) * plane
        self._offsets = np.concatenate([[0], np.cumsum(high - self._low + 8)])
        self._buffers = np.zeros(self._offsets[-1], np.float32)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.rows, *self.windows, self._corners, self._flat, self._buffers))

    def spread(self, x: Floats) -> None:
        """values = Q x."""
        shared = (self._cuts, self._low, self._offsets, self._buffers)
        _spread(self.rows, *self.windows, self._corners, self._lines, self._plane, *shared, x, self._flat)

    def gather(self, y: Floats) -> None:
        """y += Qᵀ values."""
        _gather(self.rows, *self.windows, self._corners, self._lines, self._flat, y)


@threaded
def _spread(
    rows: Ints,
    box: Ints,
    starts: Ints,
    weights: Floats,
    corners: Ints,
    lines: Ints,
    plane: int,
    cuts: Ints,
    low: Ints,
    offsets: Ints,
    buffers: Floats,
    x: Floats,
    grid: Floats,
) -> None:
    for share in prange(len(low)):
        for row in range(cuts[share], cuts[share + 1]):
            node, long, stop = np.uint64(rows[row]), np.int64(box[row, 5]), starts[row + 1]
            corner, wide = offsets[share] - low[share] + corners[row], np.uint32(box[row, 4])
            z = 0
            while z < long:
                inside, at, line = first_lanes(long - z), starts[row] + z, np.uint64(0)
                a, b, c = inside * x[node, 0], inside * x[node, 1], inside * x[node, 2]
                while at < stop:
                    read_ahead(weights, at)
                    to = corner + z + lines[wide, line]
                    charge = a * load8(weights, at) + b * load8(weights, at + long)
                    store(buffers, to, load8(buffers, to) + (charge + c * load8(weights, at + 2 * long)))
                    at, line = at + 3 * long, line + np.uint64(1)
                z += 8
    for i in prange((len(grid) - 8) // plane):
        for k in range(plane):
            grid[np.uint64(i * plane + k)] = 0
        for share in range(len(low)):
            at = offsets[share] + i * plane - low[share]
            if offsets[share] <= at < offsets[share + 1] - 8:
                for k in range(plane):
                    grid[np.uint64(i * plane + k)] += buffers[np.uint64(at + k)]
                    buffers[np.uint64(at + k)] = 0


@threaded
def _gather(
    rows: Ints, box: Ints, starts: Ints, weights: Floats, corners: Ints, lines: Ints, grid: Floats, y: Floats
) -> None:
    for index in prange(len(rows)):
        row = np.int64(index)
        node, long, stop = np.uint64(rows[row]), np.int64(box[row, 5]), starts[row + 1]
        wide, z = np.uint32(box[row, 4]), 0
        while z < long:
            a = b = c = fill8(np.float32(0))
            at, line = starts[row] + z, np.uint64(0)
            while at < stop:
                read_ahead(weights, at)
                potential = load8(grid, corners[row] + z + lines[wide, line])
                a += potential * load8(weights, at)
                b += potential * load8(weights, at + long)
                c += potential * load8(weights, at + 2 * long)
                at, line = at + 3 * long, line + np.uint64(1)
            inside = first_lanes(long - z)
            y[node, 0] += total(a * inside)
            y[node, 1] += total(b * inside)
            y[node, 2] += total(c * inside)
            z += 8
