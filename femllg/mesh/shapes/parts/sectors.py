"""A plan parted along its mirror lines, so that equal sectors can be given equal triangles.

A patch is a set of outlines that cross or touch, with the faces inside them. A film is one patch, and each hole in it
or dot on it another. Each patch is parted along its own mirror lines. So a hole has the same nodes wherever it lies,
and the film keeps the symmetry of the array.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from femllg.mesh import topology
from femllg.mesh.shapes.parts.plan import Plan, containing
from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats, Ints

_NORMALS = np.array([[1, 0], [0, 1], [1, -1], [1, 1]]) / np.sqrt([[1], [1], [2], [2]])  # in a patch's own frame
_ALONG = 1e-9  # the sine of the angle within which a line runs along an axis
_PROBES = 100  # vertices by which a mirror line is tried; one that passes by chance costs only a needless line


class Patch(NamedTuple):
    pose: Pose  # from its own frame, whose origin is its centre
    normals: Floats  # of its mirror lines, in its own frame
    perimeter: float
    extent: float  # the area of its hull, which is less than that of any patch round it


class Sector(NamedTuple):
    rings: list[Ints]  # its vertices: the outer ring, and those of its holes
    area: int  # of the plan, or −1 in a hole
    patch: Patch
    pose: Pose  # from its image in the first sector of its patch's frame


def sectors(plan: Plan) -> tuple[Floats, list[Sector]]:
    """The vertices, and the sectors. Those of an outer patch come before those within it."""
    edges = shapely.boundary(plan.areas)
    faces = plan.faces_between(edges)
    patch_of_face = _linked(faces)
    tree = shapely.STRtree(shapely.boundary(plan.outlines))
    patches = []
    seams = []
    for number in range(patch_of_face.max() + 1):
        own = faces[patch_of_face == number]
        patches.append(_patch(own, plan, tree))
        seams += _seams(own, patches[-1], plan.close)
    pieces = plan.faces_between(np.array([*edges, *seams]))

    rings, piece = shapely.get_rings(pieces, return_index=True)
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    kept, vertex = np.unique(plan.welded(coordinates), return_inverse=True)
    loops: list[list[Ints]] = [[] for _ in pieces]
    for owner, closed in zip(piece, np.split(vertex, np.flatnonzero(np.diff(ring)) + 1), strict=True):
        loops[owner].append(closed[:-1][closed[:-1] != closed[1:]])
    inner = shapely.get_coordinates(shapely.point_on_surface(pieces))
    found = []
    for own, area, face, point in zip(
        loops, containing(plan.areas, pieces), containing(faces, pieces), inner, strict=True
    ):
        if len(set(own[0].tolist())) > 2:  # or else it was a speck between lines that nearly meet
            patch = patches[patch_of_face[face]]
            found.append(Sector([loop for loop in own if len(loop) > 2], area, patch, _unfolding(patch, point)))
    return coordinates[kept], sorted(found, key=lambda sector: -sector.patch.extent)


def _linked(faces: Any) -> Ints:
    """The patch of each face."""
    rings, face = shapely.get_rings(faces, return_index=True)
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    vertex = np.unique(coordinates @ (1, 1j), return_inverse=True)[1]
    pairs = np.column_stack([ring, len(rings) + vertex])
    component = topology.components(pairs, int(pairs.max()) + 1)[1]
    return np.unique(component[np.searchsorted(face, np.arange(len(faces)))], return_inverse=True)[1]


def _patch(faces: Any, plan: Plan, outlines: Any) -> Patch:
    """Its axes are those of the first copy whose outline it has."""
    rims = shapely.multilinestrings(shapely.get_exterior_ring(faces))
    first = outlines.query(rims, "dwithin", plan.close).min()
    pose = Pose(plan.copies[first].pose.from_above().turn, shapely.get_coordinates(rims.centroid)[0])
    lines = shapely.multilinestrings(shapely.get_rings(faces))
    shapely.prepare(lines)
    probes = [shapely.get_coordinates(some) for some in (rims, lines)]
    local = pose.inverse()(np.vstack([some[:: len(some) // _PROBES + 1] for some in probes]))
    # A mirror line across a periodic cell that is one edge long would double its nodes.
    uncut = plan.ends.short_axes(plan.cell_sizes(axis=1).min())
    mirrored = [
        shapely.dwithin(lines, shapely.points(pose(local @ _reflection(normal))), plan.close).all()
        and not (np.abs(pose.turn @ normal)[uncut] > _ALONG).any()
        for normal in _NORMALS
    ]
    return Patch(pose, _NORMALS[mirrored], rims.length, rims.convex_hull.area)


def _seams(faces: Any, patch: Patch, close: float) -> list[Any]:
    """The mirror lines within the faces, less where they run along an edge."""
    reach = math.dist(*np.reshape(shapely.total_bounds(faces), (2, 2)))
    found = []
    for x, y in patch.normals:
        line = shapely.LineString(patch.pose(np.outer([-reach, reach], (-y, x))))
        pieces, face = shapely.get_parts(shapely.intersection(faces, line), return_index=True)
        clear = shapely.distance(shapely.centroid(pieces), shapely.boundary(faces)[face]) > close
        found += list(pieces[clear])
    return found


def _unfolding(patch: Patch, point: Floats) -> Pose:
    """The pose that takes the first sector of the patch to the one that holds the point."""
    pose = patch.pose
    for normal in patch.normals:
        if pose.inverse()(point) @ normal < 0:
            pose = Pose(pose.turn @ _reflection(normal), pose.shift)
    return pose


def _reflection(normal: Floats) -> Floats:
    return (np.eye(2) - 2 * np.outer(normal, normal)).round()
