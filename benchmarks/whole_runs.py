"""Whole runs of `femllg run`, set-up included and with no stored operator.

    python benchmarks/whole_runs.py [startup] [stiff] [scaling] [film] [million] [--beside CHECKOUT]

startup   compiling from an empty cache, `--help`, and a point case
stiff     the implicit and the explicit scheme, and `auto`, on a graded mesh (the explicit run takes minutes)
scaling   cubes of 20,000 and 200,000 nodes with the stray field, for 20 ps, on one thread and on two
film      the memory of a film of 200,000 nodes, tied and untied
million   a cube of a million nodes with the stray field, for 1 ps; needs about 5 GB, and runs only when named

--beside compares the set-up of the large cube, and the memory of the film, with those of another checkout of femllg.
"""

import argparse
import csv
import json
import shutil
import sys
import tempfile
from pathlib import Path

from measure import measure, print_table

FEMLLG = (sys.executable, "-m", "femllg")
PERMALLOY = "[material]\nMs = 8e5\nA = 1.3e-11\nalpha = 0.1\ngamma = 2.211e5\n"
GRADED_ROD = """
import femllg, numpy as np
x = np.r_[0, np.cumsum(np.geomspace(0.1, 3, 50))]
box = femllg.box((50, 18, 18), (50, 6, 6), "nm")
mesh = femllg.Mesh(np.c_[x[np.rint(box.points[:, 0]).astype(int)], box.points[:, 1:]], box.cells, "nm")
angle = 0.698 * np.cos(np.pi * mesh.points[:, 0] / x[-1])
m = np.c_[np.cos(angle), np.sin(angle), 0 * angle]
femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11), m, demag=False).save("rod.vtu")
"""


def run(folder, case, *options, threads=1, **env):
    """The measurement of one run, and its summary."""
    (folder / "case.toml").write_text(case)
    shutil.rmtree(folder / "case.out", ignore_errors=True)  # an older checkout would not replace a newer one's run
    command = [*FEMLLG, "run", "case.toml", "--quiet", "--threads", str(threads), *options]
    result = measure(command, threads=threads, cwd=folder, env={"FEMLLG_CACHE": "off", **env})
    return result, json.loads((folder / "case.out/summary.json").read_text())


def cube(side, duration):
    return (
        f'[mesh]\nbox = {[3 * side] * 3}\ncells = {[side] * 3}\nunit = "nm"\n{PERMALLOY}[initial]\nm = [1, 0, 0.3]\n'
        f'[[stage]]\nkind = "evolve"\nduration = "{duration}"\nB = [0, 0.05, 0]\ntable_every = "1 ps"\n'
    )


def startup(folder):
    point = (
        f'[mesh]\npoint = true\n{PERMALLOY}[initial]\nm = [1, 0, 0]\n[[stage]]\nkind = "evolve"\nduration = "0.1 ns"\n'
    )
    point += 'H = [0, 0, "1 MA/m"]\ntable_every = "1 ps"\n'
    # Large enough for two threads, and with a relaxation and both schemes, so that nearly every kernel is needed.
    case = cube(26, "0.2 ps") + '[[stage]]\nkind = "relax"\nmax_torque = 1e5\n'
    rows = []
    for threads in 1, 2:
        options = {"threads": threads, "NUMBA_CACHE_DIR": str(folder / f"kernels{threads}")}
        first, second = (run(folder, case, "--set", "material.K1=1e3", **options)[0] for _ in range(2))
        compiling = first.wall_seconds - second.wall_seconds
        rows.append([f"Compiling, for {threads} thread(s)", f"{compiling:.0f} s", "at most 60", compiling <= 60])
    asking = min(measure([*FEMLLG, "--help"]).wall_seconds for _ in range(3))
    solving = min(run(folder, point)[0].wall_seconds for _ in range(4))
    rows.append(["femllg --help", f"{asking:.2f} s", "at most 0.5", asking <= 0.5])
    return [*rows, ["A point case", f"{solving:.2f} s", "at most 2.5", solving <= 2.5]]


