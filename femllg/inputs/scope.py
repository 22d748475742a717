"""The user's own names. Text carries them with it, so they reach a formula wherever that is read."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

# A name, but not the exponent in "1e5".
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Definition(NamedTuple):
    """A variable or a waveform.

    `meaning` is a Node for a number, a Formula or a Waveform. `text` is a variable as it was typed, and `digest` stands
    for its value. `needs` holds its own name and those that it is built from.
    """

    meaning: Any
    text: str
    digest: str
    needs: frozenset[str]


Scope = Mapping[str, Definition]


class Scoped(str):
    """Text in which the names of `scope` may stand."""

    scope: Scope


def scope_of(text: str) -> Scope:
    return text.scope if isinstance(text, Scoped) else {}


def scoped(given: Any, scope: Scope) -> Any:
    """A copy of what a user gave, in which each text that uses a name knows it. What was shared stays shared."""
    if not scope:
        return given
    copies: dict[int, Any] = {}

    def copied(item: Any) -> Any:
        if isinstance(item, str) and not isinstance(item, Scoped):
            item = Scoped(item)
            item.scope = scope
        elif type(item) in (dict, list, tuple):
            if id(item) not in copies:
                copies[id(item)] = item  # in case it holds itself
                is_table = isinstance(item, dict)
                copies[id(item)] = (
                    {k: copied(v) for k, v in item.items()} if is_table else type(item)(map(copied, item))
                )
            return copies[id(item)]
        return item

    return copied(given)


def names_in(text: str) -> set[str]:
    return set(_NAME.findall(unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]", " ", text))))


def uses(text: str) -> set[str]:
    """The names of its scope that a text depends on, also through others."""
    scope = scope_of(text)
    return {need for name in names_in(text) & scope.keys() for need in scope[name].needs} if scope else set()


def described(text: str) -> str:
    """The text without blanks, and the value of each name that it depends on."""
    values = [f"{name}={scope_of(text)[name].digest}" for name in sorted(uses(text))]
    return ";".join(["".join(text.split()), *values])


def leaves(given: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables and lists of tables, with its dotted key."""
    if isinstance(given, Mapping):
        for name, item in given.items():
            yield from leaves(item, f"{key}.{name}" if key else str(name))
    elif isinstance(given, list | tuple) and any(isinstance(item, Mapping) for item in given):
        for index, item in enumerate(given):
            yield from leaves(item, f"{key}[{index}]")
    elif given is not None:
        yield key, given


def texts(given: Any) -> Iterator[str]:
    """A value's texts, which may lie in nested lists."""
    if isinstance(given, str):
        yield given
    elif isinstance(given, list | tuple):
        for item in given:
            yield from texts(item)
