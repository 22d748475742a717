"""S = G − Pᵀ K P for listed pairs of elements: the exact interaction of their charges, less the grid's.

Lengths are in grid spacings, and the kernel is 1/r. Pairs are listed as in `chunks`, and results are indexed (pair,
charge of the source, charge of the partner).
"""

from typing import Any

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill8, first_lanes, load8, root, signed, single, store, total
from femllg.terms.demag.charges import is_face, rule_points
from femllg.terms.demag.potentials import SCRATCH, SHAPE, describe, potentials
from femllg.terms.demag.quadrature import GROUP, WEIGHTS


def exact_scratch() -> tuple[Any, ...]:
    return np.zeros(SHAPE), np.zeros(SCRATCH), np.zeros((9, 8)), np.zeros((6, 8), np.float32)


@serial
def exact(
    points: Floats,
    nodes: Ints,
    balls: Floats,
    radii: Floats,
    faint: Bools,
    groups: Floats,
    plain: Floats,
    close: Ints,
    closeness: tuple[float, float, float],
    first: int,
    ends: Ints,
    partners: Ints,
    out: Floats,
    shape: Floats,
    scratch: Floats,
    sums: Floats,
    work: Floats,
) -> None:
    """out = G. The inner integral is in closed form for a close pair; all others are by quadrature.

    Rows 0-2 of `work` hold the source's quadrature points, and rows 3-5 their potentials at the partner's.
    """
    for element in range(first, first + len(ends) - 1):
        face = is_face(nodes, element)
        cx, cy, cz = balls[element, 0], balls[element, 1], balls[element, 2]
        describe(points, nodes, element, shape)
        x, y, z = rule_points(points, nodes, element, groups, GROUP * face)
        store(work, 0, single(x - cx))
        store(work, 8, single(y - cy))
        store(work, 16, single(z - cz))
        for pair in range(ends[element - first], ends[element - first + 1]):
            other = signed(np.uint32(partners[pair]))
            kind = is_face(nodes, other)
            careless = faint[element] or faint[other]
            limit = closeness[0 if careless else face + kind] * max(radii[element], radii[other])
            dx, dy, dz = balls[other, 0] - cx, balls[other, 1] - cy, balls[other, 2] - cz
            if dx * dx + dy * dy + dz * dz < limit * limit:
                start, stop = (kind, kind + 1) if careless else (close[kind, face, 0], close[kind, face, 1])
                for group in range(start, stop):
                    x, y, z = rule_points(points, nodes, other, groups, GROUP * group)
                    # Told the kind, the compiler unrolls the loops over corners, edges and sides.
                    if face:
                        potentials(shape, 1, x, y, z, scratch)
                    else:
                        potentials(shape, 0, x, y, z, scratch)
                    for a in range(1 + 2 * face):
                        for b in range(1 + 2 * kind):
                            term = load8(scratch, 8 * a) * load8(groups, GROUP * group + WEIGHTS + 8 * b)
                            store(sums, 24 * a + 8 * b, load8(sums, 24 * a + 8 * b) + term)
                for a in range(1 + 2 * face):
                    for b in range(1 + 2 * kind):
                        out[pair, a, b] = total(load8(sums, 24 * a + 8 * b))
                        store(sums, 24 * a + 8 * b, fill8(0.0))
                continue
            x, y, z = rule_points(points, nodes, other, groups, GROUP * kind)
            u, v, w = single(x - cx), single(y - cy), single(z - cz)
            p = q = r = fill8(np.float32(0))
            for k in range(8 - face):
                du, dv, dw = u - work[0, k], v - work[1, k], w - work[2, k]
                inverse = 1.0 / root(du * du + dv * dv + dw * dw)
                p += inverse * plain[face, 4, k]
                q += inverse * plain[face, 5, k]
                r += inverse * plain[face, 6, k]
            store(work, 24, p)
            store(work, 32, q)
            store(work, 40, r)
            for a in range(1 + 2 * face):
                for b in range(1 + 2 * kind):
                    out[pair, a, b] = total(load8(work, 24 + 8 * a) * load8(plain, GROUP * kind + WEIGHTS + 8 * b))


