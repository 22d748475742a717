"""The field of magnetic charge and electric current that are uniform within tetrahedra, at any points.

    H(x) = (1/4π) ∫ (ρ r + j × r)/|r|³ dV,    r = x − y

The cells and the points are each sorted into a tree, and pairs of branches are visited from the roots down. A branch
that is far from its partner is replaced by the 4³ Chebyshev points of its box, so the work grows in step with the
number of cells and points. A cell close to a point acts in closed form, which holds inside it and on its faces too.
"""

import math
from typing import NamedTuple

import numpy as np

from femllg.mesh.topology import FACES
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.compiled import inlined, serial
from femllg.numerics.linalg.lanes import Vector, fill8, if_less, load8, root, store, total
from femllg.terms.demag.charges import Triple, cross, difference, spheres
from femllg.terms.demag.potentials import SCRATCH, SHAPE, describe, potentials
from femllg.terms.demag.tree import Tree, build_tree

# These two keep the error below 1e-3 of the largest field, which the tests check against a bar's closed form.
_CLOSE = 2.0  # radii of a cell within which its closed form is used
_DISTANT = 3.5  # half-diagonals of a box beyond which its Chebyshev points are used

_ORDER = 4
_GRID = _ORDER**3
_MOST_CELLS = 32  # in a branch without a grid: they have twice as many quadrature points as a grid
_MOST_POINTS = 2 * _GRID  # likewise
_CHEBYSHEV = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.vander(_CHEBYSHEV)).T)  # a polynomial a row, highest power first
_GRID_INDEX = np.ascontiguousarray(np.indices((_ORDER,) * 3).reshape(3, -1).T)
QUADRATURE = (5 - math.sqrt(5)) / 20 + np.eye(4) / math.sqrt(5)  # barycentric, with equal weights: exact to degree 2


class _Cells(NamedTuple):
    """In the order of their tree. A density or an amount is (ρ, jx, jy, jz)/4π."""

    points: Floats
    nodes: Ints  # positively oriented
    bounds: Floats  # centroid and radius
    volumes: Floats
    densities: Floats
    rows: Ints  # for each branch its row in `grids`, or −1
    grids: Floats  # (rows, _GRID, 4): the amounts at the Chebyshev points


class _Targets(NamedTuple):
    points: Floats
    H: Floats
    rows: Ints
    grids: Floats  # (rows, _GRID, 3): the field of distant cells at the Chebyshev points


class _Scratch(NamedTuple):
    batch: Floats  # (6, _MOST_POINTS): x, y and z of the points at hand, and the field there
    basis: Floats
    face: Ints
    shapes: Floats
    layers: Floats
    pairs: Ints  # of branches, that wait for their turn


def field_of_cells(
    positions: Floats, cells: Ints, points: Floats, j: Floats | float = 0.0, charge: Floats | float = 0.0
) -> Floats:
    """H (k, 3) in A/m at `points` (k, 3), of `j` (cells, 3) in A/m² and `charge` (cells,) in A/m². Lengths are in m."""
    positions = np.array(positions, float, order="C")
    densities = np.empty((len(cells), 4))
    densities[:, 0] = charge
    densities[:, 1:] = j
    live = densities.any(axis=1)
    if not live.any():
        return np.zeros(points.shape)
    nodes = np.array(cells[live], np.int32)
    volumes = np.linalg.det(positions[nodes[:, 1:]] - positions[nodes[:, :1]]) / 6
    nodes[volumes < 0] = nodes[volumes < 0][:, [1, 0, 2, 3]]
    bounds = spheres(positions, nodes)
    cell_tree, order = build_tree(bounds, np.zeros(len(bounds), np.int32))
    amounts = densities[live][order] / (4 * math.pi)
    grids = _grids(cell_tree, _MOST_CELLS, 4)
    sources = _Cells(positions, nodes[order], bounds[order], np.abs(volumes[order]), amounts, *grids)

    margin = np.full(len(points), 1e-3 * bounds[:, 3].min())  # gives a box of points in one plane a thickness
    point_tree, order = build_tree(np.column_stack([points, margin]), np.zeros(len(points), np.int32))
    targets = _Targets(np.array(points[order], float), np.zeros(points.shape), *_grids(point_tree, _MOST_POINTS, 3))
    work = _Scratch(
        batch=np.zeros((6, _MOST_POINTS)),
        basis=np.zeros((3, _ORDER)),
        face=np.zeros((1, 4), np.int32),
        shapes=np.zeros((4, *SHAPE)),
        layers=np.zeros(SCRATCH),
        pairs=np.zeros((len(cell_tree.skip) + len(point_tree.skip), 2), np.int64),
    )
    _gather_amounts(sources, cell_tree, work.basis)
    _visit_pairs(sources, cell_tree, targets, point_tree, work)
    _hand_down(targets, point_tree, work.basis)
    return targets.H[np.argsort(order)]


def _grids(tree: Tree, most: int, width: int) -> tuple[Ints, Floats]:
    large = tree.last - tree.first > most
    return np.where(large, np.cumsum(large) - 1, -1), np.zeros((large.sum(), _GRID, width))


