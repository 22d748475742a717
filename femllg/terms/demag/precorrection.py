"""Pᵀ K P for listed pairs of elements: what the grid makes of them, which the near part must take back."""

from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill8, first_lanes, load8, signed, store, total
from femllg.terms.demag.charges import is_face
from femllg.terms.demag.elements import Elements, Pairs
from femllg.terms.demag.grid import ORDER, Grid, lattice_kernel
from femllg.terms.demag.splines import Windows

_SPARE = 8  # points past the end of the table's last axis, since whole vectors are read


def kernel_table(elements: Elements, grid: Grid) -> Floats:
    """K about its centre, out to the greatest offset between the windows of a near pair."""
    farthest = int(2 * (elements.reach[:, 3] + elements.radii).max() / min(grid.stretch)) + ORDER + 1
    half = np.minimum(grid.shape, farthest)
    ends = half + np.array([1, 1, 1 + _SPARE])
    offsets = [np.abs(np.arange(-count, end)) for count, end in zip(half, ends, strict=True)]
    return np.ascontiguousarray(lattice_kernel(tuple(ends), grid.stretch).astype(np.float32)[np.ix_(*offsets)])


class Scratch(NamedTuple):
    cover: Ints  # the box of grid points under the windows of all targets: its first point and its size
    charges: Floats  # the source's weights that are not zero
    shifts: Ints  # the place of each in the table
    places: Ints  # the place in the table of each vector of `potential`
    potential: Floats  # of one charge of the source, over `cover`


def scratch(table: Floats) -> Scratch:
    size = table.size + 64  # `_convolve` takes four vectors at a time
    return Scratch(
        cover=np.zeros(6, np.int64),
        charges=np.zeros(size, np.float32),
        shifts=np.zeros(size, np.int64),
        places=np.zeros(size, np.int64),
        potential=np.zeros(size, np.float32),
    )


@serial
def subtract_grid(nodes: Ints, windows: Windows, table: Floats, pairs: Pairs, scratch: Scratch) -> None:
    """pairs.energies −= Pᵀ K P. Each source's potential is worked out once, for all its targets."""
    box, starts, weights = windows
    first, ends, targets, energies = pairs
    cover, charges, shifts, places, potential = scratch
    line = table.shape[2]
    plane = table.shape[1] * line
    middle = table.shape[0] // 2 * plane + table.shape[1] // 2 * line + (line - _SPARE) // 2
    for source in range(first, first + len(ends) - 1):
        start = ends[source - first]
        stop = ends[source - first + 1]
        if start == stop:
            continue
        for axis in range(3):
            low = 2**31
            high = 0
            for pair in range(start, stop):
                target = np.uint32(targets[np.uint64(pair)])
                low = min(low, box[target, axis])
                high = max(high, box[target, axis] + box[target, 3 + axis])
            cover[axis] = low
            cover[3 + axis] = high - low
        corner = middle + (cover[0] - box[source, 0]) * plane + (cover[1] - box[source, 1]) * line
        corner += cover[2] - box[source, 2]
        vectors = signed(0)
        stride = (cover[5] + 7) // 8 * 8
        for x in range(cover[3]):
            for y in range(cover[4]):
                for z in range(0, stride, 8):
                    places[vectors] = corner + x * plane + y * line + z
                    vectors += 1
        places[vectors] = places[vectors + 1] = places[vectors + 2] = corner
        source_charges = 1 + 2 * is_face(nodes, source)
        for a in range(source_charges):
            filled = signed(0)
            for x in range(box[source, 3]):
                for y in range(box[source, 4]):
                    at = starts[source] + ((x * box[source, 4] + y) * source_charges + a) * box[source, 5]
                    for z in range(box[source, 5]):
                        charges[filled] = weights[at + z]
                        shifts[filled] = x * plane + y * line + z
                        filled += weights[at + z] != 0
            _convolve(table, charges, shifts, filled, places, vectors, potential)
            for pair in range(start, stop):
                target = np.uint32(targets[np.uint64(pair)])
                target_charges = 1 + 2 * is_face(nodes, signed(target))
                width = signed(box[target, 4])
                length = box[target, 5]
                origin = ((box[target, 0] - cover[0]) * cover[4] + box[target, 1] - cover[1]) * stride
                end = starts[target + np.uint32(1)]
                for b in range(target_charges):
                    z = 0
                    while z < length:
                        at = starts[target] + b * length + z
                        place = origin + box[target, 2] - cover[2] + z
                        energy = fill8(np.float32(0))
                        lines_left = width
                        while at < end:  # one flat loop over x and y beats two short ones
                            energy += load8(weights, at) * load8(potential, place)
                            at += target_charges * length
                            lines_left -= 1
                            wraps = (lines_left - 1) >> 63  # all ones at the end of a plane, else zero
                            place += stride + (wraps & (cover[4] - width) * stride)
                            lines_left += wraps & width
                        energies[np.uint64(pair), a, b] -= total(energy * first_lanes(length - z))
                        z += 8


@inlined
def _convolve(table: Floats, charges: Floats, shifts: Ints, filled: int, places: Ints, count: int, out: Floats) -> None:
    # Four sums at a time hide the latency of each.
    for vector in range(0, count, 4):
        i = places[vector]
        j = places[vector + 1]
        k = places[vector + 2]
        n = places[vector + 3]
        a = b = c = d = fill8(np.float32(0))
        for index in range(filled):
            charge = charges[index]
            shift = shifts[index]
            a += charge * load8(table, i - shift)
            b += charge * load8(table, j - shift)
            c += charge * load8(table, k - shift)
            d += charge * load8(table, n - shift)
        store(out, 8 * vector, a)
        store(out, 8 * vector + 8, b)
        store(out, 8 * vector + 16, c)
        store(out, 8 * vector + 24, d)
