"""What real files do: names that are local to a part, faces in several groups, new versions and wrong lengths."""

from pathlib import Path

import numpy as np
import pytest

from femllg.errors import InputError
from femllg.mesh import read_mesh
from femllg.mesh.formats import exodus, nmag
from tests.mesh import samples
from tests.mesh.samples import CELLS, NODE_IDS, POINTS, TAGS, TOP, rows
from tests.mesh.test_formats import read_text, region_volumes
from tests.mesh.test_writers import area

FILES = Path(__file__).with_name("files")


def areas(mesh, *names):
    return [area(mesh, mesh.surface(name)) for name in names]


@pytest.mark.parametrize(
    ("name", "volumes"),
    [
        ("two_parts.inp", {"Magnet.Set-1": 1000, "Holder.Set-1": 1000}),
        ("reference_point.inp", {"Set-1": 1000}),
        ("version_8.mphtxt", {1: 1000 / 6}),
        ("bit_array.vtk", {0: 125}),
        ("partly_named.vtk", {0: 125}),
    ],
)
def test_sound_files_are_read(name, volumes):
    mesh = read_mesh(FILES / name, "nm")
    assert (region_volumes(mesh), mesh.warnings) == (volumes, [])


def test_abaqus_surfaces_and_assembly_elements_keep_to_their_owner(tmp_path):
    text = (FILES / "two_parts.inp").read_text().replace("*End Part", "*Surface, name=Top\nSet-1, S2\n*End Part")
    spring = "*Element, type=SpringA, elset=s\n1, Magnet-1.2, Holder-1.1\n*Elset, elset=springs\n1\n*End Assembly"
    mesh = read_text(tmp_path, text.replace("*End Assembly", spring))
    assert areas(mesh, "Magnet.Top", "Holder.Top") == [100, 100] and len(mesh.regions) == 2 and not mesh.warnings


def test_comsol_meshes_keep_their_own_domains_and_selections(tmp_path):
    header, mesh = (FILES / "version_8.mphtxt").read_text().split("# --------- Object 0 ----------")
    moved = mesh.replace("0 0 0\n10 0 0\n0 10 0\n0 0 10", "20 0 0\n40 0 0\n20 10 0\n20 0 10")
    selections = "".join(f"0 0 1\n9 Selection\n0\n4 core\n5 mesh{k}\n3\n1\n1\n" for k in (1, 2))
    header = header.replace("1 # number of tags", "2").replace("5 mesh1", "5 mesh1\n5 mesh2")
    both = read_text(tmp_path, header + mesh + moved + selections)
    assert region_volumes(both) == {"mesh1.core": 1000 / 6, "mesh2.core": 2000 / 6}


def test_comsol_8_without_a_geometric_model_and_later_versions(tmp_path):
    text = (FILES / "version_8.mphtxt").read_text()
    bare = text[: text.index("1\n# Geometric model")] + "0\n" + text[text.index("# Mesh data") :]
    assert region_volumes(read_text(tmp_path, bare)) == {1: 1000 / 6}
    assert "version 9 is newer" in read_text(tmp_path, text.replace("8 # version", "9")).warnings[0]


@pytest.mark.parametrize(("name", "expected"), [("two_groups.med", [600, 100]), ("two_groups.mphtxt", [100, 50])])
def test_a_face_is_in_each_of_its_groups(name, expected):
    assert areas(read_mesh(FILES / name, "nm"), "outer", "top") == pytest.approx(expected)


def test_faces_of_several_groups_in_other_formats(tmp_path):
    netgen = samples.netgen_vol().replace("2\tdefault", "2\ttop").replace("5 1 1 0 3", "5 2 1 0 3", 1)
    assert areas(read_text(tmp_path, netgen), "top", 1, 2) == [2, 1.5, 0.5]

    xdmf = samples.xdmf()
    faces = xdmf[xdmf.rindex("<Grid>") : xdmf.index("</Domain>")]
    again = faces.replace(">1\n1\n1\n1\n<", ">7\n7\n8\n8\n<")
    assert areas(read_text(tmp_path, xdmf.replace(faces, faces + again)), 1, 7, 8) == [2, 1, 1]

    shells = f"*Element, type=S3, elset=lid\n{rows(np.arange(1, 5), NODE_IDS[TOP], between=',')}*Elset, elset=bit\n1\n"
    abaqus = read_text(tmp_path, samples.abaqus().replace("*End Part", shells + "*End Part"))
    assert areas(abaqus, "lid", "bit", "top") == [2, 0.5, 2] and list(abaqus.regions.values()) == ["left", "right"]


