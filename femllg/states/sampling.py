"""A direction field carried to the nodes of a mesh, from another mesh or from a grid."""

from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.joints import STEEPER
from femllg.mesh.lattice import period_of
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.states.ovf import Field

_SAME_LENGTH = 1e-5  # room for a header that is written with six digits


class Sample(NamedTuple):
    values: Floats  # (nodes, 3), not normalised
    outside: Floats  # how far each node lies outside the source, in cells of the source
    empty: Bools  # nodes that lie where the source holds zero vectors
    low: Floats  # the source's bounding box in metres
    high: Floats

    @classmethod
    def exact(cls, values: Floats) -> "Sample":
        return cls(values, np.zeros(len(values)), np.zeros(len(values), bool), np.zeros(3), np.zeros(3))


def same_nodes(source: Floats, target: Floats) -> Ints | None:
    """The row of `source` for each row of `target`, if they are the same points and that leaves no choice."""
    if np.array_equal(source, target):
        return np.arange(len(target))
    if source.shape != target.shape:
        return None
    by_source, by_target = np.lexsort(source.T), np.lexsort(target.T)
    ordered = source[by_source]
    if not np.array_equal(ordered, target[by_target]) or (ordered[1:] == ordered[:-1]).all(axis=1).any():
        return None
    return by_source[np.argsort(by_target)]


def sample_mesh(source: Mesh, mesh: Mesh, offset: Floats | None) -> Sample:
    """Linear interpolation of `source.point_data["m"]`, moved by `offset` (m) or else centred on the mesh."""
    positions = source.positions + _moved(source.positions, mesh, offset)
    low, high = positions.min(axis=0), positions.max(axis=0)
    values = _directions(source.point_data["m"])
    if source.cells.shape == mesh.cells.shape and np.array_equal(positions[source.cells], mesh.positions[mesh.cells]):
        result = np.empty((len(mesh.points), 3))  # the same cells, with nodes split or numbered otherwise
        result[mesh.cells] = values[source.cells]
        if result.any(axis=1).all():
            return Sample.exact(result)

    # A source may hold two values at one place, so each node looks from just inside one of its own cells.
    own = np.empty(len(mesh.points), int)
    own[mesh.cells] = np.arange(len(mesh.cells))[:, None]
    probes = mesh.positions + 1e-4 * (mesh.centroids[own] - mesh.positions)
    cells, nearest = Locator(positions, source.cells).nearest(probes)
    gap = np.linalg.norm(nearest - probes, axis=1)
    weights = barycentric(positions[source.cells[cells]], np.where(gap[:, None] > 0, nearest, mesh.positions))
    result = np.einsum("kc,kcd->kd", weights, values[source.cells[cells]])
    on_node = weights.max(axis=1) > 1 - 1e-10
    result[on_node] = values[source.cells[cells, weights.argmax(axis=1)]][on_node]
    empty = _fill(result, mesh.positions, positions, values) > source.longest_edges[cells]
    return Sample(result, gap / source.longest_edges[cells], empty, low, high)


def sample_grid(field: Field, mesh: Mesh, offset: Floats | None) -> Sample:
    """Trilinear interpolation between the centres of the cells; the nearest value if they form no grid."""
    from scipy.ndimage import map_coordinates

    shift = _moved(np.array([field.low, field.high]), mesh, offset)
    targets, values = mesh.positions - shift, _directions(field.values)
    result = np.zeros((len(targets), 3))
    if field.shape:
        grid = values.reshape(*field.shape[::-1], 3)
        pad = _repeats(grid, field.high - field.low, mesh).astype(int)
        grid = np.pad(grid, [*zip(pad[::-1], pad[::-1], strict=True), (0, 0)], "wrap")
        at = ((targets - field.centres[0]) / field.step + pad).clip(0, np.array(field.shape) - 1 + 2 * pad).T[::-1]
        for axis in range(3):
            result[:, axis] = map_coordinates(grid[..., axis], at, order=1, mode="nearest")
    inside = targets.clip(field.low, field.high)
    outside = (np.abs(targets - inside) / field.step).max(axis=1)
    empty = _fill(result, inside, field.centres, values) > 1.5 * np.linalg.norm(field.step)
    return Sample(result, outside, empty, field.low + shift, field.high + shift)


def _repeats(grid: Floats, size: Floats, mesh: Mesh) -> Bools:
    """Along which of x, y and z a grid (nz, ny, nx, 3) is one period long, and its two ends are like neighbours."""
    found = np.isclose(size, period_of(mesh), rtol=_SAME_LENGTH, atol=0)
    for axis in np.flatnonzero(found):
        planes = np.moveaxis(grid, 2 - axis, 0)
        steepest = np.linalg.norm(np.diff(planes, axis=0), axis=-1).max(initial=0)
        found[axis] = np.linalg.norm(planes[-1] - planes[0], axis=-1).max() <= STEEPER * steepest
    return found


def _moved(points: Floats, mesh: Mesh, offset: Floats | None) -> Floats:
    def centre(some: Floats) -> Floats:
        return (some.min(axis=0) + some.max(axis=0)) / 2

    return centre(mesh.positions) - centre(points) if offset is None else offset


def _directions(values: Floats) -> Floats:
    """Unit vectors, so that a strong material does not outweigh a weak one; zero where the source is empty."""
    norms = np.linalg.norm(values, axis=1, keepdims=True)
    if not np.isfinite(norms).all():
        raise InputError(f"{(~np.isfinite(norms)).sum()} of its vectors are not finite")
    if not norms.any():
        raise InputError("all its vectors are zero")
    return values / np.where((norms == 0) | (np.abs(norms - 1) < 1e-12), 1, norms)


def _fill(result: Floats, targets: Floats, points: Floats, values: Floats) -> Floats:
    """Where interpolation gave no direction, put the nearest one. Returns how far away that was."""
    distances, lost = np.zeros(len(result)), np.linalg.norm(result, axis=1) < 1e-6
    if lost.any():
        from scipy.spatial import KDTree

        filled = values.any(axis=1)
        distances[lost], nearest = KDTree(points[filled]).query(targets[lost])
        result[lost] = values[filled][nearest]
    return distances


def barycentric(corners: Floats, points: Floats) -> Floats:
    """The weights (k, 4) of the corners (k, 4, 3) that give the points (k, 3)."""
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    weights = np.linalg.solve(edges, (points - corners[:, 0])[:, :, None])[:, :, 0]
    return np.column_stack([1 - weights.sum(axis=1), weights])


class Locator:
    """Finds points in tetrahedra, with PyVista."""

    def __init__(self, positions: Floats, cells: Ints) -> None:
        import pyvista

        # VTK's tolerances suit lengths near 1, not nanometres in metres.
        self.origin, self.size = positions.min(axis=0), np.ptp(positions, axis=0).max()
        self.grid: Any = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: cells}, self._scaled(positions))
        self.grid.cell_data["cell"] = np.arange(len(cells))

    def _scaled(self, points: Floats) -> Floats:
        return (points - self.origin) / self.size

    def containing(self, points: Floats) -> Ints:
        """The cell that holds each point, or −1."""
        import pyvista

        found = pyvista.PolyData(self._scaled(points)).sample(self.grid, tolerance=1e-9, locator="static_cell")
        return np.where(found["vtkValidPointMask"] != 0, found["cell"], -1)

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The nearest cell to each point, and the nearest place in it."""
        cells, nearest = self.containing(points), points.copy()
        if (lost := cells < 0).any():
            cells[lost], places = self.grid.find_closest_cell(self._scaled(points[lost]), return_closest_point=True)
            nearest[lost] = self.origin + self.size * places
        return cells, nearest
