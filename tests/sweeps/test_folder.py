"""A sweep's folder and its jobs, with a mock cluster that does each run at once in this process."""

import os
import pickle
from pathlib import PureWindowsPath
from types import SimpleNamespace

import distributed
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import femllg
from femllg import case
from femllg.sweeps import job
from femllg.sweeps.fetch import fetch
from femllg.sweeps.folder import SweepFolder, as_cell, from_cell
from femllg.sweeps.plan import Plan
from tests.cli.helpers import POINT, contents, saved
from tests.output.test_ownership import drawn
from tests.sweeps.helpers import ELEMENTS, NODES, ON_FILE, exact_mz, rows

VARY = {"material.alpha": [0.1, 0.2]}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, POINT)


def swept(out, file="case.toml", resume=False, force=False):
    plan = Plan(case.load(file), VARY)
    folder = SweepFolder(out, plan, resume, force)
    with folder.held():
        for index, name in enumerate(folder.names):
            case.run(plan.cases[index], out / name, resume=True)
            folder.record_finished(index)
            folder.write()
    return femllg.load(out)


def test_pandas_takes_the_table_and_numpy_is_shown_the_way(tmp_path):
    sweep = swept(tmp_path / "out")
    frame = pandas.DataFrame(sweep)
    assert list(frame) == sweep.columns and frame["mz"].tolist() == sweep["mz"].tolist()
    with pytest.raises(femllg.InputError, match="to_pandas"):
        np.asarray(sweep)


@given(st.text(alphabet="=+-@'1e. a(\t\x1b", max_size=6))
def test_a_cell_is_never_a_formula_and_reads_back(text):
    cell = as_cell(text)
    assert from_cell(cell) == text.replace("\t", " ").replace("\x1b", " ")
    assert not cell.lstrip().startswith(("=", "@"))


def test_formulas_are_marked_as_text_and_numbers_are_not(tmp_path):
    values = ["=1+1", "-1+1", "+A1", "@SUM(1)", "-5 kA/m", -1.5e-3]
    folder = SweepFolder(tmp_path / "out", Plan(case.load("case.toml"), {"stage.0.H.2": values}), False, False)
    with folder.held():
        folder.record_failed(0, "=cmd|x")
        folder.write()
    table = rows(tmp_path / "out")
    assert [row["stage.0.H.2"] for row in table] == ["'=1+1", "'-1+1", "'+A1", "'@SUM(1)", "-5 kA/m", "-0.0015"]
    assert table[0]["error"] == "'=cmd|x"
    sweep = femllg.load("out")
    assert sweep["stage.0.H.2"] == values and sweep[0]["error"] == "=cmd|x"


def test_a_reader_that_holds_the_table_open_does_not_end_the_sweep(tmp_path, held_open):
    out = tmp_path / "out"
    swept(out)
    saved(tmp_path, POINT.replace("10 ps", "5 ps"))
    held_open.add(out / "sweep.csv")
    assert swept(out, force=True)["mz"] == pytest.approx(exact_mz(np.array([0.1, 0.2]), 5e-12), abs=1e-3)
    held_open.clear()
    swept(out, resume=True)
    assert float(rows(out)[0]["t"]) == 5e-12 and not list(out.glob("*.waiting"))


@pytest.mark.parametrize("option", ["force", "resume"])
def test_a_linked_run_is_refused(tmp_path, option):
    out = tmp_path / "out"
    swept(out)
    (out / "run_001").rename(tmp_path / "outside")
    (out / "run_001").symlink_to(tmp_path / "outside")
    before = contents(tmp_path)
    with pytest.raises(femllg.InputError, match="run_001: is a link"):
        swept(out, **{option: True})
    assert contents(tmp_path) == before


def test_force_spares_the_case_and_the_users_files_and_removes_plots(tmp_path):
    out = tmp_path / "out"
    swept(out)
    drawn(out, "sweep")
    drawn(out / "run_001", "m")
    before = contents(out)
    with pytest.raises(femllg.InputError, match="--force would delete it"):
        swept(out, out / "run_001/case.toml", force=True)
    assert contents(out) == before
    saved(out / "run_001", "my own", "final.vtu")
    with pytest.raises(femllg.InputError, match="did not write"):
        swept(out, force=True)
    assert contents(out).keys() == before.keys()
    (out / "run_001/final.vtu").unlink()
    saved(out, "my own", "curves.png")
    swept(out, force=True)
    assert [name for name in contents(out) if name.endswith(".png")] == ["curves.png"]


class AcrossSystems(pickle.Unpickler):
    """Refuses what only the sender's kind of system can make."""

    def find_class(self, module, name):
        assert name not in ("WindowsPath", "PosixPath")
        return super().find_class(module, name)


def sent(value, folder):
    (folder / "wire").write_bytes(pickle.dumps(value))
    with (folder / "wire").open("rb") as wire:
        return AcrossSystems(wire).load()


def test_a_client_on_windows_can_use_workers_on_linux(tmp_path, monkeypatch):
    def on_windows(path):
        return PureWindowsPath("D:/" if path.suffix == ".vtu" else "C:/Users/Zoë", path.name)

    saved(tmp_path, NODES, "one.node")
    saved(tmp_path, ELEMENTS, "one.ele")
    case.simulation(case.load(saved(tmp_path, ON_FILE))).save("start.vtu")
    plan = Plan(case.load(saved(tmp_path, ON_FILE.replace("m = [1, 0, 0]", 'file = "start.vtu"'))), VARY)
    inputs = {path: digest for files in plan.inputs.values() for path, digest in files.items()}
    with monkeypatch.context() as windows:
        windows.setattr(job, "PurePath", on_windows)
        order = sent(job.Job.of(plan.cases[1], tmp_path / "run_001", "token", inputs, 1), tmp_path)

    (tmp_path / "far").mkdir()
    worker = SimpleNamespace(address="far", local_directory=tmp_path / "far", get_current_task=lambda: "key")
    worker.state = SimpleNamespace(tasks={"key": SimpleNamespace(state="executing")})
    worker.status = SimpleNamespace(name="running")
    monkeypatch.setattr(distributed, "get_worker", lambda: worker)
    outcome = sent(job.perform(order, [path.read_bytes() for path in inputs]), tmp_path)
    assert not outcome.error and sorted(outcome.renamed.values()) == [
        "C:\\Users\\Zoë\\one.ele",
        "C:\\Users\\Zoë\\one.node",
        "D:\\start.vtu",
    ]

    client = SimpleNamespace(run=lambda function, *arguments, workers: {"far": function(*arguments)})
    fetch(client, outcome, tmp_path / "run_001")
    assert femllg.load("run_001").table[-1]["mz"] == pytest.approx(exact_mz(0.2, 1e-11), abs=1e-3)
    assert "inputs" not in (tmp_path / "run_001/case.toml").read_text() and not contents(tmp_path / "far")
