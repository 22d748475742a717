"""Langer's rate over a saddle: (λ₊/2π) √(det A_minimum/|det A_saddle|) exp(−ΔE/k_B T)."""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from femllg.barriers.cell import slides
from femllg.barriers.curvatures import Curvatures, lowest_curvatures, preconditioned, smooth_noise
from femllg.barriers.determinant import log_determinant
from femllg.barriers.journal import Found, Journal
from femllg.barriers.search import Leg, Path, direction_at
from femllg.barriers.terrain import Terrain, Work
from femllg.barriers.valley import thermal_width
from femllg.errors import SolverError
from femllg.numerics.arrays import Bools, Floats
from femllg.numerics.linalg.arrays import max_norm
from femllg.spinwaves.equation import LinearEquation, turned
from femllg.spinwaves.subspace import Subspace

_SOFT = 0.5  # rad: a mode that heat turns further, at some node, is followed along its valley
_ROUGH = 0.7  # rad: with two modes that are turned further, the result is rough
_LOOSE = 1.0  # rad: each mode that is turned further is followed, as if the others were not there
_MOST_SOFT = 6
_GROWTH_PRECISION = 1e-7  # of the unstable curvature: the squared residual of the growing mode
_BASIS = 200  # vectors
_PLATEAU = 4.0  # k_B T: the top is flat if the path falls so far where its parabola has fallen by 1


class Attempts(NamedTuple):
    frequency: float  # in Hz
    error: float  # the standard error of its logarithm, from sampling
    zero_modes: int  # the rings, of the minimum and of the saddle, that count with their whole length
    anharmonic: bool  # whether two or more soft modes were taken to be independent


class Rates:
    """Attempt frequencies along one path. `thermal` is k_B T in joules."""

    def __init__(self, terrain: Terrain, journal: Journal, path: Path, thermal: float) -> None:
        self._terrain = terrain
        self._once = journal.once
        self._path = path
        self._thermal = thermal

    def attempts(self, start: int, leg: Leg) -> Work[None, None, Attempts]:
        """From the minimum at the image `start` over a leg's saddle. A SolverError tells why there is no answer."""
        if self._has_flat_top(leg):
            raise SolverError(
                "The top of the path is flat, as for a wall that moves freely. The magnet crosses it by diffusion, "
                "which Langer's theory does not describe."
            )
        _, well = yield from self._once(f"weight {start}", self._weight(start, None))
        _, top = yield from self._once(f"weight {leg.saddle}", self._weight(leg.saddle, direction_at(self._path, leg)))
        return Attempts(
            top["growth"] / (2 * math.pi) * math.exp((well["logarithm"] - top["logarithm"]) / 2),
            math.hypot(well["error"], top["error"]) / 2,
            well["rings"] + top["rings"],
            well["anharmonic"] or top["anharmonic"],
        )

    def _has_flat_top(self, leg: Leg) -> bool:
        images = slice(leg.start, leg.end + 1)
        along = self._terrain.distances(self._path.images[images])
        parabola = -leg.curvature * self._terrain.joules * (along - along[leg.saddle - leg.start]) ** 2 / 2
        fall = self._path.energies[leg.saddle] - self._path.energies[images]
        return leg.flat or bool(((parabola < self._thermal) & (fall > _PLATEAU * self._thermal)).any())

    def _weight(self, image: int, direction: Floats | None) -> Work[None, None, Found]:
        """The `logarithm` of |det A| at an image, and for a saddle, which has a `direction`, the rate of `growth`."""
        terrain = self._terrain
        m = self._path.images[image]
        terrain.begin(self._path.images[0])  # so that all determinants have one unit
        shift = terrain.shift
        heat = self._thermal / terrain.joules  # a mode of the curvature a has the variance heat/a
        equation = terrain.linearised(m)
        guesses = np.zeros((0, equation.size)) if direction is None else equation.vector(direction)[None]
        unstable = len(guesses)
        flat = 10 * terrain.limit
        low = yield from lowest_curvatures(equation, guesses, flat)
        swings = _swings(equation, low, heat, flat)[unstable:]
        # Of two modes that are alike, as in a point's minimum, the valley of one tells no more than its parabola.
        soft = int(swings[0] > _SOFT and not (swings[1:] > _SOFT).any())
        while (count := max(soft, _leading(swings > _LOOSE))) > 0:
            if count > _MOST_SOFT:
                raise SolverError(f"More than {_MOST_SOFT} modes are nearly free at this temperature.")
            below = 1.01 * max(low.values[unstable + count - 1], 0)
            low = yield from lowest_curvatures(equation, low.vectors, flat, below)
            swings = _swings(equation, low, heat, flat)[unstable:]
            soft = count
            if _leading(swings > _LOOSE) <= count:
                break
        omitted = Curvatures(low.values[: unstable + soft], low.vectors[: unstable + soft])
        logarithm, error = yield from log_determinant(equation, omitted, shift, seed=image)
        valleys, turns, obliquity = slides(terrain.space, equation, omitted.vectors[unstable:])
        vectors = np.concatenate([omitted.vectors[:unstable], valleys])
        modes = np.reshape([equation.nodal(vector) for vector in vectors], (-1, *m.shape))
        rings = np.zeros(len(modes), bool)
        for k, turn in zip_longest(range(unstable, len(modes)), turns, fillvalue=0):
            length, rings[k] = yield from thermal_width(terrain, m, modes[k], modes[:unstable], self._thermal, turn)
            logarithm += math.log(2 * math.pi * heat / length**2 / shift)  # the parabola that is as wide
        logarithm -= 2 * math.log(obliquity)
        # A slide round the cell changes no other mode, so it is independent of them.
        independent = int(rings[unstable : unstable + len(turns)].sum())
        anharmonic = bool((swings[1 + independent :] > _ROUGH).any())
        facts = {"error": error, "rings": int(rings.sum()), "anharmonic": anharmonic}
        if unstable:
            terrain.landscape.factorise(m)
            logarithm += math.log(-low.values[0] / shift)
            # The modes that have their share in a ring.
            on_rings = ((omitted.vectors @ vectors[rings].T) ** 2).sum(axis=1) > 0.5
            facts["growth"] = yield from _growth(equation, omitted, on_rings)
        return Found(np.zeros((0, *m.shape)), facts | {"logarithm": logarithm})


