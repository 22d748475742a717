import gzip

import numpy as np
import pytest

from femllg.errors import InputError
from femllg.mesh import read_mesh, read_unscaled
from femllg.mesh.read import companions
from tests.mesh import samples
from tests.mesh.samples import CELLS, ISOLATED, NODE_IDS, POINTS, SAMPLES, TAGS, rows


def read_text(folder, text, name="mesh.dat", **options):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_mesh(folder / name, "nm", **options)


def region_volumes(mesh):
    return {region["name"] or region["tag"]: pytest.approx(region["volume"]) for region in mesh.describe()["regions"]}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_gives_the_same_body(tmp_path, name, capfd):
    _, file_format, keeps = SAMPLES[name]
    mesh = read_mesh(samples.write(tmp_path, name), "nm", merge=name == "pieces.vtu")
    assert (mesh.format, len(mesh.points), len(mesh.cells), mesh.warnings) == (file_format, 12, 12, [])
    assert mesh.volumes / 1e-27 == pytest.approx(1 / 6)
    assert (abs(mesh.tags) == np.where(mesh.centroids[:, 0] < 1e-9, 1, 2)).all()
    if "n" in keeps:
        assert abs(mesh.region_tag("left")) == 1 and abs(mesh.region_tag("right")) == 2
    if "s" in keeps:
        top = mesh.surface("top" if "n" in keeps else 1)
        assert top.shape == (4, 3) and (mesh.points[top, 2] == 1).all()
    if "f" in keeps:
        assert mesh.point_data["M" if name == "magpar.inp" else "m"][:, 1] == pytest.approx(np.sin(mesh.points[:, 0]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name", [name for name in SAMPLES if name not in ("tetgen.ele", "dolfin.xml.gz", *ISOLATED[1:])]
)
def test_the_format_is_told_from_gzipped_content(tmp_path, name):
    packed = gzip.compress(samples.write(tmp_path, name).read_bytes())
    assert read_text(tmp_path, packed, "nameless é").format == SAMPLES[name][1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = samples.gmsh_2().replace("left", "Néel, 1").replace("\n", "\r\n")
    assert read_text(tmp_path, text.encode(encoding)).regions == {1: "Néel, 1", 2: "right"}


def test_gmsh_tag_zero_is_a_region_and_volumes_stand_in_for_missing_groups(tmp_path):
    text = samples.gmsh_2().replace(" 4 2 1 21 ", " 4 2 0 21 ")
    assert read_text(tmp_path, text).regions == {0: "0", 2: "right"}
    assert list(read_text(tmp_path, text.replace(" 4 2 2 22 ", " 4 2 0 22 ")).regions) == [21, 22]


def test_a_cell_in_two_physical_groups_goes_to_the_smaller(tmp_path):
    again = rows(200 + np.arange(12), 4, 2, 9, TAGS + 20, NODE_IDS[CELLS])
    old = samples.gmsh_2().replace("\n17\n", "\n29\n" + again)
    new = samples.gmsh_4().replace("1 1 1 1 1 0\n", "1 1 1 2 9 1 0\n").replace("1 1 1 2 0\n", "1 1 2 2 9 0\n")
    for text in (old, new):
        mesh = read_text(tmp_path, text)
        assert sorted(mesh.tags) == sorted(TAGS) and "sets 9 overlap" in mesh.warnings[0]


# Neper's manual gives these for a turn of 30° about x, in the convention that it now calls passive.
COS, SIN = np.sqrt(3) / 2, 0.5
TURNED = np.array([[1, 0, 0], [0, COS, SIN], [0, -SIN, COS]])
DESCRIPTORS = {
    "rodrigues": "0.267949192 0 0",
    "euler-bunge": "0 30 0",
    "euler-kocks": "270 30 90",
    "euler-roe": "270 30 90",
    "rotmat": "1 0 0 0 0.866025404 0.5 0 -0.5 0.866025404",
    "axis-angle": "1 0 0 30",
    "quaternion": "0.965925826 0.258819045 0 0",
}


def neper(folder, label, values, version="2.3"):
    extra = f"$ElsetOrientations\n1 {label}\n2 {values}\n$EndElsetOrientations\n"
    return read_text(folder, samples.gmsh_2(extra + f"$MeshVersion\n{version}\n$EndMeshVersion\n" * bool(version)))


@pytest.mark.parametrize("descriptor", DESCRIPTORS)
def test_neper_descriptors(tmp_path, descriptor):
    assert neper(tmp_path, descriptor, DESCRIPTORS[descriptor]).orientations[2] == pytest.approx(TURNED, abs=1e-8)


@pytest.mark.parametrize(
    ("version", "usual", "inverse"),
    [("2.3", "passive", "active"), ("2.2.2", "active", "passive"), ("", "active", "passive")],
)
def test_neper_swapped_its_labels(tmp_path, version, usual, inverse):
    for label, axes in ((usual, TURNED), (inverse, TURNED.T)):
        assert neper(tmp_path, f"euler-bunge:{label}", "0 30 0", version).orientations[2] == pytest.approx(axes)


def test_bunge_angles_give_the_textbook_third_row(tmp_path):
    first, tilt = np.radians([40, 25])
    expected = [np.sin(first) * np.sin(tilt), -np.cos(first) * np.sin(tilt), np.cos(tilt)]
    assert neper(tmp_path, "euler-bunge", "40 25 70").orientations[2][2] == pytest.approx(expected)


def test_abaqus_instances_are_moved_and_turned(tmp_path):
    assembly = (
        "*Assembly\n*Instance, name=a, part=p\n*End Instance\n"
        "*Instance, name=b, part=P\n10, 0, 0\n10, 0, 0, 10, 0, 1, 90\n*End Instance\n*End Assembly\n"
    )
    mesh = read_text(tmp_path, samples.abaqus() + assembly)
    turned = mesh.points[mesh.points[:, 0] > 5]
    assert [*turned.min(axis=0), *turned.max(axis=0)] == pytest.approx([9, 0, 0, 10, 2, 1], abs=1e-12)
    assert region_volumes(mesh) == {"left": 2, "right": 2} and len(mesh.surface("top")) == 8


def test_includes(tmp_path):
    (tmp_path / "part one.inp").write_text(samples.abaqus())
    assert len(read_text(tmp_path, '*INCLUDE, INPUT="part one.inp"\n').cells) == 12
    assert companions(tmp_path / "mesh.dat") == [tmp_path / "part one.inp"]
    assert "missing" in read_text(tmp_path, samples.abaqus() + "*Include, input=loads.inp\n").warnings[0]
    with pytest.raises(InputError, match="deep"):
        read_text(tmp_path, "*Include, input=mesh.dat\n")


def test_nastran_coordinate_systems(tmp_path):
    deck = (
        "CORD2C,5,,0.,0.,7.,0.,0.,8.\n,0.,1.,7.\nGRID,1,5,0.,0.,0.\nGRID,2,5,2.,0.,0.\nGRID,3,5,2.,90.,0.\n"
        "GRID,4,,0.,0.,9.\nCTETRA,1,3,1,2,3,4\n"
    )
    expected = np.array([[0, 0, 7], [0, 2, 7], [-2, 0, 7], [0, 0, 9]])
    assert read_text(tmp_path, deck).points == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Dear colleague,\nhere is the mesh.", "not that of a mesh format"),
        ("solid a\nfacet normal 0 0 1\n", 'only a surface.*shape = "stl"'),
        ("MeshVersionFormatted 1\nDimension 2\nVertices 3\n0 0 0 1 0 0 0 1 0\nTriangles 1\n1 2 3 0\nEnd", "2-D mesh"),
        (f"12\n{rows(POINTS)}0\n2\n1 1 2 3\n1 1 2 5\n", "only a surface of 2 faces"),
        (samples.gmsh_2().replace("\n43 0.0", "\n43 0.O", 1), "line 12: '0.O' is not a number"),
        (samples.gmsh_2().replace("\n43 0.0", "\n44 0.0", 1), "uses node 43, which the file does not hold"),
        (samples.gmsh_2().replace("\n43 0.0", "\n43 nan", 1), "must be finite"),
        (samples.gmsh_2().replace("\n43 0.0 0.0 0.0", "\n43 1.0 0.0 0.0", 1), r"flat cells.*cells 100, 101"),
        (samples.gmsh_2()[:400], "cut short"),
        (samples.gmsh_2().replace("2.2 0 8", "5.0 0 8"), "version 5.0"),
        (samples.abaqus() + "*Ngen\n1, 5\n", r"line \d+: \*NGEN is not read"),
    ],
    ids=range(12),
)
def test_refusals_say_why(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"mesh\.dat.*{message}"):
        read_text(tmp_path, text)


def test_the_unit_is_required_and_judged(tmp_path):
    path = samples.write(tmp_path, "two.msh")
    assert 'Is unit = "nm" meant' in read_mesh(path, "m").warnings[0]
    assert read_unscaled(path).warnings == []
    with pytest.raises(InputError, match=r"^unit"):
        read_mesh(path, None)
    with pytest.raises(InputError, match="no such file"):
        read_mesh(tmp_path / "absent.msh", "nm")


def test_coincident_nodes_are_welded_only_on_request(tmp_path):
    path = samples.write(tmp_path, "pieces.vtu")
    apart, welded = read_mesh(path, "nm").describe(), read_mesh(path, "nm", merge=True).describe()
    assert (apart["nodes"], apart["bodies"]) == (16, 2) and "1 nm²" in apart["warnings"][0]
    assert (welded["nodes"], welded["bodies"], welded["warnings"]) == (12, 1, [])
