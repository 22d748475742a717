"""An implicit step beside the plain NumPy and SciPy version that the tests use as their oracle, and its memory.

    python benchmarks/implicit_step.py [--side 46]

A cube of Fe81.3Ga18.7 with 2 nm cells, exchange and cubic anisotropy, at a step of 1 ps and on one thread. The second
table sets each local kernel beside the speed at which the machine copies memory.
"""

import argparse
import json
import logging
import sys
import time
from pathlib import Path

from measure import best_seconds, copy_bandwidth, measure, print_table

DT, STEPS, H = 1e-12, 5, (0, 0, 1e5)


def simulation(side):
    import femllg

    logging.disable(logging.WARNING)
    mesh = femllg.box((2 * side,) * 3, (side,) * 3, "nm")
    material = femllg.Material(Ms=1.432e6, A=1e-11, K1=2e4, K2=-4.5e4, alpha=0.1)
    m = [f"{offset} + cos(2*pi*{axis}/({2 * side}*nm))" for offset, axis in zip((2, 0, 0), "yzx", strict=True)]
    return femllg.Simulation(mesh, material, m, demag=False, solver={"dt": DT})


def steps(side):
    """Seconds a step, after the first."""
    from femllg.output.observer import Observer

    class Clock(Observer):
        def progress(self, sim, fraction, dt):
            times.append(time.process_time())

    times = []
    simulation(2).evolve(2 * DT, H=H)
    sim = simulation(side)
    sim.observers.append(Clock())
    sim.evolve((STEPS + 2) * DT, H=H)
    return {"seconds": (times[STEPS + 1] - times[1]) / STEPS, "nodes": len(sim.m)}


def plain(side):
    """Seconds a step of the oracle, which starts from the last θ; and how far the two results are apart."""
    sys.path.insert(0, str(Path(__file__).parent.parent))
    from tests.dynamics.oracle import Oracle

    sim = simulation(side)
    oracle = Oracle(sim.mesh.positions, sim.mesh.cells, 1.432e6, 1e-11, 2e4, -4.5e4, 0.1, 2.2128e5, H)
    m, theta = oracle.step(sim.m.copy(), DT)
    start = time.process_time()
    for _ in range(STEPS):
        m, theta = oracle.step(m, DT, guess=theta)
    seconds = (time.process_time() - start) / STEPS
    sim.evolve((STEPS + 1) * DT, H=H)
    return {"seconds": seconds, "apart": abs(sim.m - m).max()}


def kernels(side):
    """Each kernel's seconds, and the bytes that it must read and write."""
    from femllg.dynamics.equation import Equation
    from femllg.dynamics.newton import Newton
    from femllg.dynamics.rkmk import Rkmk

    sim = simulation(side)
    stage = sim._stage("evolve", {"duration": 0})
    equation, m = Equation(stage.field, stage.alpha, stage.gamma), sim._m
    operator, out, newton, explicit = stage.field._operator, m.copy(), Newton(equation, 0.5, False), Rkmk(equation)
    newton.solve(m, 0.0, DT, 1e-6, 5)
    vector, matrix = m.nbytes, 12 * len(operator.columns) + 12 * len(m)
    field = matrix + 2 * vector + 3 * vector + 32 * len(m)
    work = {
        "sparse product": (lambda: operator.apply(m, out), matrix + 2 * vector),
        "field with cubic anisotropy": (lambda: equation.evaluate(m, 0.0, out), field),
        "explicit step, 5 stages": (lambda: explicit.attempt(m, 0.0, 1e-14, None), 5 * field + 56 * vector),
        "rotation, field and residual": (newton._residual, field + 10 * vector),
        "blocks of the Jacobian": (lambda: newton._linearise(False), 23 * vector),
        "factorisation": (newton.system.factorise, matrix // 2 + 9 * vector),
        "preconditioner": (lambda: newton.system._precondition(m, out), matrix + 13 * vector),
    }
    return {"bandwidth": copy_bandwidth(), **{name: (best_seconds(call), size) for name, (call, size) in work.items()}}


def in_child(part, side):
    result = measure([sys.executable, __file__, "--part", part, "--side", str(side)])
    return json.loads(result.output.splitlines()[-1]) | {"peak": result.peak_bytes}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=46, help="cells along an edge")
    parser.add_argument("--part", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.part:
        print(json.dumps({"steps": steps, "plain": plain, "kernels": kernels}[options.part](options.side)))
        return 0
    in_child("steps", 2)  # compiles
    empty, ours, theirs = in_child("steps", 2), in_child("steps", options.side), in_child("plain", options.side)
    ratio, memory = theirs["seconds"] / ours["seconds"], (ours["peak"] - empty["peak"]) / ours["nodes"] / 1e3
    print_table(
        [f"{ours['nodes']:,} nodes", "Measured", "Target"],
        [
            ["A step of femllg", f"{ours['seconds']:.3f} s", ""],
            ["A step of NumPy and SciPy", f"{theirs['seconds']:.2f} s", ""],
            ["Ratio", f"{ratio:.1f}", "at least 10"],
            ["Largest difference of m", f"{theirs['apart']:.0e}", ""],
            ["Peak memory above the interpreter's", f"{memory:.1f} kB a node", "under 4"],
        ],
    )
    timed = in_child("kernels", options.side)
    bandwidth = timed.pop("bandwidth")
    del timed["peak"]
    print(f"\nOne thread copies at {bandwidth / 1e9:.1f} GB/s.\n")
    print_table(
        ["Kernel", "Time (ms)", "Moved (MB)", "Of the copy's speed"],
        [
            [name, f"{1e3 * s:.1f}", f"{size / 1e6:.0f}", f"{size / s / bandwidth:.0%}"]
            for name, (s, size) in timed.items()
        ],
    )
    return int(ratio < 10 or memory > 4)


if __name__ == "__main__":
    sys.exit(main())
