"""A polariser that is another layer of the magnet."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.facing import beneath
from femllg.model.space import Space
from femllg.model.tables import Keys
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.terms.context import StageContext

_INWARDS = 1e-4  # of the way to its cell's centre: where a node on the rim looks from


class Layer(NamedTuple):
    """`facing` marks the cells that take the torque, and `normal` points from them to the layer.

    `across` gives p at one node of each unknown, from m at the nodes of the mesh. That is the layer's m on its near
    surface, straight along the normal.
    """

    facing: Bools
    normal: Floats
    across: sparse.csr_array


def polarising_layer(context: StageContext, keys: Keys) -> Layer:
    """The layer that a torque's `p` names, as {region = ...}."""
    space = context.space
    mesh = space.mesh
    named = Keys(keys["p"], ("region",), f"{keys.name}.p")
    if mesh.is_point:
        raise InputError(f"{named.name}: a point has no other layer. Give p as a vector.")
    named.need("region", 'the layer that polarises the current, as p = { region = "fixed" }')
    layer = named.cells(mesh, context.conductor.mesh)
    free = keys.cells(mesh, context.conductor.mesh) if "region" in keys else ~layer
    if (free & layer).any() or not free.any():
        raise InputError(f"{named.name}.region: a layer cannot polarise the current for itself. Name another one.")
    normal = keys.direction("normal", mesh.centroids)
    if len(normal) > 1:
        raise InputError(f"{keys.name}.normal: must be the same everywhere, if p is a layer.")
    faces = topology.side_nodes(mesh.cells[layer], topology.match_sides(mesh.cells[layer]).outer)
    sides: list[Any] = [normal[0]] if "normal" in keys else [normal[0], -normal[0]]
    hits = [beneath(mesh.centroids[free], mesh.positions[faces], -side) for side in sides]
    found = [k for k, face in enumerate(hits) if (face >= 0).any()]
    if len(found) != 1:
        where = "on both sides of" if found else "nowhere along the normal from"
        raise InputError(
            f"{named.name}.region: it lies {where} the layer that takes the torque. Give that layer as `region`, and "
            "`normal` (±z by default) as the direction from it to the polariser."
        )
    face = hits[found[0]]
    towards = sides[found[0]]
    facing = free.copy()
    facing[free] = face >= 0
    if np.intersect1d(space.cells[facing], space.cells[layer]).size:
        raise InputError(
            f"{named.name}.region: it is joined to the layer that takes the torque, so the two have one m where they "
            "meet. Part them with a spacer or an [[interface]]."
        )
    return Layer(facing, towards, _across(space, np.flatnonzero(facing), faces, face[face >= 0], towards))


def _across(space: Space, cells: Ints, faces: Ints, face_of_cell: Ints, normal: Floats) -> sparse.csr_array:
    """Linear interpolation in the face opposite each node, or else in that opposite one of its `cells`."""
    mesh = space.mesh
    first = np.unique(space.cells[cells], return_index=True)[1]
    nodes = mesh.cells[cells].ravel()[first]
    points = mesh.positions[nodes]
    cell = first // 4
    face = beneath(points + _INWARDS * (mesh.centroids[cells[cell]] - points), mesh.positions[faces], -normal)
    corners = faces[np.where(face >= 0, face, face_of_cell[cell])]
    a, b, c = mesh.positions[corners.T]
    axes = np.stack([b - a, c - a, np.broadcast_to(normal, a.shape)], axis=2)
    u, v, _ = np.linalg.solve(axes, (points - a)[..., None])[..., 0].T
    weights = np.stack([1 - u - v, u, v], axis=1).clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    return sparse.csr_array((weights.ravel(), (np.repeat(nodes, 3), corners.ravel())), (len(mesh.points),) * 2)
