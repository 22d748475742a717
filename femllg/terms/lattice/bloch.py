"""The field of a Bloch wave, from a solver whose near part and grid weights are real and in single precision."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from femllg.numerics.arrays import Floats, Numbers
from femllg.terms.term import WaveField


def bloch_field(
    *,
    forth: sparse.csr_array,
    spread: Callable[[Floats], None],
    values: Floats,
    convolve: Callable[[Numbers], None],
    collect: Callable[[Floats, Floats], None],
    back: sparse.csr_array,
) -> WaveField:
    """The real and the imaginary part pass through the solver apart, and meet only in the convolution.

    Args:
        forth: From m at the unknowns to x at the nodes of the cell and its halo.
        spread: Puts a real x (nodes, 4) on the grid.
        values: That grid.
        convolve: Applies the kernel to a complex grid, in place.
        collect: Given x and y, sets y to the near part of x plus what the grid holds.
        back: From y to the field in A/m at the unknowns.
    """
    x, y = np.zeros((2, 2, forth.shape[0], 4), np.float32)
    grid = np.zeros(values.shape, np.complex64)

    def field(m: Numbers) -> Numbers:
        scale = float(abs(m).max()) or 1.0
        at_nodes = forth @ (m / scale)
        x[0, :, :3] = at_nodes.real
        x[1, :, :3] = at_nodes.imag
        for part, on_grid in enumerate((grid.real, grid.imag)):
            spread(x[part])
            on_grid[...] = values
        convolve(grid)
        for part, on_grid in enumerate((grid.real, grid.imag)):
            values[...] = on_grid
            collect(x[part], y[part])
        return scale * (back @ (y[0, :, :3] + 1j * y[1, :, :3]))

    return field
