"""The power spectrum of a ring-down, and its peaks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from femllg.output.table import Table

FEWEST_ROWS = 16
_PADDING = 8  # samples of the spectrum in each bin of width 1/duration
_FEWEST_PERIODS = 3  # a slower peak cannot be told from a drift
_ROUNDING = 1e-12  # of the signal's size


@dataclass(frozen=True, repr=False)
class Spectrum:
    """`power` at `frequencies` (Hz) of a record that lasts `duration` (s). A steady a·cos(2πft) has power a² at f."""

    frequencies: Floats
    power: Floats
    duration: float
    floor: float = 0.0  # the power of the record's rounding errors

    def peaks(self, count: int | None = None, weakest: float = 1e-4) -> Floats:
        """The frequencies (Hz) of the `count` strongest peaks, from the lowest up.

        A peak has at least `weakest` times the highest power, twice the power of the valleys that part it from higher
        ones, and more than a stronger peak can leak through the window.

        Args:
            count: The most peaks to give. By default all are given.
            weakest: A share of the highest power.

        Example:
            strongest = ring_down(run.table).peaks(1)
        """
        from scipy.signal import find_peaks

        level = np.log(np.maximum(self.power, np.finfo(float).tiny))
        bins = self.frequencies * self.duration
        found = find_peaks(level, prominence=np.log(2))[0]
        found = found[self.power[found] > max(weakest * self.power.max(), self.floor)]
        kept: list[int] = []
        stronger = [0]  # what is left of a drift leaks from zero frequency
        for index in found[np.argsort(-level[found])]:
            if count is not None and len(kept) >= count:
                break
            apart = np.maximum(abs(bins[stronger] - bins[index]), 1.2)
            leaked = (np.sqrt(self.power[stronger]) / (np.pi * apart * (apart**2 - 1))).sum()
            if self.power[index] > (2 * leaked) ** 2 and bins[index] >= _FEWEST_PERIODS:
                kept.append(index)
            stronger.append(index)
        at = np.sort(np.array(kept, int))
        # The vertex of the parabola through the top three samples.
        left, top, right = level[at - 1], level[at], level[at + 1]
        shift = (right - left) / np.maximum(2 * (2 * top - left - right), np.finfo(float).tiny)
        return self.frequencies[at] + shift * self.frequencies[1]

    def __repr__(self) -> str:
        peaks = ", ".join(f"{peak / 1e9:.4g}" for peak in self.peaks(8))
        return f"<Spectrum to {self.frequencies[-1] / 1e9:.4g} GHz: {f'peaks at {peaks} GHz' if peaks else 'no peak'}>"


def power_spectrum(t: Floats, signal: Floats) -> Spectrum:
    """P(f) = |2 Σ w (s − s∞) exp(−2πi f t) / Σ w|², summed over the components of `signal`, (rows,) or (rows, k).

    w is the Hann window, and s∞ the level on which the signal settles.

    Args:
        t: The times in seconds, evenly spaced but for the first and the last interval.
        signal: A value or a vector for each. The power has the square of its unit.

    Example:
        power = power_spectrum(run.table["t"], run.table["my"]).power
    """
    t, signal = np.asarray(t, float), np.asarray(signal, float)
    if t.ndim != 1 or signal.shape[:1] != t.shape or not np.isfinite(signal).all():
        raise InputError("spectrum: expected one finite value of the signal for each time.")
    rows, step = even_rows(t)
    signal = signal.reshape(len(t), -1)[rows]
    window = np.hanning(len(signal))
    ringing = signal - settled(signal)
    size = 1 << (_PADDING * len(signal) - 1).bit_length()
    power = sum(abs(np.fft.rfft(2 * window * part, size) / window.sum()) ** 2 for part in ringing.T)
    floor = (_ROUNDING * abs(signal).max()) ** 2
    return Spectrum(np.fft.rfftfreq(size, step), np.asarray(power), step * (len(signal) - 1), floor)


def ring_down(table: Table, columns: str | Sequence[str] = ("mx", "my", "mz"), stage: int | None = None) -> Spectrum:
    """The spectrum of a table's columns, with `frequencies` in Hz.

    Args:
        table: That of a run or of a stage.
        columns: One name, or several whose powers are summed.
        stage: By default, the last in which time passes.

    Example:
        from femllg.plot.spectrum import ring_down

        frequencies = ring_down(run.table, "my").peaks()
    """
    names = [choice(name, table.columns, "column") for name in ([columns] if isinstance(columns, str) else columns)]
    t = table["t"]
    rows = timed_rows(t, table["stage"], stage)
    return power_spectrum(t[rows], np.column_stack([table[name][rows] for name in names]))


def timed_rows(t: Floats, stages: Ints | Floats, stage: int | None) -> Bools:
    """The rows of one stage in which time passes; by default, of the last such."""
    timed = np.unique(stages[1:][(np.diff(t) > 0) & (np.diff(stages) == 0)]).tolist()
    if not timed:
        raise InputError("spectrum: needs an evolve stage with table_every, and no time passes in this table.")
    if stage is not None and stage not in timed:
        raise InputError(f"stage: no time passes in stage {stage}. Choose from: {', '.join(map(str, timed))}.")
    return stages == (timed[-1] if stage is None else stage)


def even_rows(t: Floats) -> tuple[slice, float]:
    """The rows without an odd first or last interval, and the time between them."""
    if len(t) < FEWEST_ROWS:
        raise InputError(
            f"spectrum: needs at least {FEWEST_ROWS} rows of one evolve stage, and there are {len(t)}. "
            'Give the stage a table_every well below half the shortest period, such as "5 ps".'
        )
    step = float(np.median(np.diff(t)))
    even = abs(np.diff(t) - step) < 1e-4 * step
    if not even[1:-1].all():
        raise InputError("spectrum: the rows are not evenly spaced in time. Use one evolve stage with table_every.")
    return slice(int(not even[0]), len(t) - int(not even[-1])), step


def settled(signal: Floats) -> Floats:
    """The level about which a signal (rows, ...) swings in its second half."""
    late = signal[len(signal) // 2 :]
    return np.average(late, axis=0, weights=np.hanning(len(late)))
