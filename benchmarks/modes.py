"""Normal modes and the response: their cost, its growth with the mesh, and magnum.np's eigensolver beside them.

    python benchmarks/modes.py [--magnum PYTHON]

PYTHON is an interpreter that has magnumnp from PyPI. Times are processor seconds on one thread.
"""

import argparse
import json
import sys
import tempfile
import time

from measure import measure, print_table

COUNT = 15
BRICKS = (40, 40, 2)
FINE_BRICKS = (100, 100, 4)
MAGNUM = """
import json, math, magnumnp as mn, torch
torch.set_num_threads(1)
state = mn.State(mn.Mesh((40, 40, 2), (3e-9, 3e-9, 5e-9)))
state.material = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.008}
along = [1 / math.hypot(1, 0.7), 0.7 / math.hypot(1, 0.7), 0]
state.m = state.Constant(along)
linear, applied = [mn.DemagField(), mn.ExchangeField()], mn.ExternalField([80e3 * part for part in along])
mn.MinimizerBB([*linear, applied]).minimize(state)
found = mn.EigenSolver(state, linear, [applied]).solve(k=15)
print("\\n" + json.dumps({"f": sorted(float(abs(f)) for f in found.freq)}))
"""


def child(job: str) -> dict:
    """Baker's square; or for the growth, the same on finer cells, or a film whose area is so many times its own."""
    import femllg
    from femllg.validation import permalloy
    from femllg.validation.modes import BAKER_FIELD, baker_square

    if job.startswith("area"):
        side = round(40 * float(job.removeprefix("area")) ** 0.5)
        mesh = femllg.box((3 * side, 3 * side, 10), (side, side, 2), "nm")
        sim = femllg.Simulation(mesh, permalloy.material(alpha=0.008), (1, 0.7, 0))
    else:
        sim = baker_square(FINE_BRICKS if job == "fine" else BRICKS)
    sim.relax(H=BAKER_FIELD)
    start = time.process_time()
    if job == "response":
        frequencies = {"from": 1e9, "to": 20e9, "count": 400}
        table = sim.response(drive_H=(0, 0, "exp(-x/(30*nm))"), frequencies=frequencies, H=BAKER_FIELD)
    else:
        table = sim.modes(count=COUNT, H=BAKER_FIELD)
    seconds = time.process_time() - start
    evaluations = sim.reports[-1]["demag_evaluations"]
    return {"f": table["f"][:COUNT].tolist(), "seconds": seconds, "evaluations": evaluations, "nodes": len(sim.m)}


def run(command: list[str]) -> dict:
    with tempfile.TemporaryDirectory() as cache:  # so that no stored operator is used
        result = measure(command, env={"FEMLLG_CACHE": cache, "TORCHDYNAMO_DISABLE": "1"})
    line = next(line for line in reversed(result.output.splitlines()) if line.startswith("{"))
    return json.loads(line) | {"process": result.cpu_seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--magnum", metavar="PYTHON")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(child(arguments.child)))
        return
    own = [sys.executable, __file__, "--child"]
    run([*own, "area0.1"])  # compiles the kernels
    modes, response, fine, wide = (run([*own, job]) for job in ("modes", "response", "fine", "area10.3"))
    growth = [
        [
            f"{job['nodes'] / modes['nodes']:.1f} times the nodes {how}, over the time",
            f"{job['seconds'] / modes['seconds']:.1f}",
            "at most 15",
        ]
        for how, job in (("in finer cells", fine), ("in a wider film", wide))
    ]
    rows = [
        ["Stray-field evaluations for 15 modes", modes["evaluations"], "at most 600"],
        ["The stage (s)", f"{modes['seconds']:.2f}", ""],
        ["The whole process (s)", f"{modes['process']:.2f}", ""],
        *growth,
        ["A response at 400 frequencies, over the modes", f"{response['seconds'] / modes['seconds']:.2f}", "at most 3"],
    ]
    if arguments.magnum:
        peer = run([arguments.magnum, "-c", MAGNUM])
        apart = max(abs(ours / theirs - 1) for ours, theirs in zip(modes["f"], peer["f"], strict=True))
        rows.append(["magnum.np's process, over ours", f"{peer['process'] / modes['process']:.1f}", "at least 25"])
        rows.append(["The largest difference of a frequency", f"{100 * apart:.2f}%", ""])
    print_table(["Measure", "Result", "Target"], rows)


if __name__ == "__main__":
    main()
