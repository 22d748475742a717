"""Exchange across faces that lie on each other but have no nodes in common."""

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.mesh import Mesh, topology
from femllg.mesh.facing import Overlaps, area_vectors, corner_rule
from femllg.model.space import Space
from femllg.model.wave import Wave
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm

# Over the least penalty that keeps the exchange energy positive. With 2, the cells keep at least half of theirs.
_MARGIN = 2.0


class Seam(LinearTerm):
    """Nitsche's method: E = ∫ 2 {A ∂m/∂n}·[m] + P |[m]|² dS, where [m] is the jump along n and {…} a weighted mean.

    The first part cancels the force that the cells leave on their faces, so a uniform twist passes without a jump on
    any two meshes. The penalty P need then be only about A over a cell's height, and the seam is as stiff as a cell.

    As in a mortar method, [m] is averaged round each node of the finer side. Two unlike meshes agree at every point
    only where m is linear, so a penalty on the jump itself would stiffen layers of flat cells.
    """

    name = "exchange"

    def __init__(self, space: Space, contact: Overlaps, A: Floats, frozen: Bools) -> None:
        mesh = space.mesh
        if mesh.film:
            _require_free_layers(mesh, contact, frozen)
        contact, pair = _finer_side_first(mesh, contact)
        polygon, areas, on_a, on_b = corner_rule(mesh.cells, len(mesh.points), contact)
        cells = np.stack([contact.a, contact.b]) // 4
        covered = np.bincount(cells.ravel(), np.tile(contact.areas.sum(axis=1), 2), len(mesh.cells))
        # ∫ |A ∂m/∂n|² dS over a cell's contact is at most this times the cell's energy.
        bound_a, bound_b = (A * covered / mesh.volumes)[cells]
        total = bound_a + bound_b
        share_a = np.divide(bound_b, total, out=np.full(len(total), 0.5), where=total > 0)
        # A frozen side takes any flux without bending, so only the free side knows it.
        frozen_a, frozen_b = frozen[cells]
        share_a = np.where(frozen_a == frozen_b, share_a, frozen_b)
        share_b = 1 - share_a
        flux_a = _outward_slope(mesh, contact.a, A[cells[0]] * share_a)
        flux_b = _outward_slope(mesh, contact.b, A[cells[1]] * share_b)
        penalty = _MARGIN * (share_a**2 * bound_a + share_b**2 * bound_b)

        hats = _hats(on_a, (6 * pair + _direction(mesh, contact.a))[polygon])
        weighted = hats.T @ sparse.diags_array(areas)  # integrates over each hat
        hat_areas = weighted.sum(axis=1)
        mean = sparse.diags_array(1 / np.where(hat_areas > 0, hat_areas, 1.0)) @ weighted
        self._sides = on_a, on_b, flux_a[polygon], flux_b[polygon], contact.shifts[polygon] * space.period
        self._hats = mean, weighted, weighted @ penalty[polygon]
        super().__init__(space, self._couplings(space.unknowns.to_nodes))

    def between_nodes(self, wave: Wave) -> Couplings:
        return self._couplings(wave.to_nodes, wave)

    def _couplings(self, to_nodes: sparse.csr_array, wave: Wave | None = None) -> Couplings:
        on_a, on_b, flux_a, flux_b, offsets = self._sides
        mean, weighted, penalties = self._hats
        if wave is not None:
            phases = sparse.diags_array(wave.phases(offsets))
            on_b, flux_b = phases @ on_b, phases @ flux_b
        jump = mean @ (on_b - on_a) @ to_nodes
        mixed = (weighted @ (flux_a - flux_b) @ to_nodes).conj().T @ jump
        Q = jump.conj().T @ sparse.diags_array(penalties) @ jump + mixed + mixed.conj().T
        return Couplings(scalar=2 * Q.tocsr())


def _finer_side_first(mesh: Mesh, contact: Overlaps) -> tuple[Overlaps, Ints]:
    """The contact with its smaller faces as `a`, and for each polygon a number for the two surfaces that meet there."""
    sides = np.stack([contact.a, contact.b])
    faces = topology.side_nodes(mesh.cells, sides.ravel())
    patch = topology.components(faces[:, [0, 1, 1, 2]].reshape(-1, 2), len(mesh.points))[1]
    surfaces = np.vstack([patch[faces[:, 0]].reshape(2, -1), mesh.tags[sides // 4]])
    pair = np.unique(surfaces.T, axis=0, return_inverse=True)[1].ravel()
    size_a, size_b = np.linalg.norm(area_vectors(mesh.positions[faces]), axis=1).reshape(2, -1)
    swap = (np.bincount(pair, contact.areas.sum(axis=1) * (size_a - size_b)) > 0)[pair]
    a, b = np.where(swap, sides[::-1], sides)
    on_a, on_b = np.where(swap[:, None, None], [contact.on_b, contact.on_a], [contact.on_a, contact.on_b])
    shifts = np.where(swap[:, None], -contact.shifts, contact.shifts)
    return contact._replace(a=a, b=b, on_a=on_a, on_b=on_b, shifts=shifts), pair


def _direction(mesh: Mesh, sides: Ints) -> Ints:
    """Which of +x, +y, +z, −x, −y and −z is nearest to each side's outward normal."""
    vectors = area_vectors(mesh.positions[topology.side_nodes(mesh.cells, sides)])
    return np.hstack([vectors, -vectors]).argmax(axis=1)


def _hats(on_nodes: sparse.csr_array, surface: Ints) -> sparse.csr_array:
    """The nodes' hat functions (points, hats), with a hat of its own for each `surface` (points,) at a node.

    So no mean is taken round an edge of the contact, or over two bodies, where the flux differs.
    """
    entries = on_nodes.tocoo()
    keys, hat = np.unique(surface[entries.row] * np.int64(on_nodes.shape[1]) + entries.col, return_inverse=True)
    return sparse.csr_array((entries.data.clip(0), (entries.row, hat)), (on_nodes.shape[0], len(keys)))


def _require_free_layers(mesh: Mesh, contact: Overlaps, frozen: Bools) -> None:
    """A film cannot twist away from a frozen layer, so the penalty, and with it the mesh, would set the coupling."""
    stacked = _direction(mesh, contact.a) % 3 == 2
    cells = np.stack([contact.a, contact.b], axis=1) // 4
    for pair in cells[stacked & (frozen[cells].sum(axis=1) == 1)][:1]:
        free = mesh.regions[mesh.tags[pair[~frozen[pair]][0]]]
        raise InputError(
            f"frozen: the region '{free}' is not frozen, but cannot move: film = true and exchange = 1 tie it to a "
            "frozen layer. Couple the two by J1 in place of exchange, or leave film out."
        )


def _outward_slope(mesh: Mesh, sides: Ints, factors: Floats) -> sparse.csr_array:
    """The matrix (sides, nodes) of the derivative along each side's outward normal, times its factor."""
    cells = mesh.cells[sides // 4]
    vectors = area_vectors(mesh.positions[cells[:, topology.FACES].reshape(-1, 3)]).reshape(-1, 4, 3)
    own = vectors[np.arange(len(sides)), sides % 4]
    # The gradient of a corner's hat function is the area vector of the side opposite it, over −3 V.
    scale = -factors / (3 * mesh.volumes[sides // 4] * np.linalg.norm(own, axis=1))
    slopes = np.einsum("scx,sx,s->sc", vectors, own, scale)
    rows = np.arange(len(sides)).repeat(4)
    return sparse.csr_array((slopes.ravel(), (rows, cells.ravel())), (len(sides), len(mesh.points)))
