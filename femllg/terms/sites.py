"""Where a field is sampled, and how the samples become the field of the unknowns."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.mesh.columns import upright_edges, widths
from femllg.mesh.topology import row_keys
from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats, Ints

_GAUSS_POINTS = 4  # along an upright edge: enough for the mean of a field with a kink, as at a conductor's corner
_MOST_PIECES = 8  # into which an edge is cut that is longer than its cells are wide


class Sites(NamedTuple):
    """Places (k, 3) in metres, within some cells of the magnet. Elsewhere the field is zero.

    A node on the rim of those cells gets the share of its moment that lies inside.
    """

    points: Floats
    nodes: Ints | None  # the nodes of the mesh that they are, if they are nodes
    spacing: Floats  # the size in metres of the cells there
    to_unknowns: sparse.csr_array
    to_mean: Floats  # the weights of the mean over the whole magnet's volume
    inside: Bools  # those cells


def at_nodes(space: Space, inside: Bools) -> Sites:
    """The nodes of the cells `inside`."""
    mesh = space.mesh
    corners = upright_edges(mesh) if mesh.film else mesh.cells
    nodes, site = np.unique(corners[inside], return_inverse=True)
    weights = np.full((int(inside.sum()), corners.shape[1]), 1 / corners.shape[1])
    return _sites(space, inside, corners, mesh.positions[nodes], nodes, site.reshape(weights.shape), weights)


def across_layers(space: Space, inside: Bools) -> Sites:
    """The same, but in a film they are Gauss points along each column, which give the mean across the layer."""
    mesh = space.mesh
    if not mesh.film:
        return at_nodes(space, inside)
    corners = upright_edges(mesh)
    _, first, edge = np.unique(row_keys(corners[inside]), return_index=True, return_inverse=True)
    start, end = mesh.positions[corners[inside][first].T]
    slenderness = np.abs(end - start)[:, 2] / widths(mesh).max(axis=0)[inside][first]
    pieces = min(int(np.ceil(slenderness.max())), _MOST_PIECES)
    abscissae, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    along = ((np.arange(pieces)[:, None] + (abscissae + 1) / 2) / pieces).ravel()
    points = (start[:, None] + along[:, None] * (end - start)[:, None]).reshape(-1, 3)
    site = len(along) * edge[:, None] + np.arange(len(along))
    weights = np.broadcast_to(np.tile(weights, pieces) / (2 * pieces), site.shape)
    return _sites(space, inside, corners, points, None, site, weights)


def _sites(
    space: Space, inside: Bools, corners: Ints, points: Floats, nodes: Ints | None, site: Ints, weights: Floats
) -> Sites:
    """Each cell inside gives the `weights` of its moment to its `site`s, which belong to the unknowns at `corners`."""
    mesh = space.mesh
    unknowns = space.unknowns.index[corners]
    moments = space.Ms * mesh.volumes
    totals = np.bincount(unknowns.ravel(), np.repeat(moments / corners.shape[1], corners.shape[1]))
    owners = np.broadcast_to(unknowns[inside, :1] if mesh.film else unknowns[inside], site.shape)
    shares = moments[inside, None] * weights / totals[owners]
    to_unknowns = sparse.csr_array((shares.ravel(), (owners.ravel(), site.ravel())), (space.nodes, len(points)))
    to_mean = np.bincount(site.ravel(), (mesh.volumes[inside, None] * weights).ravel()) / mesh.volumes.sum()
    spacing = np.zeros(len(points))
    spacing[site] = mesh.longest_edges[inside, None]
    return Sites(points, nodes, spacing, to_unknowns, to_mean, inside)
