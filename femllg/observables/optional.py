"""The columns that a user asks for by name."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.model.space import Space
from femllg.model.tables import magnetic_tags
from femllg.numerics.arrays import Floats
from femllg.observables.cores import Skyrmion, Vortex
from femllg.observables.section import layers
from femllg.observables.skyrmion import SkyrmionNumber
from femllg.observables.wall import Wall
from femllg.output.table import region_labels
from femllg.terms.field import EffectiveField

_WALLS = ("wall", "wall_x", "wall_y", "wall_z")
_TRACKED = ("vortex", "skyrmion", *_WALLS)
OPTIONAL = ("skyrmion_number", "temperature", "region_energies", *_TRACKED)


class Measure(NamedTuple):
    """Some columns, and the function of the field, m and t that gives their values."""

    columns: Sequence[str]
    values: Callable[[EffectiveField, Floats, float], Sequence[float]]


def measures(given: Sequence[Any], space: Space, energies: Sequence[str]) -> list[Measure]:
    """The measures of names such as "vortex" and "vortex:top". `energies` names the terms in the table."""
    found: list[Measure] = []
    for typed in given:
        name, colon, region = typed.partition(":") if isinstance(typed, str) else (typed, "", "")
        name = choice(name, OPTIONAL, "columns")
        if colon and name not in _TRACKED:
            raise InputError(f"columns: {name} takes no region. Leave out ':{region}'.")
        if name in _TRACKED:
            found += _trackers(name, region.strip() if colon else None, space)
        elif name == "skyrmion_number":
            found.append(_skyrmion_number(space))
        elif name == "region_energies":
            found.append(_region_energies(space, energies))
        else:
            found.append(Measure([name], lambda field, m, t: [field.temperature(t)]))
    return list({tuple(one.columns): one for one in found}.values())


def _skyrmion_number(space: Space) -> Measure:
    number = SkyrmionNumber(space)
    return Measure(["skyrmion_number"], lambda field, m, t: [number(m)])


def _region_energies(space: Space, energies: Sequence[str]) -> Measure:
    mesh = space.mesh
    if len(mesh.regions) < 2:
        raise InputError("columns: region_energies needs several magnetic regions. With one, they are the table's own.")
    labels = region_labels(mesh.regions)
    region = np.zeros(len(mesh.cells), int)
    for number, tag in enumerate(labels):
        region[mesh.tags == tag] = number

    def values(field: EffectiveField, m: Floats, t: float) -> list[float]:
        parts = [np.bincount(region, field.corner_energies(name, m, t).sum(axis=1)) for name in energies]
        return np.column_stack([np.sum(parts, axis=0), *parts]).ravel().tolist()

    return Measure([f"E_{name}_{label}" for label in labels.values() for name in ("total", *energies)], values)


def _trackers(name: str, region: str | None, space: Space) -> list[Measure]:
    """One for the region that is named; else for the whole magnet, or for each region of a stack."""
    mesh = space.mesh
    if mesh.is_point:
        raise InputError(f"columns: a point has no {name}. Leave it out, or use a mesh.")
    if region is not None:
        return [_tracker(name, space, magnetic_tags(region, mesh, mesh, "columns")[0])]
    whole = np.ones(len(mesh.cells), bool)
    along_z = name in _WALLS and _wall_axis(name, mesh.positions) == 2
    if len(mesh.regions) > 1 and not along_z and len(layers(space, whole)) > 1:
        return [_tracker(name, space, tag) for tag in mesh.regions]
    return [_tracker(name, space, None)]


def _tracker(name: str, space: Space, tag: int | None) -> Measure:
    mesh = space.mesh
    chosen = (mesh.tags == tag) | (tag is None)
    positions = mesh.positions[np.unique(mesh.cells[chosen])]
    tracker: Wall | Vortex | Skyrmion
    if name in _WALLS:
        tracker = Wall(space, chosen, _wall_axis(name, positions))
    else:
        x, y, z = np.ptp(positions, axis=0)
        if 3 * min(x, y) < min(max(x, y), z):
            raise InputError(f"columns: a {name} is found in planes of constant z, but this film is in another plane.")
        tracker = Vortex(space, chosen) if name == "vortex" else Skyrmion(space, chosen)
    ending = "" if tag is None else "_" + region_labels(mesh.regions)[tag]
    return Measure([column + ending for column in tracker.names], lambda field, m, t: tracker(m))


def _wall_axis(name: str, positions: Floats) -> int:
    return int(np.ptp(positions, axis=0).argmax()) if name == "wall" else "xyz".index(name[-1])
