"""What the torques of a current share: the key `j`, prescribed or solved."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.values import Value
from femllg.model.current import Current
from femllg.model.space import Space
from femllg.model.tables import Keys
from femllg.numerics.arrays import Floats
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.term import Term


class Solved(NamedTuple):
    """A current between contacts. Its density is `pattern` (cells of the given mesh, 3) × `amplitude(t)`, in A/m²."""

    current: Current
    pattern: Floats
    amplitude: Drive
    amperes: float  # for an amplitude of one


class Torque(Term):
    """A torque T in the Gilbert equation, as the field H with T = −γ m × H."""

    solved: Solved | None = None

    @abstractmethod
    def current_density(self, t: float) -> Floats:
        """j in A/m² at the nodes, (nodes, 3), or 0 where the torque does not act."""


def solved_current(context: StageContext, table: Keys) -> Solved | None:
    """The table's `j` if that names contacts, else None."""
    given = table.need("j", 'the current density in A/m², or {contacts = ["xmin", "xmax"], current = "1 mA"}')
    return between_contacts(context, given, f"{table.name}.j") if isinstance(given, Mapping) else None


def between_contacts(context: StageContext, given: Any, name: str) -> Solved:
    """The current of a table with `contacts`, and `current` or `voltage`."""
    if not isinstance(given, Mapping):
        raise InputError(f'{name}: expected a table, such as {{contacts = ["xmin", "xmax"], current = "1 mA"}}.')
    keys = Keys(given, ("contacts", "current", "voltage"), name)
    contacts = keys.need("contacts", 'the two surfaces where the current enters and leaves, as ["xmin", "xmax"]')
    if ("current" in keys) == ("voltage" in keys):
        raise InputError(f"{keys.name}: give either the current (A) or the voltage (V) between the contacts.")
    key, unit = ("current", "A") if "current" in keys else ("voltage", "V")
    value = Value(keys[key], unit, f"{keys.name}.{key}", time=True)
    if not value.uniform:
        raise InputError(f"{value.name}: this is one number for the whole contact. It may depend on t only.")
    current = context.conductor.solve(contacts, f"{keys.name}.contacts")
    pattern = current.j if key == "current" else current.j / current.resistance
    return Solved(current, pattern, Drive(value, np.zeros((1, 3))), 1.0 if key == "current" else 1 / current.resistance)


def node_means(space: Space, values: Floats, weights: Floats) -> Floats:
    """Each node's mean of values (cells, k) with `weights` (cells,) a volume; 0 where all its weights are."""
    total = space.lump(weights)
    sums = np.stack([space.lump(weights * column) for column in values.T], axis=1)
    return sums / np.where(total > 0, total, 1.0)[:, None]
