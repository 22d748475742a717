"""Lets a long search resume, by keeping the results of the pieces of work that it has finished."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from femllg.barriers.terrain import Work
from femllg.numerics.arrays import Floats
from femllg.numerics.saving import Entries, Nodal, Saved


class Found(NamedTuple):
    states: Floats  # (count, nodes, 3)
    facts: dict[str, Any]  # plain data that JSON can hold


class Journal(Saved):
    """A resumed search runs from its beginning, and takes from here whatever it has done before.

    The work named "a/b" is a part of "a", and is forgotten when that is finished.
    """

    saved: ClassVar[Entries] = {"states": Nodal("_states"), "entries": "_entries"}

    def __init__(self, nodes: int) -> None:
        self._states: Floats = np.zeros((0, nodes, 3))
        self._entries: list[list[Any]] = []  # the name, the number of states and the facts of each

    def once(self, name: str, work: Work[None, None, Found]) -> Work[None, None, Found]:
        """The result of the work, which is done only if it has not been."""
        start = 0
        for known, count, facts in self._entries:
            if known == name:
                return Found(self._states[start : start + count].copy(), facts)
            start += count
        found = yield from work
        kept = np.array([not entry[0].startswith(f"{name}/") for entry in self._entries], bool)
        counts = np.array([entry[1] for entry in self._entries], int)
        self._states = np.concatenate([self._states[np.repeat(kept, counts)], found.states])
        self._entries = [entry for entry, keep in zip(self._entries, kept, strict=True) if keep]
        self._entries.append([name, len(found.states), found.facts])
        yield
        return found
