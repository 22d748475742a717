"""The steady current between two contacts: ∇·(σ ∇V) = 0, with no current through the rest of the surface."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from femllg.errors import InputError, SolverError
from femllg.inputs.keys import check_keys, spelled
from femllg.inputs.units import pretty
from femllg.mesh import Mesh, topology
from femllg.mesh.bodies import TOUCHING
from femllg.mesh.picking import faces_where
from femllg.model.forms import dot, grad
from femllg.model.material import Material, Materials, cell_constants
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.output.vtu import write_vtu

log = logging.getLogger(__name__)

_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_RESIDUAL = 1e-13
_LEAK = 1e-4  # the share of the current by which the two contacts may differ


@dataclass(frozen=True, repr=False)
class Current:
    """One ampere, which enters at the first contact and leaves at the second.

    `resistance` is in ohms, `j` (cells, 3) in A/m² and `potential` (nodes,) in volts above the second contact. Both
    are 0 where nothing conducts.
    """

    mesh: Mesh
    resistance: float
    j: Floats
    potential: Floats

    def save(self, path: str | Path) -> None:
        """Write a VTU file with `potential`, and `j` averaged over the conducting cells round each node."""
        if Path(path).suffix.lower() != ".vtu":
            raise InputError(f"{path}: cannot tell what to write. Use the ending .vtu.")
        corners, volumes = self.mesh.cells.ravel(), self.mesh.volumes * self.j.any(axis=1)
        total, *sums = (np.bincount(corners, np.repeat(volumes * part, 4)) for part in (1.0, *self.j.T))
        j = np.stack(sums, axis=1) / np.where(total > 0, total, 1.0)[:, None]
        write_vtu(path, self.mesh, {"j": j, "potential": self.potential})

    def __repr__(self) -> str:
        return f"<Current of 1 A through {pretty(self.resistance, 'Ω')}>"


def solve_current(mesh: Mesh, material: Materials, contacts: Any) -> Current:
    """Solve for the flow of one ampere between two contacts.

    Args:
        mesh: The conductors, with any leads that are not magnetic.
        material: One Material, or a dict of them by region, with a `conductivity` in S/m.
        contacts: Where the current enters and where it leaves. Each is a surface's name, one of xmin to zmax,
            {"where": condition}, or a list of these.

    Returns:
        The `resistance` in ohms, `j` (cells, 3) in A/m² and the `potential` (nodes,) in volts.

    Example:
        flow = femllg.solve_current(mesh, material.replace(conductivity=4e6), ["xmin", "xmax"])
        ohms = flow.resistance
    """
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh: expected a Mesh from read_mesh, box or shape, not {mesh!r:.60}.")
    return Conductor(mesh, material, np.arange(len(mesh.cells))).solve(contacts, "contacts")


class Conductor:
    """The whole mesh as it was given, leads included. `magnet` holds the index in it of each magnetic cell."""

    def __init__(self, mesh: Mesh, materials: Materials, magnet: Ints) -> None:
        self.mesh, self.magnet, self._materials = mesh, magnet, materials
        self._solved: dict[tuple[bytes, ...], Current] = {}
        self.oersted_fields: dict[tuple[bytes, bytes], Floats] = {}  # of an ampere, kept for later stages

    @cached_property
    def conductivity(self) -> Floats:
        """σ in S/m, by cell. The other constants are left out, as they need not make sense outside the magnet."""

        def alone(one: Any) -> Any:
            return Material(magnetic=False, conductivity=one.conductivity) if isinstance(one, Material) else one

        given = self._materials
        materials = {key: alone(one) for key, one in given.items()} if isinstance(given, Mapping) else alone(given)
        return cell_constants(self.mesh, materials)["conductivity"]

    def solve(self, contacts: Any, name: str) -> Current:
        if self.mesh.is_point:
            raise InputError(f"{name}: a point has no contacts. Give j as a number in A/m².")
        if self.mesh.periodic:
            raise InputError(
                f"{name}: a current is not solved on a periodic mesh, since the lattice has no ends for contacts, and "
                "its Oersted field would be that of all the copies. Give j in A/m², and any field of the current as "
                "H, each as a number, a formula or an array."
            )
        if not isinstance(contacts, list | tuple) or len(contacts) != 2:
            raise InputError(f'{name}: expected two surfaces, such as ["xmin", "xmax"], not {contacts!r:.60}.')
        if not self.conductivity.any():
            raise InputError(f'{name}: nothing conducts. Give the materials a conductivity, such as "4e6 S/m".')
        source, drain = (self._nodes(contact, name) for contact in contacts)
        if np.intersect1d(source, drain).size:
            raise InputError(f"{name}: the two contacts touch, which shorts them. Choose surfaces that lie apart.")
        key = source.tobytes(), drain.tobytes()
        if key not in self._solved:
            if any(warning.startswith(TOUCHING) for warning in self.mesh.warnings):
                log.warning(
                    "%s: no current passes where %s, even with an [[interface]]. Weld them with mesh.merge = true if "
                    "their faces match, or mesh them together.",
                    name,
                    TOUCHING,
                )
            self._solved[key] = self._flow(source, drain, name)
            log.info("The resistance from %s to %s is %s.", *contacts, pretty(self._solved[key].resistance, "Ω"))
        return self._solved[key]

    def _nodes(self, contact: Any, name: str) -> Ints:
        mesh = self.mesh
        parts = [self._faces(one, name) for one in (contact if isinstance(contact, list | tuple) else [contact])]
        faces = np.concatenate([np.zeros((0, 3), int), *parts])
        faces = faces[topology.are_faces(mesh.cells[self.conductivity > 0], faces, len(mesh.points))]
        if not len(faces):
            raise InputError(
                f"{name}: the contact {contact!r} touches nothing that conducts. Give the region behind it a "
                "conductivity, or choose another surface."
            )
        return np.unique(faces)

    def _faces(self, part: Any, name: str) -> Ints:
        """A named surface, the outer faces that {"where": ...} picks, or those on a side of the bounding box."""
        mesh = self.mesh
        if isinstance(part, Mapping):
            condition, outer = check_keys(part, ["where"], name).get("where"), mesh.boundary_faces()[0]
            return outer[faces_where(mesh.positions[outer], condition, f"{name}.where")]
        try:
            return mesh.surface(part)
        except InputError as error:
            side = spelled(str(part), _SIDES)
            if side is None:
                raise InputError(f"{name}: {error} A contact may also be xmin ... zmax, or {{where = ...}}.") from None
        x, outer = mesh.points[:, "xyz".index(side[0])], mesh.boundary_faces()[0]
        flat = (np.abs(x - (x.min() if side.endswith("min") else x.max())) <= 1e-7 * np.ptp(x))[outer].all(axis=1)
        if not flat.any():
            raise InputError(f'{name}: the mesh has no flat face at {side}. Pick faces, as {{where = "x < 2*nm"}}.')
        return outer[flat]

    def _flow(self, source: Ints, drain: Ints, name: str) -> Current:
        mesh, sigma = self.mesh, self.conductivity
        edges = mesh.cells[sigma > 0][:, [0, 1, 0, 2, 0, 3]].reshape(-1, 2)
        body = topology.components(edges, len(mesh.points))[1]
        live = np.isin(body, np.intersect1d(body[source], body[drain]))
        if not live.any():
            raise InputError(
                f"{name}: no conducting path joins the two contacts. Give the regions between them a conductivity; "
                "parts that touch must share their nodes (see mesh.merge)."
            )
        space = Space(mesh, np.ones(len(mesh.cells)))
        index = space.unknowns.index
        K = space.assemble(_conductance, sigma=sigma)[index][:, index]
        V = np.where(np.isin(body, body[source]) & ~live, 1.0, 0.0)
        V[source] = 1.0
        live[source] = live[drain] = False
        V[live] = _solve(K[live][:, live], -(K @ V)[live])

        E = -_gradients(mesh, V)
        # The heat at 1 V is the conductance, with an error that is only the square of the potential's.
        conductance = float(np.einsum("i,ij,ij->", sigma * mesh.volumes, E, E))
        inflow = K @ V
        if not abs(inflow[source].sum() + inflow[drain].sum()) <= _LEAK * conductance:
            raise SolverError(
                f"{name}: the current could not be solved to be conserved. Check the mesh for flat cells; and give an "
                "insulator no conductivity rather than a tiny one."
            )
        return Current(mesh, 1 / conductance, sigma[:, None] * E / conductance, V / conductance)


def _conductance(u: Any, v: Any, w: Any) -> Any:
    return w.sigma * dot(grad(u), grad(v))


def _solve(K: sparse.csr_array, b: Floats) -> Floats:
    """Conjugate gradients, on the system scaled to a unit diagonal."""
    from scipy.sparse.linalg import cg

    if not len(b):
        return b
    scale = sparse.diags_array(K.diagonal() ** -0.5)
    return scale @ cg((scale @ K @ scale).tocsr(), scale @ b, rtol=_RESIDUAL, maxiter=20 * len(b))[0]


def _gradients(mesh: Mesh, values: Floats) -> Floats:
    """The gradient (cells, 3) of a nodal scalar."""
    first, others = mesh.cells[:, :1], mesh.cells[:, 1:]
    edges = mesh.positions[others] - mesh.positions[first]
    return np.linalg.solve(edges, (values[others] - values[first])[..., None])[..., 0]
