"""A group that is not layered, meshed by Gmsh as solids: one sector of it, if it has mirror planes."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE
from femllg.mesh.shapes.mirrors import unfolded
from femllg.mesh.shapes.parts import rings, sizes
from femllg.mesh.shapes.parts.bodies import CLOSE, SEGMENTS, Copy, labels
from femllg.mesh.shapes.parts.groups import Group
from femllg.numerics.arrays import Floats, Ints

_FINEST = 0.5  # as FINEST is for outlines; in a solid, halving the edges costs eight times the cells


class Free:
    """`images` holds, for the normal of each mirror plane through `centre`, the image of each copy."""

    def __init__(self, group: Group, refinement: list[sizes.Size]) -> None:
        self.copies = group.copies
        self._cell = group.cell
        low, high = group.bounds()
        self.centre = (low + high) / 2
        largest = group.cell_size
        self._size = sizes.smallest(refinement)
        self._tree = sizes.Background(np.empty((0, 8, 3)), np.empty((0, 8)))
        if refinement:
            self._tree = sizes.background(self._size, low - CLOSE * largest, high + CLOSE * largest, largest)
        self.refined_cells = CELLS_PER_CUBE * len(self._tree.sizes)
        self._reach = float((high - low).max())
        self.images = {axis: found for axis in range(3) if (found := self._images(axis)) is not None}

    def _images(self, axis: int) -> Ints | None:
        signs = 1 - 2 * np.eye(3)[axis]
        probes = self._tree.corners.mean(axis=1)
        if not np.allclose(self._size(probes), self._size((probes - self.centre) * signs + self.centre), 0.01, 0):
            return None
        middles = np.array([copy.pose(copy.body.centre) for copy in self.copies]) - self.centre
        found = []
        for copy, middle in zip(self.copies, middles * signs, strict=True):
            for index in np.flatnonzero(np.abs(middles - middle).max(axis=1) < 1e-7 * copy.cell_size):
                other = self.copies[index]
                if (other.mode, other.cell_size, other.body.key) == (copy.mode, copy.cell_size, copy.body.key) and (
                    copy.body.is_unchanged_by(other.pose.turn.T @ (signs[:, None] * copy.pose.turn))
                ):
                    found.append(index)
                    break
            else:
                return None
        return np.array(found) if sorted(found) == list(range(len(found))) else None

    def _lumps(self) -> Ints:
        """A number for each copy. Those that are added one after another to the same region share it, and are fused."""
        same = labels(self.copies)
        apart = [copy.mode != "add" or a != b for copy, a, b in zip(self.copies[1:], same, same[1:], strict=False)]
        lumps = np.cumsum([0, *apart])
        # A mirror must take each lump to one lump.
        whole = all(len(set(zip(lumps, lumps[image], strict=True))) == lumps[-1] + 1 for image in self.images.values())
        return lumps if whole else np.arange(len(lumps))

    def job(self, unit: float, otherwise: bool) -> dict[str, Any]:
        """With lengths in `unit`, about the centre. `otherwise` builds the same solids in another way."""
        bodies = [
            {
                "kind": copy.body.kind,
                "lengths": _lengths(copy, unit) | ({"askew": otherwise} if copy.body.kind == "ellipsoid" else {}),
                "turn": Rotation.from_matrix(copy.pose.turn).as_rotvec(),
                "shift": (copy.pose.shift - self.centre) / unit,
            }
            for copy in self.copies
        ]
        finest = min(min(_FINEST * copy.cell_size, copy.body.girth / SEGMENTS) for copy in self.copies)
        return {
            "bodies": bodies,
            "copies": [[copy.mode, copy.part] for copy in self.copies],
            "lumps": np.arange(len(bodies)) if otherwise else self._lumps(),
            "cell_sizes": [copy.cell_size / unit for copy in self.copies],
            "finest": self._tree.sizes.min(initial=finest) / unit,
            "images": {str(axis): images for axis, images in self.images.items()},
            "ends": self._ends(unit),
            "reach": self._reach / unit,
            "corners": (self._tree.corners - self.centre) / unit,
            "sizes": self._tree.sizes / unit,
        }

    def _ends(self, unit: float) -> list[tuple[int, float, float]]:
        """The axis and the two planes of each pair of ends that no mirror plane makes alike."""
        cell = self._cell
        if cell is None:
            return []
        low, high = (np.array([cell.low, cell.high]) - self.centre) / unit
        return [(axis, low[axis], high[axis]) for axis in range(3) if cell.filled[axis] and axis not in self.images]

    def mesh(self, arrays: dict[str, Any], unit: float) -> tuple[Floats, Ints, Ints]:
        """The nodes, the cells, and the copy of each cell."""
        points, cells, _ = unfolded(arrays["points"], arrays["cells"], axes=list(self.images))
        owners = arrays["owners"][:, arrays["pieces"]].ravel()
        return points * unit + self.centre, cells[owners >= 0], owners[owners >= 0]


def _lengths(copy: Copy, unit: float) -> dict[str, Any]:
    lengths = {name: np.divide(value, unit) for name, value in copy.body.lengths.items()}
    size = min(copy.cell_size, copy.body.edge_size)
    if copy.body.kind == "prism":
        lengths["loops"] = [
            [run / unit for run in rings.runs(ring, size)] for ring in rings.rings_of(copy.body.outline)
        ]
    if copy.body.kind == "revolution":
        lengths["profile"] = [run / unit for run in rings.runs(copy.body.lengths["profile"], size)]
    return lengths
