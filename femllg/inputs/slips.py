"""Values that are valid but far from any magnet's, as when a number was copied without its unit."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from femllg.constants import GAMMA, MU0
from femllg.errors import InputError
from femllg.inputs.expression import walk
from femllg.inputs.formula import Formula
from femllg.inputs.formula_slips import formula_slip
from femllg.inputs.scope import leaves, texts, uses
from femllg.inputs.units import has_unit, magnitudes, quantity, split
from femllg.inputs.values import Value
from femllg.numerics.arrays import Floats


class _Usual(NamedTuple):
    """The sizes in `unit` that draw no warning, and the units in which a bare number may have been meant.

    A value that is typed with its unit is believed down to `low / trust`, and up to `high * _TRUST_ABOVE`.
    """

    unit: str
    low: float
    high: float
    meant: tuple[str, ...]
    trust: float = 1e3


_TRUST_ABOVE = 10
_STRONGEST_FIELD = 12.0  # T: a laboratory's superconducting magnet
_SATURATING = 3  # times the magnet's own field: what a loop of a hard magnet may need
_FAINT_PATH = 1e-3  # of the magnet's own field: a loop within this is flat

_ANISOTROPY = _Usual("J/m^3", 100, 1e8, ("MJ/m^3", "kJ/m^3", "erg/cm^3"))
_AREAL = _Usual("J/m^2", 1e-9, 0.04, ("mJ/m^2", "uJ/m^2", "erg/cm^2"))
_H = _Usual("A/m", 10, _STRONGEST_FIELD / MU0, ("T", "mT", "kA/m", "kOe"), 1e9)
_B = _Usual("T", 0, _STRONGEST_FIELD, ("mT", "Oe", "A/m"))
_USUAL = {
    "Ms": _Usual("A/m", 2e3, 5e6, ("T", "kA/m", "emu/cm^3", "MA/m"), 1),
    "A": _Usual("J/m", 1e-16, 2e-8, ("pJ/m", "erg/cm")),
    "gamma": _Usual("m/(A s)", 7e4, 1.1e6, (), 1),  # g from 0.63 to 10
    **dict.fromkeys(("Ku", "Ku2", "K1", "K2"), _ANISOTROPY),
    **dict.fromkeys(("D_bulk", "D_interface", "Ks", "J1", "J2"), _AREAL),
    **dict.fromkeys(("B1", "B2"), _Usual("J/m^3", 1e3, 1e10, ("MJ/m^3", "kJ/m^3"))),
    **dict.fromkeys(("c11", "c12", "c44"), _Usual("Pa", 1e7, 1.2e12, ("GPa", "MPa", "dyn/cm^2"))),
    "conductivity": _Usual("S/m", 1e-4, 1e10, (), 1e20),
    **dict.fromkeys(("H", "H_path", "H_bias"), _H),
    **dict.fromkeys(("B", "B_path", "B_bias"), _B),
    "drive_H": _H._replace(low=0, meant=()),
    "drive_B": _B._replace(high=0.1),  # a drive for a linear response is weak
    "duration": _Usual("s", 1e-17, 2e-3, ("ns", "ps")),
    **dict.fromkeys(("dt", "max_dt"), _Usual("s", 1e-19, 1e-6, ("ps", "fs", "ns"))),
    "temperature": _Usual("K", 1e-6, 1e4, ()),
    "j": _Usual("A/m^2", 1.1e8, 1e15, ("A/cm^2", "MA/cm^2", "TA/m^2")),
    "current": _Usual("A", 0, 0.3, ("mA", "uA")),
    "voltage": _Usual("V", 0, 20, ("mV",)),
    "strain": _Usual("", 0, 0.05, ("%",)),
    "stress": _Usual("Pa", 1e4, 1e11, ("MPa", "GPa")),
}
_OTHERWISE = {
    "conductivity": "If it is a resistivity, give its reciprocal.",
    "j": 'A current in amperes goes in j = { contacts = [...], current = "1 mA" }.',
    "temperature": "It is the temperature in kelvin, not k_B T.",
    "D_interface": "A constant in J/m must be divided by the layer's thickness.",
}
# What one of each unit in which γ is quoted makes in m/(A s).
_GAMMAS = {
    "GHz/T": 2e9 * math.pi * MU0,
    "MHz/T": 2e6 * math.pi * MU0,
    "MHz/Oe": 2e10 * math.pi * MU0,
    "Hz/Oe": 2e4 * math.pi * MU0,
    "Hz/(A/m)": 2 * math.pi,
    "rad/(s Oe)": 1e4 * MU0,
    "rad/(ns T)": 1e9 * MU0,
    "rad/(us Oe)": 1e10 * MU0,
    "as the g-factor": GAMMA / 2.0023,
}
_VECTORS = ("H", "B", "H_bias", "B_bias", "drive_H", "drive_B", "j")
_ENVELOPES = {"exp", "tanh", "cosh", "erf", "sinc", "waveform"}  # a stage may hold only the tail of such a pulse
_PLACES = 64  # at which a value that changes in time is sampled
_TIMES = 257
_CALLS = 5  # of a Python function of time


class Setting(NamedTuple):
    """Where and when values apply: places (k, 3) in metres, times in seconds, and the magnet's own field in A/m."""

    points: Floats
    start: float = 0.0
    duration: float = 0.0
    own_field: float = 0.0


