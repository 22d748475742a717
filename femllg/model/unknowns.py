"""The map T from the solvers' unknowns to the nodes of the mesh.

The energy of the unknowns m is E(T m), their moments are Tᵀ μ, and each operator is Tᵀ Q T. So a field stays the exact
gradient of its energy when several nodes share one unknown. A frozen unknown keeps its value, which acts on the others,
but no change of it is allowed.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from femllg.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats, Ints


class Unknowns:
    """Nodes with the same entry in `ties` (nodes,) share one unknown. Without ties, each node is one.

    The unknowns are in solver order, which keeps neighbours close in memory. `index` (nodes,) gives the unknown of each
    node, and `order` (count,) the first node of each unknown. `frozen` lists the unknowns at the `frozen_cells`.
    """

    def __init__(self, mesh: Mesh, ties: Ints | None = None, frozen_cells: Bools | None = None) -> None:
        nodes = np.arange(len(mesh.points))
        _, first, group = np.unique(nodes if ties is None else ties, return_index=True, return_inverse=True)
        by_locality = _solver_order(mesh.points[first], group.astype(np.int32)[mesh.cells])
        self.count = len(first)
        self.tied = self.count < len(nodes)
        self.order: Ints = first[by_locality]
        self.index: Ints = np.argsort(by_locality).astype(np.int32)[group]
        self.frozen: Ints = np.unique(self.index[mesh.cells[:0] if frozen_cells is None else mesh.cells[frozen_cells]])

    def hold(self, change: Floats) -> Floats:
        """Set a change of m, a torque or a rate to zero at the frozen unknowns, in place."""
        if len(self.frozen):
            change[self.frozen] = 0
        return change

    @cached_property
    def to_nodes(self) -> sparse.csr_array:
        """T as a matrix (nodes, count)."""
        nodes = len(self.index)
        return sparse.csr_array((np.ones(nodes), self.index, np.arange(nodes + 1)), (nodes, self.count))

    def spread(self, values: Floats) -> Floats:
        """T values: each node gets the value of its unknown."""
        return np.take(values, self.index, axis=0)

    def pick(self, values: Floats) -> Floats:
        """Each unknown gets the value at its first node."""
        return np.take(values, self.order, axis=0)

    def reordered(self, state: dict[str, Any], order: Ints, axes: Mapping[str, int]) -> dict[str, Any]:
        """A state that was saved in another `order`, such as another SciPy may choose, in the present one.

        `axes` names its arrays over the unknowns, each with the axis along which these run.
        """
        if np.array_equal(order, self.order):
            return state
        source = np.argsort(self.index[order])
        return state | {key: np.take(state[key], source, axis) for key, axis in axes.items() if state[key].size}


def adjacency(cells: Ints, count: int) -> sparse.csr_array:
    """Which of `count` corners share a cell."""
    starts = np.arange(0, cells.size + 1, 4, dtype=np.int32)
    incidence = sparse.csr_array((np.ones(cells.size, bool), cells.ravel(), starts), (len(cells), count))
    return (incidence.T @ incidence).tocsr()


def _solver_order(points: Floats, cells: Ints) -> Ints:
    """Reverse Cuthill–McKee, started from an order by position so that the file's numbering plays no part."""
    if len(points) == 1:
        return np.zeros(1, np.int32)
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    # Rounded to 30 bits, so that nodes in one plane sort as equals.
    grid = np.rint((points - points.min(axis=0)) * (2**30 / np.ptp(points, axis=0).max()))
    by_position = np.lexsort(grid.T[::-1])
    graph = adjacency(np.argsort(by_position).astype(np.int32)[cells], len(grid))
    graph.sort_indices()
    return by_position[reverse_cuthill_mckee(graph, symmetric_mode=True)]
