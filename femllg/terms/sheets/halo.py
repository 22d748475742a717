"""The sheets of one cell of a lattice, joined to their copies as far as the near part reaches."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.terms.lattice.copies import Copies, distinct, half_halo
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.tiles import OUTSIDE, PLAIN

_COPY = 0  # the label of a group, within which pairs are left out


class Halo(NamedTuple):
    """The sheets' unknowns are first the cell's own, and then the `copies` of those."""

    sheets: Sheets
    labels: Ints  # of the sites, as `tiles` takes them: the cell's own are plain
    copies: Copies


def with_halo(cell: Sheets, placed: Copies, period: Floats, reach: float) -> Halo:
    """`placed` says which unknown of the lattice each of the open cell's is. All sites but the outermost have all their
    triangles."""
    count = int(placed.origin.max()) + 1
    keys, own = np.unique(cell.sheet * count + placed.origin[cell.unknown], return_inverse=True)
    shifts = placed.shifts[cell.unknown]
    step = (shifts * period)[:, :2]
    points = np.empty((len(keys), 2))
    points[own] = cell.points - step
    low, high = points.copy(), points.copy()
    for corner, of_cell, extreme in zip((low, high), cell.boxes(), (np.minimum, np.maximum), strict=True):
        extreme.at(corner, own, of_cell - step)
    copied = half_halo(low - reach / 2, high + reach / 2, period)
    wanted = Copies(np.append(np.arange(len(keys)), copied.origin), np.pad(copied.shifts, ((len(keys), 0), (0, 0))))

    corners = cell.triangles.ravel()
    at_sites = sparse.csr_array((np.ones(len(corners), bool), (own[corners], np.arange(len(corners)))))
    site, corner = at_sites[wanted.origin].tocoo().coords
    triangles = distinct(corner // 3, wanted.shifts[site] - shifts[corners[corner]])[0]
    nodes = cell.triangles[triangles.origin]
    moved = (shifts[nodes] + triangles.shifts[:, None]).reshape(-1, 3)
    sites, index = distinct(np.append(wanted.origin, own[nodes]), np.concatenate([wanted.shifts, moved]))
    labels = np.full(len(sites.origin), OUTSIDE)
    labels[index[: len(wanted.origin)]] = np.where(wanted.shifts.any(axis=1), _COPY, PLAIN)

    sheet, unknown = np.divmod(keys[sites.origin], count)
    away = sites.shifts.any(axis=1)
    copies = Copies(np.zeros(0, int), np.zeros((0, 3), int))
    if away.any():
        copies, number = distinct(unknown[away], sites.shifts[away])
        unknown[away] = count + number
    order = np.argsort(sheet, kind="stable")
    places = points[sites.origin] + (sites.shifts * period)[:, :2]
    joined = np.argsort(order)[index[len(wanted.origin) :]].reshape(-1, 3)
    arrays = places[order], unknown[order], sheet[order], joined, cell.Ms[triangles.origin]
    return Halo(Sheets(*arrays, cell.heights, cell.origin), labels[order], copies)
