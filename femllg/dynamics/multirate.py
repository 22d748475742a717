"""Few evaluations of the non-local field: it is forecast across a window of steps, and checked at the window's end."""

import math
from typing import ClassVar

import numpy as np

from femllg.dynamics.accuracy import DECAY_ERROR, FREQUENCY_ERROR, LEAST_DAMPING, Resolution
from femllg.dynamics.stepping import SAFETY, AdaptiveStep, Stepper, even_step
from femllg.errors import SolverError
from femllg.numerics.arrays import Floats
from femllg.numerics.compiled import block_count, block_of, prange, threaded
from femllg.numerics.linalg.arrays import max_norm
from femllg.numerics.saving import Entries, Nodal

_POINTS = 5  # `_polynomial` is written out for this number
# The mean error of the forecast over a window, as a share of its error at the end (Adams–Bashforth), by points used.
_MEAN_ERROR = (1 / 2, 5 / 12, 3 / 8, 251 / 720, 95 / 288)
_FIRST_WINDOW = 2e-14  # s
_GROWTH = 1.5
_STILL = 3e-9  # rad: motion that falls under this is rest,
_ASTIR = 3e-8  # until it passes this. The gap keeps a beating wave from crossing back and forth.
_FAINT = 1e-7  # rad: motion that stays under this, undriven, is too faint for its decay rate to matter
_QUIET = 5e-11  # s: it must stay so for longer than an elliptical wave lingers at its turning points
_DAMPED = 0.04  # with a smaller α, fewer points were measured to gain nothing
_REVIEW = 8  # windows between trials of one point more and one fewer
_GAIN = 1.1  # in the window's length, for which the number of points is changed
_SLIVER = 0.05  # of the window before it
_WHOLE_STEPS = 3  # from so many steps a window on, a part of a step costs more than the shorter window that spares it


