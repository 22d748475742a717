"""What a picture shows of a field: its name and unit, the user's options, and the number that is given a colour."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.inputs.units import quantity
from femllg.inputs.values import Quantity
from femllg.mesh.tiling import Tile
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import literal
from femllg.plot.views import Views

Limits = Sequence[Quantity] | None
Levels = Quantity | Sequence[Quantity] | None

COLORINGS = ("auto", "direction", "magnitude", "x", "y", "z", "mx", "my", "mz")
NEARLY_UNIFORM = 0.1  # rad: directions that differ by less have nearly one colour
_ROUNDING = 1e-6  # rad: a smaller difference is no feature of a state
_UNITS = {"H(_.*)?": "A/m", "j": "A/m²", "e_.*": "J/m³"}
_ONE_LINE = {"A/m²": "A/m^2", "J/m³": "J/m^3", "T/m²": "T/m^2"}


@dataclass(frozen=True)
class Look:
    """The options of `plot_state`, as the user gave them."""

    view: Views = "auto"
    color: str = "auto"
    arrows: bool | int = True
    limits: Limits = None
    iso: Levels = None
    tile: Tile = None
    may_lack_iso: bool = False  # as the last of several states may, once a wall has left

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left open what gets the colour."""
        return self.color == "auto" and self.limits is None and self.iso is None


class Subject(NamedTuple):
    """A field's `name` and SI `unit`. `is_m` for unit vectors; `is_change` once a reference has been taken off."""

    name: str
    unit: str = ""
    is_m: bool = False
    is_change: bool = False

    def label(self, part: str) -> str:
        if self.name == "m" and part != "magnitude":
            component = f"m_{part}" if part in "xyz" else "m"
            return rf"${component} - m_{{0{part}}}$" if self.is_change else f"${component}$"
        name = "Δ" * self.is_change + literal(self.name)
        return f"|{name}|" if part == "magnitude" else name if part == "value" else f"{name}, ${part}$"

    def number(self, given: Any, key: str) -> float:
        """A value of this field in SI. Text may carry a unit."""
        try:
            value = float(given)
        except (TypeError, ValueError):
            value = quantity(given, _ONE_LINE.get(self.unit, self.unit), key)
        if not np.isfinite(value):
            raise InputError(f"{key}: expected a finite number, not {given!r}.")
        return value

    def limits(self, given: Any) -> tuple[float, float]:
        if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
            raise InputError(f"limits: expected the lowest and the highest value, such as (-1, 1), not {given!r:.60}.")
        low, high = (self.number(one, "limits") for one in given)
        if low >= high:
            raise InputError(f"limits: the first must be below the second, but they are {low:g} and {high:g}.")
        return low, high


MAGNETISATION = Subject("m", is_m=True)


def subject_of(name: str, is_change: bool = False) -> Subject:
    """That of a field of a snapshot."""
    unit = next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, name)), "")
    return Subject(name, unit, name == "m" and not is_change, is_change)


def part_of(values: Floats, part: str) -> Floats:
    """The number at each place: a scalar's "value", or a vector's "magnitude", "x", "y" or "z"."""
    if part == "value":
        return values
    return np.linalg.norm(values, axis=-1) if part == "magnitude" else values[..., "xyz".index(part)]


def spread(states: Sequence[Floats]) -> float:
    """The furthest that any vector lies from the mean of them all."""
    mean = np.mean([state.mean(axis=0) for state in states], axis=0)
    return max(float(np.linalg.norm(state - mean, axis=1).max()) for state in states)


def chosen_part(look: Look, subject: Subject, fields: Sequence[Floats]) -> str:
    """What gets the colour in pictures of these fields: "direction", or one of the parts of `part_of`."""
    color = choice(look.color, COLORINGS, "color")
    if fields[0].ndim == 1:
        if color not in ("auto", "magnitude"):
            raise InputError(f"color: {subject.name} is a scalar, so it has no '{color}'. Leave color out.")
        return "value"
    if color == "direction" and look.limits is not None:
        raise InputError("limits: the colours of directions have none. Choose a component, such as color='z'.")
    if color != "auto":
        return color[1] if len(color) == 2 else color
    if subject.is_m and look.limits is None and not _ROUNDING < spread(fields) < NEARLY_UNIFORM:
        return "direction"
    if subject.is_m:
        means = [field.mean(axis=0) for field in fields]
        return _strongest([field - np.mean(means, axis=0) for field in fields])
    return _strongest(fields) if subject.is_change else "magnitude"


def _strongest(fields: Sequence[Floats]) -> str:
    return "xyz"[int(np.argmax(sum(np.nansum(field**2, axis=0) for field in fields)))]


def levels_of(given: Any, subject: Subject, part: str, is_scalar: bool) -> list[tuple[str, float]]:
    """The part and the value of each isosurface. A bare value is one of the `part` that has the colour."""
    found = []
    for one in [] if given is None else given if isinstance(given, list | tuple | np.ndarray) else [given]:
        named, equals, value = one.rpartition("=") if isinstance(one, str) else ("", "", one)
        if equals and is_scalar:
            raise InputError(f"iso: {subject.name} is a scalar, so give only the value, such as {value.strip()}.")
        own = choice(named.strip(), COLORINGS[2:], "iso") if equals else part
        if own == "direction":
            raise InputError(f'iso: say which component is to be {one}, as in "mz={one}".')
        found.append((own[1] if len(own) == 2 else own, subject.number(value, "iso")))
    return found
