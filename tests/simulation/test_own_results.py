"""A kind of stage can yield tables and fields of its own."""

import numpy as np
import pytest

import femllg
from femllg.output.observer import Observer
from femllg.simulation.stages import KINDS
from femllg.simulation.stages.keys import StageKeys
from femllg.simulation.stages.stage import Progress, Stage
from tests.samples import PERMALLOY

MESH = femllg.box((9, 6, 3), (3, 2, 1), "nm")


class Survey(Stage):
    kind = "survey"
    known_keys = StageKeys
    own_table = "survey"

    def parse(self):
        return {}

    def start(self, m, t):
        self.m, self.t = m, t

    def run(self):
        places = {"places": {"position": self.problem.space.positions}}
        yield Progress(self.m, self.t, rows={"survey": [{"a": 1.0}, {"a": 2.0}]}, fields=places)

    def report(self):
        return {}


class Collector(Observer):
    def __init__(self):
        self.rows, self.fields = [], {}

    def stage_row(self, sim, table, values):
        self.rows.append((table, values))

    def stage_fields(self, sim, name, fields):
        self.fields[name] = fields


@pytest.fixture(autouse=True)
def survey(monkeypatch):
    monkeypatch.setitem(KINDS, "survey", Survey)


def test_they_reach_the_caller_the_observers_and_the_checkpoint(tmp_path):
    sim = femllg.Simulation(MESH, PERMALLOY, (1, 0, 0), demag=False)
    sim.observers.append(seen := Collector())
    sim._run("survey", {})
    assert sim._run("survey", {}).to_numpy().tolist() == [[1, 1.0], [1, 2.0]]
    assert seen.rows[0] == ("survey", {"stage": 0, "a": 1.0})
    assert np.array_equal(seen.fields["places"]["position"], MESH.positions)
    sim.checkpoint(tmp_path / "here.npz")
    later = femllg.Simulation(MESH, PERMALLOY, (1, 0, 0), demag=False)
    later.resume(tmp_path / "here.npz")
    assert later.tables["survey"]["stage"].tolist() == [0, 0, 1, 1]
