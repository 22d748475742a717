"""The cell of a periodic sample: where it lies, and the images of the parts that fall into it.

Each part is repeated with the lattice, and the parts then act in their order. The mesh is what lies within the cell.
"""

import math
from collections.abc import Iterator
from itertools import groupby, product
from typing import Any, NamedTuple

import numpy as np
import shapely

from femllg.errors import InputError
from femllg.mesh.matching import SIX_DIGITS
from femllg.mesh.periodic import Repetition
from femllg.mesh.shapes.dimensions import SLENDEREST
from femllg.mesh.shapes.parts import rings
from femllg.mesh.shapes.parts.bodies import CLOSE, Copy
from femllg.mesh.shapes.parts.poses import MOST_COPIES, Pose
from femllg.numerics.arrays import Bools, Floats

_MOST_ROUNDING = 20  # in the places that count as one: the most by which a typed period may miss a part's length


class Cell(NamedTuple):
    """Each array has a value for x, y and z. Along an axis with a gap, the ends are those of the sample."""

    low: Floats
    high: Floats
    period: Floats  # 0 along open axes
    filled: Bools  # whether the parts reach from one end to the other, so that the copies may touch
    trimmed: Floats  # the last part that does not wrap, as a mask trims it to the cell, or −1
    close: float  # places so near are one place

    @property
    def steps(self) -> Floats:
        """The distance between the ends where the cell is filled, and elsewhere the period."""
        return np.where(self.filled, self.high - self.low, self.period)

    def seen_from(self, turn: Floats) -> "Cell":
        """The cell in a frame whose axes, the columns of `turn`, are those of the sample in another order."""
        order = np.abs(turn).argmax(axis=0)
        low, high = np.sort([self.low @ turn, self.high @ turn], axis=0)
        return Cell(low, high, self.period[order], self.filled[order], self.trimmed[order], self.close)

    def is_reached_by(self, box: Floats) -> bool:
        return bool((self.filled & ((box[0] < self.low + self.close) | (box[1] > self.high - self.close))).any())

    def is_left_by(self, box: Floats) -> bool:
        return bool((self.filled & ((box[0] < self.low - self.close) | (box[1] > self.high + self.close))).any())

    def with_exact_ends(self, points: Floats) -> Floats:
        """The nodes of a mesh, with those at the ends just a period apart."""
        points = np.where(self.filled & (np.abs(points - self.low) < self.close), self.low, points)
        return np.where(self.filled & (np.abs(points - self.high) < self.close), self.low + self.period, points)


def box_of(copy: Copy) -> Floats:
    """Two corners of the box round a copy. It is tight, except round a tilted body of revolution or rounded corners."""
    body = copy.body
    if body.kind == "ellipsoid":
        return copy.pose.shift + np.outer([-1, 1], np.linalg.norm(copy.pose.turn * body.lengths["radii"], axis=1))
    points = body.hull
    if body.outline is not None:
        ring = shapely.get_coordinates(body.outline if body.rough is None else body.rough.bounding(body.outline))
        points = np.vstack([np.insert(ring, 2, z, axis=1) for z in (0, body.height)])
    points = copy.pose(points)
    return np.array([points.min(axis=0) - body.pad, points.max(axis=0) + body.pad])


def cell_of(copies: list[Copy], asked: Repetition, unit: str) -> Cell:
    size = min(copy.cell_size for copy in copies)
    close = CLOSE * size
    parts = _part_boxes(copies)
    low, high = _extent(parts)
    masks = [(part, box) for part, mode, box in parts if mode == "intersect"]
    added = [box for _, mode, box in parts if mode == "add"]
    period = np.zeros(3)
    filled = np.zeros(3, bool)
    trimmed = np.full(3, -1.0)
    for axis in asked.axes:
        extent = high[axis] - low[axis]
        if asked.pitches is None:
            period[axis] = float(f"{extent:.12g}")
            filled[axis] = True
            trimmed[axis] = max((part for part, _ in masks), default=-1)
            continue
        pitch = period[axis] = asked.pitches[axis]
        if pitch < size / SLENDEREST:
            raise InputError(f"period: {pitch:g} is tiny beside the cell size of {size:g}. A bare number is in {unit}")
        slack = np.clip(SIX_DIGITS * max(-low[axis], high[axis]), close, _MOST_ROUNDING * close)
        fitting = [(part, box) for part, box in masks if abs(np.ptp(box[:, axis]) - pitch) <= slack]
        trimmed[axis] = max((part for part, _ in fitting), default=-1)
        filled[axis] = extent >= pitch - slack
        if extent > pitch + slack:
            own = [box for box in added if abs(np.ptp(box[:, axis]) - pitch) <= slack]
            own = [box for _, box in fitting[::-1]] + own
            low[axis], high[axis] = own[0][:, axis] if own else added[0][:, axis].mean() + np.array([-0.5, 0.5]) * pitch
    return Cell(low, high, period, filled, trimmed, close)


