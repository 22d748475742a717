"""Which nodes share an unknown: those of a film's column, and those that are copies across a periodic boundary."""

from typing import NamedTuple

import numpy as np

from femllg.mesh import Mesh, topology
from femllg.mesh.columns import columns, upright_edges
from femllg.mesh.lattice import Meeting, copies
from femllg.numerics.arrays import Ints


class Ties(NamedTuple):
    groups: Ints  # (nodes,): nodes with the same entry share an unknown
    copies: Ints  # (nodes,): nodes with the same entry are one node of the infinite lattice, moved by whole periods
    shifts: Ints  # (nodes, 3): 1 where a node lies a period beyond the lowest of its copies, and else 0

    @classmethod
    def within_one_cell(cls, groups: Ints) -> "Ties":
        return cls(groups, np.arange(len(groups)), np.zeros((len(groups), 3), np.int8))


def ties_of(mesh: Mesh, joined: Meeting) -> Ties | None:
    """`joined` are the faces across which m is continuous. None if each node is an unknown of its own."""
    return ties_between(mesh, copies(joined, len(mesh.points)))


def ties_between(mesh: Mesh, same_node: Ints) -> Ties | None:
    """The same, from a label for each node which it shares with the copies that have its m."""
    if not mesh.periodic:
        return Ties.within_one_cell(columns(mesh)) if mesh.film else None
    count = len(mesh.points)
    groups = topology.components(same_node[upright_edges(mesh)], count)[1][same_node] if mesh.film else same_node
    shifts = np.zeros((count, 3), np.int8)
    for axis in np.flatnonzero(mesh.period):
        # A column counts as a whole, since only a part of its height may meet a copy.
        labels = same_node if axis == 2 else groups
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, labels, mesh.points[:, axis])
        shifts[:, axis] = np.rint((mesh.points[:, axis] - lowest[labels]) / mesh.period[axis])
    return Ties(groups, same_node, shifts)
