"""From a case to a simulation that is ready to run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import femllg.mesh
from femllg.case import fineness
from femllg.case.case import Case
from femllg.case.doubts import case_doubts
from femllg.case.regions import Regions
from femllg.errors import InputError
from femllg.inputs.keys import check_keys, flag, spelled
from femllg.inputs.scope import Scope, scoped
from femllg.inputs.units import quantity
from femllg.inputs.variables import define
from femllg.mesh import Mesh
from femllg.mesh.subdivide import subdivided
from femllg.model import material
from femllg.output.folder import CHECKPOINT_SECONDS

if TYPE_CHECKING:
    from femllg.simulation import Simulation

_MESH_KEYS = {
    "file": ("file", "unit", "merge", "thickness", "film", "periodic", "period"),
    "box": ("box", "cells", "unit", "regions", "whole_bricks", "film", "periodic", "period"),
    "point": ("point", "volume"),
}
_NEEDED = {"unit": 'the length unit of the coordinates, such as unit = "nm"', "cells": "cells = [nx, ny, nz]"}


def simulation(case: Case) -> Simulation:
    """The simulation at its start, with every stage validated. Nothing is solved or written.

    Args:
        case: From `load`.

    Example:
        from femllg import case

        sim = case.simulation(case.load("strip.toml"))
    """
    return build(case, None)[0]


def build(case: Case, threads: int | None, mesh: Mesh | None = None) -> tuple[Simulation, list[dict[str, Any]]]:
    """The simulation, and each stage as the simulation understands it. `mesh` is `mesh_of(case)`, if at hand."""
    from femllg.simulation import Simulation

    case, scope = with_names(case)
    tables = case.tables
    checkpoint_seconds(case)
    regions = Regions(case, scope)
    mesh = mesh or _refined_mesh(case, regions)
    materials, states = regions.on(mesh)
    with case.blamed("initial"):
        m = _initial(case.tables["initial"], states, mesh, materials)
    try:
        sim = Simulation(
            mesh,
            materials,
            m,
            demag=tables["demag"],
            solver=tables["solver"],
            surface_anisotropy=tables["surface_anisotropy"],
            interfaces=tables["interface"],
            columns=tables["output"].get("columns", ()),
            probes=tables["probe"],
            variables=scope,
            threads=threads,
            progress=False,
        )
    except InputError as error:
        raise InputError(case.locate(*_placed(str(error), case, mesh))) from None
    with case.blamed():
        doubts = list(case_doubts(tables | {"rows": regions.rows}, scope, case.overridden))
    return sim, sim._check_run(case.stages, lambda index: case.blamed("stage", str(index)), doubts)


def checkpoint_seconds(case: Case) -> float:
    with case.blamed("output"):
        seconds = quantity(
            case.tables["output"].get("checkpoint_seconds", CHECKPOINT_SECONDS), "s", "checkpoint_seconds"
        )
        if seconds < 0:
            raise InputError("checkpoint_seconds: must not be negative. It is time on the wall clock.")
    return seconds


def mesh_of(case: Case) -> Mesh:
    """The case's whole mesh, with the regions that are not magnetic."""
    case, scope = with_names(case)
    return _refined_mesh(case, Regions(case, scope))


def with_names(case: Case) -> tuple[Case, Scope]:
    """The case with its variables and waveforms known to its texts, and those names."""
    with case.blamed():
        scope = define(case.tables["variables"], case.tables["waveforms"])
    return replace(case, tables=scoped(case.tables, scope)), scope


def _refined_mesh(case: Case, regions: Regions) -> Mesh:
    with case.blamed("mesh"):
        table, parts = fineness.applied(case.tables["mesh"])
    mesh = _mesh(case, table, regions)
    with case.blamed("mesh"):
        return subdivided(mesh, parts)


