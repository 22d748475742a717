"""The pictures of a run's probes."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np
from matplotlib.colors import LogNorm

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.inputs.values import Quantity
from femllg.numerics.arrays import Floats, Ints
from femllg.output.probes import Probe
from femllg.plot.canvas import COLORS, WIDTH, Picture, graphs, legend, literal, picture, scale_of
from femllg.plot.waves import Dispersion, WaveMap, dispersion, wave_map

log = logging.getLogger(__name__)

_RANGE = 1e-6  # of the highest power: the weakest that the f(k) map colours
_FRAMED = 1e-4  # and the weakest that its axes make room for
_MOST_TRACES = len(COLORS)


def plot_probes(probes: Mapping[str, Probe], stage: int | None, frequency: Quantity | None) -> dict[str, Picture]:
    """For each probe its record, and what a record that is long enough shows of waves."""
    if frequency is not None and all(probe.kind == "points" for probe in probes.values()):
        raise InputError("frequency: a map at a frequency needs a [[probe]] with a grid or a line. The run has none.")
    found = {}
    for name, probe in probes.items():
        rows = np.flatnonzero((probe.stage == stage) | (stage is None))
        if len(rows) > 1 and probe.kind != "grid":
            found[f"probe_{name}"] = (_plot_traces if probe.kind == "points" else _plot_line)(probe, rows)
        if frequency is not None and probe.kind != "points":
            found[f"waves_{name}"] = plot_wave_map(wave_map(probe, frequency, stage))
        try:
            if probe.kind == "line":
                found[f"dispersion_{name}"] = plot_dispersion(dispersion(probe, stage))
            elif probe.kind == "grid" and frequency is None:
                found[f"waves_{name}"] = plot_wave_map(wave_map(probe, None, stage))
        except InputError as error:
            log.info("The probe '%s' gets no map of waves (%s)", name, error)
    return found


def plot_dispersion(found: Dispersion) -> Picture:
    top = found.power.max()
    if not top:
        raise InputError("m does not move there.")
    rows, columns = np.nonzero(found.power > _FRAMED * top)
    highest = min(1.2 * (rows.max() + 1) * found.frequencies[1], found.frequencies[-1])
    k = found.k / 1e6
    widest = min(1.2 * abs(k[columns]).max() + k[1] - k[0], -k[0])
    size, unit = scale_of(highest, "Hz")
    figure = picture(height=4.4)
    axes = figure.subplots()
    extent = (*_edges(k), *_edges(found.frequencies / size))
    power = np.maximum(found.power, _RANGE * top)
    image = axes.imshow(power, "inferno", LogNorm(_RANGE * top, top), origin="lower", extent=extent, aspect="auto")
    axes.set(xlabel="$k$ (rad/µm)", ylabel=f"$f$ ({unit})", xlim=(-widest, widest), ylim=(0, highest / size))
    note = f"Nyquist limits: {pretty(found.frequencies[-1], 'Hz')}, {-k[0]:.4g} rad/µm"
    axes.set_title(note, loc="right", fontsize=8, color="0.35")
    figure.colorbar(image, label=r"power of $\delta\mathbf{m}$")
    return figure


def plot_wave_map(found: WaveMap) -> Picture:
    """The component that moves most. Of a grid in three dimensions, the plane across its shortest side that does."""
    component = int(np.nansum(found.amplitude.reshape(-1, 3) ** 2, axis=0).argmax())
    dm = found.dm[..., component]
    title = rf"$\delta m_{'xyz'[component]}$ at {pretty(found.frequency, 'Hz')}"
    if sum(count > 1 for count in dm.shape) < 2:
        figure, (upper, lower) = graphs(2)
        along, label = _distances(found.positions.reshape(-1, 3))
        upper.plot(along, abs(dm).ravel())
        lower.plot(along, np.degrees(np.angle(dm)).ravel(), ".", markersize=3)
        upper.set(ylabel="amplitude", title=title, ylim=(0, None))
        lower.set(ylabel="phase (°)", xlabel=label, ylim=(-190, 190), yticks=range(-180, 181, 90))
        return figure
    normal = 2 - int(np.argmin(dm.shape[::-1]))
    across, up = (axis for axis in range(3) if axis != normal)
    plane = int(np.nansum(abs(dm) ** 2, axis=(across, up)).argmax())
    size, unit = scale_of(found.positions, "m")
    places = np.moveaxis(found.positions, normal, 0)[plane] / size
    dm = np.moveaxis(dm, normal, 0)[plane].T
    x = places[:, 0, across]
    y = places[0, :, up]
    shape = np.ptp(y) / np.ptp(x)
    wide = shape < 0.6
    height = 1.2 + 9.6 * max(shape, 0.1) if wide else 1.0 + 2.2 * min(shape, 2.5)
    figure = picture(WIDTH if wide else 1.25 * WIDTH, height)
    panels = figure.subplots(*((2, 1) if wide else (1, 2)), sharex=True, sharey=True)
    layers = (
        (abs(dm), "amplitude", "viridis", 0, None, None),
        (np.degrees(np.angle(dm)), "phase (°)", "twilight", -180, 180, range(-180, 181, 90)),
    )
    for axes, (values, label, colors, low, high, ticks) in zip(panels, layers, strict=True):
        image = axes.pcolormesh(x, y, values, cmap=colors, vmin=low, vmax=high, rasterized=True)
        axes.set(xlabel=f"${'xyz'[across]}$ ({unit})", ylabel=f"${'xyz'[up]}$ ({unit})")
        axes.set_aspect("equal" if 0.1 <= shape <= 2.5 else "auto")
        axes.label_outer()
        figure.colorbar(image, label=label, ticks=ticks, aspect=8 if wide else 20)
    figure.suptitle(f"{title}, ${'xyz'[normal]}$ = {places[0, 0, normal]:.4g} {unit}")
    return figure


def _plot_traces(probe: Probe, rows: Ints) -> Picture:
    course, label = _course(probe, rows)
    figure, panels = graphs(3, 1.4)
    size, unit = scale_of(probe.positions, "m")
    shown = np.unique(np.linspace(0, len(probe.positions) - 1, _MOST_TRACES).round().astype(int))
    for component, axes in enumerate(panels):
        for place in shown:
            name = ", ".join(f"{value:.4g}" for value in probe.positions[place] / size)
            axes.plot(course, probe.m[rows, place, component], linewidth=1, label=f"({name})")
        axes.set_ylabel(f"$m_{'xyz'[component]}$")
    span = max(np.ptp(axes.get_ylim()) for axes in panels)  # one scale, or a still component would show its rounding
    for axes in panels:
        axes.set_ylim(np.mean(axes.get_ylim()) + np.array([-0.5, 0.5]) * span)
    panels[0].set_title(literal(probe.name))
    panels[-1].set_xlabel(label)
    some = f", {len(shown)} of {len(probe.positions)}" * (len(shown) < len(probe.positions))
    legend(panels[0], title=f"place ({unit}){some}", fontsize=8, title_fontsize=8)
    return figure


def _plot_line(probe: Probe, rows: Ints) -> Picture:
    """The change of the component that changes most, along the line and in time."""
    course, label = _course(probe, rows)
    change = probe.m[rows] - probe.m[rows[0]]
    component = int(np.nansum(change**2, axis=(0, 1)).argmax())
    values = change[..., component]
    # A few strong values at an antenna must not bleach the waves that leave it.
    limit = float(np.nanpercentile(abs(values), 99.5)) or float(np.nanmax(abs(values))) or 1.0
    along, along_label = _distances(probe.positions)
    figure = picture(height=4.4)
    axes = figure.subplots()
    image = axes.pcolormesh(along, course, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    axes.set(xlabel=along_label, ylabel=label, title=literal(probe.name), facecolor="0.7")
    figure.colorbar(image, label=f"change of $m_{'xyz'[component]}$", extend="both")
    return figure


def _course(probe: Probe, rows: Ints) -> tuple[Floats, str]:
    """The time of each row; or its number, if the clock stands still for most of them."""
    t = probe.t[rows]
    if (np.diff(t) > 0).mean() <= 0.5:
        return rows.astype(float), "row of the table"
    size, unit = scale_of(t, "s")
    return t / size, f"$t$ ({unit})"


def _distances(positions: Floats) -> tuple[Floats, str]:
    """The coordinate that changes along a line; on an oblique one, the distance from its first end."""
    changing = np.flatnonzero(positions[0] != positions[-1])
    straight = len(changing) == 1
    along = positions[:, changing[0]] if straight else np.linalg.norm(positions - positions[0], axis=1)
    size, unit = scale_of(along, "m")
    name = f"${'xyz'[changing[0]]}$" if straight else "distance along the line"
    return along / size, f"{name} ({unit})"


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half
