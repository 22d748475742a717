"""The applied field of a stage, in any form that a user may give it."""

from collections.abc import Mapping
from typing import Any

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.values import Value
from femllg.mesh.joints import Joints
from femllg.model.jumps import jump_text
from femllg.model.space import Space
from femllg.model.tables import Keys, tables
from femllg.numerics.arrays import Floats
from femllg.terms.context import StageContext
from femllg.terms.drive import Drive
from femllg.terms.field_file import read_field
from femllg.terms.oersted import OerstedField
from femllg.terms.sites import Sites, across_layers, at_nodes
from femllg.terms.zeeman import ShapedField, Zeeman

SOURCES = ("value", "file", "current")
FILE_KEYS = ("field", "unit", "shift")
KEYS = (*SOURCES, "region", "factor", *FILE_KEYS)
TO_A_PER_M = {"A/m": 1.0, "T": 1 / MU0}


def applied_field(context: StageContext, name: str, given: Any, unit: str) -> list[Zeeman]:
    """The terms for the key `name`, whose numbers are in `unit`: "A/m" or "T"."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    are_tables = [isinstance(part, Mapping) for part in parts]
    if not any(are_tables):
        drive = Drive.on_nodes(Value(given, unit, name, size=3, time=True), context.space)
        return [Zeeman(context.space, drive, TO_A_PER_M[unit])]
    if not all(are_tables):
        raise InputError(
            f"{name}[{are_tables.index(False)}]: each field in a list of fields is a table. Write a vector as "
            "{ value = [x, y, z] }."
        )
    return [_from_table(context, keys, unit) for keys in tables(given, KEYS, name)]


def _from_table(context: StageContext, keys: Keys, unit: str) -> Zeeman:
    space = context.space
    named = [key for key in SOURCES if key in keys]
    if len(named) != 1:
        more = f", not {' and '.join(named)}. A list of tables adds fields" if named else ""
        raise InputError(f"{keys.name}: give one of value (a vector), file (OVF or VTU) and current{more}.")
    if "file" not in keys:
        for key in FILE_KEYS:
            keys.refuse(key, "goes with file. Leave it out.")
    if space.mesh.is_point and "value" not in keys:
        raise InputError(f"{keys.name}.{named[0]}: needs a mesh, and a point has none. Give the field as value.")
    inside = keys.cells(space.mesh, context.conductor.mesh)
    sites = at_nodes(space, inside) if "value" in keys else across_layers(space, inside)

    def drive(key: str, unit: str, size: int) -> Drive:
        value = Value(keys[key], unit, f"{keys.name}.{key}", size, time=True)
        if sites.nodes is not None:
            return Drive(value, space.mesh.positions, sites.nodes)
        if not (value.uniform or value.formulas or value.is_callable):
            raise InputError(f"{value.name}: in a film this cannot be an array. Give a formula or a function.")
        return Drive(value, sites.points)

    factors = [drive("factor", "", 1)] if "factor" in keys else []
    if "value" in keys:
        return ShapedField(space, sites, [drive("value", unit, 3), *factors], TO_A_PER_M[unit], keys)
    if "file" in keys:
        values = read_field(keys, sites, space.mesh, unit, context.warnings)
        context.warnings.extend(_jumps(context.space, sites, values, f"{keys.name}.file", unit))
        return ShapedField(space, sites, [Drive.constant(values), *factors], TO_A_PER_M[unit], keys)
    return OerstedField(context, keys, sites, inside, factors)


def _jumps(space: Space, sites: Sites, values: Floats, name: str, unit: str) -> list[str]:
    """Warnings if values at the sites do not repeat with a periodic cell."""
    if not space.mesh.periodic or space.ties is None:
        return []
    from scipy.spatial import KDTree

    nodal = values[KDTree(sites.points).query(space.mesh.positions)[1]]
    return [jump_text(name, jump, unit) for jump in Joints(space.mesh, space.ties.copies).of_nodes(nodal, sites.inside)]
