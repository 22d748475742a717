"""Names as people type them: another letter case is forgiven, a misspelling gets the nearest known name."""

from collections.abc import Iterable, Mapping
from typing import Any

from femllg.errors import InputError
from femllg.inputs.foreign import translation
from femllg.inputs.typos import nearest

_MOST_LISTED = 40


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name which means the same, or else lists them all."""
    names = list(known)
    if ours := translation(name, names):
        return ours
    if meant := nearest(name, names):
        return f"Did you mean '{meant}'?"
    if not names:
        return "None is expected here."
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Choose from: {', '.join(names[:_MOST_LISTED])}{more}"


def spelled(name: str, known: Iterable[str]) -> str | None:
    """The one known name that differs from `name` at most in letter case, surrounding blanks and - for _."""
    names = list(known)
    if name in names:
        return name
    matches = {choice for choice in names if _fold(choice) == _fold(name)}
    return matches.pop() if len(matches) == 1 else None


def check_keys(given: Mapping[str, Any], known: Iterable[str], where: str = "") -> dict[str, Any]:
    """`given` with its keys spelled as in `known`, or an InputError that begins with `where.key`.

    Use the result, not `given`: a key in another letter case is accepted and respelled.
    """
    names = list(known)
    if not isinstance(given, Mapping):
        raise InputError(f"{where}: expected a table of keys ({', '.join(names)}), not {given!r:.60}.")
    checked: dict[str, Any] = {}
    for key, value in given.items():
        name = spelled(str(key), names)
        place = f"{where}.{key}" if where else str(key)
        if name is None:
            raise InputError(f"{place}: unknown key. {suggestion(str(key), names)}")
        if name in checked:
            raise InputError(f"{place}: '{name}' is given twice, in different spellings. Keep one.")
        checked[name] = value
    return checked


def choice(value: Any, known: Iterable[str], name: str) -> str:
    """The known word that `value` spells, or an InputError that begins with `name`."""
    names = list(known)
    word = spelled(value, names) if isinstance(value, str) else None
    if word is None:
        raise InputError(f"{name}: {value!r:.60} is not known. {suggestion(str(value), names)}")
    return word


def flag(value: Any, name: str) -> bool:
    """A truth value, which must be given as one: the text "false" would otherwise count as true."""
    if type(value).__name__ not in ("bool", "bool_"):
        raise InputError(f"{name}: expected true or false, without quotes, not {value!r:.60}.")
    return bool(value)


def _fold(name: str) -> str:
    return name.strip().lower().replace("-", "_")
