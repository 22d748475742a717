"""What a term may depend on beside its own keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from femllg.model.current import Conductor
from femllg.model.space import Space
from femllg.numerics.arrays import Floats


@dataclass
class StageContext:
    space: Space
    constants: Mapping[str, Floats]  # by cell
    alpha: Floats  # by node, for this stage
    gamma: Floats  # by node
    seed: tuple[int, int]  # the user's seed and the stage's index
    conductor: Conductor
    warnings: list[str] = field(default_factory=list)  # what the terms found doubtful in their keys