def sticking_out(copies: list[Copy], cell: Cell) -> tuple[int, int] | None:
    """A part that lies across an end of the first one and so lengthens the cell, and the axis."""
    (_, _, first), *others = _part_boxes(copies)
    ends = np.array([cell.low, cell.high])
    for part, mode, box in others:
        if mode == "add" and ((box[0] < first[1] + cell.close) & (box[1] > first[0] - cell.close)).all():
            across = (box[0] < first - cell.close) & (box[1] > first + cell.close) & (np.abs(first - ends) > cell.close)
            axes = np.flatnonzero(cell.filled & (across.sum(axis=0) == 1))
            if len(axes):
                return part, int(axes[0])
    return None


def _part_boxes(copies: list[Copy]) -> list[tuple[int, str, Floats]]:
    """The number, the mode and the box of each part."""
    found = []
    for (part, mode), own in groupby(copies, lambda copy: (copy.part, copy.mode)):
        boxes = np.array([box_of(copy) for copy in own])
        found.append((part, str(mode), np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])))
    return found


def _extent(parts: list[tuple[int, str, Floats]]) -> tuple[Floats, Floats]:
    """The box round all that is added, as far as masks may leave it. Cuts do not change it."""
    low, high = parts[0][2].copy()
    for _, mode, box in parts:
        if mode == "add":
            low = np.minimum(low, box[0])
            high = np.maximum(high, box[1])
        elif mode == "intersect" and ((box[0] < high) & (box[1] > low)).all():
            low = np.maximum(low, box[0])
            high = np.minimum(high, box[1])
    return low, high


def without_twins(copies: list[Copy], cell: Cell) -> list[Copy]:
    """Leaves out each copy that repeats an earlier one whole periods away, as a disc given at all four corners does."""
    kept: list[Copy] = []
    seen: set[Any] = set()
    for before, copy in zip([copies[0], *copies], copies, strict=False):
        if copy.part != before.part and (copy.mode == "intersect" or _effect(copy) != _effect(before)):
            seen = set()
        steps = np.where(copy.part > cell.trimmed, cell.steps, 0)
        shift = copy.pose.shift
        # The offset keeps a copy that stands on an end from being rounded either way.
        shift = shift - steps * np.floor((shift - cell.low + cell.close) / np.where(steps, steps, np.inf))
        key = (
            _effect(copy),
            copy.body.key,
            (np.append(copy.pose.turn, shift / copy.cell_size).round(7) + 0.0).tobytes(),
        )
        if key not in seen:
            seen.add(key)
            kept.append(copy)
    return kept


def _effect(copy: Copy) -> Any:
    return copy.label if copy.mode == "add" else copy.mode


def images(copies: list[Copy], cell: Cell) -> list[Copy]:
    """Each copy, moved by whole periods to every place where it reaches into the cell."""
    found: list[Copy] = []
    for copy in copies:
        counts = list(_counts(copy, cell))
        if len(found) + math.prod(map(len, counts)) > MOST_COPIES:
            raise InputError(
                f"period: is so much shorter than the parts that they wrap into more than {MOST_COPIES} bodies. Give "
                "a longer period, or shorter parts. A bare number is in the mesh's unit"
            )
        moves = [Pose(np.eye(3), count * cell.steps) for count in product(*counts)]
        found += [copy._replace(pose=move.after(copy.pose)) for move in moves]
    return found


def _counts(copy: Copy, cell: Cell) -> Iterator[range]:
    """For each axis, the numbers of periods by which a copy may be moved. One that misses the cell stays as it is."""
    box = box_of(copy)
    for axis, step in enumerate(cell.steps):
        counts = range(1)
        if step and copy.part > cell.trimmed[axis]:
            first = math.ceil((cell.low[axis] + cell.close - box[1, axis]) / step)
            last = math.floor((cell.high[axis] - cell.close - box[0, axis]) / step)
            counts = range(first, last + 1) or counts
            # If the step maps the copy into itself, an image that covers the cell holds all that the others would add.
            margin = _rim(copy, axis, step) - cell.close
            least = np.ceil((cell.high[axis] + margin - box[1, axis]) / step)
            if box[0, axis] + least * step <= cell.low[axis] - margin:
                counts = range(int(least), int(least) + 1)
        yield counts


def _rim(copy: Copy, axis: int, step: float) -> float:
    """The length at each end of a copy within which it differs from itself moved by a step along an axis."""
    along = np.abs(copy.pose.turn[axis]) > 1 - 1e-12
    body = copy.body
    if body.kind == "helix" and along[2] and abs(math.remainder(step, body.lengths["pitch"])) < 1e-9 * step:
        return 2 * body.pad
    return 0 if body.outline is not None and (along[2] or (along.any() and rings.is_box(body.outline))) else math.inf
