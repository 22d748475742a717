"""The removal of the magnetic charges at a strip's ends, after which it acts as a piece of an endless one."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.values import Value, unit_vectors
from femllg.mesh import Mesh, topology
from femllg.model.space import Space
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.bias import FixedField

_NAME = "demag.remove_charges"
_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_FLAT = 1e-7  # of the magnet's length: how far from its plane a node of an end may lie
_SHEET = 1e-3  # of the shortest edge in an end: the thickness of the sheet that holds the opposite charge
_PRISM = np.array([[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]])  # its three cells
_GRADED_ORDER = 6  # Gauss points along each axis of a cell at an end, where the field is singular
_CHUNK = 200_000  # cells whose quadrature points are held at a time


def removed_charges(space: Space, given: Any) -> FixedField:
    """The field of the charge −Ms m·n on each end that `given` names, with the m that it gives for that end."""
    keys = Keys(given, _SIDES, _NAME)
    if space.mesh.periodic:
        raise InputError(
            f"{_NAME}: works only on an open mesh. The charges at the ends of a periodic one would fill a whole line "
            "or plane. Leave out either this or periodic."
        )
    if not keys:
        raise InputError(f"{_NAME}: give m at each end, such as {{ xmin = [1, 0, 0], xmax = [-1, 0, 0] }}.")
    H = sum((_of_end(space, side, m) for side, m in keys.items()), np.zeros((space.nodes, 3)))
    return FixedField(space, _sharpened(space, H), "ends")


def _of_end(space: Space, side: str, given: Any) -> Floats:
    from femllg.terms.sources import QUADRATURE, field_of_cells

    mesh = space.mesh
    name = f"{_NAME}.{side}"
    outwards = np.eye(3)["xyz".index(side[0])] * (1 if side.endswith("max") else -1)
    depth = (mesh.positions @ outwards).max() - mesh.positions @ outwards
    on_end = (depth <= _FLAT * depth.max())[mesh.cells]
    cells = np.flatnonzero(on_end.sum(axis=1) == 3)
    if not len(cells):
        raise InputError(f"{name}: the magnet has no flat face there, so there is no end to take the charges from.")
    faces = mesh.positions[topology.side_nodes(mesh.cells, 4 * cells + on_end[cells].argmin(axis=1))]
    m = unit_vectors(Value(given, "", name, size=3).at(faces.mean(axis=1))(), name)
    if not (m @ outwards).any():
        raise InputError(f"{name}: this m lies in the end's face, and leaves no charge on it. Leave the end out.")

    thickness = _SHEET * np.linalg.norm(faces - np.roll(faces, 1, axis=1), axis=2).min()
    corners = np.concatenate([faces, faces + thickness * outwards], axis=1).reshape(-1, 3)
    sheet = (6 * np.arange(len(faces))[:, None, None] + _PRISM).reshape(-1, 4)
    charge = np.repeat(-space.Ms[cells] * (m @ outwards) / thickness, len(_PRISM))

    moments = np.zeros((space.nodes, 3))  # ∫ Ms φ_i H dV
    touching = on_end.any(axis=1)
    for chosen, (rule, weights) in ((touching, _graded_rule()), (~touching, (QUADRATURE, np.full(4, 0.25)))):
        indices = np.flatnonzero(chosen)
        for part in np.split(indices, range(_CHUNK, len(indices), _CHUNK)) if len(indices) else ():
            nodes = _deepest_first(mesh, part, depth)
            points = rule @ mesh.positions[nodes]
            H = field_of_cells(corners, sheet, points.reshape(-1, 3), charge=charge).reshape(points.shape)
            shares = (space.Ms * mesh.volumes)[part, None, None] * ((rule.T * weights) @ H)
            np.add.at(moments, space.unknowns.index[nodes], shares)
    return moments / space.moments[:, None]


def _deepest_first(mesh: Mesh, cells: Ints, depth: Floats) -> Ints:
    return np.take_along_axis(mesh.cells[cells], np.argsort(-depth[mesh.cells[cells]], axis=1, kind="stable"), axis=1)


def _graded_rule() -> tuple[Floats, Floats]:
    """Barycentric points and weights: a conical product of Gauss rules, crowded away from the first corners."""
    abscissae, gauss = np.polynomial.legendre.leggauss(_GRADED_ORDER)
    grid = np.indices((_GRADED_ORDER,) * 3).reshape(3, -1)
    left = np.ones(grid.shape[1])
    weights = np.full(grid.shape[1], 6.0)
    coordinates = []
    for index, power in zip(grid, (3, 2, 1), strict=True):
        u = (abscissae[index] + 1) / 2
        weights *= left * power * u ** (power - 1) * gauss[index] / 2
        coordinates.append(left * u**power)
        left = left - coordinates[-1]
    return np.stack([*coordinates, left], axis=1), weights


def _sharpened(space: Space, H: Floats) -> Floats:
    """The stray field is sharpened (see demag/sharpening.py), so the field that cancels a part of it must be too."""
    at_corners = H[space.cells]
    shares = (space.Ms * space.mesh.volumes / 20)[:, None, None] * (at_corners + at_corners.sum(axis=1, keepdims=True))
    smoothed = np.zeros_like(H)
    np.add.at(smoothed, space.cells, shares)
    return 1.5 * H - 0.5 * smoothed / space.moments[:, None]
