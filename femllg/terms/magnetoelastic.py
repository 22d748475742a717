"""The magnetoelastic energy of a cubic crystal under a given strain or stress.

E = ∫ B1 Σ_k ε_kk J_k² + 2 B2 Σ_{k<l} ε_kl J_k J_l dV, with J_k = m·a_k and the tensor strain ε in the crystal's axes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.operator import Couplings
from femllg.numerics.linalg.small import add_scaled, apply, load, load_matrix, store
from femllg.terms.densities import shared_out, work
from femllg.terms.drive import Drive
from femllg.terms.tensor import read_tensor
from femllg.terms.term import LinearTerm, Product, Term, zeeman_energy

_LARGEST_STRAIN = 0.5


class SteadyStrain(LinearTerm):
    """E = ½ Σ m_iᵀ Q_i m_i. Without blocks Q it is the magnet at rest, which only keeps its column in the table."""

    name = "magnetoelastic"

    def __init__(self, space: Space, Q: Floats | None = None, coupling: Floats | None = None) -> None:
        super().__init__(space, Couplings(blocks=Q))
        self._coupling = space.Ms if coupling is None else coupling

    def corner_energies(self, m: Floats, t: float) -> Floats:
        return shared_out(self.space, work(self.space, self.add_field, m, t), self._coupling)


class VaryingStrain(Term):
    """E = ½ Σ_i Σ_k d_ik(t) m_iᵀ Q_ik m_i, with Q (nodes, parts, 3, 3) and d those `components` of the drive."""

    name = "magnetoelastic"
    steady = False

    def __init__(self, space: Space, Q: Floats, drive: Drive, components: list[int], coupling: Floats) -> None:
        self._coupling = coupling
        self.space, self.drive, self._components = space, drive, np.array(components, np.int64)
        self._blocks = Q / (-MU0 * space.moments[:, None, None, None])
        self._largest_field = float(np.abs(self._blocks).sum(axis=3).max())

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add_field(self._blocks, self.drive(t), self._components, m, H)

    def energy(self, m: Floats, t: float) -> float:
        H = np.zeros_like(m)
        self.add_field(m, t, H)
        return 0.5 * zeeman_energy(self.space, m, H)

    def corner_energies(self, m: Floats, t: float) -> Floats:
        return shared_out(self.space, work(self.space, self.add_field, m, t), self._coupling)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        blocks += np.einsum("ik,ikab->iab", self.drive(t)[:, self._components], self._blocks)
        return None

    def variation(self, t: float, dt: float) -> float:
        return self.drive.variation(t, dt, self._largest_field)


def magnetoelastic(space: Space, constants: Mapping[str, Floats], key: str, given: Any) -> list[Term]:
    """The term for the key "strain" or "stress"; none if that is zero."""
    if not (constants["B1"].any() or constants["B2"].any()):
        raise InputError(f"{key}: it acts through B1 and B2 (J/m³), and no material has them. Give them.")
    c = {name: _compact(constants[name]) for name in ("B1", "B2", "c11", "c12", "c44", "cubic_axes")}
    patterns, drive = read_tensor(given, key, space)
    used = drive.components
    strains = [_in_crystal(patterns[k], c, key) for k in used]
    if drive.steady and used:
        amounts = np.abs(drive(0.0)).max(axis=0)[used]
        largest = max(amount * np.abs(strain).max() for amount, strain in zip(amounts, strains, strict=True))
        if largest > _LARGEST_STRAIN:
            way = "It is a pure number: 0.1% is 1e-3" if key == "strain" else "It and c11, c12 and c44 are in Pa"
            raise InputError(f"{key}: makes a strain of {largest:.3g}, which no crystal survives. {way}.")
    if not used:
        return []
    Q = np.stack([_blocks(space, strain, c) for strain in strains], axis=1)
    coupling = np.abs(constants["B1"]) + np.abs(constants["B2"])  # by which a node's cells share its energy
    if drive.steady:
        return [SteadyStrain(space, np.einsum("ik,ikab->iab", drive(0.0)[:, used], Q), coupling)]
    return [VaryingStrain(space, Q, drive, used, coupling)]


def _compact(by_cell: Floats) -> Floats:
    """One entry in place of a uniform array."""
    return by_cell[:1] if by_cell.strides[0] == 0 else by_cell


def _in_crystal(tensor: Floats, c: Mapping[str, Floats], key: str) -> Floats:
    """The strain (cells or 1, 3, 3) in each cell's crystal axes. Every cell bears the stress that is given for it."""
    turned = c["cubic_axes"] @ tensor @ c["cubic_axes"].swapaxes(1, 2)
    if key == "strain":
        return turned
    B1, B2, c11, c12, c44 = (one[:, None, None] for one in np.broadcast_arrays(*(c[k] for k in c if k != "cubic_axes")))
    stable = (c11 > c12) & (c11 + 2 * c12 > 0) & (c44 > 0)
    if not stable[(B1 != 0) | (B2 != 0)].all():
        raise InputError(
            "stress: each material with B1 or B2 needs its elastic constants c11, c12 and c44, with c11 > c12, "
            "c11 + 2 c12 > 0 and c44 > 0. Give them, or give the strain."
        )
    shear, tetragonal, bulk = (np.where(stable, one, np.inf) for one in (2 * c44, c11 - c12, c11 + 2 * c12))
    mean = np.trace(turned, axis1=1, axis2=2)[:, None, None] / 3
    return np.where(np.eye(3), (turned - mean) / tetragonal + mean / bulk, turned / shear)


def _blocks(space: Space, strain: Floats, c: Mapping[str, Floats]) -> Floats:
    density = 2 * np.where(np.eye(3), c["B1"][:, None, None], c["B2"][:, None, None]) * strain
    density = c["cubic_axes"].swapaxes(1, 2) @ density @ c["cubic_axes"]
    if len(density) == 1:
        return space.volumes[:, None, None] * density
    return np.stack([space.lump(entry) for entry in density.reshape(-1, 9).T], axis=1).reshape(-1, 3, 3)


@threaded
def _add_field(blocks: Floats, drive: Floats, components: Ints, m: Floats, H: Floats) -> None:
    stride = int(len(drive) > 1)
    for i in prange(len(m)):
        total = load(H, i)
        for k in range(len(components)):
            amount = drive[stride * np.int64(i), components[k]]
            total = add_scaled(total, amount, apply(load_matrix(blocks[i], k), load(m, i)))
        store(H, i, total)
