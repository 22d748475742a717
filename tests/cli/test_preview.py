"""`femllg mesh` and `femllg plot` on a case that has not run."""

import json

import pytest

from tests.cli.helpers import BAR, POINT, contents, femllg, saved

DRAFT = BAR[: BAR.index("[material]")]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, BAR)


def test_mesh_shows_the_regions_with_their_initial_state():
    settings = ["--set", "initial.m=[3,0,4]", "--set", "region.rest.magnetic=false"]
    report = json.loads(femllg("mesh", "case.toml", "--json", *settings).stdout)
    rest, hard = report["regions"]
    assert (report["cells"], rest["initial_m"], hard["name"]) == (36, None, "hard, é")
    assert hard["initial_m"] == pytest.approx([0.6, 0, 0.8])
    text = femllg("mesh", "case.toml", *settings).stdout
    assert "18 cells, volume 24, initial mean m (0.6, 0, 0.8)" in text and "not magnetic" in text


def test_mesh_shows_a_point_and_a_draft(tmp_path):
    assert "one node" in femllg("mesh", saved(tmp_path, POINT)).stdout
    result = femllg("mesh", saved(tmp_path, DRAFT))
    assert result.exit_code == 0 and "'hard, é': 18 cells, volume 24\n" in result.stdout


def test_the_mesh_is_shown_before_a_later_fault():
    result = femllg("mesh", "case.toml", "--set", "region.soft.alpha=1")
    assert result.exit_code == 2 and "18 cells" in result.stdout and "'soft' is not in the mesh" in result.stderr


@pytest.mark.parametrize("name", ["bar.msh", "bar.vtu"])
def test_a_saved_mesh_gives_the_same_run_and_replaces_nothing_unasked(tmp_path, name):
    assert femllg("mesh", "case.toml", "--out", name).exit_code == 0
    saved(tmp_path, BAR.replace(DRAFT, f'[mesh]\nfile = "{name}"\nunit = "nm"\n'), "again.toml")
    assert [femllg("run", case).exit_code for case in ("case.toml", "again.toml")] == [0, 0]
    before = contents(tmp_path)
    assert before["again.out/table.csv"] == before["case.out/table.csv"]
    assert "--force" in femllg("mesh", "case.toml", "--out", name).stderr
    assert "its own source" in femllg("mesh", "again.toml", "--out", name, "--force").stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mesh case.toml --unit m", "--set mesh.unit"),
        ("mesh case.toml --out bar.stl", ".msh or .vtu"),
        ("mesh bar.msh --set mesh.unit=m", "is none"),
        ("plot case.toml --movie", "run it"),
        ("plot case.out --set mesh.unit=m", "is none"),
        ("plot absent.toml", "absent.toml"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, words, cause):
    result = femllg(*words.split())
    assert result.exit_code == 2 and cause in result.stderr and list(contents(tmp_path)) == ["case.toml"]


def test_plot_draws_the_mesh_and_the_initial_state(tmp_path):
    assert femllg("plot", "case.toml", "--view", "z", "--format", "svg").exit_code == 0
    pictures = contents(tmp_path / "case.preview")
    assert b"hard, " in pictures["mesh.svg"] and b"initial state" in pictures["m.svg"] and len(pictures) == 2


@pytest.mark.slow
def test_plot_draws_the_mesh_of_a_draft_or_a_faulty_case(tmp_path):
    assert femllg("plot", saved(tmp_path, DRAFT, "draft.toml")).exit_code == 0
    assert femllg("plot", "case.toml", "--set", "initial.m=[0,0,0]").exit_code == 2
    assert list(contents(tmp_path / "draft.preview")) == list(contents(tmp_path / "case.preview")) == ["mesh.png"]
