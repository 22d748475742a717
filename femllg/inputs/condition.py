"""A condition on the columns of the table, such as "mx < 0". It is a formula whose names are those columns."""

import ast
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from femllg.inputs.expression import PURE, Node, Powers, evaluate, walk
from femllg.inputs.formula import CONSTANTS, Formula, plain
from femllg.inputs.keys import spelled, suggestion
from femllg.inputs.symbols import TABLE

_TESTS = ("Compare", "And", "Or", "Not")
_FIELD: Powers = (-1, 0, 0, 1, 0)  # A/m
_POWERS = {"t": TABLE["s"].powers} | dict.fromkeys(("Hx", "Hy", "Hz", "max_torque"), _FIELD)


class Condition(Formula):
    """In the name of a column, "_" stands for each sign that is no letter or digit."""

    def __init__(self, text: str, name: str, columns: Sequence[str]) -> None:
        self._columns = {re.sub(r"\W", "_", plain(column)): column for column in columns}
        self._columns |= {column: column for column in columns if column.isidentifier()}
        super().__init__(text, name)
        if self.root.label not in _TESTS:
            self._refuse('it compares nothing. Give a condition, such as "mx < 0".')
        if not self.variables or not self.variables <= set(columns):
            self._refuse("it must depend on the table's columns, and not on x, y or z.")
        comparisons = [node for node in walk(self.root) if node.label == "Compare"]
        self._sides = [sides for node in comparisons for sides in pairwise(node.operands)]
        for left, right in self._sides:
            if any(left.powers) and any(right.powers) and left.powers != right.powers:
                self._refuse("it compares unlike units. The table's fields are in A/m: write 10 mT as 10*mT/mu0.")
        if any("max_angle" in left.variables | right.variables for left, right in self._sides) and (
            "deg" in self.constants
        ):
            self._refuse("max_angle is in degrees already. Leave out deg.")

    def holds(self, row: Mapping[str, float]) -> bool:
        """A condition on a value that is not a number does not hold."""
        with np.errstate(all="ignore"):
            return bool(evaluate(self.root, self._values(row)) == 1)

    def margins(self, row: Mapping[str, float]) -> list[float]:
        """For each comparison, its left side less its right. The condition changes only where one changes sign."""
        values = self._values(row)
        with np.errstate(all="ignore"):
            return [float(evaluate(left, values) - evaluate(right, values)) for left, right in self._sides]

    def _values(self, row: Mapping[str, float]) -> dict[str, np.float64]:
        return {column: np.float64(row[column]) for column in self.variables}

    def _parse(self) -> ast.expr:
        if re.search(r"(?<![<>])=", self.text):
            self._refuse("a column hardly ever equals a number exactly. Compare with <, <=, > or >=.")
        if not re.search("[<>≤≥]", self.text) and not self._scope:
            self._refuse('it compares nothing. Give a condition, such as "mx < 0". A fixed time goes in duration.')
        return super()._parse()

    def _name(self, typed: str) -> Node:
        if typed in self._columns:
            if typed in self._scope:
                self._refuse(f"'{typed}' is both a column and a variable. Rename the variable.")
            column = self._columns[typed]
            return Node(column, (), frozenset([column]), column, _POWERS.get(column, PURE))
        known = [*self._scope, *CONSTANTS]
        if typed.isascii() and spelled(typed, known) is None:
            self._refuse(f"'{typed}' is not a column of the table. {suggestion(typed, [*self._columns, *self._scope])}")
        return super()._name(typed)
