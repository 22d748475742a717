"""Measures of a periodic mesh that use none of femllg's own pairing of faces."""

from itertools import combinations

import numpy as np


def volumes(mesh):
    return {name: mesh.volumes[mesh.tags == tag].sum() / mesh.scale**3 for tag, name in mesh.regions.items()}


def end_faces(mesh, axis):
    """For the low end and the high end: the region of each triangle there, by the places of its corners."""
    low = mesh.points[:, axis].min()
    ends = []
    for plane in (low, low + mesh.period[axis]):
        on = np.abs(mesh.points[:, axis] - plane) < 1e-9
        across = np.delete(mesh.points, axis, axis=1)
        cells = np.flatnonzero(on[mesh.cells].sum(axis=1) == 3)
        faces = [frozenset(map(tuple, across[nodes[on[nodes]]].tolist())) for nodes in mesh.cells[cells]]
        ends.append(dict(zip(faces, mesh.tags[cells].tolist(), strict=True)))
    return ends


def joined_area(mesh, axis):
    """The area of the triangles that both ends have, to the last bit."""
    low, high = end_faces(mesh, axis)
    return sum(abs(np.linalg.det(np.diff(list(face), axis=0))) / 2 for face in low.keys() & high.keys())


def is_seamless(mesh):
    """Whether every triangle of an end has its equal at the other one, in the same region."""
    return all(low == high for low, high in (end_faces(mesh, axis) for axis in np.flatnonzero(mesh.period)))


def pieces(mesh, tag):
    """The number of pieces of a region within the cell, and that number once its ends are joined."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    cells = mesh.cells[mesh.tags == tag]
    folded = (mesh.points - mesh.points.min(axis=0) + 1e-9) % np.where(mesh.period, mesh.period, np.inf)
    counts = []
    for number in (np.arange(len(folded)), np.unique(folded.round(6), axis=0, return_inverse=True)[1]):
        start, end = np.hstack([number[cells[:, pair]].T for pair in combinations(range(4), 2)])
        labels = connected_components(coo_array((np.ones(len(start)), (start, end)), (len(folded),) * 2))[1]
        counts.append(len(np.unique(labels[number[cells]])))
    return tuple(counts)
