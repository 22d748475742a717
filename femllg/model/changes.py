"""The constants that a stage changes."""

from typing import Any

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.model.material import KEYS, Material, Materials, by_region, overruled
from femllg.model.tables import magnetic_tags, tables

_ANEW = "Start another run from this state."
_FIXED = {
    "Ms": f"it cannot change within a run, since the stray field and the nodes' moments are built on it. {_ANEW}",
    "magnetic": f"the magnet cannot change its shape within a run. {_ANEW}",
    "frozen": f"what is frozen stays so throughout a run. {_ANEW}",
    "conductivity": "currents are solved once for the whole run, so give it in the material.",
}


def changed_materials(materials: Materials, given: Any, magnet: Mesh, given_mesh: Mesh) -> dict[int, Material]:
    """The material of each region's tag, after the tables `given`. Of two about one constant, the later rules."""
    by_tag = {tag: material for tag, material, _ in by_region(given_mesh, materials, None)}
    changed = {tag: by_tag[tag if tag in by_tag else None] for tag in given_mesh.regions}
    for keys in tables(given, (*KEYS, "region"), "material"):
        for key, reason in _FIXED.items():
            keys.refuse(key, reason)
        tags = list(magnet.regions)
        if "region" in keys:
            tags = magnetic_tags(keys.pop("region"), magnet, given_mesh, f"{keys.name}.region")
        if not keys:
            raise InputError(f'{keys.name}: give the constants that change, as in {{ Ku = "20 kJ/m^3" }}.')
        changes: dict[str, Any] = {**dict.fromkeys(overruled(keys)), **keys}
        try:
            replaced = {old: old.replace(**changes) for old in {changed[tag] for tag in tags}}
        except InputError as error:
            raise InputError(f"{keys.name}.{error}") from None
        changed |= {tag: replaced[changed[tag]] for tag in tags}
    return changed