def grid_scratch(table: Floats) -> tuple[Any, ...]:
    size = table.size + 64
    return (
        np.zeros(6, np.int64),
        np.zeros(size, np.float32),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size, np.float32),
    )


@serial
def subtract_grid(
    nodes: Ints,
    box: Ints,
    starts: Ints,
    weights: Floats,
    table: Floats,
    first: int,
    ends: Ints,
    partners: Ints,
    out: Floats,
    cover: Ints,
    sources: Floats,
    shifts: Ints,
    targets: Ints,
    potential: Floats,
) -> None:
    """out −= Pᵀ K P. `table` holds K about its centre, with eight more points at the end of its last axis.

    A source's potential is worked out once on the box `cover` of its partners' windows. `sources` and `shifts` list its
    weights and their places in the table, and `targets` the place of each vector of that potential.
    """
    line = table.shape[2]
    plane = table.shape[1] * line
    for element in range(first, first + len(ends) - 1):
        start, stop = ends[element - first], ends[element - first + 1]
        if start == stop:
            continue
        for axis in range(3):
            low, high = 2**31, 0
            for pair in range(start, stop):
                other = np.uint32(partners[np.uint64(pair)])
                low, high = min(low, box[other, axis]), max(high, box[other, axis] + box[other, 3 + axis])
            cover[axis], cover[3 + axis] = low, high - low
        corner = (table.shape[0] // 2 + cover[0] - box[element, 0]) * plane
        corner += (table.shape[1] // 2 + cover[1] - box[element, 1]) * line + line // 2 - 4 + cover[2] - box[element, 2]
        vectors, stride = signed(0), (cover[5] + 7) // 8 * 8
        for x in range(cover[3]):
            for y in range(cover[4]):
                for z in range(0, stride, 8):
                    targets[vectors] = corner + x * plane + y * line + z
                    vectors += 1
        targets[vectors] = targets[vectors + 1] = targets[vectors + 2] = corner
        depth = 1 + 2 * is_face(nodes, element)
        for a in range(depth):
            filled = signed(0)
            for x in range(box[element, 3]):
                for y in range(box[element, 4]):
                    at = starts[element] + ((x * box[element, 4] + y) * depth + a) * box[element, 5]
                    for z in range(box[element, 5]):
                        sources[filled], shifts[filled] = weights[at + z], x * plane + y * line + z
                        filled += weights[at + z] != 0
            _convolve(table, sources, shifts, filled, targets, vectors, potential)
            for pair in range(start, stop):
                other = np.uint32(partners[np.uint64(pair)])
                charges, long = 1 + 2 * is_face(nodes, signed(other)), box[other, 5]
                origin = ((box[other, 0] - cover[0]) * cover[4] + box[other, 1] - cover[1]) * stride
                wide, end = signed(box[other, 4]), starts[other + np.uint32(1)]
                for b in range(charges):
                    z = 0
                    while z < long:
                        at, place = starts[other] + b * long + z, origin + box[other, 2] - cover[2] + z
                        energy, left = fill8(np.float32(0)), wide
                        while at < end:  # one flat loop beats two short ones
                            energy += load8(weights, at) * load8(potential, place)
                            at, left = at + charges * long, left - 1
                            wraps = (left - 1) >> 63
                            place, left = place + stride + (wraps & (cover[4] - wide) * stride), left + (wraps & wide)
                        out[np.uint64(pair), a, b] -= total(energy * first_lanes(long - z))
                        z += 8


@inlined
def _convolve(
    table: Floats, sources: Floats, shifts: Ints, filled: int, targets: Ints, count: int, out: Floats
) -> None:
    # Four sums at a time hide the latency of each.
    for vector in range(0, count, 4):
        i, j, k, n = targets[vector], targets[vector + 1], targets[vector + 2], targets[vector + 3]
        a = b = c = d = fill8(np.float32(0))
        for source in range(filled):
            weight, shift = sources[source], shifts[source]
            a, b = a + weight * load8(table, i - shift), b + weight * load8(table, j - shift)
            c, d = c + weight * load8(table, k - shift), d + weight * load8(table, n - shift)
        store(out, 8 * vector, a)
        store(out, 8 * vector + 8, b)
        store(out, 8 * vector + 16, c)
        store(out, 8 * vector + 24, d)
