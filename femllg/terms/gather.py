"""Picks the terms that a problem has. A term that is absent is not made, and costs nothing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.settings import DemagSettings
from femllg.inputs.values import Value
from femllg.mesh import Mesh
from femllg.model.interfaces import Links
from femllg.model.material import Course
from femllg.model.space import Space
from femllg.model.tables import Keys, tables
from femllg.numerics.arrays import Floats
from femllg.terms import slonczewski, spin_orbit, surface, zhang_li
from femllg.terms.applied import applied_field
from femllg.terms.bias import Bias
from femllg.terms.context import StageContext
from femllg.terms.cubic import Cubic
from femllg.terms.dmi import Dmi
from femllg.terms.drive import Drive
from femllg.terms.ends import removed_charges
from femllg.terms.exchange import Exchange
from femllg.terms.isotropic import Isotropic
from femllg.terms.magnetoelastic import SteadyStrain, magnetoelastic
from femllg.terms.oersted import OerstedField
from femllg.terms.rkky import Bilinear, Biquadratic
from femllg.terms.shares import Constant
from femllg.terms.stray import DemagFactors, Stray
from femllg.terms.term import Term
from femllg.terms.thermal import Thermal
from femllg.terms.torque import Torque
from femllg.terms.uniaxial import uniaxial

_TORQUES: dict[str, tuple[Callable[[StageContext, Keys], Torque], tuple[str, ...]]] = {
    "zhang_li": (zhang_li.ZhangLi, zhang_li.KEYS),
    "slonczewski": (slonczewski.slonczewski, slonczewski.KEYS),
    "spin_orbit": (spin_orbit.SpinOrbit, spin_orbit.KEYS),
}


def material_terms(space: Space, constants: Mapping[str, Floats], courses: Mapping[str, list[Course]]) -> list[Term]:
    """The local terms of the materials' constants, of which some may follow `courses` in time."""

    def constant(key: str) -> Constant:
        return Constant(c[key], courses.get(key, ()))

    c = constants
    terms: list[Term] = []
    if not space.mesh.is_point:
        terms.append(Exchange(space, c["A"]))
    if c["K_iso"].any():
        terms.append(Isotropic(space, c["K_iso"]))
    for Ku in (key for key in c if key.endswith("Ku")):
        terms += uniaxial(space, constant(Ku), constant(f"{Ku}2"), c[f"{Ku}_axis"])
    if constant("K1").present or constant("K2").present:
        terms.append(Cubic(space, constant("K1"), constant("K2"), c["cubic_axes"]))
    if c["H_bias"].any() or c["B_bias"].any():
        terms.append(Bias(space, c["H_bias"] + c["B_bias"] / MU0))
    if c["D_bulk"].any() or c["D_interface"].any():
        terms.append(Dmi(space, c["D_bulk"], c["D_interface"], c["D_axis"]))
    if c["B1"].any() or c["B2"].any():
        terms.append(SteadyStrain(space))
    return terms


def stray_terms(space: Space, demag: DemagSettings) -> list[Term]:
    if not demag.enabled:
        return []
    on_point = space.mesh.is_point and demag.factors
    stray = DemagFactors(space, on_point) if on_point else Stray(space, demag.tolerance, demag.factors)
    return [stray] if demag.remove_charges is None else [stray, removed_charges(space, demag.remove_charges)]


def boundary_terms(space: Space, magnet: Mesh, given_mesh: Mesh, surfaces: Any, links: Links | None) -> list[Term]:
    """The terms of surfaces and interfaces. `magnet` is the mesh of `space` before it was cut."""
    chosen = tables(surfaces, surface.KEYS, "surface_anisotropy")
    terms: list[Term] = [surface.SurfaceAnisotropy(space, magnet, given_mesh, keys) for keys in chosen]
    if links and links.J1.any():
        terms.append(Bilinear(space, links))
    if links and links.J2.any():
        terms.append(Biquadratic(space, links))
    return terms


def stage_terms(context: StageContext, keys: Mapping[str, Any]) -> list[Term]:
    """The terms that a stage's keys bring."""
    terms: list[Term] = []
    if "H" in keys and "B" in keys:
        raise InputError("B: give the applied field as H (A/m) or as B (tesla), not both.")
    for key, unit in (("H", "A/m"), ("B", "T")):
        if key in keys:
            terms += applied_field(context, key, keys[key], unit)
    if "strain" in keys and "stress" in keys:
        raise InputError("stress: give the strain or the stress, not both.")
    for key in keys.keys() & {"strain", "stress"}:
        terms += magnetoelastic(context.space, context.constants, key, keys[key])
    for key, (torque, known) in _TORQUES.items():
        terms += [torque(context, table) for table in tables(keys.get(key), known, key)]
    if "temperature" in keys:
        drive = Drive.on_nodes(Value(keys["temperature"], "K", "temperature", time=True), context.space)
        if drive.components:
            terms.append(Thermal(context, drive))
    return terms


def stage_report(terms: Sequence[Term]) -> dict[str, Any]:
    """The resistance in ohms, if a current is solved; a list, if between several pairs of contacts."""
    currents = [term.solved.current for term in terms if isinstance(term, Torque | OerstedField) and term.solved]
    found = {id(current): current.resistance for current in currents}
    resistances = list(found.values())
    return {"resistance": resistances if len(found) > 1 else resistances[0]} if found else {}


def current_density(terms: Sequence[Term], t: float) -> Floats | None:
    """j in A/m² at the nodes: at each, that of the first torque which acts there, or else of the first Oersted field.

    None if there is no current.
    """
    currents: list[Torque | OerstedField] = [term for term in terms if isinstance(term, Torque)]
    currents += [term for term in terms if isinstance(term, OerstedField)]
    j = None
    for term in currents:
        own = term.current_density(t)
        j = own if j is None else np.where(j.any(axis=1, keepdims=True), j, own)
    return j
