"""The stray field as a term: of a mesh, or of an ellipsoid that a point element stands for."""

from contextlib import suppress

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError, SolverError
from femllg.mesh.lattice import in_first_zone
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Numbers
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.demag.method import InLattice, InSpace
from femllg.terms.lattice.gaussians import LONGEST_WAVE
from femllg.terms.sheets.method import InPeriodicPlane, InPlane
from femllg.terms.sheets.prisms import sheets_of
from femllg.terms.term import LinearTerm, NonLocalTerm, Progress, WaveField

_ROUNDING = 1e-5  # of ½ μ0 ∫ Ms² dV: what single precision may leave of an energy that is zero
_HEAVY_NODE = 8000  # bytes for a node of the mesh: about twice what tetrahedra take on an even mesh
_HEAVY_FILM = 200e6  # bytes in all, below which nothing is to be gained


class Stray(NonLocalTerm):
    """E = −½ μ0 ∫ Ms m·H_d dV. `set_up` must come before any evaluation at the nodes.

    A film of level layers is a problem in the plane, which `sheets` solves. Any other mesh goes to `demag`.
    """

    name = "demag"

    def __init__(self, space: Space, tolerance: float, factors: list[float] | None = None) -> None:
        """`factors` are those of a sample that is filled by a lattice with three periodic axes."""
        super().__init__(space)
        self.tolerance = tolerance
        self.factors = factors
        self.ready = False
        self._lowest_energy = -max(tolerance / 10, _ROUNDING) * MU0 / 2 * float(space.lump(space.Ms**2).sum())
        self._method = _method_for(space, tolerance, factors)

    def set_up(self, progress: Progress) -> None:
        self._method.set_up(progress)
        self.ready = True

    def expected_memory(self) -> int:
        return self._method.expected_memory()

    def apply(self, m: Floats, out: Floats) -> None:
        self._method.apply(m, out)

    def at_wave_vector(self, k: Floats) -> WaveField:
        """The field of Bloch waves with the wave vector k (3,) in rad/m, which is zero along open axes.

        It maps the complex m at the unknowns to the complex field there, and is Hermitian in the inner product of the
        moments. At k = 0 it is `apply`. Nothing of the set-up is repeated.
        """
        assert isinstance(self._method, InLattice | InPeriodicPlane)
        k = in_first_zone(k, self.space.period)
        if (abs(k) * self.space.period).max() * LONGEST_WAVE > 1:
            return self._method.at_wave_vector(k)

        def of_parts(m: Numbers) -> Numbers:
            H = np.empty((2, *m.shape))
            self.apply(m.real, H[0])
            self.apply(m.imag, H[1])
            return H[0] + 1j * H[1]

        return of_parts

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


def _method_for(
    space: Space, tolerance: float, factors: list[float] | None
) -> InPlane | InSpace | InPeriodicPlane | InLattice:
    """A few films fit the plane's grids badly: a long strip that lies askew, or grains of many different heights."""

    def of_tetrahedra() -> InSpace | InLattice:
        return InLattice(space, tolerance, factors) if space.mesh.periodic else InSpace(space, tolerance)

    sheets = sheets_of(space) if space.mesh.film and not space.period[2] else None
    if sheets is None:
        return of_tetrahedra()
    in_plane = (InPeriodicPlane if space.mesh.periodic else InPlane)(space, sheets, tolerance)
    if in_plane.expected_memory() > max(_HEAVY_NODE * len(space.mesh.points), _HEAVY_FILM):
        with suppress(InputError):  # its cells may be too flat for tetrahedra
            in_space = of_tetrahedra()
            if 2 * in_space.expected_memory() < in_plane.expected_memory():
                return in_space
    return in_plane


class DemagFactors(LinearTerm):
    """E = ½ μ0 Ms² V (Nx mx² + Ny my² + Nz mz²)."""

    name = "demag"

    def __init__(self, space: Space, factors: list[float]) -> None:
        super().__init__(space, Couplings(blocks=space.lump(MU0 * space.Ms**2)[:, None, None] * np.diag(factors)))
