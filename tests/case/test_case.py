import pickle
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg import InputError, case
from femllg.case.settings import parse_value, split_list
from tests.cli.helpers import POINT, saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    text = "# Größe\n" + POINT.replace("point = true", 'point = true\nvolume = "1 µm³"')
    (tmp_path / "typed.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert case.load(tmp_path / "typed.toml").tables == case.load(saved(tmp_path, text)).tables


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[material]\nMs", "[Material]\nMS"),
        ('kind = "evolve"', 'Kind = "Evolve"'),
        ("[[stage]]", "[stage]"),
        ("= true", "= True"),
        ('= "800 kA/m"', "=\u00a0“800 kA/m”"),
    ],
)
def test_what_can_mean_only_one_thing_is_accepted(tmp_path, clean, typed):
    assert case.load(saved(tmp_path, POINT.replace(clean, typed))).tables == case.load(saved(tmp_path, POINT)).tables


@pytest.mark.parametrize(
    "typed",
    [
        r'"new é\table.vtu"',
        r'"new é\\table.vtu"',
        r"'.\new é\table.vtu'",
        r'"new \u00e9/table.vtu"',
        '"New É/TABLE.vtu"',
    ],
)
def test_paths_from_other_systems(tmp_path, typed):
    file = tmp_path / unicodedata.normalize("NFD", "new é") / "table.vtu"
    file.parent.mkdir()
    file.touch()
    (found,) = case.load(saved(tmp_path, POINT.replace("m = [1, 0, 0]", f"file = {typed}"))).files
    assert found.samefile(file)


def test_a_path_given_as_m_starts_from_the_case_too(tmp_path):
    (tmp_path / "start.ovf").touch()
    assert case.load(saved(tmp_path, POINT.replace("[1, 0, 0]", '"start.ovf"'))).files == [tmp_path / "start.ovf"]


def test_a_case_can_be_shipped(tmp_path):
    (tmp_path / "grains.csv").touch()
    loaded = pickle.loads(pickle.dumps(case.load(saved(tmp_path, POINT), {"material.table": "grains.csv"})))
    assert loaded.moved({loaded.files[0]: tmp_path / "other.csv"}).files == [tmp_path / "other.csv"]


def test_overrides(tmp_path):
    changes = ["Material.ALPHA=0.5", "stage.0.H.2=2 kOe", "stage.0.table_every=", "stage.1.kind=relax", "solver.dt=1ps"]
    loaded = case.load(saved(tmp_path, POINT), [*changes, 'region."a.b".Ms=1 T'])
    assert loaded.tables["material"]["alpha"] == 0.5
    assert loaded.tables["region"] == {"a.b": {"Ms": "1 T"}}
    assert loaded.tables["solver"] == {"dt": "1ps"}
    evolve = {"duration": "10 ps", "H": [0, 0, "2 kOe"], "snapshot_every": "5 ps"}
    assert loaded.stages == [("evolve", evolve), ("relax", {})]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("material.alpha", "expected KEY=VALUE"),
        ("stage.duration=1", "as in stage.0.duration"),
        ("stage.2.duration=1", "counted from 0"),
        ("material.alhpa=1", "with --set: material.alhpa: .*'alpha'"),
        ("materal.alpha=1", "with --set: materal: .*'material'"),
        ("material.alpha.x=1", "single value"),
        ("material.Ku=", "no such key"),
    ],
)
def test_bad_overrides(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        case.load(saved(tmp_path, POINT), [change])


def test_values_on_the_command_line_need_no_quotes():
    assert parse_value("[25 mT, max(x, 0), 1e3]") == ["25 mT", "max(x, 0)", 1000.0]
    assert [parse_value(text) for text in ("False", "3", "0,5", '"a"')] == [False, 3, "0,5", "a"]
    assert split_list('1, [2,3], "4,5"') == ["1", "[2,3]", '"4,5"']


@given(st.integers(0, len(POINT)), st.integers(0, 12), st.text('[]{}=".,\\\n#1a ', max_size=4))
def test_a_damaged_case_is_valid_or_an_input_error(tmp_path_factory, start, length, insertion):
    path = saved(tmp_path_factory.getbasetemp(), POINT[:start] + insertion + POINT[start + length :])
    try:
        assert case.simulation(case.load(path)).t == 0
    except InputError as error:
        assert str(error).startswith(str(path))