def slips(given: Any, setting: Setting, table: str = "") -> Iterator[str]:
    """A warning for each doubtful value in a table of valid keys, which may hold other tables."""
    yield from formula_slips(given, setting.points, setting.duration, table)
    for name, value in leaves(given, table):
        key = _key(name, given)
        if key and (slip := _size_slip(key, name, value, setting)):
            yield slip


def formula_slips(given: Any, points: Floats, duration: float = 0.0, table: str = "") -> Iterator[str]:
    """The warnings about formulas alone, for a table whose keys may be any names."""
    for name, value in leaves(given, table):
        for text in dict.fromkeys(texts(value)):
            if slip := formula_slip(text, name, points, duration):
                yield slip


def field_slips(name: str, size: float, steady: bool, setting: Setting) -> Iterator[str]:
    """A warning about an applied field that reaches `size` in A/m, where no one key shows that."""
    usual = _suited("H", setting.own_field)
    advice = "Numbers without a unit are in A/m under H, and in tesla under B."
    if size > usual.high:
        yield f"{name} reaches {size * MU0:.4g} T, which is very large. {advice}"
    elif steady and 0 < size < usual.low and name.startswith("H"):
        yield f"{name} is only {size:.4g} A/m. {advice}"


def _key(name: str, given: Any) -> str | None:
    """The entry of _USUAL that a dotted key falls under."""
    parts = [part.partition("[")[0] for part in name.split(".")]
    if len(parts) > 1 and parts[-2] in ("strain", "stress") and len(parts[-1]) == 2:  # a component, such as xy
        return parts[-2]
    if len(parts) > 1 and parts[-1] == "value" and not _has_factor(given, name):
        parts.pop()
    return next((key for key in _USUAL if key.lower() == parts[-1].lower()), None)


def _has_factor(given: Mapping[str, Any], name: str) -> bool:
    return any(other == name.removesuffix("value") + "factor" for other, _ in leaves(given))


def _size_slip(key: str, name: str, value: Any, setting: Setting) -> str | None:
    usual = _suited(key, setting.own_field)
    parts = _parts(value, usual.unit, name, key in _VECTORS)
    size = max((_largest(part, setting) for part in parts), default=0.0)
    bare = not _states_unit(value)
    low = usual.low if bare else usual.low / usual.trust
    high = usual.high if bare else usual.high * _TRUST_ABOVE
    if any(_may_be_faint(part, key) for part in parts):
        low = 0.0
    if size == 0 or low <= size <= high:
        return None
    typed = all(isinstance(part, float) for part in parts)
    if typed:
        size = max(parts, key=abs)
    shown = f"{size:.4g} {usual.unit}".strip()
    verdict = f"is only {shown}" if abs(size) < low else f"{'is' if typed else 'reaches'} {shown}, which is very large"
    return f"{name} {verdict}. {_advice(key, usual, size, typed) if bare else 'Check its unit and the prefix.'}"


