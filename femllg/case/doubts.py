"""Keys of a case that have no effect, as far as only the case as a whole can tell."""

from collections.abc import Iterator
from typing import Any

from femllg.case.document import Key
from femllg.errors import InputError
from femllg.inputs.keys import suggestion
from femllg.inputs.scope import Scope, leaves, texts, uses

_NAMES = ("variables", "waveforms")


def case_doubts(tables: dict[str, Any], scope: Scope, overridden: tuple[Key, ...]) -> Iterator[str]:
    """`tables` are the case's, with the names of `scope` known to their texts."""
    values = dict(leaves({name: table for name, table in tables.items() if name not in _NAMES}))
    used = {name for value in values.values() for text in texts(value) for name in uses(text)}
    for name, definition in scope.items():
        table = "variables" if definition.text else "waveforms"
        if name not in used and (table, name.lower()) in overridden:
            raise InputError(f"{table}.{name}: unknown key, which no formula uses. {suggestion(name, sorted(used))}")
        if name not in used:
            yield f"{table}.{name}: has no effect, since no key uses it."
    last_parts = {key.rpartition(".")[2].lower(): key for key in values}
    if "conductivity" in last_parts and "contacts" not in last_parts:
        yield f"{last_parts['conductivity']}: has no effect, since no current is solved between contacts."
    for name, keys in tables["region"].items():
        idle = [key for key in keys if key not in ("magnetic", "conductivity")]
        if keys.get("magnetic") is False and idle:
            yield f"region.{name}.{idle[0]}: has no effect, since magnetic = false drops the region."
