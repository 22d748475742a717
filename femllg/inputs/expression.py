"""The tree of a formula: its operations, its dimension and its value."""

import ast
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from femllg.numerics.arrays import Floats

Powers = tuple[float, ...]  # of m, kg, s, A and K
PURE: Powers = (0, 0, 0, 0, 0)


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A test that gives 0 or 1, and NaN for NaN, so that an invalid value is not hidden by being compared."""
    return lambda a, b: np.where((a != a) | (b != b), np.nan, test(a, b))[()]


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition != condition, np.nan, np.where(condition, a, b))[()]


# Each function with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: (getattr(np, name), 1) for name in ("exp", "log", "sqrt", "abs", "sign", "floor")},
    **{name: (getattr(np, f"arc{name[1:]}"), 1) for name in ("asin", "acos", "atan")},
    "erf": (_erf, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (lambda *values: reduce(np.hypot, values), None),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (_where, 3),
    "sinc": (lambda x: np.where(x == 0, 1.0, np.sin(x) / x)[()], 1),
}
OPERATORS: dict[type, Callable[..., Any]] = {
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


class Node(NamedTuple):
    """An operation on its operands; without operands, a number or the name of x, y, z or t.

    `label` names the operation ("Add", "Compare", "sin"). `powers` is the dimension as far as names show it, since a
    bare number counts as pure. `size` and `depth` are those of the tree with the user's variables written out.
    """

    action: Any
    operands: tuple["Node", ...] = ()
    variables: frozenset[str] = frozenset()
    label: str = ""
    powers: Powers = PURE
    size: int = 1
    depth: int = 0


def applied(label: str, action: Callable[..., Any], operands: list[Node]) -> Node:
    return Node(
        action,
        tuple(operands),
        frozenset().union(*(operand.variables for operand in operands)),
        label,
        getattr(action, "powers", None) or _powers(label, operands),
        1 + sum(operand.size for operand in operands),
        1 + max(operand.depth for operand in operands),
    )


def _powers(label: str, operands: list[Node]) -> Powers:
    first, last = operands[0], operands[-1]
    if label in ("Mult", "Div"):
        sign = 1 if label == "Mult" else -1
        return tuple(a + sign * b for a, b in zip(first.powers, last.powers, strict=True))
    if label == "sqrt":
        return tuple(power / 2 for power in first.powers)
    if label == "Pow" and not last.variables and any(first.powers):
        with np.errstate(all="ignore"):
            exponent = float(evaluate(last, {}))
        return tuple(power * exponent for power in first.powers)
    if label in ("Add", "Sub", "Mod", "USub", "UAdd", "abs", "hypot", "min", "max", "where"):
        terms = operands[1:] if label == "where" else operands
        return next((term.powers for term in terms if any(term.powers)), PURE)
    return PURE


def evaluate(node: Node, values: dict[str, Any]) -> Any:
    if node.operands:
        return node.action(*[evaluate(operand, values) for operand in node.operands])
    return values[node.action] if node.variables else node.action


def fixed(node: Node, place: dict[str, Any], parts: list[Floats]) -> Node:
    """The tree with each part that holds no t worked out; those that vary in space are added to `parts`."""
    if "t" in node.variables:
        return node._replace(operands=tuple([fixed(operand, place, parts) for operand in node.operands]))
    value = evaluate(node, place)
    if node.variables:
        parts.append(value)
    return Node(value)


def walk(node: Node) -> Iterator[Node]:
    due = [node]
    while due:
        yield (node := due.pop())
        due += node.operands


def chain(tests: list[Callable[[Any, Any], Any]]) -> Callable[..., Any]:
    """a < b < c as (a < b)·(b < c)."""
    return lambda *v: reduce(operator.mul, [test(a, b) for test, a, b in zip(tests, v, v[1:], strict=False)])
