"""The field of the charges at any points, by a tree code in double precision.

An element close to the point acts through its potential in closed form, and any other through its quadrature points. A
distant branch of the tree acts through 5³ charges at the Chebyshev points of its box.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import Vector, fill8, load8, root, signed, store, total
from femllg.terms.demag.charges import Charges, is_face, moments, rule_points, spheres
from femllg.terms.demag.potentials import SCRATCH, SHAPE, describe, potentials
from femllg.terms.demag.quadrature import GROUP, WEIGHTS, rules_for
from femllg.terms.demag.tree import Tree, build_tree

# The first two distances keep the error near 2e-4 of the largest field, which the tests check against a prism's.
_CLOSE = (2.7, 3.7)  # radii of a cell and of a face within which its closed form is used
_DISTANT = 2.7  # half-diagonals of a box beyond which its Chebyshev charges are used
_WORTHWHILE = 32  # elements in a branch: their quadrature points are then twice as many as its Chebyshev charges
_STEP = 1e-5  # radii: of the central differences that give the gradient of a closed form
_ELEMENTS_A_PASS = 65536  # bounds the scratch space
_TARGETS_A_CALL = 256  # so that an interrupt is seen

_CHEBYSHEV = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.vander(_CHEBYSHEV)).T)  # each point's polynomial, highest power first
_PROXIES = np.pad(_CHEBYSHEV[np.indices((5, 5, 5)).reshape(3, -1)], ((0, 0), (0, 3)))
_STENCIL = np.pad(np.kron(np.eye(3), [1.0, -1.0]), ((0, 0), (0, 2)))


class _Sources(NamedTuple):
    """The elements, in the order of their tree."""

    points: Floats
    nodes: Ints
    bounds: Floats  # centroid and radius
    amounts: Floats  # of a cell's one charge, or of a face's three
    groups: Floats  # of `Rules`
    rows: Ints  # for each branch its row in `proxies`, or −1
    proxies: Floats  # a branch's 125 Chebyshev charges, padded to whole vectors


class _Scratch(NamedTuple):
    shape: Floats
    potentials: Floats
    basis: Floats  # the Lagrange polynomials at eight points, along each axis


def field_of(points: Floats, charges: Charges, m: Floats, targets: Floats) -> Floats:
    """H (k, 3) at the targets, in the units of the charges' strength."""
    bounds = spheres(points, charges.nodes)
    tree, order = build_tree(bounds, np.zeros(len(bounds), np.int32))
    charges = charges.take(order)
    bounds = bounds[order]
    amounts = np.empty((len(bounds), 3))
    for start in range(0, len(bounds), _ELEMENTS_A_PASS):
        part = charges.take(np.arange(start, min(start + _ELEMENTS_A_PASS, len(bounds))))
        by_corner = np.einsum("eka,eka->ek", moments(points, part, np.float64)[:, :, :3], m[part.nodes])
        cells = ~part.faces
        by_corner[cells] = by_corner[cells].sum(axis=1)[:, None] * (1, 0, 0, 0)
        amounts[start : start + _ELEMENTS_A_PASS] = by_corner[:, :3]
    worthwhile = tree.last - tree.first >= _WORTHWHILE
    rows = np.where(worthwhile, np.cumsum(worthwhile) - 1, -1)
    proxies = np.zeros((worthwhile.sum(), 128))
    sources = _Sources(points, charges.nodes, bounds, amounts, rules_for(0).groups, rows, proxies)
    scratch = _Scratch(np.zeros(SHAPE), np.zeros(SCRATCH), np.zeros((3, 5, 8)))
    out = np.empty((len(targets), 3))
    for start in range(0, len(targets), _TARGETS_A_CALL):
        piece = slice(start, start + _TARGETS_A_CALL)
        _field(sources, tree, targets[piece], out[piece], scratch)
    return out / (4 * math.pi)


@inlined
def _point_charges(
    points: Floats, nodes: Ints, amounts: Floats, groups: Floats, element: int
) -> tuple[tuple[Vector, Vector, Vector], Vector]:
    at = GROUP * is_face(nodes, element)
    charge = fill8(0.0)
    for k in range(3):
        charge += load8(groups, at + WEIGHTS + 8 * k) * amounts[element, k]
    return rule_points(points, nodes, element, groups, at), charge


