"""From the tables of parts to their mesh. Of equal groups one is meshed, and the others are copies of its mesh."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.slips import formula_slips
from femllg.mesh.build import build
from femllg.mesh.limits import require_room
from femllg.mesh.mesh import Mesh
from femllg.mesh.raw import Raw
from femllg.mesh.repair import place
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.mesher import GmshFailure, run_gmsh
from femllg.mesh.shapes.parts import sizes
from femllg.mesh.shapes.parts.cell import Cell
from femllg.mesh.shapes.parts.free import Free
from femllg.mesh.shapes.parts.groups import CELL, Group, groups
from femllg.mesh.shapes.parts.layered import Layered
from femllg.mesh.shapes.parts.part import Parts
from femllg.mesh.shapes.parts.wrapping import wrapped
from femllg.mesh.shapes.surfaces import with_surfaces


class _Original(NamedTuple):
    """A way to mesh the first of some equal groups, and all of them."""

    mesher: Layered | Free
    groups: list[Group]


def assembled(given: Dimensions, parts: Parts) -> tuple[Mesh, tuple[float, ...] | None]:
    """The mesh, and the period if it is one cell of a lattice. `given` holds the keys of the whole sample."""
    warnings: list[str] = []
    copies, cell = wrapped(parts, given, warnings) if given.repetition.axes else (parts.copies, None)
    originals = _originals(given, groups(copies, cell), cell, warnings)
    given.expected_cells = parts.expected_cells + sum(original.mesher.refined_cells for original in originals)
    unit = min(copy.cell_size for copy in parts.copies)
    results = _by_any_means(originals, parts, unit, given.seconds(), warnings)
    warnings += _idle_cuts(parts, _require_all(parts, originals, results), given.unit)

    tags = {name: tag for tag, name in enumerate(dict.fromkeys(c.region for c in parts.copies if c.mode == "add"), 1)}
    raw = Raw("parts", region_names={tag: name for name, tag in tags.items()}, warnings=warnings)
    nodes = []
    count = 0
    numbers = []
    for (mesher, equal), arrays in zip(originals, results, strict=True):
        if not arrays.keys() - {"acted", "owners"}:  # all of it was cut away
            continue
        points, cells, owners = mesher.mesh(arrays, unit)
        require_room(raw.elements + float(len(cells)) * len(equal), "cell_size")
        for group in equal:
            nodes.append(group.pose(points))
            raw.add("tetra", cells + count, np.array([tags.get(copy.region, 0) for copy in group.copies])[owners])
            numbers.append(np.array([copy.number for copy in group.copies], np.int32)[owners])
            count += len(points)
    raw.set_nodes(np.vstack(nodes) if cell is None else cell.with_exact_ends(np.vstack(nodes)))
    raw.warnings += formula_slips({"refine": given.keys.get("refine")}, raw.points * given.scale, table="mesh")
    mesh = with_surfaces(build(raw, given.unit, given.scale))
    axes = np.zeros((parts.copies[-1].number + 1, 4, 3))
    axes[[copy.number for copy in parts.copies]] = [copy.axes for copy in parts.copies]
    marks = {"_copy_of_cell": np.concatenate(numbers), "_copy_axes": axes}
    return Mesh._from_parts(**vars(mesh) | marks), None if cell is None else tuple(cell.period.tolist())


def _originals(given: Dimensions, gathered: list[Group], cell: Cell | None, warnings: list[str]) -> list[_Original]:
    entries = sizes.refinements(given.keys, given, None if cell is None else cell.period)
    cell_height = given.length("cell_height") if "cell_height" in given.keys else None
    idle = dict.fromkeys(entries)
    found: dict[Any, _Original] = {}
    for group in gathered:
        reaching = sizes.refined(group, entries)
        idle = {name: None for name in idle if name not in reaching}
        refinement = list(reaching.values())
        key = (group.key(), sizes.digest(group, refinement))
        if key not in found:
            mesher = Layered(group, refinement, cell_height) if group.is_layered else Free(group, refinement)
            found[key] = _Original(mesher, [])
        found[key].groups.append(group)
    warnings += [f"mesh.{name} refines nothing: it lies outside the body, or its cells are no smaller" for name in idle]
    if cell_height and not any(isinstance(original.mesher, Layered) for original in found.values()):
        warnings.append("mesh.cell_height has no effect, as no part is meshed in layers")
    return list(found.values())


def _by_any_means(
    originals: list[_Original], parts: Parts, unit: float, seconds: float, warnings: list[str]
) -> list[dict[str, Any]]:
    """OpenCASCADE fails on some solids that touch. They are then built otherwise, and at last without mirror planes."""
    solids = [original.mesher for original in originals if isinstance(original.mesher, Free)]
    if not solids:
        return _ask_gmsh(originals, parts, unit, seconds, False)
    while True:
        for otherwise in (False, True):
            try:
                return _ask_gmsh(originals, parts, unit, seconds, otherwise)
            except GmshFailure as error:
                failure = error
        if not any(solid.images for solid in solids):
            raise InputError(f"{failure}. Where curved parts only graze each other, let them overlap or leave a gap")
        for solid in solids:
            solid.images = {}
        warnings.append("Gmsh could not cut the parts along their mirror planes, so the mesh lacks their symmetry")


def _ask_gmsh(
    originals: list[_Original], parts: Parts, unit: float, seconds: float, otherwise: bool
) -> list[dict[str, Any]]:
    """The arrays of each original. Among them is `acted`, which says which of its copies are left or cut anything."""
    results: list[dict[str, Any]] = []
    jobs = {}
    unseen = {copy.part for copy in parts.copies if copy.mode == "add"}
    for number, (mesher, equal) in enumerate(originals):
        if isinstance(mesher, Free):
            own = [sorted({copy.part for copy in alike}) for alike in zip(*(g.copies for g in equal), strict=True)]
            jobs[number] = mesher.job(unit, otherwise) | {"parts": own}
            results.append({"acted": np.ones(len(own), bool)})
            continue
        unseen -= {group.copies[index].part for group in equal for index in np.flatnonzero(mesher.plan.acted)}
        results.append({"acted": mesher.plan.acted})
        if mesher.plan.areas:
            jobs[number] = mesher.job(unit)
    _require_all(parts, originals, results)
    numbers = list(jobs)
    for key, array in run_gmsh("parts", seconds, jobs=list(jobs.values()), unseen=sorted(unseen)).items():
        job, name = key.split(".", 1)
        results[numbers[int(job)]][name] = array
    return results


def _require_all(parts: Parts, originals: list[_Original], results: list[dict[str, Any]]) -> Mapping[int, set[int]]:
    """The numbers of each part's copies that are left or cut anything. A part of which none is left is refused."""
    acting: dict[int, set[int]] = {CELL: set()} | {copy.part: set() for copy in parts.copies}
    for original, arrays in zip(originals, results, strict=True):
        for group in original.groups:
            for index in np.flatnonzero(arrays["acted"]):
                acting[group.copies[index].part].add(group.copies[index].number)
    for copy in parts.copies:
        if copy.mode == "add" and not acting[copy.part]:
            raise InputError(
                f"{parts.about(copy.part)} is empty, since later parts cover it, cut it away or intersect none of it. "
                "A later part takes the place of earlier ones, so put a core after its shell"
            )
    return acting


def _idle_cuts(parts: Parts, acting: Mapping[int, set[int]], unit: str) -> list[str]:
    cuts: dict[int, dict[int, Any]] = {}
    for copy in parts.copies:
        if copy.mode == "cut":
            cuts.setdefault(copy.part, {})[copy.number] = copy.pose.shift
    warnings = []
    for part, places in cuts.items():
        if idle := sorted(places.keys() - acting[part]):
            low, high = Group(parts.copies, parts.copies[0].pose).bounds()
            which = f" with {len(idle)} of its {len(places)} copies, the first" if len(places) > 1 else ""
            warnings.append(
                f"mesh.{parts.about(part)} cuts nothing away{which} at {place(places[idle[0]])} {unit}. The sample "
                f"lies between {place(low)} and {place(high)}: a rectangle, like a disc, is centred on its origin"
            )
    return warnings
