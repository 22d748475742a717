"""2-D meshes with a thickness. Each file holds "left", of area 1, beside "right", of area 2."""

import h5py
import meshio
import numpy as np
import pytest

from femllg.errors import InputError
from femllg.mesh import read_mesh
from tests.mesh import samples
from tests.mesh.samples import rows
from tests.mesh.test_formats import read_text, region_volumes
from tests.mesh.test_writers import area
from tests.samples import gmsh_or_skip

XY = np.array([[0.0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]])
XYZ = np.c_[XY, np.full(6, 7.0)]
FACES, TAGS = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 4, 5]]), np.array([1, 1, 2, 2])
NODES, IDS = np.arange(1, 7), np.arange(1, 5)


def patran():
    def packet(kind, number, value, *cards):
        return f"{kind:2d}{number:8d}{value:8d}{len(cards):8d}\n" + "".join(f"{card}\n" for card in cards)

    nodes = [packet(1, k + 1, 0, "{:16.9E}{:16.9E}{:16.9E}".format(*XYZ[k]), "1G") for k in range(6)]
    cells = [packet(2, k + 1, 3, f"{3:8}{0:8}{TAGS[k]:8}", "{:8}{:8}{:8}".format(*FACES[k] + 1)) for k in range(4)]
    return "".join([packet(25, 0, 0, "t"), *nodes, *cells, packet(99, 0, 0)])


