"""The P1 space on a mesh: assembly, lumped moments and averages. The point element is a space of one node."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from femllg.mesh import Mesh
from femllg.mesh.columns import upright_edges
from femllg.model.ties import Ties
from femllg.model.unknowns import Unknowns, adjacency
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.linalg.arrays import weighted_sum

Form = Callable[[Any, Any, Any], Any]  # a bilinear form as scikit-fem takes it: (trial, test, coefficients)

_CHUNK = 30_000  # cells assembled at a time, which bounds the memory that assembly takes
_CENTROID_RULE = np.full((3, 1), 0.25), np.array([1 / 6])


class Space:
    """Nodal arrays here run over the `unknowns`, of which there are `nodes`. Cells keep the mesh's order.

    `cells` holds the unknown at each corner, and `positions` the place of each unknown's first node. The shape of a
    cell must be taken from the mesh, since tied nodes lie apart.

    On a periodic mesh, `period` (3,) is the lattice's pitch in metres, and zero along open axes. An unknown lies at the
    low end of the cell, and a node that is its copy lies `offsets` away from it. A Bloch wave with the value v at an
    unknown has v exp(i k·offset) at each of its nodes.
    """

    def __init__(self, mesh: Mesh, Ms: Floats, ties: Ties | None = None, frozen_cells: Bools | None = None) -> None:
        self.mesh = mesh
        self.Ms = Ms
        self.ties = ties
        self.period = np.array(mesh.period) * mesh.scale
        self.unknowns = Unknowns(mesh, None if ties is None else ties.groups, frozen_cells)
        self.nodes = self.unknowns.count
        self.positions = self.unknowns.pick(mesh.positions - self.offsets if mesh.periodic else mesh.positions)
        self.cells = self.unknowns.index[mesh.cells]
        self.volumes = self.lump(1.0)
        self.moments = self.lump(Ms)  # μ_i = ∫ Ms φ_i dV, in A·m²

    @property
    def offsets(self) -> Floats:
        """For each node of the mesh (nodes, 3), the lattice vector in metres from its unknown to it."""
        return np.zeros(self.mesh.points.shape) if self.ties is None else self.ties.shifts * self.period

    def from_mesh(self, values: Floats) -> Floats:
        """Values at the mesh's nodes for the unknowns: where nodes are tied, their mean weighted by moment."""
        if not self.unknowns.tied:
            return self.unknowns.pick(values)
        means = self._tied_means @ values.reshape(len(values), -1)
        return means.reshape(self.nodes, *values.shape[1:])

    def to_mesh(self, values: Floats) -> Floats:
        return self.unknowns.spread(values)

    @cached_property
    def mesh_moments(self) -> Floats:
        """The moment of each node of the mesh, in A·m²."""
        # A film's cells give theirs to the ends of their upright edges. That is the trapezoidal rule along a column,
        # which weighs its top and bottom alike however the prisms are cut.
        corners = upright_edges(self.mesh) if self.mesh.film else self.mesh.cells
        shares = np.repeat(self.Ms * self.mesh.volumes, corners.shape[1])
        weights = np.bincount(corners.ravel(), shares, len(self.mesh.points))
        return weights * self.to_mesh(self.moments / np.bincount(self.unknowns.index, weights))

    @cached_property
    def _tied_means(self) -> sparse.csr_array:
        shares = self.mesh_moments / self.to_mesh(self.moments)
        return (self.unknowns.to_nodes.T @ sparse.diags_array(shares)).tocsr()

    def lump(self, values: Floats | float) -> Floats:
        """∫ f φ_i dV for each node, of a scalar f given by cell."""
        shares = self.mesh.volumes * values / 4
        return np.sum([np.bincount(corner, shares, self.nodes) for corner in self.cells.T], axis=0)

    def lump_outer(self, values: Floats, a: Floats, b: Floats) -> Floats:
        """∫ f a bᵀ φ_i dV for each node (nodes, 3, 3), of a scalar f and vectors a and b given by cell."""
        entries = [self.lump(values * a[:, row] * b[:, column]) for row in range(3) for column in range(3)]
        return np.stack(entries, axis=1).reshape(-1, 3, 3)

    def at_nodes(self, values: Floats) -> Floats:
        """Each node's mean of a scalar given by cell, weighted by moment."""
        if values.min() == values.max():
            return np.full(self.nodes, values[0], float)
        return self.lump(self.Ms * values) / self.moments

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        """The mean of nodal vectors, weighted by moment unless told otherwise."""
        weights = self.moments if weights is None else weights
        return weighted_sum(weights, values) / weights.sum()

    def assemble(self, form: Form, **coefficients: Floats) -> sparse.csr_array:
        """The matrix (test node, trial node) of a form whose integrand is at most linear in a cell.

        Coefficients are given by cell, as scalars (cells,) or vectors (cells, 3). On a point the matrix is zero.
        """
        return self._assemble(form, coefficients, self.unknowns.index)

    def assemble_untied(self, form: Form, **coefficients: Floats) -> sparse.csr_array:
        """The same between the nodes of the mesh, whose copies a Bloch wave tells apart."""
        return self._assemble(form, coefficients, np.arange(len(self.mesh.points)))

    def _assemble(self, form: Form, coefficients: dict[str, Floats], index: Ints) -> sparse.csr_array:
        shape = (int(index.max()) + 1,) * 2
        if self.mesh.is_point:
            return sparse.csr_array(shape)
        import skfem

        pieces = []
        by_position = np.argsort(self.cells[:, 0], kind="stable")
        for start in range(0, len(by_position), _CHUNK):
            chosen = by_position[start : start + _CHUNK]
            nodes, local = np.unique(self.mesh.cells[chosen], return_inverse=True)
            corners = np.ascontiguousarray(local.reshape(-1, 4).T)
            part = skfem.MeshTet(np.ascontiguousarray(self.mesh.positions[nodes].T), corners, validate=False)
            basis = skfem.Basis(part, skfem.ElementTetP1(), quadrature=_CENTROID_RULE, disable_doflocs=True)
            values = {name: by_cell[chosen].T[..., None] for name, by_cell in coefficients.items()}
            piece = skfem.BilinearForm(form).assemble(basis, **values).tocoo()
            vars(part).clear()  # it and its mapping hold each other, and would stay until the next search for cycles
            unknowns = index[nodes]
            pieces.append((piece.data, unknowns[piece.row], unknowns[piece.col]))
        data, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
        return sparse.csr_array((data, (rows, columns)), shape)

    @cached_property
    def inverse_edges(self) -> Floats:
        """For each cell, the matrix (3, 3) from a function's rises along its edges from corner 0 to its gradient."""
        corners = self.mesh.positions[self.mesh.cells]
        return np.linalg.inv(corners[:, 1:] - corners[:, :1])

    @cached_property
    def edges(self) -> Ints:
        """The pairs of neighbouring nodes (edges, 2)."""
        if self.mesh.is_point:
            return np.zeros((0, 2), np.uint32)
        upper = sparse.triu(adjacency(self.cells, self.nodes), 1)
        return np.stack([upper.row, upper.col], axis=1).astype(np.uint32)
