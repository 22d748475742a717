"""Numbers with units, as SI floats."""

import itertools
import logging
import math
import numbers
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs import symbols
from femllg.inputs.expression import PURE, Powers
from femllg.inputs.formula import Formula, plain, shorten
from femllg.inputs.scope import scope_of, uses
from femllg.inputs.symbols import Unit

log = logging.getLogger(__name__)

_MU0 = symbols.PI * Decimal("4e-7")
_FIELD, _FLUX = symbols.TABLE["Oe"].powers, symbols.TABLE["T"].powers
_GAMMA, _GAMMA_PER_TESLA = (1, 0, -1, -1, 0), (0, -1, 1, 1, 0)
# (given, wanted): the kinds of quantity that the field uses in place of each other, a factor μ0 apart.
_THROUGH_MU0 = {(_FLUX, _FIELD): 1 / _MU0, (_FIELD, _FLUX): _MU0, (_GAMMA_PER_TESLA, _GAMMA): _MU0}
_BASE = {"kg": Unit(Decimal(1), (0, 1, 0, 0, 0))}  # wanted by `in_si` alone: typed, it would be taken for kilogauss
_CELSIUS = ("°C", "degC", "celsius")

_NUMBER_AND_UNIT = re.compile(
    r"(?P<digits>[-+]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:[eEdD](?P<exponent>[-+]?\d{1,4})(?!\d)|\s*[*x]\s*10\s*\^\s*(?P<tens>[-+]?\d{1,4})(?!\d))?"
    r"\s*(?P<unit>(?![eE][-+]?\d)(?:[^\W\d_]|[%°]).*)?",
    re.DOTALL,
)


def quantity(value: Any, unit: str, name: str) -> float:
    """A bare number (already in `unit`), a number with a unit, or a constant formula, as a finite float in `unit`.

    A field in tesla stands for μ0·H and the other way round. `name` is the key that messages begin with.
    """
    result = number_or_formula(value, unit, name)
    if isinstance(result, Formula):
        raise InputError(
            f"{name}: '{shorten(value)}' depends on {', '.join(sorted(result.variables))}, "
            f"but a constant is needed here."
        )
    return result


