"""The figures of a hysteresis loop, taken along the line of the swept field."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from femllg.constants import MU0
from femllg.numerics.arrays import Floats

NO_MOMENT = 1e-5  # of Ms: what the default torque limit may leave of a magnetisation that should vanish
NO_FIELD = 1e-9  # of the path's length: what rounding leaves of a field that should vanish
_MAGNETISED = 0.1  # the share of full magnetisation from which a state counts as magnetised one way
_ALIKE = 0.01  # of Ms: two branches whose first states differ by less start alike


class Branch(NamedTuple):
    """A stretch on which the field only falls (`sign` 1) or only rises (−1), in A/m along the line.

    A rising branch is mirrored, so that each runs downwards.
    """

    sign: float
    field: Floats
    magnetisation: Floats
    internal: Floats  # the swept field plus the stray field


class Crossing(NamedTuple):
    field: float
    uncertainty: float  # the way to the farther of the two solved fields that enclose it


def path_axis(H: Floats) -> Floats | None:
    """The direction of the line through the fields (points, 3), towards the first of them; None if they turn.

    Fields with no part along the line are passed over.
    """
    offsets = H - H[0]
    lengths = np.linalg.norm(offsets, axis=1)
    if not lengths.max():
        return None
    axis = offsets[lengths.argmax()] / lengths.max()
    if np.linalg.norm(np.cross(offsets, axis), axis=1).max() > 1e-6 * lengths.max():
        return None
    along = H @ axis
    return axis * np.sign(along[abs(along) > NO_FIELD * lengths.max()][0]) + 0.0


def loop_figures(H: Floats, M: Floats, H_demag: Floats, Ms: float) -> dict[str, Any]:
    """The figures that the loop has, by their names in the summary: fields in A/m, and (BH)max in J/m³.

    The arguments are (points, 3) in A/m: the swept field, and the volume means of the magnetisation and the stray
    field. A path that leaves one line has no figures. They come from the outermost branch in each direction.
    """
    axis = path_axis(H)
    if axis is None:
        return {}
    field = H @ axis
    field[abs(field) < NO_FIELD * np.ptp(field)] = 0
    magnetisation = M @ axis
    magnetisation[abs(magnetisation) < NO_MOMENT * Ms] = 0
    branches = _outermost(_branches(field, magnetisation, field + H_demag @ axis), Ms)
    each = [_branch_figures(branch) for branch in branches]
    figures: dict[str, Any] = _width_and_centre(branches)
    if remanences := [one["remanence"] for one in each if "remanence" in one]:
        figures["remanence"] = _remanence(remanences)
    if products := [one["BH_max"] for one in each if "BH_max" in one]:
        figures["BH_max"] = float(np.mean(products))
    return figures | {"branches": each}


def _remanence(values: list[float]) -> float:
    """Half the loop's opening at zero field. Where a shift has closed it there, what both branches keep."""
    opening = max(values) - min(values)
    is_open = opening > max(map(abs, values)) / 2
    return opening / 2 if is_open else abs(float(np.mean(values)))


def _branches(field: Floats, magnetisation: Floats, internal: Floats) -> list[Branch]:
    moves = np.flatnonzero(np.diff(field))
    signs = -np.sign(np.diff(field)[moves])
    branches = []
    for first, end in pairwise(np.flatnonzero(np.diff(signs, prepend=0, append=0))):
        sign = float(signs[first])
        points = slice(moves[first], moves[end - 1] + 2)
        branches.append(Branch(sign, sign * field[points], sign * magnetisation[points], sign * internal[points]))
    return branches


def _outermost(branches: list[Branch], Ms: float) -> list[Branch]:
    """At most one branch in each direction: of those that start from the most magnetised state, the last.

    An initial curve is left out, and so is a recoil or a minor loop that stays in one half of the whole.
    """
    if _begins_with_initial_curve(branches, Ms):
        branches = branches[1:]
    if not branches:
        return []
    low, high = _extremes(branches)
    margin = _MAGNETISED * (high - low) / 2 - NO_MOMENT * Ms
    chosen = []
    for sign in (1, -1):
        middle = sign * (low + high) / 2
        across = [
            branch
            for branch in branches
            if branch.sign == sign
            and branch.magnetisation.max() >= middle + margin
            and branch.magnetisation.min() <= middle - margin
        ]
        top = max((branch.magnetisation[0] for branch in across), default=0.0)
        chosen += [branch for branch in across if branch.magnetisation[0] >= top - _ALIKE * Ms][-1:]
    return chosen


