"""Six everyday jobs in femllg and in OOMMF, with the ratio of their times and the difference of their answers.

    python benchmarks/races.py --oommf "tclsh /path/to/oommf.tcl" [--beside CHECKOUT] [JOB ...]

Times are processor seconds of whole processes on one thread. femllg has its kernels compiled, no stored operator, and
default settings. Both codes get cells of one size and relax to a torque of 1 A/m. A job of one layer is a film.
The difference is the largest of a component of <m>: over all rows of a run in time, and else in the last state.

--beside also times another checkout of femllg, without `film`. The exit status is 1 if a target was missed.
"""

import argparse
import re
import statistics
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomli_w
from measure import measure, print_table
from peer_problems import Trace, read_csv_trace
from peer_solvers import Run, boxsi, read_odt, require, tcl_list
from peers import command_line, note, scratch_folder
from race_jobs import JOBS, Evolve, Job, Loop, Relax

TORQUE = 1.0  # A/m
MOST_RATIO = 0.8
MOST_MEAN = 0.45


def case_of(job: Job, film: bool) -> dict:
    stages = []
    for stage in job.stages:
        if isinstance(stage, Relax):
            stages.append({"kind": "relax", "H": stage.H, "max_torque": TORQUE})
        elif isinstance(stage, Loop):
            path = [(0, 0, 0), stage.H]
            stages.append({"kind": "hysteresis", "H_path": path, "steps": stage.steps, "max_torque": TORQUE})
        else:
            times = {"duration": stage.rows * stage.every, "table_every": stage.every}
            stages.append({"kind": "evolve", "H": stage.H, "alpha": stage.alpha, **times})
    tied = {"film": True} if film and job.bricks[2] == 1 else {}
    return {
        "mesh": {"box": job.size, "cells": job.bricks, "unit": "nm", **tied},
        "material": job.material | ({"Ku_axis": (0, 0, 1)} if "Ku" in job.material else {}),
        "initial": {"m": [re.sub("[XYZ]", lambda axis: f"{axis[0].lower()}/nm", part) for part in job.m]},
        "stage": stages,
    }


def run_femllg(checkout: Path | None, job: Job, folder: Path) -> Run:
    (folder / "case.toml").write_text(tomli_w.dumps(case_of(job, film=checkout is None)))
    command = [sys.executable, "-m", "femllg", "run", "case.toml", "--out", "out", "--threads", "1", "--quiet"]
    source = {"PYTHONPATH": str(checkout.absolute())} if checkout else {}
    cost = measure(command, cwd=folder, env={"FEMLLG_CACHE": "off", **source})
    return [cost], read_csv_trace(folder / "out" / "table.csv")


def run_oommf(command: list[str], job: Job, folder: Path) -> Run:
    """Conjugate gradients, and the default Runge–Kutta–Fehlberg 5(4). Each stage is a process of its own."""
    parts = " ".join(f"[expr {{{re.sub('[XYZ]', lambda axis: f'${axis[0]}', part)}}}]" for part in job.m)
    start = f"""
        proc Start {{x y z}} {{
            lassign [list [expr {{$x*1e9}}] [expr {{$y*1e9}}] [expr {{$z*1e9}}]] X Y Z
            return [list {parts}]
        }}
    """
    m0 = "{Oxs_ScriptVectorField {script Start  script_args rawpt  norm 1}}"
    cell = tuple(length / count for length, count in zip(job.size, job.bricks, strict=True))
    costs = []
    for index, stage in enumerate(job.stages):
        name = f"stage{index}"
        driver = "Oxs_TimeDriver" if isinstance(stage, Evolve) else "Oxs_MinDriver"
        problem = f"""
            {start} {_energies(job)} {_stage(job, stage, m0)}
            Schedule DataTable archive Stage 1
            Schedule {driver}::Spin archive Done
        """
        costs.append(boxsi(command, job.size, cell, job.material["A"], folder, name, problem))
        state = require(next(folder.glob(f"{name}*.omf"), folder / f"{name}.omf"), costs[-1])
        m0 = f"{{Oxs_FileVectorField {{file {state.name}  atlas :body  norm 1}}}}"
    return costs, read_odt(folder / f"{name}.odt", driver)


