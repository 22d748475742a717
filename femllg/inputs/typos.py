"""Slips of the finger, told from names that only look alike: MHz is no slip for GHz, nor Ku2 for Ku."""

import re
from collections.abc import Iterable

_SHORT = 3  # letters: a shorter word is a symbol, of which every letter counts
_LONG = 6  # letters: in a word so long, any one letter may be wrong
_LONGEST = 100
_VOWELS = set("aeiou")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The one known name of which `name` is a misspelling, if there is just one."""
    names = list(known)
    for matches in (_is_respelled, _is_mistyped):
        found = {choice for choice in names if matches(name[:_LONGEST], choice)}
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _is_respelled(typed: str, known: str) -> bool:
    """The same but for letter case, separators and the order of words. Letter case tells mT from MT."""
    if {typed[:1], known[:1]} == {"m", "M"} and len(known) <= _SHORT and typed[1:] == known[1:] != "s":
        return False
    these, those = _words(typed), _words(known)
    return bool(these) and ("".join(these) == "".join(those) or sorted(these) == sorted(those))


def _is_mistyped(typed: str, known: str) -> bool:
    these, those = _words(typed), _words(known)
    if len(known) > _SHORT and "".join(these) == "".join(those) + "s":
        return True
    if len(typed) >= _LONG and typed == known[:-1] and known[-1].isalpha():
        return True
    return len(these) == len(those) > 0 and all(a == b or _is_slip(a, b) for a, b in zip(these, those, strict=True))


def _is_slip(typed: str, known: str) -> bool:
    if re.findall(r"\d+", typed) != re.findall(r"\d+", known):
        return False
    shorter, longer = sorted((len(typed), len(known)))
    if shorter > 1 and _as_spoken(typed) == _as_spoken(known) and not set(typed) <= set("xyz"):
        return True
    if shorter < _SHORT or (typed[0] != known[0] and shorter < _LONG):  # asin and sin, xmin and ymin
        return False
    this, that = _difference(typed, known)
    if len(this) == 2 and this == that[::-1]:
        return True
    if max(len(this), len(that)) > 1:
        return False
    return longer >= _LONG or set(this + that) <= _VOWELS or (shorter > _SHORT and (not this or this + that == "s"))


def _as_spoken(word: str) -> str:
    return re.sub(r"(\D)\1", r"\1", word.replace("ph", "f"))


def _difference(a: str, b: str) -> tuple[str, str]:
    """What is left of two words without their common beginning and end."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    while a and b and a[-1] == b[-1]:
        a, b = a[:-1], b[:-1]
    return a, b
