"""The state of rest under a steady torque. It is no minimum of anything, and may be unstable."""

from collections.abc import Callable, Iterator

import numpy as np

from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import max_norm
from femllg.numerics.rotation import move_along
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.subspace import Subspace

_LARGEST_TURN = 0.1  # rad in one step, so that the search stays on the branch that starts at the relaxed state
_MOST_STEPS = 100
_BASIS = 200  # vectors for one linear solve
_FORCING = 1e-3  # the share of the torque that a linear solve leaves


def balance(m: Floats, linearised: Callable[[], LinearEquation], limit: float) -> Iterator[None]:
    """Move m by Newton's method until no torque exceeds `limit` (A/m). `linearised` gives the equation at m."""
    for _ in range(_MOST_STEPS):
        equation = linearised()
        across = equation.vector(equation.H)
        torque = max_norm(equation.nodal(across))
        if torque <= limit:
            return
        step = equation.nodal(_solve(equation, across))
        size = max_norm(step)
        if not 0 < size < np.inf:
            break
        move_along(m.copy(), step, min(1.0, _LARGEST_TURN / size), m)
        yield
    raise SolverError(
        f"No state of rest was found under the spin torque: {torque:.3g} A/m remain. The current may switch the "
        "magnet, or keep it moving, as it does a free wall. Give a weaker current, or use evolve."
    )


def _solve(equation: LinearEquation, right: Floats) -> Floats:
    """Solve A v = right in a subspace that grows by the preconditioned residual."""
    subspace = Subspace(equation, _BASIS)
    residual = right
    coefficients: Floats = np.zeros(0)
    while np.linalg.norm(residual) > _FORCING * np.linalg.norm(right):
        if not subspace.extend(equation.precondition(residual)[None]) and not subspace.extend(residual[None]):
            break
        coefficients = np.linalg.lstsq(subspace.stiffness, subspace.vectors @ right)[0]
        residual = right - coefficients @ subspace.images
    return coefficients @ subspace.vectors