def stiff(folder):
    measure([sys.executable, "-c", GRADED_ROD], cwd=folder)
    case = f'[mesh]\nfile = "rod.vtu"\nunit = "nm"\n{PERMALLOY}[demag]\nenabled = false\n[initial]\nfile = "rod.vtu"\n'
    case += '[[stage]]\nkind = "evolve"\nduration = "0.2 ns"\ntable_every = "10 ps"\n'
    run(folder, case, "--set", "stage.0.duration=1ps")  # compiles
    rows, seconds, ends = [], {}, []
    for scheme in "exponential", "rkmk", "auto":
        result, summary = run(folder, case, "--set", f"solver.scheme={scheme}")
        seconds[scheme] = result.wall_seconds
        with (folder / "case.out/table.csv").open() as file:
            ends.append(float(list(csv.DictReader(file))[-1]["mx"]))
        rows.append(
            [f"Stiff mesh, {scheme}", f"{result.wall_seconds:.1f} s, {summary['stages'][0]['steps']} steps", "", True]
        )
    gain, overhead = (
        seconds["rkmk"] / seconds["exponential"],
        seconds["auto"] / min(seconds["rkmk"], seconds["exponential"]),
    )
    return [
        *rows,
        ["Largest difference of the final ⟨mx⟩", f"{max(ends) - min(ends):.0e}", "", True],
        ["Explicit over implicit", f"{gain:.1f}", "at least 10", gain >= 10],
        ["auto over the better", f"{overhead:.2f}", "at most 1.3", overhead <= 1.3],
    ]


def described(result, summary):
    stage = summary["stages"][0]
    return [
        f"{summary['nodes']:,} nodes, {summary['threads']} thread(s)",
        f"{result.wall_seconds:.1f} s (set-up {summary['setup_seconds']:.1f} s, {stage['steps']} steps of "
        f"{stage['seconds'] / stage['steps']:.3f} s), {result.peak_bytes / 1e9:.2f} GB",
    ]


def scaling(folder):
    for threads in 1, 2:
        run(folder, cube(26, "0.1 ps"), threads=threads)  # compiles
    small, large, shared = (
        run(folder, cube(side, "20 ps"), threads=threads) for side, threads in ((26, 1), (57, 1), (57, 2))
    )
    growth, gain = large[0].wall_seconds / small[0].wall_seconds, large[0].wall_seconds / shared[0].wall_seconds
    memory = max(large[0].peak_bytes, shared[0].peak_bytes) / large[1]["nodes"] / 1e3
    return [
        *([*described(*one), "", True] for one in (small, large, shared)),
        ["Time, large over small", f"{growth:.1f}", "at most 13", growth <= 13],
        ["Peak memory of the large", f"{memory:.1f} kB a node", "at most 8", memory <= 8],
        ["One thread over two", f"{gain:.2f}", "at least 1.7", gain >= 1.7],
    ]


def wide_film(tied):
    case = cube(1, "1 ps").replace("[3, 3, 3]", "[1600, 1600, 5]").replace("[1, 1, 1]", "[320, 320, 1]")
    return case.replace("[mesh]", "[mesh]\nfilm = true") if tied else case


def film(folder):
    for kind in True, False:
        run(folder, wide_film(kind))  # compiles, which takes memory too
    tied, untied = (run(folder, wide_film(tied)) for tied in (True, False))
    share = tied[0].peak_bytes / untied[0].peak_bytes
    return [
        *([*described(*one), "", True] for one in (tied, untied)),
        ["Peak memory of a film, tied over untied", f"{share:.2f}", "at most 0.5", share <= 0.5],
    ]


def beside(folder, checkout):
    other = {"PYTHONPATH": str(checkout.absolute())}
    for case, source in (cube(26, "0.1 ps"), other), (cube(26, "0.1 ps"), {}), (wide_film(True), {}):
        run(folder, case, **source)  # compiles
    ours, theirs = (run(folder, cube(57, "0.1 ps"), **source)[1]["setup_seconds"] for source in ({}, other))
    share = run(folder, wide_film(True))[0].peak_bytes / run(folder, wide_film(False), **other)[0].peak_bytes
    return [
        ["Set-up of the large cube, over the other's", f"{ours / theirs:.2f}", "at most 0.5", ours <= theirs / 2],
        ["Peak memory of a tied film, over the other's untied", f"{share:.2f}", "at most 0.5", share <= 0.5],
    ]


def million(folder):
    result, summary = run(folder, cube(99, "1 ps"), threads=2)
    return [[*described(result, summary), "within 12 GB", result.peak_bytes <= 12e9]]


def main():
    parts = {part.__name__: part for part in (startup, stiff, scaling, film, million)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    names = options.names or ([] if options.beside else ["startup", "stiff", "scaling", "film"])
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part called {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in names for row in parts[name](Path(folder))]
        rows += beside(Path(folder), options.beside) if options.beside else []
    print_table(["Run", "Measured", "Target"], [[*row[:2], row[2] + ("" if row[3] else ": MISSED")] for row in rows])
    return int(not all(row[3] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
