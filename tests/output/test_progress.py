import io
import re
import sys
from types import SimpleNamespace

import pytest

from femllg.output import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def follow(monkeypatch):
    """A stage that is 10% done at once and 40% done a minute later: two more minutes are left."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    sim, bar = SimpleNamespace(stage=1, t=4e-10, reports=[{"steps": 7}]), progress.ProgressDisplay()
    bar.stage_started(sim, "evolve", False)
    bar.progress(sim, 0.1, 2e-13)
    clock.now = 60.0
    bar.progress(sim, 0.4, 2e-13)
    bar.stage_ended(sim)


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_time_step_and_time_left_are_shown(monkeypatch, stream):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys, "stderr", stream())
    follow(monkeypatch)
    assert re.search("40%,? t = 400 ps, step 200 fs, 0:02:00 left", sys.stderr.getvalue())
    assert sys.stderr.getvalue().endswith("stage 1: evolve done: t = 400 ps, 7 steps, 60.0 s\n")


def test_a_notebook_gets_one_line_that_is_updated(monkeypatch):
    shown = []

    def display(content, raw, display_id):
        shown.append(content["text/html"])
        return SimpleNamespace(update=lambda content, raw: shown.append(content["text/html"]))

    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    follow(monkeypatch)
    assert ['<progress value="0.4000">' in shown[0], "done" in shown[1]] == [True, True]
