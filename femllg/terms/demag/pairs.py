"""G for listed pairs of elements: the exact energy of their unit charges, with the kernel 1/r.

For a close pair the source's potential is taken in closed form, and sampled on the target. Any other pair is summed by
the plain quadrature rules, which are those that carry its charges to the grid.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import fill8, load8, root, signed, single, store, total
from femllg.terms.demag.accuracy import Closeness
from femllg.terms.demag.charges import Triple, is_face, rule_points
from femllg.terms.demag.elements import Elements, Pairs
from femllg.terms.demag.potentials import SCRATCH, SHAPE, describe, potentials
from femllg.terms.demag.quadrature import CLUSTER, GROUP, WEIGHTS, Rules

# Radii over which a cluster passes from closed forms to plain quadrature. Its members lie at slightly different
# distances from a target, and a sudden change would part them.
_HANDOVER = 0.1


class Scratch(NamedTuple):
    shape: Floats  # the source, as `describe` leaves it
    potentials: Floats  # in closed form, at eight points
    sums: Floats  # (3 × 3, 8): each energy, by lane
    plain: Floats  # rows 0-2: the source's quadrature points; rows 3-5: its potentials at the target's


def scratch() -> Scratch:
    return Scratch(np.zeros(SHAPE), np.zeros(SCRATCH), np.zeros((9, 8)), np.zeros((6, 8), np.float32))


@serial
def exact(elements: Elements, rules: Rules, closeness: Closeness, pairs: Pairs, scratch: Scratch) -> None:
    """pairs.energies = G"""
    points = elements.points
    nodes = elements.nodes
    centres = elements.reach
    radii = elements.radii
    faint = elements.faint
    groups, plain_groups, close_rules = rules
    first, ends, targets, energies = pairs
    shape, closed_forms, sums, plain = scratch
    for source in range(first, first + len(ends) - 1):
        face = is_face(nodes, source)
        in_cluster = elements.in_cluster[source]
        in_patch = elements.in_patch[source]
        centre = (centres[source, 0], centres[source, 1], centres[source, 2])
        describe(points, nodes, source, shape)
        x, y, z = rule_points(points, nodes, source, groups, GROUP * face)
        store(plain, 0, single(x - centre[0]))
        store(plain, 8, single(y - centre[1]))
        store(plain, 16, single(z - centre[2]))
        for pair in range(ends[source - first], ends[source - first + 1]):
            target = signed(np.uint32(targets[pair]))
            target_face = is_face(nodes, target)
            square = 0.0
            for axis in range(3):
                square += (centres[target, axis] - centre[axis]) ** 2
            radius = max(radii[source], radii[target])
            # Nothing that tells the members of a cluster apart may bear on how they are treated.
            if in_cluster:
                coarse = faint[target]
                beyond = (math.sqrt(square) / radius - closeness.cluster) / _HANDOVER
                closed_share = 1.0 if in_patch else min(max(1 - beyond, 0.0), 1.0)
            else:
                coarse = faint[source] or faint[target]
                limit = radius * (closeness.faces if face + target_face and not coarse else closeness.cells)
                closed_share = 1.0 if square < limit * limit else 0.0

            if closed_share < 1:
                _plain_potentials(points, nodes, groups, plain_groups, face, target, centre, plain)
                for a in range(1 + 2 * face):
                    for b in range(1 + 2 * target_face):
                        weights = load8(plain_groups, GROUP * target_face + WEIGHTS + 8 * b)
                        energies[pair, a, b] = total(load8(plain, 24 + 8 * a) * weights)
            if closed_share > 0:
                kind = CLUSTER if in_cluster else face
                start = target_face if coarse else close_rules[target_face, kind, 0]
                stop = target_face + 1 if coarse else close_rules[target_face, kind, 1]
                for group in range(start, stop):
                    x, y, z = rule_points(points, nodes, target, groups, GROUP * group)
                    # Told the kind, the compiler unrolls the loops over corners, edges and sides.
                    if face:
                        potentials(shape, 1, x, y, z, closed_forms)
                    else:
                        potentials(shape, 0, x, y, z, closed_forms)
                    for a in range(1 + 2 * face):
                        for b in range(1 + 2 * target_face):
                            term = load8(closed_forms, 8 * a) * load8(groups, GROUP * group + WEIGHTS + 8 * b)
                            store(sums, 24 * a + 8 * b, load8(sums, 24 * a + 8 * b) + term)
                for a in range(1 + 2 * face):
                    for b in range(1 + 2 * target_face):
                        rest = (1 - closed_share) * energies[pair, a, b] if closed_share < 1 else 0.0
                        energies[pair, a, b] = closed_share * total(load8(sums, 24 * a + 8 * b)) + rest
                        store(sums, 24 * a + 8 * b, fill8(0.0))


@inlined
def _plain_potentials(
    points: Floats, nodes: Ints, groups: Floats, rules: Floats, face: int, target: int, centre: Triple, plain: Floats
) -> None:
    """Rows 3-5 of `plain` from its rows 0-2. Places are taken from the source's centre, to keep their digits."""
    x, y, z = rule_points(points, nodes, target, groups, GROUP * is_face(nodes, target))
    u = single(x - centre[0])
    v = single(y - centre[1])
    w = single(z - centre[2])
    first = second = third = fill8(np.float32(0))
    for k in range(8 - face):
        du = u - plain[0, k]
        dv = v - plain[1, k]
        dw = w - plain[2, k]
        inverse = 1.0 / root(du * du + dv * dv + dw * dw)
        first += inverse * rules[face, 4, k]
        second += inverse * rules[face, 5, k]
        third += inverse * rules[face, 6, k]
    store(plain, 24, first)
    store(plain, 32, second)
    store(plain, 40, third)
