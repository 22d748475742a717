"""The stage that finds the energy barrier between two states, and the lifetime that it gives."""

import math
import re
import sys
from collections.abc import Generator, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from femllg.barriers import doubts
from femllg.barriers.journal import Journal
from femllg.barriers.rate import Rates
from femllg.barriers.search import Leg, Path, PathSearch
from femllg.barriers.terrain import Terrain, Work
from femllg.constants import BOLTZMANN
from femllg.errors import InputError, SolverError
from femllg.inputs.keys import spelled
from femllg.inputs.settings import SolverSettings, optional, whole
from femllg.numerics.arrays import Floats
from femllg.numerics.dense import on_one_thread
from femllg.numerics.saving import Entries
from femllg.simulation.problem import Problem
from femllg.simulation.stages.keys import BarrierKeys
from femllg.simulation.stages.relax import Relax
from femllg.simulation.stages.stage import Progress
from femllg.states.named import STATES
from femllg.terms.user import UserTerm

_IMAGES = 17
_FEWEST_IMAGES = 5
_MOST_IMAGES = 1000
_LARGEST_EXPONENT = math.log(sys.float_info.max)

Result = TypeVar("Result")


class Barrier(Relax):
    """Relax, find the path, write it, and find the rates. The state stays the minimum that the path starts from."""

    kind = "barrier"
    known_keys = BarrierKeys
    own_table = "path"
    saved: ClassVar[Entries] = {**Relax.saved, "journal": "_journal", "written": "_written", "figures": "_figures"}

    def __init__(self, problem: Problem, solver: SolverSettings, index: int, keys: Mapping[str, Any]) -> None:
        super().__init__(problem, solver, index, keys)
        for term in self.field.terms:
            if isinstance(term, UserTerm) and not term.name:
                raise InputError(f"terms: {type(term.term).__name__} has no energy, so no barrier can be found.")
            if not term.steady:
                given = [key for key in ("H", "B") if key in self.keys and term.name == "zeeman"]
                raise InputError(
                    f"{given[0] if given else 'barrier'}: the {term.name} energy changes in time, and a barrier needs "
                    "one that stands still. Give values without t."
                )

    @classmethod
    def key_names(cls) -> list[str]:
        return ["to", *super().key_names()]

    def parse(self) -> dict[str, Any]:
        if "to" not in self.keys:
            raise InputError("to: missing. Give the state at the other end of the path, such as to = [-1, 0, 0].")
        self._to = self._state(self.keys["to"], "to")
        guesses = _listed(self.keys.get("through", []), len(self.problem.mesh.points))
        self._through = [self._state(guess, "through") for guess in guesses]
        self._images = whole(self.keys.get("images", _IMAGES), "images", least=_FEWEST_IMAGES)
        if self._images > _MOST_IMAGES:
            raise InputError(f"images: at most {_MOST_IMAGES} are allowed. The barrier does not depend on them.")
        # It is taken from the keys, because there it would bring a random field.
        self._temperature = optional(self.keys.pop("temperature", None), "K", "temperature")
        if "alpha" in self.keys and not self._temperature:
            self.context.warnings.append("alpha: has no effect on a barrier. With a temperature, it sets the lifetime.")
        return super().parse() | {"temperature": self._temperature}

    def start(self, m: Floats, t: float) -> None:
        super().start(m, t)
        self._journal = Journal(len(m))
        self._written = 0  # of the images
        self._figures: dict[str, Any] = {}

    def run(self) -> Iterator[Progress]:
        if not self._done:
            yield from self.minimise()
            self._done = True
            self.warn_of_lost_texture()
            yield self._working()._replace(row=True, snapshot=True)
        with on_one_thread():
            terrain = Terrain(self.field, self.t, self.alpha, self.gamma, self.max_torque)
            path = yield from self._search(terrain)
            top = max(path.legs, key=lambda leg: path.energies[leg.saddle])
            if not self._figures:
                self._figures = _heights(path, top._replace(start=0, end=len(path.images) - 1))
                self._figures["singular"] = doubts.is_singular(terrain, path, top)
                self._figures["legs"] = [_heights(path, leg) for leg in path.legs]
                self.warnings += doubts.of_path(terrain, path, top)
            yield from self._write(terrain, path.images, path.energies)
            if self._temperature and "stability" not in self._figures:
                yield from self._while_working(self._add_lifetimes(terrain, path, top, BOLTZMANN * self._temperature))
        yield self._working()._replace(fraction=1.0)

    def report(self) -> dict[str, Any]:
        return super().report() | self._figures

    def moment(self, t: float) -> str:
        return "the start of the path"

    def _state(self, given: Any, key: str) -> Floats:
        try:
            return self.problem.state(given)
        except InputError as error:
            raise InputError(re.sub(r"^(m\b(?=[:.\[ ]))?", lambda m: key + ": " * (not m[0]), str(error))) from None

    def _working(self) -> Progress:
        return Progress(self.minimiser.m, self.t)

    def _while_working(self, work: Work[None, None, Result]) -> Generator[Progress, None, Result]:
        while True:
            try:
                next(work)
            except StopIteration as end:
                return end.value
            yield self._working()

    def _search(self, terrain: Terrain) -> Generator[Progress, None, Path]:
        start = self.minimiser.m.copy()
        frozen = self.problem.space.unknowns.frozen
        for state in (self._to, *self._through):
            state[frozen] = start[frozen]
        search = PathSearch(terrain, self._journal, self._images)
        try:
            return (yield from self._while_working(search.between(start, self._to, self._through)))
        except SolverError as error:
            if not len(search.latest):
                raise SolverError(f"to: {error}") from None
            yield from self._write(terrain, search.latest, terrain.energies(search.latest))
            raise SolverError(
                f"No barrier was found. {error} The table 'path' holds the path as far as it was relaxed. Try more "
                "images, a guess in through, or smaller cells."
            ) from None

    def _write(self, terrain: Terrain, images: Floats, energies: Floats) -> Iterator[Progress]:
        distances = terrain.distances(images)
        while (image := self._written) < len(images):
            row = {"image": image, "distance": float(distances[image]), "E_total": float(energies[image])}
            row |= zip(("mx", "my", "mz"), terrain.space.mean(images[image]).tolist(), strict=True)
            self._written += 1
            yield self._working()._replace(rows={"path": [row]}, fields={"path": {"m": images[image]}})

    def _add_lifetimes(self, terrain: Terrain, path: Path, top: Leg, thermal: float) -> Work[None, None, None]:
        """To the figures of the whole path, and of each leg. `thermal` is k_B T."""
        rates = Rates(terrain, self._journal, path, thermal)
        warnings: list[str] = []
        legs = []
        for number, (leg, figures) in enumerate(zip(path.legs, self._figures["legs"], strict=True)):
            said: list[str] = []
            legs.append(figures | (yield from _lifetime(terrain, rates, leg, figures["barrier"] / thermal, said)))
            warnings += [f"leg {number}: {one}" for one in said] if len(path.legs) > 1 else said
        overall = legs[0]
        if len(legs) > 1:
            stability = self._figures["barrier"] / thermal
            overall = yield from _lifetime(terrain, rates, top._replace(start=0), stability, warnings)
            warnings += doubts.of_legs(path, top, thermal)
        self._figures = overall | self._figures | {"temperature": self._temperature, "legs": legs}
        self.warnings += warnings


