"""Spin waves in the record of a probe: their dispersion along a line, and their amplitude and phase at a frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femllg.errors import InputError
from femllg.inputs.settings import positive
from femllg.inputs.units import pretty, quantity
from femllg.inputs.values import Quantity
from femllg.numerics.arrays import Floats, Numbers
from femllg.output.probes import Probe
from femllg.plot.spectrum import even_rows, power_spectrum, settled, timed_rows

FEWEST_PLACES = 8
_PADDING = 2  # samples of the map in each bin, along f and along k
_PLACES_FOR_A_PEAK = 300  # whose spectra are summed to find the strongest frequency


@dataclass(frozen=True, repr=False)
class Dispersion:
    """`power` (frequencies, k) at `frequencies` (Hz) and wave numbers `k` (rad/m).

    A steady a·cos(ks − 2πft), with s counted from the line's first end, has power a² at (f, k).
    """

    frequencies: Floats
    k: Floats
    power: Floats

    def ridge(self) -> Floats:
        """For each k, the frequency in Hz of the highest power, between the samples.

        Example:
            f = dispersion(run.probes["axis"]).ridge()
        """
        level = np.log(np.maximum(self.power, np.finfo(float).tiny))
        at = level[1:-1].argmax(axis=0) + 1
        below, top, above = (level[at + shift, np.arange(len(self.k))] for shift in (-1, 0, 1))
        shift = (above - below) / np.maximum(2 * (2 * top - below - above), 1e-12)
        return self.frequencies[at] + shift.clip(-1, 1) * self.frequencies[1]

    def __repr__(self) -> str:
        return f"<Dispersion to {pretty(self.frequencies[-1], 'Hz')} and ±{-self.k[0] / 1e6:.4g} rad/µm>"


@dataclass(frozen=True, repr=False)
class WaveMap:
    """The motion at one `frequency` (Hz): δm = Re[dm exp(iωt)], with the run's clock t. `dm` is shaped as `positions`.

    So δm = amplitude × cos(ωt + phase), and the phase (rad) falls along the way that a wave travels.
    """

    frequency: float
    positions: Floats
    dm: Numbers

    @property
    def amplitude(self) -> Floats:
        return np.abs(self.dm)

    @property
    def phase(self) -> Floats:
        return np.angle(self.dm)

    def __repr__(self) -> str:
        return f"<WaveMap at {pretty(self.frequency, 'Hz')}: amplitude up to {np.nanmax(self.amplitude):.3g}>"


def dispersion(probe: Probe, stage: int | None = None, since: Quantity | None = None) -> Dispersion:
    """The f(k) map of a line probe, summed over the components of m. A wave with k > 0 travels from `from` to `to`.

    Args:
        probe: One of `run.probes` or `sim.probes`.
        stage: By default, the last in which time passes.
        since: The time in seconds, on the run's clock, before which rows are left out.

    Example:
        from femllg.plot.waves import dispersion

        found = dispersion(run.probes["axis"])
        f, k, power = found.frequencies, found.k, found.power
    """
    if probe.kind != "line" or len(probe.positions) < FEWEST_PLACES:
        raise InputError(f"dispersion: needs a line of at least {FEWEST_PLACES} places, and this is {probe!r}.")
    t, step, motion = _motion(probe, stage, since)
    # Places outside the magnet have no motion, and the window spans only the magnet.
    inside = np.isfinite(motion[0, :, 0])
    first, last = np.flatnonzero(inside)[[0, -1]]
    along = np.zeros(len(inside))
    along[first : last + 1] = np.hanning(last - first + 3)[1:-1]
    window = np.outer(np.hanning(len(t)), along * inside)
    window *= 2 / window.sum()
    frequencies = np.fft.rfftfreq(_PADDING * len(t), step)
    spacing = float(np.linalg.norm(probe.positions[1] - probe.positions[0]))
    k = 2 * np.pi * np.fft.fftfreq(_PADDING * len(inside), spacing)
    power = np.zeros((len(frequencies), len(k)))
    for component in np.moveaxis(motion, -1, 0):
        # The conjugate turns the transform in time to exp(+iωt), which with exp(−iks) picks out exp(i(ks − ωt)).
        in_time = np.fft.rfft(window * np.nan_to_num(component), _PADDING * len(t), axis=0).conj()
        power += abs(np.fft.fft(in_time, len(k), axis=1)) ** 2
    return Dispersion(frequencies, np.fft.fftshift(k), np.fft.fftshift(power, axes=1))


def wave_map(
    probe: Probe, frequency: Quantity | None = None, stage: int | None = None, since: Quantity | None = None
) -> WaveMap:
    """The amplitude and the phase of each component of m at one frequency, at the places of any probe.

    Args:
        probe: One of `run.probes` or `sim.probes`.
        frequency: In Hz. By default, the strongest in the record.
        stage, since: As in `dispersion`.

    Example:
        from femllg.plot.waves import wave_map

        found = wave_map(run.probes["plane"], "12 GHz")
        amplitude, phase = found.amplitude[..., 2], found.phase[..., 2]
    """
    t, step, motion = _motion(probe, stage, since)
    f = _strongest(t, motion, probe.name) if frequency is None else positive(frequency, "Hz", "frequency")
    lowest = 2 / (t[-1] - t[0])  # below it, the window mixes f with the steady state
    if not lowest <= f <= 0.5 / step - lowest / 2:
        raise InputError(
            f"frequency: the record resolves {pretty(lowest, 'Hz')} to {pretty(0.5 / step - lowest / 2, 'Hz')}, and "
            f"not {pretty(f, 'Hz')}. A longer stage reaches lower, and a shorter table_every higher."
        )
    window = np.hanning(len(t))
    weights = 2 * window / window.sum() * np.exp(-2j * np.pi * f * t)
    dm = np.tensordot(weights.real, motion, 1) + 1j * np.tensordot(weights.imag, motion, 1)
    return WaveMap(f, probe.positions, dm)


def _motion(probe: Probe, stage: int | None, since: Quantity | None) -> tuple[Floats, float, Floats]:
    """Evenly spaced times, their step, and m less the level on which it settles."""
    rows = np.flatnonzero(timed_rows(probe.t, probe.stage, stage))
    if since is not None:
        rows = rows[probe.t[rows] >= quantity(since, "s", "since")]
    even, step = even_rows(probe.t[rows])
    motion = probe.m[rows[even]].astype(float)
    motion -= settled(motion)
    return probe.t[rows[even]], step, motion


def _strongest(t: Floats, motion: Floats, name: str) -> float:
    signals = motion.reshape(len(t), -1, 3)
    inside = np.flatnonzero(np.isfinite(signals[0, :, 0]))
    chosen = np.random.default_rng(0).permutation(inside)[:_PLACES_FOR_A_PEAK]  # a stride could follow nodal lines
    peaks = power_spectrum(t, signals[:, chosen]).peaks(1)
    if not len(peaks):
        raise InputError(f"frequency: the probe '{name}' shows no oscillation of three periods or more. Give one.")
    return float(peaks[0])
