"""The stage that finds the nearest minimum of the energy."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from femllg.inputs.settings import optional
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal
from femllg.simulation.stages.keys import RelaxKeys
from femllg.simulation.stages.stage import Progress, Stage
from femllg.statics.landscape import Landscape
from femllg.statics.minimiser import Minimiser
from femllg.statics.textures import lost_texture, may_hold_texture

_HOLD = "or hold it in place with a frozen region"
_TO_KEEP = {
    "wall": "Nothing pins it, or the field drives it out. To keep it, use a short evolve stage with alpha = 1 in place "
    f"of relax, pin it at a notch, {_HOLD} in each domain.",
    "vortex": "It is not stable in this body and field, or the cells are too large for its core. To keep it, use a "
    f"weaker field, a wider or thicker body or smaller cells, {_HOLD}.",
    "skyrmion": "It is not stable with this DMI and field, or the cells are too large for it. To keep it, use a "
    f"stronger DMI, a helicity that suits the DMI's kind and sign, a weaker field or smaller cells, {_HOLD}.",
}


class Relax(Stage):
    kind = "relax"
    known_keys: ClassVar[type] = RelaxKeys
    saved: ClassVar[Entries] = {"minimiser": "minimiser", "begun": "_begun", "done": "_done", "first": Nodal("_first")}
    added_later: ClassVar[tuple[str, ...]] = ("first",)

    def parse(self) -> dict[str, Any]:
        self.max_torque = optional(self.keys.get("max_torque"), "A/m", "max_torque")
        return {"max_torque": self.max_torque}

    def start(self, m: Floats, t: float) -> None:
        self.t = t
        self.minimiser = Minimiser(Landscape(self.field, t), self.max_torque)
        self.minimiser.m[:] = m
        self._begun = self._done = False
        self._first = np.copy(m if may_hold_texture(m) else m[:0])  # the start, kept only if there may be one to lose

    def run(self) -> Iterator[Progress]:
        if not self._done:
            yield from self.minimise()
            self._done = True
            self.warn_of_lost_texture()
            yield Progress(self.minimiser.m, self.t, 1.0, row=True, snapshot=True)

    def minimise(self, fraction: float | None = None) -> Iterator[Progress]:
        """Relax the minimiser's state, or go on doing so."""
        minimiser = self.minimiser
        if not self._begun:
            minimiser.begin()
            self._begun = True
        while not minimiser.iterate():
            yield Progress(minimiser.m, self.t, fraction)
        self._begun = False

    def warn_of_lost_texture(self) -> None:
        if len(self._first) and (kind := lost_texture(self.problem.space, self._first, self.minimiser.m)):
            self.warnings.append(f"relaxing removed a {kind} that the state began with. {_TO_KEEP[kind]}")

    def report(self) -> dict[str, Any]:
        minimiser = self.minimiser
        return {
            "scheme": "l-bfgs",
            "steps": minimiser.iterations,
            "rejected_steps": minimiser.rejected,
            "newton_iterations": 0,
            "linear_iterations": minimiser.preconditioner.iterations,
            "max_torque": minimiser.limit,
        }
