"""Files written by other programs: Gmsh, VTK and meshio."""

import meshio
import numpy as np
import pytest

from femllg.mesh import read_mesh
from tests.mesh.samples import CELLS, POINTS, TAGS, M
from tests.samples import gmsh_or_skip

# Name: the options with which Gmsh writes it.
GMSH = {
    "1.msh": {"MshFileVersion": 1},
    "2.msh": {"MshFileVersion": 2.2},
    "2 binary.msh": {"MshFileVersion": 2.2, "Binary": 1},
    "2 parametric.msh": {"MshFileVersion": 2.2, "SaveParametric": 1},
    "4.0.msh": {"MshFileVersion": 4.0},
    "4.1.msh": {"SaveParametric": 1, "SaveAll": 1},
    "4.1 binary.msh": {"Binary": 1},
    "a.unv": {},
    "a.med": {},
    "a.inp": {},
    "a.vtk": {},
    "binary.vtk": {"Binary": 1},
    "free.bdf": {"BdfFieldFormat": 0, "SaveElementTagType": 2},
    "small.bdf": {"BdfFieldFormat": 1, "SaveElementTagType": 2},
    "large.bdf": {"BdfFieldFormat": 2, "SaveElementTagType": 2},
}
DEFAULTS = {"MshFileVersion": 4.1, "Binary": 0, "SaveParametric": 0, "SaveAll": 0, "SaveElementTagType": 1}


@pytest.fixture(scope="module")
def hybrid(tmp_path_factory):
    """Hexahedra and prisms of volume 2 under pyramids and tetrahedra of volume 4, in first and second order."""
    gmsh, folder = gmsh_or_skip(), tmp_path_factory.mktemp("hybrid")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.6)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    occ = gmsh.model.occ
    faces = occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(1, 0, 0, 1, 1))])[0]
    lower = occ.extrude(faces, 0, 0, 1, [2], recombine=True)
    upper = occ.extrude([lower[0], lower[6]], 0, 0, 2)
    occ.synchronize()
    gmsh.model.mesh.setTransfiniteAutomatic([faces[0]], recombine=True)
    gmsh.model.mesh.setRecombine(*faces[0])
    gmsh.model.addPhysicalGroup(3, [lower[1][1], lower[7][1]], 5, "lower")
    gmsh.model.addPhysicalGroup(3, [upper[1][1], upper[7][1]], 7, "upper")
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in faces], 3, "floor")
    gmsh.model.mesh.generate(3)
    assert set(gmsh.model.mesh.getElementTypes(3)) == {4, 5, 6, 7}
    for order in (1, 2):
        gmsh.model.mesh.setOrder(order)
        for name, options in GMSH.items():
            for key, value in (DEFAULTS | options).items():
                gmsh.option.setNumber(f"Mesh.{key}", value)
            gmsh.write(str(folder / f"{order} {name}"))
    gmsh.model.mesh.partition(3)
    gmsh.write(str(folder / "partitioned.msh"))
    gmsh.finalize()
    return folder


@pytest.mark.parametrize("name", ["partitioned.msh", *(f"{order} {name}" for order in (1, 2) for name in GMSH)])
def test_a_hybrid_mesh_from_gmsh_is_split_so_that_faces_match(hybrid, name):
    mesh = read_mesh(hybrid / name, "nm")
    if name.endswith(".unv"):  # Gmsh leaves pyramids out of this format, so only the lower part is whole
        lower = mesh.subset(mesh.tags == mesh.region_tag("lower"))[0]
        assert [lower.volumes.sum() / 1e-27, area(lower, lower.boundary_faces()[0])] == pytest.approx([2, 10])
        return
    lower = mesh.centroids[:, 2] < 1e-9
    assert [mesh.volumes[lower].sum() / 1e-27, mesh.volumes[~lower].sum() / 1e-27] == pytest.approx([2, 4], rel=1e-5)
    assert len(mesh.regions) == 2 and len(set(mesh.tags[lower])) == 1
    assert area(mesh, mesh.boundary_faces()[0]) == pytest.approx(22, rel=1e-5)  # a face that did not match would add
    floor = [faces for faces in mesh.surfaces.values() if (mesh.points[faces, 2] == 0).all()]
    floor = [mesh.surface("floor")] if "floor" in mesh.surfaces else floor  # its parts may have numbers of their own
    assert sum(area(mesh, faces) for faces in floor) == pytest.approx(2)
    assert mesh.warnings == []


def area(mesh, faces):
    a, b, c = mesh.points[faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def check(path):
    mesh = read_mesh(path, "nm")
    assert (mesh.points == POINTS).all() and (mesh.cells == CELLS).all() and (mesh.tags == TAGS).all()
    assert mesh.point_data["m"] == pytest.approx(M, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "Binary"}),
        ("a.vtk", {}),
    ],
)
def test_files_of_meshio(tmp_path, name, options):
    meshio.Mesh(POINTS, [("tetra", CELLS)], {"m": M}, {"material": [TAGS]}).write(tmp_path / name, **options)
    check(tmp_path / name)


def test_files_of_vtk(tmp_path):
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: CELLS}, POINTS)
    grid.point_data["m"], grid.cell_data["mat id"], grid.field_data["note"] = M, TAGS, ["two words", "more"]
    grid.point_data.active_normals = M
    for binary in (True, False):
        grid.save(tmp_path / "a.vtk", binary=binary)
        check(tmp_path / "a.vtk")
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "a.vtu"))
    for mode, encoded, compressor, order in np.ndindex(3, 2, 2, 2):
        writer.SetDataMode(mode)
        writer.SetEncodeAppendedData(encoded)
        writer.SetCompressorType(compressor)
        writer.SetByteOrder(order)
        writer.Write()
        check(tmp_path / "a.vtu")
    image = pyvista.ImageData(dimensions=(3, 4, 5), spacing=(1, 2, 3), origin=(7, 0, 0))
    for voxels in (
        image,
        image.cast_to_rectilinear_grid(),
        image.cast_to_structured_grid(),
        image.cast_to_unstructured_grid(),
    ):
        voxels.save(tmp_path / "a.vtk")
        report = read_mesh(tmp_path / "a.vtk", "nm").describe()
        assert (report["volume"], report["bbox_max"]) == (pytest.approx(2 * 6 * 12), [9, 6, 12])
