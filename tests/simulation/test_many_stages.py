"""A stage costs the same however many came before, and a long run's records stay whole."""

import json
import os
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import femllg
from femllg import case
from femllg.output import folder, listing
from femllg.output.observer import Observer
from femllg.simulation.notices import Notices
from tests.cli.helpers import POINT, contents, results, saved
from tests.samples import PERMALLOY

HEAD = POINT.partition("[[stage]]")[0]
STAGE = '[[stage]]\nkind = "evolve"\nduration = 1e-13\nH = [0, 0, 1e5]\n'


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr(listing, "time", SimpleNamespace(monotonic=lambda: 0.0))  # stages in quick succession


@pytest.fixture
def early(monkeypatch):
    """A run counts as long from its third stage on."""
    monkeypatch.setattr(folder, "MOST_STAGES_WITHOUT", 2)
    monkeypatch.setattr(listing, "_SHORT_BYTES", 0)


def work(function, *arguments):
    """The calls that this thread makes, and the bytes that the process writes, where the system tells."""
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1

    def written():
        return getattr(getattr(psutil.Process(), "io_counters", object)(), "write_chars", 0)

    before = written()
    sys.setprofile(count)
    try:
        function(*arguments)
    finally:
        sys.setprofile(None)
    return np.array([calls, written() - before])


def point(out=None):
    return femllg.Simulation(femllg.point(), femllg.Material(Ms=8e5, alpha=0.1), (1, 0, 0), out=out)


def from_python(count, out):
    sim = point(out)
    for _ in range(count):
        sim.evolve(1e-13, H=(0, 0, 1e5))


def without_folder(count, out):
    from_python(count, None)


def from_file(count, out, **options):
    case.run(case.load(saved(out.parent, HEAD + STAGE * count)), out, **options)


def require_even_cost(way, few, many, tmp_path):
    way(1, tmp_path / "warm")
    each_of_few = work(way, few, tmp_path / "few") / few
    each_of_many = work(way, many, tmp_path / "many") / many
    assert each_of_many[0] < 1.1 * each_of_few[0]
    assert each_of_many[1] < 1.1 * each_of_few[1] + 100


@pytest.mark.parametrize("way", [from_python, from_file])
def test_work_for_each_stage_does_not_grow(tmp_path, early, way):
    require_even_cost(way, 8, 32, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("way", [from_python, without_folder, from_file])
def test_a_thousand_stages_cost_ten_times_a_hundred(tmp_path, way):
    require_even_cost(way, 100, 1000, tmp_path)


class Stop(Observer):
    def progress(self, sim, fraction, dt):
        if sim.stage == 5:
            raise KeyboardInterrupt


def test_a_long_run_resumes_and_ends_with_a_checkpoint_that_stands_alone(tmp_path, request):
    from_file(8, tmp_path / "whole")
    request.getfixturevalue("early")
    out = tmp_path / "broken"
    with pytest.raises(KeyboardInterrupt):
        from_file(8, out, observers=[Stop()])
    shutil.copy(out / "checkpoint.npz", tmp_path)
    with pytest.raises(femllg.InputError, match=r"checkpoint\.history: is missing"):
        point().resume(tmp_path / "checkpoint.npz")
    from_file(8, out, resume=True)
    assert results(out) == results(tmp_path / "whole")
    assert contents(out).keys() == contents(tmp_path / "whole").keys()
    steps = [[stage["steps"] for stage in femllg.load(one).summary["stages"]] for one in (out, tmp_path / "whole")]
    assert steps[0] == steps[1] and len(steps[0]) == 8


def test_a_long_runs_folder_is_whole_after_each_stage_from_python(tmp_path, early):
    sim = point(tmp_path)
    for stage in range(8):
        sim.relax(H=(0, 1e5, 1e5)) if stage % 3 == 0 else sim.evolve(1e-13 / (stage + 1), H=(0, 0, 1e5))
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert summary["stages"] == sim.reports and summary["status"] == "finished"
        assert (tmp_path / "m.pvd").read_text().count("<DataSet") == stage + 1
        if stage == 4:
            sim = point(tmp_path)
            sim.resume()
    copy = point()
    copy.resume(tmp_path)
    assert copy.reports == sim.reports and np.array_equal(copy.table, sim.table) and len(sim.table) == 13


def test_a_warning_of_many_stages_is_given_once(caplog):
    mesh = femllg.box((6, 2, 2), (3, 1, 1), "nm")
    sim = femllg.Simulation(mesh, PERMALLOY, ("cos(x/nm)", "sin(x/nm)", 0), demag=False)
    for _ in range(3):
        sim.evolve(2e-16, table_every=1e-16)
    sim.set_state(sim.get_state())
    sim.evolve(1e-16)
    (warning,) = [warning for warning in sim.warnings if "neighbouring" in warning]
    assert warning.startswith("Stage 0: ") and warning.endswith("Likewise in 3 later stages, up to stage 3.")
    assert caplog.text.count("neighbouring") == 1


def test_other_words_or_other_figures_in_one_stage_are_another_warning():
    notices = Notices([])
    notices.give_in_stage(0, "Lost in region 'a1' at 5 mT.")
    notices.give_in_stage(0, "Lost in region 'a1' at 7 mT.")
    notices.give_in_stage(1, "Lost in region 'a2' at 5 mT.")
    notices.give_in_stage(2, "Lost in region 'a2' at -1.5 T.")
    assert notices.messages == [
        "Stage 0: Lost in region 'a1' at 5 mT.",
        "Stage 0: Lost in region 'a1' at 7 mT.",
        "Stage 1: Lost in region 'a2' at 5 mT. Likewise in 1 later stage, up to stage 2.",
    ]
