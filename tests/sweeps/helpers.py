import csv
import time

import numpy as np

from tests.cli.helpers import POINT

# So many small steps that there is time to stop it.
LONG = ["solver.dt=1 fs", "stage.0.duration=5 ps", "output.checkpoint_seconds=0.05"]
# One tetrahedron in TetGen's two files, of which the case names only one.
NODES = "4 3 0 0\n1 0 0 0\n2 3 0 0\n3 0 3 0\n4 0 0 3\n"
ELEMENTS = "1 4 0\n1 1 2 3 4\n"
ON_FILE = POINT.replace("point = true", 'file = "one.ele"\nunit = "nm"\n[demag]\nenabled = false')
ON_FILE = ON_FILE.replace("alpha = 0.1", "alpha = 0.1\nA = 1e-11")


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
