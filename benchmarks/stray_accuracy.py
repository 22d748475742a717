"""The errors that `demag.tolerance` leaves in the stray-field energy, against closed forms and Fourier's method.

    python benchmarks/stray_accuracy.py [--tolerance 1e-3 1e-4]

Each figure is the largest relative error over states along x, y and z. The truths are those of the tests.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
from measure import print_table

sys.path.insert(0, str(Path(__file__).parents[1]))

from femllg.terms.demag.operator import StrayField
from femllg.validation.aharoni import factors
from tests.terms.demag.bodies import NM, antiparallel_energies, brick, energy, joined, shaken
from tests.terms.demag.packets import Packet

STACKS = {  # a layer's size and bricks, the gap, and the layers
    "Cube of 36; bricks of 3": ((36, 36, 36), (12, 12, 12), 0, 1),
    "Film 500×125×3; bricks of 5×5×3": ((500, 125, 3), (100, 25, 1), 0, 1),
    "Film 200×100×9; bricks of 5×5×3": ((200, 100, 9), (40, 20, 3), 0, 1),
    "Film 1e5×1e5×30; bricks of 1e4×1e4×30": ((1e5, 1e5, 30), (10, 10, 1), 0, 1),
    "Two antiparallel layers 200×100×0.6, 0.4 apart; bricks of 5": ((200, 100, 0.6), (40, 20, 1), 0.4, 2),
    "Ten antiparallel layers 200×100×0.6, 0.8 apart; bricks of 10": ((200, 100, 0.6), (20, 10, 1), 0.8, 10),
}


def energies(positions, cells, tolerance, *states):
    operator = StrayField(positions, cells, np.ones(len(cells)), tolerance)
    return [
        np.array([energy(operator, positions, cells, np.outer(values, axis)) for axis in np.eye(3)]) / NM**3
        for values in states
    ]


def error(found, exact) -> str:
    return f"{np.abs(found / exact - 1).max():.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tolerance", type=float, nargs="+", default=[1e-3, 1e-4])
    tolerances = parser.parse_args().tolerance
    os.environ["FEMLLG_CACHE"] = "off"

    rows = []
    for name, (size, cells, gap, layers) in STACKS.items():
        body = joined(*(brick(size, cells, at=(0, 0, k * (size[2] + gap))) for k in range(layers)))
        signs = np.repeat((-1.0) ** np.arange(layers), len(body[0]) // layers)
        exact = antiparallel_energies(*size, gap, layers)
        rows.append([name, *(error(*energies(*body, each, signs), exact) for each in tolerances)])
    body = shaken((36, 36, 36), (12, 12, 12))
    found = [energies(*body, each, np.ones(len(body[0])))[0] for each in tolerances]
    rows.append(["Cube of 36; irregular cells of 3", *(error(each, 36**3 * factors(1, 1, 1)) for each in found)])
    print_table(["Uniform layers (nm)", *(f"Tolerance {each:g}" for each in tolerances)], rows)

    rows = []
    for cells_a_wave in (30, 15, 8, 4):
        packet = Packet(5, 1, max(4 * cells_a_wave, 30), cells_a_wave)
        states = (packet.unsharpened(), packet.nodal)
        found = [energies(packet.positions, packet.cells, each, *states) for each in tolerances]
        linear = packet.linear_energies(480 // packet.count)
        row = [cells_a_wave, *(error(sharpened, linear) for sharpened, _ in found)]
        rows.append([*row, error(found[0][1], packet.smooth_energies()), error(found[0][1], linear)])
    print("\nA packet of waves in a film 1 nm thick, on bricks of 5 nm:\n")
    header = [f"Sharpened state, {each:g}" for each in tolerances]
    print_table(["Cells a wave", *header, "Smooth wave", "Unsharpened state"], rows)


if __name__ == "__main__":
    main()
