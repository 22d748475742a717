"""The stray field as a term: of a mesh, or of an ellipsoid that a point element stands for."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.constants import MU0
from femllg.errors import InputError, SolverError
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.sheets.prisms import Sheets, sheets_of
from femllg.terms.term import LinearTerm, NonLocalTerm

Progress = Callable[[str, float], None]

_ROUNDING = 1e-5  # of ½ μ0 ∫ Ms² dV: what single precision may leave of an energy that is zero
_HEAVY_NODE = 8000  # bytes for a node of the mesh: about twice what tetrahedra take on an even mesh
_HEAVY_FILM = 200e6  # bytes in all, below which nothing is to be gained


class Stray(NonLocalTerm):
    """E = −½ μ0 ∫ Ms m·H_d dV. `set_up` must come before any evaluation.

    A film of level layers is a problem in the plane, which `sheets` solves. Any other mesh goes to `demag`.
    """

    name = "demag"

    def __init__(self, space: Space, tolerance: float) -> None:
        super().__init__(space)
        self.tolerance = tolerance
        self.ready = False
        self._lowest_energy = -max(tolerance / 10, _ROUNDING) * MU0 / 2 * float(space.lump(space.Ms**2).sum())
        self._method = _method_for(space, tolerance)

    def set_up(self, progress: Progress) -> None:
        self._method.set_up(progress)
        self.ready = True

    def expected_memory(self) -> int:
        return self._method.expected_memory()

    def apply(self, m: Floats, out: Floats) -> None:
        self._method.apply(m, out)

    def energy_in(self, m: Floats, H: Floats) -> float:
        energy = super().energy_in(m, H)
        if energy < self._lowest_energy:
            raise SolverError(
                f"The stray-field energy is negative ({energy:.3g} J), which no magnet's can be, so the field is "
                "wrong on this mesh. Use cells that are less flat, or a smaller demag.tolerance."
            )
        return energy

    def field_at(self, m: Floats, points: Floats) -> Floats:
        """The field in A/m at any points (k, 3), in metres."""
        return self._method.field_at(m, points)


class _InPlane:
    def __init__(self, space: Space, sheets: Sheets, tolerance: float) -> None:
        from femllg.terms.sheets.accuracy import accuracy_for
        from femllg.terms.sheets.plan import make_plan

        self._plan = make_plan(sheets, accuracy_for(tolerance))
        self._sheets = sheets
        self._moments = space.moments
        self._Ms = float(space.Ms.max())
        self._tolerance = tolerance

    def set_up(self, progress: Progress) -> None:
        from femllg.terms.sheets.operator import SheetField

        self.operator = SheetField(self._sheets, self._moments, self._Ms, self._tolerance, self._plan, progress)

    def expected_memory(self) -> int:
        return self._plan.peak_bytes

    def apply(self, m: Floats, out: Floats) -> None:
        self.operator.apply(m, out)

    def field_at(self, m: Floats, points: Floats) -> Floats:
        from femllg.terms.sheets.probe import field_of

        return self._Ms * field_of(self._sheets, m, points)


class _InSpace:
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


def _method_for(space: Space, tolerance: float) -> _InPlane | _InSpace:
    """A few films fit the plane's grids badly: a long strip that lies askew, or grains of many different heights."""
    sheets = sheets_of(space) if space.mesh.film else None
    if sheets is None:
        return _InSpace(space, tolerance)
    in_plane = _InPlane(space, sheets, tolerance)
    if in_plane.expected_memory() > max(_HEAVY_NODE * len(space.mesh.points), _HEAVY_FILM):
        with suppress(InputError):  # its cells may be too flat for tetrahedra
            in_space = _InSpace(space, tolerance)
            if 2 * in_space.expected_memory() < in_plane.expected_memory():
                return in_space
    return in_plane


class DemagFactors(LinearTerm):
    """E = ½ μ0 Ms² V (Nx mx² + Ny my² + Nz mz²)."""

    name = "demag"

    def __init__(self, space: Space, factors: list[float]) -> None:
        super().__init__(space, Couplings(blocks=space.lump(MU0 * space.Ms**2)[:, None, None] * np.diag(factors)))
