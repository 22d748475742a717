"""The stage that finds the nearest minimum of the energy."""

from collections.abc import Iterator
from typing import Any, ClassVar

from femllg.inputs.settings import optional
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries
from femllg.simulation.stages.keys import RelaxKeys
from femllg.simulation.stages.stage import Progress, Stage
from femllg.statics.landscape import Landscape
from femllg.statics.minimiser import Minimiser


class Relax(Stage):
    kind = "relax"
    known_keys: ClassVar[type] = RelaxKeys
    saved: ClassVar[Entries] = {"minimiser": "minimiser", "begun": "_begun", "done": "_done"}

    def parse(self) -> dict[str, Any]:
        self.max_torque = optional(self.keys.get("max_torque"), "A/m", "max_torque")
        return {"max_torque": self.max_torque}

    def start(self, m: Floats, t: float) -> None:
        self.t = t
        self.minimiser = Minimiser(Landscape(self.field, t), self.max_torque)
        self.minimiser.m[:] = m
        self._begun = self._done = False

    def run(self) -> Iterator[Progress]:
        if not self._done:
            yield from self.minimise()
            self._done = True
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

    def report(self) -> dict[str, Any]:
        minimiser = self.minimiser
        return {
            "scheme": "l-bfgs",
            "steps": minimiser.iterations,
            "rejected_steps": minimiser.rejected,
            "newton_iterations": 0,
            "linear_iterations": minimiser.landscape.system.iterations,
            "max_torque": minimiser.limit,
        }
