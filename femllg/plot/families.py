"""How the varied keys of a sweep become an abscissa, colours and a legend."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from femllg.errors import InputError
from femllg.inputs.units import quantity
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import COLORS, Picture, Style, literal, scale_of
from femllg.sweeps.plan import as_text
from femllg.sweeps.result import Sweep

_MOST_NAMED = 12
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d][\w/^ ]*|°|)")
# Of a bare number, by the last part of its key that is not an index.
_SI_UNITS = {
    "A/m": "ms h h_path max_torque",
    "T": "b b_path",
    "J/m": "a",
    "J/m²": "d_bulk d_interface",
    "J/m³": "ku k1 k2 k_iso b1 b2",
    "s": "duration dt max_dt table_every snapshot_every",
    "K": "temperature",
    "A/m²": "j",
    "m³": "volume",
}


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_brief, value))})"
    return f"{value:.12g}" if isinstance(value, float) else as_text(value)


def is_seed(key: str) -> bool:
    return key.lower().rpartition(".")[2] == "seed"


class Family(NamedTuple):
    runs: list[int]
    label: str
    color: Any


class Families:
    """The runs grouped by their values, but for seeds and the key `apart`."""

    def __init__(self, sweep: Sweep, apart: str = "") -> None:
        self._keys = [
            key for key, values in sweep.vary.items() if key != apart and not is_seed(key) and len(values) > 1
        ]
        groups: dict[str, list[int]] = {}
        for index in range(len(sweep)):
            groups.setdefault(", ".join(_brief(sweep[index][key]) for key in self._keys), []).append(index)
        few = [COLORS[k] for k in (2, 0, 1, 3)]
        colors = few if len(groups) <= len(few) else colormaps["viridis"](np.linspace(0, 0.92, len(groups))).tolist()
        self._families = [
            Family(runs, label, color) for (label, runs), color in zip(groups.items(), colors, strict=False)
        ]
        self._finished = [status == "finished" for status in sweep["status"]]

    def __iter__(self) -> Iterator[Family]:
        return (family for family in self._families if any(self._finished[index] for index in family.runs))

    def explain(self, figure: Picture) -> None:
        """A legend; of many families it names a few, between which the colours run."""
        families = list(self)
        if self._keys:
            named = [families[k] for k in np.unique(np.linspace(0, len(families) - 1, _MOST_NAMED).round().astype(int))]
            lines = [Line2D([], [], color=family.color, linewidth=2) for family in named]
            title = ",\n".join(literal(key) for key in self._keys)
            style: Style = {"loc": "outside right upper", "frameon": False, "fontsize": 9, "title_fontsize": 9}
            figure.legend(lines, [literal(family.label) for family in named], title=title, alignment="left", **style)


def abscissa(axes: Axes, key: str, values: Sequence[Any]) -> tuple[Floats, bool]:
    """Set up the x axis for a key. Returns the place of each value, and whether the places are quantities."""
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    name, parts = literal(key), values
    if all(isinstance(value, list) and len(value) == 3 for value in values):
        changing = [k for k in range(3) if any(value[k] != values[0][k] for value in values)]
        if len(changing) == 1:
            name, parts = f"{name}, ${'xyz'[changing[0]]}$", [value[changing[0]] for value in values]
    if (found := _numbers(parts)) is None:
        texts = list(dict.fromkeys(map(_brief, values)))
        tilt: Style = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 45 else {}
        axes.set_xticks(range(len(texts)), [literal(text, 28) for text in texts], **tilt)
        axes.set(xlabel=literal(key), xlim=(-0.5, len(texts) - 0.5))
        return np.array([texts.index(_brief(value)) for value in values], float), False
    x, unit = found
    word = next(part for part in reversed(key.lower().split(".")) if not part.isdecimal())
    unit = unit or next((unit for unit, words in _SI_UNITS.items() if word in words.split()), "")
    if unit in ("m", *_SI_UNITS) and unit not in ("K", "m³"):
        size, unit = scale_of(x, unit)
        x = x / size
    axes.set_xlabel(f"{name} ({unit})" if unit else name)
    steps = np.diff(np.unique(x))
    if is_seed(key):
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    elif x.min() > 0 and x.max() >= 30 * x.min() and steps.max() > 3 * steps.min():
        axes.set_xscale("log")
    return x, not is_seed(key)


def _numbers(values: Sequence[Any]) -> tuple[Floats, str] | None:
    """The values as numbers and their one unit, or in SI if they have several; None if they are not all quantities."""
    matches = [_NUMBER_AND_UNIT.fullmatch(as_text(value)) for value in values]
    pairs = [(float(match[1]), match[2].strip()) for match in matches if match]
    if len(pairs) < len(values):
        return None
    units = {unit for number, unit in pairs if number}
    if len(units) <= 1:
        return np.array([number for number, _ in pairs]), units.pop() if units else ""
    for unit in ("m", *_SI_UNITS):
        with suppress(InputError):
            return np.array([quantity(value, unit.replace("²", "^2").replace("³", "^3"), "") for value in values]), unit
    return None