def _swings(equation: LinearEquation, low: Curvatures, heat: float, flat: float) -> Floats:
    """For each mode, the thermal amplitude in rad of the node that turns most."""
    peaks = np.array([max_norm(equation.nodal(vector)) for vector in low.vectors])
    return np.where(low.values > flat, peaks * np.sqrt(heat / np.maximum(low.values, flat)), np.inf)


def _leading(marks: Bools) -> int:
    """The number of entries up to the last that is true."""
    return int(np.flatnonzero(marks).max(initial=-1)) + 1


def _growth(equation: LinearEquation, low: Curvatures, rings: Bools) -> Work[None, None, float]:
    """λ₊ in 1/s: the one positive root of det(A + λ C). `low` holds the unstable mode, then any soft ones."""
    if rings.any() and not equation.most_damping:
        raise SolverError("Without damping, nothing carries the magnet over a ring of saddles.")
    from scipy.linalg import eig

    subspace = Subspace(equation, _BASIS)
    noise = smooth_noise(equation, np.random.default_rng(0), 1)
    subspace.extend(np.concatenate([low.vectors, turned(low.vectors), noise]))
    # What the mesh leaves of a ring's curvature would matter under weak damping, so it is taken out.
    bent = low.values * rings
    while True:
        within = subspace.vectors @ low.vectors.T
        stiffness = (subspace.stiffness + subspace.stiffness.T) / 2 - (within * bent) @ within.T
        rates, mixtures = eig(stiffness, -subspace.drag)
        # Only the growing motion lowers the energy; rounding may lend a growth to others.
        curvatures = np.einsum("ik,ij,jk->k", mixtures.conj(), stiffness, mixtures).real
        possible = np.isfinite(rates) & (rates.imag == 0) & (curvatures <= -1e-6 * low.values[0])
        k = int(np.argmax(np.where(possible, rates.real, -np.inf)))
        rate = float(rates[k].real) if possible[k] else 0.0
        mixture = mixtures[:, k].real
        residual = mixture @ subspace.images + rate * equation.drag(mixture @ subspace.vectors)
        residual -= (subspace.vectors @ residual) @ subspace.vectors
        correction = preconditioned(equation, residual)
        if rate > 0 and residual @ correction < _GROWTH_PRECISION * min(-low.values[0], rate):
            return rate * equation.gamma
        if not subspace.extend(np.array([correction, turned(correction)])):
            raise SolverError("The growth rate of the saddle's unstable mode did not converge.")
        yield