class Multirate(Stepper):
    """The forecast is the polynomial through the last evaluations.

    At the end of a window the field is evaluated. What the forecast missed, as a rotation of any node, must be within
    the error allowed; else the window is taken back. A mode that the forecast makes unstable shows in this miss while
    it is still as small as that error, and the window shrinks until it is stable.

    With damping, a polynomial through fewer points is stable in longer windows. At rest, it may take over.
    """

    saved: ClassVar[Entries] = {
        "inner": "inner",
        "fields": Nodal("_fields"),
        "times": "_times",
        "window": "_window",
        "points": "_points",
        "windows": "_windows",
        "quiet": "_quiet",
    }
    added_later = ("points", "windows", "quiet")

    def __init__(self, inner: AdaptiveStep) -> None:
        self.inner = inner
        self.m = inner.m
        self.t = inner.t
        self._fields = np.zeros((_POINTS, *inner.m.shape))
        self._fields[0] = inner.equation.field.stray_field(inner.m)
        self._times = [inner.t]  # of each field; the oldest is overwritten
        self._window = _FIRST_WINDOW
        self._points = _POINTS  # the most that the forecast uses
        self._windows = 0
        self._quiet = 0.0  # the time for which the motion has been faint
        self._miss, self._forecast = np.empty((2, *inner.m.shape))
        self._forecast_time = math.nan  # stages of a step, and the check of a window, often ask for the same time
        alpha = float(inner.equation.alpha.min())
        self._resolution = _resolution(alpha)
        self._damped = alpha >= _DAMPED
        inner.equation.stray_forecast = self._forecast_at

    def advance(self, until: float) -> None:
        inner = self.inner
        start = inner.t
        before = inner.get_state()
        while True:
            span = self._span(until - start)
            end = until if span == until - start else start + span
            steps = dict(inner.tally.steps)
            while inner.t < end:
                inner.advance(end)
            field = inner.equation.field.stray_field(inner.m)
            points = min(self._points, len(self._times))
            error = self._error(self._forecast_at(end), points, span, field)
            allowed = self._allowed(span)
            factor = _factor(error / allowed, points)
            if error <= allowed:
                break
            inner.tally.rejected += sum(inner.tally.steps.values()) - sum(steps.values())
            inner.tally.steps = steps
            inner.set_state(before)
            self._window = span * min(max(factor, 0.1), 0.8)
            if self._window < max(1e-24, 8 * math.ulp(start)):
                raise SolverError(f"At t = {start:.6g} s the stray field cannot be followed: its error is {error:.3g}.")
        # Growing from the proposal, not from the span, lets one window take the place of two between output times.
        self._window = min(span * factor, max(min(self._window * _GROWTH, 2 * span), self._window))
        self._windows += 1
        self._quiet = self._quiet + span if inner.motion.excursion < _FAINT else 0.0
        if not self._damped or inner.motion.excursion > (_STILL if self._points == _POINTS else _ASTIR):
            self._points = _POINTS
        elif self._windows % _REVIEW == 0 and len(self._times) == _POINTS:
            self._review(span, field, allowed, factor)
        self._remember(end, span, field)
        self.t = inner.t
        self.dt = inner.dt

    def _span(self, left: float) -> float:
        """The next window. It divides the time `left` evenly, and into whole steps where stability sets these."""
        longest = min(self._window, 1 / self.inner.equation.stray_rate)
        stable = self.inner.choice.scheme.stable_step
        if not _WHOLE_STEPS * stable <= longest < left:
            return even_step(left, longest)
        step = even_step(left, stable)
        steps = round(left / step)
        windows = math.ceil(steps / math.floor(longest / step))
        return step * math.ceil(steps / windows) if windows > 1 else left

    def _review(self, span: float, field: Floats, allowed: float, factor: float) -> None:
        """Take the number of points that would have allowed the longest window."""
        best = factor * _GAIN
        for points in {max(self._points - 1, 1), min(self._points + 1, _POINTS)} - {self._points}:
            self._extrapolate(self.inner.t, points)
            other = _factor(self._error(self._forecast, points, span, field) / allowed, points)
            if other > best:
                best = other
                self._points = points

    def _error(self, forecast: Floats, points: int, span: float, field: Floats) -> float:
        """The largest turn of a node, in radians, by what the forecast missed of `field`."""
        np.subtract(forecast, field, out=self._miss)
        mean_miss = _MEAN_ERROR[points - 1] * max_norm(self._miss, across=self.m)
        return self.inner.equation.speed * span * mean_miss

    def _allowed(self, span: float) -> float:
        """A window as short as the first may have no history to go by: at the start, or where a drive jumps."""
        if span <= _FIRST_WINDOW * _GROWTH:
            return self.inner.tolerance
        inner = self.inner
        resting = self._quiet > _QUIET and not inner.equation.field.variation(inner.t - span, span)
        return inner.motion.allowance(span, _AT_REST if resting else self._resolution).error

    def _remember(self, t: float, span: float, field: Floats) -> None:
        times = sorted(self._times)
        sliver = _SLIVER * (times[-1] - times[-2]) if len(times) > 1 else 0.0
        if self._window < sliver:  # the field has changed its course, and the older points only mislead
            self._fields[0] = self._fields[self._times.index(times[-1])]
            self._times = times[-1:]
            slot = 1
        elif span < sliver:
            slot = self._times.index(times[-1])  # two points so close would magnify the field's rounding errors
        else:
            slot = len(times) if len(times) < _POINTS else self._times.index(times[0])
        self._times[slot : slot + 1] = [t]
        self._fields[slot] = field
        self._forecast_time = math.nan

    def _forecast_at(self, t: float) -> Floats:
        """An array that the next call may overwrite."""
        if t in self._times:
            return self._fields[self._times.index(t)]
        if t != self._forecast_time:
            self._extrapolate(t, self._points)
            self._forecast_time = t
        return self._forecast

    def _extrapolate(self, t: float, points: int) -> None:
        oldest = sorted(self._times)[-points:][0]
        _polynomial(np.array(self._times), oldest, t, self._fields, self._forecast)

    def set_state(self, state: dict[str, object], prefix: str = "") -> None:
        super().set_state(state, prefix)
        self.t = self.inner.t
        self._forecast_time = math.nan


def _factor(share: float, points: int) -> float:
    """By how much a window may grow whose error was this share of that allowed."""
    return float(SAFETY * max(share, 1e-9) ** (-1 / (points + 1)))


def _resolution(alpha: float) -> Resolution:
    """The forecast's error is of even order, so it feeds a wave or damps it, and must be small beside α."""
    share = min(DECAY_ERROR * max(alpha, LEAST_DAMPING), FREQUENCY_ERROR / 2)  # the steps need a part too
    return Resolution(_MEAN_ERROR[-1], _POINTS + 1, (share / _MEAN_ERROR[-1]) ** (1 / _POINTS))


_AT_REST = _resolution(alpha=1.0)  # bound by the frequency alone


@threaded
def _polynomial(times: Floats, oldest: float, t: float, fields: Floats, out: Floats) -> None:
    """out ← Lagrange's polynomial through the fields at the `times` from `oldest` on, in one pass."""
    weights = np.zeros(_POINTS)
    for own in range(len(times)):
        weights[own] = times[own] >= oldest
        for other in range(len(times)):
            if other != own and times[other] >= oldest:
                weights[own] *= (t - times[other]) / (times[own] - times[other])
    for block in prange(block_count(len(out))):
        total = block_of(out, block).ravel()
        a = block_of(fields[0], block).ravel()
        b = block_of(fields[1], block).ravel()
        c = block_of(fields[2], block).ravel()
        d = block_of(fields[3], block).ravel()
        e = block_of(fields[4], block).ravel()
        for i in range(len(total)):
            total[i] = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i] + weights[4] * e[i]
