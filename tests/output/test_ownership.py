"""A folder's files are replaced only if they are femllg's, and nothing outside it is ever changed."""

import os
import shutil
from pathlib import Path

import pytest

import femllg
from femllg.output import files
from femllg.plot.album import Album
from tests.cli.helpers import POINT, contents, results, saved
from tests.cli.helpers import femllg as command

NAMES = ["table.csv", "summary.json", "checkpoint.npz", "case.toml", "final.vtu", "m.pvd", "snapshots.csv"]
NAMES += ["snapshots/m_000001.vtu", "snapshots/m_000003.vtu"]
LONGER = ["--set", "stage.0.duration=20 ps"]


class Sketch:
    """Stands in for a figure, as drawing is slow."""

    def save(self, path):
        files.write_text(path, "a picture")


def drawn(folder, *names):
    album = Album()
    album.update(dict.fromkeys(names, Sketch()))
    album.save(folder)


@pytest.fixture(autouse=True)
def finished(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, POINT)
    assert run().exit_code == 0


def run(*options, case="case.toml"):
    return command("run", case, "--out", "out", *options)


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("option", ["--force", "--resume"])
def test_nothing_is_written_through_a_linked_file(tmp_path, link, option):
    out = tmp_path / "out"
    drawn(out, "m")
    outside = Path(shutil.copytree(out, tmp_path / "outside"))
    for name in [*NAMES, "m.png"]:
        (outside / f"{name}.partial").write_text("precious")
    before = contents(outside)
    for name in before:
        (out / name).unlink(missing_ok=True)
        link(outside / name, out / name)
    assert run(option, *LONGER).exit_code == 0
    drawn(out, "m", "other")
    assert contents(outside) == before
    assert femllg.load(out).table["t"] == pytest.approx([1e-12 * step for step in range(21)], abs=1e-20)


def test_a_dangling_link_makes_no_file(tmp_path):
    (tmp_path / "outside").mkdir()
    for name in [".femllg-lock", ".femllg-files", "table.csv", "m.pvd.partial"]:
        (tmp_path / "out" / name).unlink(missing_ok=True)
        (tmp_path / "out" / name).symlink_to(tmp_path / "outside" / name)
    assert run("--force").exit_code == 0
    assert not contents(tmp_path / "outside")


@pytest.mark.parametrize("option", ["--force", "--resume"])
def test_a_linked_subfolder_is_refused(tmp_path, option):
    (tmp_path / "out/snapshots").rename(tmp_path / "outside")
    (tmp_path / "out/snapshots").symlink_to(tmp_path / "outside")
    before = contents(tmp_path)
    result = run(option, *LONGER)
    assert result.exit_code == 2 and "snapshots: is a link" in result.stderr
    assert contents(tmp_path) == before


def test_a_copy_by_hard_links_between_stages_stays_as_it_was(tmp_path):
    sim = femllg.Simulation(femllg.point(), femllg.Material(Ms=8e5, alpha=0.1), (1, 0, 0), out="python")
    sim.evolve(1e-12)
    shutil.copytree("python", "backup", copy_function=os.link)
    before = contents(tmp_path / "backup")
    sim.evolve(1e-12)
    assert contents(tmp_path / "backup") == before and len(femllg.load("python").table) == 4


@pytest.mark.parametrize("name", ["case.toml", "table.csv", "final.vtu", "m.pvd", "snapshots.csv"])
def test_force_refuses_to_replace_a_users_file(tmp_path, name):
    (tmp_path / "out" / name).write_text("my own work\n")
    before = contents(tmp_path)
    result = run("--force")
    assert result.exit_code == 2 and f"holds {name}, which femllg did not write" in result.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["summary.json", "checkpoint.npz", "table.csv"])
def test_an_emptied_folders_lock_gives_no_right_to_what_is_put_there(tmp_path, name):
    for file in (tmp_path / "out").glob("[!.]*.*"):
        file.unlink()
    (tmp_path / "out" / name).write_text('{"status": "mine"}')
    assert run("--force").exit_code == 2
    assert (tmp_path / "out" / name).read_text() == '{"status": "mine"}'


@pytest.mark.parametrize(("option", "edit"), [("--force", ""), ("--force", "# mine\n"), ("--resume", "# mine\n")])
def test_the_case_that_is_run_from_the_folder_stays(tmp_path, option, edit):
    case = tmp_path / "out/case.toml"
    text = case.read_text() + edit
    case.write_text(text)
    result = run(option, *LONGER, case=case)
    assert result.exit_code == 0 and "left as it is" in result.stderr
    assert case.read_text() == text and len(femllg.load("out").table) == 21
    assert run("--force").exit_code == (2 if edit else 0)


def test_force_removes_the_plots_that_are_as_they_were_drawn(tmp_path):
    out = tmp_path / "out"
    drawn(out, "averages", "retouched")
    drawn(out / "figures", "m")
    drawn(tmp_path, "elsewhere")
    (out / "retouched.png").write_text("my arrows")
    (out / "m.png").write_text("my own")
    assert run("--force").exit_code == 0
    left = {name for name in contents(tmp_path) if name.endswith(".png")}
    assert left == {"out/retouched.png", "out/m.png", "elsewhere.png"}


def test_resume_warns_of_missing_snapshots(tmp_path):
    assert "missing" not in run("--resume").stderr
    (tmp_path / "out/snapshots/m_000001.vtu").unlink()
    result = run("--resume", *LONGER)
    warning = "1 of the 3 files in snapshots/ are missing, from snapshots/m_000001.vtu"
    assert result.exit_code == 0 and warning in result.stderr
    assert warning in femllg.load("out").summary["warnings"][0]


def test_a_reader_that_holds_files_open_does_not_end_the_run(tmp_path, held_open):
    shutil.copytree("out", "free")
    assert command("run", "case.toml", "--out", "free", "--resume", *LONGER).exit_code == 0
    held_open.update(tmp_path / "out" / name for name in NAMES[1:7])
    result = run("--resume", *LONGER)
    assert result.exit_code == 0 and result.stderr.count("m.pvd: is open in another program") == 1
    held = femllg.load("out")
    assert held.summary["status"] == "finished" and len(held.times) == 5
    assert (held.m == femllg.load("free").m).all()
    held_open.clear()
    assert "The run is complete" in run("--resume", *LONGER).stderr
    assert results(tmp_path / "out") == results(tmp_path / "free")
    assert contents(tmp_path / "out").keys() == contents(tmp_path / "free").keys()
    held_open.add(tmp_path / "out/m.pvd")
    assert run("--force").exit_code == 0 and (tmp_path / "out/m.pvd.waiting").read_text().count("<DataSet") == 3
