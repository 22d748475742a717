"""The checks that every mesh passes, and the repairs that cannot change what it means."""

from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh import geometry, topology
from femllg.numerics.arrays import Bools, Floats, Ints

FLAT = 1e-10  # a cell is flat when 6·volume is below this times its longest edge cubed
SLIVER = 1e-3  # quality below which a cell earns a warning
COINCIDENT = 1e-3  # nodes coincide when nearer than this times the shortest edge
LARGEST_COORDINATE = 1e30


class Repaired(NamedTuple):
    cells: Ints  # positively oriented, in the new node numbers
    kept_nodes: Ints
    kept_cells: Ints
    sides: topology.Sides
    shortest: float  # edge
    repairs: list[str]
    warnings: list[str]


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(values: Any, most: int = 12) -> str:
    values = list(values)
    return ", ".join(map(str, values[:most])) + (f" and {len(values) - most} more" if len(values) > most else "")


def place(position: Floats) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in position) + ")"


def table(given: Any, name: str, width: int, integer: bool) -> np.ndarray:
    """A copy of what a user gave, as a (rows, width) array."""
    try:
        array = np.array(given)
    except ValueError:
        array = np.array(None)
    if array.ndim != 2 or array.shape[1] != width or array.dtype.kind not in ("iu" if integer else "iuf"):
        kind = "integers" if integer else "numbers"
        raise InputError(f"{name}: expected {kind} in shape (n, {width}), not {array.dtype} in shape {array.shape}")
    return array.astype(np.int64 if integer else np.float64, copy=False)


def check_nodes(points: Floats, cells: Ints, name: str = "cells") -> None:
    """Every index is a node, and every node in use has a position."""
    if cells.size and (cells.min() < 0 or cells.max() >= len(points)):
        wrong = cells[(cells < 0) | (cells >= len(points))][0]
        raise InputError(f"{name}: node index {wrong} does not exist; there are {len(points)} nodes, counted from 0")
    lost = ~(np.abs(points).max(axis=1) < LARGEST_COORDINATE)
    if lost.any() and lost[cells].any():
        raise InputError(f"points: a node lies at {place(points[cells[lost[cells]][0]])}; coordinates must be finite")


def repair(points: Floats, cells: Ints, tags: Ints, labels: Ints) -> Repaired:
    """Drop unused nodes and repeated cells, and orient the rest. `labels` number the cells in messages."""
    repairs, warnings = [], []
    used = np.zeros(len(points), bool)
    used[cells] = True
    if not used.all():
        repairs.append(f"dropped {count(int((~used).sum()), 'unused node')}")
    cells = (np.cumsum(used, dtype=np.int32) - 1)[cells]
    points = points[used]

    def name(which: Ints) -> str:
        centre = points[cells[which[0]]].mean(axis=0)
        return f"{listed(np.unique(labels[which]))}; one is at {place(centre)}"

    volumes, lengths = geometry.signed_volumes(points, cells), geometry.edge_lengths(points, cells)
    longest = lengths.max(axis=0)
    rounding = 4 * np.finfo(float).eps * np.abs(points).max()
    flat = np.flatnonzero(6 * np.abs(volumes) <= (FLAT * longest + rounding) * longest**2)
    if len(flat):
        raise InputError(
            f"flat cells: {len(flat)} of {len(cells)} have no volume (cells {name(flat)}). Mesh the body again with "
            "the mesher's optimisation on (in Gmsh, Mesh.Optimize = 1)"
        )
    slivers = np.flatnonzero(geometry.quality(volumes, lengths) < SLIVER)
    if len(slivers):
        warnings.append(
            f"nearly flat cells: {len(slivers)} with quality below {SLIVER:g} (cells {name(slivers)}). They slow the "
            "solver; mesh again with the mesher's optimisation on"
        )
    inverted = volumes < 0
    if inverted.any():
        cells[inverted] = cells[inverted][:, [0, 1, 3, 2]]
        repairs.append(f"reoriented {count(int(inverted.sum()), 'inverted cell')}")

    sides = topology.match_sides(cells)
    kept = np.arange(len(cells))
    opposite = cells.ravel()[sides.inner]
    if (opposite[:, 0] == opposite[:, 1]).any() or len(sides.crowded):
        _, first, twin = np.unique(topology.row_keys(cells), return_index=True, return_inverse=True)
        torn = np.flatnonzero(tags != tags[first[twin]])
        if len(torn):
            both = f"{tags[first[twin[torn[0]]]]} and {tags[torn[0]]}"
            raise InputError(f"cells are listed in both regions {both} (cells {name(torn)}). Give each cell one region")
        if len(first) < len(cells):
            repairs.append(f"dropped {count(len(cells) - len(first), 'repeated cell')}")
            kept = np.sort(first)
            cells, labels = cells[kept], labels[kept]
            sides = topology.match_sides(cells)
    if len(sides.crowded):
        raise InputError(
            f"cells overlap: more than two share a face (cells {name(sides.crowded // 4)}). Cut overlapping volumes "
            "against each other (in Gmsh, BooleanFragments) and mesh again"
        )
    tangled = sides.inner[folded(cells, sides.inner)]
    if len(tangled):
        warnings.append(
            f"the mesh is tangled: {count(len(tangled), 'pair')} of cells lie on the same side of their common face "
            f"(cells {name(tangled.ravel() // 4)}), so some volume counts twice. Mesh the body again"
        )
    return Repaired(cells, np.flatnonzero(used), kept, sides, float(lengths.min()), repairs, warnings)


