"""Constants that are valid but can hardly be meant: slips of unit, and keys that have no effect."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from femllg.constants import MU0
from femllg.inputs.slips import Setting, slips
from femllg.model.interfaces import Interface
from femllg.model.material import Material, Materials, by_region
from femllg.model.resolution import uniaxial_size
from femllg.model.tables import Tables
from femllg.numerics.arrays import Floats

if TYPE_CHECKING:
    from femllg.mesh import Mesh

# Each key, and those without one of which it does nothing.
_NEEDS = {
    "Ku_axis": ("Ku", "Ku2"),
    "cubic_axes": ("K1", "K2", "B1", "B2"),
    "D_axis": ("D_interface",),
    **dict.fromkeys(("c11", "c12", "c44"), ("B1", "B2")),
}
# What a user has in mind who gives the first key with the second.
_MIXED_UP = {
    ("Ku_axis", "K1"): "K1 is the cubic constant here; the uniaxial K1 of OOMMF and Ubermag is Ku.",
    ("cubic_axes", "Ku"): "The axis of Ku is Ku_axis.",
    ("D_axis", "D_bulk"): "D_bulk has no axis.",
}
_MOST_ALIKE = 3  # warnings about one key, since a polycrystal would repeat them for every grain


def material_doubts(mesh: Mesh, materials: Materials) -> list[str]:
    """A warning for each doubtful constant of the magnetic regions, and for a doubtful conductivity of any."""
    cells: dict[Material, list[Any]] = {}
    names: dict[Material, str] = {}
    for tag, material, own in by_region(mesh, materials, None):
        cells.setdefault(material, []).append(own)
        names.setdefault(material, "" if tag is None else mesh.regions[tag])
    found: dict[str, list[Material]] = {}
    for material, parts in cells.items():
        given = {key: value for key, value in material._given.items() if material.magnetic or key == "conductivity"}
        for slip in slips(given, Setting(mesh.centroids[np.concatenate(parts)])):
            found.setdefault(slip, []).append(material)
    doubts: dict[str, list[str]] = {}
    for slip, owners in found.items():
        where = "" if len(owners) == len(cells) else f" (In region '{names[owners[0]]}'.)"
        doubts.setdefault(slip.split()[0], []).append(slip + where)
    magnets = [material for material in cells if material.magnetic]
    return [slip for alike in doubts.values() for slip in alike[:_MOST_ALIKE]] + list(_idle(magnets, mesh))


def table_doubts(mesh: Mesh, surface_anisotropy: Tables, interfaces: Sequence[Interface]) -> list[str]:
    """The same for the tables of surfaces and interfaces, once they have been found valid."""
    tables = {"surface_anisotropy": surface_anisotropy, "interfaces": [one.keys for one in interfaces]}
    idle = [
        f"{one.keys.name}.thickness: has no effect, since it counts only with an exchange between 0 and 1."
        for one in interfaces
        if one.thickness and not one.weakened
    ]
    return [*slips(tables, Setting(mesh.positions)), *idle]


def own_field(constants: Mapping[str, Floats], demag: bool) -> float:
    """About the strongest field, in A/m, that the magnet's anisotropy or shape sets against a change."""
    Ms = constants["Ms"]
    K = np.maximum(uniaxial_size(constants), np.abs(constants["K1"]))
    return max(float((2 * K / (MU0 * Ms)).max()), float(Ms.max()) if demag else 0.0)


def _idle(materials: list[Material], mesh: Mesh) -> Iterator[str]:
    """Regions inherit keys that only their neighbours need, so a value is idle only if it is so wherever it stands."""
    for key, needs in _NEEDS.items():
        holders: dict[str, list[Material]] = {}
        for material in materials:
            if key in material._given:
                holders.setdefault(repr(material._given[key]), []).append(material)
        for alike in holders.values():
            given = {name for material in alike for name in material._given}
            remarks = [remark for (idle, other), remark in _MIXED_UP.items() if idle == key and other in given]
            if not given.intersection(needs):
                yield " ".join([f"{key}: has no effect without {needs[0]}.", *remarks])
                break
    for key in ("D_bulk", "D_interface"):
        if mesh.is_point and any(np.any(getattr(material, key)) for material in materials):
            yield f"{key}: has no effect on a point, which has no gradients of m."
