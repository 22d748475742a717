"""The place of a domain wall along an axis, between the nodes."""

import math

import numpy as np

from femllg.mesh.lattice import nearest_copy
from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.observables.section import layers
from femllg.observables.wrapping import mean_place

_END = 0.02  # of the length: the part at each end that tells its domain
_LEAST_CONTRAST = 0.2  # of a component at each end: with less, the ends are not two opposed domains
_PRECISION = 1e-13  # of the length
_TOUCHING = 1e-9  # of the period: a smaller gap is rounding
_NO_WALLS = math.nan, math.nan


class Wall:
    """The mean of the places in the layers that hold just one wall, or else NaN.

    A layer that goes right round a periodic cell holds walls in pairs, so it has a second column.
    """

    def __init__(self, space: Space, chosen: Bools, axis: int) -> None:
        self._mesh = space.mesh
        self._axis = axis
        # Along z the wall runs through the layers, which are then one track.
        parts = [space.mesh.cells[chosen]] if axis == 2 else layers(space, chosen)
        self._tracks = [_track(space, cells, axis) for cells in parts]
        name = f"wall_{'xyz'[axis]}"
        self.names = (name, f"{name}_rising") if any(isinstance(one, _Ring) for one in self._tracks) else (name,)

    def __call__(self, m: Floats) -> list[float]:
        found = [track.places(m) for track in self._tracks]
        return [self._mean([one[column] for one in found]) for column in range(len(self.names))]

    def _mean(self, places: list[float]) -> float:
        places = [place for place in places if not math.isnan(place)]
        if places and self._mesh.period[self._axis]:
            return float(mean_place(np.array(places)[:, None], self._mesh, [self._axis])[0])
        return math.fsum(places) / len(places) if places else math.nan


def _track(space: Space, cells: Ints, axis: int) -> "_Strip | _Ring":
    corners = space.mesh.positions[cells]
    pitch = space.period[axis]
    if pitch:
        gaps = _gaps_round(corners[:, :, axis], pitch)
        if not len(gaps):
            return _Ring(corners, space.unknowns.index[cells], axis, pitch)
        # The strip has ends, and is made whole if the cell's boundary cuts it.
        start = gaps[np.diff(gaps).argmax()].mean() - pitch
        corners[:, :, axis] = _from(start, corners[:, :, axis], pitch)
    return _Strip(corners, space.unknowns.index[cells], axis)


class _Cells:
    """A wall is where a component of m changes sign.

    Its place is that of the flat wall across the axis which leaves the two domains the same volumes.
    """

    def __init__(self, corners: Floats, unknowns: Ints, axis: int) -> None:
        self._volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
        self._unknowns = unknowns
        self._along = corners[:, :, axis]
        self._length = float(np.ptp(self._along))

    def _flat_wall(self, values: Floats, along: Floats, volumes: Floats) -> float:
        """From the values and the places (cells, 4) at the corners. The values are positive before the wall."""
        from scipy.optimize import brentq

        low = along.min(axis=1)
        high = along.max(axis=1)
        whole = (values > 0).all(axis=1)
        cut = _is_cut(values)
        volume = volumes[whole].sum() + volumes[cut] @ positive_shares(values[cut])

        def excess(place: float) -> float:
            passed = high <= place
            across = (low < place) & ~passed
            return volumes[passed].sum() + volumes[across] @ positive_shares(place - along[across]) - volume

        if not cut.any():
            return math.nan
        start = low[cut].min()
        end = high[cut].max()
        if excess(start) > 0 or excess(end) < 0:  # other bodies, with domains of their own
            return math.nan
        return brentq(excess, start, end, xtol=_PRECISION * self._length)


class _Strip(_Cells):
    """The component is that which differs most between the two ends."""

    def __init__(self, corners: Floats, unknowns: Ints, axis: int) -> None:
        super().__init__(corners, unknowns, axis)
        self._width = np.delete(np.ptp(corners, axis=(0, 1)), axis).max()
        ends = (
            self._along <= self._along.min() + _END * self._length,
            self._along >= self._along.max() - _END * self._length,
        )
        self._ends = [np.unique(unknowns[end]) for end in ends]

    def places(self, m: Floats) -> tuple[float, float]:
        first, last = (m[end].mean(axis=0) for end in self._ends)
        component = np.abs(first - last).argmax()
        sign = np.sign(first[component])
        if min(sign * first[component], -sign * last[component]) < _LEAST_CONTRAST:
            return _NO_WALLS
        values = sign * m[:, component][self._unknowns]
        if np.diff(_gaps(self._along[_is_cut(values)])).max(initial=0) > self._width:
            return _NO_WALLS
        return self._flat_wall(values, self._along, self._volumes), math.nan


class _Ring(_Cells):
    """The two walls of a periodic strip: where the component falls along the axis, and where it rises again.

    The component is the largest on average of those that take both signs.
    """

    def __init__(self, corners: Floats, unknowns: Ints, axis: int, pitch: float) -> None:
        super().__init__(corners, unknowns, axis)
        self._pitch = pitch

    def places(self, m: Floats) -> tuple[float, float]:
        at_corners = m[self._unknowns]
        both_signs = np.minimum(at_corners.max(axis=(0, 1)), -at_corners.min(axis=(0, 1))) >= _LEAST_CONTRAST
        values = at_corners[:, :, (both_signs * (self._volumes @ (at_corners**2).sum(axis=1))).argmax()]
        cut = _is_cut(values)
        if not (both_signs.any() and cut.any()):
            return _NO_WALLS
        domains = _gaps_round(self._along[cut], self._pitch)
        middles = domains.mean(axis=1)
        up = np.array([self._is_positive(values, middle) for middle in middles], bool)
        if np.count_nonzero(up != np.roll(up, 1)) != 2:
            return _NO_WALLS
        in_up, in_down = (middles[(np.diff(domains)[:, 0] * side).argmax()] for side in (up, ~up))
        return self._between(values, in_up, in_down), self._between(-values, in_down, in_up)

    def _is_positive(self, values: Floats, place: float) -> bool:
        nearest = np.abs(nearest_copy(self._along.mean(axis=1) - place, np.array(self._pitch))).argmin()
        return bool(values[nearest, 0] > 0)

    def _between(self, values: Floats, start: float, end: float) -> float:
        along = _from(start, self._along, self._pitch)
        kept = along.mean(axis=1) < start + (end - start) % self._pitch
        return self._flat_wall(values[kept], along[kept], self._volumes[kept])


def _is_cut(values: Floats) -> Bools:
    return (values.max(axis=1) > 0) & (values.min(axis=1) <= 0)


def _from(start: float, along: Floats, pitch: float) -> Floats:
    """The corners (cells, 4) of the copies of cells whose centres lie within a period from `start`."""
    return along - pitch * np.floor((along.mean(axis=1, keepdims=True) - start) / pitch)


def _gaps(along: Floats) -> Floats:
    """The stretches (k, 2) of the axis, among cells with these corners (cells, 4), that none of them covers."""
    order = along.min(axis=1).argsort()
    gaps = np.column_stack([np.maximum.accumulate(along.max(axis=1)[order])[:-1], along.min(axis=1)[order][1:]])
    return gaps[gaps[:, 1] > gaps[:, 0]]


def _gaps_round(along: Floats, pitch: float) -> Floats:
    """The same once round a periodic cell."""
    gaps = np.vstack([_gaps(along), [along.max(), along.min() + pitch]])
    return gaps[np.diff(gaps)[:, 0] > _TOUCHING * pitch]


def positive_shares(values: Floats) -> Floats:
    """The share of each tetrahedron in which a linear function is positive, from its corners' values (k, 4)."""
    a, b, c, d = -np.sort(-values, axis=1).T
    count = (values > 0).sum(axis=1)
    with np.errstate(all="ignore"):  # each formula is kept only where its denominators are positive
        one = a / (a - b) * a / (a - c) * a / (a - d)
        three = 1 - d / (d - a) * d / (d - b) * d / (d - c)
        two = (a * a * b * b - a * b * (a + b) * (c + d) + (a * a + a * b + b * b) * c * d) / (
            (a - c) * (a - d) * (b - c) * (b - d)
        )
    return np.choose(count, [0.0, one, two, three, 1.0])