def dolfin():
    vertices = "".join(f'<vertex index="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(XY))
    cells = "".join(f'<triangle index="{k}" v0="{a}" v1="{b}" v2="{c}"/>' for k, (a, b, c) in enumerate(FACES))
    marks = "".join(f'<value cell_index="{k}" local_entity="0" value="{tag}"/>' for k, tag in enumerate(TAGS))
    return (
        f"<dolfin><mesh><vertices>{vertices}</vertices><cells>{cells}</cells>"
        f'<domains><mesh_value_collection dim="2">{marks}</mesh_value_collection></domains></mesh></dolfin>'
    )


SELECTIONS = "".join(
    f"0 0 1\n9 Selection\n0\n{len(name)} {name}\n5 mesh1\n2\n{entities}\n"
    for name, entities in (("left", "1\n1"), ("right", "1\n2"), ("all", "2\n1\n2"))
)
GROUPS = "".join(
    f"ELEMENT GROUP\nGROUP: {tag} ELEMENTS: 2 MATERIAL: 2 NFLAGS: 1\n{name}\n0\n{ids}\nENDOFSECTION\n"
    for tag, name, ids in ((1, "left", "1 2"), (2, "right", "3 4"))
)
NAMED = {
    "comsol": f"0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n4\n2\n6\n0\n{rows(XY)}1\n3 tri\n3\n4\n{rows(FACES)}4\n"
    f"{rows(TAGS)}{SELECTIONS}",
    "netgen": f"mesh3d\ndimension\n2\nsurfaceelements\n4\n{rows(2, TAGS, 0, 0, 3, FACES + 1)}volumeelements\n0\n"
    f"points\n6\n{rows(XYZ)}materials\n2\n1 left\n2 right\nbcnames\n1\n1 rim\nendmesh\n",
    "escript": f"a\n2D-Nodes 6\n{rows(NODES, 0, 0, XY)}Tri3 4\n{rows(IDS, TAGS, FACES + 1)}Line2 1\n9 5 1 2\n"
    "Line2_Contact 0\nPoint1 0\nTags\nleft 1\nright 2\n",
    "gambit": f"** GAMBIT NEUTRAL FILE\nNUMNP\n6 4 2 0 2 2\nENDOFSECTION\nNODAL COORDINATES\n{rows(NODES, XY)}"
    f"ENDOFSECTION\nELEMENTS/CELLS\n{rows(IDS, 3, 3, FACES + 1)}ENDOFSECTION\n{GROUPS}",
    "abaqus": f"*Node\n{rows(NODES, XY, between=',')}*Element, type=S3, elset=all\n{rows(IDS, FACES + 1, between=',')}"
    "*Elset, elset=left\n1,2\n*Elset, elset=right\n3,4\n*Shell Section, elset=left\n*Shell Section, elset=right\n",
}
NUMBERED = {
    "neutral": f"6\n{rows(XY)}4\n{rows(TAGS, FACES + 1)}1\n1 1 2\n",
    "nmag": f"# PYFEM mesh file version 1.0\n6\n{rows(XY)}4\n{rows(TAGS, FACES)}",
    "ucd": f"6 4 0 0 0\n{rows(NODES, XYZ)}{rows(IDS, TAGS, 'tri', FACES + 1)}",
    "medit": f"MeshVersionFormatted 1\nDimension 2\nVertices 6\n{rows(XY, 0)}Triangles 4\n{rows(FACES + 1, TAGS)}",
    "patran": patran(),
    "dolfin": dolfin(),
    "polydata": f"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 6 float\n{rows(XYZ)}LINES 1 3\n2 0 1\n"
    "POLYGONS 2 10\n4 0 1 4 3\n4 1 2 5 4\nCELL_DATA 3\nSCALARS region int\n9 1 2\n",
    "grid": "# vtk DataFile Version 3.0\n\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 2 1\nX_COORDINATES 3 float\n"
    "0 1 3\nY_COORDINATES 2 float\n0 1\nZ_COORDINATES 1 float\n0\nCELL_DATA 2\nSCALARS region int\n1 2\n",
}


def check(mesh, named):
    """Half a nanometre thick, in columns from z = 0."""
    volumes = region_volumes(mesh)
    assert volumes == {"left": 0.5, "right": 1} if named else list(volumes.values()) == [0.5, 1]
    assert set(mesh.points[:, 2]) == {0, 0.5} and 2 * len(np.unique(mesh.points[:, :2], axis=0)) == len(mesh.points)
    assert [area(mesh, mesh.surface(name)) for name in ("top", "bottom", "side")] == pytest.approx([3, 3, 4])
    assert mesh.repairs == []


@pytest.mark.parametrize("name", NAMED | NUMBERED)
def test_text_formats(tmp_path, name):
    mesh = read_text(tmp_path, (NAMED | NUMBERED)[name], thickness=0.5)
    check(mesh, name in NAMED)
    assert mesh.warnings == []
    with pytest.raises(InputError, match=r"2-D mesh.*Give thickness"):
        read_mesh(tmp_path / "mesh.dat", "nm")


def test_triangle_exodus_vtu_and_xdmf(tmp_path):
    (tmp_path / "a.node").write_text(f"6 2 0 0\n{rows(NODES, XY)}")
    (tmp_path / "a.ele").write_text(f"4 3 1\n{rows(IDS, FACES + 1, TAGS)}")
    with h5py.File(tmp_path / "a.exo", "w") as file:
        file["coord"] = XY.T
        for tag in (1, 2):
            file.create_dataset(f"connect{tag}", data=FACES[tag == TAGS] + 1).attrs["elem_type"] = "TRI3"
    flat = meshio.Mesh(XYZ, [("triangle", FACES)], {"x": XY[:, 0]}, {"region": [TAGS]})
    flat.write(tmp_path / "a.xdmf", data_format="XML")
    flat.write(tmp_path / "a.vtu")
    for ending in ("ele", "exo", "xdmf", "vtu"):
        mesh = read_mesh(tmp_path / f"a.{ending}", "nm", thickness="0.0005 um")
        check(mesh, named=False)
    assert (mesh.point_data["x"][:, 0] == mesh.points[:, 0]).all()


def test_files_of_gmsh(tmp_path):
    gmsh = gmsh_or_skip()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    for key, value in {"General.Terminal": 0, "Mesh.MeshSizeMin": 0.7, "Mesh.SaveElementTagType": 2}.items():
        gmsh.option.setNumber(key, value)
    occ = gmsh.model.occ
    occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(1, 0, 0, 2, 1))])
    occ.synchronize()
    gmsh.model.mesh.setRecombine(2, 2)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "bare.msh"))
    gmsh.model.addPhysicalGroup(2, [1], 1, "left")
    gmsh.model.addPhysicalGroup(2, [2], 2, "right")
    gmsh.write(str(tmp_path / "a.bdf"))
    gmsh.model.addPhysicalGroup(2, [1, 2], 3, "all")
    named = ["a.msh", "a.msh2", "a.unv", "a.med", "a.inp"]
    for name in named:
        gmsh.write(str(tmp_path / name))
    gmsh.finalize()
    for name in ["bare.msh", "a.bdf", *named]:
        check(read_mesh(tmp_path / name, "nm", thickness=0.5), name in named)


def test_a_thick_mesh_has_layers_that_mirror_each_other(tmp_path):
    mesh = read_text(tmp_path, NUMBERED["medit"], thickness=5)
    centres = mesh.centroids / 1e-9
    assert len(set(mesh.points[:, 2])) == 5 and region_volumes(mesh) == {1: 5, 2: 10}
    assert sorted(centres.round(6).tolist()) == sorted(abs(centres - [0, 0, 5]).round(6).tolist())


def test_a_dart_is_cut_along_the_diagonal_inside_it(tmp_path):
    dart = "MeshVersionFormatted 1\nDimension 2\nVertices 4\n0 0 0\n1 5 0\n2 0 0\n1 9 0\nQuadrilaterals 1\n1 2 3 4 1\n"
    assert region_volumes(read_text(tmp_path, dart, thickness=1)) == {1: 4}


@pytest.mark.parametrize(
    ("text", "thickness", "message"),
    [
        (samples.medit(), 1, "has 3-D cells"),
        (NUMBERED["ucd"].replace("7.0", "8.0", 1), 1, "plane of constant z"),
        (NUMBERED["ucd"], -1, "^thickness: must be a positive length"),
        (NUMBERED["ucd"], 1e20, "too many"),
    ],
    ids=range(4),
)
def test_refusals(tmp_path, text, thickness, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text, thickness=thickness)
