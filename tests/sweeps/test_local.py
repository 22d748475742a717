"""Sweeps on the cluster that femllg starts itself."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import femllg
from femllg.sweeps.result import Sweep
from tests.cli.helpers import POINT, contents, saved
from tests.cli.helpers import femllg as command
from tests.sweeps.helpers import LONG, exact_mz, rows, under_way, wait_until

VARY = ["--vary", "material.alpha=0.1,-1,0.4", "--vary", "stage.0.H=[0,0,1 MA/m],[0,0,2 MA/m]"]
SCRIPT = """\
import femllg
print("began")
vary = {"material.alpha": [0.1, -1, 0.4], "stage.0.H": [(0, 0, "1 MA/m"), (0, 0, "2 MA/m")]}
print(femllg.sweep("case.toml", vary, workers=1))
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    saved(folder, POINT)
    done = subprocess.run([sys.executable, saved(folder, SCRIPT, "go.py")], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


@pytest.fixture
def copy(swept, tmp_path, monkeypatch):
    shutil.copytree(swept[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "case.sweep"


def test_a_script_needs_no_main_guard(swept):
    assert swept[1] == "began\n<Sweep case.sweep over material.alpha, stage.0.H: 4 finished, 2 failed>\n"


def test_each_row_has_its_own_result_or_its_error(copy):
    table = rows(copy)
    assert list(table[0])[:6] == ["material.alpha", "stage.0.H", "status", "stage", "t", "mx"]
    assert [row["status"] for row in table] == ["finished"] * 2 + ["failed"] * 2 + ["finished"] * 2
    assert "material.alpha: must not be negative" in table[2]["error"] and table[2]["mz"] == ""
    sweep = Sweep(copy)
    expected = [exact_mz(alpha, 1e-11, H) for alpha in (0.1, np.nan, 0.4) for H in (1e6, 2e6)]
    assert sweep["mz"] == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert sweep.run(5).table[-1]["mz"] == sweep[5]["mz"] == sweep.to_pandas()["mz"][5]


def test_the_pictures_of_a_sweep(copy):
    album = Sweep(copy).plot()
    assert album["sweep"].axes[-1].get_xlabel() == "material.alpha"
    assert album["sweep"].axes[2].lines[0].get_ydata()[1:].astype(float) == pytest.approx(Sweep(copy)["mz"][[0, 4]])
    assert len(album["curves"].axes[0].lines) == 4


@pytest.mark.slow
def test_the_command_draws_a_sweep(copy):
    assert command("plot", copy, "--column", "E_total").exit_code == 0
    assert {file.name for file in copy.glob("*.png")} == {"sweep.png", "curves.png"}


@pytest.mark.parametrize(
    "arguments, message",
    [
        (VARY, "holds an earlier sweep"),
        ([*VARY[:2], "--resume"], "different sweep, over material.alpha=0.1,-1,0.4"),
        ([*VARY, "--resume", "--set", "initial.m=[0,1,0]"], "[initial]"),
    ],
)
def test_another_sweep_is_refused_and_changes_nothing(copy, arguments, message):
    before = contents(copy)
    result = command("sweep", "case.toml", *arguments)
    assert result.exit_code == 2 and message in result.output
    assert contents(copy) == before


def test_a_newer_format_is_refused(copy):
    (copy / "sweep.json").write_text(json.dumps({"format": 99}))
    assert "has format 99" in command("plot", copy).output


@pytest.mark.slow
def test_force_deletes_only_what_femllg_wrote(copy):
    (copy / "run_004" / "notes.txt").write_text("mine")
    assert command("sweep", "case.toml", "--vary", "material.alpha=0.2", "--force").exit_code == 0
    assert [name for name in contents(copy) if name.startswith("run_") and "run_000" not in name] == [
        "run_004/notes.txt"
    ]
    assert Sweep(copy)["mz"] == pytest.approx([exact_mz(0.2, 1e-11)], abs=1e-3)


# Loaded by a worker. However slow the test is, the second run cannot end before its sweep has been stopped.
GATE = """\
import time
from femllg.sweeps.job import _Watch

def progress(watch, sim, fraction, dt, progress=_Watch.progress):
    if sim.observers[0].path.name == "run_001" and len(sim.table) > 1:
        while not watch._is_abandoned():
            time.sleep(0.01)
        watch._looked = 0.0
    progress(watch, sim, fraction, dt)

_Watch.progress = progress
"""


def launched(folder, *arguments, preload=()):
    settings = [word for setting in LONG for word in ("--set", setting)]
    words = [sys.executable, "-m", "femllg", "sweep", saved(folder, POINT), "--workers", "1", *settings, *arguments]
    environment = os.environ | {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr(list(map(str, preload)))}
    return psutil.Popen(words, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_can_be_resumed(tmp_path, number):
    vary, out = ["--vary", "material.alpha=0.1,0.2,0.3"], tmp_path / "case.sweep"
    with launched(tmp_path, *vary, preload=[saved(tmp_path, GATE, "gate.py")]) as process:
        wait_until(lambda: under_way(out / "run_001") and rows(out)[0]["status"] == "finished")
        workers = process.children()
        listening = [c for one in (process, *workers) for c in one.net_connections() if c.status == "LISTEN"]
        assert len(workers) == 1 and {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        process.send_signal(number)
        said = process.communicate()[1]
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number) and "Traceback" not in said
    wait_until(lambda: not workers[0].is_running() or workers[0].status() == psutil.STATUS_ZOMBIE)
    assert [row["status"] for row in rows(out)] == ["finished", "pending", "pending"]
    first = contents(out / "run_000")
    with launched(tmp_path, *vary, "--resume") as process:
        assert "of which 1 have finished" in process.communicate()[1] and process.returncode == 0
    assert contents(out / "run_000") == first
    assert Sweep(out)["mz"] == pytest.approx(exact_mz(np.array([0.1, 0.2, 0.3]), 5e-12), abs=1e-6)


@pytest.mark.slow
def test_a_run_that_always_kills_its_worker_fails_alone(tmp_path):
    out = tmp_path / "case.sweep"
    with launched(tmp_path, "--vary", "stage.0.duration=1 ns,1 ps") as process:
        while process.poll() is None:
            for worker in process.children():
                try:
                    if any(file.path.endswith("run_000/table.csv") for file in worker.open_files()):
                        worker.kill()
                except psutil.Error:
                    continue
    assert process.returncode == 1
    assert [(row["status"], row["error"][:16]) for row in rows(out)] == [
        ("failed", "its workers died"),
        ("finished", ""),
    ]


@pytest.mark.slow
def test_an_ensemble_is_drawn_as_its_mean_and_standard_error(tmp_path):
    vary = {"stage.0.temperature": [100, 300], "solver.seed": range(4)}
    warm = {"mesh.volume": 1e-24, "solver.dt": "0.1 ps"}
    sweep = femllg.sweep(saved(tmp_path, POINT), vary, tmp_path / "out", workers=1, overrides=warm)
    mz = sweep["mz"].reshape(2, 4)
    assert len(set(sweep["mz"])) == 8
    line, _, (bars,) = sweep.plot()["sweep"].axes[2].containers[0]
    assert line.get_ydata().astype(float) == pytest.approx(mz.mean(axis=1))
    assert np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1) == pytest.approx(mz.std(axis=1, ddof=1))
