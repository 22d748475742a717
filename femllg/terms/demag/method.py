"""The stray field of tetrahedra, between the unknowns of a space. What is slow to import waits until it is needed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.term import Progress, WaveField


class InSpace:
    def __init__(self, space: Space, tolerance: float) -> None:
        from femllg.terms.demag.limits import refuse_flat_cells

        if space.mesh.periodic:
            raise InputError("demag: the stray field of a periodic mesh is not available. Set demag.enabled = false.")
        refuse_flat_cells(space.mesh.positions, space.mesh.cells, space.Ms, space.mesh.film)
        self.space = space
        self.tolerance = tolerance
        unknowns = space.unknowns
        self._nodes = np.argsort(unknowns.index, kind="stable")  # of the mesh, in the order that the operator has them
        self._unknown = unknowns.index[self._nodes]

    @property
    def _problem(self) -> tuple[Floats, Ints, Floats, float]:
        space = self.space
        cells = np.argsort(self._nodes).astype(np.int32)[space.mesh.cells] if space.unknowns.tied else space.cells
        return space.mesh.positions[self._nodes], cells, space.Ms, self.tolerance

    @cached_property
    def _means(self) -> sparse.csr_array:
        """The matrix from the field at the operator's nodes to that of the unknowns, weighted by the lumped moments."""
        space = self.space
        moments = np.bincount(space.mesh.cells.ravel(), np.repeat(space.Ms * space.mesh.volumes / 4, 4))[self._nodes]
        return sparse.csr_array((moments / space.moments[self._unknown], (self._unknown, np.arange(len(moments)))))

    def set_up(self, progress: Progress) -> None:
        from femllg.terms.demag.operator import StrayField

        self.operator = StrayField(*self._problem, progress=progress)

    def expected_memory(self) -> int:
        from femllg.terms.demag.operator import estimate_memory

        return int(estimate_memory(*self._problem))

    def apply(self, m: Floats, out: Floats) -> None:
        if not self.space.unknowns.tied:
            self.operator.apply(m, out)
            return
        at_nodes = np.empty((len(self._nodes), 3))
        self.operator.apply(m[self._unknown], at_nodes)
        out[:] = self._means @ at_nodes

    def field_at(self, m: Floats, points: Floats) -> Floats:
        return self.operator.field_at(m[self._unknown], points)

    def at_wave_vector(self, k: Floats) -> WaveField:
        raise NotImplementedError
