"""Uniform refinement: every edge is cut into equal parts, and every cell into the cube of their number.

This is Freudenthal's subdivision. It cuts each face into similar triangles, whatever the order of the cell's nodes, so
neighbours agree. A new node is named by the old nodes whose mean it is, with repeats.
"""

from itertools import combinations_with_replacement, permutations

import numpy as np

from femllg.mesh import geometry, topology
from femllg.mesh.columns import in_columns, widths
from femllg.mesh.limits import require_room
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Ints

# Every small cell has edges along 0-1, 1-2, 2-3 and 3-0 of its parent, and inside there is one new direction: from the
# middle of 0-2 to the middle of 1-3. These orders of the nodes give the three choices of that pair.
_ORDERS = np.array([[0, 2, 1, 3], [0, 1, 2, 3], [0, 1, 3, 2]])
_CHOICE_WITH_EDGE = np.array([0, 1, 2, 2, 1, 0])  # for the edges in the order of geometry.edge_lengths
_TIE = 1e-6  # the weight that decides between equally short inner edges


def subdivided(mesh: Mesh, parts: int) -> Mesh:
    """The same faceted body with the same regions, surfaces and fields. Nodes that stood in columns still do."""
    if parts == 1:
        return mesh
    require_room(len(mesh.cells) * float(parts) ** 3, "fineness")
    simplices = [_ordered_cells(mesh), *mesh.surfaces.values()]
    patterns = [_pattern(one.shape[1], parts) for one in simplices]
    named = [one[:, nodes].reshape(-1, parts) for one, (nodes, _) in zip(simplices, patterns, strict=True)]
    names = np.concatenate(named)
    _, first, numbers = np.unique(topology.row_keys(names), return_index=True, return_inverse=True)
    own_numbers = np.split(numbers.astype(np.int32), np.cumsum([len(one) for one in named])[:-1])
    cells, *faces = (
        own.reshape(-1, len(nodes))[:, pieces].reshape(-1, pieces.shape[1])
        for own, (nodes, pieces) in zip(own_numbers, patterns, strict=True)
    )
    parents = names[first]
    start = mesh.points[parents[:, 0]]
    points = start + (mesh.points[parents] - start[:, None]).mean(axis=1)  # a coordinate that all share stays exact
    inverted = geometry.signed_volumes(points, cells) < 0
    cells[inverted] = cells[inverted][:, [0, 1, 3, 2]]
    return Mesh._from_parts(
        points=points,
        cells=cells,
        unit=mesh.unit,
        scale=mesh.scale,
        tags=mesh.tags.repeat(parts**3),
        regions=mesh.regions,
        surfaces=dict(zip(mesh.surfaces, faces, strict=True)),
        surface_tags=mesh.surface_tags,
        orientations=mesh.orientations,
        point_data={name: values[parents].mean(axis=1) for name, values in mesh.point_data.items()},
        repairs=mesh.repairs,
        warnings=mesh.warnings,
        format=mesh.format,
        film=mesh.film,
        period=mesh.period,
    )


def _ordered_cells(mesh: Mesh) -> Ints:
    """Each cell's nodes in the order that makes the new inner edge shortest, but keeps an upright edge in all parts."""
    squares = geometry.edge_lengths(mesh.points, mesh.cells) ** 2
    edge = squares[:3]
    opposite = squares[:2:-1]
    # The longer a pair of opposite edges, the nearer are their middles. Of equal pairs, the more even keeps the shape.
    merit = edge + opposite - _TIE * abs(edge - opposite)
    if mesh.film or in_columns(mesh):
        merit[_CHOICE_WITH_EDGE[widths(mesh).argmin(axis=0)], np.arange(len(mesh.cells))] = -np.inf
    return np.take_along_axis(mesh.cells, _ORDERS[merit.argmax(axis=0)], axis=1)


def _pattern(corners: int, parts: int) -> tuple[Ints, Ints]:
    """For one triangle or tetrahedron: the corners (nodes, parts) that name each node, and the nodes of each piece.

    A piece is a path that moves one share from corner k to corner k + 1, once for each k. Triangles keep their side.
    """
    nodes = list(combinations_with_replacement(range(corners), parts))
    number = {name: index for index, name in enumerate(nodes)}
    pieces = []
    for start in nodes:
        for moves in permutations(range(corners - 1)):
            name = list(start)
            path = [number[start]]
            for corner in moves:
                if corner not in name:
                    break
                name.remove(corner)
                name = sorted([*name, corner + 1])
                path.append(number[tuple(name)])
            else:
                pieces.append(path[::-1] if corners == 3 and moves == (1, 0) else path)
    return np.array(nodes), np.array(pieces)
