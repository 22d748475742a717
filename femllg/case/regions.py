"""What a case says about each region: [material], then the CSV table, then [region.NAME], the later winning."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from femllg.case import spreadsheet
from femllg.errors import InputError, blamed
from femllg.inputs.scope import Scope, scoped
from femllg.model.material import BIASES, UNITS, Material, overruled, parse
from femllg.model.named_materials import constants_of

if TYPE_CHECKING:
    from collections.abc import Callable

    from femllg.case.case import Case
    from femllg.mesh import Mesh


class _Entry(NamedTuple):
    region: str
    keys: dict[str, Any]
    blamed: Callable[[], AbstractContextManager[None]]
    from_table: bool


class Regions:
    def __init__(self, case: Case, scope: Scope) -> None:
        self.case = case
        given = dict(case.tables["material"])
        table = given.pop("table", None)
        with case.blamed("material"):
            self.base = _over({}, given)
        self._entries = [
            _Entry(row.region, scoped(row.keys, scope), partial(blamed, f"{table}, line {row.line}"), True)
            for row in (spreadsheet.read(table) if table else [])
        ]
        for name, keys in case.tables["region"].items():
            self._entries.append(_Entry(name, keys, partial(case.blamed, "region", name), False))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The keys of each row of the CSV table."""
        return [entry.keys for entry in self._entries if entry.from_table]

    def all_materials(self) -> dict[str, Material]:
        """Every material that the case describes, before there is a mesh: a mesher chooses its cell size by them."""
        merged: dict[str, dict[str, Any]] = {"": self.base}
        for entry in self._entries:
            with entry.blamed():
                merged[entry.region] = _over(merged.get(entry.region, self.base), entry.keys)
        return {name: _material(keys) for name, keys in merged.items() if "Ms" in keys}

    def on(self, mesh: Mesh) -> tuple[Material | dict[int, Material], dict[int, Any]]:
        """The material, or one for each tag, and the initial m of the regions that have their own."""
        merged, seen = dict.fromkeys(mesh.regions, self.base), set()
        for entry in self._entries:
            with entry.blamed():
                tag = mesh.region_tag(entry.region)
                if (tag, entry.from_table) in seen:
                    raise InputError(f"region '{mesh.regions[tag]}' (tag {tag}) is given twice. Keep one.")
                seen.add((tag, entry.from_table))
                merged[tag] = _over(merged[tag], entry.keys)
        states = {tag: keys["m"] for tag, keys in merged.items() if "m" in keys}
        bare = [mesh.regions[tag] for tag, keys in merged.items() if "Ms" not in keys and keys.get("magnetic", True)]
        with self.case.blamed("material"):
            if not self._entries:
                return _material(self.base), states
            if bare:
                raise InputError(
                    f"Ms: missing for the region(s) {', '.join(bare[:10])}. Give it in [material] or for each region, "
                    "or drop a region with magnetic = false."
                )
        shared = {id(keys): keys for keys in merged.values()}
        made = {number: _material(keys) for number, keys in shared.items()}
        return {tag: made[id(keys)] for tag, keys in merged.items()}, states


def _over(inherited: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Keys laid over inherited ones. A named material inherits no constant of another, only damping and axes."""
    own = dict(own)
    if "name" in own:
        constants = {*UNITS, *BIASES, "uniaxial"} - {"alpha"}
        inherited = {key: value for key, value in inherited.items() if key not in constants}
        inherited |= constants_of(own.pop("name"))
    for key in own:
        if key != "m":
            parse(key, own[key])
    return {key: value for key, value in inherited.items() if key not in overruled(own)} | own


def _material(keys: dict[str, Any]) -> Material:
    return Material(**{key: value for key, value in keys.items() if key != "m"})
