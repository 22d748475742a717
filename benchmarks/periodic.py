"""Periodic meshes beside the same meshes left open, and a waveguide's bands beside the f(k) map from a pulse.

    python benchmarks/periodic.py [--no-pulse]

Times are processor seconds on one thread. The pulse takes some minutes.
"""

import argparse
import os
import time

import numpy as np
from measure import print_table

os.environ["FEMLLG_CACHE"] = "off"  # so that no stored operator is used
os.environ["NUMBA_NUM_THREADS"] = "1"

import femllg
from femllg.validation import permalloy

MESHES = {
    "A tied film of 128×128 bricks, xy": ((512, 512, 4), (128, 128, 1), "xy", True),
    "A film of 60×60×4 bricks, xy": ((240, 240, 16), (60, 60, 4), "xy", False),
    "A wire of 100×12×12 bricks, x": ((400, 48, 48), (100, 12, 12), "x", False),
    "A cube of 24³ bricks, xyz": ((96, 96, 96), (24, 24, 24), "xyz", False),
}
STEPS = 60
REPEATS = 3

# The waveguide. A strip of LENGTH resolves the same wave vectors, and DURATION resolves 0.1 GHz.
WIDTH, THICKNESS, BRICK = 200, 10, 4
LENGTH = 4000
WAVE_VECTORS = 40
DURATION = 10e-9
B = (0, 0.3, 0)


def seconds(job, *arguments, **keys):
    start = time.process_time()
    result = job(*arguments, **keys)
    return time.process_time() - start, result


def set_up_and_step(size, cells, periodic, film) -> tuple[float, float]:
    def ready():
        mesh = femllg.box(size, cells, "nm", periodic=periodic, film=film)
        solver = {"scheme": "rkmk", "dt": 2e-14}
        sim = femllg.Simulation(mesh, permalloy.material(alpha=0.1), (1, 0.5, 0.3), solver=solver)
        sim.evolve(0)
        return sim

    set_up, sim = seconds(ready)
    return set_up, seconds(sim.evolve, STEPS * 2e-14, table_every=STEPS * 2e-14)[0] / STEPS


def waveguide(length: float, alpha: float, **keys) -> femllg.Simulation:
    mesh = femllg.box((length, WIDTH, THICKNESS), (length // BRICK, WIDTH // BRICK, 1), "nm", periodic="x", film=True)
    sim = femllg.Simulation(mesh, permalloy.material(alpha=alpha), (0, 1, 0), **keys)
    sim.relax(B=B)
    return sim


def wave_vectors() -> np.ndarray:
    return np.outer(2 * np.pi / (LENGTH * 1e-9) * np.arange(1, WAVE_VECTORS + 1), (1, 0, 0))


def bands() -> np.ndarray:
    table = waveguide(BRICK, 0.001).modes(count=5, B=B, k_path=wave_vectors()[[0, -1]], steps=WAVE_VECTORS - 1)
    return table["f"].reshape(WAVE_VECTORS, 5)


def pulse_map() -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, and the power of m_z at each and at each wave vector, along one edge."""
    sim = waveguide(LENGTH, 0.001)
    x, y, z = sim.mesh.points.T
    edge = np.flatnonzero((y == 0) & (z == 0) & (x < LENGTH))
    edge = edge[np.argsort(x[edge])]
    sim.m = sim.m + np.outer(1e-3 * np.exp(-(((x - LENGTH / 2) / 10) ** 2)) * (1 - y / WIDTH), (0, 0, 1))
    rows = []
    sim.evolve(DURATION, B=B, table_every=1e-11, callback=lambda *_: rows.append(sim.m[edge, 2]))
    power = abs(np.fft.fft(np.fft.rfft(np.hanning(len(rows))[:, None] * rows, axis=0), axis=1)) ** 2
    return np.fft.rfftfreq(len(rows), 1e-11), power[:, 1 : WAVE_VECTORS + 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--no-pulse", action="store_true")
    arguments = parser.parse_args()
    for film in (False, True):  # compiles and loads the kernels
        for periodic in (None, "xy"):
            set_up_and_step((20, 20, 4), (5, 5, 1), periodic, film)
    bands()

    rows = []
    for name, (size, cells, axes, film) in MESHES.items():
        times = [[set_up_and_step(size, cells, periodic, film) for periodic in (axes, None)] for _ in range(REPEATS)]
        for what, own, open_mesh in zip(("set-up", "a step"), *np.min(times, axis=0), strict=True):
            rows.append(
                [f"{name}: {what} ({own:.3g} s), over the open mesh's", f"{own / open_mesh:.2f}", "at most 1.5"]
            )

    k = wave_vectors()
    first = min(seconds(waveguide(BRICK, 0.001).modes, count=5, B=B, k=k[0])[0] for _ in range(REPEATS))
    path = {"k_path": k[[0, -1]], "steps": WAVE_VECTORS - 1}
    further = (seconds(waveguide(BRICK, 0.001).modes, count=5, B=B, **path)[0] - first) / (WAVE_VECTORS - 1)
    rows.append([f"A further k ({further:.3g} s), over the first one's modes", f"{further / first:.2f}", "at most 1"])
    whole, f = seconds(bands)
    rows.append([f"Five bands at {WAVE_VECTORS} wave vectors, with their set-up (s)", f"{whole:.2f}", ""])
    if not arguments.no_pulse:
        slow, (frequencies, power) = seconds(pulse_map)
        apart = abs(frequencies[power.argmax(axis=0)] - f[:, 0]).max()
        rows.append([f"The map from a pulse ({slow:.0f} s), over the bands", f"{slow / whole:.0f}", "at least 20"])
        rows.append(["The most that its strongest line is off the lowest band (GHz)", f"{apart / 1e9:.2f}", ""])
    print_table(["Measure", "Result", "Target"], rows)


if __name__ == "__main__":
    main()
