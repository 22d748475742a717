"""What the two stray-field solvers share on a periodic mesh.

Both keep their split into a near part and a grid. The near part keeps the kernel 1/r, and reaches into a halo of
copies round the cell. Only the grid's kernel becomes the sum over the lattice, Σ exp(i k·R)/|r − R|. It is written as
a sum of Gaussians, each of which is summed along one axis at a time. So a wave vector costs new phases and one kernel.

    copies      Values at the copies of the unknowns, and back.
    gaussians   A Gaussian, summed over a row of the lattice.
    axes        The grid along one axis, and the transform of such a Gaussian on it.
    transform   The Fourier transform of a Bloch wave on the grid.
    bloch       The field of such a wave, from a solver's real parts.
    mean_field  The longest wave of a lattice that fills space, which the grid leaves out.
    probe       The field at any points.
"""
