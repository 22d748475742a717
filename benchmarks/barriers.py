"""Barriers: the cost of the ellipse's path and of its attempt frequency, and their growth with the mesh.

    python benchmarks/barriers.py

Times are processor seconds on one thread, and leave out the stray field's set-up.
"""

import os
import time
from typing import Any

os.environ["NUMBA_NUM_THREADS"] = "1"

from measure import print_table

from femllg.validation.barriers import ellipse, figures

WALL = ("-tanh(x/(20*nm))", "1/cosh(x/(20*nm))", 0)


def cost(cell_size: float, **keys: Any) -> dict[str, Any]:
    sim = ellipse(cell_size)
    sim.relax()
    start = time.process_time()
    report = figures(sim, (-1, 0, 0), **keys)
    return report | {"seconds": time.process_time() - start, "nodes": len(sim.m)}


def main() -> None:
    cost(10, temperature=300)  # compiles the kernels
    plain = cost(5)
    guessed = cost(5, through=WALL)
    warm = cost(5, temperature=300)
    fine = cost(5 / 10.5**0.5)
    fine_warm = cost(5 / 10.5**0.5, temperature=300)
    growth = f"{fine['nodes'] / plain['nodes']:.1f} times the nodes, over the time"
    rows = [
        ["Stray-field evaluations from no guess", plain["demag_evaluations"], "at most 10,000"],
        ["The same from a wall", guessed["demag_evaluations"], "at most 3,000"],
        ["The barrier (s)", f"{plain['seconds']:.2f}", ""],
        ["The attempt frequency's standard error", f"{100 * warm['attempt_frequency_error']:.0f}%", ""],
    ]
    for name, key in (("evaluations", "demag_evaluations"), ("time", "seconds")):
        rows.append([f"Its {name}, over the barrier's", f"{warm[key] / plain[key] - 1:.2f}", "at most 1"])
    rows.append([growth, f"{fine['seconds'] / plain['seconds']:.1f}", "at most 20"])
    rows.append(["The same with a temperature", f"{fine_warm['seconds'] / warm['seconds']:.1f}", "at most 20"])
    print_table(["Measure", "Result", "Target"], rows)


if __name__ == "__main__":
    main()
