"""What is wrong or doubtful where the two ends of a periodic mesh meet: unlike faces, slits, and contacts in points."""

from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.boxes import meeting
from femllg.mesh.facing import OPPOSED, area_vectors, joined, polygons
from femllg.mesh.repair import count, place
from femllg.numerics.arrays import Bools, Floats, Ints

_NARROW = 0.1  # of the faces' edges: a gap so narrow is more likely a slip than meant
_SLIT = 0.5  # of the faces' edges: the widest gap that a misplaced node is taken to have opened
_WEDGE = 0.94  # the cosine of 20°; a sharper wedge between the copies is taken for misplaced nodes
_PARALLEL = 0.9999  # the cosine of 0.8°
_REMEDY = (
    "Mesh it again with equal faces at both ends (in Gmsh, Periodic Surface), build it from [[mesh.part]], or give a "
    "larger period for copies that are apart"
)


class Ends(NamedTuple):
    """The outer faces that look along one axis, and meet no equal face of a copy."""

    points: Floats
    axis: int
    pitch: float
    slack: float  # how far rounding may have moved a node
    pairs: Ints  # (k, 2): nodes at the low end and at the high end that lie a pitch apart
    joined: Ints  # those of the pairs that equal faces hold
    low: Ints  # (faces, 3)
    high: Ints

    @classmethod
    def of(cls, points: Floats, faces: Ints, axis: int, pitch: float, pairs: Ints, slack: float) -> "Ends":
        vectors = area_vectors(points[faces])
        facing = vectors[:, axis] / np.linalg.norm(vectors, axis=1)
        low = faces[facing < OPPOSED]
        high = faces[facing > -OPPOSED]
        places = topology.components(pairs, len(points))[1]
        low_keys, high_keys = np.split(topology.row_keys(places[np.concatenate([low, high])]), [len(low)])
        # A face with its nodes off the ends has no equal, as each of those has a place to itself.
        low_met = np.isin(low_keys, high_keys)
        high_met = np.isin(high_keys, low_keys)
        held = np.isin(pairs[:, 0], low[low_met]) & np.isin(pairs[:, 1], high[high_met])
        return cls(points, axis, pitch, slack, pairs, pairs[held], low[~low_met], high[~high_met])

    @property
    def step(self) -> Floats:
        return self.pitch * np.eye(3)[self.axis]

    @property
    def gap(self) -> float:
        return self.pitch - float(np.ptp(self.points[:, self.axis]))


class _Facing(NamedTuple):
    """Faces at the low end and faces of the copy before it, with less than an edge between them."""

    nodes: Ints  # (pairs, 2, 3)
    depths: Floats  # (pairs, 2, 3): how far each node lies within its end's plane
    least: Floats  # of the gap between the two faces
    most: Floats
    cosine: Floats  # 1 if they are parallel
    edge: Floats  # the longest edge of the smaller face


def check_ends(ends: Ends, tied: Ints, unit: str, drawn: bool, chosen: bool) -> list[str]:
    """Refuse ends that should match and do not, and return the warnings. Nodes that are one share their `tied`.

    If the period was `chosen`, bodies may reach the two ends at different places, as staggered dots do.
    """
    letter = "xyz"[ends.axis]
    unit = f" {unit}".rstrip()
    near = _facing(ends)
    touching = ends.gap <= ends.slack
    if touching:
        _require_equal_faces(ends, near, unit)
    if touching and not drawn:
        _require_no_slit(ends, near, unit)
    loose = ends.pairs[tied[ends.pairs[:, 0]] != tied[ends.pairs[:, 1]], 0]
    if len(loose) or (touching and not len(ends.joined) and (len(near.least) or not chosen)):
        node = loose[0] if len(loose) else ends.points[:, ends.axis].argmin()
        how = "also touch in points or lines" if len(ends.joined) else "meet in no face, but at most in points or lines"
        return [
            f"periodic: along {letter} the copies {how}, as at {place(ends.points[node])}{unit}, where exchange does "
            f"not couple them. The period is {ends.pitch:.6g}{unit}; give a larger one for copies that are apart"
        ]
    narrow = np.flatnonzero((near.most < _NARROW * near.edge) & (near.least > ends.slack))
    if not touching and not len(narrow) and len(near.least) and ends.gap < _NARROW**2 * near.edge.min():
        narrow = near.least.argmin(axis=0, keepdims=True)  # round bodies, which have no faces that are near throughout
    if len(narrow):
        pair = narrow[near.least[narrow].argmin()]
        return [
            f"periodic: along {letter} the copies nearly touch: a gap of {near.least[pair]:.3g}{unit} parts them at "
            f"{place(ends.points[near.nodes[pair, 0]].mean(axis=0))}, so exchange does not couple them there. The "
            f"period is {ends.pitch:.8g}{unit}, and the mesh's extent {ends.pitch - ends.gap:.8g}"
        ]
    return []


