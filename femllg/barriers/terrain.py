"""The energy of many states of one magnet, and the geometry of the spheres on which they lie."""

import math
from collections.abc import Generator
from functools import cached_property
from itertools import pairwise

import numpy as np

from femllg.constants import MU0
from femllg.numerics.arrays import Floats, Ints
from femllg.numerics.linalg.arrays import max_norm
from femllg.numerics.rotation import move_along
from femllg.spinwaves.equation import LinearEquation
from femllg.statics.landscape import Landscape
from femllg.terms.field import EffectiveField

Work = Generator  # Work[None, None, Result] yields now and then, so that a run can report, save and stop

_FLAT = 10  # times the torque that is left at rest, which bends a flat direction by about its own size


class Terrain:
    """Energies are in joules. A distance is the root mean square of the nodes' turns, weighted by moment, in rad."""

    def __init__(self, field: EffectiveField, t: float, alpha: Floats, gamma: Floats, max_torque: float | None) -> None:
        self.field = field.for_another_state()
        self.space = field.space
        self.t = t
        self.alpha = alpha
        self.gamma = gamma
        self.max_torque = max_torque
        self.landscape = Landscape(self.field, t)
        self.joules = MU0 * float(self.space.moments.sum())  # of a curvature of 1 A/m times a distance squared

    def begin(self, m: Floats) -> None:
        """Start a piece of work near m, whose result then owes nothing to the work before it."""
        self.field.last_stray.forget()
        self.landscape.survey(m)

    @property
    def limit(self) -> float:
        """The torque in A/m that counts as rest."""
        return self.max_torque or self.landscape.default_torque

    @property
    def shift(self) -> float:
        """A typical curvature in A/m."""
        return float(np.median(self.landscape.shift))

    def flat(self, equation: LinearEquation) -> float:
        """The curvature in A/m that cannot be told from zero, at a state of rest."""
        return _FLAT * max(torque_of(equation), min(self.limit, self.landscape.default_torque))

    def energy(self, m: Floats) -> float:
        return sum(self.field.energies(m, self.t).values())

    def energies(self, images: Floats) -> Floats:
        """Each is evaluated afresh, so that no rounding passes from one image to the next."""
        found = []
        for m in images:
            self.field.last_stray.forget()
            found.append(self.energy(m))
        return np.array(found)

    def linearised(self, m: Floats) -> LinearEquation:
        self.landscape.factorise(m)
        return LinearEquation(self.field, m, self.t, self.alpha, self.gamma, self.landscape.preconditioner)

    def length(self, v: Floats) -> float:
        return math.sqrt(self.landscape.inner(v, v))

    def distance(self, a: Floats, b: Floats) -> float:
        return math.sqrt(float(np.average(angles(a, b) ** 2, weights=self.space.moments)))

    def distances(self, images: Floats) -> Floats:
        """From the first image to each, along the path."""
        return np.cumsum([0.0, *(self.distance(a, b) for a, b in pairwise(images))])

    def widest_angle(self, m: Floats) -> float:
        """In degrees, between neighbours of which at least one is free."""
        first, second = self._free_edges
        return math.degrees(float(angles(m[first], m[second]).max(initial=0)))

    @cached_property
    def _free_edges(self) -> Ints:
        edges = self.space.edges
        return edges[~np.isin(edges, self.space.unknowns.frozen).all(axis=1)].T

    def spaced(self, images: Floats, count: int) -> Floats:
        """So many images at equal distances along a path, with the same ends."""
        along = self.distances(images)
        found = [images[0]]
        for wanted in np.linspace(0, along[-1], count)[1:-1]:
            k = min(int(np.searchsorted(along, wanted, "right")), len(images) - 1)
            share = (wanted - along[k - 1]) / (along[k] - along[k - 1] or 1.0)
            found.append(moved(images[k - 1], share * towards(images[k - 1], images[k])))
        return np.array([*found, images[-1]])


def torque_of(equation: LinearEquation) -> float:
    """The largest torque in A/m on a node that is free."""
    return max_norm(equation.nodal(equation.vector(equation.H)))


def dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def across(m: Floats, v: Floats) -> Floats:
    return v - dots(m, v)[:, None] * m


def angles(a: Floats, b: Floats) -> Floats:
    """The turn of each node in rad, to full precision near both 0 and π."""
    return 2 * np.arctan2(np.sqrt(dots(a - b, a - b)), np.sqrt(dots(a + b, a + b)))


def towards(a: Floats, b: Floats) -> Floats:
    """The step from a to b along great circles. It is zero at nodes that are exactly alike or opposite."""
    step = across(a, b - a)
    sines = np.sqrt(dots(step, step))
    return step * (np.arctan2(sines, dots(a, b)) / np.where(sines > 0, sines, 1))[:, None]


def moved(m: Floats, step: Floats) -> Floats:
    out = np.empty_like(m)
    move_along(m, np.ascontiguousarray(step), 1.0, out)
    return out


def limited(step: Floats, turn: float) -> Floats:
    """The step, shortened so that no node turns by more than so many rad."""
    return step * (turn / max(max_norm(step), turn))
