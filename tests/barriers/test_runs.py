"""Barriers as parts of a run: files, resuming, failing, sweeps and pictures."""

from itertools import count

import numpy as np
import pytest
from PIL import Image

import femllg
from femllg.barriers import climb
from femllg.sweeps.figures import stage_figures
from tests.barriers.magnets import platelet
from tests.cli.helpers import femllg as command
from tests.spinwaves.test_runs import Crash

KEYS = {"to": (-1, 0, 0), "temperature": 100, "images": 5}
CASE = """
[mesh]
box = [30, 10, 3]
cells = [6, 2, 1]
unit = "nm"
film = true
[material]
name = "permalloy"
alpha = 0.5
[initial]
m = [1, 0, 0]
[[stage]]
kind = "barrier"
to = "back.vtu"
through = [[0, 1, 0]]
temperature = "200 K"
"""


@pytest.fixture
def case(tmp_path):
    mesh = femllg.box((30, 10, 3), (6, 2, 1), "nm")
    femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1e-11), (-1, 0, 0), demag=False).save(tmp_path / "back.vtu")
    (tmp_path / "strip.toml").write_text(CASE)
    return tmp_path / "strip.toml"


class Kill(Crash):
    """Only the last state is saved, as saving each would take most of the time."""

    def progress(self, sim, fraction, dt):
        if self.left == 2:
            sim.observers[0].checkpoint_seconds = 0
        super().progress(sim, fraction, dt)


@pytest.mark.parametrize("every", [140, pytest.param(11, marks=pytest.mark.slow)])
def test_a_killed_stage_resumes_to_the_same_files(every, tmp_path):
    whole = platelet((5, 2, 1), out=tmp_path / "whole")
    whole.barrier(**KEYS)
    for after in count(every, every):
        folder = tmp_path / str(after)
        sim = platelet((5, 2, 1), out=folder)
        sim.observers.append(Kill(after))
        try:
            sim.barrier(**KEYS)
            break
        except KeyboardInterrupt:
            pass
        again = platelet((5, 2, 1), out=folder)
        again.resume()
        assert len(again.barrier(**KEYS)) == 5
        assert again.reports[-1]["legs"] == whole.reports[-1]["legs"]
        assert again.reports[-1]["demag_evaluations"] < whole.reports[-1]["demag_evaluations"] + 200
        assert again.warnings == whole.warnings
        for name in ("table.csv", "path.csv", "path.pvd"):
            assert (folder / name).read_bytes() == (tmp_path / "whole" / name).read_bytes(), (after, name)
    assert after > every


def test_a_search_that_fails_keeps_its_path(tmp_path, monkeypatch):
    monkeypatch.setattr(climb, "_MOST_STEPS", 1)
    with pytest.raises(femllg.SolverError, match="No barrier was found"):
        platelet((5, 2, 1), out=tmp_path).barrier(**KEYS)
    run = femllg.load(tmp_path)
    assert np.sign(run.tables["path"]["mx"][[0, -1]]).tolist() == [1, -1]
    assert run.fields("path", 4)["m"][:, 0].max() < 0
    assert "barrier" not in run.summary["stages"][0]


def test_a_case_is_run_with_files_from_its_own_folder(case):
    result = command("run", str(case), "--out", str(case.with_suffix(".out")))
    assert result.exit_code == 0 and "lifetime" in result.output
    run = femllg.load(case.with_suffix(".out"))
    assert run.tables["path"].columns == ["stage", "image", "distance", "E_total", "mx", "my", "mz"]
    energies = run.tables["path"]["E_total"]
    assert stage_figures(run.summary["stages"])["barrier"] == energies.max() - energies[0]


@pytest.mark.slow
def test_a_sweep_carries_the_lifetime_and_a_movie_shows_the_reversal(case, monkeypatch):
    monkeypatch.chdir(case.parent)
    sweep = femllg.sweep(case, {"material.Ms": [6e5, 8e5]}, workers=1)
    assert sweep["barrier"][1] / sweep["barrier"][0] == pytest.approx((8 / 6) ** 2, rel=0.05, abs=0)
    assert sweep["lifetime"].tolist() == [sweep.run(index).summary["stages"][0]["lifetime"] for index in range(2)]
    assert sweep.plot()["sweep"].axes[-1].get_yscale() == "log"
    album = sweep.run(0).plot(case.parent / "pictures", movie=True)
    assert {"path", "path_states"} <= set(album)
    assert Image.open(album.files[-1]).n_frames == 49
