"""Reading a table of keys whose values lie on a mesh, such as a torque's or an interface's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femllg.errors import InputError, blamed
from femllg.inputs.keys import check_keys
from femllg.inputs.values import Value, unit_vectors
from femllg.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats

Tables = Mapping[str, Any] | Sequence[Mapping[str, Any]]  # one table, or a list of them


class Keys(dict[str, Any]):
    """One table of a term's keys, checked. `name` is what messages call it."""

    def __init__(self, given: Any, known: tuple[str, ...], name: str) -> None:
        super().__init__({key: value for key, value in check_keys(given, known, name).items() if value is not None})
        self.name = name

    def need(self, key: str, what: str) -> Any:
        if key not in self:
            raise InputError(f"{self.name}.{key}: missing. Give {what}.")
        return self[key]

    def refuse(self, key: str, reason: str) -> None:
        if key in self:
            raise InputError(f"{self.name}.{key}: {reason}")

    def scalar(self, key: str, unit: str, points: Floats, low: float = -np.inf, high: float = np.inf) -> Floats:
        """A number or a formula of space at the points, (k,); 0 if it is absent."""
        values = Value(self.get(key, 0.0), unit, f"{self.name}.{key}").at(points)()[:, 0]
        if len(outside := values[(values < low) | (values > high)]):
            raise InputError(f"{self.name}.{key}: must be between {low:g} and {high:g}, but reaches {outside[0]:g}.")
        return np.broadcast_to(values, len(points))

    def direction(self, key: str, points: Floats) -> Floats:
        """A unit vector at the points, (k, 3), or (1, 3) if it is uniform; z if it is absent."""
        name = f"{self.name}.{key}"
        return unit_vectors(Value(self.get(key, (0, 0, 1)), "", name, size=3).at(points)(), name)

    def cells(self, mesh: Mesh, given_mesh: Mesh) -> Bools:
        """The cells of the magnet `mesh` in the table's `region`, a name or a list of names; all if it has none."""
        if "region" not in self:
            return np.ones(len(mesh.cells), bool)
        return np.isin(mesh.tags, magnetic_tags(self["region"], mesh, given_mesh, f"{self.name}.region"))


def tables(given: Any, known: tuple[str, ...], name: str) -> list[Keys]:
    """One table, or a list of them."""
    if isinstance(given, list | tuple):
        return [Keys(table, known, f"{name}[{index}]") for index, table in enumerate(given)]
    return [] if given is None else [Keys(given, known, name)]


def listed(given: Any, name: str) -> list[Any]:
    """One name or tag, or a list of them."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(one, str | int | np.integer) and not isinstance(one, bool) for one in names):
        raise InputError(f"{name}: expected a name or a tag, or a list of them, not {given!r:.60}.")
    return names


def magnetic_tags(given: Any, mesh: Mesh, given_mesh: Mesh, name: str) -> list[int]:
    names = listed(given, name)
    with blamed(name):
        tags = [given_mesh.region_tag(one) for one in names]
    for tag in tags:
        if tag not in mesh.regions:
            choices = ", ".join(list(mesh.regions.values())[:30])
            raise InputError(f"{name}: region '{given_mesh.regions[tag]}' is not magnetic. Choose from: {choices}.")
    return tags