def _mesh(case: Case, table: dict[str, Any], regions: Regions) -> Mesh:
    if spelled("shape", table) or spelled("part", table):
        common = ("shape", "part", "unit", "cell_size", "film", "periodic", "period")
        keys = {spelled(key, common) or key: value for key, value in table.items()}
        materials = fineness.needs(regions.all_materials(), case.tables["mesh"])
        with case.blamed("mesh"):
            _require(keys, ["unit"])
            if reserved := {"kind", "material"} & set(keys):
                raise InputError(f"{reserved.pop()}: unknown key.")
            return femllg.mesh.shape(keys.pop("shape", None), material=materials, **keys)
    with case.blamed("mesh"):
        keys = check_keys(
            table, ["shape", "part", "fineness", *(key for known in _MESH_KEYS.values() for key in known)], "mesh"
        )
        if not flag(keys.get("point", False), "point"):
            keys.pop("point", None)
        kinds = [kind for kind in _MESH_KEYS if kind in keys]
        if len(kinds) != 1:
            given = f", not {' and '.join(kinds)}" if kinds else ""
            raise InputError(f"mesh: give one of file, box, shape, [[mesh.part]] or point = true{given}.")
        kind = kinds[0]
        # A unit does no harm on a point, so that a mesh can be swapped for one with little editing.
        for key in keys.keys() - {*_MESH_KEYS[kind], "unit"}:
            raise InputError(f"{key}: does not go with mesh.{kind}, which takes {', '.join(_MESH_KEYS[kind][1:])}.")
        _require(keys, [key for key in _NEEDED if key in _MESH_KEYS[kind]])
        if kind == "point":
            return femllg.mesh.point(keys.get("volume", 1.0))
        if kind == "box":
            return femllg.mesh.box(keys.pop("box"), **keys)
        return femllg.mesh.read_mesh(keys.pop("file"), **keys)


def _require(keys: Mapping[str, Any], needed: list[str]) -> None:
    for key in needed:
        if key not in keys:
            raise InputError(f"{key}: missing. Give {_NEEDED[key]}.")


def _initial(table: dict[str, Any], own: dict[int, Any], mesh: Mesh, materials: material.Materials) -> Any:
    if "m" in table and len(table) > 1:
        raise InputError(f"initial: give one of {' and '.join(table)}.")
    m = table.get("m", table or None)
    if not own and m is not None:
        return m
    magnetic = [tag for tag in mesh.regions if not isinstance(materials, Mapping) or materials[tag].magnetic]
    if m is None and (bare := [mesh.regions[tag] for tag in magnetic if tag not in own]):
        where = f" for the region(s) {', '.join(bare[:10])}" if own else ""
        raise InputError(f"m: missing{where}. Give the initial magnetisation, such as [initial] with m = [1, 0, 0].")
    return {tag: own.get(tag, m) for tag in magnetic}


def _placed(message: str, case: Case, mesh: Mesh) -> tuple[str, tuple[str, ...]]:
    """An error of Simulation's arguments, and the table of the case that it is about."""
    head = re.split(r"[.\[:]", message, maxsplit=1)[0]
    if head in ("interfaces", "probes"):
        return head.removesuffix("s") + message.removeprefix(head), ()
    if head in material.KEYS:
        region = re.search(r" \(In region '(.*)'\.\)$", message)
        for name, keys in case.tables["region"].items():
            if region and mesh.regions[mesh.region_tag(name)] == region[1] and (head in keys or "Ku" in keys):
                return message[: region.start()], ("region", name)
        return message, ("material",)
    if head == "columns":
        return message, ("output",)
    if own := re.match(r"m of region (.*?)((?:\.\w+)?: .*)", message, re.DOTALL):
        for name, keys in case.tables["region"].items():
            if "m" in keys and mesh.regions[mesh.region_tag(name)] == own[1]:
                return "m" + own[2], ("region", name)
        head, message = ("m", "m" + own[2]) if case.tables["initial"] else (head, message)
    if head == "m":
        return (message if "m" in case.tables["initial"] else "initial" + message[1:]), ("initial",)
    return message, ()
