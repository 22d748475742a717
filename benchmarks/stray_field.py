"""How the stray field's time and memory grow with the mesh, and how near each kernel runs to the memory's speed.

    python benchmarks/stray_field.py [--shape cube|film] [--irregular] [--nodes 20000 200000] [--threads 2]
                                     [--against CHECKOUT]

`--irregular` moves the inner nodes at random, so that no row of the operator repeats another. `--against` also runs the
largest size with another checkout of femllg, and prints the ratios.

Each size runs in a process of its own with the store off. The largest runs again on `--threads` threads, unless that
is 1. One thread is timed by the processor's clock and several by the wall's, so leave the machine alone.
"""

import argparse
import json
import sys
import time
from typing import Any

from measure import best_seconds, copy_bandwidth, measure, print_table


def one_run(shape: str, irregular: bool, nodes: int, threads: int) -> dict[str, Any]:
    import numpy as np

    from femllg.mesh import box
    from femllg.terms.demag.operator import StrayField, estimate_memory

    clock = time.process_time if threads == 1 else time.perf_counter
    side = round(nodes ** (1 / 3) if shape == "cube" else (nodes / 2) ** 0.5) - 1
    cells = (side, side, side if shape == "cube" else 1)
    small = box((50, 50, 1), (50, 50, 1), "nm")  # large enough to load every kernel
    StrayField(small.positions, small.cells, np.ones(len(small.cells))).apply(small.points, small.points.copy())
    brick = np.array((3, 3, 3) if shape == "cube" else (5, 5, 3))
    mesh = box(brick * cells, cells, "nm")
    positions = mesh.positions
    if irregular:
        inside = (positions > positions.min(axis=0)) & (positions < positions.max(axis=0))
        positions = positions + inside * np.random.default_rng(0).uniform(-0.1, 0.1, positions.shape) * brick * 1e-9
    problem = (positions, mesh.cells, np.full(len(mesh.cells), 8e5))
    start = clock()
    operator = StrayField(*problem)
    setup = clock() - start
    m, H = np.sin(mesh.positions * 1e8), np.empty(mesh.positions.shape)
    evaluation = best_seconds(lambda: operator.apply(m, H), clock)

    near, projection, convolution = operator.level.near, operator.level.projection, operator.level.convolution
    x, y = np.zeros((2, len(m), 4), np.float32)
    x[:, :3] = m
    kernels = {
        "near part, C m": (lambda: near.multiply(x, y), near.nbytes),
        "on to the grid, Q m": (lambda: projection.spread(x), projection.nbytes),
        "back from the grid": (lambda: projection.gather(y), projection.nbytes),
        "convolution": (lambda: convolution(np.ones_like(projection.values)), 2 * convolution.nbytes),
    }
    return {
        "nodes": len(m),
        "setup": setup,
        "evaluation": evaluation,
        "stored": operator.nbytes,
        "kernels": {name: (best_seconds(work, clock), size) for name, (work, size) in kernels.items()},
        "estimate": estimate_memory(*problem),
    }


def in_child(options: argparse.Namespace, nodes: int, threads: int, checkout: str | None = None) -> dict[str, Any]:
    command = [sys.executable, __file__, "--child", "--shape", options.shape, "--nodes", str(nodes)]
    command += ["--threads", str(threads), *["--irregular"] * options.irregular]
    env = {"FEMLLG_CACHE": "off"} | ({"PYTHONPATH": checkout} if checkout else {})
    result = measure(command, threads=threads, env=env)
    return {**json.loads(result.output.splitlines()[-1]), "peak": result.peak_bytes, "threads": threads}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shape", choices=("cube", "film"), default="cube")
    parser.add_argument("--irregular", action="store_true")
    parser.add_argument("--against", metavar="CHECKOUT")
    parser.add_argument("--nodes", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(one_run(options.shape, options.irregular, options.nodes[0], options.threads)))
        return
    runs = [in_child(options, nodes, 1) for nodes in sorted(options.nodes)]
    small, large = runs[0], runs[-1]
    if options.threads > 1:
        runs.append(in_child(options, max(options.nodes), options.threads))
    print_table(
        ["Nodes", "Threads", "Set-up (s)", "Evaluation (ms)", "Stored (kB a node)", "Estimate", "Process's peak"],
        [
            [f"{run['nodes']:,}", run["threads"], f"{run['setup']:.1f}", f"{1e3 * run['evaluation']:.1f}"]
            + [f"{run[key] / run['nodes'] / 1e3:.1f}" for key in ("stored", "estimate", "peak")]
            for run in runs
        ],
    )
    print()
    for key in ("setup", "evaluation"):
        if large is not small:
            growth = large["nodes"] / small["nodes"]
            print(f"{key}: {large[key] / small[key]:.1f} times as long on {growth:.1f} times the nodes")
        if options.threads > 1:
            print(f"{key}: {large[key] / runs[-1][key]:.2f} times as fast on {options.threads} threads")
    if options.against:
        other = in_child(options, max(options.nodes), 1, options.against)
        for key in ("setup", "evaluation", "stored", "peak"):
            print(f"{key}: {large[key] / other[key]:.2f} of that of {options.against}")
    bandwidth = copy_bandwidth()
    print(f"\nOne thread copies at {bandwidth / 1e9:.1f} GB/s. The kernels on {large['nodes']:,} nodes:\n")
    print_table(
        ["Kernel", "Time (ms)", "Data (MB)", "GB/s", "Of the copy's"],
        [
            [
                name,
                f"{1e3 * spent:.1f}",
                f"{size / 1e6:.0f}",
                f"{size / spent / 1e9:.1f}",
                f"{size / spent / bandwidth:.0%}",
            ]
            for name, (spent, size) in large["kernels"].items()
        ],
    )


if __name__ == "__main__":
    main()
