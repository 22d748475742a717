"""A body in its own frame, and a copy of it in the sample."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats

CLOSE = 1e-4  # of the cell size: places so near are one place
SEGMENTS = 32  # edges round a full circle
FINEST = 0.25  # of the cell size: the shortest edges that a tight bend is given, unless the whole body is that small

Mode = Literal["add", "cut", "intersect"]


class Rough(NamedTuple):
    """How a rough outline came about, so that it can be made again as that of an endless strip."""

    smooth: Any  # the outline without its roughness, in the body's frame
    amplitude: float
    correlation: float
    seed: tuple[int, ...]

    def flat_axes(self) -> list[int]:
        """Those of x and y along which the smooth outline has a straight side at both ends."""
        ring = shapely.get_coordinates(self.smooth.exterior)
        on = np.abs(ring - np.reshape(self.smooth.bounds, (2, 1, 2))) < 1e-9 * np.ptp(ring)
        return np.flatnonzero((on[:, 1:] & on[:, :-1]).any(axis=1).all(axis=0)).tolist()

    def bounding(self, outline: Any) -> Any:
        """The outline that sets the size of a cell. Flat ends count without their roughness."""
        return self.smooth if self.flat_axes() else outline


@dataclass(frozen=True, eq=False)
class Body:
    """`kind` names the function of `occ` that builds it from `lengths`. It lies within `pad` of the hull of `hull`."""

    kind: str
    lengths: dict[str, Any]
    hull: Floats
    volume: float  # roughly, to count cells
    girth: float  # the length of the shortest way round it that must be resolved
    pad: float = 0.0
    mirrors: str = ""  # the normals, of x, y and z, of its mirror planes, which pass through `centre`
    centre: Floats = field(default_factory=lambda: np.zeros(3))
    round_about: Literal["", "z", "centre"] = ""
    outline: shapely.Polygon | None = None  # of a flat body, which stands on z = 0
    height: float = 0.0
    edge_size: float = np.inf  # the longest edges that resolve its outline
    rough: Rough | None = None

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """The same for equal bodies."""
        size = np.abs(self.hull).max() + self.pad
        parts = [self.hull, *self.lengths.values()]
        parts += [] if self.outline is None else [shapely.get_coordinates(self.outline)]
        shares = np.concatenate([np.ravel(part) for part in parts]) / size
        return self.kind, f"{size:.9g}", self.edge_size, (shares.round(7) + 0.0).tobytes()

    def is_unchanged_by(self, turn: Floats) -> bool:
        """Whether an orthogonal matrix, applied about the centre, maps it onto itself."""
        if self.round_about == "centre":
            return True
        kept = [
            turn[k, k] > 1 - 1e-9 or (axis in self.mirrors and turn[k, k] < 1e-9 - 1) for k, axis in enumerate("xyz")
        ]
        return bool(kept[2] if self.round_about else all(kept))


class Copy(NamedTuple):
    body: Body
    pose: Pose
    part: int  # the place of its table in the list
    mode: Mode
    region: str
    cell_size: float
    axes: Floats  # (4, 3): its x, y and z, and its `axis`, in the sample
    number: int  # of its pose among those of all the parts

    @property
    def label(self) -> tuple[Any, ...]:
        """Copies that touch need no faces between them if they agree in this."""
        return self.region, self.cell_size, (self.axes.round(9) + 0.0).tobytes()

    def placed_outline(self) -> Any:
        return shapely.transform(self.body.outline, self.pose.from_above())


def labels(copies: list[Copy]) -> list[int]:
    """For each copy, the first one that is added and has its label."""
    first: dict[Any, int] = {}
    return [first.setdefault((copy.mode, copy.label), index) for index, copy in enumerate(copies)]


def box_corners(low: Any, high: Any) -> Floats:
    return np.where(np.array(list(np.ndindex((2,) * len(low)))), high, low).astype(float)
