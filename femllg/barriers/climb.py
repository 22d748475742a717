"""Converges a state near the top of a path to a saddle of index 1, by following an eigenvector uphill."""

from typing import NamedTuple

import numpy as np

from femllg.barriers.curvatures import lowest_curvatures, preconditioned, ritz
from femllg.barriers.journal import Found
from femllg.barriers.terrain import Terrain, Work, limited, moved, torque_of
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import max_norm
from femllg.spinwaves.equation import LinearEquation
from femllg.spinwaves.subspace import Subspace

LARGEST_TURN = 0.3  # rad in one step
_MOST_STEPS = 400
_BASIS = 48  # vectors for one step
_FORCING = 0.05  # the share of the torque that a linear solve leaves
_MODE_PRECISION = 0.01  # of the curvature that is followed
_SOFT = 1e-3  # of a typical curvature: the least against which that precision is measured
_CARRIED = 3  # low modes that pass from one step to the next
_RELATED = 0.1  # the least cosine between the direction followed so far and a mode that takes over
_HOLD = 1e4  # typical curvatures: the stiffness that keeps a step across a direction


class Step(NamedTuple):
    change: Floats  # (nodes, 3), in rad
    modes: Floats  # (count, nodes, 3): the lowest, and first among them the one that was followed uphill
    gain: float  # in joules: the sum of the sizes of the energy's changes along all modes, had the step its full length


def climb(terrain: Terrain, m: Floats, along: Floats, radius: float, ceiling: float) -> Work[None, None, Found]:
    """The saddle and its unstable mode, with its `energy`, `curvature` (A/m) and whether it is `flat` that way.

    `along` is the path's direction, and no step turns a node by more than `radius`. The search has lost its way if
    the energy passes the `ceiling`. It has `turned aside` if it met a saddle of higher index.
    """
    terrain.begin(m)
    modes = along[None]
    last = np.zeros_like(m)
    turn = radius
    turned_aside = False
    for _ in range(_MOST_STEPS):
        equation = terrain.linearised(m)
        energy = terrain.energy(m)
        if not energy <= ceiling:
            raise SolverError("The search for the saddle strayed from the top of the path.")
        torque = torque_of(equation)
        if torque > terrain.limit:
            change, modes, _ = newton_step(terrain, equation, modes, turn, uphill=True)
            went_back = terrain.landscape.inner(change, last) < -0.5 * terrain.length(change) * terrain.length(last)
            turn = max(max_norm(change), turn / 4) / 2 if went_back else min(1.3 * turn, radius)
            last = limited(change, turn)
        else:
            flat = terrain.flat(equation)
            guesses = np.array([equation.vector(mode) for mode in modes])
            values, vectors = yield from lowest_curvatures(equation, guesses, flat)
            own, others = _unstable(values, vectors, guesses[0], flat)
            mode = equation.nodal(own)
            if not len(others):
                curvature = float((vectors @ own) ** 2 @ values)
                facts = {"energy": energy, "curvature": curvature, "flat": curvature > -flat, "torque": torque}
                return Found(np.array([m, mode]), facts | {"turned aside": turned_aside})
            # The index is 2 or more, so a lower saddle lies to either side.
            aside = equation.nodal(others[0])
            modes = np.array([mode, aside])
            last = aside * (radius / max_norm(aside))
            turn = radius
            turned_aside = True
        m = moved(m, last)
        yield
    raise SolverError(f"The saddle did not converge: a torque of {torque:.3g} A/m remains, over {terrain.limit:.3g}.")


def newton_step(
    terrain: Terrain, equation: LinearEquation, modes: Floats, turn: float, uphill: bool, held: Floats | None = None
) -> Step:
    """A step downhill along all modes, but `uphill` along the one most like the first of `modes`.

    It turns no node by much more than `turn`, and has no part along the nodal vector `held`.
    """
    force = equation.vector(equation.H)
    fixed = np.zeros(equation.size)
    if held is not None:
        fixed = equation.vector(held) / terrain.length(held)
        force -= (force @ fixed) * fixed
    guesses = np.reshape([equation.vector(mode) for mode in modes], (-1, equation.size))
    push = preconditioned(equation, force)
    subspace = Subspace(equation, _BASIS)
    subspace.extend(np.array([*guesses, fixed, push]))
    # A torque bends a flat direction by about its own size, so curvatures below that say nothing yet.
    least = max(float(np.linalg.norm(force)), 1e-3 * terrain.limit)
    while True:
        within = subspace.vectors @ fixed
        values, mixtures = ritz(subspace.stiffness + _HOLD * terrain.shift * np.outer(within, within))
        overlaps = mixtures @ (subspace.vectors @ guesses[0]) if uphill else np.zeros(len(values))
        own = _followed(values, overlaps, least)
        slopes = mixtures @ (subspace.vectors @ force)
        slopes[own] *= -1 if uphill else 1
        damping = least
        while True:
            weights = (slopes / (abs(values) + damping)) @ mixtures
            change = equation.nodal(weights @ subspace.vectors)
            if not (excess := max_norm(change) / turn) > 1:
                break
            damping *= max(1.3, excess)
        allowed = [(force - weights @ subspace.images, _FORCING**2 * float(force @ push))]
        if uphill:
            size = max(abs(values[own]), damping, _SOFT * terrain.shift)
            allowed.append((mixtures[own] @ subspace.images, _MODE_PRECISION * size))
        fresh = []
        for residual, error in allowed:
            outside = residual - (subspace.vectors @ residual) @ subspace.vectors
            if outside @ (correction := preconditioned(equation, outside)) > error:
                fresh.append(correction)
        if not fresh or len(subspace) + len(fresh) > subspace.capacity + 1 or not subspace.extend(np.array(fresh)):
            break
    order = [own, *(k for k in range(min(_CARRIED, len(values))) if k != own)]
    low = mixtures[order] @ subspace.vectors[: len(values)]
    low[0] *= -1 if overlaps[own] < 0 else 1
    gain = terrain.joules * float(slopes**2 @ (0.5 / (abs(values) + least)))
    return Step(change, np.array([equation.nodal(vector) for vector in low]), gain)


def _followed(values: Floats, overlaps: Floats, least: float) -> int:
    """The mode that is most like the direction followed so far: of the negative ones, or else of the lowest."""
    likeness = abs(overlaps[:_CARRIED])
    negative = (values[:_CARRIED] < -least) & (likeness > _RELATED)
    return int(np.argmax(likeness * negative if negative.any() else likeness))


def _unstable(values: Floats, vectors: Floats, followed: Floats, flat: float) -> tuple[Floats, Floats]:
    """The mode that leads over the saddle, and the other modes of negative curvature."""
    overlaps = vectors @ followed / np.linalg.norm(followed)
    negative = values < -flat
    level = abs(values) <= flat
    # On a flat top the way over is any mixture of the flat modes, such as a wall's drift and the turn of its plane.
    if np.linalg.norm(overlaps[level]) > max(float(np.linalg.norm(overlaps[negative])), _RELATED):
        own = overlaps[level] @ vectors[level]
        return own / np.linalg.norm(own), vectors[negative]
    if not negative.any():
        raise SolverError("The search for the saddle ended in a minimum.")
    k = int(abs(overlaps[negative]).argmax())
    return np.copysign(1.0, overlaps[k]) * vectors[k], np.delete(vectors[negative], k, axis=0)
