"""Formulas of x, y, z (metres) and t (seconds). They are parsed against a list and never handed to `eval`."""

import ast
import math
import operator
import unicodedata
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs.keys import spelled, suggestion
from femllg.inputs.symbols import carets
from femllg.numerics.arrays import Floats

MAX_LENGTH = 10_000
MAX_DEPTH = 200

VARIABLES = ("x", "y", "z", "t")
CONSTANTS = {"pi": math.pi, "mu0": MU0, "nm": 1e-9, "um": 1e-6, "ps": 1e-12, "ns": 1e-9, "GHz": 1e9, "mT": 1e-3}
_GREEK = {"π": "pi", "μ0": "mu0", "μm": "um"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "\u200b": ""})


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A test that gives 0 or 1, and NaN for NaN, so that an invalid value is not hidden by being compared."""
    return lambda a, b: np.where((a != a) | (b != b), np.nan, test(a, b))[()]


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition != condition, np.nan, np.where(condition, a, b))[()]


# Each function with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: (getattr(np, name), 1) for name in ("exp", "log", "sqrt", "abs", "sign")},
    "atan2": (np.arctan2, 2),
    "hypot": (lambda *values: reduce(np.hypot, values), None),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (_where, 3),
    "sinc": (lambda x: np.where(x == 0, 1.0, np.sin(x) / x)[()], 1),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda a: _truth(operator.eq)(a, 0.0),
    ast.Lt: _truth(operator.lt),
    ast.LtE: _truth(operator.le),
    ast.Gt: _truth(operator.gt),
    ast.GtE: _truth(operator.ge),
    ast.Eq: _truth(operator.eq),
    ast.NotEq: _truth(operator.ne),
    ast.And: lambda *tests: reduce(lambda a, b: _where(a, _truth(operator.ne)(b, 0.0), 0.0), tests),
    ast.Or: lambda *tests: reduce(lambda a, b: _where(a, 1.0, _truth(operator.ne)(b, 0.0)), tests),
}


def plain(text: str) -> str:
    """Text with typographic signs (−, ×, µ, ³, no-break spaces) made plain."""
    return " ".join(unicodedata.normalize("NFKC", carets(text)).translate(_TYPOGRAPHY).split())


def shorten(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


class _Node(NamedTuple):
    """An operation on its operands; without operands, a number or a variable's name."""

    action: Any
    operands: tuple["_Node", ...] = ()
    variables: frozenset[str] = frozenset()


def _apply(action: Callable[..., Any], *operands: _Node) -> _Node:
    return _Node(action, operands, frozenset().union(*(operand.variables for operand in operands)))


def _evaluate(node: _Node, values: dict[str, Any]) -> Any:
    if node.operands:
        return node.action(*[_evaluate(operand, values) for operand in node.operands])
    return values[node.action] if node.variables else node.action


def _fix(node: _Node, place: dict[str, Any], parts: list[Floats]) -> _Node:
    """The tree with each part that holds no t worked out; those that vary in space are added to `parts`."""
    if "t" in node.variables:
        return _Node(node.action, tuple([_fix(operand, place, parts) for operand in node.operands]), node.variables)
    value = _evaluate(node, place)
    if node.variables:
        parts.append(value)
    return _Node(value)


class Formula:
    """An expression in SI units. Invalid operations give NaN or infinity, which `values.Value` refuses."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.constants: set[str] = set()
        self._root = self._build(self._parse(), 0)
        self.variables = self._root.variables

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.name)

    def __call__(self, x: Any, y: Any, z: Any, t: Any = 0.0) -> Floats:
        values = {name: np.asarray(value, float)[()] for name, value in zip(VARIABLES, (x, y, z, t), strict=True)}
        with np.errstate(all="ignore"):
            result = _evaluate(self._root, values)
        return result + np.zeros(np.broadcast_shapes(*(value.shape for value in values.values())))

    def at(self, points: Floats) -> Callable[[Any], Any]:
        """The formula at points (k, 3) as a function of t: a float gives (k,) or a scalar, (s, 1) up to (s, k)."""
        root = self._fixed(points, [])

        def of_time(t: Any) -> Any:
            with np.errstate(all="ignore"):
                return _evaluate(root, {"t": np.asarray(t, float)[()]})

        return of_time

    def spatial_parts(self, points: Floats) -> list[Floats]:
        """The values (k,) of the largest sub-expressions that hold x, y or z but no t."""
        parts: list[Floats] = []
        self._fixed(points, parts)
        return parts

    def _fixed(self, points: Floats, parts: list[Floats]) -> _Node:
        place = dict(zip("xyz", np.array(np.transpose(points), float, order="C"), strict=True))
        with np.errstate(all="ignore"):
            return _fix(self._root, place, parts)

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

    def _build(self, node: ast.expr, depth: int) -> _Node:
        if depth > MAX_DEPTH:
            self._refuse(f"it is nested more than {MAX_DEPTH} deep. Group long sums in brackets.")
        action: Any
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                # As floats, huge powers overflow at once; as integers they would take for ever.
                return _Node(np.float64(number if number < 1e308 else np.inf))
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                action, operands = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                action, operands = _OPERATORS[type(op)], [left, right]
            case ast.BoolOp(op=op, values=operands):
                action = _OPERATORS[type(op)]
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _OPERATORS for op in ops):
                action, operands = _chain([_OPERATORS[type(op)] for op in ops]), [left, *others]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                action = self._function(name, len(operands))
            case ast.Tuple() | ast.List():
                self._refuse("it has a comma outside a function. Write a decimal point; give a vector as [x, y, z].")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                self._refuse("join comparisons with 'and' and 'or', not & and |.")
            case _:
                self._refuse(f"only numbers, names, arithmetic, comparisons and {', '.join(FUNCTIONS)} are allowed.")
        return _apply(action, *[self._build(operand, depth + 1) for operand in operands])

    def _name(self, typed: str) -> _Node:
        known = [*VARIABLES, *CONSTANTS]
        name = spelled(_GREEK.get(typed, typed), known)
        if typed == "T":
            self._refuse("T could be the time or tesla. The time is t; formulas are in SI, so tesla needs no symbol.")
        if name is None or (name == "mT" and typed[0] == "M"):
            self._refuse(f"'{typed}' is not a known name. {suggestion(typed, known)}")
        if name in VARIABLES:
            return _Node(name, (), frozenset([name]))
        self.constants.add(name)
        return _Node(np.float64(CONSTANTS[name]))

    def _function(self, typed: str, count: int) -> Callable[..., Any]:
        name = spelled(typed, FUNCTIONS)
        if name is None:
            self._refuse(f"'{typed}' is not a known function. {suggestion(typed, FUNCTIONS)}")
        function, expected = FUNCTIONS[name]
        if count != expected and (expected is not None or count < 2):
            self._refuse(f"{name} takes {expected or 'two or more'} argument(s), not {count}. Is a comma decimal?")
        return function


def _chain(tests: list[Callable[[Any, Any], Any]]) -> Callable[..., Any]:
    """a < b < c as (a < b)·(b < c)."""
    return lambda *v: reduce(operator.mul, [test(a, b) for test, a, b in zip(tests, v, v[1:], strict=False)])
