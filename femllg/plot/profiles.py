"""The complex profiles of modes and responses: their amplitude, their phase, and their motion."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats, Numbers
from femllg.plot.canvas import Picture
from femllg.plot.drawing import in_a_grid
from femllg.plot.movie import MOVIE_DPI, write_movie
from femllg.plot.scene import Section
from femllg.plot.sheet import Panel, Sheet
from femllg.plot.views import Views, choose

_FRAMES = 24  # of one period
_FULL_COLOR = 0.3  # of the largest amplitude. Below it the phase fades to white, since at a node it means nothing.


def plot_profiles(
    mesh: Mesh, m: Floats, profiles: Sequence[Numbers], captions: Sequence[str], view: Views, title: str = ""
) -> dict[str, Picture]:
    """One sheet of amplitudes and one of phases. Each profile is scaled to its own largest value, over all layers."""
    order, columns = in_a_grid([Section(mesh, one) for one in choose(mesh, view)], len(profiles))
    axis = _axis_across(m)
    amplitudes, phases = (
        Sheet([section for _, section, _ in order], columns=columns, titled=bool(title)) for _ in range(2)
    )
    for sheet in (amplitudes, phases) if title else ():
        sheet.set_title(title)
    _key(amplitudes, "viridis", 0, 1, r"$|\delta \mathbf{m}|$, relative")
    _key(phases, "hsv", -180, 180, rf"phase of $\delta m_{'xyz'[axis]}$ (°)").set_ticks([-180, -90, 0, 90, 180])
    seen = [_sampled(panel, profiles[k]) for panel, (k, _, _) in zip(amplitudes.panels, order, strict=True)]
    for first, second, sampled, (k, _, layer) in zip(amplitudes.panels, phases.panels, seen, order, strict=True):
        whole = np.concatenate([one for one, panel in zip(seen, order, strict=True) if panel[0] == k])
        caption = layer + captions[k]
        sizes = _relative(np.linalg.norm(sampled, axis=1), np.linalg.norm(whole, axis=1))
        _paint(first, colormaps["viridis"](sizes)[:, :3], caption)
        hues = colormaps["hsv"](np.angle(sampled[:, axis]) / (2 * np.pi) + 0.5)[:, :3]
        strength = np.minimum(_relative(abs(sampled[:, axis]), whole[:, axis]) / _FULL_COLOR, 1)[:, None]
        _paint(second, 1 + strength * (hues - 1), caption)
    return {"amplitudes": amplitudes.figure, "phases": phases.figure}


def animate_profile(path: Path, mesh: Mesh, m: Floats, profile: Numbers, caption: str, view: Views) -> None:
    """One period of δm = Re[profile exp(−iωt)], in the component that is most nearly across m."""
    order, _ = in_a_grid([Section(mesh, one) for one in choose(mesh, view)], 1)
    sheet = Sheet([section for _, section, _ in order], titled=True, dpi=MOVIE_DPI)
    sheet.set_title(caption)
    axis = _axis_across(m)
    _key(sheet, "RdBu_r", -1, 1, rf"$\delta m_{'xyz'[axis]}$, relative")
    waves = [_sampled(panel, profile)[:, axis] for panel in sheet.panels]
    waves = [_relative(wave, np.concatenate(waves)) for wave in waves]
    images = [
        _paint(panel, np.ones((len(wave), 3)), layer.rstrip(", "))
        for panel, wave, (_, _, layer) in zip(sheet.panels, waves, order, strict=True)
    ]

    def show(frame: int) -> None:
        for panel, image, wave in zip(sheet.panels, images, waves, strict=True):
            now = (wave * np.exp(-2j * np.pi * frame / _FRAMES)).real
            image.set_data(panel.scene.painted(colormaps["RdBu_r"]((now + 1) / 2)[:, :3]))

    write_movie(path, sheet.figure, show, _FRAMES)


def _axis_across(m: Floats) -> int:
    """The axis along which m lies least. Of equals, z comes first."""
    return 2 - int(np.round((m**2).mean(axis=0), 3)[::-1].argmin())


def _sampled(panel: Panel, profile: Numbers) -> Numbers:
    return panel.scene.sample(profile.real) + 1j * panel.scene.sample(profile.imag)


def _relative(values: Numbers, whole: Numbers) -> Numbers:
    return values / (abs(whole).max(initial=0) or 1)


def _paint(panel: Panel, colors: Floats, caption: str) -> AxesImage:
    panel.axes.set_title(caption, fontsize=8, pad=4)
    return panel.axes.imshow(panel.scene.painted(colors), origin="lower", extent=panel.scene.extent, aspect="auto")


def _key(sheet: Sheet, colors: str, low: float, high: float, label: str) -> Colorbar:
    sheet.key.set_axis_off()
    place = sheet.key.inset_axes((0, -0.4, 0.18, 1.8))
    return sheet.figure.colorbar(ScalarMappable(Normalize(low, high), colors), cax=place, label=label)