@inlined
def _grid_point(box: Floats, branch: int, k: int) -> Triple:
    u = (1 + _CHEBYSHEV[_GRID_INDEX[k, 0]]) / 2
    v = (1 + _CHEBYSHEV[_GRID_INDEX[k, 1]]) / 2
    w = (1 + _CHEBYSHEV[_GRID_INDEX[k, 2]]) / 2
    return (
        box[branch, 0] + u * (box[branch, 3] - box[branch, 0]),
        box[branch, 1] + v * (box[branch, 4] - box[branch, 1]),
        box[branch, 2] + w * (box[branch, 5] - box[branch, 2]),
    )


@inlined
def _quadrature_point(points: Floats, nodes: Ints, cell: int, k: int) -> Triple:
    x = y = z = 0.0
    for corner in range(4):
        x += QUADRATURE[k, corner] * points[nodes[cell, corner], 0]
        y += QUADRATURE[k, corner] * points[nodes[cell, corner], 1]
        z += QUADRATURE[k, corner] * points[nodes[cell, corner], 2]
    return x, y, z


@inlined
def _set_basis(box: Floats, branch: int, place: Triple, basis: Floats) -> None:
    """The Lagrange polynomials of a branch's grid at a place, along each axis."""
    for axis in range(3):
        s = (2 * place[axis] - box[branch, axis] - box[branch, 3 + axis]) / (box[branch, 3 + axis] - box[branch, axis])
        for k in range(_ORDER):
            value = 0.0
            for power in range(_ORDER):
                value = value * s + _LAGRANGE[k, power]
            basis[axis, k] = value


@inlined
def _weight(basis: Floats, k: int) -> float:
    return basis[0, _GRID_INDEX[k, 0]] * basis[1, _GRID_INDEX[k, 1]] * basis[2, _GRID_INDEX[k, 2]]


@inlined
def _amount(values: Floats, row: int, factor: float) -> tuple[float, float, float, float]:
    return factor * values[row, 0], factor * values[row, 1], factor * values[row, 2], factor * values[row, 3]


@inlined
def _spread(amount: tuple[float, ...], basis: Floats, grid: Floats) -> None:
    for k in range(_GRID):
        weight = _weight(basis, k)
        for part in range(4):
            grid[k, part] += weight * amount[part]


@serial
def _gather_amounts(cells: _Cells, tree: Tree, basis: Floats) -> None:
    """Fill each grid from the two halves of its branch."""
    points, nodes, _, volumes, densities, rows, grids = cells
    for branch in range(len(rows) - 1, -1, -1):
        if rows[branch] < 0:
            continue
        grid = grids[rows[branch]]
        for half in (branch + 1, tree.skip[branch + 1]):
            if rows[half] >= 0:
                finer = grids[rows[half]]
                for k in range(_GRID):
                    _set_basis(tree.box, branch, _grid_point(tree.box, half, k), basis)
                    _spread(_amount(finer, k, 1.0), basis, grid)
                continue
            for cell in range(tree.first[half], tree.last[half]):
                for k in range(4):
                    _set_basis(tree.box, branch, _quadrature_point(points, nodes, cell, k), basis)
                    _spread(_amount(densities, cell, volumes[cell] / 4), basis, grid)


@serial
def _hand_down(targets: _Targets, tree: Tree, basis: Floats) -> None:
    """Add the field on each grid to the points of its branch."""
    points, H, rows, grids = targets
    for branch in range(len(rows)):
        for i in range(tree.first[branch], tree.last[branch] if rows[branch] >= 0 else 0):
            _set_basis(tree.box, branch, (points[i, 0], points[i, 1], points[i, 2]), basis)
            x = y = z = 0.0
            for k in range(_GRID):
                weight = _weight(basis, k)
                x += weight * grids[rows[branch], k, 0]
                y += weight * grids[rows[branch], k, 1]
                z += weight * grids[rows[branch], k, 2]
            H[i, 0] += x
            H[i, 1] += y
            H[i, 2] += z


@inlined
def _add_field(batch: Floats, at: int, amount: tuple[float, ...], x: Vector, y: Vector, z: Vector) -> None:
    """Add ρ g + j × g at eight points of the batch, for g = (x, y, z)."""
    charge, jx, jy, jz = amount
    at += 3 * _MOST_POINTS
    store(batch, at, load8(batch, at) + charge * x + jy * z - jz * y)
    at += _MOST_POINTS
    store(batch, at, load8(batch, at) + charge * y + jz * x - jx * z)
    at += _MOST_POINTS
    store(batch, at, load8(batch, at) + charge * z + jx * y - jy * x)


@inlined
def _offsets(batch: Floats, at: int, place: Triple) -> tuple[Vector, Vector, Vector]:
    x = load8(batch, at) - place[0]
    y = load8(batch, at + _MOST_POINTS) - place[1]
    z = load8(batch, at + 2 * _MOST_POINTS) - place[2]
    return x, y, z


