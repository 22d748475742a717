"""Meshes whose nodes stand in columns along z, as those of an extruded outline do.

Each cell of such a mesh is a third of a prism, and has one upright edge. If the two ends of every upright edge share
their m, then m is linear on the prisms' triangles and does not vary along z, however the prisms are cut.
"""

from itertools import combinations

import numpy as np

from femllg.errors import InputError
from femllg.mesh import geometry, topology
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats, Ints

_EDGES = np.array(list(combinations(range(4), 2)))  # in the order of geometry.edge_lengths
LEAN = 1e-4  # of the next shortest edge, seen from above: room for coordinates that a file has rounded


def widths(mesh: Mesh) -> Floats:
    """The six edges of each cell as seen from above, (6, cells), in metres."""
    return geometry.edge_lengths(mesh.positions * (1, 1, 0), mesh.cells)


def in_columns(mesh: Mesh) -> bool:
    return not mesh.is_point and bool(_upright(widths(mesh)).all())


def upright_edges(mesh: Mesh) -> Ints:
    """The two nodes (cells, 2) of each cell's upright edge. A mesh that is not in columns is refused."""
    lengths = widths(mesh)
    leaning = np.flatnonzero(~_upright(lengths))
    if len(leaning):
        place = ", ".join(f"{value:.4g}" for value in mesh.centroids[leaning[0]] / mesh.scale)
        raise InputError(
            f"mesh.film: the nodes must stand in columns along z, but {len(leaning)} of the magnet's {len(mesh.cells)} "
            f"cells have no edge along z, the first at ({place}) {mesh.unit}. Use a box, a flat shape, a stack or a "
            "mesh that is extruded along z; or leave film out."
        )
    return np.take_along_axis(mesh.cells, _EDGES[lengths.argmin(axis=0)], axis=1)


def columns(mesh: Mesh) -> Ints:
    """The column of each node, counted from 0. A gap or a cut parts a column in two."""
    return topology.components(upright_edges(mesh), len(mesh.points))[1]


def thicknesses(mesh: Mesh, column: Ints) -> Floats:
    """The height of each column in metres."""
    count = int(column.max()) + 1
    top = np.full(count, -np.inf)
    bottom = np.full(count, np.inf)
    np.maximum.at(top, column, mesh.positions[:, 2])
    np.minimum.at(bottom, column, mesh.positions[:, 2])
    return top - bottom


def _upright(lengths: Floats) -> Bools:
    shortest, second = np.partition(lengths, 1, axis=0)[:2]
    return shortest <= LEAN * second
