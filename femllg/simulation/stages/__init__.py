"""The kinds of stage. Each checks its keys, drives a solver, and says when rows and snapshots are due."""

from femllg.simulation.stages.barrier import Barrier
from femllg.simulation.stages.evolve import Evolve
from femllg.simulation.stages.forc import Forc
from femllg.simulation.stages.hysteresis import Hysteresis
from femllg.simulation.stages.modes import NormalModes
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.response import LinearResponse
from femllg.simulation.stages.stage import Stage

KINDS: dict[str, type[Stage]] = {
    stage.kind: stage for stage in (Evolve, Relax, Hysteresis, Forc, NormalModes, LinearResponse, Barrier)
}