def _facing(ends: Ends) -> _Facing:
    faces = np.concatenate([ends.low, ends.high])
    is_high = np.arange(len(faces)) >= len(ends.low)
    along = ends.points[:, ends.axis]
    depths = np.where(is_high[:, None], along.max() - along[faces], along[faces] - along.min())
    corners = ends.points[faces] - is_high[:, None, None] * ends.step
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    outer = np.flatnonzero(depths.min(axis=1) + ends.gap < _SLIT * edges)
    reach = np.outer(_SLIT * edges[outer], np.eye(3)[ends.axis])
    boxes = (corners[outer].min(axis=1) - reach).T, (corners[outer].max(axis=1) + reach).T
    found = joined(
        [
            polygons(corners, corners, outer[np.minimum(one, other)], outer[np.maximum(one, other)])
            for one, other in (meeting(*boxes, is_high[outer].astype(int)) if len(outer) else ())
        ]
    )
    # Neighbours of a face's counterpart overlap it in a strip as wide as rounding.
    found = found.where(found.areas.sum(axis=1) > ends.slack * np.minimum(edges[found.a], edges[found.b]) / 2)
    a, b = found.a, found.b
    gaps = np.einsum("pcv,pv->pc", found.on_a, depths[a]) + np.einsum("pcv,pv->pc", found.on_b, depths[b]) + ends.gap
    normals = area_vectors(corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    both = np.column_stack([a, b])
    cosine = -np.einsum("ij,ij->i", normals[a], normals[b])
    return _Facing(faces[both], depths[both], gaps.min(axis=1), gaps.max(axis=1), cosine, edges[both].min(axis=1))


def _require_equal_faces(ends: Ends, near: _Facing, unit: str) -> None:
    from scipy.spatial import KDTree

    unequal = near.nodes[(near.depths <= ends.slack).all(axis=(1, 2))]
    if not len(unequal):
        return
    along = ends.points[:, ends.axis]
    planes = along <= along.min() + ends.slack, along >= along.max() - ends.slack
    worst = (0.0, 0)
    for side, way in ((0, 1), (1, -1)):
        nodes = np.unique(unequal[:, side])
        distances = KDTree(ends.points[planes[1 - side]]).query(ends.points[nodes] + way * ends.step)[0]
        worst = max(worst, (float(distances.max()), int(nodes[distances.argmax()])))
    distance, node = worst
    faces = count(len(np.unique(topology.row_keys(unequal[:, 0]))), "face")
    if distance > ends.slack:
        what = (
            f"The node at {place(ends.points[node])} is {distance:.3g}{unit} from the nearest node of the other end, "
            "which is the largest mismatch"
        )
    else:
        what = (
            f"The nodes match, but are joined by other diagonals, as in the face of {near.edge[0]:.3g}{unit} at "
            f"{place(ends.points[unequal[0, 0]].mean(axis=0))}"
        )
    raise InputError(f"{_heading(ends)}, in {faces}. {what}. {_REMEDY}")


def _require_no_slit(ends: Ends, near: _Facing, unit: str) -> None:
    """A node that lies off its end's plane opens a wedge beside it, or, if it sticks out, a slit all over the end."""
    on_plane = near.depths <= ends.slack
    flat = on_plane.all(axis=2)
    wedge = np.any(flat, axis=1) & (on_plane.sum(axis=2) > 0).all(axis=1) & (near.least <= ends.slack)
    wedge &= (near.cosine > _WEDGE) | _are_dents(ends, near, on_plane)
    slit = (near.cosine > _PARALLEL) & (near.most < _SLIT * near.edge) & (not len(ends.joined))
    if not (wedge | slit).any():
        return
    pair = np.flatnonzero(wedge | slit)[near.most[wedge | slit].argmax()]
    along = ends.points[:, ends.axis]
    if len(ends.joined) or not (slit.any() or (on_plane[wedge].sum(axis=2) == 1).all(axis=0).any()):
        node = near.nodes[pair].flat[near.depths[pair].argmax()]
        what = f"The node at {place(ends.points[node])} lies {near.depths[pair].max():.3g}{unit} within its end"
    else:
        fewer = min(np.flatnonzero(along == along.min()), np.flatnonzero(along == along.max()), key=len)
        what = f"The node at {place(ends.points[fewer[0]])} sticks out of its end by {near.most[pair]:.3g}{unit}"
    raise InputError(
        f"{_heading(ends)}. {what}, which would leave a slit between the copies. Each end must be flat where they "
        f"touch; if the slit is meant, cut the cell elsewhere. {_REMEDY}"
    )


def _are_dents(ends: Ends, near: _Facing, on_plane: Bools) -> Bools:
    """Whether each pair has a node off the plane whose neighbours across the end all lie on it."""
    along = ends.points[:, ends.axis]
    off = (along > along.min() + ends.slack) & (along < along.max() - ends.slack)
    faces = np.concatenate([ends.low, ends.high])
    in_company = faces[off[faces].sum(axis=1) > 1]
    # One face alone may be a corner that is cut off.
    is_surrounded = np.bincount(faces.ravel(), minlength=len(off)) > 2
    return np.asarray((~on_plane & is_surrounded[near.nodes] & ~np.isin(near.nodes, in_company)).any(axis=(1, 2)))


def _heading(ends: Ends) -> str:
    letter = "xyz"[ends.axis]
    along = ends.points[:, ends.axis]
    return f"periodic: the mesh's ends at {letter} = {along.min():.6g} and {letter} = {along.max():.6g} do not match"