def number_or_formula(value: Any, unit: str, name: str) -> float | Formula:
    """As `quantity`, but a formula of x, y, z or t is returned for the caller to evaluate."""
    if has_unit(value) and np.ndim(value) == 0:
        return quantity(float(magnitudes(value, unit, name)), unit, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        result = _from_text(value, unit, name)
        if isinstance(result, Formula):
            return result
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = math.inf if isinstance(value, int) and value.bit_length() > 1023 else float(value)
    else:
        example = f' in {unit}, or text with a unit such as "1 {unit}"' if unit else ""
        raise InputError(f"{name}: expected a number{example}, not {shorten(repr(value))}.")
    if not math.isfinite(result):
        shown = f"'{shorten(value)}'" if isinstance(value, str) else result
        raise InputError(f"{name}: {shown} is not a finite number.")
    return result


def has_unit(value: Any) -> bool:
    """Whether this is a quantity of pint, Astropy or unyt, which NumPy would strip of its unit."""
    return (hasattr(value, "magnitude") and hasattr(value, "units")) or (
        isinstance(value, np.ndarray)
        and hasattr(value, "value")
        and (hasattr(value, "unit") or hasattr(value, "units"))
    )


def as_text(value: Any) -> str:
    """A single quantity as a user would type it."""
    number, symbol = _parts(value)
    return f"{float(number)!r} {symbol}".strip()


def magnitudes(given: Any, unit: str | None, name: str) -> Any:
    """`given` with each quantity in it, also within lists, as bare numbers in `unit`; in SI, if that is None."""
    if isinstance(given, list | tuple):
        return [magnitudes(item, unit, name) for item in given] if _holds_quantity(given) else given
    if not has_unit(given):
        return given
    number, symbol = _parts(given)
    zero, size = _conversion(symbol, unit, name)
    if np.ndim(number) == 0 and unit is not None and math.isfinite(number) and name.rpartition(".")[2] != "Ms":
        return quantity(as_text(given), unit, name)  # in decimal, so that it is the very float that its text gives
    return zero + size * np.asarray(number)


def _holds_quantity(given: Any) -> bool:
    return any(map(_holds_quantity, given)) if isinstance(given, list | tuple) else has_unit(given)


def _parts(value: Any) -> tuple[Any, str]:
    if isinstance(value, np.ndarray):
        symbol = str(value.unit if hasattr(value, "unit") else value.units)  # type: ignore[attr-defined]
        number, symbol = np.asarray(value), symbol.replace("dimensionless", "")
    else:
        number, symbol = value.magnitude, f"{value.units:~D}"
    return number, re.sub(r"^1\s*/", "rad/", symbol)


@lru_cache(maxsize=256)
def _conversion(symbol: str, unit: str | None, name: str) -> tuple[float, float]:
    """The zero and the size, in `unit`, of a quantity's unit."""
    if not symbol and unit:
        raise InputError(f"{name}: a quantity without a dimension does not convert to {unit}.")
    one = in_si(f"1 {symbol}", name)[0] if unit is None else quantity(f"1 {symbol}", unit, name)
    return (one - 1, 1.0) if symbol in _CELSIUS else (0.0, one)


def is_plain(text: str) -> bool:
    """Whether a text is a number, with or without a unit, and not a formula."""
    return split(text) is not None


def split(text: str) -> tuple[Decimal, str] | None:
    """The number and the unit of a text such as "5 mT"; None for a formula."""
    text = plain(text)
    match = _NUMBER_AND_UNIT.fullmatch(text) if len(text) <= 200 else None
    if match is None:
        return None
    return Decimal(f"{match['digits']}e{match['exponent'] or match['tens'] or 0}"), match["unit"] or ""


def in_si(text: str, name: str) -> tuple[float, Powers]:
    """A number with any unit in SI, and its dimension. Gauss become tesla, and oersted A/m."""
    typed = (split(text) or (0, ""))[1]
    if not typed:
        return quantity(text, "", name), PURE
    parts = [("K", 1)] if typed in _CELSIUS else symbols.factors(typed) or []
    if re.fullmatch(r"[mM] \w+", typed):  # nothing else tells that metres are not meant
        raise InputError(f"{name}: in '{shorten(text)}', write the prefix and the unit without a blank between them.")
    units = [_any_unit(symbol, text, name) for symbol, _ in parts]
    powers = symbols.product(units, [power for _, power in parts]).powers
    base = " ".join(
        f"{symbol}^{power}" for symbol, power in zip(("m", "kg", "s", "A", "K"), powers, strict=True) if power
    )
    return quantity(text, "K" if typed in _CELSIUS else base, name), powers


def _any_unit(symbol: str, text: str, name: str) -> Unit:
    if symbol in symbols.TABLE:
        return symbols.TABLE[symbol]
    alike = [symbols.TABLE[spelling] for spelling in symbols.respellings(symbol)]
    unit = alike[0] if len({one.powers for one in alike}) == 1 else None if alike else symbols.from_pint(symbol)
    if unit is None:
        raise InputError(f"{name}: in '{shorten(text)}', '{symbol}' is not a known unit. Mind its letter case.")
    return unit


def length_unit(text: Any, name: str = "unit") -> float:
    """Metres per unit, of a symbol ("nm"), a length ("10 nm") or a number of metres."""
    if isinstance(text, str) and plain(text)[:1].isalpha():
        text = f"1 {text}"
    if text is None or (isinstance(text, str) and not text.strip()):
        raise InputError(f'{name}: give the length unit of the coordinates, such as "nm", "um" or "m".')
    metres = quantity(text, "m", name)
    if metres <= 0:
        raise InputError(f'{name}: {text!r} is not a positive length. Give a unit such as "nm".')
    return metres


def pretty(value: float, unit: str) -> str:
    """A value for people: 1.5e-9 and "s" give "1.5 ns"."""
    value = float(f"{value:.4g}")
    for prefix, power in (("G", 9), ("M", 6), ("k", 3), ("", 0), ("m", -3), ("µ", -6), ("n", -9), ("p", -12)):
        if abs(value) >= float(f"1e{power}"):
            return f"{value / 10.0**power:.4g} {prefix}{unit}"
    return f"{value * 1e15:.4g} f{unit}" if value else f"0 {unit}"


def _from_text(given: str, unit: str, name: str) -> float | Formula:
    text = plain(given)
    if re.fullmatch(r"[-+]?[\d.]*,\d[^(]*", text[:200]):
        raise InputError(
            f"{name}: '{shorten(given)}' has a comma, which could be a decimal comma or separate thousands. "
            "Write a decimal point, and no separators."
        )
    variable = scope_of(given).get(text)
    if variable and is_plain(variable.text):  # a variable alone is converted as its own text would be
        return _from_text(variable.text, unit, name)
    parts = split(text)
    if parts is None:
        formula = Formula(given, name)
        _require_kind_of_field(formula, unit)
        return formula if formula.variables else float(formula(0.0, 0.0, 0.0, 0.0))
    number, typed = parts
    if not typed:
        return float(number)
    if unit == "K" and typed in _CELSIUS:
        return float(number + Decimal("273.15"))
    if typed in scope_of(given) and typed not in symbols.TABLE:
        raise InputError(f"{name}: in '{shorten(given)}', write * between the number and the variable.")
    try:
        size = _size_in(typed, unit)
    except InputError as error:
        raise InputError(f"{name}: in '{shorten(given)}', {error}") from None
    if name.rpartition(".")[2] == "Ms" and re.fullmatch(r"k?(G|Oe)|(kilo)?(gauss|oersted)", typed, re.I):
        log.warning("%s: '%s' is read as 4πMs. If it is Ms itself, write it in emu/cm^3.", name, given)
    return float(number * size)


def _require_kind_of_field(formula: Formula, unit: str) -> None:
    """A formula is not converted, so one in tesla cannot stand for one in A/m, or the other way round."""
    name, text, powers = formula.name, shorten(formula.text), formula.root.powers
    in_tesla = powers == _FLUX if uses(formula.text) else "mT" in formula.constants and "mu0" not in formula.constants
    if unit == "A/m" and in_tesla:
        raise InputError(f"{name}: a formula here is in A/m, but '{text}' is in tesla. Divide it by mu0.")
    if unit == "T" and powers == _FIELD:
        raise InputError(f"{name}: a formula here is in tesla, but '{text}' is in A/m. Multiply it by mu0.")


@lru_cache(maxsize=256)
def _size_in(typed: str, wanted: str) -> Decimal:
    """How many of the unit `wanted` make one of the unit `typed`."""
    parts = symbols.factors(typed)
    if parts is None:
        raise InputError(f"'{typed}' is not a unit. A formula needs * between all its factors, as in 5*mT*sin(t/ns).")
    goal = symbols.factors(wanted) or []
    target = symbols.product(
        [_BASE.get(symbol) or symbols.TABLE[symbol] for symbol, _ in goal], [power for _, power in goal]
    )
    names, powers = [symbol for symbol, _ in parts], [power for _, power in parts]
    if target.powers == _GAMMA and any(re.search("hz|hertz", symbol, re.I) for symbol in names):
        raise InputError("a frequency leaves open whether 2π is included. Give m/(A s) or rad/(s T).")
    if typed == "t":
        raise InputError("t could be the time or tesla. Write *t for the time, or T for tesla.")

    def size(units: list[Unit]) -> Decimal | None:
        found = symbols.product(units, powers)
        factor = 1 if found.powers == target.powers else _THROUGH_MU0.get((found.powers, target.powers))
        return None if factor is None else found.size * factor / target.size

    if all(symbol in symbols.TABLE for symbol in names) and (exact := size([symbols.TABLE[s] for s in names])):
        for symbol in symbols.ABSURD.intersection(names):
            raise InputError(
                f"the prefix of '{symbol}' makes it {symbols.TABLE[symbol].size:.0e} in SI units, which cannot be "
                f"meant. Letter case matters: did you mean '{symbol[0].lower()}{symbol[1:]}'?"
            )
        return exact

    readings = {
        spelling: found
        for spelling in itertools.product(*map(symbols.respellings, names))
        if (found := size([symbols.TABLE[symbol] for symbol in spelling]))
    }
    for spelling, found in readings.items():
        milli_for_mega = any(len(a) > 1 and (a[0], b[0]) == ("M", "m") for a, b in zip(names, spelling, strict=True))
        if milli_for_mega or len(set(readings.values())) > 1:
            raise InputError(
                f"the letter case of '{typed}' leaves its size open (m is milli, M is mega). "
                "Write each symbol in its proper case, as in mT, MA/m or mJ/m^2."
            )
        return found

    units = []
    for symbol in names:
        known = symbols.TABLE.get(symbol) or symbols.from_pint(symbol)
        if known is None or symbol in ("x", "y", "z", "t"):
            raise InputError(f"'{symbol}' is not a known unit. A formula needs * between all its factors, as in 2*x.")
        units.append(known)
    if spelled_out := size(units):
        return spelled_out
    raise InputError(
        f"'{typed}' does not convert to {wanted}." if wanted else f"'{typed}' is out of place: give a pure number."
    )
