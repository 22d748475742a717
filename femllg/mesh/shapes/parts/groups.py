"""The copies that touch each other, and so must be meshed together."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from femllg.mesh import topology
from femllg.mesh.shapes.parts.bodies import CLOSE, Copy, labels
from femllg.mesh.shapes.parts.cell import Cell, box_of
from femllg.mesh.shapes.parts.outlines import prism
from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats, Ints

CELL = -1  # the part and the number of the mask that trims a group to its periodic cell


class Group(NamedTuple):
    """`copies` are in order, and in the group's own frame, which `pose` takes to the sample."""

    copies: list[Copy]
    pose: Pose
    cell: Cell | None = None  # in that frame, if the group reaches the ends of a periodic cell

    def key(self) -> tuple[Any, ...]:
        """The same for groups that are equal but for their poses and their regions' names."""
        size = self.copies[0].cell_size
        places = np.array([[*copy.pose.turn.ravel(), *copy.pose.shift / size] for copy in self.copies])
        masks = [copy.part if copy.mode == "intersect" else None for copy in self.copies]
        kinds = [(copy.body.key, copy.mode, copy.cell_size) for copy in self.copies]
        return self.cell is None, *kinds, *masks, *labels(self.copies), (places.round(7) + 0.0).tobytes()

    @property
    def is_layered(self) -> bool:
        return all(copy.body.outline is not None and copy.pose.is_upright for copy in self.copies)

    @property
    def cell_size(self) -> float:
        """The largest of any copy that is added."""
        return max(copy.cell_size for copy in self.copies if copy.mode == "add")

    def bounds(self) -> tuple[Floats, Floats]:
        """Two corners of a box round all that is added."""
        boxes = np.array([_box(copy) for copy in self.copies if copy.mode == "add"])
        low = boxes[:, 0].min(axis=0)
        high = boxes[:, 1].max(axis=0)
        if self.cell is not None:
            low = np.where(self.cell.filled, low.clip(self.cell.low, self.cell.high), low)
            high = np.where(self.cell.filled, high.clip(self.cell.low, self.cell.high), high)
        return low, high


def groups(copies: list[Copy], cell: Cell | None = None) -> list[Group]:
    """Added copies that may touch are in one group. It also holds the later copies that cut or intersect them."""
    pairs = _near_pairs(copies)
    added = np.array([copy.mode == "add" for copy in copies])
    links = pairs if cell is None else np.vstack([pairs, _pairs_across(copies, cell)])
    group = topology.components(links[added[links].all(axis=1)], len(copies))[1]
    members: dict[int, set[int]] = {}
    for index in np.flatnonzero(added).tolist():
        members.setdefault(group[index], set()).add(index)
    for earlier, later in pairs[added[pairs[:, 0]] & ~added[pairs[:, 1]]].tolist():
        members[group[earlier]].add(later)
    masks = {copy.part: index for index, copy in enumerate(copies) if copy.mode == "intersect"}
    found = []
    for own in members.values():
        # A mask that is nowhere near still acts: it leaves nothing.
        own |= {masks[part] for part in masks.keys() - {copies[index].part for index in own} if masks[part] > min(own)}
        gathered = [copies[index] for index in sorted(own)]
        if cell is not None and any(cell.is_reached_by(box_of(copy)) for copy in gathered if copy.mode == "add"):
            found.append(_at_ends(gathered, cell))
        else:
            found.append(_in_frame(gathered, gathered[0].pose))
    return found


def _in_frame(copies: list[Copy], pose: Pose) -> Group:
    back = pose.inverse()
    return Group([copy._replace(pose=back.after(copy.pose)) for copy in copies], pose)


def _at_ends(copies: list[Copy], cell: Cell) -> Group:
    """A group in a frame along the cell's edges, in which its first copy is upright if it can be, and trimmed."""
    own_z = np.abs(copies[0].pose.turn[:, 2])
    turn = np.roll(np.eye(3), own_z.argmax() + 1 if own_z.max() > 1 - 1e-12 else 0, axis=0)
    cell = cell.seen_from(turn)
    group = _in_frame(copies, Pose(turn, np.zeros(3)))._replace(cell=cell)
    if not any(cell.is_left_by(box_of(copy)) for copy in group.copies if copy.mode == "add"):
        return group
    size = group.cell_size
    low, high = group.bounds()
    low = np.where(cell.filled, cell.low, low - size)
    high = np.where(cell.filled, cell.high, high + size)
    half = (high - low) / 2
    body = prism(shapely.box(*-half[:2], *half[:2]), 2 * half[2], size, np.inf, {})
    pose = Pose(np.eye(3), low + half - body.centre)
    return group._replace(copies=[*group.copies, Copy(body, pose, CELL, "intersect", "", size, copies[0].axes, CELL)])


def _pairs_across(copies: list[Copy], cell: Cell) -> Ints:
    """Pairs (k, 2) that may touch once one of them is moved from the cell's high end to its low end."""
    found = [np.zeros((0, 2), int)]
    boxes = np.array([box_of(copy) for copy in copies])
    for axis in np.flatnonzero(cell.filled):
        low = np.flatnonzero(boxes[:, 0, axis] < cell.low[axis] + cell.close)
        high = np.flatnonzero(boxes[:, 1, axis] > cell.high[axis] - cell.close)
        if len(low) and len(high):
            back = Pose(np.eye(3), -cell.steps * np.eye(3)[axis])
            moved = [copies[index]._replace(pose=back.after(copies[index].pose)) for index in high]
            found.append(np.append(low, high)[_near_pairs([copies[index] for index in low] + moved)])
    return np.vstack(found)


def _box(copy: Copy) -> Floats:
    points = copy.pose(copy.body.hull)
    return np.array([points.min(axis=0) - copy.body.pad, points.max(axis=0) + copy.body.pad])


def _near_pairs(copies: list[Copy]) -> Ints:
    """Pairs (k, 2), the earlier first, that may touch. For upright flat bodies and for spheres, they do."""
    close = CLOSE * min(copy.cell_size for copy in copies)
    boxes = np.array([_box(copy) for copy in copies]) + np.array([[-close], [close]])
    flat = np.array([copy.body.outline is not None and copy.pose.is_upright for copy in copies])
    shadows = shapely.box(*boxes[:, :, :2].reshape(-1, 4).T)
    pairs = shapely.STRtree(shadows).query(shadows).T
    first, second = pairs.T
    pairs = pairs[
        (first < second) & (boxes[first, 0, 2] < boxes[second, 1, 2]) & (boxes[second, 0, 2] < boxes[first, 1, 2])
    ]
    for index in np.unique(pairs[flat[pairs]]):
        shadows[index] = copies[index].placed_outline()
    shapely.prepare(shadows)
    pairs = pairs[shapely.dwithin(*shadows[pairs.T], close)]
    return pairs[[(flat[a] and flat[b]) or not _are_apart(copies[a], copies[b], close) for a, b in pairs]]


def _are_apart(first: Copy, second: Copy, close: float) -> bool:
    """Whether a plane parts them whose normal is the line between their middles, or an axis of either."""
    a, b = (copy.pose(copy.body.hull) for copy in (first, second))
    between = b.mean(axis=0) - a.mean(axis=0)
    normals = np.column_stack([first.pose.turn, second.pose.turn, between / max(np.linalg.norm(between), close)])
    a, b = a @ normals, b @ normals
    gap = np.maximum(b.min(axis=0) - a.max(axis=0), a.min(axis=0) - b.max(axis=0)).max()
    return bool(gap > first.body.pad + second.body.pad + close)
