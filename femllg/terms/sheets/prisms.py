"""Tied layers as right prisms, gathered into sheets: the prisms of a sheet share their bottom and their top."""

from typing import NamedTuple

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints
from femllg.terms.lattice.copies import Copies, distinct

_LEVEL = 1e-4  # of a cell's height: a face that is flat to this counts as horizontal, as those of rounded files must
_CONGRUENT = 1e-8  # of a triangle's size: parts of the mesh that agree so well share their integrals
SAME_MS = 1e-9  # values of Ms that differ by less than this fraction differ by rounding


class Sheets(NamedTuple):
    """A site is an unknown within one sheet. An unknown has several where the thickness or Ms changes along z."""

    points: Floats  # (sites, 2)
    unknown: Ints  # of each site
    sheet: Ints  # of each site, ascending
    triangles: Ints  # (triangles, 3) sites, anticlockwise
    Ms: Floats  # of each triangle, as a share of the largest in the mesh
    heights: Floats  # (sheets, 2): the bottom and the top
    origin: Floats  # of the points and heights, in the mesh's coordinates: the middle of the body's underside

    @property
    def areas(self) -> Floats:
        return _signed_areas(self.points, self.triangles)

    @property
    def volumes(self) -> Floats:
        return self.areas * self.thickness[self.triangles[:, 0]]

    @property
    def thickness(self) -> Floats:
        """At each site."""
        return np.diff(self.heights)[self.sheet, 0]

    def lump(self, values: Floats | float) -> Floats:
        """∫ f φ_i dA for each site, of a scalar f given by triangle."""
        return np.asarray(np.bincount(self.triangles.ravel(), np.repeat(self.areas * values / 3, 3)), float)

    def boxes(self) -> tuple[Floats, Floats]:
        """The lower and upper corners (sites, 2) of the box around each site's triangles."""
        corners = self.points[self.triangles.T]
        low = self.points.copy()
        high = self.points.copy()
        for axis in range(2):
            np.minimum.at(low[:, axis], self.triangles.T.ravel(), np.tile(corners[..., axis].min(axis=0), 3))
            np.maximum.at(high[:, axis], self.triangles.T.ravel(), np.tile(corners[..., axis].max(axis=0), 3))
        return low, high

    def quantum(self) -> float:
        """A length by which no corner's place matters. A needle magnifies such a shift by the cube of its aspect."""
        x, y = (coordinate[self.triangles.T] for coordinate in self.points.T)
        longest = np.sqrt(((x - np.roll(x, 1, axis=0)) ** 2 + (y - np.roll(y, 1, axis=0)) ** 2).max(axis=0))
        least = float((longest * (2 * self.areas / longest**2) ** 4).min())
        return max(_CONGRUENT * least, 2.0**-50 * float(np.abs(self.points).max()))

    def in_units_of(self, length: float) -> "Sheets":
        return self._replace(points=self.points / length, heights=self.heights / length, origin=self.origin / length)

    def around(self, sites: Ints) -> tuple["Sheets", Ints]:
        """The triangles at some sites, about their own middle; and the index here of each site there."""
        if len(sites) == len(self.points):
            return self, sites
        chosen = np.isin(self.triangles, sites).any(axis=1)
        kept, triangles = np.unique(self.triangles[chosen], return_inverse=True)
        present, sheet = np.unique(self.sheet[kept], return_inverse=True)
        points = self.points[kept]
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        origin = self.origin + np.append(middle, 0)
        arrays = self.unknown[kept], sheet, triangles.reshape(-1, 3), self.Ms[chosen], self.heights[present]
        return Sheets(points - middle, *arrays, origin), kept

    def reordered(self, order: Ints) -> "Sheets":
        """With the sites in another order, which must keep those of each sheet in their range."""
        triangles = np.argsort(order)[self.triangles]
        return self._replace(points=self.points[order], unknown=self.unknown[order], triangles=triangles)