def _energies(job: Job) -> str:
    lines = []
    if "Ku" in job.material:
        lines.append(f"Specify Oxs_UniaxialAnisotropy {{K1 {job.material['Ku']}  axis {{0 0 1}}}}")
    if "D_interface" in job.material:
        D = job.material["D_interface"]
        lines.append(f"Specify Oxs_DMExchange6Ngbr {{default_D {D}  atlas :body  D {{body body {D}}}}}")
    return "\n".join(lines)


def _stage(job: Job, stage: Relax | Evolve | Loop, m0: str) -> str:
    magnet = f"evolver :evolver  mesh :grid  Ms {job.material['Ms']}  m0 {m0}"
    field = f"Specify Oxs_FixedZeeman {{field {tcl_list(stage.H)}}}"
    if isinstance(stage, Evolve):
        return f"""
            {field}
            Specify Oxs_RungeKuttaEvolve:evolver {{alpha {stage.alpha}  gamma_G {job.material["gamma"]}}}
            Specify Oxs_TimeDriver {{{magnet}  stopping_time {stage.every}  stage_count {stage.rows}}}
        """
    if isinstance(stage, Loop):
        field = f"Specify Oxs_UZeeman {{Hrange {{{tcl_list((0, 0, 0, *stage.H, stage.steps))}}}}}"
    return f"""
        {field}
        Specify Oxs_CGEvolve:evolver {{}}
        Specify Oxs_MinDriver {{{magnet}  stopping_mxHxm {TORQUE}}}
    """


def shortened(job: Job) -> Job:
    """Enough of the job to compile its kernels."""
    stages = [replace(stage, rows=20) if isinstance(stage, Evolve) else stage for stage in job.stages]
    return replace(job, stages=tuple(replace(s, steps=10) if isinstance(s, Loop) else s for s in stages))


def best(solve: Callable[[Job, Path], Run], job: Job, repeat: int) -> tuple[float, Trace]:
    results = []
    for _ in range(repeat):
        with scratch_folder() as folder:
            costs, trace = solve(job, folder)
        results.append((sum(cost.cpu_seconds for cost in costs), trace))
    return min(results)


def difference(job: Job, ours: Trace, theirs: Trace) -> float:
    last = job.stages[-1]
    rows = last.rows if isinstance(last, Evolve) else 1
    pairs = zip(ours[-rows:], theirs[-rows:], strict=True)
    return max(abs(a - b) for one, other in pairs for a, b in zip(one[1:], other[1:], strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(job.name for job in JOBS))
    parser.add_argument("--oommf", type=command_line, required=True, metavar="COMMAND", help="what starts oommf.tcl")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--repeat", type=int, default=1, metavar="N", help="take the best of N runs")
    options = parser.parse_args()
    if unknown := set(options.jobs) - {job.name for job in JOBS}:
        parser.error(f"there is no job called {', '.join(sorted(unknown))}")
    rows, ratios = [], []
    for job in JOBS:
        if options.jobs and job.name not in options.jobs:
            continue
        theirs, their_trace = best(partial(run_oommf, options.oommf), job, options.repeat)
        row = [job.name, f"{theirs:.1f}"]
        for checkout in (None, options.beside)[: 1 + bool(options.beside)]:
            best(partial(run_femllg, checkout), shortened(job), 1)
            ours, trace = best(partial(run_femllg, checkout), job, options.repeat)
            row += [f"{ours:.1f}", f"{ours / theirs:.2f}", f"{difference(job, trace, their_trace):.2g}"]
            ratios += [ours / theirs] * (checkout is None)
        note("  ".join(row))
        rows.append(row)
    beside = ["Beside (s)", "Ratio", "Difference"] * bool(options.beside)
    print_table(["Job", "OOMMF (s)", "femllg (s)", "Ratio", "Difference", *beside], rows)
    mean = statistics.geometric_mean(ratios)
    print(f"\nThe geometric mean is {mean:.2f}. The targets are {MOST_MEAN} for it, and {MOST_RATIO} for each job.")
    return 0 if mean <= MOST_MEAN and max(ratios) <= MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
