"""Removes the very short edges that Voronoi grains have. They would make the exchange term needlessly stiff."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from femllg.mesh import geometry
from femllg.mesh.shapes.periodic_grains import copies_across
from femllg.mesh.split import distinct
from femllg.numerics.arrays import Bools, Floats, Ints

_EDGES = np.array(list(combinations(range(4), 2)))  # in the order of geometry.edge_lengths
_PASSES = 4
_GOOD = 0.2  # a quality that a collapse need not improve on


def collapse_short_edges(
    points: Floats, cells: Ints, tags: Ints, box: Floats, shortest: float, periodic: Sequence[int] = ()
) -> tuple[Ints, Ints]:
    """The cells and tags of a mesh of the box, with edges below `shortest` collapsed where no cell suffers.

    One end of the edge is replaced by the other, so nodes do not move and the walls of the box stay flat. An edge in
    the wall of a `periodic` axis goes together with its copy in the opposite wall.
    """
    cells = cells.copy()
    inverted = geometry.signed_volumes(points, cells) < 0
    cells[inverted] = cells[inverted][:, [0, 1, 3, 2]]
    walls = np.abs(np.hstack([points, points - box])) < 1e-9 * box.max()
    opposite = np.tile(np.arange(len(points)), (len(periodic), 1))
    for own, axis in zip(opposite, periodic, strict=True):
        pairs = copies_across(points, box, axis)
        own[pairs] = pairs[:, ::-1]
    for _ in range(_PASSES):
        kept = _collapse_once(points, cells, tags, walls, opposite, shortest)
        if kept.all():
            break
        cells, tags = cells[kept], tags[kept]
    return cells, tags


def _collapse_once(points: Floats, cells: Ints, tags: Ints, walls: Bools, opposite: Ints, shortest: float) -> Bools:
    """Changes `cells` in place, and returns which are left. `opposite` (periodic axes, nodes) has their copies."""
    edge, cell = np.nonzero(geometry.edge_lengths(points, cells) < shortest)
    short = np.unique(np.sort(cells[cell[:, None], _EDGES[edge]], axis=1), axis=0)
    short = short[np.argsort(np.linalg.norm(points[short[:, 0]] - points[short[:, 1]], axis=1), kind="stable")]
    order = np.argsort(cells.ravel(), kind="stable")
    stars = np.split(order // 4, np.searchsorted(cells.ravel()[order], np.arange(1, len(points))))
    kept, touched = np.ones(len(cells), bool), np.zeros(len(points), bool)

    def worst(some: Ints) -> float:
        corners, own = points[some.ravel()], np.arange(some.size).reshape(-1, 4)
        volumes = geometry.signed_volumes(corners, own)
        return (np.sign(volumes) * geometry.quality(volumes, geometry.edge_lengths(corners, own))).min(initial=1)

    for ends in short:
        if touched[ends].any():
            continue
        # The end that lies in fewer grains goes first, which keeps the junctions between grains in place.
        for gone, stays in sorted((ends, ends[::-1]), key=lambda pair: len(set(tags[stars[pair[0]]]))):
            if (walls[gone] & ~walls[stays]).any():
                continue
            edges = np.array([[gone, stays]])
            for own in opposite[opposite[:, gone] != gone]:
                edges = np.vstack([edges, own[edges]])
            star = np.unique(np.concatenate([stars[node] for node in edges[:, 0]]))
            star = star[kept[star]]
            changed = cells[star]
            for one, other in edges:
                changed[changed == one] = other
            left = distinct(changed)
            if left.any() and not touched[edges].any() and worst(changed[left]) > min(worst(cells[star]), _GOOD):
                cells[star[left]] = changed[left]
                kept[star[~left]] = False
                touched[edges] = True
                break
    return kept
