"""Numbers in a formula that were meant in nanometres, nanoseconds or degrees."""

import math
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.expression import Node, evaluate, walk
from femllg.inputs.formula import Formula, shorten
from femllg.inputs.units import is_plain, pretty
from femllg.numerics.arrays import Floats

_LEAST_REACH = 1e-6  # m: the size assumed for a smaller body, which may lie in the field of something larger
_LEAST_TIME = 1e-7  # s: likewise for a shorter stage, which may be the beginning of something slower
_FAR = 1e4  # times the reach or the time: a number that nothing ever comes near
_FLAT = 5e-4  # an argument that changes by less leaves its function constant
_ALIKE = {"Add", "Sub", "Mod", "min", "max", "hypot"}  # operations whose operands share a dimension
_GEOMETRIC = _ALIKE | {"USub", "UAdd", "abs", "sqrt", "Pow"}
_ARITHMETIC = _GEOMETRIC | {"Mult", "Div"}
_OF_ANGLES = {"sin", "cos", "tan"}
_OF_NUMBERS = _OF_ANGLES | {"sinh", "cosh", "tanh", "exp", "erf", "atan", "sinc", "floor"}
_SPREAD = np.array([[1.0, 0.6, 0.3], [0.3, 1.0, 0.6], [0.6, 0.3, 1.0], [0.1, 0.2, 0.15]])  # places, in reaches
_WAYS = {
    "space": "x, y and z are in metres, whatever the mesh's unit",
    "time": "t is in seconds",
}


def formula_slip(text: str, name: str, points: Floats, duration: float = 0.0) -> str | None:
    """A warning if the text is a formula with such a number. `points` (k, 3), in metres, are where it applies."""
    if is_plain(text):
        return None
    try:
        root = Formula(text, name).root
    except InputError:  # a name or a path
        return None
    spans = {"space": max(_LEAST_REACH, float(np.abs(points).max())), "time": max(_LEAST_TIME, duration)}
    with np.errstate(all="ignore"):
        for node in walk(root):
            for look in (_far_number, _flat_function, _degrees, _slow_waveform):
                if node.operands and (found := look(node, spans)):
                    return f"{name}: in '{shorten(text)}', {found}"
    return None


def _kind(node: Node) -> str | None:
    """Whether a part is a power of a length or of a time, with no unit to make it a pure number."""
    length, mass, time, *others = node.powers
    if mass or any(others) or bool(length) == bool(time) or length + time < 0:
        return None
    if time:
        return "time" if "t" in node.variables else None
    return "space" if node.variables - {"t"} else None


def _sampled(node: Node, kind: str, spans: dict[str, float]) -> Any:
    """A part's values as the place or the time runs over its span, while the other stays."""
    places = spans["space"] * (_SPREAD if kind == "space" else _SPREAD[:1])
    times = spans["time"] * (_SPREAD[:, 0] if kind == "time" else _SPREAD[:1, 0])
    return evaluate(node, {**dict(zip("xyz", places.T, strict=True)), "t": times})


def _is_built_of(node: Node, labels: set[str]) -> bool:
    return all(part.label in labels for part in walk(node) if part.operands and part.variables)


def _far_number(node: Node, spans: dict[str, float]) -> str | None:
    """As in x < 20 or t - 1. In a sum, a product such as 10*x may be a gradient, so it does not count."""
    if node.label != "Compare" and node.label not in _ALIKE:
        return None
    numbers = [float(evaluate(one, {})) for one in node.operands if not one.variables and not any(one.powers)]
    for other in node.operands:
        kind = _kind(other)
        if not (kind and numbers and _is_built_of(other, _ARITHMETIC if node.label == "Compare" else _GEOMETRIC)):
            continue
        number = max(numbers, key=abs)
        if _FAR * np.abs(_sampled(other, kind, spans)).max() <= abs(number) < math.inf:
            unit = "nm" if kind == "space" else "ns"
            power = "" if sum(other.powers) == 1 else f"^{sum(other.powers):g}"
            return f"{number:.6g} has no unit, and {_WAYS[kind]}. Did you mean {number:.6g}*{unit}{power}?"
    return None


def _flat_function(node: Node, spans: dict[str, float]) -> str | None:
    """As in sin(2*pi*5*t) or tanh(x/10)."""
    argument = node.operands[0]
    kind = _kind(argument)
    if node.label not in _OF_NUMBERS or not kind or not _is_built_of(argument, _ARITHMETIC):
        return None
    if not 0 < np.ptp(_sampled(argument, kind, spans)) < _FLAT:
        return None
    way = "x/(10*nm)" if kind == "space" else "5*GHz*t or t/(2*ns)"
    return f"the argument of {node.label} hardly changes, since {_WAYS[kind]}. Give its numbers units, as in {way}."


def _degrees(node: Node, spans: dict[str, float]) -> str | None:
    """As in cos(30): a whole or half number of radians, beyond a turn."""
    argument = node.operands[0]
    if node.label not in _OF_ANGLES or argument.variables:
        return None
    angle = float(evaluate(argument, {}))
    if abs(angle) > 2 * math.pi and angle % 0.5 == 0:
        return f"{node.label} takes {angle:.6g} as radians. Did you mean {angle:.6g}*deg?"
    return None


def _slow_waveform(node: Node, spans: dict[str, float]) -> str | None:
    """A file's times in nanoseconds under a heading without a unit, or its seconds taken for nanoseconds."""
    argument = node.operands[0]
    if node.label != "waveform" or "t" not in argument.variables or not _is_built_of(argument, _ARITHMETIC):
        return None
    length = float(np.ptp(node.action.times))
    passed = float(np.ptp(_sampled(argument, "time", spans)))
    if _kind(argument) == "time" and length > _FAR * passed:
        return f"the waveform lasts {pretty(length, 's')}. Bare times are in seconds: head the column `t (ns)`."
    if not any(argument.powers) and passed > _FAR**2 * length:
        return "the waveform is over at once. Call it with the time in seconds, as in pulse(t)."
    return None
