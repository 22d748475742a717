"""The stray field of tetrahedra, between the unknowns of a space. What is slow to import waits until it is needed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints, Numbers
from femllg.terms.lattice.mean_field import left_out, mean_field
from femllg.terms.term import Progress, WaveField


class InSpace:
    def __init__(self, space: Space, tolerance: float) -> None:
        from femllg.terms.demag.limits import refuse_flat_cells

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


class InLattice:
    """The same on a periodic mesh. `factors` are those of the sample's shape, if the lattice fills space."""

    def __init__(self, space: Space, tolerance: float, factors: list[float] | None = None) -> None:
        from femllg.terms.demag.body import checked_body
        from femllg.terms.demag.limits import refuse_flat_cells
        from femllg.terms.lattice.copies import Copies

        mesh, ties = space.mesh, space.ties
        assert ties is not None
        refuse_flat_cells(mesh.positions, mesh.cells, space.Ms, mesh.film)
        self.space = space
        self.tolerance = tolerance
        self._shape = np.diag(factors) if factors else None
        # The nodes of the lattice come in the order of their unknowns, which keeps neighbours close in memory.
        index = space.unknowns.index.astype(np.int64)
        keys, origin = np.unique(index * len(index) + ties.copies, return_inverse=True)
        self._unknown = keys // len(index)
        self._body = checked_body(mesh.positions, mesh.cells, space.Ms)._replace(copies=Copies(origin, ties.shifts))
        moments = np.bincount(origin[mesh.cells].ravel(), np.repeat(space.Ms * mesh.volumes / 4, 4))
        self._means = sparse.csr_array((moments / space.moments[self._unknown], (self._unknown, np.arange(len(keys)))))

    def set_up(self, progress: Progress) -> None:
        from femllg.terms.demag.periodic import LatticeField

        self.operator = LatticeField(self._body, self.space.period, self.tolerance, progress)

    def expected_memory(self) -> int:
        from femllg.terms.demag.periodic import estimate_memory

        return estimate_memory(self._body, self.space.period, self.tolerance)

    def apply(self, m: Floats, out: Floats) -> None:
        if len(self._unknown) == len(m):
            self.operator.apply(m, out)
        else:
            at_nodes = np.empty((len(self._unknown), 3))
            self.operator.apply(m[self._unknown], at_nodes)
            out[:] = self._means @ at_nodes
        if self._shape is not None:
            out += mean_field(self.space, self._shape, m)

    def field_at(self, m: Floats, points: Floats) -> Floats:
        from femllg.terms.demag.probe import field_of
        from femllg.terms.lattice.probe import lattice_field

        body = self._body._replace(copies=None)
        charges = body.charges()
        at_nodes = self.space.to_mesh(m)

        def of_one_cell(places: Floats) -> Floats:
            return body.Ms_unit * field_of(body.points, charges, at_nodes, (places - body.centre) / body.length_unit)

        H = lattice_field(self.space, m, points, of_one_cell)
        return H if self._shape is None else H + mean_field(self.space, self._shape, m)

    def at_wave_vector(self, k: Floats) -> WaveField:
        on_grid = self.operator.at_wave_vector(k)
        longest = left_out(k, self.operator.last_time) if self.space.period.all() else None

        def field(m: Numbers) -> Numbers:
            H = self._means @ on_grid(m[self._unknown])
            return H if longest is None else H + mean_field(self.space, longest, m, k)

        return field
