"""A quantity that the user prescribes in space and time: an applied field, a current, a strain."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from femllg.inputs.values import Value
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints

RESOLUTION = 1e-14  # s: the spacing at which a step is searched for pulses
_MOST_SAMPLES = 1 << 14  # of a formula in one step; a longer step is refused, so the spacing holds
_CALL_SPACING = 1e-13  # s: a Python function is called once a sample, so it is sampled more thinly
_PROBES = 32
_MOST_CALLS = 2000  # of a Python function, in the search for its largest value


class Drive:
    """`drive(t)` is the value at the points (k, 3), in metres: (k, size), or (1, size) if it is uniform."""

    def __init__(self, value: Value, points: Floats, chosen: Ints | None = None) -> None:
        """`chosen` picks and orders the sites, from points that are in the order of the user's arrays."""
        self.steady = value.steady
        self.uniform = value.uniform
        self._given, self._at = value, value.at(points, chosen)
        self._t, self._value = math.nan, np.zeros(0)
        if not self.steady:
            probes = _probes(value, points) if chosen is None else chosen[_probes(value, points[chosen])]
            self._formulas = [formula.at(points[probes]) for formula in value.formulas if "t" in formula.variables]
            self._function = value.at(points, probes) if value.is_callable else None
            self._corners = [found for formula in value.formulas if (found := formula.corners(points[probes]))]

    @classmethod
    def on_nodes(cls, value: Value, space: Space) -> "Drive":
        """The value for each unknown. Where nodes are tied, it is the mean over them."""
        if not space.unknowns.tied or value.uniform or not _may_vary_along_z(value):
            return cls(value, space.mesh.positions, space.unknowns.order)
        drive = cls(value, space.mesh.positions)
        on_mesh = drive._at
        drive._at = lambda t: space.from_mesh(on_mesh(t))
        return drive

    @classmethod
    def constant(cls, values: Floats | float) -> "Drive":
        """One number, or an array (k, size) over sites in their final order."""
        size = np.shape(values)[1] if np.ndim(values) else 1
        return cls(Value(values, "", "constant", size), np.zeros((np.size(values) // size, 3)))

    @property
    def components(self) -> list[int]:
        """The components that are not zero everywhere and for ever."""
        if self.steady:
            return np.flatnonzero(self(0.0).any(axis=0)).tolist()
        parts = self._given.describe()
        return [k for k in range(self._given.size) if not isinstance(parts, list) or parts[k] != 0]

    def component(self, k: int) -> "Drive":
        alone = copy.copy(self)
        alone._at, alone._t = lambda t: self._at(t)[:, k : k + 1], math.nan
        return alone

    def __call__(self, t: float) -> Floats:
        t = 0.0 if self.steady else t
        if t != self._t:
            self._t, self._value = t, np.array(self._at(t), float, order="C")
        return self._value

    def largest(self, t: float, duration: float, samples: int = _MOST_SAMPLES) -> float:
        """About the largest size of a component, anywhere, between t and t + duration."""
        now = float(np.abs(self(t)).max())
        if self.steady:
            return now
        if self._function:
            times = np.linspace(t, t + duration, min(_MOST_CALLS, 2 + int(duration / _CALL_SPACING)))
            return max(now, *(float(np.abs(self._function(time)).max()) for time in times))
        times = np.linspace(t, t + duration, samples + 1)
        times = np.concatenate([times, *(t + duration * corners(t, duration) for corners in self._corners)])[:, None]
        return max(now, *(float(np.nan_to_num(abs(formula(times)), posinf=0).max()) for formula in self._formulas))

    def variation(self, t: float, dt: float, factor: float = 1.0) -> float:
        """The mean distance, over the step, from the parabola through its start, middle and end; the most anywhere.

        `factor` turns the drive into a field.
        """
        if self.steady or not factor:
            return 0.0
        if dt > _MOST_SAMPLES * RESOLUTION:
            return math.inf
        s = _fractions(dt / (_CALL_SPACING if self._function else RESOLUTION))
        if self._function:
            return factor * _roughness(s, np.array([self._function(time).ravel() for time in t + dt * s[:, 0]]))
        if self._corners:  # a waveform's rows are known, so a pulse in it is seen however short it is
            edges = np.unique(np.concatenate([s[:, 0], *(corners(t, dt) for corners in self._corners)]))
            return factor * sum(_roughness_between(edges, formula, t, dt) for formula in self._formulas)
        return factor * sum(_roughness(s, formula(t + dt * s)) for formula in self._formulas)


def product_variation(drives: Sequence[Drive], t: float, dt: float, factor: float) -> float:
    """The `variation` of the drives' product: each one's own, times the largest that the others become in the step."""
    if len(drives) == 1:
        return drives[0].variation(t, dt, factor)
    own = [drive.variation(t, dt, factor) for drive in drives]
    if not 0 < sum(own) < math.inf:
        return sum(own)
    sizes = [drive.largest(t, dt, math.ceil(dt / RESOLUTION)) for drive in drives]
    return sum(variation * math.prod(sizes[:k] + sizes[k + 1 :]) for k, variation in enumerate(own))


def _may_vary_along_z(value: Value) -> bool:
    parts = value.given if isinstance(value.given, list | tuple) else [value.given]
    if not all(isinstance(part, str | int | float) for part in parts):
        return True
    return any("z" in formula.variables for formula in value.formulas)


def _fractions(intervals: float) -> Floats:
    return np.linspace(0, 1, 2 * max(3, math.ceil(intervals / 2)) + 1)[:, None]


def _roughness(s: Floats, samples: Floats) -> float:
    parabola = _parabola(s, samples[0], samples[len(s) // 2], samples[-1])
    # A sample that is not a number is reported, with its place and time, when the solver gets there.
    return float(np.nan_to_num(abs(samples - parabola), posinf=0).mean(axis=0).max())


def _roughness_between(edges: Floats, formula: Callable[[Floats], Floats], t: float, dt: float) -> float:
    """The same mean over uneven parts of the step, by the midpoint rule."""
    s = (edges[:-1, None] + edges[1:, None]) / 2
    parabola = _parabola(s, *formula(t + dt * np.array([[0], [0.5], [1]])))
    return float((np.diff(edges) @ np.nan_to_num(abs(formula(t + dt * s) - parabola), posinf=0)).max())


def _parabola(s: Floats, start: Floats, middle: Floats, end: Floats) -> Floats:
    return start + s * (end - start) + 4 * s * (1 - s) * (middle - (start + end) / 2)


def _probes(value: Value, points: Floats) -> Ints:
    """A few points that stand for all: an even spread, and the extremes of each spatial factor (an antenna, say)."""
    if value.uniform:
        return np.zeros(1, int)
    count = 16 * _PROBES if value.is_callable else _PROBES
    chosen = [*np.linspace(0, len(points) - 1, count).astype(int), *points.argmin(axis=0), *points.argmax(axis=0)]
    for formula in value.formulas:
        for part in formula.spatial_parts(points):
            chosen += [np.argmin(part), np.argmax(part), np.argmin(np.abs(part))]
    return np.unique(chosen)
