"""The applied field."""

import math
from collections.abc import Sequence

import numpy as np

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.arrays import add_multiple, weighted_sum
from femllg.numerics.linalg.small import add, add_scaled, load, store
from femllg.terms.densities import in_field, shared_out
from femllg.terms.drive import Drive, product_variation
from femllg.terms.sites import Sites
from femllg.terms.term import Product, Term, zeeman_energy


class Zeeman(Term):
    """E = −μ0 ∫ Ms m·H dV, with H = `factor` × `drive` in A/m at the nodes."""

    name = "zeeman"

    def __init__(self, space: Space, drive: Drive, factor: float = 1.0) -> None:
        self.space, self.drive, self.factor = space, drive, factor
        self.steady = drive.steady

    def mean(self, t: float) -> Floats:
        """The applied field, averaged over the magnet's volume."""
        values = self.drive(t)
        return self.factor * (values[0] if len(values) == 1 else self.space.mean(values, self.space.volumes))

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        values = self.drive(t)
        if len(values) == 1:
            _add_uniform(values, self.factor, H)
        else:
            add_multiple(H, self.factor, values)

    def energy(self, m: Floats, t: float) -> float:
        values = self.drive(t)
        if len(values) == 1:
            return -MU0 * self.factor * float(weighted_sum(self.space.moments, m) @ values[0])
        return self.factor * zeeman_energy(self.space, m, values)

    def linearise(self, m: Floats, t: float, blocks: Floats) -> Product | None:
        return None

    def variation(self, t: float, dt: float) -> float:
        return self.factor * self.drive.variation(t, dt)


class ShapedField(Zeeman):
    """H = `factor` × the product of some drives over `sites`. The first is a vector, and the others are numbers.

    What does not depend on time is multiplied out once, so a pattern with an amplitude costs one pass over the nodes.
    """

    def __init__(self, space: Space, sites: Sites, drives: Sequence[Drive], factor: float, keys: Keys) -> None:
        super().__init__(space, drives[0], factor)
        self.keys = keys
        self._sites = sites
        self._varying = [drive for drive in drives if not drive.steady]
        self.steady = not self._varying
        self._amplitudes = [drive for drive in self._varying if drive.uniform]
        self._moving = [drive for drive in self._varying if not drive.uniform]
        self._fixed = math.prod((d(0.0) for d in drives if d.steady), start=np.full((len(sites.points), 3), factor))
        self._size = float(np.abs(self._fixed).max())
        self._last = math.nan, np.zeros(0), np.zeros(0)

    def mean(self, t: float) -> Floats:
        return self._pattern(t)[1] * self._amplitude(t)[0]

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        _add_pattern(self._pattern(t)[0], self._amplitude(t), H)

    def energy(self, m: Floats, t: float) -> float:
        return -MU0 * float(weighted_sum(self.space.moments, m, times=self._pattern(t)[0]) @ self._amplitude(t)[0])

    def variation(self, t: float, dt: float) -> float:
        return product_variation(self._varying, t, dt, self._size)

    def corner_energies(self, m: Floats, t: float) -> Floats:
        by_node = in_field(self.space, m, self._pattern(t)[0] * self._amplitude(t))
        return shared_out(self.space, by_node, self.space.Ms * self._sites.inside)

    def largest(self, t: float, duration: float) -> float:
        """About the most that a component reaches, in A/m."""
        return self._size * math.prod(drive.largest(t, duration) for drive in self._varying)

    def _amplitude(self, t: float) -> Floats:
        """What multiplies each component of the pattern, (1, 3)."""
        return math.prod((drive(t) for drive in self._amplitudes), start=np.ones((1, 3)))

    def _pattern(self, t: float) -> tuple[Floats, Floats]:
        """The rest of the product, at the unknowns and on average."""
        t = t if self._moving else 0.0
        if t != self._last[0]:
            values = math.prod((drive(t) for drive in self._moving), start=self._fixed)
            self._last = t, self._sites.to_unknowns @ values, self._sites.to_mean @ values
        return self._last[1:]


@threaded
def _add_pattern(pattern: Floats, amplitude: Floats, H: Floats) -> None:
    a, b, c = load(amplitude, 0)
    for i in prange(len(H)):
        x, y, z = load(pattern, i)
        store(H, i, add(load(H, i), (a * x, b * y, c * z)))


@threaded
def _add_uniform(value: Floats, factor: float, H: Floats) -> None:
    field = load(value, 0)
    for i in prange(len(H)):
        store(H, i, add_scaled(load(H, i), factor, field))
