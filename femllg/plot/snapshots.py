"""A field in the snapshots of a run: which of them are worth showing, and whether as a change from a state of rest."""

from __future__ import annotations

import re
from functools import cached_property
from itertools import pairwise

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import spelled, suggestion
from femllg.numerics.arrays import Floats, Ints
from femllg.output.run import Run
from femllg.plot.shown import NEARLY_UNIFORM, Look, Subject, spread, subject_of

SHOWN = 6  # snapshots side by side
_WEAK = 0.35  # rad: a smaller turn hardly changes the colour of a direction
_ROUNDING = 1e-7  # rad
_NODES_READ = 3_000_000  # over all the snapshots that are compared, which bounds the time and the memory
_FEWEST_READ, _MOST_READ = 12, 120
_CHANGE = re.compile(r"d(elta_?)?m|m ?[-−] ?m_?[0₀]", re.IGNORECASE)


class Series:
    """The field `name` in the snapshots `indices`, less that in the snapshot `reference` if there is one.

    Without a name it is m, or m − m₀ if m moves too little for the `look` to show it.
    """

    def __init__(self, run: Run, indices: Ints, name: str | None, reference: int | None, look: Look) -> None:
        self._run = run
        self._read: dict[int, Floats | None] = {}
        self.indices = indices
        self.reference = reference
        is_change = name is not None and _CHANGE.fullmatch(name.strip())
        self.name = "m" if name is None or is_change else name
        if is_change and reference is None:
            self.reference = self._start()
        elif name is None and reference is None and look.is_automatic and len(indices) > 1:
            self._show_a_weak_motion_as_a_change()

    @property
    def subject(self) -> Subject:
        return subject_of(self.name, self.reference is not None)

    def field(self, index: int) -> Floats:
        values = self._stored(index)
        return values if self.reference is None else values - self._taken_off

    def last(self) -> int:
        """The last snapshot that holds the field. A field is in all the snapshots of a stage, or in none."""
        stages = self._run.snapshot_stages[self.indices]
        ends = self.indices[np.diff(stages, append=-1) != 0][::-1].tolist() or [0]
        return next((index for index in ends if self.holds(index)), ends[0])

    def holds(self, index: int) -> bool:
        return self._kept(index) is not None

    def telling(self, most: int) -> list[int]:
        """Up to `most` snapshots: the first, the last, and then always the one that differs most from those so far."""
        known = self._compared(self.indices)
        if self.reference is not None and len(known) > most:  # the reference itself would be blank
            moved = [k for k in known if (self._stored(k) != self._taken_off).any()]
            known = moved if len(moved) >= most else known
        if len(known) <= most:
            return known
        states = np.array([self._stored(k).ravel() for k in known])
        when = (np.array(known) - known[0]) / (known[-1] - known[0])
        # Among states that are alike, the snapshots are spread evenly.
        tie = 1e-3 * np.linalg.norm(states - states[0], axis=1).max() or 1.0
        nearest = np.full(len(known), np.inf)
        chosen = [0, len(known) - 1]
        for step in range(most - 1):
            new = chosen[step]
            nearest = np.minimum(nearest, np.linalg.norm(states - states[new], axis=1) + tie * abs(when - when[new]))
            chosen += [int(nearest.argmax())] * (step > 0)
        return sorted(known[k] for k in chosen)

    def _compared(self, indices: Ints) -> list[int]:
        """Those that are read: all, or an even spread, and more wherever the field changes most between two."""
        budget = int(np.clip(_NODES_READ // self._run.summary["nodes"], _FEWEST_READ, _MOST_READ))
        places = spread_over(np.arange(len(indices)), budget if len(indices) <= budget else budget // 2)
        steps: dict[tuple[int, int], float] = {}
        while len(places) < min(budget, len(indices)):
            gaps = [(a, b) for a, b in pairwise(places) if b > a + 1]
            steps |= {(a, b): self._distance(indices[a], indices[b]) for a, b in gaps if (a, b) not in steps}
            places = sorted([*places, sum(max(gaps, key=steps.__getitem__)) // 2])
        return [index for index in indices[places].tolist() if self.holds(index)]

    def _distance(self, first: int, second: int) -> float:
        both = self.holds(first) and self.holds(second)
        return float(np.linalg.norm(self._stored(first) - self._stored(second))) if both else 0.0

    def _start(self) -> int:
        """The snapshot of m₀: the state of rest before time began to pass, or else the start of the last stage."""
        run = self._run
        if not len(self.indices):
            raise InputError(f"{run.folder}: has no snapshot yet that could be m₀.")
        stage = run.snapshot_stages[self.indices[-1]]
        resting = [k for k, report in enumerate(run.summary["stages"]) if report["kind"] != "evolve"]
        if stage in resting:
            return int(self.indices[0]) if len(self.indices) > 1 else 0
        earlier = np.isin(run.snapshot_stages, resting) & (run.snapshot_stages < stage)
        if not earlier.any():
            began = run.table["t"][run.table["stage"] == stage][0]
            earlier = (run.times <= began) & (run.snapshot_stages <= stage)
        return int(np.flatnonzero(earlier).max(initial=0))

    def _show_a_weak_motion_as_a_change(self) -> None:
        start = self._start()
        later = self.indices[self.indices >= start]
        if len(later) < min(len(self.indices), SHOWN):
            return
        states = [self._stored(k) for k in self._compared(later)]
        change = max(np.linalg.norm(state - self._stored(start), axis=1).max() for state in states)
        if not _ROUNDING < change < _WEAK:
            return
        self.indices = later
        # A wave on a uniform state shows in a component of m itself, and may have been there from the start.
        if not _ROUNDING < spread([self._stored(start)]) < min(NEARLY_UNIFORM, 2 * change):
            self.reference = start

    @cached_property
    def _taken_off(self) -> Floats:
        return self._stored(self.reference or 0)

    def _stored(self, index: int) -> Floats:
        values = self._kept(index)
        if values is None:
            hint = suggestion(self.name, [*self._run.snapshot(index), "m-m0"])
            raise InputError(
                f"field: snapshot {index} holds no '{self.name}'. {hint} A stage's snapshot_fields adds others."
            )
        return values

    def _kept(self, index: int) -> Floats | None:
        if index in self._read:
            return self._read[index]
        fields = self._run.snapshot(index)
        name = spelled(self.name, fields)
        self.name = name or self.name
        values = None if name is None else fields[name]
        if len(self._read) < max(2 * _NODES_READ // self._run.summary["nodes"], 2 * _FEWEST_READ):
            self._read[index] = values
        return values


def spread_over(indices: Ints, most: int) -> list[int]:
    """Up to `most` of them, evenly spread from the first to the last."""
    return indices[np.round(np.linspace(0, len(indices) - 1, min(most, len(indices)))).astype(int)].tolist()
