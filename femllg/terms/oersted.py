"""The field of a current that is solved between contacts."""

from collections.abc import Sequence

import numpy as np

from femllg.model.tables import Keys
from femllg.numerics.arrays import Bools, Floats
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.sites import Sites
from femllg.terms.torque import between_contacts, node_means
from femllg.terms.zeeman import ShapedField


class OerstedField(ShapedField):
    """The Biot–Savart field of the table's `current`, over all conductors, at the `sites` of the cells `inside`."""

    def __init__(
        self, context: StageContext, keys: Keys, sites: Sites, inside: Bools, factors: Sequence[Drive]
    ) -> None:
        from femllg.terms.sources import field_of_cells

        self.solved = between_contacts(context, keys["current"], f"{keys.name}.current")
        self._conductor = context.conductor
        self._factors = factors
        known = context.conductor.oersted_fields
        current = self.solved.current
        key = current.potential.tobytes(), np.packbits(inside).tobytes()
        if key not in known:
            known[key] = field_of_cells(current.mesh.positions, current.mesh.cells, sites.points, current.j)
        pattern = Drive.constant(self.solved.amperes * known[key])
        super().__init__(context.space, sites, [pattern, self.solved.amplitude, *factors], 1.0, keys)

    def current_density(self, t: float) -> Floats:
        """j in A/m² at the magnet's nodes. A factor that is the same everywhere scales the current too."""
        j = self.solved.pattern[self._conductor.magnet] * self.solved.amplitude(t)
        for factor in self._factors:
            j = j * factor(t) if factor.uniform else j
        return node_means(self.space, j, np.ones(len(j)))
