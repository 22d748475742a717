"""A kind of stage can yield tables and fields of its own."""

from typing import ClassVar

import numpy as np
import pytest
import pyvista

import femllg
from femllg.output import ownership
from femllg.output.observer import Observer
from femllg.simulation.stages import KINDS
from femllg.simulation.stages.keys import StageKeys
from femllg.simulation.stages.stage import Progress, Stage
from femllg.sweeps.fetch import fetch
from femllg.sweeps.job import Outcome
from tests.cli.helpers import contents, results
from tests.samples import PERMALLOY

MESH = femllg.box((9, 6, 3), (3, 2, 1), "nm")


class Survey(Stage):
    """Three rows, each with a real and a complex field."""

    kind = "survey"
    known_keys = StageKeys
    own_table = "survey"
    saved: ClassVar = {"done": "done"}

    def parse(self):
        return {}

    def start(self, m, t):
        self.m = m
        self.t = t
        self.done = 0

    def run(self):
        places = self.problem.space.positions
        while self.done < 3:
            row = {"mode": self.done, "f": self.done / 3}
            fields = {"position": places, "dm": places * (self.done + 2j)}
            self.done += 1
            yield Progress(self.m, self.t, rows={"survey": [row]}, fields={"survey": fields})

    def report(self):
        return {}


class Crash(Observer):
    """Ends the run after so many rows, and has a checkpoint written only after `saved` of them."""

    def __init__(self, saved, rows):
        self.saved = saved
        self.rows = rows

    def stage_row(self, sim, table, values):
        count = len(sim.tables[table])
        sim.observers[0].checkpoint_seconds = 0 if count == self.saved else 1e9

    def progress(self, sim, fraction, dt):
        if "survey" in sim.tables and len(sim.tables["survey"]) == self.rows:
            raise KeyboardInterrupt


@pytest.fixture(autouse=True)
def survey(monkeypatch):
    monkeypatch.setitem(KINDS, "survey", Survey)


def magnet(out=None, **options):
    return femllg.Simulation(MESH, PERMALLOY, (1, 0, 0), demag=False, out=out, **options)


def finish(sim):
    for kind in ["relax", "survey", "survey"][sim.stage :]:
        sim._run(kind, {})
    return sim


def test_they_reach_the_caller_and_the_checkpoint(tmp_path):
    sim = magnet()
    sim._run("survey", {})
    assert sim._run("survey", {}).to_numpy().tolist() == [[1, 0, 0], [1, 1, 1 / 3], [1, 2, 2 / 3]]
    sim.checkpoint(tmp_path / "here.npz")
    later = magnet()
    later.resume(tmp_path / "here.npz")
    assert later.tables["survey"]["stage"].tolist() == [0, 0, 0, 1, 1, 1]


def test_they_are_written_and_read_back(tmp_path):
    sim = finish(magnet(tmp_path))
    assert (tmp_path / "survey.csv").read_text().splitlines()[:3] == ["stage,mode,f", "1,0,0.0", f"1,1,{1 / 3!r}"]
    run = femllg.load(tmp_path)
    assert np.array_equal(run.tables["survey"], sim.tables["survey"])
    assert run.field_rows("survey").tolist() == list(range(6))
    assert np.array_equal(run.fields("survey", -1)["dm"], MESH.positions * (2 + 2j))
    assert np.array_equal(run.fields("survey", 0)["position"], MESH.positions)
    with pytest.raises(femllg.InputError, match="has 6 files"):
        run.fields("survey", 6)
    with pytest.raises(femllg.InputError, match="'survey'"):
        run.fields("survy", 0)
    series = pyvista.get_reader(tmp_path / "survey.pvd")
    assert series.time_values == list(range(6))
    series.set_active_time_point(1)
    shown = series.read()[0]
    assert np.array_equal(shown["dm_re"], MESH.positions) and np.array_equal(shown["dm_im"], 2 * MESH.positions)


@pytest.mark.parametrize(("saved", "rows"), [(0, 2), (1, 3), (4, 6)])
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, saved, rows):
    finish(magnet(tmp_path / "whole"))
    broken = magnet(tmp_path / "broken")
    broken.observers.append(Crash(saved, rows))
    with pytest.raises(KeyboardInterrupt):
        finish(broken)
    assert len(femllg.load(tmp_path / "broken").tables["survey"]) == rows
    sim = magnet(tmp_path / "broken")
    sim.resume()
    assert len(list(tmp_path.glob("broken/survey/*.vtu"))) == saved
    assert len(femllg.load(tmp_path / "broken").tables.get("survey", ())) == saved
    finish(sim)
    assert results(tmp_path / "broken") == results(tmp_path / "whole")


def test_force_takes_them_away_and_leaves_the_users_files(tmp_path):
    finish(magnet(tmp_path))
    (tmp_path / "survey" / "notes.txt").write_text("mine")
    magnet(tmp_path, force=True).relax()
    assert [name for name in contents(tmp_path) if "survey" in name] == ["survey/notes.txt"]
    (tmp_path / "survey.csv").write_text("stage,mine\n")
    with pytest.raises(femllg.InputError, match=r"survey\.csv, which femllg did not write"):
        finish(magnet(tmp_path, force=True))
    assert (tmp_path / "survey.csv").read_text() == "stage,mine\n"


def test_they_are_fetched_from_a_worker(tmp_path):
    class Client:
        def run(self, function, *arguments, workers):
            return {workers[0]: function(*arguments)}

    there = tmp_path / "scratch" / "run"
    finish(magnet(there))
    written = results(there)
    files = [file.relative_to(there).as_posix() for file in ownership.run_files(there)]
    fetch(Client(), Outcome(worker="far", scratch=str(there.parent), files=files), tmp_path / "home")
    assert results(tmp_path / "home") == written
    assert femllg.load(tmp_path / "home").summary["status"] == "finished"
