"""Changes to a case from the command line: --set KEY=VALUE."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from femllg.case.document import DEEPEST, Key, require_shallow, split_key
from femllg.errors import InputError
from femllg.inputs.formula import shorten
from femllg.inputs.keys import spelled
from femllg.inputs.units import as_text, has_unit

Overrides = Mapping[str, Any] | Iterable[str]
ARRAYS = ("stage", "surface_anisotropy", "interface", "probe")
_MOST_BITS = 1023


def parse_value(text: str, depth: int = 0) -> Any:
    """A TOML value, or else the text itself, so that 2ns and [25 mT, 0, 0] need no quotes. Nothing gives None."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"] if "\n" not in text and "#" not in text else text
    except (ValueError, RecursionError):
        pass
    if text.startswith("[") and text.endswith("]") and depth <= DEEPEST:
        return [parse_value(item, depth + 1) for item in split_list(text[1:-1])]
    return {"true": True, "false": False, "": None}.get(text.lower(), text)


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth, quote = [""], 0, ""
    for letter in text:
        if quote or letter in "\"'":
            quote = "" if letter == quote else quote or letter
        else:
            depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not quote and depth == 0:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items]


def pairs(overrides: Overrides) -> list[tuple[Key, Any]]:
    """Each key's parts with its value, from "KEY=VALUE" texts or a dict of dotted keys."""
    if isinstance(overrides, Mapping):
        return [_pair(str(key), value) for key, value in overrides.items()]
    found = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if not equals or not split_key(key):
            raise InputError(f"--set {text}: expected KEY=VALUE, as in material.alpha=0.1 or stage.0.duration=2ns.")
        found.append(_pair(key, parse_value(value)))
    return found


def _pair(key: str, value: Any) -> tuple[Key, Any]:
    parts = split_key(key)
    require_shallow(value, f"--set {shorten(key)}", above=len(parts))
    return parts, _plain(value)


def apply(tables: dict[str, Any], key: Key, value: Any) -> None:
    """Set one key, making the tables above it where they are missing. None removes the key."""
    holder: Any = tables
    for position, part in enumerate(key):
        above = ".".join(key[:position])
        slot: Any
        if isinstance(holder, list):
            if not (part.isdecimal() and len(part) < 10 and int(part) < len(holder) + (position == 1)):
                raise InputError(
                    f"--set {'.'.join(key)}: '{above}' has {len(holder)} entries, counted from 0. "
                    f"Give the number of one, as in {'.'.join([above, '0', *key[position + part.isdecimal() :]])}."
                )
            slot = int(part)
            holder.extend([{}] * (slot == len(holder)))  # the next number adds a stage
        elif isinstance(holder, dict):
            slot = spelled(part, holder) or part
            if value is None and slot not in holder:
                raise InputError(f"--set {'.'.join(key)}: no value is given, and the case has no such key to remove.")
            holder.setdefault(slot, [] if position == 0 and slot in ARRAYS else {})
        else:
            raise InputError(f"--set {'.'.join(key)}: '{above}' is a single value, and has no part '{part}'.")
        if position + 1 < len(key):
            holder = holder[slot]
        elif value is None:
            del holder[slot]
        else:
            holder[slot] = value


def _plain(value: Any) -> Any:
    """A value from Python as one that a case file could hold."""
    if has_unit(value):
        return [_plain(item) for item in value] if getattr(value, "ndim", 0) else as_text(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__fspath__"):
        return str(value)
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise InputError("A case cannot hold a whole number that is beyond the range of a float.")
    if value is not None and not isinstance(value, str | int | float):
        raise InputError(f"A case holds numbers, text, lists and tables, not {value!r:.60}. Give a formula as text.")
    return value
