"""Sweeps on a real `dask scheduler` with two `dask worker` processes, on loopback."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client

import femllg
from femllg.sweeps import fetch
from tests.cli.helpers import POINT, contents, results, saved
from tests.cli.helpers import femllg as command
from tests.sweeps.helpers import ELEMENTS, LONG, NODES, ON_FILE, exact_mz, rows, under_way, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    file = folder / "scheduler.json"

    def start(*words):
        words = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", file]
        processes.append(psutil.Popen(words, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
            yield client, file, processes[1:]
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
                process.wait()


def test_resume_does_only_what_has_not_finished(cluster, tmp_path):
    address, out = json.loads(cluster[1].read_text())["address"], tmp_path / "out"
    words = ["sweep", saved(tmp_path, POINT), "--vary", "material.alpha=0.1,0.2,-1", "--out", out]
    assert command(*words, "--scheduler", address).exit_code == 1
    table, kept = rows(out), contents(out / "run_000")
    assert [row["status"] for row in table] == ["finished", "finished", "failed"]
    shutil.rmtree(out / "run_001")
    (out / "sweep.csv").unlink()
    assert command(*words, "--scheduler", cluster[1], "--resume").exit_code == 1
    assert rows(out) == table and contents(out / "run_000") == kept


def test_without_a_shared_file_system_files_go_and_come_back(cluster, tmp_path, monkeypatch):
    def hide(hidden):
        from femllg.sweeps import job

        job.sees = getattr(job, "sees", job._is_shared)
        job._is_shared = (lambda job: False) if hidden else job.sees

    client = cluster[0]
    saved(tmp_path, NODES, "one.node")
    saved(tmp_path, ELEMENTS, "one.ele")
    case = saved(tmp_path, ON_FILE + '[[probe]]\nname = "corner"\npoints = [[1, 1, 0]]\n')
    vary = {"material.alpha": [0.1, 0.3]}
    femllg.sweep(case, vary, tmp_path / "shared", scheduler=client)
    monkeypatch.setattr(fetch, "PART_BYTES", 1500)
    client.run(hide, True)
    try:
        sweep = femllg.sweep(case, vary, tmp_path / "apart", scheduler=client)
    finally:
        client.run(hide, False)
    assert sweep["mz"] == pytest.approx(exact_mz(np.array([0.1, 0.3]), 1e-11), abs=1e-3)
    assert femllg.load(tmp_path / "apart/run_001").probes["corner"].m[-1, 0, 2] == pytest.approx(sweep["mz"][1])
    assert results(tmp_path / "apart") == results(tmp_path / "shared")
    assert (tmp_path / "apart/run_001/case.toml").read_text() == (tmp_path / "shared/run_001/case.toml").read_text()
    assert not list(cluster[1].parent.rglob("femllg-*"))

    saved(tmp_path, NODES.replace("0 0 3", "0 0 2"), "one.node")
    with pytest.raises(femllg.InputError, match=r"\[mesh\] or its file differs"):
        femllg.sweep(case, vary, tmp_path / "apart", scheduler=client, resume=True)


@pytest.mark.slow
def test_runs_on_one_mesh_set_up_the_stray_field_once(cluster, tmp_path):
    def count_builds():
        from femllg.terms.demag import store

        write, store.built = store._write, []
        store._write = lambda path, arrays: (store.built.append(path.name), write(path, arrays))

    client = cluster[0]
    client.run(count_builds)
    disc = {"mesh": {"shape": "disc", "radius": 11, "thickness": 2, "unit": "nm"}, "material.A": 1e-11}
    vary = {"material.alpha": [0.1, 0.2, 0.3, 0.4]}
    sweep = femllg.sweep(saved(tmp_path, POINT), vary, tmp_path / "out", scheduler=client, overrides=disc)
    assert (sweep["E_demag"] > 0).all()
    built = client.run(lambda: sys.modules["femllg.terms.demag.store"].built)
    assert sorted(map(len, built.values())) == [0, 1]


def test_a_killed_workers_run_is_done_again(cluster, tmp_path):
    client, _, workers = cluster
    alphas, out = np.array([0.1, 0.2]), tmp_path / "out"
    with ThreadPoolExecutor(1) as pool:
        options = {"scheduler": client, "overrides": LONG}
        sweep = pool.submit(femllg.sweep, saved(tmp_path, POINT), {"material.alpha": alphas}, out, **options)
        wait_until(lambda: under_way(out / "run_000") or sweep.done())
        table = os.path.realpath(out / "run_000/table.csv")
        (victim,) = [worker for worker in workers if table in [file.path for file in worker.open_files()]]
        victim.kill()
        victim.wait()
        assert femllg.load(out / "run_000").summary["status"] == "running"
    assert sweep.result()["mz"] == pytest.approx(exact_mz(alphas, 5e-12), abs=1e-6)
    assert sweep.result().run(0).table["t"] == pytest.approx(np.arange(6) * 1e-12, abs=1e-20)
