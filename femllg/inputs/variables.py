"""The tables [variables] and [waveforms], as a scope for formulas."""

import graphlib
import keyword
import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError, blamed
from femllg.inputs import waveform
from femllg.inputs.expression import FUNCTIONS, Node
from femllg.inputs.formula import CONSTANTS, VARIABLES, Formula, shorten
from femllg.inputs.scope import Definition, Scope, names_in, scoped, uses
from femllg.inputs.units import as_text, has_unit, in_si, is_plain, quantity

Names = Mapping[str, Any] | None  # the table [variables] or [waveforms]
MOST_NAMES = 1000


class _Defined(dict[str, Definition]):
    """A scope that is complete."""


def define(variables: Names, waveforms: Names) -> Scope:
    """A variable is a number, a number with a unit or a formula, which may use other names in any order.

    What this returns may be given again as `variables`, and no file is then read a second time.
    """
    if isinstance(variables, _Defined) and not waveforms:
        return variables
    scope = _Defined()
    for name, given in _named(waveforms, "waveforms").items():
        with blamed(f"waveforms.{name}"):
            is_file = isinstance(given, str | os.PathLike)
            wave = waveform.read(Path(given).expanduser()) if is_file else waveform.from_arrays(given)
        scope[name] = Definition(wave, "", wave.digest(), frozenset([name]))
    typed = {name: _text(given, f"variables.{name}") for name, given in _named(variables, "variables").items()}
    for name in typed.keys() & scope.keys():
        raise InputError(f"variables.{name}: a waveform has this name too. Rename one of them.")
    needs = {name: () if is_plain(text) else sorted(names_in(text) & typed.keys()) for name, text in typed.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(f"variables.{circle[0]}: it depends on itself ({shorten(' → '.join(circle))}).") from None
    for name in order:
        scope[name] = _variable(name, typed[name], dict(scope))
    return scope


def _variable(name: str, text: str, earlier: Scope) -> Definition:
    key = f"variables.{name}"
    if is_plain(text):
        value, powers = in_si(text, key)
        return Definition(Node(np.float64(value), powers=powers), text, repr((value, powers)), frozenset([name]))
    text = scoped(text, earlier)
    if text.strip() in earlier and (same := earlier[text.strip()]).text:
        return same._replace(needs=same.needs | {name})
    formula = Formula(text, key)
    if not formula.variables and not np.isfinite(formula(0, 0, 0)):
        raise InputError(f"{key}: '{shorten(text)}' is not a finite number.")
    return Definition(formula, text, "".join(text.split()), frozenset([name, *uses(text)]))


def _text(given: Any, key: str) -> str:
    if isinstance(given, str):
        return str(given)
    if isinstance(given, list | tuple | Mapping) or np.ndim(given):
        raise InputError(f"{key}: a variable is one number or formula. Give each component a name of its own.")
    return as_text(given) if has_unit(given) else repr(quantity(given, "", key))


def _named(table: Any, where: str) -> dict[str, Any]:
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: expected a table of names with their values, not {table!r:.60}.")
    if len(table) > MOST_NAMES:
        raise InputError(f"{where}: there are {len(table)} names, and the limit is {MOST_NAMES}.")
    found: dict[str, Any] = {}
    for typed, given in table.items():
        name = unicodedata.normalize("NFKC", str(typed))  # as Python's parser does in a formula
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"{where}.{typed}: this cannot be a name in a formula. Choose one such as B0 or t_rise.")
        if name in (*VARIABLES, *CONSTANTS, *FUNCTIONS, *found):
            raise InputError(f"{where}.{typed}: this name has a meaning in formulas already. Choose another.")
        found[name] = given
    return found
