"""Integrals of the near part's kernels over a pair of edges.

An edge has three modes: the jump of the area's source, and the line source that falls from one at either end. Between
two modes there are four integrals, held in lanes: those of Q, of J, and of the two components of −∇C.
"""

import math

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import inlined
from femllg.numerics.linalg.lanes import Vector, fill4, load4, store
from femllg.terms.sheets.edges import CHARGED, DIGITS, DX, DY, FINEST, LENGTH, NORMAL, X, Y
from femllg.terms.sheets.quadrature import GAUSS_ROWS, MOST, Rules, add_panels, order_for
from femllg.terms.sheets.tables import ROW, cubic, locate

_PLAIN = 7  # a pair that needs more points along an edge gets panels instead
_ALIKE = 2.5  # the ratio of lengths that the edges of an even mesh may have
_Q_AND_J = np.array([1.0, 1.0, 0.0, 0.0])


@inlined
def _foot(shape: Floats, e: int, x: float, y: float) -> tuple[float, float]:
    """The place in [0, 1] on an edge that is nearest to a point, and its distance."""
    x -= shape[e, X]
    y -= shape[e, Y]
    t = min(max((x * shape[e, DX] + y * shape[e, DY]) / shape[e, LENGTH] ** 2, 0.0), 1.0)
    return t, math.sqrt((x - t * shape[e, DX]) ** 2 + (y - t * shape[e, DY]) ** 2)


@inlined
def _outer_panels(rules: Rules, digits: float, finest: float, own: Floats, e: int, other: Floats, f: int) -> int:
    """A rule along e for the integral along f, which is singular where e meets f's ends, or crosses f."""
    length = own[e, LENGTH]
    a, from_a = _foot(own, e, other[f, X], other[f, Y])
    b, from_b = _foot(own, e, other[f, X] + other[f, DX], other[f, Y] + other[f, DY])
    turn = own[e, DX] * other[f, DY] - own[e, DY] * other[f, DX]
    c = 0.0
    if turn != 0:
        c = ((other[f, X] - own[e, X]) * other[f, DY] - (other[f, Y] - own[e, Y]) * other[f, DX]) / turn
        c = min(max(c, 0.0), 1.0)
    from_c = _foot(other, f, own[e, X] + c * own[e, DX], own[e, Y] + c * own[e, DY])[1]

    row = GAUSS_ROWS
    start = 0.0
    while start < 1:
        stop = 1.0
        for place, distance in ((a, from_a), (b, from_b), (c, from_c)):
            if start + 1e-12 < place < stop and distance < length / 2:
                stop = place
        before = after = math.inf
        for place, distance in ((a, from_a), (b, from_b), (c, from_c)):
            before = min(before, max(abs(place - start) * length, distance, finest))
            after = min(after, max(abs(place - stop) * length, distance, finest))
        span = (stop - start) * length
        middle = stop if after > 0.9 * span and after > before else start if before > 0.9 * span else (start + stop) / 2
        for end, clear in ((start, before), (stop, after)):
            row = add_panels(rules.points, rules.limits, row, digits, length, end, middle, clear)
        start = stop
    return row


@inlined
def add_lanes(array: Floats, at: int, lanes: Vector) -> None:
    store(array, at, load4(array, at) + lanes)


