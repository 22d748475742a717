"""The elements as the near part sees them, and lists of their pairs. Lengths are in grid spacings."""

from typing import Any, NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.terms.demag.accuracy import Accuracy
from femllg.terms.demag.charges import NO_CLUSTER, Charges, moments
from femllg.terms.demag.flatness import cluster_spheres, largest_in_cluster
from femllg.terms.demag.grid import SKEW, Grid
from femllg.terms.demag.tree import Tree, build_tree

# An element ranks as if it were so many times its size. A face is a better source than a cell, since a cell can sample
# the smooth sum of many faces. A cluster is better still, since its potential is small. Each is just over twice the
# last, so that rounding does not decide in a regular mesh.
_FACE_PRIORITY = 2.03
_CLUSTER_PRIORITY = 4.13
_TIE_BREAK = 1e-6  # of rank for each spacing along SKEW: place decides among equals, so that numbering does not


class Elements(NamedTuple):
    """In the order of their tree. Of a pair, the one of higher rank is the *source*, and the other the *target*."""

    points: Floats  # of the nodes
    nodes: Ints
    reach: Floats  # (elements, 4): a centre and a radius; two elements are near if these spheres overlap
    radii: Floats  # from that centre to the farthest corner
    rank: Floats
    labels: Ints  # pairs that share a label above zero are left to a finer grid
    faint: Bools  # a face with so little charge that plain quadrature will do
    in_cluster: Bools
    in_patch: Bools
    strength: Floats
    moments: Floats  # D, in single precision

    def subset(self, which: Ints) -> tuple["Elements", Tree]:
        """Some of the elements, on the same nodes, in the order of a tree of their own."""
        tree, order = build_tree(self.reach[which], self.labels[which])
        chosen = which[order]
        taken: list[Any] = [array[chosen] for array in self[1:]]
        return Elements(self.points, *taken), tree


class Pairs(NamedTuple):
    """The targets of source `first + k` are `targets[ends[k]:ends[k + 1]]`."""

    first: int
    ends: Ints
    targets: Ints
    energies: Floats  # (pair, charge of the source, charge of the target), in single precision


def sorted_elements(
    points: Floats, charges: Charges, labels: Ints, grid: Grid, accuracy: Accuracy
) -> tuple[Elements, Tree]:
    placed = grid.coordinates(points)
    reach = cluster_spheres(placed, charges)
    radii = reach[:, 3].copy()
    reach[:, 3] = accuracy.reach(radii, np.where(charges.cluster == NO_CLUSTER, charges.contrast, 1.0))
    tree, order = build_tree(reach, labels)
    charges = charges.take(order)
    reach = reach[order]
    radii = radii[order]
    faint = charges.contrast < accuracy.faint / 2
    in_cluster = charges.cluster != NO_CLUSTER
    priority = np.where(in_cluster, _CLUSTER_PRIORITY, np.where(charges.faces & ~faint, _FACE_PRIORITY, 1))
    rank = np.log(radii * priority) + _tie_break(reach)
    rank[in_cluster] = largest_in_cluster(rank[in_cluster], charges.cluster[in_cluster])
    D = moments(points, charges, np.float32)
    elements = Elements(
        placed,
        charges.nodes,
        reach,
        radii,
        rank,
        labels[order],
        faint,
        in_cluster,
        charges.in_patch,
        charges.strength,
        D,
    )
    return elements, tree


def _tie_break(reach: Floats) -> Floats:
    return _TIE_BREAK * np.einsum("ki,i->k", reach[:, :3], SKEW)


def untied_rank(elements: Elements) -> Floats:
    """The part of each rank that stays as it is when the elements are moved."""
    return elements.rank - _tie_break(elements.reach)
