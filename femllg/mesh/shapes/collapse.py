"""Removes the very short edges that Voronoi grains have. They would make the exchange term needlessly stiff."""

from itertools import combinations

import numpy as np

from femllg.mesh import geometry
from femllg.numerics.arrays import Bools, Floats, Ints

_EDGES = np.array(list(combinations(range(4), 2)))  # in the order of geometry.edge_lengths
_PASSES = 4
_GOOD = 0.2  # a quality that a collapse need not improve on


def collapse_short_edges(points: Floats, cells: Ints, tags: Ints, box: Floats, shortest: float) -> tuple[Ints, Ints]:
    """The cells and tags of a mesh of the box, with edges below `shortest` collapsed where no cell suffers.

    One end of the edge is replaced by the other, so nodes do not move and the walls of the box stay flat.
    """
    cells = cells.copy()
    inverted = geometry.signed_volumes(points, cells) < 0
    cells[inverted] = cells[inverted][:, [0, 1, 3, 2]]
    walls = np.abs(np.hstack([points, points - box])) < 1e-9 * box.max()
    for _ in range(_PASSES):
        kept = _collapse_once(points, cells, tags, walls, shortest)
        if kept.all():
            break
        cells, tags = cells[kept], tags[kept]
    return cells, tags


def _collapse_once(points: Floats, cells: Ints, tags: Ints, walls: Bools, shortest: float) -> Bools:
    """Changes `cells` in place, and returns which are left."""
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
            star = stars[gone][kept[stars[gone]]]
            vanishing = (cells[star] == stays).any(axis=1)
            changed = np.where(cells[star] == gone, stays, cells[star])[~vanishing]
            allowed = len(changed) and not (walls[gone] & ~walls[stays]).any()
            if allowed and worst(changed) > min(worst(cells[star]), _GOOD):
                cells[star[~vanishing]], kept[star[vanishing]], touched[ends] = changed, False, True
                break
    return kept
