import json
import re
import tomllib

import numpy as np
import pytest
import pyvista

from femllg import Table, load
from tests.cli.helpers import BAR, POINT, contents, femllg, results, saved


def test_a_point_follows_the_closed_form_into_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = femllg("run", saved(tmp_path, POINT, "turn.toml"), "--set", "solver.tolerance=1e-8")
    assert result.exit_code == 0
    assert "stage 0: evolve done" in result.stderr
    table = Table.read("turn.out/table.csv")
    assert table["t"].tolist() == [float(f"{n}e-12") for n in range(11)]
    assert np.allclose(table["mz"], np.tanh(0.1 * 2.2128e5 / 1.01 * 1e6 * table["t"]), atol=1e-6)
    assert pyvista.get_reader("turn.out/m.pvd").time_values == [0, 5e-12, 1e-11]
    assert femllg("run", "turn.toml", "--force", "--quiet").output == ""


def test_what_a_run_writes_can_be_read_and_run_again(tmp_path, monkeypatch):
    saved(tmp_path, "region,A\nrest,1e-11\n", "grains.csv")
    out = tmp_path / "deep" / "out"
    assert femllg("run", saved(tmp_path, BAR), "--out", out, "--set", "material.table=grains.csv").exit_code == 0
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["status"], summary["nodes"], summary["cells"]) == ("finished", 28, 36)
    assert [stage["kind"] for stage in summary["stages"]] == ["relax", "hysteresis", "evolve"]
    assert summary["stages"][1]["coercive_field"] > 0

    run = load(out)
    assert "mx_hard, é" in run.table.columns
    assert run.times.tolist() == [0, 0, 0, 2e-12, 4e-12]
    assert run.snapshot_stages.tolist() == [0, 1, 2, 2, 2]
    assert np.array_equal(run.table["t"][run.snapshot_rows], run.times)
    assert np.array_equal(run.snapshot(-1)["m"], run.m)
    assert np.array_equal(pyvista.read(out / "final.vtu")["m"], run.m)
    assert len(set(pyvista.get_reader(out / "m.pvd").time_values)) == 5
    assert run.mesh.regions == {0: "rest", 1: "hard, é"}
    assert "finished" in repr(run)

    written = tomllib.loads((out / "case.toml").read_text(encoding="utf-8"))
    assert (written["solver"]["xi"], written["material"]["table"]) == (0.5, "../../grains.csv")
    monkeypatch.chdir(out)
    assert femllg("run", "case.toml").exit_code == 0
    assert results(out / "case.out").items() <= results(out).items()

    changes = ["--set", "initial.m=", "--set", f"initial.file={out / 'final.vtu'}"]
    assert "would replace it" in femllg("run", tmp_path / "case.toml", "--out", out, "--force", *changes).stderr
    assert femllg("check", tmp_path / "case.toml", *changes).exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha = 0.1", "alpha = 0,1", "line 6: .*decimal comma"),
        ("alpha = 0.1", 'alpha = "0,1"', "line 6: material.alpha: .*decimal comma"),
        ("alpha = 0.1", "alpha = .1", "line 6: .*digit on both sides"),
        ("alpha = 0.1", "alpha = nan", "line 6: material.alpha: .*finite"),
        ("alpha = 0.1", "alhpa = 0.1", "line 6: material.alhpa: .*Did you mean 'alpha'"),
        ("alpha = 0.1", "alpha = 0.1\nalpha = 0.2", "line 7: .*twice"),
        ("alpha = 0.1", "", "stage.0.alpha: missing"),
        ("alpha = 0.1", "Ku = 1e5", "line 4: material.Ku_axis: missing"),
        ('Ms = "800 kA/m"', "", "line 4: material.Ms: missing"),
        ('"10 ps"', "10 ps", "line 13: .*needs quotes"),
        ('"10 ps"', '"10 ps', "line 13: .*not closed"),
        ('"10 ps"', '"10 nm"', "line 13: stage.0.duration: .*does not convert"),
        ('"10 ps"', "10", "line 15: stage.0.table_every: .*limit"),
        ('"1 MA/m"', '"1 MT"', "line 14: stage.0.H.*mT"),
        ("table_every", "tabel_every", "line 15: stage.0.tabel_every: .*'table_every'"),
        ('"evolve"', '"evolv"', "line 12: stage.0.kind: .*'evolve'"),
        ('"5 ps"\n', '"5 ps"\n[[stage]]\nkind = "relax"\nduration = 1', "line 19: stage.1.duration: unknown"),
        ("[[stage]]", "[[stages]]", "line 11: stages: .*'stage'"),
        ("[1, 0, 0]", "[0, 0, 0]", "line 9: initial.m: "),
        ("[1, 0, 0]", "(1, 0, 0)", "line 9: .*square brackets"),
        ("[1, 0, 0]", "[1, 0, 0", "line 11: .*closing"),
        ("m = [1, 0, 0]", 'file = "case.tom"', "line 9: initial.file: there is no file .*'case.toml'"),
        ("[initial]", "[solver]\nxi = 2\n[initial]", "line 9: solver.xi: "),
        ("[initial]", "[region.core]\nMs = 1\n[initial]", "line 8: region.core: .*not in the mesh"),
        ("[initial]", '[output]\ncolumns = ["skyrmion"]\n[initial]', "line 9: output.columns: "),
        ("point = true", "box = [1, 1, 1]\ncells = [1, 1, 1]", "line 1: mesh.unit: missing"),
        ("point = true", "point = true\nbox = [1, 1, 1]", "line 1: mesh: give one of"),
        ("point = true", 'file = "case.toml"\nunit = "nm"', "line 2: mesh.file: "),
        ("[mesh]", "format = 2\nnovelty = 1\n[mesh]", "line 1: format: has format 2"),
    ],
)
def test_bad_input_names_the_line_and_writes_nothing(tmp_path, old, new, message):
    path = saved(tmp_path, POINT.replace(old, new))
    result = femllg("run", path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert re.search(f"error: {re.escape(str(path))}.*{message}", result.stderr), result.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_an_earlier_run_stays_and_force_deletes_only_its_files(tmp_path):
    path, out = saved(tmp_path, POINT), tmp_path / "out"
    femllg("run", path, "--out", out)
    mine = {"notes.txt": b"a", "snapshots/mine.vtu": b"b", "snapshots/m_best.vtu": b"c"}
    for name, data in mine.items():
        (out / name).write_bytes(data)
    before = contents(out)
    refused = femllg("run", path, "--out", out)
    assert (refused.exit_code, "--force" in refused.stderr) == (2, True)
    assert femllg("run", path, "--out", out, "--force", "--set", "material.Ms=-1").exit_code == 2
    assert contents(out) == before
    assert femllg("run", path, "--out", out, "--force", "--set", "stage.0.duration=0").exit_code == 0
    assert mine.items() <= contents(out).items()
    assert len(list(out.glob("snapshots/m_0*"))) == 1


def test_a_folder_with_somebody_else_s_files_is_refused_even_with_force(tmp_path):
    path = saved(tmp_path, POINT)
    for option in ("--force", "--resume"):
        assert "did not write" in femllg("run", path, "--out", tmp_path, option).stderr
    assert "needs a folder" in femllg("run", path, "--out", path).stderr
    assert "cannot write" in femllg("run", path, "--out", path / "out").stderr
    assert contents(tmp_path) == {"case.toml": POINT.encode()}


def test_a_solver_that_fails_leaves_its_state_and_can_be_mended(tmp_path):
    path, out = saved(tmp_path, POINT), tmp_path / "out"
    relax = ["--set", "stage.1.kind=relax", "--set", "stage.1.H=[1e5, 2e5, 3e5]"]
    result = femllg("run", path, "--out", out, *relax, "--set", "stage.1.max_torque=1e-300")
    assert (result.exit_code, "final.vtu" in result.stderr) == (1, True)
    assert load(out).summary["status"] == "failed"
    assert np.allclose(load(out).m, np.array([1, 2, 3]) / 14**0.5, atol=1e-3)
    assert femllg("run", path, "--out", out, *relax, "--resume").exit_code == 0
    assert load(out).summary["status"] == "finished"
