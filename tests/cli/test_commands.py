import json
import subprocess
import sys

import pytest

from femllg import box, case
from femllg.case import examples
from femllg.output.vtu import write_vtu
from tests.cli.helpers import BAR, contents, femllg, saved


def test_help_loads_no_numerics():
    code = "import sys, femllg.cli; print(sorted({'numpy', 'numba', 'pint', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert all(name in femllg("--help").stdout for name in ("run", "check", "mesh", "new"))


def test_check_reports_size_resolution_and_memory(tmp_path):
    result = femllg("check", saved(tmp_path, BAR), "--set", "mesh.box.0=120")
    assert result.exit_code == 0
    assert all(text in result.stdout for text in ("28 nodes, 36 cells", "exchange length 5.686 nm", " MB"))
    assert "bodies       1\n" in result.stdout
    assert "warning: Cells are larger than the exchange length" in result.stderr
    assert list(contents(tmp_path)) == ["case.toml"]


def test_mesh_describes_a_file_in_its_own_unit(tmp_path):
    write_vtu(tmp_path / "bar.vtu", box([4, 2, 1], [2, 1, 1], "nm", {"left": "x < 2*nm"}), {})
    report = json.loads(femllg("mesh", tmp_path / "bar.vtu", "--json").stdout)
    assert (report["nodes"], report["bbox_max"], report["warnings"]) == (12, [4, 2, 1], [])
    assert report["volume"] == pytest.approx(8)
    assert "6 cells, volume 4" in femllg("mesh", tmp_path / "bar.vtu").stdout
    assert femllg("mesh", tmp_path / "none.msh").exit_code == 2


def test_a_2d_mesh_takes_a_thickness(tmp_path):
    (tmp_path / "two.mesh").write_text("6\n0 0\n2 0\n0 2\n5 0\n7 0\n5 2\n2\n1 1 2 3\n2 4 5 6\n")
    assert "Give thickness" in femllg("mesh", tmp_path / "two.mesh").stderr
    report = json.loads(femllg("mesh", tmp_path / "two.mesh", "--thickness", "1.5", "--json").stdout)
    assert (report["volume"], report["bodies"]) == (pytest.approx(6), 2)
    table = '[mesh]\nfile = "two.mesh"\nunit = "nm"\nthickness = "1.5 nm"\nfilm = true\n'
    rest = '[material]\nname = "permalloy"\n[initial]\nm = [1, 0, 0]\n[[stage]]\nkind = "relax"\n'
    checked = femllg("check", saved(tmp_path, table + rest)).stdout
    assert "bodies       2\n" in checked and "6 columns" in checked


def test_every_example_is_listed_and_its_copy_has_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listing = femllg("new").stdout
    assert examples.summaries()
    for name, summary in examples.summaries().items():
        assert summary in listing
        assert femllg("new", name).exit_code == 0
        assert all(file.parent.samefile(tmp_path) for file in case.load(f"{name}.toml").files)
    saved(tmp_path, "mine", f"{name}.toml")
    assert femllg("new", name).exit_code == 2
    assert (tmp_path / f"{name}.toml").read_text() == "mine"
    assert f"Did you mean '{name}'" in femllg("new", name + "s").stderr


def test_new_shares_an_equal_mesh_and_never_overwrites_another(tmp_path, monkeypatch):
    for name in ("examples", "meshes", "here"):
        (tmp_path / name).mkdir()
    saved(tmp_path / "meshes", "ours", "bar.msh")
    for name in "abc":
        saved(tmp_path / "examples", '# A bar\n[mesh]\nfile = "../meshes/bar.msh"\n', f"{name}.toml")
    monkeypatch.setattr(examples, "folder", lambda: tmp_path / "examples")
    monkeypatch.chdir(tmp_path / "here")
    assert [femllg("new", name).exit_code for name in "ab"] == [0, 0]
    saved(tmp_path / "here", "mine", "bar.msh")
    assert femllg("new", "c").exit_code == 2
    copied = b'# A bar\n[mesh]\nfile = "bar.msh"\n'
    assert contents(tmp_path / "here") == {"a.toml": copied, "b.toml": copied, "bar.msh": b"mine"}
