"""Assignments to a Simulation that would change nothing, and the right way for each."""

import logging
from collections.abc import Iterator, Mapping

from femllg.errors import AssignmentError
from femllg.inputs.foreign import counterpart
from femllg.inputs.keys import spelled
from femllg.inputs.settings import SolverSettings
from femllg.inputs.typos import nearest
from femllg.model import material
from femllg.numerics.arrays import Floats
from femllg.simulation.stages import KINDS

log = logging.getLogger(__name__)

_ANEW = "Make a new one that starts from this state: femllg.Simulation({}, m=sim.m)."
_ARGUMENTS = (
    *("mesh", "material", "demag", "solver", "terms", "surface_anisotropy", "interfaces", "columns"),
    *("variables", "waveforms", "out", "force", "progress"),
)
_FIXED = (*_ARGUMENTS, "constants")


def require_effect(name: str, value: object, exists: bool, extensible: bool) -> None:
    """Refuse `sim.name = value` if it looks like a setting that the simulation would not heed.

    Any other name is the user's own. It draws a warning, unless the class is `extensible`, as a subclass is.
    """
    if (exists and name not in _FIXED) or (name == "solver" and isinstance(value, SolverSettings)):
        return
    stage_keys = {key: kind for kind, stage in reversed(KINDS.items()) for key in stage.key_names()}
    solver_keys = list(SolverSettings.__dataclass_fields__)
    known = list(dict.fromkeys([*_FIXED, *stage_keys, *material.KEYS, *solver_keys, "m"]))
    key = spelled(name, known) or counterpart(name, known) or nearest(name, known)
    if key is None:
        if not extensible:
            log.warning("sim.%s = ... is kept, but femllg does not read it. Fields are arguments of each stage.", name)
        return
    if key == "m":
        way = "The magnetisation is sim.m, in unit vectors."
    elif key in stage_keys and key not in _FIXED:
        way = f"It is an argument of each stage that needs it, as in sim.{stage_keys[key]}(..., {key}=...)."
    else:
        way = f"It is fixed when a Simulation is made. {_ANEW.format(_arguments(key, solver_keys))}"
    raise AssignmentError(f"sim.{name} = ... would have no effect. {way}")


def _arguments(key: str, solver_keys: list[str]) -> str:
    if key in material.KEYS:
        return f"mesh, material.replace({key}=...)"
    if key in solver_keys:
        return f'mesh, material, solver={{"{key}": ...}}'
    return "mesh, material" if key in ("mesh", "material", "constants") else f"mesh, material, {key}=..."


class FixedConstants(Mapping[str, Floats]):
    """The material constants by cell, to be read only."""

    def __init__(self, constants: Mapping[str, Floats]) -> None:
        self._constants = constants

    def __getitem__(self, key: str) -> Floats:
        values = self._constants[key].view()
        values.flags.writeable = False
        return values

    def __setitem__(self, key: str, value: object) -> None:
        way = _ANEW.format(f"mesh, material.replace({key}=...)")
        raise AssignmentError(f"The constants are fixed when a Simulation is made. {way}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._constants)

    def __len__(self) -> int:
        return len(self._constants)

    def __repr__(self) -> str:
        return repr(self._constants)
