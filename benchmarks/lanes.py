"""What the short vectors of numerics/linalg/lanes.py buy: two kernels of the stray field beside plain loops.

    python benchmarks/lanes.py

The plain loops do the same sums on the same arrays, and Numba may reorder them as it likes.
"""

import os

import numba
import numpy as np
from measure import best_seconds, print_table

from femllg.mesh import box
from femllg.terms.demag.operator import StrayField


@numba.njit(fastmath=True)
def plain_product(starts, columns, values, firsts, x, y):
    y[:] = 0
    for i in range(len(x)):
        a = b = c = np.float32(0)
        u, v, w = x[i, 0], x[i, 1], x[i, 2]
        for block in range(starts[i], starts[i + 1]):
            j = np.uint32(columns[np.uint64(block)])
            k = np.uint64(block - starts[i] + firsts[i])
            p, q, r = x[j, 0], x[j, 1], x[j, 2]
            a += values[k, 0] * p + values[k, 1] * q + values[k, 2] * r
            b += values[k, 3] * p + values[k, 4] * q + values[k, 5] * r
            c += values[k, 6] * p + values[k, 7] * q + values[k, 8] * r
            for axis in range(3):
                y[j, axis] += values[k, axis] * u + values[k, 3 + axis] * v + values[k, 6 + axis] * w
        y[i, 0] += a
        y[i, 1] += b
        y[i, 2] += c


@numba.njit(fastmath=True)
def plain_gather(nodes, box, starts, weights, grid, y):
    for row in range(len(nodes)):
        a = b = c = np.float32(0)
        at = np.uint64(starts[row])
        length = np.uint64(box[row, 5])
        for i in range(box[row, 0], box[row, 0] + box[row, 3]):
            for j in range(box[row, 1], box[row, 1] + box[row, 4]):
                for k in range(length):
                    potential = grid[np.uint64(i), np.uint64(j), np.uint64(box[row, 2]) + k]
                    a += potential * weights[at + k]
                    b += potential * weights[at + length + k]
                    c += potential * weights[at + length + length + k]
                at += length + length + length
        y[nodes[row], 0] += a
        y[nodes[row], 1] += b
        y[nodes[row], 2] += c


def main() -> None:
    os.environ["FEMLLG_CACHE"] = "off"
    numba.set_num_threads(1)
    mesh = box((72, 72, 72), (24, 24, 24), "nm")
    level = StrayField(mesh.positions, mesh.cells, np.ones(len(mesh.cells))).level
    x = np.zeros((len(mesh.points), 4), np.float32)
    x[:, :3] = np.random.default_rng(0).normal(size=mesh.points.shape)
    starts, columns, values, firsts = level.near.upper
    blocks = values[:-1].reshape(-1, 9)
    projection = level.projection
    projection.spread(x)
    kernels = {
        "Near part": (
            lambda y: level.near.multiply(x, y),
            lambda y: plain_product(starts, columns, blocks, firsts, x, y),
        ),
        "Back from the grid": (
            projection.gather,
            lambda y: plain_gather(projection._layout.nodes, *projection._windows, projection.values, y),
        ),
    }
    rows = []
    for name, ways in kernels.items():
        results = np.zeros((2, *x.shape), np.float32)
        for way, y in zip(ways, results, strict=True):
            way(y)
        np.testing.assert_allclose(*results[:, :, :3], atol=1e-4 * np.abs(results[1]).max())
        short, plain = (best_seconds(lambda way=way, y=results[0]: way(y)) for way in ways)
        rows.append([name, f"{1e3 * short:.2f}", f"{1e3 * plain:.2f}", f"{plain / short:.1f}"])
    print_table(["Kernel", "Short vectors (ms)", "Plain loops (ms)", "Ratio"], rows)


if __name__ == "__main__":
    main()