def placed_unknowns(space: Space) -> tuple[Copies, Ints]:
    """The unknowns of a periodic film, once for each place that they have in the cell; and that of each node."""
    assert space.ties is not None
    return distinct(space.unknowns.index, space.ties.shifts.astype(np.int64))


def sheets_of(space: Space) -> Sheets | None:
    """The sheets of a tied film, in metres. None unless its cells fill right prisms with horizontal faces.

    Those of a periodic film are one open cell, on its `placed_unknowns`.
    """
    cells, places = space.cells, space.positions
    if space.mesh.periodic:
        placed, of_nodes = placed_unknowns(space)
        cells, places = of_nodes[space.mesh.cells], places[placed.origin] + placed.shifts * space.period
    corners = np.sort(cells, axis=1)
    repeated = corners[:, 1:] == corners[:, :-1]
    if (repeated.sum(axis=1) != 1).any():
        return None
    triangles = np.column_stack([corners[:, 0], corners[:, 1:][~repeated].reshape(-1, 2)])
    z = space.mesh.positions[:, 2][space.mesh.cells.T]
    # The cells over one triangle lie on top of one another.
    order = np.lexsort((z.sum(axis=0), *triangles.T))
    triangles = triangles[order]
    bottom = z.min(axis=0)[order]
    top = z.max(axis=0)[order]
    Ms = space.Ms[order] / space.Ms.max()
    slack = _LEVEL * float((top - bottom).min())

    # A prism ends where the next cell lies wholly above the last. Three cells fill it, unless inner faces slope.
    same_triangle = (triangles[1:] == triangles[:-1]).all(axis=1)
    first = np.flatnonzero(np.append(True, ~same_triangle | (bottom[1:] > top[:-1] - slack)))
    counts = np.diff(first, append=len(order))
    if ((counts > 3) & (np.minimum.reduceat(Ms, first) < (1 - SAME_MS) * np.maximum.reduceat(Ms, first))).any():
        return None
    Ms = np.add.reduceat(Ms, first) / counts
    volumes = np.add.reduceat(space.mesh.volumes[order], first)
    faces = np.column_stack([np.minimum.reduceat(bottom, first), np.maximum.reduceat(top, first)])
    levels, level = _levels(faces, slack)

    # Prisms of one Ms that stand on one another are one.
    joined = same_triangle[first[1:] - 1] & (level[1:, 0] == level[:-1, 1]) & (np.abs(np.diff(Ms)) < SAME_MS * Ms[1:])
    lowest = np.flatnonzero(np.append(True, ~joined))
    level = np.column_stack([level[lowest, 0], np.maximum.reduceat(level[:, 1], lowest)])
    triangles = triangles[first[lowest]]

    places = places[:, :2]
    origin = np.append((places.min(axis=0) + places.max(axis=0)) / 2, levels[0])
    places = places - origin[:2]
    areas = _signed_areas(places, triangles)
    filled = np.add.reduceat(volumes, lowest) / (np.abs(areas) * np.diff(levels[level])[:, 0])
    if not (np.abs(filled - 1) < 3 * _LEVEL).all():
        return None
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    ranges, sheet = np.unique(level[:, 0] * len(levels) + level[:, 1], return_inverse=True)
    sites, triangles = np.unique(sheet[:, None] * len(places) + triangles, return_inverse=True)
    sheet, unknown = np.divmod(sites, len(places))
    heights = levels[np.column_stack(np.divmod(ranges, len(levels)))] - levels[0]
    return Sheets(places[unknown], unknown, sheet, triangles.reshape(-1, 3), Ms[lowest], heights, origin)


def _levels(z: Floats, slack: float) -> tuple[Floats, Ints]:
    """The distinct heights among z, and the index of each value among them."""
    values = np.unique(z)
    levels = values[np.append(True, np.diff(values) > slack)]
    return levels, np.searchsorted(levels, z, side="right") - 1


def _signed_areas(points: Floats, triangles: Ints) -> Floats:
    x, y = (coordinate[triangles.T] for coordinate in points.T)
    return ((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) / 2
