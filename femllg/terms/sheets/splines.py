"""The matrix that spreads M on the grid: P[g, i] = ∫ Ms φ_i B_g dA, with B_g the B-spline of a grid point."""

import math

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.terms.sheets.accuracy import Accuracy
from femllg.terms.sheets.plan import Grid
from femllg.terms.sheets.prisms import Sheets
from femllg.terms.sheets.quadrature import TRIANGLE_RULE


def spreading(sheets: Sheets, grid: Grid, accuracy: Accuracy) -> sparse.csr_array:
    """Pᵀ (sites, grid points). The grid points run by sheet, then along x, then along y."""
    order = accuracy.order
    low, high = (grid.coordinates(corner, order).astype(np.int64) for corner in sheets.boxes())
    sizes = high - low + order
    starts = np.append(0, np.cumsum(sizes.prod(axis=1)))
    windows = np.column_stack([starts[:-1], low, sizes])
    weights = np.zeros(starts[-1])
    places = grid.coordinates(sheets.points, order)
    _integrate(places, sheets.triangles, sheets.Ms * sheets.areas, order, accuracy.panel, windows, weights)
    corners = (sheets.sheet * grid.shape[0] + low[:, 0]) * grid.shape[1] + low[:, 1]
    columns = np.empty(len(weights), np.int32)
    _trim(windows, corners, grid.shape[1], accuracy.faint, weights, columns, starts)
    shape = len(sizes), len(sheets.heights) * math.prod(grid.shape)
    filled = slice(starts[-1])
    return sparse.csr_array((weights[filled].astype("f4"), columns[filled], starts.astype(np.int32)), shape)


@inlined
def _splines(place: float, out: Floats) -> int:
    """The values of the splines that reach a place, by de Boor's recursion. Returns the index of the first."""
    first = int(place)
    u = place - first
    out[0] = 1.0
    for degree in range(1, len(out)):
        carried = 0.0
        for k in range(degree):
            share = out[k] / degree
            out[k] = carried + (k + 1 - u) * share
            carried = (u + degree - k - 1) * share
        out[degree] = carried
    return first


@serial
def _integrate(
    places: Floats, triangles: Ints, totals: Floats, order: int, panel: float, windows: Ints, weights: Floats
) -> None:
    """A site's window is a row of its start in `weights`, its first grid point along x and y, and its two sizes."""
    along_x = np.empty(order)
    along_y = np.empty(order)
    for t in range(len(triangles)):
        a = triangles[t, 0]
        bx = places[triangles[t, 1], 0] - places[a, 0]
        by = places[triangles[t, 1], 1] - places[a, 1]
        cx = places[triangles[t, 2], 0] - places[a, 0]
        cy = places[triangles[t, 2], 1] - places[a, 1]
        cuts = int(math.sqrt(max(bx**2 + by**2, cx**2 + cy**2, (bx - cx) ** 2 + (by - cy) ** 2)) / panel) + 1
        # The triangle is cut into cuts² like it. Those past the diagonal of the square fold back, upside down.
        for piece in range(cuts * cuts):
            i, j = divmod(piece, cuts)
            for point in range(len(TRIANGLE_RULE)):
                u = (i + TRIANGLE_RULE[point, 0]) / cuts
                v = (j + TRIANGLE_RULE[point, 1]) / cuts
                if i + j >= cuts:
                    u = 1 - u
                    v = 1 - v
                x = _splines(places[a, 0] + u * bx + v * cx, along_x)
                y = _splines(places[a, 1] + u * by + v * cy, along_y)
                for corner, hat in enumerate((1 - u - v, u, v)):
                    site = triangles[t, corner]
                    weight = totals[t] * TRIANGLE_RULE[point, 2] * hat / cuts**2
                    at = windows[site, 0] + (x - windows[site, 1]) * windows[site, 4] + y - windows[site, 2]
                    for p in range(order):
                        for q in range(order):
                            weights[np.uint64(at + q)] += weight * along_x[p] * along_y[q]
                        at += windows[site, 4]


@serial
def _trim(windows: Ints, corners: Ints, pitch: int, faint: float, weights: Floats, columns: Ints, starts: Ints) -> None:
    """Turn the windows into compressed rows in place, without their faint weights but with the same sums."""
    filled = 0
    for site in range(len(windows)):
        start = windows[site, 0]
        count = windows[site, 3] * windows[site, 4]
        whole = largest = kept = 0.0
        for k in range(start, start + count):
            whole += weights[k]
            largest = max(largest, weights[k])
        for p in range(windows[site, 3]):
            for q in range(windows[site, 4]):
                weight = weights[start + p * windows[site, 4] + q]
                if weight > faint * largest:
                    weights[filled] = weight
                    columns[filled] = corners[site] + p * pitch + q
                    kept += weight
                    filled += 1
        for k in range(starts[site], filled):
            weights[k] *= whole / kept
        starts[site + 1] = filled
