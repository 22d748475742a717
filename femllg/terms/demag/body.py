"""The magnet as the stray field sees it: checked, and in units of its own."""

from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import serial
from femllg.terms.demag.accuracy import STRONG_CONTRAST
from femllg.terms.demag.charges import Charges, cross, difference, dot, find_charges, moments, spheres
from femllg.terms.demag.plan import Sites
from femllg.terms.lattice.copies import Copies


class Body(NamedTuple):
    points: Floats  # (position − centre)/length_unit
    cells: Ints  # positively oriented
    volumes: Floats
    Ms: Floats  # at most one
    centre: Floats  # m
    length_unit: float  # m
    Ms_unit: float  # A/m
    copies: Copies | None = None  # in a periodic mesh, the node of the lattice that each node is

    def renumbered(self, order: Ints) -> "Body":
        """With its nodes in the given order."""
        return self._replace(points=self.points[order], cells=np.argsort(order).astype(np.int32)[self.cells])

    def charges(self) -> Charges:
        return find_charges(self.cells, self.Ms, len(self.points), self.copies)

    def sites(self, charges: Charges) -> Sites:
        count = len(self.points)
        radii, lumped, areas = np.zeros((3, count))
        by_cell = spheres(self.points, self.cells)[:, 3].copy()
        faces = charges.take(len(self.cells) + np.flatnonzero(charges.contrast[len(self.cells) :] > STRONG_CONTRAST))
        thirds = np.linalg.norm(moments(self.points, faces, np.float64), axis=2)
        for corner in range(4):
            radii += np.bincount(self.cells[:, corner], by_cell, count)
            lumped += np.bincount(self.cells[:, corner], self.Ms * self.volumes / 4, count)
            areas += np.bincount(faces.nodes[:, corner], thirds[:, corner] * faces.contrast**2, count)
        return Sites(self.points, radii / np.bincount(self.cells.ravel()), lumped, areas)


@serial
def _signed_volumes(points: Floats, cells: Ints, out: Floats) -> None:
    for cell in range(len(cells)):
        i = cells[cell, 0]
        j = cells[cell, 1]
        k = cells[cell, 2]
        n = cells[cell, 3]
        out[cell] = dot(cross(difference(points, j, i), difference(points, k, i)), difference(points, n, i)) / 6


def checked_body(positions: Floats, cells: Ints, Ms: Floats) -> Body:
    """The kernels check no bounds, so everything that they trust is checked here."""
    positions = np.asarray(positions, np.float64)
    cells = np.asarray(cells)
    Ms = np.asarray(Ms, np.float64)
    if positions.ndim != 2 or positions.shape[1] != 3 or not np.isfinite(positions).all():
        raise InputError("positions: the stray field needs finite coordinates of shape (nodes, 3)")
    if cells.ndim != 2 or cells.shape[1] != 4 or not len(cells) or cells.min() < 0 or cells.max() >= len(positions):
        raise InputError(f"cells: the stray field needs (cells, 4) indices of the {len(positions)} nodes")
    if Ms.shape not in ((), (len(cells),)) or not (np.isfinite(Ms) & (Ms > 0)).all():
        raise InputError("Ms: the stray field needs one positive value a cell; drop the cells that are not magnetic")
    cells = np.array(cells, np.int32, order="C")
    if not np.bincount(cells.ravel(), minlength=len(positions)).all():
        raise InputError("positions: some nodes belong to no cell; remove them, as femllg.Mesh does")
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    points = np.ascontiguousarray(positions - centre)
    volumes = np.empty(len(cells))
    _signed_volumes(points, cells, volumes)
    if not volumes.all():
        raise InputError(f"cells: cell {np.argmin(np.abs(volumes))} has no volume; remove it, as femllg.Mesh does")
    cells[volumes < 0] = cells[volumes < 0][:, [1, 0, 2, 3]]
    unit = float(np.cbrt(np.abs(volumes).mean()))
    relative = np.broadcast_to(Ms, len(cells)) / Ms.max()
    return Body(points / unit, cells, np.abs(volumes) / unit**3, relative, centre, unit, float(Ms.max()))