@pytest.mark.parametrize("name", ["cut.vtk", "cut.mesh"])
def test_a_file_cut_in_its_last_number_is_warned_of(name):
    assert any("cut short" in warning for warning in read_mesh(FILES / name, "nm").warnings)


def test_a_cut_file_is_found_beside_the_one_that_is_named(tmp_path):
    path = samples.write(tmp_path, "tetgen.ele")
    path.with_suffix(".face").write_text(path.with_suffix(".face").read_text()[:-1])
    assert "tetgen.face stops in the middle" in read_mesh(path, "nm").warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FILES / "short_regions.vtu").read_text(), "'region' has 71 entries for 72 cells"),
        ((FILES / "no_count.vol").read_text(), "line 16: a count should stand alone"),
        (samples.netgen_vol().replace("volumeelements\n12", "volumeelements\n6"), "goes on here"),
        (samples.netgen_neutral().replace("\n4\n", "\n3\n"), "goes on here"),
        (samples.nmag().replace("\n12\n1 ", "\n6\n1 "), "a count should stand alone"),
        (samples.medit().replace("Tetrahedra\n12", "Tetrahedra\n6"), "6 tetrahedra are announced"),
        (samples.ucd().replace("12 12 3", "12 6 0"), "goes on here"),
        (samples.gambit().replace("12 12 2 1", "12 6 2 1"), "goes on here"),
        (samples.gambit().replace("ELEMENTS: 6", "ELEMENTS: 3"), "6 entries for 3 elements"),
        (samples.gmsh_2().replace("$PhysicalNames\n3", "$PhysicalNames\n2"), "more than its header"),
        (samples.gmsh_2_big_endian().replace(b"Elements\n12", b"Elements\n0"), "more than its header"),
        (samples.comsol().replace("12\r\n" + rows(TAGS).replace("\n", "\r\n"), "1\r\n1\r\n"), "1 entries for 12"),
        (samples.comsol().replace("\r\n2\r\n3 tri", "\r\n1\r\n3 tri"), "more types of element"),
        (samples.vtk().replace("CELL_DATA 12", "CELL_DATA 13").replace("int\n", "int\n1\n"), "13 entries for 12"),
        (samples.vtk().replace("CELLS 12", "CELLS 6").replace("TYPES 12\n" + "10 " * 6, "TYPES 6\n"), "offsets"),
        (samples.xdmf().replace('"12" NumberType="Int">', '"13" NumberType="Int">1 '), "13 entries for 12"),
    ],
    ids=range(16),
)
def test_an_array_of_the_wrong_length_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, text)


def test_arrays_of_the_wrong_length_in_binary_containers():
    with pytest.raises(InputError, match="1 entries for 12"):
        nmag.from_hdf5({"mesh/points": POINTS, "mesh/simplices": CELLS, "mesh/simplicesregions": TAGS[:1]})
    arrays = samples._exodus_arrays() | {f"connect{k}@elem_type": np.array(b"TETRA") for k in (1, 2)}
    with pytest.raises(InputError, match="names element 13"):
        exodus.from_arrays(arrays | {"elem_ss1": np.array([1, 2, 3, 13])})


def test_a_field_of_the_wrong_length_is_left_out_with_a_warning(tmp_path):
    mesh = read_text(tmp_path, samples.vtk() + "FIELD f 1\nshort 1 2 float\n1 2\n")
    assert "'short' is left out" in mesh.warnings[0] and list(mesh.point_data) == ["n", "m"]
