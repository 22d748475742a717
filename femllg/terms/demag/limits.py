"""Cells that need more than the usual care: finer quadrature where that is enough, and a refusal where it is not.

The ratios here are where the operator's eigenvalues were seen to leave [0, 1], less a margin.
tests/terms/demag/test_eigenvalues.py tries meshes on both sides of each.
"""

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.demag.body import Body, checked_body
from femllg.terms.demag.charges import NO_CLUSTER, Charges
from femllg.terms.demag.flatness import Shapes, mean_at_nodes, shapes_of, with_clusters

# The most that is accepted.
PRISM_LIMIT = 2000.0  # width over thickness; beyond it, single precision starts to lose the dipoles of a prism
PATCH_LIMIT = 100.0  # likewise; beyond it, the fading of the near part unbalances a patch
NEEDLE_LIMIT = 500.0  # length over thickness of the cells in no cluster

# The quadrature is refined by one step beyond the first ratio, and by two beyond the second.
_NEEDLE_STEPS = (41.0, 130.0)  # length over thickness of the cells in no cluster
_UNMATCHED_STEPS = (21.0, 51.0)  # width over thickness of prisms that face triangles other than their own

# When two faces count as unmatched.
_NEIGHBOURS = 12  # nearest faces that are looked at
_PARALLEL = 0.9  # the least cosine between their normals
_FACING = 0.3  # the largest gap, over the root of twice the area; across a wider one the potential is smooth
_ON_RIM = 0.01  # of a barycentric coordinate: a centre this far outside a triangle still lies over it
_OFF_CENTRE = 0.1  # and this far from a third, it belongs to another triangle


def refuse_flat_cells(positions: Floats, cells: Ints, Ms: Floats, film: bool = False) -> None:
    """Raise an `InputError` if cells are too flat for `StrayField`, whose arguments these are.

    `film` says that the mesh is tied already, which changes only the advice.
    """
    body = checked_body(positions, cells, Ms)
    shapes = shapes_of(body)
    if shapes.at_nodes.max() <= PATCH_LIMIT and shapes.slenderness.max() <= NEEDLE_LIMIT:
        return
    charges = with_clusters(body, body.charges(), shapes)
    in_patch = np.zeros(len(body.points), bool)
    in_patch[charges.nodes[charges.in_patch]] = True
    way_out = "Set `film = true` in [mesh] if m does not vary across each layer, or use smaller cells or fewer layers."
    if film:
        way_out = "`film = true` lifts the limit only for level layers of even thickness. Use smaller cells."
    extrude = f"A mesh that is extruded from triangles may reach {PRISM_LIMIT:.0f}. "
    for ratios, limit, meaning, advice in (
        (shapes.at_nodes * ~in_patch, PRISM_LIMIT, "width", way_out),
        (shapes.at_nodes * in_patch, PATCH_LIMIT, "width", extrude + way_out),
        (_needles(body, charges, shapes), NEEDLE_LIMIT, "length", way_out),
    ):
        worst = np.argmax(ratios)
        if round(ratios[worst]) > limit:
            place = ", ".join(f"{x:.6g}" for x in np.asarray(positions)[worst] * 1e9)
            raise InputError(
                f"mesh: the cells are too flat for the stray field. Their aspect ratio ({meaning} over thickness) is "
                f"{ratios[worst]:.0f} at ({place}) nm, and the limit is {limit:.0f}. {advice}"
            )


def extra_refinement(body: Body, charges: Charges, shapes: Shapes) -> int:
    """The steps by which the quadrature of close pairs must be finer than for well-shaped cells."""
    needles = np.searchsorted(_NEEDLE_STEPS, _needles(body, charges, shapes).max())
    unmatched = np.searchsorted(_UNMATCHED_STEPS, _unmatched_aspect(body, charges, shapes))
    return int(max(needles, unmatched))


def _needles(body: Body, charges: Charges, shapes: Shapes) -> Floats:
    """At each node, the slenderness of the cells whose charges no cluster keeps in balance."""
    return mean_at_nodes(body, shapes.slenderness * (charges.cluster[: len(body.cells)] == NO_CLUSTER))


def _unmatched_aspect(body: Body, charges: Charges, shapes: Shapes) -> float:
    """The largest aspect ratio of a prism that lies close over a face with other corners, or zero.

    The other face's edges then crease the potential inside the prism, where the usual quadrature expects it smooth.
    """
    faces = charges.take(np.flatnonzero(charges.faces))
    aspect = shapes.at_nodes[faces.nodes].max(axis=1)
    flat = np.flatnonzero((faces.cluster != NO_CLUSTER) & (aspect > _UNMATCHED_STEPS[0]))
    if not len(flat):
        return 0.0
    from scipy.spatial import KDTree

    corners = body.points[faces.nodes[:, :3]]
    centres = corners.mean(axis=1)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    doubled_areas = np.linalg.norm(normals, axis=1)
    normals /= doubled_areas[:, None]
    opposite_edges = np.roll(corners[flat], 1, axis=1) - np.roll(corners[flat], -1, axis=1)
    gradients = np.cross(normals[flat, None], opposite_edges) / doubled_areas[flat, None, None]  # of the barycentrics
    unmatched = np.zeros(len(flat), bool)
    for other in np.transpose(KDTree(centres).query(centres[flat], min(_NEIGHBOURS, len(centres)))[1]):
        offset = centres[other] - centres[flat]
        from_third = np.einsum("kci,ki->kc", gradients, offset)
        parallel = np.abs(np.einsum("ki,ki->k", normals[flat], normals[other])) > _PARALLEL
        facing = np.abs(np.einsum("ki,ki->k", normals[flat], offset)) < _FACING * np.sqrt(doubled_areas[flat])
        over = from_third.min(axis=1) > -1 / 3 - _ON_RIM
        unmatched |= parallel & facing & over & (np.abs(from_third).max(axis=1) > _OFF_CENTRE)
    return float(aspect[flat[unmatched]].max(initial=0.0))
