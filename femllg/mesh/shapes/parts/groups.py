"""The copies that touch each other, and so must be meshed together."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from femllg.mesh import topology
from femllg.mesh.shapes.parts.bodies import CLOSE, Copy, labels
from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats, Ints


class Group(NamedTuple):
    """`copies` are in order, and in the group's own frame, which `pose` takes to the sample."""

    copies: list[Copy]
    pose: Pose

    def key(self) -> tuple[Any, ...]:
        """The same for groups that are equal but for their poses and their regions' names."""
        size = self.copies[0].cell_size
        places = np.array([[*copy.pose.turn.ravel(), *copy.pose.shift / size] for copy in self.copies])
        masks = [copy.part if copy.mode == "intersect" else None for copy in self.copies]
        kinds = [(copy.body.key, copy.mode, copy.cell_size) for copy in self.copies]
        return *kinds, *masks, *labels(self.copies), (places.round(7) + 0.0).tobytes()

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
        return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)


def groups(copies: list[Copy]) -> list[Group]:
    """Added copies that may touch are in one group. It also holds the later copies that cut or intersect them."""
    pairs = _near_pairs(copies)
    added = np.array([copy.mode == "add" for copy in copies])
    group = topology.components(pairs[added[pairs].all(axis=1)], len(copies))[1]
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
        pose = copies[min(own)].pose
        back = pose.inverse()
        found.append(Group([copies[k]._replace(pose=back.after(copies[k].pose)) for k in sorted(own)], pose))
    return found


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
