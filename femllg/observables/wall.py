"""The place of a domain wall along an axis, between the nodes."""

import math

import numpy as np

from femllg.model.space import Space
from femllg.numerics.arrays import Bools, Floats, Ints
from femllg.observables.section import layers

_END = 0.02  # of the length: the part at each end that tells its domain
_LEAST_CONTRAST = 0.2  # of a component at each end: with less, the ends are not two opposed domains
_PRECISION = 1e-13  # of the length


class Wall:
    """The mean of the places in the layers that hold just one wall, or else NaN."""

    def __init__(self, space: Space, chosen: Bools, axis: int) -> None:
        self.names = (f"wall_{'xyz'[axis]}",)
        # Along z the wall runs through the layers, which are then one track.
        parts = [space.mesh.cells[chosen]] if axis == 2 else layers(space, chosen)
        self._tracks = [_Track(space, cells, axis) for cells in parts]

    def __call__(self, m: Floats) -> list[float]:
        found = [place for track in self._tracks if not math.isnan(place := track.place(m))]
        return [math.fsum(found) / len(found) if found else math.nan]


class _Track:
    """The wall is where the component of m that differs most between the two ends changes sign.

    Its place is that of the flat wall across the axis which leaves the two domains the same volumes.
    """

    def __init__(self, space: Space, cells: Ints, axis: int) -> None:
        corners = space.mesh.positions[cells]
        self._volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
        self._unknowns = space.unknowns.index[cells]
        self._along = corners[:, :, axis]
        self._low = self._along.min(axis=1)
        self._high = self._along.max(axis=1)
        self._length = float(np.ptp(self._along))
        self._width = np.delete(np.ptp(corners, axis=(0, 1)), axis).max()
        ends = (
            self._along <= self._low.min() + _END * self._length,
            self._along >= self._high.max() - _END * self._length,
        )
        self._ends = [np.unique(self._unknowns[end]) for end in ends]

    def place(self, m: Floats) -> float:
        from scipy.optimize import brentq

        first, last = (m[end].mean(axis=0) for end in self._ends)
        component = np.abs(first - last).argmax()
        sign = np.sign(first[component])
        if min(sign * first[component], -sign * last[component]) < _LEAST_CONTRAST:
            return math.nan
        values = sign * m[:, component][self._unknowns]
        positive = values > 0
        cut = positive.any(axis=1) & ~positive.all(axis=1)
        if not cut.any() or self._widest_gap(cut) > self._width:
            return math.nan
        volume = self._volumes[positive.all(axis=1)].sum() + self._volumes[cut] @ positive_shares(values[cut])

        def excess(place: float) -> float:
            passed = self._high <= place
            across = (self._low < place) & ~passed
            shares = positive_shares(place - self._along[across])
            return self._volumes[passed].sum() + self._volumes[across] @ shares - volume

        start = self._low[cut].min()
        end = self._high[cut].max()
        if excess(start) > 0 or excess(end) < 0:  # other bodies, with domains of their own
            return math.nan
        return brentq(excess, start, end, xtol=_PRECISION * self._length)

    def _widest_gap(self, cut: Bools) -> float:
        """The longest stretch of the axis, among the cut cells, that none of them covers."""
        order = self._low[cut].argsort()
        reached = np.maximum.accumulate(self._high[cut][order])
        return float((self._low[cut][order][1:] - reached[:-1]).max(initial=0))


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