def senses(faces: Ints) -> Bools:
    """Which way round each triangle runs through its nodes."""
    a, b, c = faces.T
    return (a < b) ^ (b < c) ^ (c < a)


def folded(cells: Ints, inner: Ints) -> Bools:
    """Whether each pair of sides has one outward normal. Neighbours must see their common face in opposite senses."""
    a, b, c, d = cells.T
    ab, ac, ad, bc, bd, cd = a < b, a < c, a < d, b < c, b < d, c < d
    sense = np.column_stack([bc ^ cd ^ ~bd, ad ^ cd ^ ac, ab ^ bd ^ ~ad, ac ^ bc ^ ab]).ravel()  # `senses` of FACES
    return sense[inner[:, 0]] == sense[inner[:, 1]]


def weld(points: Floats, nodes: Ints, distance: float) -> Ints:
    """The node that stands for each node: the first of the `nodes` within `distance` of it, or else itself."""
    target = np.arange(len(points))
    pairs = coincident_pairs(points[nodes], distance)
    if len(pairs):
        group = topology.components(pairs, len(nodes))[1]
        target[nodes] = nodes[np.unique(group, return_index=True)[1][group]]
    return target


def coincident_pairs(points: Floats, distance: float) -> Ints:
    """Pairs (k, 2) that link each point to its nearest neighbours within `distance`."""
    # Most small meshes are cleared by one sort along a skew direction, which saves importing SciPy's tree.
    along = np.sort(points @ np.array([0.5377, 0.6133, 0.5781]))
    if not (np.diff(along) <= distance).any():
        return np.empty((0, 2), np.int64)
    from scipy.spatial import KDTree

    # Exact twins go first: a tree is quadratic in the number of points at one place.
    distinct, first, twin = np.unique(points, axis=0, return_index=True, return_inverse=True)
    near = KDTree(distinct).query(distinct, k=8, distance_upper_bound=distance)[1][:, 1:]
    rows, columns = np.nonzero(near < len(distinct))
    pairs = np.column_stack(
        [np.r_[np.arange(len(points)), first[rows]], np.r_[first[twin.ravel()], first[near[rows, columns]]]]
    )
    return pairs[pairs[:, 0] != pairs[:, 1]]
