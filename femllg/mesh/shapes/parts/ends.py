"""The lines of a plan that lie on the ends of a periodic cell. Opposite ends get the same nodes."""

from itertools import product

import numpy as np

from femllg.mesh.shapes.parts import sizes
from femllg.mesh.shapes.parts.cell import Cell
from femllg.numerics.arrays import Bools, Floats, Ints

_WELDED = 2  # in the plan's tolerances: how far apart welding may have moved two copies of a vertex
_ON = 1e-3  # of that distance: within an end. It is less than the next vertex of a curve that only touches the end
_STRAIGHT = 500  # times that distance, a tenth of a cell: a side so long is no piece of a tight curve


class PlanEnds:
    """`axes` are those of x and y along which the plan may meet its copies. An open plan has none."""

    def __init__(self, cell: Cell | None) -> None:
        self.axes = [] if cell is None else np.flatnonzero(cell.filled[:2]).tolist()
        self.planes = np.zeros((2, 2)) if cell is None else np.array([cell.low, cell.high])[:, :2]
        self.close = 0.0 if cell is None else _WELDED * cell.close
        self.steps = np.diag(self.planes[1] - self.planes[0])

    def short_axes(self, cell_size: float) -> list[int]:
        """The axes along which one edge reaches from end to end."""
        return [axis for axis in self.axes if self.steps[axis, axis] < cell_size + self.close]

    def on(self, points: Floats, axis: int, end: int) -> Bools:
        return np.abs(points[:, axis] - self.planes[end, axis]) < _ON * self.close

    def count(self, points: Floats) -> Ints:
        """The number of ends in which each point lies."""
        on = [self.on(points, axis, end) for axis in self.axes for end in (0, 1)]
        return np.reshape(on, (len(on), len(points))).astype(int).sum(axis=0)

    def flush(self, vertices: Floats) -> Floats:
        """The vertices of outlines, with the straight sides that all but lie in an end moved into it."""
        vertices = vertices.copy()
        is_long = np.linalg.norm(np.diff(vertices, axis=0), axis=1) > _STRAIGHT * self.close
        for axis, end in product(self.axes, (0, 1)):
            near = np.abs(vertices[:, axis] - self.planes[end, axis]) < self.close / _WELDED
            sides = np.flatnonzero(near[:-1] & near[1:] & is_long)
            vertices[np.append(sides, sides + 1), axis] = self.planes[end, axis]
        return vertices

    def holds(self, points: Floats) -> bool:
        """Whether a line lies within one of the ends."""
        return any(self.on(points, axis, end).all() for axis in self.axes for end in (0, 1))

    def is_crossed_by(self, points: Floats) -> bool:
        """Whether a line runs from one end to the other, and so goes on in the next cell."""
        return any(self.on(points, axis, 0).any() and self.on(points, axis, 1).any() for axis in self.axes)

    def repeated(self, size: sizes.Size) -> sizes.Size:
        """The size, graded across the ends."""
        if not self.axes:
            return size
        shifts = np.array(list(product((-1, 0, 1), repeat=len(self.axes)))) @ self.steps[self.axes]
        return lambda points: np.minimum.reduce([size(points + shift) for shift in shifts])

    def with_equal_breaks(self, vertices: Floats, rings: list[Ints], breaks: Bools) -> tuple[Floats, list[Ints], Bools]:
        """Wherever a chain stops on one end, a chain on the opposite end is made to stop too."""
        vertices = vertices.copy()
        breaks = breaks.copy()
        for axis in self.axes:
            stops = []
            for end in (0, 1):
                on = self.on(vertices, axis, end)
                vertices[on, axis] = self.planes[end, axis]
                for ring in rings:
                    along = on[ring] & np.roll(on[ring], 1)
                    breaks[ring[along != np.roll(along, -1)]] = True
                stops.append(vertices[on & breaks, 1 - axis])
            for end, place in [*product([0], stops[1]), *product([1], stops[0])]:
                on = self.on(vertices, axis, end)
                there = np.flatnonzero(on & (np.abs(vertices[:, 1 - axis] - place) < self.close))
                if len(there):
                    breaks[there[breaks[there].argmax()]] = True
                    continue
                beyond = vertices[:, 1 - axis] - place
                rings = [_with_vertex(ring, beyond, on) for ring in rings]
                vertices = np.vstack([vertices, np.insert([place], axis, self.planes[end, axis])])
                breaks = np.append(breaks, True)
        return vertices, rings, breaks

    def ladder(self, rim: Floats, cell_size: float) -> Ints | None:
        """The triangles within a rim whose nodes face each other across a cell one edge long. None for any other."""
        for axis in self.short_axes(cell_size):
            order = np.argsort(rim[:, 1 - axis], kind="stable")
            low, high = (order[self.on(rim[order], axis, end)] for end in (0, 1))
            if (
                2 * len(low) == 2 * len(high) == len(rim)
                and (np.abs(rim[high] - rim[low])[:, 1 - axis] < self.close).all()
            ):
                quads = np.column_stack([low[:-1], high[:-1], high[1:], low[1:]])
                quads[1::2] = np.roll(quads[1::2], 1, axis=1)  # the diagonals alternate, as those of a box do
                return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        return None

    def twins(self, lines: list[Floats]) -> list[tuple[int, int, Floats, int]]:
        """Each line on a low end with its copy, the step to that, and 1 if they run the same way or −1 if not."""
        found = []
        for axis in self.axes:
            low, high = ([k for k, line in enumerate(lines) if self.on(line, axis, end).all()] for end in (0, 1))
            for one, other, way in product(low, high, (1, -1)):
                apart = lines[one][[0, -1], 1 - axis] - lines[other][[0, -1], 1 - axis][::way]
                if np.abs(apart).max() < self.close:
                    found.append((one, other, self.steps[axis], way))
        return found


def _with_vertex(ring: Ints, beyond: Floats, on: Bools) -> Ints:
    """The ring with a new last vertex in the side that lies `on` an end and has its corners on either side of it."""
    before = np.roll(ring, 1)
    return np.insert(ring, np.flatnonzero(on[ring] & on[before] & (beyond[ring] * beyond[before] < 0)), len(on))
