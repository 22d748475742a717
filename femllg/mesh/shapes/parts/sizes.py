"""The length of the edges at each place: the key `refine`, and the grading from short edges to long ones."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.inputs.values import Value
from femllg.mesh.lattice import nearest_copy
from femllg.mesh.limits import require_room
from femllg.mesh.scale import coordinates, is_bare, is_list, length
from femllg.mesh.shapes.dimensions import CELLS_PER_CUBE, Dimensions
from femllg.mesh.shapes.parts.bodies import box_corners
from femllg.mesh.shapes.parts.groups import Group
from femllg.mesh.shapes.parts.poses import tables
from femllg.numerics.arrays import Floats

GROWTH = 0.25  # of the edges' length over the distance: neighbouring cells differ by about a quarter
_CLASS = 1.1  # the ratio of the sizes that share one search tree
_DEEPEST = 1e-3  # of the cell size: the finest refinement

Size = Callable[[Floats], Floats]  # from points (k, 2 or 3) to lengths (k,)


class Zone(NamedTuple):
    """All within `radius` of a box, which may be a point, or endless along z."""

    low: Floats
    high: Floats
    radius: float
    cell_size: float
    period: Floats | None = None  # with which it repeats

    def __call__(self, points: Floats) -> Floats:
        if self.period is not None:
            middle = np.nan_to_num([self.low, self.high], posinf=0, neginf=0).mean(axis=0)
            points = middle + nearest_copy(points - middle, self.period)
        distance = np.linalg.norm(points - points.clip(self.low, self.high), axis=1)
        return self.cell_size + GROWTH * np.maximum(distance - self.radius, 0)


class Rule(NamedTuple):
    """A size by a formula, where a condition holds. It is not graded."""

    cell_size: Value | float
    where: Value | None
    scale: float
    name: str

    def __call__(self, points: Floats) -> Floats:
        metres = points * self.scale
        sizes = np.zeros(len(points))
        sizes += (
            np.ravel(self.cell_size.at(metres)()) / self.scale if isinstance(self.cell_size, Value) else self.cell_size
        )
        if self.where is None:
            return sizes
        inside = np.ravel(self.where.at(metres)())
        if not np.isin(inside, (0, 1)).all():
            raise InputError(f'{self.name}.where: must be true or false at each place, as "x < 20*nm" is')
        return np.where(inside, sizes, np.inf)


def refinements(keys: Mapping[str, Any], given: Dimensions, period: Floats | None) -> dict[str, Zone | Rule]:
    """Each entry of `refine`, under its name for messages."""
    found = {name: _refinement(table, name, given) for name, table in tables(keys, "refine")}
    return {name: own._replace(period=period) if isinstance(own, Zone) else own for name, own in found.items()}


def _refinement(table: Any, name: str, given: Dimensions) -> Zone | Rule:
    keys = check_keys(table, ("cell_size", "point", "box", "radius", "where"), name)
    scale = given.scale
    if "cell_size" not in keys:
        raise InputError(f"{name}.cell_size: missing. Give the length of the edges there")
    size = keys["cell_size"]
    places = [key for key in ("point", "box", "where") if key in keys]
    if len(places) > 1:
        raise InputError(f"{name}.{places[1]}: give one of point, box and where")
    if places in ([], ["where"]):
        if "radius" in keys:
            raise InputError(f"{name}.radius: needs a point or a box to be measured from")
        bare = is_bare(size) and not callable(size)
        if bare and not places:
            raise InputError(f"{name}: needs a place. Give point, box or where, or a formula as its cell_size")
        size = length(size, scale, f"{name}.cell_size") if bare else Value(size, "m", f"{name}.cell_size")
        return Rule(size, Value(keys["where"], "", f"{name}.where") if places else None, scale, name)
    ends = [keys["point"]] * 2 if "point" in keys else keys["box"]
    if not is_list(ends) or len(ends) != 2 or not all(map(is_list, ends)):
        example = "[0, 0]" if "point" in keys else "two corners, as [[0, 0], [20, 10]]"
        raise InputError(f"{name}.{places[0]}: expected {example}, with or without z, not {keys[places[0]]!r:.60}")
    low, high = np.sort([coordinates(end, scale, f"{name}.{places[0]}") for end in ends], axis=0)
    if min(map(len, ends)) == 2:
        low[2] = -np.inf
        high[2] = np.inf
    radius = length(keys["radius"], scale, f"{name}.radius") if keys.get("radius") not in (None, 0) else 0.0
    return Zone(low, high, radius, length(size, scale, f"{name}.cell_size"))


def graded(points: Floats, sizes: Floats, largest: float) -> Size:
    """The largest size that is at most `sizes` at `points`, rounded up to a class, and grows no faster than GROWTH.

    Above `largest` it is only a lower bound, which tells how far away anything finer is.
    """
    ranks = np.floor(np.log(largest / sizes.clip(max=largest)) / math.log(_CLASS))
    trees = {largest / _CLASS**rank: KDTree(points[ranks == rank]) for rank in np.unique(ranks[ranks > 0])}
    everything = KDTree(points[ranks > 0])

    def size(at: Floats) -> Floats:
        found = min(trees, default=largest) + GROWTH * everything.query(at)[0]
        near = found < largest
        found[near] = largest
        for own, tree in trees.items():
            distance = tree.query(at[near], distance_upper_bound=(largest - own) / GROWTH)[0]
            found[near] = np.minimum(found[near], own + GROWTH * distance)
        return found

    return size


def smallest(sizes: list[Size]) -> Size:
    return lambda points: np.minimum.reduce([np.full(len(points), np.inf), *(size(points) for size in sizes)])


class Background(NamedTuple):
    """Squares or cubes that cover where the size is below the largest, with the size at each of their corners."""

    corners: Floats  # (k, 4, 2) or (k, 8, 3)
    sizes: Floats  # (k, 4 or 8)


def background(size: Size, low: Floats, high: Floats, largest: float, is_graded: bool = True) -> Background:
    """A tree whose leaves are no wider than the size in them. A size that is not graded is sought everywhere."""
    offsets = box_corners(np.full(len(low), -0.5), np.full(len(low), 0.5))
    width = largest * 2.0 ** max(1, math.ceil(math.log2((high - low).max() / largest + 1e-3)))
    centres = np.array([(low + high) / 2])
    leaves = []
    while len(centres):
        require_room(CELLS_PER_CUBE * len(centres) / len(offsets), "refine")
        corners = centres[:, None] + width * offsets
        sizes = size(corners.reshape(-1, len(low)).clip(low, high)).reshape(len(centres), -1)
        least = sizes.min(axis=1)
        wanted = least < largest * (1 - 1e-9)
        # What is graded cannot fall far between the corners, but a formula can.
        may_hide = least - GROWTH * width * math.sqrt(len(low)) / 2 < largest if is_graded else True
        is_wide = width > (largest if is_graded else largest / 2)
        split = (may_hide & is_wide) | (wanted & (width > least * (1 + 1e-9)))
        leaves.append((corners[wanted & ~split], sizes[wanted & ~split].clip(max=2 * largest)))
        width /= 2
        centres = (centres[split, None] + width * offsets).reshape(-1, len(low))
        centres = centres[((centres + width / 2 >= low) & (centres - width / 2 <= high)).all(axis=1)]
    return Background(*map(np.concatenate, zip(*leaves, strict=True)))


def refined(group: Group, entries: Mapping[str, Zone | Rule]) -> dict[str, Size]:
    """The entries that reach a group, as graded sizes in its own frame: over x and y, if it is layered."""
    low, high = group.bounds()
    largest = group.cell_size
    axes = 2 if group.is_layered else 3
    found = {}
    for name, entry in entries.items():
        size = _checked(_in_frame(group, entry, largest), name, largest)
        tree = background(size, low[:axes], high[:axes], largest, isinstance(entry, Zone))
        if len(tree.sizes):
            corners, first = np.unique(tree.corners.reshape(-1, axes), axis=0, return_index=True)
            found[name] = size if isinstance(entry, Zone) else graded(corners, tree.sizes.ravel()[first], largest)
    return found


def digest(group: Group, refinement: list[Size]) -> bytes:
    """The same for equal groups that are refined alike."""
    if not refinement:
        return b""
    low, high = (corner[: 2 if group.is_layered else 3] for corner in group.bounds())
    largest = group.cell_size
    tree = background(smallest(refinement), low, high, largest)
    return hashlib.sha256(((np.append(tree.corners, tree.sizes) / largest).round(5) + 0.0).tobytes()).digest()


def _in_frame(group: Group, entry: Zone | Rule, largest: float) -> Size:
    if not group.is_layered:
        return lambda points: entry(group.pose(points))
    low, high = group.bounds()
    if isinstance(entry, Zone) and group.pose.is_upright and (entry.period is None or not entry.period[2]):
        heights = group.pose.inverse()(np.array([group.pose(low).clip(entry.low, entry.high)]))[:, 2].clip(
            low[2], high[2]
        )
    else:
        heights = np.linspace(low[2], high[2], 2 * math.ceil((high[2] - low[2]) / largest) + 1)
    return lambda points: np.minimum.reduce([entry(group.pose(np.insert(points, 2, z, axis=1))) for z in heights])


def _checked(size: Size, name: str, largest: float) -> Size:
    def checked(points: Floats) -> Floats:
        sizes = size(points)
        if sizes.min(initial=largest) < _DEEPEST * largest:
            raise InputError(
                f"{name}.cell_size: falls to {sizes.min():.3g} beside cells of {largest:g}, and must stay above a "
                "thousandth of those. A bare number is in the mesh's unit, and a formula in metres"
            )
        return sizes

    return checked
