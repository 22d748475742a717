"""The keys of [solver] and [demag], checked and with their defaults."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from femllg.errors import AssignmentError, InputError
from femllg.inputs.keys import check_keys, choice, flag
from femllg.inputs.scope import uses
from femllg.inputs.units import quantity

SCHEMES = ("auto", "exponential", "backward-euler", "projected-euler", "midpoint", "rkmk")
_MOST_BITS = 128  # of a whole number: what NumPy's generators keep of a seed
_ROUNDING = 1e-9  # what a quotient such as L/(5*nm) may lack of a whole number
DEMAG_TOLERANCE = 1e-3


def positive(value: Any, unit: str, name: str, zero: bool = False) -> float:
    number = quantity(value, unit, name)
    if number < 0 or (number == 0 and not zero):
        raise InputError(f"{name}: must be {'zero or more' if zero else 'more than zero'}, not {value!r}.")
    return number


def optional(value: Any, unit: str, name: str) -> float | None:
    return None if value is None else positive(value, unit, name)


def within(value: Any, name: str, low: float, high: float) -> float:
    number = quantity(value, "", name)
    if not low <= number <= high:
        raise InputError(f"{name}: must be between {low:g} and {high:g}, not {value!r}.")
    return number


def demag_tolerance(value: Any) -> float:
    """The stray field is summed in single precision, which allows no better than the lower bound."""
    return within(value, "demag.tolerance", 1e-6, 0.1)


def counted(value: Any, name: str) -> Any:
    """A formula of the user's variables as a whole number, if it is one. Anything else stays as it is."""
    if not (isinstance(value, str) and uses(value)):
        return value
    number = quantity(value, "", name)
    return round(number) if abs(number - round(number)) < _ROUNDING else number


def whole(value: Any, name: str, least: int = 1) -> int:
    value = counted(value, name)
    integral = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or value < least:
        raise InputError(f"{name}: must be a whole number, {least} or more, not {value!r:.60}.")
    if value >= 2**_MOST_BITS:
        raise InputError(f"{name}: must be less than 2^{_MOST_BITS}.")
    return int(value)


@dataclass(unsafe_hash=True)
class _Settings:
    def __setattr__(self, key: str, value: Any) -> None:
        if key in vars(self) or key not in self.__dataclass_fields__:
            table = type(self).__name__.removesuffix("Settings").lower()
            raise AssignmentError(
                f"{table}.{key} is fixed when a Simulation is made. Make a new one that starts from this state: "
                f'femllg.Simulation(mesh, material, {table}={{"{key}": ...}}, m=sim.m).'
            )
        super().__setattr__(key, value)

    def as_dict(self) -> dict[str, Any]:
        """The keys that have a value; given again, they make the same settings."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def _given(cls, keys: Mapping[str, Any] | None, table: str) -> dict[str, Any]:
        checked = check_keys({} if keys is None else keys, [field.name for field in fields(cls)], table)
        return {key: value for key, value in checked.items() if value is not None}


@dataclass(unsafe_hash=True)
class SolverSettings(_Settings):
    scheme: str
    xi: float
    dt: float | None
    max_dt: float | None
    tolerance: float
    newton_tolerance: float | None  # None: it follows `tolerance`
    seed: int

    @classmethod
    def parse(cls, keys: Mapping[str, Any] | None) -> "SolverSettings":
        given = cls._given(keys, "solver")
        scheme = choice(given.get("scheme", "auto"), SCHEMES, "solver.scheme")
        xi = within(given.get("xi", 0.5), "solver.xi", 0, 1)
        if xi != 0.5 and scheme not in ("auto", "exponential"):
            raise InputError(f"solver.xi: only the scheme 'exponential' has a ξ to choose, and this is {scheme!r}.")
        dt, max_dt = (optional(given.get(key), "s", f"solver.{key}") for key in ("dt", "max_dt"))
        if dt and max_dt and dt > max_dt:
            raise InputError("solver.max_dt: it is less than the fixed step solver.dt. Give one of the two.")
        tolerance = within(given.get("tolerance", 1e-5), "solver.tolerance", 1e-13, 0.1)
        newton = given.get("newton_tolerance", 1e-10 if dt else None)
        newton = None if newton is None else within(newton, "solver.newton_tolerance", 1e-300, 0.1)
        return cls(scheme, xi, dt, max_dt, tolerance, newton, whole(given.get("seed", 0), "solver.seed", 0))


@dataclass(unsafe_hash=True)
class DemagSettings(_Settings):
    enabled: bool
    tolerance: float
    factors: list[float] | None
    remove_charges: Mapping[str, Any] | None = None

    @classmethod
    def parse(cls, keys: Mapping[str, Any] | bool | None, point: bool, bulk: bool = False) -> "DemagSettings":
        """`bulk` says that the mesh is periodic along all three axes."""
        given = cls._given({"enabled": keys} if isinstance(keys, bool) else keys, "demag")
        enabled = flag(given.get("enabled", not point or "factors" in given), "demag.enabled")
        tolerance = demag_tolerance(given.get("tolerance", DEMAG_TOLERANCE))
        if "remove_charges" in given and (point or not enabled):
            raise InputError("demag.remove_charges: this needs a mesh with the stray field on. Leave it out.")
        if not (point or (bulk and "factors" in given)):
            if "factors" in given:
                raise InputError(
                    "demag.factors: only a point takes factors, or a mesh that is periodic along x, y and z. Any other "
                    "mesh gets its stray field from its shape."
                )
            return cls(enabled, tolerance, None, given.get("remove_charges"))
        if "factors" not in given:
            if enabled:
                raise InputError("demag.enabled: a point has no shape. Give demag.factors = [Nx, Ny, Nz].")
            return cls(False, tolerance, None)
        factors = given["factors"]
        if not isinstance(factors, list | tuple | np.ndarray) or len(factors) != 3:
            raise InputError(f"demag.factors: expected [Nx, Ny, Nz], not {factors!r:.60}.")
        return cls(
            enabled,
            tolerance,
            [within(factor, "demag.factors", 0, 1) for factor in factors],
            given.get("remove_charges"),
        )
