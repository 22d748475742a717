"""Modes and responses as parts of a run: files, resuming, sweeps and pictures."""

import numpy as np
import pytest
from PIL import Image

import femllg
from femllg.output.observer import Observer
from femllg.sweeps.figures import stage_figures
from tests.cli.helpers import femllg as command
from tests.samples import PERMALLOY

PATH = {"H_path": [(1e5, 2e4, 0), (2e5, 2e4, 0)], "steps": 1, "profiles": True}
STAGES = [
    ("modes", {"count": 3, "excite": {"mode": 1, "angle": 0.01}, **PATH}),
    ("response", {"drive_H": (0, "x/(20*nm)", 0), "frequencies": [9e9, 30e9], **PATH}),
]
CASE = """
[mesh]
box = [20, 10, 2]
cells = [5, 2, 1]
unit = "nm"
film = true
[material]
name = "permalloy"
alpha = 0.01
[initial]
m = [1, 0, 0]
[[stage]]
kind = "modes"
count = 3
B = ["100 mT", 0, 0]
[[stage]]
kind = "response"
drive_B = [0, "1 uT", 0]
frequencies = { from = "5 GHz", to = "25 GHz", count = 30 }
B_path = [["100 mT", 0, 0], ["200 mT", 0, 0]]
steps = 2
"""


class Crash(Observer):
    def __init__(self, after):
        self.left = after

    def progress(self, sim, fraction, dt):
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt


def magnet(out):
    sim = femllg.Simulation(femllg.box((20, 10, 2), (8, 4, 1), "nm"), PERMALLOY, (1, 0.1, 0), out=out)
    sim.observers[0].checkpoint_seconds = 0
    return sim


def finish(sim):
    for kind, keys in STAGES[sim.stage :]:
        getattr(sim, kind)(**keys)
    return sim


@pytest.mark.parametrize("every", [29, pytest.param(4, marks=pytest.mark.slow)])
def test_a_killed_stage_resumes_to_the_same_files(every, tmp_path):
    whole = finish(magnet(tmp_path / "whole"))
    run = femllg.load(tmp_path / "whole")
    assert run.fields("response", -1)["dm"] == pytest.approx(whole.profiles[-1], abs=1e-12)
    assert run.tables["modes"].columns[:7] == ["stage", "mode", "kx", "ky", "kz", "f", "decay"]
    for after in range(every, 1000, every):
        folder = tmp_path / str(after)
        sim = magnet(folder)
        sim.observers.append(Crash(after))
        try:
            finish(sim)
            break
        except KeyboardInterrupt:
            pass
        again = magnet(folder)
        again.resume()
        assert np.array_equal(finish(again).m, whole.m)
        for name in ("table.csv", "modes.csv", "response.csv", "modes.pvd", "response.pvd"):
            assert (folder / name).read_bytes() == (tmp_path / "whole" / name).read_bytes(), (after, name)
    assert after > every


def test_a_case_is_run_and_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "strip.toml").write_text(CASE)
    assert command("run", "strip.toml").exit_code == 0
    run = femllg.load("strip.out")
    figures = stage_figures(run.summary["stages"])
    assert [figures[f"f{number}"] for number in range(3)] == run.tables["modes"]["f"].tolist()
    assert figures["peak_power"] == run.tables["response"]["power"].max()
    assert {"modes", "modes_amplitudes", "modes_phases", "response"} <= set(run.plot())
    assert "none is 3" in command("plot", "strip.out", "--stage", "0", "--mode", "3").output


@pytest.mark.slow
def test_a_sweep_carries_the_lowest_frequencies_and_a_movie_shows_a_mode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "strip.toml").write_text(CASE)
    sweep = femllg.sweep("strip.toml", {"material.Ms": [6e5, 8e5]}, workers=1)
    assert sweep["f0"].tolist() == [sweep.run(index).tables["modes"]["f"][0] for index in range(2)]
    assert "sweep" in sweep.plot()
    album = sweep.run(0).plot(tmp_path / "pictures", stage=0, movie=True)
    assert Image.open(album.files[-1]).n_frames == 24


def test_frequencies_without_their_unit_draw_a_warning():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0))
    sim.response(drive_H=(0, 1, 0), frequencies=[5, 10], H=(1e5, 0, 0))
    assert '"10 GHz"' in sim.warnings[-1]