@inlined
def integrate(
    table: Floats, rules: Rules, width: float, own: Floats, e: int, other: Floats, f: int, out: Floats, place: int
) -> None:
    """out[:, :, place] ← the integrals between the modes of e and f; only the first, if neither has a line source."""
    points, limits = rules
    first = 4 * place
    step = 4 * out.shape[2]
    x = own[e, X] - other[f, X]
    y = own[e, Y] - other[f, Y]
    apart = math.sqrt((x + (own[e, DX] - other[f, DX]) / 2) ** 2 + (y + (own[e, DY] - other[f, DY]) / 2) ** 2)
    gap = max(apart - (own[e, LENGTH] + other[f, LENGTH]) / 2, 0.0)
    digits = max(own[e, DIGITS], other[f, DIGITS])
    # The edges round a site nearly cancel in a long edge's potential, which magnifies the error along that edge.
    ratio = max(own[e, LENGTH], other[f, LENGTH]) / min(own[e, LENGTH], other[f, LENGTH])
    digits = digits + 3 * math.log(ratio / _ALIKE) if ratio > _ALIKE else max(digits - (gap / width) ** 2 / 2, 0.0)
    finest = min(own[e, FINEST], other[f, FINEST])
    from_e = _foot(other, f, own[e, X] + own[e, DX] / 2, own[e, Y] + own[e, DY] / 2)[1] if gap == 0 else 0.0
    from_f = _foot(own, e, other[f, X] + other[f, DX] / 2, other[f, Y] + other[f, DY] / 2)[1] if gap == 0 else 0.0
    outer_count = order_for(limits, digits, max(apart - other[f, LENGTH] / 2, from_e), own[e, LENGTH])
    inner_count = order_for(limits, digits, max(apart - own[e, LENGTH] / 2, from_f), other[f, LENGTH])
    outer = outer_count * MOST
    inner = inner_count * MOST
    close = max(outer_count, inner_count) > _PLAIN
    if close:
        outer = GAUSS_ROWS
        inner = _outer_panels(rules, digits, finest, own, e, other, f)
        outer_count = inner - outer

    charged = own[e, CHARGED] + other[f, CHARGED] > 0
    zero = fill4(0.0)
    if charged:
        for mode in range(9):
            store(out, first + step * mode, zero)
    scalars = load4(_Q_AND_J, 0)
    own_normal = load4(own[e], NORMAL)
    other_normal = load4(other[f], NORMAL)
    areas = areas_across = zero
    for p in range(outer, outer + outer_count):
        s = points[np.uint64(p), 0]
        weight = points[np.uint64(p), 1]
        px = x + s * own[e, DX]
        py = y + s * own[e, DY]
        if close:
            foot, distance = _foot(other, f, px + other[f, X], py + other[f, Y])
            row = inner
            for end in (max(foot - 1 / other[f, LENGTH], 0.0), min(foot + 1 / other[f, LENGTH], 1.0)):
                if distance < 1:
                    row = add_panels(points, limits, row, digits, other[f, LENGTH], foot, end, max(distance, finest))
            inner_count = row - inner
        area = mixed = mixed_whole = mixed_end = line = line_end = zero
        for q in range(inner, inner + inner_count):
            t = points[np.uint64(q), 0]
            share = points[np.uint64(q), 1]
            rx = px - t * other[f, DX]
            ry = py - t * other[f, DY]
            at, u = locate(len(table), rx * rx + ry * ry)
            area += share * cubic(table, at, u)
            if charged:
                value = share * cubic(table, at + ROW, u)
                mixed += value
                value *= scalars * (rx * own[e, NORMAL + 2] + ry * own[e, NORMAL + 3]) - own_normal
                mixed_whole += value
                mixed_end += t * value
                value = share * cubic(table, at + 2 * ROW, u)
                line += value
                line_end += t * value
        across = px * other[f, NORMAL + 2] + py * other[f, NORMAL + 3]
        areas += weight * area
        areas_across += (weight * across) * area
        if charged:
            add_lanes(out, first + step, weight * (mixed_whole - mixed_end))
            add_lanes(out, first + 2 * step, weight * mixed_end)
            mixed *= other_normal - across * scalars
            factor = scalars - across * other_normal
            for mode, share in ((first + 3 * step, weight * (1 - s)), (first + 6 * step, weight * s)):
                add_lanes(out, mode, share * mixed)
                add_lanes(out, mode + step, share * factor * (line - line_end))
                add_lanes(out, mode + 2 * step, share * factor * line_end)
    cosine = own[e, NORMAL + 2] * other[f, NORMAL + 2] + own[e, NORMAL + 3] * other[f, NORMAL + 3]
    store(out, first, areas_across * own_normal - cosine * scalars * areas)
