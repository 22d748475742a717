"""How the cost of an Oersted field grows with the mesh. At 16 times the nodes, a node may cost twice as much.

Run it as `python benchmarks/oersted.py`. The conductor is the magnet itself, which is the dearest case.
"""

import sys
import time

import numpy as np
from measure import print_table

import femllg
from femllg.terms.sources import field_of_cells
from femllg.validation.bar_field import bar_field

TARGET = 2.0
STRIPS = ((80, 40, 2), (160, 80, 2), (320, 160, 2))  # in bricks of 4 nm


def cost(cells: tuple[int, int, int]) -> tuple[int, float, float]:
    """The nodes, the processor time a node for the current and its field, and the error over the largest field."""
    size = 4 * np.array(cells)
    mesh = femllg.box(size, cells, "nm")
    began = time.process_time()
    j = femllg.solve_current(mesh, femllg.Material.named("permalloy", conductivity=4e6), ["xmin", "xmax"]).j
    H = field_of_cells(mesh.positions, mesh.cells, mesh.positions, j)
    seconds = time.process_time() - began
    exact = bar_field(np.zeros(3), size * 1e-9, np.array([1e18 / (size[1] * size[2]), 0, 0]), mesh.positions)
    return len(H), seconds / len(H), abs(H - exact).max() / abs(exact).max()


def main() -> int:
    cost((8, 4, 2))  # loads the kernels
    results = [cost(cells) for cells in STRIPS]
    rows = [(nodes, f"{seconds * 1e6:.0f}", f"{error:.1e}") for nodes, seconds, error in results]
    print_table(("Nodes", "CPU µs a node", "Error"), rows)
    growth = results[-1][1] / results[0][1]
    print(f"\nThe cost a node grows by a factor of {growth:.2f}: target {'met' if growth <= TARGET else 'missed'}.")
    return 0 if growth <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
