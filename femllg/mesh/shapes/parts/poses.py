"""Where the copies of a part stand: the keys `rotate`, `at` and `repeat`."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.inputs.scope import scope_of, uses
from femllg.inputs.units import is_plain, quantity
from femllg.mesh.keys import direction, whole_number
from femllg.mesh.scale import coordinates, is_list
from femllg.numerics.arrays import Floats

MOST_COPIES = 50_000  # in one sample; so many of the smallest islands are some ten million cells
_ANGLE = re.compile(r"(?<![A-Za-z_])(deg(rees?)?|m?rad(ians?)?|pi|a(rc)?(sin|cos|tan2?))\b|[°π]")


class Pose(NamedTuple):
    """An isometry in two or three dimensions: first the orthogonal matrix `turn`, then `shift`."""

    turn: Floats
    shift: Floats

    def __call__(self, points: Floats) -> Floats:
        return points @ self.turn.T + self.shift

    def after(self, other: "Pose") -> "Pose":
        return Pose(self.turn @ other.turn, self(other.shift))

    def inverse(self) -> "Pose":
        return Pose(self.turn.T, -self.shift @ self.turn)

    def from_above(self) -> "Pose":
        """What an upright pose does to the x-y plane."""
        return Pose(self.turn[:2, :2], self.shift[:2])

    @property
    def is_upright(self) -> bool:
        return bool(np.abs(self.turn[2, :2]).max() < 1e-12)


def poses(keys: Mapping[str, Any], scale: float) -> list[Pose]:
    turn = np.eye(3)
    for name, table in tables(keys, "rotate"):
        turn = _rotation(check_keys(table, ("axis", "degrees"), name), name) @ turn
    found = [Pose(turn, coordinates(keys.get("at", (0, 0, 0)), scale, "at"))]
    for name, table in tables(keys, "repeat"):
        table = check_keys(table, ("count", "step", "axis", "degrees"), name)
        counts = _counts(table, name, len(found))
        moves = _lattice(table, counts, scale, name) if "step" in table else _circle(table, counts, name)
        found = [move.after(pose) for move in moves for pose in found]
    return found


def tables(keys: Mapping[str, Any], key: str) -> list[tuple[str, Any]]:
    """The one table of a key, or each of its list of tables, with its name for messages."""
    given = keys.get(key, ())
    if is_list(given) and all(isinstance(table, Mapping) for table in given):
        return [(f"{key}.{number}", table) for number, table in enumerate(given)]
    return [(key, given)]


def _rotation(table: Mapping[str, Any], name: str, times: int = 1) -> Floats:
    if "degrees" not in table:
        raise InputError(f'{name}.degrees: missing. Give the angle, as in {{ axis = "z", degrees = 30 }}')
    axis = direction(table.get("axis", "z"), f"{name}.axis")
    degrees = times * _degrees(table["degrees"], f"{name}.degrees")
    # Rounded, so that a right angle is exact.
    return Rotation.from_rotvec(axis * (degrees % 360), degrees=True).as_matrix().round(15) + 0.0


def _degrees(given: Any, name: str) -> float:
    """A formula is in radians, as everywhere, once it names an angle; "360/7" is in degrees."""
    texts = [given, *(scope_of(given)[used].text for used in uses(given))] if isinstance(given, str) else []
    if _ANGLE.search(" ".join(texts)) and not is_plain(given):
        return math.degrees(quantity(given, "rad", name))
    return quantity(given, "deg", name)


def _counts(table: Mapping[str, Any], name: str, before: int) -> list[int]:
    given = table.get("count")
    if given is None or (is_list(given) and not 1 <= len(given) <= 3):
        raise InputError(f"{name}.count: expected the number of copies, or one along each axis, as [4, 4, 1]")
    counts = [whole_number(count, f"{name}.count", 1) for count in (given if is_list(given) else [given])]
    if before * math.prod(counts) > MOST_COPIES:
        raise InputError(f"{name}.count: {given!r:.60} makes too many copies. A sample may have {MOST_COPIES}")
    return counts


def _lattice(table: Mapping[str, Any], counts: list[int], scale: float, name: str) -> list[Pose]:
    if "axis" in table or "degrees" in table:
        raise InputError(f"{name}: give step for a lattice, or degrees for a circle. For both, give a list of repeats")
    step = table["step"]
    if is_list(step) and any(map(is_list, step)):
        vectors = np.array([coordinates(vector, scale, f"{name}.step") for vector in step])
    elif len(counts) == 1:
        vectors = coordinates(step, scale, f"{name}.step")[None]
    else:
        vectors = np.diag(coordinates(step, scale, f"{name}.step"))[: len(counts)]
    if len(vectors) > len(counts) or math.prod(counts[len(vectors) :]) > 1:
        raise InputError(f"{name}.step: has {len(vectors)} vectors, and count has {len(counts)} numbers. Pair them")
    counts = counts[: len(vectors)]
    if ((np.array(counts) > 1) & ~vectors.any(axis=1)).any():
        raise InputError(f"{name}.step: is 0 where count is more than 1, so the copies would lie on each other")
    return [Pose(np.eye(3), np.array(index) @ vectors) for index in np.ndindex(*counts)]


def _circle(table: Mapping[str, Any], counts: list[int], name: str) -> list[Pose]:
    if "degrees" not in table or len(counts) > 1:
        raise InputError(f"{name}.step: missing. Give it for a lattice, or one count and degrees for a circle")
    return [Pose(_rotation(table, name, times), np.zeros(3)) for times in range(counts[0])]
