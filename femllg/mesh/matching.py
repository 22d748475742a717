"""Fits a mesh into the cell of a lattice: finds its period, and makes the faces that meet their copies exactly equal.

The cell lies between two planes along each periodic axis. Lengths are in the mesh's unit.
"""

from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.mismatch import Ends, check_ends
from femllg.mesh.periodic import Repetition
from femllg.mesh.repair import COINCIDENT, place
from femllg.numerics.arrays import Floats, Ints

SIX_DIGITS = 1.1e-5  # of the largest coordinate: the most by which two that were rounded to six digits differ
MOST_ROUNDING = 0.02  # of the shortest edge: a node that is further off is misplaced, however few its digits


class Fitted(NamedTuple):
    points: Floats
    period: tuple[float, ...]
    warnings: list[str]


def fitted(points: Floats, faces: Ints, asked: Repetition, unit: str, drawn: bool = False) -> Fitted:
    """`faces` are the outer ones. In a mesh that was `drawn` from shapes, a thin wedge between copies is meant."""
    slack = _slack(points, faces)
    points = points.copy()
    period = np.zeros(3)
    for axis in asked.axes:
        given = asked.pitches[axis] if asked.pitches else None
        period[axis] = _flatten_ends(points, axis, given, slack[axis], unit)
    pairs = {axis: node_pairs(points, axis, period[axis], slack) for axis in asked.axes}
    _align(points, pairs)
    ends = [Ends.of(points, faces, axis, period[axis], pairs[axis], float(slack.max())) for axis in asked.axes]
    tied = topology.components(np.concatenate([end.joined for end in ends]), len(points))[1]
    warnings = [warning for end in ends for warning in check_ends(end, tied, unit, drawn, bool(asked.pitches))]
    return Fitted(points, tuple(period.tolist()), warnings)


def joined_nodes(points: Floats, faces: Ints, period: tuple[float, ...]) -> Ints:
    """The pairs (k, 2) of nodes of a fitted mesh that are one, since faces that meet their copies hold them."""
    slack = _slack(points, faces)
    found = [np.zeros((0, 2), int)]
    for axis in np.flatnonzero(period).tolist():
        pairs = node_pairs(points, axis, period[axis], slack)
        found.append(Ends.of(points, faces, axis, period[axis], pairs, float(slack.max())).joined)
    return np.concatenate(found)


def node_pairs(points: Floats, axis: int, pitch: float, slack: Floats) -> Ints:
    """The nodes (k, 2) at the low end and at the high end that lie a pitch apart, to `slack` along each axis."""
    from scipy.spatial import KDTree

    along = points[:, axis]
    low = np.flatnonzero(along + pitch <= along.max() + slack[axis])
    high = np.flatnonzero(along - pitch >= along.min() - slack[axis])
    if not (len(low) and len(high)):
        return np.zeros((0, 2), int)
    moved = points[low] + pitch * np.eye(points.shape[1])[axis]
    near = KDTree(moved / slack).sparse_distance_matrix(KDTree(points[high] / slack), 1, np.inf, "ndarray")
    return np.column_stack([low[near["i"]], high[near["j"]]])


def lattice_ranks(points: Floats, ranks: Ints, axes: list[int], slack: Floats) -> Ints:
    """The `ranks` of the nodes, changed so that those at one end of each axis are in the order of their copies.

    Quadrilaterals that are cut from their first node then have the same diagonals at both ends.
    """
    extent = np.ptp(points, axis=0)
    pairs = [np.zeros((0, 2), int), *(node_pairs(points, axis, extent[axis], slack) for axis in axes)]
    count, group = topology.components(np.concatenate(pairs), len(points))
    first = np.full(count, ranks.max())
    np.minimum.at(first, group, ranks)
    beyond = (points - points.min(axis=0) > extent / 2)[:, axes]
    return np.argsort(np.lexsort((ranks, *beyond.T, first[group])))


def rounding(points: Floats, shortest: float) -> Floats:
    """How far a node may be off along each axis and still be in its place, given the shortest edge."""
    return (SIX_DIGITS * np.abs(points).max(axis=0)).clip(COINCIDENT * shortest, MOST_ROUNDING * shortest)


def _slack(points: Floats, faces: Ints) -> Floats:
    return rounding(points, np.linalg.norm(points[faces] - points[np.roll(faces, 1, axis=1)], axis=2).min())


def _flatten_ends(points: Floats, axis: int, given: float | None, slack: float, unit: str) -> float:
    """The pitch. If the copies touch, the nodes at both ends are moved onto two planes that lie just so far apart."""
    along = points[:, axis]
    at_low = along <= along.min() + slack
    at_high = along >= along.max() - slack
    low = np.median(along[at_low])
    extent = float(np.median(along[at_high]) - low)
    pitch = given or _as_typed(extent)
    if pitch < extent - slack:
        ends = " to ".join(place(points[node]) for node in (along.argmin(), along.argmax()))
        raise InputError(
            f"period: {pitch:.8g} along {'xyz'[axis]} is less than the mesh's extent of {_sized(extent, 8, unit)}, "
            f"from {ends}, so the copies would overlap by {extent - pitch:.4g}. Give at least the extent, or leave "
            "period out. A bare number is in the mesh's unit"
        )
    if pitch <= extent + slack:
        along[at_low] = low
        along[at_high] = low + pitch
    return pitch


def _as_typed(extent: float) -> float:
    """Without the noise of the arithmetic, or of the twelve digits that Gmsh is given."""
    short = float(f"{extent:.10g}")
    return short if abs(short - extent) < 1e-11 * extent else float(f"{extent:.15g}")


def _sized(value: float, digits: int, unit: str) -> str:
    return f"{value:.{digits}g} {unit}".strip()


def _align(points: Floats, pairs: dict[int, Ints]) -> None:
    """Gives the copies of a node the very same coordinates, along all axes but those that part them."""
    for axis in range(3):
        across = [own for other, own in pairs.items() if other != axis]
        if across:
            group = topology.components(np.concatenate(across), len(points))[1]
            points[:, axis] = points[np.unique(group, return_index=True)[1][group], axis]
