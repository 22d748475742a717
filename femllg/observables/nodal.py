"""The fields at the nodes that a user can ask for by name: m, the current, and each term's field and energy density."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice, spelled
from femllg.numerics.arrays import Floats
from femllg.terms.field import EffectiveField
from femllg.terms.gather import current_density

_TORQUES = "H_torque"


def energy_names(field: EffectiveField) -> list[str]:
    """The terms that have a column in the table."""
    always = ["zeeman"] if field.space.mesh.is_point else ["exchange", "zeeman"]
    return list(dict.fromkeys([*always, *(term.name for term in field.terms if term.name)]))


def field_names(given: Any, field: EffectiveField, key: str, zero_stray: bool = False) -> list[str]:
    """One name or a list of them, checked and spelled. With `zero_stray`, H_demag is known even if that is off."""
    terms = energy_names(field)
    known = ["m", "H_eff", "j", _TORQUES, "e_total", *(f"{kind}_{name}" for name in terms for kind in "He")]
    known += ["H_demag"] * zero_stray
    names = []
    for typed in list(given) if np.iterable(given) and not isinstance(given, str) else [given]:
        if spelled(str(typed), ["H_demag", "e_demag"]) and not spelled(typed, known):
            raise InputError(f"{key}: {typed} is asked for, but the stray field is off. See [demag].")
        names.append(choice(typed, dict.fromkeys(known), key))
    if "j" in names and current_density(field.terms, 0.0) is None:
        raise InputError(f"{key}: j is asked for, but the stage has no current.")
    return names


def nodal_field(name: str, field: EffectiveField, m: Floats, t: float) -> Floats:
    """One of the `field_names`, over the unknowns. A density times the nodes' volumes sums to the energy."""
    if name == "m":
        return m
    if name == "j":
        j = current_density(field.terms, t)
        assert j is not None
        return j
    if name == "H_eff":
        H = np.empty_like(m)
        field.total(m, t, H)
        return H
    kind, _, term = name.partition("_")
    if kind == "H":
        return field.part("" if name == _TORQUES and term not in energy_names(field) else term, m, t)
    space = field.space
    corners = np.sum(
        [field.corner_energies(one, m, t) for one in energy_names(field) if term in (one, "total")], axis=0
    )
    return np.bincount(space.cells.ravel(), corners.ravel(), space.nodes) / space.volumes
