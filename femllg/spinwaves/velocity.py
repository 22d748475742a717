"""The group velocities of Bloch modes, by first-order perturbation in the wave vector."""

from itertools import product

import numpy as np

from femllg.mesh.lattice import in_first_zone
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Numbers
from femllg.spinwaves.equation import LinearEquation, WaveEquation, turned
from femllg.spinwaves.modes import Modes
from femllg.spinwaves.subspace import inner_products

# Wave numbers, in units of one over the cell's longest side.
_STEP = 0.02  # of the central difference, which then errs by 1e-4 and is far above single precision
_NEAREST = 0.002  # to the zone's centre, where the stray field has a cusp. Nearer slopes are extrapolated.
_STEP_BESIDE_CUSP = 0.1  # the most, as a share of the distance from it
_AT_CENTRE = 1e-9  # a distance that is rounding
_DEGENERATE = 1e-6  # the relative distance within which rounding mixes two modes
_CIRCULAR = 1e-6  # of m × v: with less than this across v, the precession is a circle


def with_velocities(
    rest: LinearEquation, equation: LinearEquation, modes: Modes, heading: Floats
) -> tuple[Modes, Floats]:
    """The modes of `equation`, and ∂ω/∂k (count, 3) of each in m/s. That of a zero mode is NaN.

    `rest` is the equation at k = 0. `heading` is the direction of the path, or zero. At the zone's centre the slope is
    that on this side of the cusp. Where bands cross, their modes are unmixed into those that go on along it.
    """
    V = modes.vectors
    W = _left_vectors(equation, modes)
    slopes = np.zeros((3, len(V), len(V)), complex)
    for weight, centre, step in _differences(rest.space, equation.k, heading):
        for axis, sign in product(np.flatnonzero(rest.space.period), (1, -1)):
            moved = WaveEquation(rest, centre + sign * step * np.eye(3)[axis])
            ripple = moved.ripple(moved.k - equation.k)  # keeps the envelopes as they are
            images = np.array([moved.stiffness(ripple * v) for v in V])
            slopes[axis] += weight * sign / (2 * step) * inner_products(ripple * W, images)

    overlaps = inner_products(W, rest.drag(V))
    velocities = np.full((len(V), 3), np.nan)
    vectors = V.copy()
    for group in _degenerate(modes.rates):
        block = np.ix_(group, group)
        own = np.linalg.solve(overlaps[block], slopes[:, group][..., group]) * rest.gamma
        mixtures = np.linalg.eig(np.tensordot(heading, own, 1))[1] if heading.any() else np.eye(len(group))
        velocities[group] = np.diagonal(np.linalg.solve(mixtures, own @ mixtures), axis1=1, axis2=2).imag.T
        vectors[group] = mixtures.T @ V[group]
    return modes._replace(vectors=vectors), velocities + 0.0


def _differences(space: Space, k: Floats, heading: Floats) -> list[tuple[float, Floats, float]]:
    """The weight, the centre and the step of each central difference that makes the slope at k."""
    longest = max(space.period.max(), np.ptp(space.mesh.positions, axis=0).max())
    reduced = in_first_zone(k, space.period)
    distance = float(np.linalg.norm(reduced))
    nearest = _NEAREST / longest
    if distance > nearest:
        return [(1.0, k, min(_STEP / longest, _STEP_BESIDE_CUSP * distance))]
    # In a lattice that fills space the centre is no limit of the waves around it, and has no side.
    side = reduced if distance * longest > _AT_CENTRE else heading * (not space.period.all())
    if not side.any():
        return [(1.0, k, _STEP / longest)]
    way = nearest * side / np.linalg.norm(side)
    weights = 2 - distance / nearest, distance / nearest - 1
    return [(weight, k - reduced + n * way, _STEP_BESIDE_CUSP * n * nearest) for n, weight in enumerate(weights, 1)]


def _left_vectors(equation: LinearEquation, modes: Modes) -> Numbers:
    """Without damping they are the modes themselves. Damping turns each within its plane of precession."""
    found = modes.vectors.copy()
    for w, v, rate in zip(found, modes.vectors, modes.rates, strict=True):
        across = turned(v) - np.vdot(v, turned(v)) * v
        if rate.real and np.linalg.norm(across) > _CIRCULAR:
            image = equation.stiffness(across) + rate * equation.drag(across)
            w -= np.conj(np.vdot(v, image) / np.vdot(across, image)) * across
    return found


def _degenerate(rates: Numbers) -> list[list[int]]:
    """The modes in groups of one rate, without the zero modes. They come in the order of their rates' sizes."""
    groups: list[list[int]] = []
    for index in np.flatnonzero(rates).tolist():
        if groups and abs(rates[index] - rates[groups[-1][-1]]) < _DEGENERATE * abs(rates[index]):
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups
