"""Where a periodic magnet goes on into its copy, and whether a value jumps there."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femllg.inputs.values import Value
from femllg.mesh.lattice import Meeting, meeting_faces, period_of
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Bools, Floats, Ints

_NOTABLE = 0.02  # of a value's range over the cell: the tail of a pulse or of a skyrmion may leave a smaller jump
_ROUNDING = 1e-9  # of its size
_ASIDE = 1e-6  # of the period: beyond rounding, so that a step which lies on the boundary is seen from one side
_MOST_PLACES = 2000  # at which a formula is sampled on the boundary, and again within the cell
STEEPER = 2  # times the largest change between neighbours: a jump in an array must stand out so much from those

Sampled = Callable[[Floats], Floats]  # from places (k, 3) to values (times, k, components)


class Jump(NamedTuple):
    axis: str
    size: float  # the length of the difference


class Joints:
    """The faces across which m is continuous. Nodes with the same entry in `copies` share their m."""

    def __init__(self, mesh: Mesh, copies: Ints) -> None:
        self.mesh = mesh
        self.copies = copies

    @cached_property
    def _meeting(self) -> Meeting:
        meeting = meeting_faces(self.mesh)
        return meeting.where(meeting.agree(self.copies))

    def lowest(self, nodes: Ints) -> Ints:
        """For each of these nodes, the index among them of its copy that lies lowest."""
        order = np.argsort(self.mesh.points[nodes].sum(axis=1), kind="stable")
        labels, first = np.unique(self.copies[nodes[order]], return_index=True)
        return order[first][np.searchsorted(labels, self.copies[nodes])]

    def of_formula(self, sampled: Sampled, cells: Bools, signless: bool = False) -> Iterator[Jump]:
        """The jumps of a function of space that holds in these cells. An axis is `signless`."""
        mesh = self.mesh
        for axis, faces in self._within(cells):
            step = period_of(mesh) * np.eye(3)[axis]
            low = _some(mesh.positions[faces.nodes[:, 0]].mean(axis=1))
            ends = [sampled(low), sampled(low + step)]
            size = _distance(ends[0], ends[1], signless)
            if not _is_notable(size, np.concatenate([*ends, sampled(_some(mesh.centroids[cells]))], axis=1)):
                continue
            # A formula that repeats may have a step just on the boundary, which rounding puts on either side of it.
            beside = low + _ASIDE * step, low - _ASIDE * step
            if not any(_distance(sampled(at), sampled(at + step), signless) < size / 2 for at in beside):
                yield Jump("xyz"[axis], size)

    def of_nodes(self, values: Floats, cells: Bools) -> Iterator[Jump]:
        """The jumps of values (nodes, components), where they stand out from the changes between neighbours."""
        corners = self.mesh.cells[cells]
        for axis, faces in self._within(cells):
            low, high = faces.nodes.transpose(1, 0, 2).reshape(2, -1)
            size = _distance(values[low], values[high])
            near = values[self.mesh.cells[faces.cells.ravel()]]
            steepest = _distance(near[:, :, None], near[:, None])
            if size > STEEPER * steepest and _is_notable(size, values[None, np.unique(corners)]):
                yield Jump("xyz"[axis], size)

    def _within(self, cells: Bools) -> Iterator[tuple[int, Meeting]]:
        faces = self._meeting.where(np.logical_and(*cells[self._meeting.cells].T))
        for axis in np.unique(faces.axis).tolist():
            yield axis, faces.where(faces.axis == axis)


def in_time(value: Value, times: Floats) -> Sampled:
    """The value at these times. It is NaN where it is not defined, as a user's function may be beyond the cell."""

    def sampled(places: Floats) -> Floats:
        with suppress(Exception):
            of_time = value.at(places)
            return np.array([np.broadcast_to(of_time(t), (len(places), value.size)) for t in times])
        return np.full((len(times), len(places), value.size), np.nan)

    return sampled


def directions(sampled: Sampled) -> Sampled:
    def unit_vectors(places: Floats) -> Floats:
        vectors = sampled(places)
        lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
        return vectors / np.where(lengths > 0, lengths, 1)

    return unit_vectors


def _some(places: Floats) -> Floats:
    """They are drawn at random, since a stride could fall in step with a regular mesh."""
    return places if len(places) <= _MOST_PLACES else np.random.default_rng(0).choice(places, _MOST_PLACES, False)


def _distance(a: Floats, b: Floats, signless: bool = False) -> float:
    """The largest. It is NaN if a formula is not defined at one of the places."""
    apart = np.linalg.norm(a - b, axis=-1)
    return float((np.minimum(apart, np.linalg.norm(a + b, axis=-1)) if signless else apart).max())


def _is_notable(size: float, values: Floats) -> bool:
    return size > max(_NOTABLE * np.ptp(values, axis=1).max(), _ROUNDING * np.abs(values).max())
