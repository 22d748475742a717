"""Checks the functions that a user hands over to be called during a run, before the run begins."""

import inspect
from collections.abc import Sequence
from typing import Any

from femllg.errors import InputError


def require_function(given: Any, key: str, arguments: Sequence[str], other: str = "") -> None:
    """`other` names what else the key takes, as the start of a sentence that "a function" ends."""
    expected = f"{key}: expected {other}a function f({', '.join(arguments)})"
    if not callable(given):
        raise InputError(f"{expected}, not {given!r:.60}.")
    try:
        signature = inspect.signature(given)
    except ValueError:  # some built-in functions do not tell
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(f"{expected}, but this one takes {signature}.") from None
