"""A Bloch wave on a periodic mesh: from one cell to the next, it changes only by a phase."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Numbers


class Wave:
    """With the value v at an unknown, it is v exp(i k·R) at the copy that lies the lattice vector R away."""

    def __init__(self, space: Space, k: Floats) -> None:
        self.space = space
        self.k = k  # (3,), in rad/m

    def phases(self, offsets: Floats) -> Numbers:
        return np.exp(1j * (offsets @ self.k))

    @cached_property
    def at_nodes(self) -> Numbers:
        """The phase (nodes, 1) of each node of the mesh against its unknown."""
        return self.phases(self.space.offsets)[:, None]

    @cached_property
    def to_nodes(self) -> sparse.csr_array:
        """The matrix from the unknowns to the nodes of the mesh."""
        index = self.space.unknowns.index
        return sparse.csr_array((self.at_nodes[:, 0], index, np.arange(len(index) + 1)))

    def folded(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """A matrix between the nodes of the mesh, as one between the unknowns."""
        return (self.to_nodes.conj().T @ (matrix @ self.to_nodes)).tocsr()
