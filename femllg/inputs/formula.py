"""Formulas of x, y, z (metres) and t (seconds). They are parsed against a list and never handed to `eval`."""

import ast
import math
import unicodedata
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.expression import FUNCTIONS, OPERATORS, PURE, Node, Powers, applied, chain, evaluate, fixed, walk
from femllg.inputs.keys import spelled, suggestion
from femllg.inputs.scope import scope_of, uses
from femllg.inputs.symbols import TABLE, carets
from femllg.numerics.arrays import Floats

MAX_LENGTH = 10_000
MAX_DEPTH = 200

VARIABLES = ("x", "y", "z", "t")
_UNITS = ("nm", "um", "fs", "ps", "ns", "us", "MHz", "GHz", "mT", "deg")
CONSTANTS = {"pi": math.pi, "mu0": MU0} | {unit: float(TABLE[unit].size) for unit in _UNITS}
_POWERS: dict[str, Powers] = {unit: TABLE[unit].powers for unit in _UNITS} | {"mu0": (1, 1, -2, -2, 0)}
_POWERS |= dict.fromkeys("xyz", TABLE["m"].powers) | {"t": TABLE["s"].powers}
_GREEK = {"π": "pi", "μ0": "mu0", "μm": "um", "μs": "us"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "\u200b": ""})


def plain(text: str) -> str:
    """Text with typographic signs (−, ×, µ, ³, no-break spaces) made plain."""
    return " ".join(unicodedata.normalize("NFKC", carets(text)).translate(_TYPOGRAPHY).split())


