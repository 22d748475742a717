"""The triangles that a view shows: the body's surface, or a slice or an isosurface that PyVista cuts."""

import numpy as np

from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints
from femllg.plot.views import View


def triangles(mesh: Mesh, view: View) -> tuple[Floats, Ints]:
    """Their corners (triangles, 3, 3) in the mesh's unit, and the cell that each belongs to."""
    if view.normal is None or view.position is None:
        faces, cells = mesh.boundary_faces()
        corners = mesh.points[faces]
        front = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ view.camera[2] > 0
        return corners[front], cells[front]
    return _slice(mesh, view.normal, view.position)


def zeros_of(mesh: Mesh, nodal: Floats) -> tuple[Floats, Ints]:
    """The same for the surface on which a nodal field is zero."""
    import pyvista

    at_corners = nodal[mesh.cells]
    cells = np.flatnonzero((at_corners.min(axis=1) < 0) & (at_corners.max(axis=1) >= 0))
    if not len(cells):
        return np.zeros((0, 3, 3)), cells
    size = np.ptp(mesh.points, axis=0).max()
    origin = mesh.points.min(axis=0)
    tetrahedra = {pyvista.CellType.TETRA: mesh.cells[cells].astype(np.int64)}
    grid = pyvista.UnstructuredGrid(tetrahedra, (mesh.points - origin) / size)
    grid.cell_data["cell"] = cells
    grid.point_data["value"] = np.nan_to_num(nodal / abs(at_corners[cells]).max())
    surface = grid.contour([0.0], "value").triangulate()
    if not surface.n_cells:
        return np.zeros((0, 3, 3)), cells[:0]
    corners = np.asarray(surface.points, float)[surface.regular_faces]
    return corners * size + origin, np.asarray(surface.cell_data["cell"], int)


def _slice(mesh: Mesh, axis: int, position: float) -> tuple[Floats, Ints]:
    import pyvista

    # VTK's tolerances suit coordinates near 1, not metres.
    size = np.ptp(mesh.points, axis=0).max()
    origin = mesh.points.min(axis=0)
    origin[axis] = position
    points = (mesh.points - origin) / size
    # A plane that holds faces of the mesh is moved a hair to the side on which there are cells.
    along = points[:, axis][mesh.cells]
    hair = 2e-6 * np.ptp(along)
    cut = {shift: (along.min(axis=1) < shift) & (shift < along.max(axis=1)) for shift in (hair, -hair)}
    shift = hair if cut[hair].any() else -hair
    cells = np.flatnonzero(cut[shift])
    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: mesh.cells[cells].astype(np.int64)}, points)
    grid.cell_data["cell"] = cells
    section = grid.slice(normal=np.eye(3)[axis], origin=shift * np.eye(3)[axis], generate_triangles=True)
    corners = np.asarray(section.points, float)[section.regular_faces]
    return corners * size + origin, np.asarray(section.cell_data["cell"], int)
