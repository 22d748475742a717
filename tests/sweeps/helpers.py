import csv
import time

import numpy as np

# So many small steps that there is time to stop it.
LONG = ["solver.dt=1 fs", "stage.0.duration=5 ps", "output.checkpoint_seconds=0.05"]


def exact_mz(alpha, t, H=1e6):
    """Damped precession from the equator."""
    return np.tanh(alpha * 2.2128e5 * H * t / (1 + alpha**2))


def rows(folder):
    return list(csv.DictReader((folder / "sweep.csv").read_text(encoding="utf-8").splitlines()))


def wait_until(condition):
    until = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < until
        time.sleep(0.01)
    return found


def under_way(folder):
    """Whether the run has taken steps."""
    return (folder / "table.csv").exists() and (folder / "table.csv").read_text().count("\n") > 2