@inlined
def _add_to_proxies(
    place: tuple[Vector, Vector, Vector], charge: Vector, box: Floats, branch: int, basis: Floats, out: Floats, row: int
) -> None:
    for axis in range(3):
        low = box[branch, axis]
        high = box[branch, 3 + axis]
        t = (2.0 * place[axis] - (low + high)) / (high - low)
        for k in range(5):
            value = fill8(0.0)
            for power in range(5):
                value = value * t + _LAGRANGE[k, power]
            store(basis, 40 * axis + 8 * k, value)
    for line in range(25):
        part = charge * load8(basis, 8 * (line // 5)) * load8(basis, 40 + 8 * (line % 5))
        for k in range(5):
            out[row, 5 * line + k] += total(part * load8(basis, 80 + 8 * k))


@inlined
def _coulomb(u: Vector, v: Vector, w: Vector, charge: Vector) -> tuple[Vector, Vector, Vector]:
    square = u * u + v * v + w * w
    factor = charge / (square * root(square))
    return factor * u, factor * v, factor * w


@serial
def _field(sources: _Sources, tree: Tree, targets: Floats, out: Floats, work: _Scratch) -> None:
    """A branch's Chebyshev charges are worked out when first needed; a spare lane, set to a tiny number, notes that."""
    points, nodes, bounds, amounts, groups, rows, proxies = sources
    shape, scratch, basis = work
    box = tree.box
    for target in range(len(targets)):
        x = targets[target, 0]
        y = targets[target, 1]
        z = targets[target, 2]
        hx = hy = hz = fill8(0.0)
        branch = signed(0)
        while branch < len(rows):
            half_x = (box[branch, 3] - box[branch, 0]) / 2
            half_y = (box[branch, 4] - box[branch, 1]) / 2
            half_z = (box[branch, 5] - box[branch, 2]) / 2
            u = x - box[branch, 0] - half_x
            v = y - box[branch, 1] - half_y
            w = z - box[branch, 2] - half_z
            row = rows[branch]
            if row >= 0 and u * u + v * v + w * w > _DISTANT**2 * (half_x**2 + half_y**2 + half_z**2):
                if proxies[row, 127] == 0:
                    proxies[row, 127] = 1e-100
                    for element in range(tree.first[branch], tree.last[branch]):
                        place, charge = _point_charges(points, nodes, amounts, groups, element)
                        _add_to_proxies(place, charge, box, branch, basis, proxies, row)
                for k in range(0, 128, 8):
                    du = u - half_x * load8(_PROXIES, k)
                    dv = v - half_y * load8(_PROXIES, 128 + k)
                    h = _coulomb(du, dv, w - half_z * load8(_PROXIES, 256 + k), load8(proxies, 128 * row + k))
                    hx += h[0]
                    hy += h[1]
                    hz += h[2]
                branch = tree.skip[branch]
                continue
            for element in range(tree.first[branch], tree.last[branch] if tree.skip[branch] == branch + 1 else 0):
                u = x - bounds[element, 0]
                v = y - bounds[element, 1]
                w = z - bounds[element, 2]
                if math.sqrt(u * u + v * v + w * w) > _CLOSE[is_face(nodes, element)] * bounds[element, 3]:
                    place, charge = _point_charges(points, nodes, amounts, groups, element)
                    h = _coulomb(x - place[0], y - place[1], z - place[2], charge)
                else:
                    face = is_face(nodes, element)
                    step = _STEP * bounds[element, 3]
                    du = load8(_STENCIL, 0)
                    dv = load8(_STENCIL, 8)
                    dw = load8(_STENCIL, 16)
                    describe(points, nodes, element, shape)
                    potentials(shape, face, x + step * du, y + step * dv, z + step * dw, scratch)
                    charge = fill8(0.0)
                    for k in range(1 + 2 * face):
                        charge -= load8(scratch, 8 * k) * amounts[element, k]
                    # Without the part common to all lanes, the sums lose nothing to rounding.
                    charge = (charge - total(charge) / 8) / (2 * step)
                    h = (charge * du, charge * dv, charge * dw)
                hx += h[0]
                hy += h[1]
                hz += h[2]
            branch += 1
        out[target, 0] = total(hx)
        out[target, 1] = total(hy)
        out[target, 2] = total(hz)
