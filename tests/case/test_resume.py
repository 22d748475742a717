"""Resuming within this process, where a run can be stopped at a chosen moment. tests/cli has the real signals."""

import os

import pytest

from femllg import InputError, Material, Simulation, case, load, point
from femllg.output.observer import Observer
from tests.cli.helpers import BAR, POINT, contents, results, saved


class Crash(Observer):
    """Counts events, and raises at one of them."""

    def __init__(self, at=None):
        self.at, self.events = at, []

    def _count(self, sim, *_):
        self.events.append(sim.stage)
        if len(self.events) == self.at:
            raise KeyboardInterrupt

    stage_started = row = snapshot = progress = stage_ended = _count


@pytest.mark.parametrize("seconds", [0, 1000])
def test_a_run_stopped_anywhere_ends_as_an_unbroken_one(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # for speed, with a checkpoint at every step
    counter = Crash()
    case.run(case.load(saved(tmp_path, BAR)), tmp_path / "whole", observers=[counter])
    loaded, out = case.load(tmp_path / "case.toml", {"output.checkpoint_seconds": seconds}), tmp_path / "broken"
    middles = [counter.events.index(stage) + counter.events.count(stage) // 2 for stage in range(3)]
    for at in (1, *middles, len(counter.events)):
        with pytest.raises(KeyboardInterrupt):
            case.run(loaded, out, force=True, observers=[Crash(at)])
        assert load(out).summary["status"] == "interrupted"
        again = Crash()
        case.run(loaded, out, resume=True, observers=[again])
        assert results(out) == results(tmp_path / "whole")
        assert load(out).summary["status"] == "finished"
        assert seconds or len(again.events) <= len(counter.events) - at + 4  # nothing is done twice


def test_a_longer_last_stage_and_added_stages(tmp_path):
    short = case.load(saved(tmp_path, POINT))
    longer = short.changed(["stage.0.duration=2e-11"])
    more = longer.changed(["stage.0.duration=30 ps", "stage.1.kind=relax", "stage.1.B=[1, 0, 0]"])
    case.run(more, tmp_path / "whole")
    for step in (short, short, longer, more):
        case.run(step, tmp_path / "grown", resume=True)
    assert results(tmp_path / "grown") == results(tmp_path / "whole")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("material.Ms=9e5", "Ms"),
        ("mesh.volume=2", "mesh"),
        ("initial.m=[0, 1, 0]", "initial state"),
        ("solver.dt=1 ps", "solver.dt"),
        ("stage.0.H.0=1", "stage.0.H"),
        ("stage.0.duration=5 ps", "stage.0.duration"),
        ("stage.0.duration=20 ps", "stage.0.duration"),
        ("stage.1=", "stage.1"),
    ],
)
def test_another_problem_is_refused_by_name(tmp_path, change, named):
    first = case.load(saved(tmp_path, POINT + '[[stage]]\nkind = "evolve"\nduration = 0'))
    case.run(first, tmp_path / "out")
    before = contents(tmp_path / "out")
    with pytest.raises(InputError, match=f"What differs: .*{named}"):
        case.run(first.changed([change]), tmp_path / "out", resume=True)
    assert contents(tmp_path / "out") == before


def test_a_folder_from_python(tmp_path):
    def simulation(**options):
        return Simulation(point(), Material(Ms=8e5, alpha=0.1), (1, 0, 0), out=tmp_path, **options)

    stage = {"duration": "4 ps", "B": (0, 0, 1), "table_every": "1 ps"}
    first = simulation()
    first.evolve(**stage)
    first.evolve(**stage)
    expected = results(tmp_path)
    with pytest.raises(InputError, match="earlier run"):
        simulation().evolve(**stage)
    simulation(force=True).evolve(**stage)
    with pytest.raises(InputError, match="another run"):
        first.evolve(**stage)
    resumed = simulation()
    resumed.resume()
    resumed.evolve(**stage)
    assert results(tmp_path) == expected
    assert load(tmp_path).summary["status"] == "finished"
