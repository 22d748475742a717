"""Tells a minimum from a saddle, by the lowest eigenvalue of the energy's second derivative on the spheres."""

import math

import numpy as np

from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import combine, inners
from femllg.numerics.rotation import project
from femllg.statics.landscape import Landscape
from femllg.terms.hessian import Hessian

_FEWEST, _MOST = 8, 60  # iterations
_SETTLED = 0.01  # the share of itself that the eigenvalue may still be expected to fall


def softest_mode(landscape: Landscape, m: Floats, H: Floats, mode: Floats, flat: float) -> float:
    """The lowest curvature at m in A/m, by LOBPCG. H is the field at m.

    `mode` holds a guess, or zeros, and receives the eigenvector. The search ends at once on a curvature below −`flat`.
    """
    hessian = Hessian(landscape.field, m, landscape.t, H)

    def normalise(v: Floats) -> float:
        length = math.sqrt(landscape.inner(v, v))
        v /= length or 1.0
        return length

    # The mode, its preconditioned residual and its last change; and the second derivative applied to each.
    basis, images = np.zeros((2, 3, *m.shape))
    x, w, p = basis
    landscape.factorise(m)
    # Noise has a part in every mode, whatever the symmetry of the state and of the guess.
    noise = np.random.default_rng(0).standard_normal(m.shape) / np.sqrt(landscape.weights)
    landscape.precondition(noise * landscape.shift[:, None], x)
    normalise(x)
    project(m, mode + math.copysign(0.5, landscape.inner(mode, x)) * x, x)
    normalise(x)
    hessian.apply(x, images[0])
    value = landscape.inner(x, images[0])
    falls = [math.inf] * 3
    for iteration in range(_MOST):
        if value < -flat or (iteration >= _FEWEST and sum(falls[-3:]) < _SETTLED * max(value, flat)):
            break
        residual = images[0] - value * x
        if landscape.inner(residual, residual) < (1e-3 * flat) ** 2:
            break
        landscape.precondition(residual, w)
        w -= landscape.inner(w, x) * x
        normalise(w)
        hessian.apply(w, images[1])
        lowest, weights = _best_combination(basis, images, landscape.weights)
        falls.append(value - lowest)
        value = lowest
        for stack in basis, images:
            combine(weights[1:2], stack[1:], stack[2], keep=weights[2])
            combine(np.ones(1), stack[2:], stack[0], keep=weights[0])
        images[2] /= normalise(p) or 1.0
    mode[:] = x
    return value


def _best_combination(basis: Floats, images: Floats, weights: Floats) -> tuple[float, Floats]:
    """Rayleigh–Ritz. Directions that the basis barely spans are left out; a point has only two."""
    weighted = basis * weights
    gram, matrix = (np.array([inners(weighted, v) for v in stack]) for stack in (basis, images))
    sizes, directions = np.linalg.eigh(gram)
    frame = directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])
    values, vectors = np.linalg.eigh(frame.T @ (matrix + matrix.T) @ frame / 2)
    return float(values[0]), frame @ vectors[:, 0]
