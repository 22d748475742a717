"""The lowest curvatures of the energy at a state, by a block Davidson iteration."""

from typing import NamedTuple

import numpy as np

from femllg.barriers.terrain import Work
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.subspace import Subspace

_PRECISION = 1e-4  # of a curvature that is sought
_ROUGH = 3e-3  # of the two that follow, which only show that none was missed
_SPARE = 2
_BASIS = 60  # vectors
_MOST_MODES = 12  # that are sought. A state with more is no saddle or minimum of any use.
_MOST_ITERATIONS = 400


class Curvatures(NamedTuple):
    values: Floats  # in A/m, rising
    vectors: Floats  # (count, size), of unit length


def lowest_curvatures(
    equation: LinearEquation, guesses: Floats, flat: float, below: float = 0.0
) -> Work[None, None, Curvatures]:
    """All that lie under `below` + `flat`, and the next two. `flat` is the curvature that counts as zero."""
    random = np.random.default_rng(0)
    subspace = Subspace(equation, _BASIS)
    # Noise has a part in every mode, whatever the symmetry of the state and of the guesses.
    subspace.extend(np.concatenate([guesses, smooth_noise(equation, random, _SPARE + 1)]))
    for _ in range(_MOST_ITERATIONS):
        values, mixtures = ritz(subspace.stiffness)
        sought = min(int((values < below + flat).sum()), _MOST_MODES)
        count = min(sought + _SPARE, equation.size)
        vectors = mixtures[:count] @ subspace.vectors
        fresh = list(smooth_noise(equation, random, count - len(vectors)))
        for k, residual in enumerate(mixtures[:count] @ subspace.images - values[:count, None] * vectors):
            correction = preconditioned(equation, residual)
            if residual @ correction > (_PRECISION if k < sought else _ROUGH) * max(abs(values[k]), flat):
                fresh.append(correction)
        if not fresh or subspace.complete:
            return Curvatures(values[:count], vectors)
        if not subspace.has_room_for(len(fresh)):
            subspace.restrict(mixtures[: _BASIS // 2])
        if not subspace.extend(np.array(fresh)):
            subspace.extend(random.standard_normal((1, equation.size)))
        yield
    raise SolverError("The lowest curvatures of the energy did not converge. Check that the mesh resolves the state.")


def ritz(stiffness: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of a projected stiffness, and its eigenvectors as rows."""
    values, columns = np.linalg.eigh((stiffness + stiffness.T) / 2)
    return values, columns.T


def preconditioned(equation: LinearEquation, vector: Floats) -> Floats:
    return equation.precondition(vector) if vector.any() else vector


def smooth_noise(equation: LinearEquation, random: np.random.Generator, count: int) -> Floats:
    """Vectors that have most of their length in the long waves."""
    noise = random.standard_normal((count, equation.size))
    return np.reshape([equation.precondition(equation.precondition(one)) for one in noise], noise.shape)