def shorten(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


class Formula:
    """An expression in SI units. Invalid operations give NaN or infinity, which `values.Value` refuses.

    Text that is `scope.Scoped` may also use the variables and waveforms of its scope.
    """

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.constants: set[str] = set()
        self._scope = scope_of(text)
        self.root = self._build(self._parse(), 0)
        self.variables = self.root.variables

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.name)

    def __call__(self, x: Any, y: Any, z: Any, t: Any = 0.0) -> Floats:
        values = {name: np.asarray(value, float)[()] for name, value in zip(VARIABLES, (x, y, z, t), strict=True)}
        with np.errstate(all="ignore"):
            result = evaluate(self.root, values)
        return result + np.zeros(np.broadcast_shapes(*(value.shape for value in values.values())))

    def at(self, points: Floats) -> Callable[[Any], Any]:
        """The formula at points (k, 3) as a function of t: a float gives (k,) or a scalar, (s, 1) up to (s, k)."""
        root = self._fixed(points, [])

        def of_time(t: Any) -> Any:
            with np.errstate(all="ignore"):
                return evaluate(root, {"t": np.asarray(t, float)[()]})

        return of_time

    def spatial_parts(self, points: Floats) -> list[Floats]:
        """The values (k,) of the largest sub-expressions that hold x, y or z but no t."""
        parts: list[Floats] = []
        self._fixed(points, parts)
        return parts

    def corners(self, points: Floats) -> Callable[[float, float], Floats] | None:
        """A function of t and dt: the fractions of that step at which waveforms pass a row. None without waveforms."""
        if not uses(self.text):
            return None
        calls = [node for node in walk(self._fixed(points, [])) if node.label == "waveform"]

        def in_step(t: float, dt: float) -> Floats:
            found = []
            for call in calls:
                with np.errstate(all="ignore"):
                    ends = evaluate(call.operands[0], {"t": np.array([[t], [t + dt]])})
                found += [call.action.corners(start, end) for start, end in set(zip(*ends, strict=True))]
            return np.concatenate(found)

        return in_step if calls else None

    def _fixed(self, points: Floats, parts: list[Floats]) -> Node:
        place = dict(zip("xyz", np.array(np.transpose(points), float, order="C"), strict=True))
        with np.errstate(all="ignore"):
            return fixed(self.root, place, parts)

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name}: cannot read the formula '{shorten(self.text)}': {cause}") from None

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self._refuse(f"it is longer than {MAX_LENGTH} characters. From Python, give a function or an array.")
        # Python's own ^ binds more weakly than +, so it is replaced before parsing.
        source = plain(self.text).replace("^", "**")
        if not source:
            self._refuse("it is empty. Give a number.")
        if "#" in source:
            self._refuse("it holds '#'. Put comments outside the quotes.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError) as error:
            if "too many nested" not in str(error):
                self._refuse("check the brackets, and write * between all factors, as in 5*nm or 2*sin(x/nm).")
        except (RecursionError, MemoryError):
            pass
        self._refuse(f"it is nested more than {MAX_DEPTH} deep.")

    def _build(self, node: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            self._refuse(f"it is nested more than {MAX_DEPTH} deep. Group long sums in brackets.")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                # As floats, huge powers overflow at once; as integers they would take for ever.
                return Node(np.float64(number if number < 1e308 else np.inf))
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return self._apply(type(op).__name__, OPERATORS[type(op)], [operand], depth)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return self._apply(type(op).__name__, OPERATORS[type(op)], [left, right], depth)
            case ast.BoolOp(op=op, values=operands):
                return self._apply(type(op).__name__, OPERATORS[type(op)], operands, depth)
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in OPERATORS for op in ops):
                return self._apply("Compare", chain([OPERATORS[type(op)] for op in ops]), [left, *others], depth)
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                return self._apply(*self._function(name, len(operands)), operands, depth)
            case ast.Tuple() | ast.List():
                self._refuse("it has a comma outside a function. Write a decimal point; give a vector as [x, y, z].")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                self._refuse("join comparisons with 'and' and 'or', not & and |.")
            case _:
                self._refuse(f"only numbers, names, arithmetic, comparisons and {', '.join(FUNCTIONS)} are allowed.")

    def _apply(self, label: str, action: Callable[..., Any], operands: list[ast.expr], depth: int) -> Node:
        node = applied(label, action, [self._build(operand, depth + 1) for operand in operands])
        if node.size > MAX_LENGTH or node.depth > MAX_DEPTH:
            self._refuse(f"with its variables written out, it is over {MAX_LENGTH} long or {MAX_DEPTH} deep.")
        return node

    def _name(self, typed: str) -> Node:
        if typed in self._scope:
            return self._variable(typed)
        known = [*VARIABLES, *CONSTANTS]
        name = spelled(_GREEK.get(typed, typed), known)
        if typed == "T":
            self._refuse("T could be the time or tesla. The time is t; formulas are in SI, so tesla needs no symbol.")
        if name is None or ({name[0], typed[0]} == {"m", "M"} and name != "mu0") or self._is_like_a_variable(typed):
            self._refuse(f"'{typed}' is not a known name. {self._hint(typed, known)}")
        if name in VARIABLES:
            return Node(name, (), frozenset([name]), name, _POWERS[name])
        self.constants.add(name)
        return Node(np.float64(CONSTANTS[name]), label=name, powers=_POWERS.get(name, PURE))

    def _is_like_a_variable(self, typed: str) -> bool:
        return typed not in (*VARIABLES, *CONSTANTS) and spelled(typed, self._scope) is not None

    def _hint(self, typed: str, known: list[str]) -> str:
        if typed in TABLE and len(typed) > 1 and spelled(typed, self._scope) is None:
            return f"Formulas are in SI: write {float(TABLE[typed].size):.6g} for it."
        hint = suggestion(typed, [*self._scope, *known])
        own = " Names of your own go in [variables]; in Python, in `variables` of the Simulation or the Material."
        return hint + own * hint.startswith("Choose")

    def _variable(self, name: str) -> Node:
        meaning = self._scope[name].meaning
        if isinstance(meaning, Formula):
            return meaning.root
        if not isinstance(meaning, Node):
            self._refuse(f"'{name}' is a waveform. Call it with the time, as in {name}(t).")
        return meaning

    def _function(self, typed: str, count: int) -> tuple[str, Callable[..., Any]]:
        if typed in self._scope:
            waveform = self._scope[typed].meaning
            if isinstance(waveform, Formula | Node):
                self._refuse(f"'{typed}' is a variable, not a function. Write * between all factors.")
            if count != 1:
                self._refuse(f"the waveform {typed} takes the time alone, as in {typed}(t).")
            return "waveform", waveform
        name = spelled(typed, FUNCTIONS)
        if name is None:
            self._refuse(f"'{typed}' is not a known function. {suggestion(typed, [*self._scope, *FUNCTIONS])}")
        function, expected = FUNCTIONS[name]
        if count != expected and (expected is not None or count < 2):
            self._refuse(f"{name} takes {expected or 'two or more'} argument(s), not {count}. Is a comma decimal?")
        return name, function