@inlined
def _add_point(batch: Floats, at: int, place: Triple, amount: tuple[float, ...]) -> None:
    x, y, z = _offsets(batch, at, place)
    square = x * x + y * y + z * z
    factor = 1.0 / (square * root(square))
    _add_field(batch, at, amount, factor * x, factor * y, factor * z)


@serial
def _add_cells(cells: _Cells, first: int, last: int, count: int, work: _Scratch) -> None:
    """Add their field at the first `count` points of the batch. In closed form, ∫ r/|r|³ dV = Σ n ∫ dS/|r|."""
    points, nodes, bounds, volumes, densities, _, _ = cells
    batch, _, face, shapes, layers, _ = work
    for cell in range(first, last):
        described = False
        for at in range(0, count, 8):
            x, y, z = _offsets(batch, at, (bounds[cell, 0], bounds[cell, 1], bounds[cell, 2]))
            if total(if_less(x * x + y * y + z * z, (_CLOSE * bounds[cell, 3]) ** 2, 1.0, 0.0)) == 0:
                amount = _amount(densities, cell, volumes[cell] / 4)
                for k in range(4):
                    _add_point(batch, at, _quadrature_point(points, nodes, cell, k), amount)
                continue
            x, y, z = _offsets(batch, at, (0.0, 0.0, 0.0))
            gx = gy = gz = fill8(0.0)
            for side in range(4):
                for corner in range(4):
                    face[0, corner] = nodes[cell, FACES[side, corner % 3]]
                if not described:
                    describe(points, face, 0, shapes[side])
                potentials(shapes[side], 1, x, y, z, layers)
                # Those are the potentials of three linear unit charges, whose sum is uniform.
                layer = (load8(layers, 0) + load8(layers, 8) + load8(layers, 16)) / 6.0
                normal = cross(difference(points, face[0, 1], face[0, 0]), difference(points, face[0, 2], face[0, 0]))
                gx += layer * normal[0]
                gy += layer * normal[1]
                gz += layer * normal[2]
            described = True
            _add_field(batch, at, _amount(densities, cell, 1.0), gx, gy, gz)


@inlined
def _size_and_gap(box: Floats, branch: int, other_box: Floats, other: int) -> tuple[float, float]:
    """A box's half-diagonal, and the distance from its centre to another box."""
    size = gap = 0.0
    for axis in range(3):
        centre = (box[branch, axis] + box[branch, 3 + axis]) / 2
        size += (centre - box[branch, axis]) ** 2
        gap += max(other_box[other, axis] - centre, centre - other_box[other, 3 + axis], 0.0) ** 2
    return math.sqrt(size), math.sqrt(gap)


@serial
def _visit_pairs(cells: _Cells, cell_tree: Tree, targets: _Targets, point_tree: Tree, work: _Scratch) -> None:
    batch = work.batch
    pairs = work.pairs
    waiting = 1
    while waiting:
        waiting -= 1
        source = pairs[waiting, 0]
        target = pairs[waiting, 1]
        source_size, source_gap = _size_and_gap(cell_tree.box, source, point_tree.box, target)
        target_size, target_gap = _size_and_gap(point_tree.box, target, cell_tree.box, source)
        source_row = cells.rows[source]
        target_row = targets.rows[target]
        source_near = source_row >= 0 and source_gap < _DISTANT * source_size
        target_near = target_row >= 0 and target_gap < _DISTANT * target_size
        if source_near or target_near:
            can_halve_target = point_tree.skip[target] > target + 1
            halve_target = not source_near or (can_halve_target and target_size > source_size)
            pairs[waiting, 0] = source if halve_target else source + 1
            pairs[waiting, 1] = target + 1 if halve_target else target
            pairs[waiting + 1, 0] = source if halve_target else cell_tree.skip[source + 1]
            pairs[waiting + 1, 1] = point_tree.skip[target + 1] if halve_target else target
            waiting += 2
            continue

        span = slice(point_tree.first[target], point_tree.last[target])
        places = targets.points[span]
        H = targets.grids[target_row] if target_row >= 0 else targets.H[span]
        count = len(H)
        for k in range((count + 7) // 8 * 8):  # the last point fills the spare lanes
            i = min(k, count - 1)
            place = _grid_point(point_tree.box, target, i) if target_row >= 0 else _row(places, i)
            for axis in range(3):
                batch[axis, k] = place[axis]
                batch[3 + axis, k] = 0.0
        if source_row >= 0:
            grid = cells.grids[source_row]
            for k in range(_GRID):
                place = _grid_point(cell_tree.box, source, k)
                amount = _amount(grid, k, 1.0)
                for at in range(0, count, 8):
                    _add_point(batch, at, place, amount)
        else:
            _add_cells(cells, cell_tree.first[source], cell_tree.last[source], count, work)
        for k in range(count):
            for axis in range(3):
                H[k, axis] += batch[3 + axis, k]


@inlined
def _row(points: Floats, i: int) -> Triple:
    return points[i, 0], points[i, 1], points[i, 2]
