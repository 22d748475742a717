"""Unit symbols and their products. Common symbols come from a table, because loading pint takes half a second."""

import re
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

PI = Decimal("3.141592653589793238462643383279502884")
_DIMENSIONS = ("[length]", "[mass]", "[time]", "[current]", "[temperature]")
_MOST_SYMBOLS = 6


class Unit(NamedTuple):
    """A size in SI units, in decimal so that "13 pJ/m" is the very float 1.3e-11, and powers of m, kg, s, A, K."""

    size: Decimal
    powers: tuple[int, ...]


def _unit(size: Any, m: int = 0, kg: int = 0, s: int = 0, A: int = 0, K: int = 0) -> Unit:
    return Unit(Decimal(size), (m, kg, s, A, K))


_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15}
_PREFIXED = {
    "m": _unit(1, m=1),
    "s": _unit(1, s=1),
    "A": _unit(1, A=1),
    "K": _unit(1, K=1),
    "Hz": _unit(1, s=-1),
    "T": _unit(1, kg=1, s=-2, A=-1),
    "J": _unit(1, m=2, kg=1, s=-2),
    "N": _unit(1, m=1, kg=1, s=-2),
    "Pa": _unit(1, m=-1, kg=1, s=-2),
    "V": _unit(1, m=2, kg=1, s=-3, A=-1),
    "S": _unit(1, m=-2, kg=-1, s=3, A=2),
    "eV": _unit("1.602176634e-19", m=2, kg=1, s=-2),
    # Gaussian units, by the SI values that they correspond to.
    "erg": _unit("1e-7", m=2, kg=1, s=-2),
    "dyn": _unit("1e-5", m=1, kg=1, s=-2),
    "G": _unit("1e-4", kg=1, s=-2, A=-1),
    "Oe": _unit(250 / PI, m=-1, A=1),
    "emu": _unit("1e-3", m=2, A=1),
}
TABLE = {
    prefix + symbol: Unit(unit.size.scaleb(power), unit.powers)
    for symbol, unit in _PREFIXED.items()
    for prefix, power in _PREFIXES.items()
} | {
    "cm": _unit("1e-2", m=1),
    "cc": _unit("1e-6", m=3),
    "Å": _unit("1e-10", m=1),
    "angstrom": _unit("1e-10", m=1),
    "micron": _unit("1e-6", m=1),
    "rad": _unit(1),
    "deg": _unit(PI / 180),
    "°": _unit(PI / 180),
    "%": _unit("0.01"),
    "gauss": _PREFIXED["G"],
    "kilogauss": _unit("0.1", kg=1, s=-2, A=-1),
    "oersted": _PREFIXED["Oe"],
    "kilooersted": _unit(250_000 / PI, m=-1, A=1),
}

# No magnet is measured in megatesla or petaseconds: these are slips of the shift key.
ABSURD = {"P" + symbol for symbol in _PREFIXED} | {prefix + symbol for prefix in "MGT" for symbol in "TsmK"}

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_TOKEN = re.compile(r"\s*(?:(?P<word>°?[^\W\d]+|[%°1)])(?:\s*\^\s*\(?(?P<up>[-+]?\d)\)?|(?P<by>-?\d))?|(?P<op>[*/(.]))")


def carets(text: str) -> str:
    """m³ as m^3."""
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)


def factors(text: str) -> list[tuple[str, int]] | None:
    """The symbols of a unit such as "m/(A s)" with their powers, or None if it is no product of symbols."""
    text = text.replace("**", "^").strip()
    groups: list[tuple[int, list[tuple[str, int]]]] = [(1, [])]
    sign, position, due = 1, 0, False
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            return None
        position = token.end()
        power = int(token["up"] or token["by"] or 1)
        if token["op"] == "(":
            groups.append((sign, []))
        elif due and (token["op"] or token["word"] == ")"):
            return None
        elif token["word"] == ")":
            if len(groups) == 1:
                return None
            outer, inner = groups.pop()
            groups[-1][1].extend((symbol, own * power * outer) for symbol, own in inner)
        elif token["word"] == "1":
            if power != 1:
                return None
        elif token["word"]:
            groups[-1][1].append((token["word"], power * sign))
        sign, due = (-1 if token["op"] == "/" else 1), bool(token["op"])
    found = groups[0][1]
    return None if due or len(groups) > 1 or len(found) > _MOST_SYMBOLS else found


def product(units: list[Unit], powers: list[int]) -> Unit:
    size, total = Decimal(1), [0] * len(_DIMENSIONS)
    for unit, power in zip(units, powers, strict=True):
        size *= unit.size**power
        total = [so_far + power * own for so_far, own in zip(total, unit.powers, strict=True)]
    return Unit(size, tuple(total))


def respellings(symbol: str) -> list[str]:
    """The table's symbols that differ from this one in letter case at most."""
    if symbol in ("g", "kg", "mg"):  # masses, not gauss
        return []
    return [known for known in TABLE if known.lower() == symbol.lower() and known not in ABSURD]


@cache
def from_pint(symbol: str) -> Unit | None:
    """What pint knows by this one symbol or name, if it is a plain multiple of SI units."""
    import pint

    for spelling in (symbol, symbol.lower()) if len(symbol) > 4 else (symbol,):  # "Tesla", but no short symbol
        try:
            zero, one = (_registry().Quantity(x, _registry().get_name(spelling)).to_base_units() for x in (0.0, 1.0))
        except (pint.PintError, ValueError):
            continue
        powers = dict(one.dimensionality)
        if zero.magnitude == 0 and all(name in _DIMENSIONS and power % 1 == 0 for name, power in powers.items()):
            return Unit(Decimal(f"{one.magnitude:.15g}"), tuple(int(powers.get(name, 0)) for name in _DIMENSIONS))
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
