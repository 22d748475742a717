"""How the cost of `relax` on a film grows with its nodes. Ten times as many should take at most 15 times as long.

Run it as `python benchmarks/relaxation.py`. The films are squares of permalloy, 5 nm thick, on cells of 5 nm. The
time is that of one thread, and includes the set-up of the stray field.
"""

import logging
import os
import sys
import tempfile
import time
from typing import Any

from measure import print_table

import femllg

TARGET = 15
CELLS = (50, 160)  # along each side
CELL = 5  # nm
VORTEX = ("{half}*nm - y", "x - {half}*nm", "10*nm")
JOBS = {
    "A state near saturation, in 20 mT": (("1", "0.25", "0.1"), 0.02),
    "A vortex that stays in the centre": (VORTEX, 0.0),
    "A vortex that 2 mT push aside": (VORTEX, 0.002),
}


def relax(cells: int, m: tuple[str, ...], B: float) -> tuple[float, dict[str, Any]]:
    """The processor seconds, and the stage's report."""
    side = CELL * cells
    start = [part.format(half=side / 2) for part in m]
    with tempfile.TemporaryDirectory() as empty:
        os.environ["FEMLLG_CACHE"] = empty  # so that no stored operator is found
        began = time.process_time()
        mesh = femllg.box((side, side, CELL), (cells, cells, 1), "nm", film=True)
        sim = femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11), start, threads=1)
        sim.relax(B=(B, 0, 0), max_torque=1)
        return time.process_time() - began, sim.reports[-1]


def main() -> int:
    logging.disable(logging.WARNING)
    relax(CELLS[0], VORTEX, 0.0)  # loads the kernels
    rows = []
    ratios = []
    for name, job in JOBS.items():
        seconds, reports = zip(*(relax(cells, *job) for cells in CELLS), strict=True)
        ratios.append(seconds[1] / seconds[0])
        evaluations = " and ".join(str(report["demag_evaluations"]) for report in reports)
        rows.append((name, evaluations, " and ".join(f"{one:.2f}" for one in seconds), f"{ratios[-1]:.1f}"))
    print_table(("Job", "Evaluations", "CPU s", "Ratio"), rows)
    met = max(ratios) <= TARGET
    print(f"\nTen times the nodes take up to {max(ratios):.1f} times as long: target {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