def _heights(path: Path, leg: Leg) -> dict[str, Any]:
    start, saddle, end = path.energies[[leg.start, leg.saddle, leg.end]].tolist()
    # A search ends only on a saddle at which it has counted one way down.
    return {"barrier": saddle - start, "barrier_back": saddle - end, "index": 1, "images": list(leg[:3])}


def _lifetime(
    terrain: Terrain, rates: Rates, leg: Leg, stability: float, warnings: list[str]
) -> Work[None, None, dict[str, Any]]:
    figures: dict[str, Any] = {"stability": stability}
    try:
        attempts = yield from rates.attempts(leg.start, leg)
    except (SolverError, MemoryError) as error:
        reason = error if isinstance(error, SolverError) else "The determinants of this mesh do not fit in memory."
        warnings.append(f"there is no attempt frequency and no lifetime. {reason}")
        return figures
    warnings += doubts.of_rate(terrain, attempts, stability)
    figures["attempt_frequency"] = attempts.frequency
    figures["attempt_frequency_error"] = attempts.error
    figures["zero_modes"] = attempts.zero_modes
    exponent = stability - math.log(attempts.frequency)
    if exponent < _LARGEST_EXPONENT:
        return figures | {"lifetime": math.exp(exponent)}
    warnings.append(f"the lifetime is 10^{exponent / math.log(10):.6g} s, which is too large a number to be stored.")
    return figures


def _listed(given: Any, nodes: int) -> list[Any]:
    """The states in `through`, which may also be one state alone."""
    if isinstance(given, np.ndarray):
        return [given] if given.shape in ((3,), (nodes, 3)) else list(given)
    if not isinstance(given, list | tuple):
        return [given]
    return [given] if any(map(_is_component, given)) else list(given)


def _is_component(item: Any) -> bool:
    """Whether this is a number or a formula, and so no state by itself."""
    if isinstance(item, str):
        return not spelled(item, STATES) and not re.search(r"\.[A-Za-z]\w*$", item)
    return isinstance(item, int | float | np.number)
