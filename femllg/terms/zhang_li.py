"""The Zhang–Li torque of a current that flows through the magnet."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femllg.constants import BOHR_MAGNETON, CHARGE
from femllg.errors import InputError
from femllg.inputs.values import Value
from femllg.model.tables import Keys
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats, Ints, Numbers
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.lanes import pack, unpack
from femllg.numerics.linalg.small import ZERO, add, add_scaled, cross, dot, load, store
from femllg.terms.context import StageContext
from femllg.terms.dmi import advection
from femllg.terms.drive import Drive
from femllg.terms.term import CouplingTerm, Product, TransportTerm, WaveField
from femllg.terms.torque import Torque, node_means, solved_current

KEYS = ("j", "P", "beta", "region")


class ZhangLi(Torque, TransportTerm, CouplingTerm):
    """T = −(u·∇)m + beta m × (u·∇)m, with u = −P μ_B j/(e Ms (1 + beta²)).

    As a field, H_i = m_i × a_i + beta a_i, with a_i = −∫ φ_i Ms (u·∇)m dV/(γ μ_i) = Σ_k (w_k·d_i)(m_k − m_i) over the
    neighbours k. The drive d is the current's three components at each node, or one number for them all if the current
    keeps its pattern; the pattern is then part of the weights w.
    """

    def __init__(self, context: StageContext, keys: Keys) -> None:
        space = self.space = context.space
        if space.mesh.is_point:
            raise InputError(f"{keys.name}: acts on gradients of m, and a point has none. Use a mesh, or slonczewski.")
        keys.need("P", "the current's spin polarisation, between -1 and 1")
        inside = keys.cells(space.mesh, context.conductor.mesh).astype(float)
        P, beta = keys.scalar("P", "", space.mesh.centroids, -1, 1), keys.scalar("beta", "", space.mesh.centroids)
        flux = (inside * P * BOHR_MAGNETON / (CHARGE * (1 + beta**2)))[:, None]  # −Ms u/j
        self._flux = flux
        self._to_field = 1 / (context.gamma * space.moments)
        self._beta = node_means(space, beta[:, None], inside)[:, 0]
        self._pattern = (space.lump(inside) > 0).astype(float)[:, None]

        self.solved = solved_current(context, keys)
        if self.solved:
            j, self.drive = self.solved.pattern[context.conductor.magnet], self.solved.amplitude
            if not np.abs(j * inside[:, None]).max() > 1e-9 * np.abs(self.solved.pattern).max():
                raise InputError(f"{keys.name}.j: no current flows where the torque acts. Give that a conductivity.")
            parts, self._pattern = [space.assemble(advection, a=flux * j)], node_means(space, j, inside)
        else:
            value = Value(keys["j"], "A/m^2", f"{keys.name}.j", size=3, time=True)
            parts = self._prescribe(value, flux)
        self.steady = self.drive.steady
        self._pack([sparse.diags_array(self._to_field) @ part for part in parts])

    def _prescribe(self, value: Value, flux: Floats) -> list[sparse.csr_array]:
        space = self.space
        self.drive = Drive.on_nodes(value, space)
        used = self.drive.components
        if value.uniform and (value.steady or len(used) == 1):
            if value.steady:
                j, self.drive = self.drive(0.0), Drive.constant(1.0)
            else:
                j, self.drive = np.eye(3)[used], self.drive.component(used[0])
            self._pattern = self._pattern * j
            return [space.assemble(advection, a=flux * j)]
        parts = [space.assemble(advection, a=flux * axis) for axis in np.eye(3)]
        if not value.steady:
            return parts
        self._pattern, self.drive = self._pattern * self.drive(0.0), Drive.constant(1.0)
        return [sum(sparse.diags_array(j) @ part for j, part in zip(self._pattern.T, parts, strict=True))]

    def _pack(self, parts: list[sparse.csr_array]) -> None:
        size = sparse.coo_array(sum(abs(part) for part in parts))
        size.sum_duplicates()
        row_size = np.bincount(size.row, size.data, self.space.nodes)
        kept = (size.row != size.col) & (size.data > 1e-13 * row_size[size.row])  # the rest is rounding
        rows, columns = size.row[kept], size.col[kept]
        weights = np.stack([part.tocsr()[rows, columns] if len(rows) else np.zeros(0) for part in parts], axis=1)
        starts = np.searchsorted(rows, np.arange(self.space.nodes + 1))
        self._matrix = starts.astype(np.uint32), columns.astype(np.uint32), weights
        if len(parts) == 1:
            neighbours = sparse.csr_array((weights[:, 0], (rows, columns)), size.shape)
            self.transport = neighbours - sparse.diags_array(neighbours.sum(axis=1))
        # Half a radian between neighbours is as much as a mesh can resolve.
        self._largest_field = 0.5 * float((row_size * np.hypot(1, self._beta)).max())

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add_field(*self._matrix, self.drive(t), self._beta, m, m, H)

    def add_transported(self, m: Floats, t: float, transported: Floats, H: Floats) -> None:
        _add_transported(float(self.drive(t)[0, 0]), self._beta, m, transported, H)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        drive, a = self.drive(t), np.zeros_like(m)
        _add_field(*self._matrix, drive, np.ones(len(m)), np.zeros_like(m), m, a)
        for row, column, axis in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):  # δm × a
            blocks[:, row, column] += a[:, axis]
            blocks[:, column, row] -= a[:, axis]
        return lambda dm, dH: _add_field(*self._matrix, drive, self._beta, m, dm, dH)

    @cached_property
    def _untied(self) -> list[sparse.csr_array]:
        return [self.space.assemble_untied(advection, a=self._flux * axis) for axis in np.eye(3)]

    def linearise_wave(self, m: Floats, t: float, wave: Wave) -> WaveField:
        assert not self.solved
        j = self._to_field[:, None] * self.current_density(t)
        along = sum(sparse.diags_array(j[:, axis]) @ wave.folded(part) for axis, part in enumerate(self._untied))

        def field(dm: Numbers) -> Numbers:
            a = along @ dm
            return np.cross(m, a) + self._beta[:, None] * a

        return field

    def variation(self, t: float, dt: float) -> float:
        return self.drive.variation(t, dt, self._largest_field)

    def current_density(self, t: float) -> Floats:
        return self._pattern * self.drive(t)


@threaded
def _add_transported(amplitude: float, beta: Floats, m: Floats, a: Floats, H: Floats) -> None:
    """H += amplitude × (m × a + beta a)"""
    for i in prange(len(m)):
        field = add_scaled(cross(load(m, i), load(a, i)), beta[i], load(a, i))
        store(H, i, add_scaled(load(H, i), amplitude, field))


@threaded
def _add_field(
    starts: Ints, columns: Ints, weights: Floats, drive: Floats, beta: Floats, m: Floats, v: Floats, H: Floats
) -> None:
    """H += m × a + beta a, with a the derivative of v along the current."""
    stride, single = int(len(drive) > 1), weights.reshape(-1)
    for i in prange(len(m)):
        own, total = pack(load(v, i)), pack(ZERO)
        if weights.shape[1] == 1:
            for k in range(starts[i], starts[i + 1]):
                total += single[k] * (pack(load(v, columns[k])) - own)
            total = drive[0, 0] * total
        else:
            j = load(drive, stride * np.int64(i))  # type: ignore[arg-type]
            for k in range(starts[i], starts[i + 1]):
                total += dot(load(weights, k), j) * (pack(load(v, columns[k])) - own)
        a = unpack(total)
        store(H, i, add(load(H, i), add_scaled(cross(load(m, i), a), beta[i], a)))