def _suited(key: str, own_field: float) -> _Usual:
    """The usual sizes, with those of fields set by the magnet."""
    usual = _USUAL[key]
    if usual not in (_H, _B):
        return usual
    high = max(usual.high, _SATURATING * own_field * (MU0 if usual is _B else 1))
    return usual._replace(high=high, low=max(usual.low, _FAINT_PATH * own_field) if key == "H_path" else usual.low)


def _advice(key: str, usual: _Usual, number: float, typed: bool) -> str:
    def fits(size: float) -> bool:
        return usual.low <= abs(size) <= usual.high

    rule = "A bare number is SI." if typed else "Formulas, functions and arrays are in SI."
    if key == "gamma":
        unit = min(_GAMMAS, key=lambda one: abs(math.log(number * _GAMMAS[one] / GAMMA)))
        if fits(converted := number * _GAMMAS[unit]):
            return f"{rule} If {number:.4g} {unit} is meant, write {converted:.5g}."
        return f"{rule} The usual value is {GAMMA:.5g}."
    meant = [unit for unit in usual.meant if fits(number * quantity(f"1 {unit}", usual.unit, key))][:3]
    if typed:
        guess = "Did you mean " + " or ".join(f'"{number:.6g} {unit}"' for unit in meant) + "?"
    else:
        guess = f"Is it in {' or '.join(meant)}?"
    return " ".join(filter(None, (rule, guess if meant else "", _OTHERWISE.get(key))))


def _states_unit(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_states_unit(item) for item in value if not _is_zero(item))
    if not isinstance(value, str):
        return has_unit(value)
    return bool(parts[1]) if (parts := split(value)) else bool(uses(value)) or "mT" in value or "mu0" in value


def _is_zero(item: Any) -> bool:
    return isinstance(item, str) and (split(item) or (1,))[0] == 0


def _parts(value: Any, unit: str, name: str, vector: bool) -> list[Any]:
    """The numbers, arrays and Values that a value is made of."""
    value = magnitudes(value, unit, name)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return [value] if value.size > 9 else value.astype(float).ravel().tolist()
    if isinstance(value, list | tuple):
        if len(value) > 9 and not any(texts(value)):
            with suppress(TypeError, ValueError):
                return [np.array(value, float)]
        return [part for item in value for part in _parts(item, unit, name, False)]
    if callable(value):
        with suppress(InputError):
            return [Value(value, unit, name, 3 if vector else 1, time=True)]
    with suppress(InputError):  # what is no quantity is the business of whoever reads the key
        part = Value(value, unit, name, time=True)
        return [part if part.formulas else part.describe()]
    return []


def _largest(part: Any, setting: Setting) -> float:
    if not isinstance(part, Value):
        return float(np.abs(part).max(initial=0.0))
    points = setting.points if part.steady else setting.points[:: 1 + len(setting.points) // _PLACES]
    times = setting.start + np.linspace(0, setting.duration, 1 if part.steady else _TIMES)
    if part.formulas:
        return float(np.nan_to_num(np.abs(part.formulas[0].at(points)(times[:, None])), posinf=0).max())
    for size in dict.fromkeys((part.size, 1)):  # a current density is a vector in one torque and a number in others
        with suppress(Exception):  # a function's own fault is reported when the solver meets it
            function = Value(part.given, part.unit, part.name, size, time=True).at(points)
            return max(float(np.abs(function(time)).max()) for time in times[:: _TIMES // (_CALLS - 1)])
    return 0.0


def _may_be_faint(part: Any, key: str) -> bool:
    """Whether a part that changes in time may be small on purpose, or larger between the samples."""
    if not isinstance(part, Value) or part.steady:
        return False
    return key in ("H", "Ku", "Ku2", "K1", "K2") or part.is_callable or any(map(_has_envelope, part.formulas))


def _has_envelope(formula: Formula) -> bool:
    return any(node.label in _ENVELOPES for node in walk(formula.root))
