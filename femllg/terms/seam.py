"""Exchange across faces that lie on each other but have no nodes in common."""

import numpy as np
from scipy import sparse

from femllg.mesh import Mesh, topology
from femllg.mesh.facing import Overlaps, area_vectors, corner_rule
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.linalg.operator import Couplings
from femllg.terms.term import LinearTerm

# Over the least penalty that keeps the exchange energy positive. With 2, the cells keep at least half of theirs.
_MARGIN = 2.0


class Seam(LinearTerm):
    """Nitsche's method: E = ∫ 2 {A ∂m/∂n}·[m] + P |[m]|² dS, where [m] is the jump along n and {…} a weighted mean.

    The first part cancels the force that the cells leave on their faces, so a uniform twist passes without a jump on
    any two meshes. The penalty P need then be only about A over a cell's height, and the seam is as stiff as a cell.
    """

    name = "exchange"

    def __init__(self, space: Space, contact: Overlaps, A: Floats) -> None:
        mesh = space.mesh
        polygon, areas, on_a, on_b = corner_rule(mesh.cells, len(mesh.points), contact)
        cells = np.stack([contact.a, contact.b]) // 4
        covered = np.bincount(cells.ravel(), np.tile(contact.areas.sum(axis=1), 2), len(mesh.cells))
        # ∫ |A ∂m/∂n|² dS over a cell's contact is at most this times the cell's energy.
        bound_a, bound_b = (A * covered / mesh.volumes)[cells]
        total = np.where(bound_a + bound_b > 0, bound_a + bound_b, 1.0)
        flux = _outward_slope(mesh, contact.a, A[cells[0]] * bound_b / total)
        flux -= _outward_slope(mesh, contact.b, A[cells[1]] * bound_a / total)
        penalty = _MARGIN * bound_a * bound_b / total

        jump = (on_b - on_a) @ space.unknowns.to_nodes
        mixed = (flux[polygon] @ space.unknowns.to_nodes).T @ sparse.diags_array(areas) @ jump
        Q = jump.T @ sparse.diags_array(penalty[polygon] * areas) @ jump + mixed + mixed.T
        super().__init__(space, Couplings(scalar=2 * Q.tocsr()))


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
