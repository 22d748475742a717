"""Flat cells: how flat they are, and which of them belong together.

In a cell of width h and thickness t, m across the cell makes charges of size h² that cancel but for a dipole h² t. Each
pair of them has an energy of order h³ and their sum one of order h² t, so an error in a single pair counts h/t times
over. The cure is to make the same error in all charges that cancel. They form a *cluster*, whose members share one
radius, one rank and one quadrature rule, and whose summed potential is then sampled as if it were a single source.

In a mesh extruded from triangles a cluster is a prism: all the cells and faces over one triangle. In any other flat
mesh the charges cancel only over a whole connected patch, which is dearer and less exact.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.terms.demag.body import Body
from femllg.terms.demag.charges import FACES, NO_CLUSTER, Charges, cross, difference, dot, is_face, spheres

FLAT = 7.9  # the aspect ratio from which clusters pay; not 8, so that rounding does not decide in a regular mesh
_LAYERED = 2.9  # an aspect ratio above that of any needle or of a cube's cells, so that a cell has a clear normal
_UPRIGHT = 1.9  # an edge shorter than so many thicknesses of its cell runs across the layer


class Shapes(NamedTuple):
    aspect: Floats  # (cells,) width over thickness
    slenderness: Floats  # (cells,) length over thickness
    upright: Ints  # (cells, 2) the ends of the edge that runs across a cell, or one node twice if there is none
    at_nodes: Floats  # the mean aspect around each node


def with_clusters(body: Body, charges: Charges, shapes: Shapes) -> Charges:
    """The body's charges, with the cluster of each element filled in."""
    if shapes.at_nodes.max() <= FLAT:
        return charges
    aspect_nearby = shapes.at_nodes[charges.nodes].max(axis=1)
    flat = (shapes.aspect > _LAYERED) & (aspect_nearby[: len(body.cells)] > FLAT)
    cluster = _prisms(body, charges, shapes.upright, flat)
    # A face across which Ms hardly changes has too little charge to unbalance a cluster.
    charged = aspect_nearby * charges.contrast > 1
    cluster[charges.faces & ~charged] = NO_CLUSTER
    patch_cells = flat & (cluster[: len(body.cells)] == NO_CLUSTER)
    patch_node = np.zeros(len(body.points), bool)
    patch_node[body.cells[patch_cells]] = True
    in_patch = (cluster == NO_CLUSTER) & charged & patch_node[charges.nodes].all(axis=1)
    in_patch[: len(body.cells)] = patch_cells
    corners = charges.nodes[in_patch]
    patch_of_node = _components(np.repeat(corners[:, 0], 3), corners[:, 1:].ravel(), len(body.points))
    cluster[in_patch] = cluster.max() + 1 + patch_of_node[corners[:, 0]]
    return charges._replace(cluster=cluster, in_patch=in_patch)


def _prisms(body: Body, charges: Charges, upright: Ints, flat: Bools) -> Ints:
    """For each element the number of its prism, if that has `flat` cells, or else `NO_CLUSTER`."""
    cell_count = len(body.cells)
    column_of_node = _components(upright[:, 0], upright[:, 1], len(body.points))
    columns = np.sort(column_of_node[charges.nodes], axis=1)
    distinct = np.diff(columns, axis=1, prepend=-1) != 0
    over_triangle = distinct.sum(axis=1) == 3
    triangles = columns[over_triangle][distinct[over_triangle]].reshape(-1, 3).astype(np.int64)
    _, edge = np.unique(triangles[:, 0] * len(body.points) + triangles[:, 1], return_inverse=True)
    prism = np.full(len(columns), NO_CLUSTER, np.int32)
    prism[over_triangle] = np.unique(edge * len(body.points) + triangles[:, 2], return_inverse=True)[1]

    # Next to a flat cell that lies over no triangle, a prism may be incomplete.
    irregular_node = np.zeros(len(body.points), bool)
    irregular_node[body.cells[flat & ~over_triangle[:cell_count]]] = True
    kept = np.zeros(prism.max() + 2, bool)  # the spare last entry serves NO_CLUSTER
    kept[prism[:cell_count][flat]] = True
    kept[prism[:cell_count][irregular_node[body.cells].any(axis=1)]] = False
    return np.where(kept[prism], prism, np.int32(NO_CLUSTER))


