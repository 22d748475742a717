"""A group of upright flat bodies seen from above: areas, each with what fills it between the group's levels."""

import math
from typing import Any

import numpy as np
import shapely

from femllg.mesh.repair import weld
from femllg.mesh.shapes.parts.bodies import CLOSE, Copy, labels
from femllg.mesh.shapes.parts.ends import PlanEnds
from femllg.mesh.shapes.parts.painting import paint
from femllg.mesh.shapes.parts.rings import polygons_of
from femllg.numerics.arrays import Floats, Ints


class Plan:
    """`fillings` (areas, slabs) holds the copy that fills each of the `areas` between each two `levels`, or −1.

    `acted` says of each copy whether anything of it is left, or, if it is cut, whether it took anything away.
    """

    def __init__(self, copies: list[Copy], ends: PlanEnds) -> None:
        self.ends = ends
        self.copies = copies
        self.close = CLOSE * min(copy.cell_size for copy in copies)
        # Crossings are rounded to a decimal grid, which leaves typed coordinates as they are.
        self.grid = 10.0 ** math.floor(math.log10(self.close) - 4)
        outlines = np.array([copy.placed_outline() for copy in copies])
        vertices = ends.flush(shapely.get_coordinates(outlines))
        self.outlines = shapely.set_coordinates(outlines, vertices[self.welded(vertices)])
        faces = self.faces_between(shapely.boundary(self.outlines))

        reach = np.sort([copy.pose(np.outer([0, copy.body.height], (0, 0, 1)))[:, 2] for copy in copies])
        heights = np.unique(reach)
        levels = heights[np.append(True, np.diff(heights) > self.close)]
        tree = shapely.STRtree(shapely.point_on_surface(faces))
        spans = np.searchsorted(levels, reach, side="right") - 1
        inside = [
            (tree.query(outline, "contains"), slice(*span)) for outline, span in zip(self.outlines, spans, strict=True)
        ]
        owner, self.acted = paint([(copy.mode, copy.part) for copy in copies], inside, (len(faces), len(levels) - 1))

        # Outlines and levels that part nothing, such as those of a cut where it sticks out, would only make slivers.
        owner = np.append(labels(copies), -1)[owner]
        changes = np.flatnonzero(np.diff(owner, axis=1, prepend=-1, append=-1).any(axis=0))
        self.levels: Floats = levels[changes]
        kinds, kind = np.unique(owner[:, changes[:-1]], axis=0, return_inverse=True)
        self.areas: list[Any] = []
        fillings = []
        for number in np.flatnonzero((kinds >= 0).any(axis=1)):
            joined = polygons_of(shapely.union_all(faces[kind == number], grid_size=self.grid))
            self.areas += joined
            fillings += [kinds[number]] * len(joined)
        self.fillings: Ints = np.array(fillings)

    def faces_between(self, lines: Any) -> Any:
        """The polygons into which lines part the plane."""
        noded = shapely.union_all(shapely.get_parts(lines), grid_size=self.grid)
        return shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))

    def welded(self, vertices: Floats) -> Ints:
        """The vertex that stands for each: the first of those at its place, or one in an end of a periodic cell."""
        order = np.argsort(-self.ends.count(vertices), kind="stable")
        first = weld(np.insert(vertices[order], 2, 0, axis=1), np.arange(len(vertices)), self.close)
        return order[first][np.argsort(order)]

    def cell_sizes(self, axis: int) -> Floats:
        """The smallest cell size in each area (along axis 1) or in each slab (0). It is infinite in an empty one."""
        return np.append([copy.cell_size for copy in self.copies], np.inf)[self.fillings].min(axis=axis)


def containing(polygons: Any, faces: Any) -> Ints:
    """The polygon in which each face lies, or −1."""
    polygon, face = shapely.STRtree(shapely.point_on_surface(faces)).query(polygons, "contains")
    found = np.full(len(faces), -1)
    found[face] = polygon
    return found
