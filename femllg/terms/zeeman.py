"""The applied field."""

from femllg.constants import MU0
from femllg.model.space import Space
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import prange, threaded
from femllg.numerics.linalg.arrays import add_multiple, weighted_sum
from femllg.numerics.linalg.small import add_scaled, load, store
from femllg.terms.drive import Drive
from femllg.terms.term import Product, Term, zeeman_energy


class Zeeman(Term):
    """E = −μ0 ∫ Ms m·H dV, with H = `factor` × `drive` in A/m at the nodes."""

    name = "zeeman"

    def __init__(self, space: Space, drive: Drive, factor: float = 1.0) -> None:
        self.space, self.drive, self.factor = space, drive, factor

    @property
    def steady(self) -> bool:
        return self.drive.steady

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


@threaded
def _add_uniform(value: Floats, factor: float, H: Floats) -> None:
    field = load(value, 0)
    for i in prange(len(H)):
        store(H, i, add_scaled(load(H, i), factor, field))
