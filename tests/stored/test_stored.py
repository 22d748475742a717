"""What an earlier version wrote still opens and goes on. The files here are never made again.

Each folder of format-N is a run of case.toml or waves.toml that was stopped in the stage that its name gives. A new
format version adds its own folder, by `python -m tests.stored.test_stored FOLDER`.
"""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import femllg
from femllg import case
from femllg.output.observer import Observer
from tests.cli.helpers import femllg as command

HERE = Path(__file__).parent
# name: (the case, the stage and the safe point in it at which the run stopped, changes to the case)
STOPS = {
    "relax": ("case", 0, 3, []),
    "hysteresis": ("case", 1, 25, []),
    "evolve": ("case", 2, 12, []),
    "evolve-implicit": ("case", 2, 12, ["solver.scheme=exponential"]),
    "evolve-fixed": ("case", 2, 7, ["solver.dt=0.1ps"]),
    "modes": ("waves", 0, 12, []),
    "response": ("waves", 1, 6, []),
    "barrier": ("waves", 2, 12, []),
    "forc": ("waves", 3, 25, []),
}


@pytest.mark.parametrize("stored", sorted(HERE.glob("format-*/*/")), ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_run_opens_and_resumes(stored, tmp_path):
    old = shutil.copytree(stored, tmp_path / "old")
    before = femllg.load(old)
    assert before.summary["status"] == "interrupted"
    assert np.linalg.norm(before.m, axis=1) == pytest.approx(np.ones(len(before.mesh.points)))
    for arguments in ("--out", tmp_path / "new"), ("--out", old, "--resume"):
        result = command("run", stored / "case.toml", *arguments)
        assert result.exit_code == 0, result.output
    resumed, fresh = femllg.load(old), femllg.load(tmp_path / "new")
    assert resumed.times.tolist() == fresh.times.tolist()
    assert resumed.table["my"] == pytest.approx(fresh.table["my"], abs=1e-3)
    for name, column in {"modes": "f", "response": "power"}.items():
        if name in fresh.tables:
            assert resumed.tables[name][column] == pytest.approx(fresh.tables[name][column], rel=1e-2, abs=0)


class Stop(Observer):
    def __init__(self, stage, count):
        self.stage, self.count = stage, count

    def progress(self, sim, fraction, dt):
        self.count -= sim.stage == self.stage
        if self.count < 0:
            raise KeyboardInterrupt


if __name__ == "__main__":
    for name, (source, stage, count, changes) in STOPS.items():
        loaded = case.load(HERE / f"{source}.toml", [*changes, "output.checkpoint_seconds=1e-9"])
        with suppress(KeyboardInterrupt):
            case.run(loaded, Path(sys.argv[1], name), observers=[Stop(stage, count)])
