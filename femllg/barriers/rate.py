"""Langer's rate over a saddle: (λ₊/2π) √(det A_minimum/|det A_saddle|) exp(−ΔE/k_B T)."""

import math
from typing import NamedTuple

import numpy as np

from femllg.barriers.curvatures import Curvatures, lowest_curvatures, preconditioned, smooth_noise
from femllg.barriers.determinant import log_determinant
from femllg.barriers.journal import Found, Journal
from femllg.barriers.search import Leg, Path, direction_at
from femllg.barriers.terrain import Terrain, Work
from femllg.barriers.valley import thermal_width
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.linalg.arrays import max_norm
from femllg.spinwaves.equation import LinearEquation, turned
from femllg.spinwaves.subspace import Subspace

_SOFT = 0.5  # rad: a mode that heat turns further, at some node, is followed along its valley
_LOOSE = 1.5  # rad: a second mode that is turned further is beyond any parabola
_GROWTH_PRECISION = 1e-7  # of the unstable curvature: the squared residual of the growing mode
_BASIS = 200  # vectors
_PLATEAU = 4.0  # k_B T: the top is flat if the path falls so far where its parabola has fallen by 1


class Attempts(NamedTuple):
    frequency: float  # in Hz
    error: float  # the standard error of its logarithm, from sampling
    zero_modes: int  # the rings, of the minimum and of the saddle, that count with their whole length
    anharmonic: bool  # whether a soft mode was taken for a parabola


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
            well["ring"] + top["ring"],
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
        values, vectors = yield from lowest_curvatures(equation, guesses, flat)
        swings = self._swings(equation, values[unstable:], vectors[unstable:], heat)
        soft = int(swings[0] > _SOFT or values[unstable] < flat)
        if len(swings) > 1 and swings[1] > _LOOSE:
            raise SolverError(
                f"The {'saddle' if unstable else 'minimum'} has two or more modes that are nearly free at this "
                "temperature, as a skyrmion has in a wide film. Only one can be followed."
            )
        # A point's minimum has two modes alike. The valley of one alone would tell no more than its parabola.
        anharmonic = len(swings) > 1 and swings[1] > _SOFT
        soft *= not (anharmonic and swings[0] < _LOOSE)
        if soft:
            values, vectors = yield from lowest_curvatures(equation, vectors, flat, 1.01 * max(values[unstable], 0))
        omitted = Curvatures(values[: unstable + soft], vectors[: unstable + soft])
        logarithm, error = yield from log_determinant(equation, omitted, shift, seed=image)
        ring = False
        if soft:
            modes = np.array([equation.nodal(vector) for vector in omitted.vectors])
            length, ring = yield from thermal_width(terrain, m, modes[-1], modes[:-1], self._thermal)
            logarithm += math.log(2 * math.pi * heat / length**2 / shift)  # the parabola that is as wide
            terrain.landscape.factorise(m)
        facts = {"error": error, "ring": int(ring), "anharmonic": bool(anharmonic)}
        if unstable:
            logarithm += math.log(-values[0] / shift)
            facts["growth"] = yield from _growth(equation, omitted, ring)
        return Found(np.zeros((0, *m.shape)), facts | {"logarithm": logarithm})

    @staticmethod
    def _swings(equation: LinearEquation, values: Floats, vectors: Floats, heat: float) -> Floats:
        """For each mode, the thermal amplitude in rad of the node that turns most."""
        peaks = np.array([max_norm(equation.nodal(vector)) for vector in vectors])
        return peaks * np.sqrt(heat / np.maximum(values, 1e-12 * heat))


def _growth(equation: LinearEquation, low: Curvatures, ring: bool) -> Work[None, None, float]:
    """λ₊ in 1/s: the one positive root of det(A + λ C). `low` holds the unstable mode, and then that of a `ring`."""
    if ring and not equation.most_damping:
        raise SolverError("Without damping, nothing carries the magnet over a ring of saddles.")
    from scipy.linalg import eig

    subspace = Subspace(equation, _BASIS)
    noise = smooth_noise(equation, np.random.default_rng(0), 1)
    subspace.extend(np.concatenate([low.vectors, turned(low.vectors), noise]))
    # What the mesh leaves of a ring's curvature would matter under weak damping, so it is taken out.
    bent = low.values[-1] * ring
    while True:
        within = subspace.vectors @ low.vectors[-1]
        stiffness = (subspace.stiffness + subspace.stiffness.T) / 2 - bent * np.outer(within, within)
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
