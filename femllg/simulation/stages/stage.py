"""What all stages share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.inputs.settings import SolverSettings
from femllg.inputs.units import pretty
from femllg.model.material import parse
from femllg.model.wave import Wave
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Saved
from femllg.observables.nodal import field_names
from femllg.simulation.digest import describe
from femllg.simulation.problem import Problem
from femllg.terms.context import StageContext
from femllg.terms.gather import stage_terms

MAX_SNAPSHOTS = 1_000_000


class Progress(NamedTuple):
    """A stage has reached a good state. Once what is due has been written, it can be saved and go on from here."""

    m: Floats
    t: float
    fraction: float | None = None
    dt: float | None = None
    row: bool = False
    snapshot: bool = False
    rows: Mapping[str, Sequence[dict[str, float]]] = {}  # for the stage's own tables, by the table's name
    fields: Mapping[str, dict[str, Floats]] = {}  # the stage's own nodal fields, by the name of their file
    wave: Wave | None = None  # what the complex ones among those do from cell to cell


class Stage(Saved, ABC):
    """Made from the user's keys, which it checks. `start` readies the solver, and `run` goes on from its state."""

    kind: ClassVar[str]
    known_keys: ClassVar[type]  # a TypedDict, which also types the method of Simulation
    own_table: ClassVar[str | None] = None  # the table whose rows that method returns, if not the run's

    def __init__(self, problem: Problem, solver: SolverSettings, index: int, keys: Mapping[str, Any]) -> None:
        given = check_keys(keys, self.key_names())
        self.keys = {key: value for key, value in given.items() if value is not None}
        self.problem, self.solver = problem, solver
        self.warnings: list[str] = []
        space, constants, field = problem.space, problem.constants, problem.field
        doubts: list[str] = []
        if "material" in self.keys:
            constants, field = problem.changed(self.keys["material"], doubts)
        self.alpha, self.gamma = (
            space.at_nodes(self._cell_alpha(constants["alpha"])),
            space.at_nodes(constants["gamma"]),
        )
        seed = solver.seed, index
        self.context = StageContext(space, constants, self.alpha, self.gamma, seed, problem.conductor, doubts)
        self.parsed = self.parse()
        self.field = field.extended(stage_terms(self.context, self.keys))
        asked_for = field_names(self.keys.get("snapshot_fields", []), self.field, "snapshot_fields")
        self.snapshot_fields = list(dict.fromkeys(["m", "H_eff", *asked_for]))

    @classmethod
    def key_names(cls) -> list[str]:
        return list(cls.known_keys.__annotations__)

    @abstractmethod
    def parse(self) -> dict[str, Any]:
        """Check the keys of this kind, and return their values in SI."""

    def use_table(self, columns: Sequence[str], read: Callable[[Floats, float], Mapping[str, float]]) -> None:
        """Learn the table's columns, and how to read the row of a state at a time. Most stages need neither."""

    @abstractmethod
    def start(self, m: Floats, t: float) -> None:
        """Ready the solver at this state."""

    @abstractmethod
    def run(self) -> Iterator[Progress]: ...

    @abstractmethod
    def report(self) -> dict[str, Any]:
        """The work so far, for the summary."""

    def moment(self, t: float) -> str:
        """Where the stage has got to, for messages."""
        return f"t = {pretty(t, 's')}"

    def describe(self) -> dict[str, Any]:
        """The stage as data that JSON can hold, for telling whether a checkpoint is of this stage."""
        return {"kind": self.kind, **describe(self.keys), **{k: v for k, v in self.parsed.items() if v is not None}}

    def _cell_alpha(self, alpha: Floats) -> Floats:
        if "alpha" not in self.keys:
            return alpha
        given = parse("alpha", self.keys["alpha"])
        values = given[0].at(self.problem.mesh.centroids)()[:, 0] if isinstance(given, list) else given
        if np.min(values) < 0:
            raise InputError(f"alpha: must be zero or more, but it reaches {np.min(values):g}.")
        return np.broadcast_to(values, alpha.shape)