def _components(first: Ints, second: Ints, count: int) -> Ints:
    """The connected component of each of `count` nodes, given the two ends of each link."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def shapes_of(body: Body) -> Shapes:
    aspect = np.empty(len(body.cells))
    slenderness = np.empty(len(body.cells))
    upright = np.empty((len(body.cells), 2), np.int32)
    _measure(body.points, body.cells, body.volumes, aspect, slenderness, upright)
    return Shapes(aspect, slenderness, upright, mean_at_nodes(body, aspect))


def mean_at_nodes(body: Body, values: Floats) -> Floats:
    """The mean over the cells at each node, weighted by moment, so that a lone sliver hardly counts."""
    moments = body.Ms * body.volumes
    weighted = sum(np.bincount(corner, moments * values, len(body.points)) for corner in body.cells.T)
    weights = sum(np.bincount(corner, moments, len(body.points)) for corner in body.cells.T)
    return np.divide(weighted, weights)


@inlined
def _distance(points: Floats, i: int, j: int) -> float:
    along = difference(points, i, j)
    return math.sqrt(dot(along, along))


@inlined
def _shortest_edge(points: Floats, nodes: Ints, cell: int) -> tuple[int, int]:
    """The two corners, out of 0 … 3, at its ends."""
    shortest = np.inf
    ends = (0, 0)
    for first in range(3):
        for second in range(first + 1, 4):
            length = _distance(points, nodes[cell, first], nodes[cell, second])
            if length < shortest:
                shortest = length
                ends = (first, second)
    return ends


@serial
def _measure(points: Floats, cells: Ints, volumes: Floats, aspect: Floats, slenderness: Floats, upright: Ints) -> None:
    """A cell's thickness is its height over its largest face, and its width √2 times that face's least height.

    So the cells of an h × h × t brick have the aspect ratio h/t, and a needle is not flat.
    """
    for cell in range(len(cells)):
        area = longest = 0.0
        for face in range(4):
            i = cells[cell, FACES[face, 0]]
            j = cells[cell, FACES[face, 1]]
            k = cells[cell, FACES[face, 2]]
            normal = cross(difference(points, j, i), difference(points, k, i))
            if dot(normal, normal) > 4 * area * area:
                area = math.sqrt(dot(normal, normal)) / 2
                longest = max(_distance(points, i, j), _distance(points, j, k), _distance(points, k, i))
        thickness = 3 * volumes[cell] / area
        aspect[cell] = math.sqrt(2) * (2 * area / longest) / thickness
        slenderness[cell] = longest / thickness
        first, second = _shortest_edge(points, cells, cell)
        i = cells[cell, first]
        j = cells[cell, second]
        across = aspect[cell] > _LAYERED and _distance(points, i, j) < _UPRIGHT * thickness
        upright[cell, 0] = i
        upright[cell, 1] = j if across else i


def cluster_spheres(points: Floats, charges: Charges) -> Floats:
    """As `spheres`, but the members of a prism are centred on its axis, and all have the radius of the largest."""
    bounds = spheres(points, charges.nodes)
    in_prism = (charges.cluster != NO_CLUSTER) & ~charges.in_patch
    if in_prism.any():
        _centre_on_axes(points, charges.nodes, in_prism, bounds)
        bounds[in_prism, 3] = largest_in_cluster(bounds[in_prism, 3], charges.cluster[in_prism])
    return bounds


def largest_in_cluster(values: Floats | Ints, cluster: Ints) -> Floats:
    largest = np.full(cluster.max(initial=0) + 1, -np.inf)
    np.maximum.at(largest, cluster, values)
    return largest[cluster]


@serial
def _centre_on_axes(points: Floats, nodes: Ints, in_prism: Bools, bounds: Floats) -> None:
    """A cell has two corners over one corner of the triangle, and these count as one."""
    for element in range(len(nodes)):
        if not in_prism[element] or is_face(nodes, element):
            continue
        first, second = _shortest_edge(points, nodes, element)
        for axis in range(3):
            doubled = points[nodes[element, first], axis] + points[nodes[element, second], axis]
            bounds[element, axis] = (4 * bounds[element, axis] - doubled / 2) / 3
        farthest = 0.0
        for corner in range(4):
            square = 0.0
            for axis in range(3):
                square += (points[nodes[element, corner], axis] - bounds[element, axis]) ** 2
            farthest = max(farthest, square)
        bounds[element, 3] = math.sqrt(farthest)
