"""The colour of a direction or of a number, and its legend."""

from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from femllg.numerics.arrays import Floats
from femllg.plot.canvas import scale_of
from femllg.plot.shown import Limits, Subject, part_of

_DIVERGING = "RdBu_r"
_RISING = "viridis"
_UNIFORM = 1e-9  # of the largest value: a smaller range is rounding
_NEARLY_ALL = 0.9  # a component of m that reaches this gets the whole range from −1 to 1
_PREFIXED = ("A/m", "A/m²", "J/m³", "A", "T", "m", "V", "J", "Pa", "Hz", "s", "rad")
_BY_NANOMETRE = {"T/m": (1e9, "T/nm"), "T/m²": (1e18, "T/nm²")}  # the size in SI of a handier unit, and its name


def direction_colors(m: Floats) -> Floats:
    """RGB (..., 3) of directions (..., 3). The hue is the angle from x to y; +z is white and −z black."""
    length = np.linalg.norm(m, axis=-1, keepdims=True)
    mz = m[..., 2:] / np.where(length > 0, length, 1)
    hue = np.arctan2(m[..., 1:2], m[..., :1]) * (3 / np.pi)
    pure = np.clip(abs((hue + np.array([0, 4, 2], m.dtype)) % 6 - 3) - 1, 0, 1)
    return np.clip(pure * (1 - abs(mz)) + np.maximum(mz, 0), 0, 1)


class Coloring:
    """The colours of one `part` of a field. Without `limits`, their range follows the values in `seen`."""

    def __init__(self, subject: Subject, part: str, seen: Iterable[Floats], limits: Limits = None) -> None:
        self._subject = subject
        self._part = part
        self.limits = (-1.0, 1.0)
        if part != "direction":
            self.limits = self._fitted(seen) if limits is None else subject.limits(limits)
        self._centred = self.limits[0] == -self.limits[1]
        self.map = colormaps[_DIVERGING if self._centred else _RISING].with_extremes(bad="0.6")

    def colors(self, values: Floats) -> Floats:
        """RGB (..., 3)."""
        if self._part == "direction":
            return np.nan_to_num(direction_colors(values), nan=0.6)
        low, high = self.limits
        return self.map((self._numbers(values) - low) / (high - low))[..., :3]

    def share_used(self, values: Floats) -> float:
        """How much of the range the values of a change reach. It is 1 for any other field."""
        if not self._subject.is_change or self._part == "direction" or not self._centred:
            return 1.0
        return float(abs(self._numbers(values)).max(initial=0) / self.limits[1])

    def draw_key(self, axes: Axes) -> None:
        """The legend, in a square that it may spill out of by a label's width."""
        axes.set_axis_off()
        if self._part == "direction":
            _draw_wheel(axes)
        else:
            self.draw_bar(axes.inset_axes((-0.25, -0.35, 0.18, 1.7)))

    def draw_bar(self, axes: Axes) -> None:
        size, unit = _BY_NANOMETRE.get(self._subject.unit, (1.0, self._subject.unit))
        if self._subject.unit in (*_PREFIXED, *_BY_NANOMETRE):
            prefix, unit = scale_of(np.divide(self.limits, size), unit)
            size *= prefix
        scale = ScalarMappable(Normalize(*np.divide(self.limits, size)), self.map)
        label = self._subject.label(self._part) + f" ({unit})" * bool(unit)
        axes.figure.colorbar(scale, cax=axes, ticks=MaxNLocator(4, steps=[1, 2, 5, 10]), label=label)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
        axes.tick_params(labelsize=8)
        axes.yaxis.get_offset_text().set(size=8, x=0, ha="left")

    def _numbers(self, values: Floats) -> Floats:
        if self._subject.is_m:  # between the nodes it falls short of unit length
            values = values / np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-30)
        return part_of(values, self._part)

    def _fitted(self, seen: Iterable[Floats]) -> tuple[float, float]:
        """About zero if the values come near it, so that white is zero; or else from the least to the largest."""
        numbers = [self._numbers(values) for values in seen]
        low = min(float(np.nanmin(one, initial=np.inf)) for one in numbers)
        high = max(float(np.nanmax(one, initial=-np.inf)) for one in numbers)
        largest = max(-low, high, 0)
        if high - low <= _UNIFORM * (1 if self._subject.is_m else largest):
            largest = 1.0 if self._subject.is_m else largest or 1.0
            return 0.0 if self._part == "magnitude" else -largest, largest
        signed = self._part != "value" or self._subject.is_change or low < 0 < high
        if self._part == "magnitude" or not signed or high - low < largest / 2:
            return low, high
        largest = 1.0 if self._subject.is_m and largest > _NEARLY_ALL else largest
        return -largest, largest


def _draw_wheel(axes: Axes) -> None:
    # The sphere seen from +z: the centre is the north pole and the rim the south pole, with most room for the equator.
    x, y = np.meshgrid(*[np.linspace(-1, 1, 201)] * 2)
    latitude = np.interp(np.hypot(x, y), [0, 0.68, 1], [1, 0, -1])
    mz, angle = latitude * abs(latitude), np.arctan2(y, x)
    m = np.dstack([np.sqrt(1 - mz**2) * np.cos(angle), np.sqrt(1 - mz**2) * np.sin(angle), mz])
    opacity = np.clip((1 - np.hypot(x, y)) * 100, 0, 1)
    axes.imshow(np.dstack([direction_colors(m), opacity]), origin="lower", extent=(-1, 1, -1, 1))
    labels = {"+x": (1.06, 0, "left", "center"), "+y": (0, 1.06, "center", "bottom")}
    labels |= {"-x": (-1.04, 0, "right", "center"), "-y": (0, -1.06, "center", "top")}
    for name, (right, up, across, along) in labels.items():
        axes.text(right, up, f"${{{name[0]}}}{name[1]}$", ha=across, va=along, fontsize=8)
    axes.text(0, -1.6, r"white ${+}z$, black ${-}z$", ha="center", va="top", fontsize=7)