def _begins_with_initial_curve(branches: list[Branch], Ms: float) -> bool:
    """Whether the path starts in a weak field, from a state less magnetised than the branch back leaves there."""
    start = branches[0].field[0]
    if start >= max(abs(branch.field).max() for branch in branches) / 2:
        return False
    least = _MAGNETISED * Ms
    if len(branches) > 1 and branches[1].field[-1] <= start:
        back = branches[1]
        least = max(least, float(np.interp(-start, -back.field, back.magnetisation)) - _MAGNETISED * Ms)
    return bool(branches[0].magnetisation[0] < least)


def _extremes(branches: list[Branch]) -> tuple[float, float]:
    values = np.concatenate([branch.sign * branch.magnetisation for branch in branches])
    return float(values.min()), float(values.max())


def _branch_figures(branch: Branch) -> dict[str, Any]:
    """What one branch shows, signed along the line."""
    figures: dict[str, Any] = {"direction": "falling" if branch.sign > 0 else "rising"}
    if crossing := _crossing(branch, 0.0):
        figures["crossing"] = branch.sign * crossing.field + 0.0
    if branch.field[0] >= 0 >= branch.field[-1]:
        figures["remanence"] = branch.sign * float(np.interp(0, -branch.field, branch.magnetisation)) + 0.0
    if (product := _largest_product(branch.internal, branch.internal + branch.magnetisation)) is not None:
        figures["BH_max"] = product
    return figures


def _width_and_centre(branches: list[Branch]) -> dict[str, float]:
    """The coercive field, the shift, and how far either may be off."""
    crossings = [crossing for branch in branches if (crossing := _crossing(branch, 0.0))]
    if len(crossings) == 2:
        falling, rising = crossings
        return {"coercive_field": abs(falling.field + rising.field) / 2, **_centre(falling, rising)}
    if crossings:
        field, uncertainty = crossings[0]
        # A branch that crosses before the field has reversed belongs to a shifted loop, whose width it cannot tell.
        return {"coercive_field": abs(field), "field_uncertainty": uncertainty} if field <= uncertainty else {}
    if len(branches) == 2:
        # A pinned part can keep the magnetisation from zero. An open loop still has a centre, at half its height.
        level = sum(_extremes(branches)) / 2
        down, up = (_crossing(branch, level) for branch in branches)
        if down and up and abs(down.field + up.field) > min(down.uncertainty, up.uncertainty):
            return _centre(down, up)
    return {}


def _centre(falling: Crossing, rising: Crossing) -> dict[str, float]:
    return {
        "loop_shift": (falling.field - rising.field) / 2,
        "field_uncertainty": (falling.uncertainty + rising.uncertainty) / 2,
    }


def _crossing(branch: Branch, level: float) -> Crossing | None:
    """Where the magnetisation first falls to `level`. If it stays there, the weakest field at which it does."""
    field = branch.field
    excess = branch.magnetisation - branch.sign * level
    falls = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
    if not len(falls):
        return None
    last = falls[0]
    while last + 2 < len(field) and field[last + 1] > 0 and excess[last + 1] == 0 and excess[last + 2] <= 0:
        last += 1
    before, after = field[last : last + 2]
    if excess[last + 1] == 0 and after == 0:
        return Crossing(0.0, 0.0)
    share = excess[last] / (excess[last] - excess[last + 1]) if excess[last] else 0.0
    return Crossing(float(before + share * (after - before)), float(max(share, 1 - share) * (before - after)))


def _largest_product(H: Floats, B: Floats) -> float | None:
    """The largest −μ0 B H in the second quadrant, B being in A/m; None if the branch does not hold it."""
    dH, dB = np.diff(H), np.diff(B)
    # Between two points the product is a parabola. But where B falls much faster than H, m has jumped.
    smooth = (dH < 0) & (dB < 0) & (dB > 3 * dH)
    s = np.clip(-(H[:-1] * dB + B[:-1] * dH) / np.where(smooth, 2 * dH * dB, np.inf), 0, 1)
    H, B = np.append(H[:-1] + s * dH, H[-1]), np.append(B[:-1] + s * dB, B[-1])
    products = np.where((H < 0) & (B > 0), -MU0 * B * H, 0.0)
    begins_past_it = products.argmax() == 0 and s[0] == 0 and smooth[0]
    if not products.any() or products[-1] >= products.max() or begins_past_it:
        return None
    return float(products.max())
