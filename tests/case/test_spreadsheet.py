import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg import InputError
from femllg.case import spreadsheet
from femllg.inputs.units import quantity


def read(folder, text, encoding="utf-8"):
    (folder / "grains.csv").write_bytes(text.encode(encoding))
    return spreadsheet.read(folder / "grains.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("region,Ms,alpha\nKörner,1432000,0.02\n", "utf-8"),
        ("region,Ms,alpha\r\nKörner,1.432E+06,2%\r\n,,\r\n", "utf-8-sig"),
        ("sep=;\nRegion;Ms (kA/m);Alpha [-];;\nKörner;1432;0,02;;\n", "cp1252"),
        ("My grains;;\n\nregion;Ms [MA/m];alpha\nKörner;1,432;0,02\n", "cp1252"),
        ("region;Ms;alpha\nKörner;1.432.000,00;2,00E-02\n", "utf-8"),
        ("region;Ms (kA/m);alpha\nKörner;1.432;0,02\n", "utf-8"),
        ("region;Ms;alpha\nKörner;1\u202f432\u202f000;0,02\n", "utf-8"),
        ('"alpha","region","Ms","note"\n"0.02","Körner","1,432,000","a, b\nc"\n', "utf-8"),
        ("region\tMs\talpha\rKörner\t1432 emu/cm³\t.02\r", "utf-16"),
    ],
)
def test_every_way_of_saving_gives_the_same_constants(tmp_path, text, encoding):
    (row,) = read(tmp_path, text, encoding)
    assert row.region == "Körner"
    assert (quantity(row.keys["Ms"], "A/m", ""), quantity(row.keys["alpha"], "", "")) == (1.432e6, 0.02)


def test_vectors_names_and_empty_cells(tmp_path):
    text = "tag,material,magnetic,a1_x,a1_y,a1_z,a2_x,a2_y,a2_z\n1.0,Fe,,0,1,0,0,0,1\n2,,FALSE,,,,,,\n"
    first, second = read(tmp_path, text)
    assert (first.region, first.keys["name"]) == ("1", "Fe")
    assert [[float(part) for part in axis] for axis in first.keys["cubic_axes"]] == [[0, 1, 0], [0, 0, 1]]
    assert (second.keys, second.line) == ({"magnetic": False}, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("region;Ms\n1;800.000\n", "line 2: Ms: in '800.000' the mark could be"),
        ('region,Ms\n1,"1,432"\n', "line 2: Ms: in '1,432' the mark could be"),
        ("region,Ms,alpha\n1,8e5,0,02\n", "line 2: .*decimal comma"),
        ("region,Ms,alpha\n1,8e5\n", "line 2: has 2 cells"),
        ("region,Ms\n1,8e5\n2,#REF!\n", "line 3: Ms"),
        ("region,Ms\n1,01.02.2024\n", "line 2: Ms: .*not a number"),
        ("region,Ms\n1,2024-11-12\n", "line 2: Ms: .*not a plain number"),
        ("region,K1\n1,(5.7E+03)\n", "line 2: K1: .*not a plain number"),
        ("region,Ms (nm)\n1,8\n", "line 2: .*does not convert"),
        ("region,Mss\n1,8\n", "line 1: .*Did you mean 'Ms'"),
        ("region,Ms,ms\n1,8,8\n", "two columns"),
        ("region,Ms\n,8\n", "line 2: region"),
        ("region,m_x,m_y,m_z\n1,1,,0\n", "needs all of"),
        ("region,Ms\n", "no rows"),
        ("1,8e5\n", "no header"),
    ],
)
def test_refusals_name_the_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@given(st.text('01,.;e-"\n\t x(', max_size=24))
def test_any_body_gives_rows_or_an_input_error(tmp_path_factory, body):
    try:
        assert all(row.region for row in read(tmp_path_factory.getbasetemp(), f"region,Ms,K1\n{body}"))
    except InputError as error:
        assert "grains.csv, line" in str(error)


def test_one_bad_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "grains.csv").write_bytes("region,Ms,note\nKörner,1,\n2,1,".encode() + b"\xff\n")
    with pytest.raises(InputError, match=r"line 3: .*encoding"):
        spreadsheet.read(tmp_path / "grains.csv")
