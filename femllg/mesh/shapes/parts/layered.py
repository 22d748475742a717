"""A group of upright flat bodies, meshed as whole layers of prisms over one plan of triangles."""

import math
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from femllg.mesh.layers import mirrored_layers
from femllg.mesh.limits import require_room
from femllg.mesh.matching import lattice_ranks
from femllg.mesh.shapes import flat
from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE
from femllg.mesh.shapes.parts import sizes
from femllg.mesh.shapes.parts.chains import Boundaries
from femllg.mesh.shapes.parts.ends import PlanEnds
from femllg.mesh.shapes.parts.groups import Group
from femllg.mesh.shapes.parts.plan import Plan
from femllg.mesh.shapes.parts.sectors import sectors
from femllg.numerics.arrays import Floats, Ints

_ALIKE = 10  # in the plan's tolerances: how far the nodes of equal sectors may differ
_LEAN = 0.0137  # breaks the tie between nodes that are equally far from a centre


class Layered:
    """`job` is what Gmsh is asked for: the triangles of one of each set of equal sectors."""

    def __init__(self, group: Group, refinement: list[sizes.Size], cell_height: float | None) -> None:
        self._ends = PlanEnds(group.cell)
        self.plan = Plan(group.copies, self._ends)
        self.refined_cells = 0
        self._cell_height = cell_height
        if not self.plan.areas:
            return
        self.lines = Boundaries(self.plan, *sectors(self.plan), refinement)
        self._largest = float(self.lines.cell_sizes.max())
        self._refinement = self._ends.repeated(sizes.smallest(refinement))
        low, high = np.reshape(shapely.total_bounds(self.plan.areas), (2, 2))
        self._probes = np.empty((0, 2))
        if refinement:
            self._probes = sizes.background(self._refinement, low, high, self._largest).corners.mean(axis=1)
        self.refined_cells = CELLS_PER_CUBE * len(self._probes)
        self._rims = [np.unique(np.concatenate(loops)) for loops in self.lines.loops]
        self._images: dict[int, list[tuple[int, Ints]]] = {}  # of each original: sectors, with their nodes in its order
        alike: dict[Any, list[int]] = {}
        for number, rim in enumerate(self._rims):
            originals = alike.setdefault((len(rim), self.lines.cell_sizes[number]), [])
            for original in originals:
                if (nodes := self._as_image(original, number)) is not None:
                    self._images[original].append((number, nodes))
                    break
            else:
                originals.append(number)
                self._images[number] = [(number, rim)]

    def _as_image(self, original: int, number: int) -> Ints | None:
        """The nodes of a sector in the order of the original's, if it is equal to that."""
        lines = self.lines
        move = lines.sectors[number].pose.after(lines.sectors[original].pose.inverse())
        wanted = move(lines.nodes[self._rims[original]])
        own = lines.nodes[self._rims[number]]
        if np.abs(wanted.mean(axis=0) - own.mean(axis=0)).max() > _ALIKE * self.plan.close:
            return None
        distances, nearest = KDTree(own).query(wanted)
        if distances.max() > _ALIKE * self.plan.close or len(np.unique(nearest)) < len(own):
            return None
        for sector, onto in ((original, move), (number, move.inverse())) if len(self._probes) else ():
            outer, *holes = (lines.nodes[loop] for loop in lines.loops[sector])
            probes = self._probes[shapely.contains_xy(shapely.Polygon(outer, holes), self._probes)]
            if not np.allclose(self._refinement(probes), self._refinement(onto(probes)), rtol=0.01, atol=0):
                return None
        return self._rims[number][nearest]

    def job(self, unit: float) -> dict[str, Any]:
        """With lengths in `unit`."""
        lines = self.lines
        faces = [
            {
                "points": lines.nodes[self._rims[number]] / unit,
                "loops": [np.searchsorted(self._rims[number], loop) for loop in lines.loops[number]],
                "size": lines.cell_sizes[number] / unit,
            }
            for number in self._images
        ]
        rims = lines.nodes[np.concatenate([self._rims[number] for number in self._images])]
        margin = self.plan.close
        tree = sizes.background(lines.size, rims.min(axis=0) - margin, rims.max(axis=0) + margin, self._largest)
        return {"faces": faces, "corners": tree.corners / unit, "sizes": tree.sizes / unit}

    def mesh(self, arrays: dict[str, Any], unit: float) -> tuple[Floats, Ints, Ints]:
        """The nodes, the cells, and the copy of each cell."""
        points, triangles, sector = self._triangles(arrays, unit)
        order = self._ranks(points, triangles, sector)[triangles].argsort(axis=1)
        triangles = np.take_along_axis(triangles, order, axis=1)
        fillings = self.plan.fillings[np.array([own.area for own in self.lines.sectors])[sector]]
        heights, slabs = self._layers()
        require_room(3 * float((fillings >= 0).sum(axis=0)[slabs].sum()), "cell_size")
        cells = []
        owners = []
        for level, (slab, mirrored) in enumerate(zip(slabs, mirrored_layers(slabs), strict=True)):
            filled = fillings[:, slab] >= 0
            cells.append(flat.prism_cells(triangles[filled] + level * len(points), len(points), mirrored))
            owners.append(fillings[filled, slab].repeat(3))
        used, numbers = np.unique(np.vstack(cells), return_inverse=True)
        plane, node = np.divmod(used, len(points))
        return np.column_stack([points[node], heights[plane]]), numbers.reshape(-1, 4), np.concatenate(owners)

    def _triangles(self, arrays: dict[str, Any], unit: float) -> tuple[Floats, Ints, Ints]:
        """The nodes, the triangles, and the sector of each triangle."""
        points = [self.lines.nodes]
        count = len(self.lines.nodes)
        triangles = []
        owners = []
        for face, (original, images) in enumerate(self._images.items()):
            inner = self.lines.sectors[original].pose.inverse()(arrays[f"{face}.points"] * unit)
            cells = self._ends.ladder(self.lines.nodes[self._rims[original]], self.lines.cell_sizes[original])
            if cells is None:
                cells = arrays[f"{face}.cells"]
            else:  # Gmsh would put nodes between the ends
                inner = inner[:0]
            for number, rim in images:
                points.append(self.lines.sectors[number].pose(inner))
                triangles.append(np.append(rim, count + np.arange(len(inner)))[cells])
                owners.append(np.full(len(triangles[-1]), number))
                count += len(inner)
        return np.vstack(points), np.vstack(triangles), np.concatenate(owners)

    def _ranks(self, points: Floats, triangles: Ints, sector: Ints) -> Ints:
        """The order of the nodes that decides how prisms are cut: inner patches first, each from its centre outwards.

        It is the same in equal sectors, and neighbours agree on it, also across the ends of a periodic cell.
        """
        extent, distance = np.zeros((2, len(points)))
        order = np.argsort(sector, kind="stable")
        for own, cells in zip(
            self.lines.sectors, np.split(order, np.flatnonzero(np.diff(sector[order])) + 1), strict=True
        ):
            nodes = np.unique(triangles[cells])
            local = own.pose.inverse()(points[nodes])
            extent[nodes] = own.patch.extent
            distance[nodes] = np.linalg.norm(local, axis=1) + _LEAN * local[:, 1] + _LEAN**2 * local[:, 0]
        ranks = np.argsort(np.lexsort((distance, extent)))
        if self._ends.axes:
            used = np.unique(triangles)
            ranks[used] = lattice_ranks(points[used], ranks[used], self._ends.axes, np.full(2, self._ends.close))
        return ranks

    def _layers(self) -> tuple[Floats, Ints]:
        """The heights of the planes of nodes, and the slab of each layer between them."""
        levels = self.plan.levels
        heights = [levels[:1]]
        slabs = []
        for slab, size in enumerate(self.plan.cell_sizes(axis=0)):
            count = (
                flat.layer_count(levels[slab + 1] - levels[slab], self._cell_height or size) if size < math.inf else 1
            )
            require_room(3.0 * count, "cell_height")
            heights.append(np.linspace(levels[slab], levels[slab + 1], count + 1)[1:])
            slabs += [slab] * count
        return np.concatenate(heights), np.array(slabs)
