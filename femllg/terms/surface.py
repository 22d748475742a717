"""Surface anisotropy."""

import numpy as np

from femllg.errors import InputError, blamed
from femllg.mesh import Mesh, topology
from femllg.mesh.facing import area_vectors
from femllg.mesh.lattice import meeting_faces
from femllg.mesh.picking import faces_where
from femllg.model.space import Space
from femllg.model.tables import Keys, listed
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm

KEYS = ("Ks", "axis", "surface", "where", "region")


class SurfaceAnisotropy(LinearTerm):
    """E = ∫ Ks (1 − (m·a)²) dS, with Ks in J/m² and a the face's normal unless an axis is given.

    `magnet` is the mesh of `space` before any interface was cut, with the same cells.
    """

    name = "surface_anisotropy"

    def __init__(self, space: Space, magnet: Mesh, given_mesh: Mesh, keys: Keys) -> None:
        if magnet.is_point:
            raise InputError(f"{keys.name}: a point has no surface. Use Ku = Ks × area / volume.")
        keys.need("Ks", 'the anisotropy of the surface, such as Ks = "1 mJ/m^2"')
        sides, shares = _sides(magnet, given_mesh, keys)
        nodes = topology.side_nodes(space.cells, sides)
        corners = space.mesh.positions[topology.side_nodes(space.mesh.cells, sides)]
        centres, vectors = corners.mean(axis=1), area_vectors(corners)
        areas = np.linalg.norm(vectors, axis=1)
        a = keys.direction("axis", centres) if "axis" in keys else vectors / areas[:, None]
        energies = keys.scalar("Ks", "J/m^2", centres) * areas * shares
        blocks = np.zeros((space.nodes, 3, 3))
        np.add.at(blocks, nodes, (-2 / 3 * energies[:, None, None] * a[:, :, None] * a[:, None, :])[:, None])
        super().__init__(space, Couplings(blocks=blocks), offset=float(energies.sum()))
        self._faces = sides, nodes, energies, np.broadcast_to(a, centres.shape)

    def corner_energies(self, m: Floats, t: float) -> Floats:
        sides, nodes, energies, a = self._faces
        thirds = energies[:, None] / 3 * (1 - np.einsum("kca,ka->kc", m[nodes], a) ** 2)
        found = np.zeros(self.space.cells.shape)
        np.add.at(found, (sides[:, None] // 4, np.asarray(topology.FACES)[sides % 4]), thirds)
        return found


def _sides(magnet: Mesh, given_mesh: Mesh, keys: Keys) -> tuple[Ints, Floats]:
    """The chosen sides of cells, and the share of each: half, where a face is chosen from both its cells."""
    inside = keys.cells(magnet, given_mesh)
    cells = np.flatnonzero(inside)
    found = topology.match_sides(magnet.cells[cells])
    sides, shares = found.outer, np.ones(len(found.outer))
    if "surface" in keys:
        sides, shares = np.r_[sides, found.inner.ravel()], np.r_[shares, np.full(found.inner.size, 0.5)]
    sides = 4 * cells[sides // 4] + sides % 4
    faces = topology.side_nodes(magnet.cells, sides)
    chosen = _named(faces, magnet, given_mesh, keys) if "surface" in keys else np.ones(len(sides), bool)
    if "where" in keys:
        chosen[chosen] = faces_where(magnet.positions[faces[chosen]], keys["where"], f"{keys.name}.where")
    if magnet.periodic:
        return _in_lattice(sides[chosen], shares[chosen], magnet, inside, keys)
    return sides[chosen], shares[chosen]


def _in_lattice(sides: Ints, shares: Floats, magnet: Mesh, inside: Bools, keys: Keys) -> tuple[Ints, Floats]:
    """A face at which the cells `inside` go on into their copies is no surface.

    If it parts two regions, it counts like any inner face: where a named surface holds it, at either end.
    """
    meeting = meeting_faces(magnet)
    meeting = meeting.where(np.logical_and(*inside[meeting.cells].T))
    pairs = meeting.sides(magnet)
    named = np.isin(pairs, sides).any(axis=1) & np.not_equal(*magnet.tags[meeting.cells].T) & ("surface" in keys)
    kept = ~np.isin(sides, pairs)
    if not (kept.any() or named.any()):
        raise InputError(
            f"{keys.name}: all its faces meet a copy of the periodic cell, so they lie within the magnet. Choose a "
            "true surface, or a region whose surface it is."
        )
    return np.r_[sides[kept], pairs[named].ravel()], np.r_[shares[kept], np.full(pairs[named].size, 0.5)]


def _named(faces: Ints, magnet: Mesh, given_mesh: Mesh, keys: Keys) -> Bools:
    name = f"{keys.name}.surface"
    chosen = np.zeros(len(faces), bool)
    for surface in listed(keys["surface"], name):
        with blamed(name):
            given = given_mesh.surface(surface)
        label = next(label for label, triangles in given_mesh.surfaces.items() if triangles is given)
        codes = topology.row_keys(np.concatenate([faces, magnet.surfaces.get(label, faces[:0])]))
        found = np.isin(codes[: len(faces)], codes[len(faces) :])
        if not found.any():
            part = "that region" if "region" in keys else "the magnet"
            raise InputError(f"{name}: '{label}' does not lie on {part}. Choose another, or pick faces with `where`.")
        chosen |= found
    return chosen
