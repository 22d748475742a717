"""What a probe of 1,000 places adds to the cost of standard problem 4. The target is 10% at most.

Run it as `python benchmarks/probes.py`. Each variant is set up, relaxed and switched on one thread, and writes its
folder with a row each picosecond. The variants take turns, and the fastest of the rounds counts.
"""

import argparse
import sys
import tempfile
import time

from measure import print_table

import femllg

TARGET = 1.1
VARIANTS = {
    "problem 4": [],
    "with a line": [{"name": "axis", "line": {"from": [0, 62, 1], "to": [500, 62, 1], "count": 1000}}],
    "with a grid": [{"name": "plane", "grid": {"count": [50, 20]}}],
}


def seconds_of(probes: list[dict], duration: str) -> float:
    mesh = femllg.box((500, 125, 3), (100, 25, 1), "nm", film=True)
    permalloy = femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.02, gamma=2.211e5)
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        sim = femllg.Simulation(mesh, permalloy, (1, 0.25, 0.1), probes=probes, threads=1, out=folder)
        sim.relax()
        sim.evolve(duration, B=("-24.6 mT", "4.3 mT", 0), table_every="1 ps")
        return time.process_time() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--duration", default="1 ns")
    options = parser.parse_args()

    costs: dict[str, list[float]] = {name: [] for name in VARIANTS}
    for _ in range(options.rounds):
        for name, probes in VARIANTS.items():
            costs[name].append(seconds_of(probes, options.duration))
    ratios = {name: min(cost) / min(costs["problem 4"]) for name, cost in costs.items()}
    rows = [(name, f"{min(costs[name]):.2f}", f"{ratio:.3f}") for name, ratio in ratios.items()]
    print_table(("Variant", "CPU s", "Ratio"), rows)
    worst = max(ratios.values())
    print(f"\nA probe makes the run cost {worst:.3f} times as much: target {'met' if worst <= TARGET else 'missed'}.")
    return 0 if worst <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
