"""The stray field of a piecewise linear m on any tetrahedral mesh: Galerkin charges, summed by a precorrected FFT.

`operator.StrayField` is the way in, and docs/stray-field.md tells users what it promises.

The energy is ½ μ0 qᵀ G q, where q = D m are the magnetic charges and G is the Galerkin matrix of 1/(4π r). G is dense.
A uniform grid gives it cheaply at a distance, as Pᵀ K P, and a sparse correction S = G − Pᵀ K P mends the pairs that
are near. D is multiplied in once, so that an evaluation sees only nodes:

    gradient = (Qᵀ K Q + C) m,    Q = P D,    C = Dᵀ S D.

Words
    element     A cell, or a face across which Ms jumps. Both carry charge.
    window      The box of grid points on which an element's or a node's charge is spread.
    near pair   Two elements whose *reaches* overlap, so that they get a correction. It fades at the edge (the taper).
    close pair  A near pair for which quadrature will not do. The potential of one, the *source*, is then taken in
                closed form, and sampled on the other, the *target*.
    cluster     Flat elements whose charges nearly cancel, and which must therefore all be treated alike.
    level       The operator on one grid. *Groups* of nodes may have finer levels of their own.

The set-up, in order
    body            Checks the mesh, and scales it to units of its own.
    charges         D, and the elements.
    flatness        Finds the clusters.
    limits          Asks for finer quadrature on awkward cells, and refuses those that are too flat.
    accuracy        Turns the tolerance into reaches and quadrature orders.
    plan, grid      Choose the grids from counted work; `memory` refuses a plan that will not fit.
    regular         Brings the grid in step with a regular mesh, and orders its nodes.
    repeats         Finds the rows that are then equal, so that each is built and stored once.
    level           Builds each level from the next two.
    near            C. `elements` sorts them into a `tree`, `pattern` finds the blocks, and `chunks` lists the pairs and
                    sums them. `pairs` gives G, from `potentials` and `quadrature`, and `precorrection` gives Pᵀ K P.
    splines         P and Q.
    store           Keeps the arrays on disk, under a digest of the problem and of this package's source.

An evaluation, in single precision
    sharpening      Makes up for what linear interpolation takes from a wave, before and after the rest.
    blocks          C m.
    projection      Q m, and Qᵀ of the potential.
    convolution     K.

A periodic mesh has one level, in `periodic`. `halo` gives it the copies of the elements and a grid that divides the
period, and `lattice_sum` its kernel. The package `terms/lattice` has the method.

`probe` gives the field at other points, by a tree code of its own, and `workers` shares work among threads. The kernels
use the short vectors of `numerics/linalg/lanes.py`, which make them three to five times as fast as plain loops (see
benchmarks/lanes.py). They check no bounds. An evaluation is linear in m of any size, so it serves for changes of m too.
"""
