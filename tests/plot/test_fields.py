"""Fields other than m, changes, own axes, angles and isosurfaces."""

import inspect
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps

import femllg
from femllg.errors import InputError
from femllg.plot import plot_field, plot_state, spectrum, waves
from femllg.plot.canvas import picture
from femllg.plot.profiles import plot_profiles
from femllg.plot.scene import Scene, Section
from femllg.plot.shown import Look
from femllg.plot.snapshots import Series
from femllg.plot.views import View, choose
from tests.cli.helpers import BAR, saved
from tests.cli.helpers import femllg as command
from tests.plot.test_state import CUBE, FILM, pixel
from tests.samples import PERMALLOY

X = FILM.points[:, 0]


def bar_of(figure):
    """The label and the range of the colour bar."""
    (bar,) = figure.axes[0].child_axes
    return bar.get_ylabel(), pytest.approx(bar.get_ylim(), rel=0.01)


def rgb(name, share):
    return pytest.approx(255 * np.array(colormaps[name](share)[:3]), abs=4)


@pytest.mark.parametrize("size", [1e-5, 1e-2])
def test_a_weak_wave_fills_the_range_of_colours(size):
    figure = plot_state(FILM, (1, 0, f"{size}*cos(pi*x/(20*nm))"), arrows=False)
    assert bar_of(figure) == ("$m_z$", (-size, size))
    assert pixel(figure, figure.axes[1], (20, 10)) == rgb("RdBu_r", 0.0)


def test_the_change_of_a_state_is_drawn_without_the_state():
    figure = plot_state(
        FILM, ("cos(x/(9*nm))", "sin(x/(9*nm))", "x/um/40"), reference=("cos(x/(9*nm))", "sin(x/(9*nm))", 0)
    )
    assert bar_of(figure) == ("$m_z - m_{0z}$", (-1e-3, 1e-3))
    assert pixel(figure, figure.axes[1], (20, 10)) == rgb("RdBu_r", 0.75)


@pytest.mark.parametrize(
    "values, options, label, limits, colour",
    [
        (1e3 * (X + 100), {"name": "e_demag"}, "e_demag (kJ/m³)", (100, 140), ("viridis", 0.3)),
        (X - 20, {"limits": (-40, 40)}, "field", (-40, 40), ("RdBu_r", 0.4)),
        (np.outer(X + 40, [3, 4, 0]), {"name": "H_eff"}, "|H_eff| (A/m)", (200, 400), ("viridis", 0.3)),
        (np.outer(X, [3, 4, 0]), {"unit": "T", "color": "y"}, "field, $y$ (T)", (-160, 160), ("RdBu_r", 0.65)),
        (FILM.centroids[:, 0] < 20e-9, {}, "field", (0, 1), ("viridis", 1.0)),
    ],
)
def test_any_field_gets_the_colours_that_its_bar_states(values, options, label, limits, colour):
    figure = plot_field(FILM, values, arrows=False, **options)
    assert bar_of(figure) == (label, limits)
    assert pixel(figure, figure.axes[1], (12, 10)) == rgb(*colour)


def test_a_simulation_draws_its_fields_into_the_users_axes():
    sim = femllg.Simulation(FILM, PERMALLOY, (1, 0, 0), demag=False)
    sim.evolve(0, H=("1e3*x/nm", 0, 0))
    own = picture()
    left, right = own.subplots(1, 2)
    assert sim.plot(field="H_zeeman", ax=right, arrows=False, limits=(0, "80 kA/m")) is own
    assert not left.images and right.get_aspect() == 1
    assert pixel(own, right, (20, 10)) == rgb("viridis", 0.25)


@given(st.floats(-360, 360), st.floats(-90, 90))
def test_the_camera_stands_at_its_angles(azimuth, elevation):
    (view,) = choose(CUBE, (azimuth, elevation))
    assert [view] == choose(CUBE, [f"{azimuth}, {elevation}"])
    a, e = np.radians([azimuth, elevation])
    assert view.camera[2] == pytest.approx([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
    assert view.camera[1, 2] >= 0 and np.linalg.det(view.camera) == pytest.approx(1)


def test_the_faces_of_a_body_along_minus_z_differ():
    figure = plot_state(CUBE, (0, 0, -1), view="surface", arrows=False)
    greys = [pixel(figure, figure.axes[1], View().camera[:2] @ at)[0] for at in [(5, 5, 10), (5, 0, 5), (10, 5, 5)]]
    assert min(-np.diff(greys)) > 10 and greys[0] < 100


def test_an_isosurface_lies_at_its_level():
    level = CUBE.points @ [1, -2, 3] - 9
    scene = Scene(Section(CUBE, View()), np.array([50, 50])).of_zeros([level])
    assert scene.inside.sum() > 300
    assert scene.sample(level) == pytest.approx(0, abs=1e-4)
    figure = plot_state(CUBE, (1, 0, "z/nm - 4"), iso="mz=0")
    assert pixel(figure, figure.axes[1], View().camera[:2] @ (5, 5, 4)) == pytest.approx([250, 0, 0], abs=6)


def test_each_layer_of_a_pillar_is_shown():
    pillar = femllg.box((20, 20, 15), (1, 1, 5), "nm", {f"layer{k}": f"z > {3 * k}*nm" for k in range(1, 5)})
    assert choose(pillar, "auto") == [View(2, z) for z in (13.5, 10.5, 7.5, 4.5, 1.5)]


@pytest.mark.parametrize(
    "values, options, message",
    [
        (X[:-1], {}, "for each of the 90 nodes"),
        (1j * X, {}, "complex"),
        (X * np.nan, {}, "none is a finite"),
        (X, {"color": "mz"}, "is a scalar"),
        (X, {"limits": (2, 1)}, "must be below"),
        (X, {"limits": 2}, "limits: expected"),
        (X, {"iso": 50}, "nowhere 50. It runs from 0 to 40"),
        (X, {"view": (0, 100)}, "elevation from -90 to 90"),
        (X, {"ax": "left"}, "ax: expected"),
        (X, {"reference": FILM.points}, "reference: expected"),
    ],
)
def test_bad_input_is_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        plot_field(FILM, values, **{"view": "top"} | options)


@pytest.mark.slow
def test_a_weak_wave_on_a_curved_state_is_shown_as_a_change_in_each_layer(tmp_path):
    stack = femllg.box((60, 16, 4), (15, 1, 2), "nm", {"free": "z > 2*nm"})
    sim = femllg.Simulation(stack, PERMALLOY, (1, 0, 0), demag=False, out=tmp_path)
    sim.relax(B=(0.3, "x/(100*nm)", 0))
    sim.evolve("8 ps", B=(0.3, "x/(100*nm)", "mT*(x < 10*nm)"), snapshot_every="1 ps")
    run = femllg.load(tmp_path)
    album = run.plot()
    assert bar_of(album["m_change"])[0] == bar_of(album["snapshots"])[0] == "$m_y - m_{0y}$"
    panels = album["snapshots"].axes[1:]
    assert [axes.get_title().split(",")[0] for axes in panels] == ["free", "rest"] * 6
    assert all(np.ptp(axes.images[0].get_array()[8:-8, 8:-8, 1]) > 25 for axes in panels)
    assert command("plot", tmp_path, "--field", "m-m0", "--limits", "-1e-3,1e-3", "--view", "-30,40").exit_code == 0
    assert {"m_change.png", "snapshots_m_change.png"} <= {file.name for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"holds no 'H_demag'.*snapshot_fields"):
        run.plot(field="H_demag")


def test_the_layers_of_a_mode_share_one_scale():
    stack = femllg.box((40, 10, 6), (1, 1, 3), "nm", {"top": "z > 4*nm"})
    profile = np.outer(np.where(stack.points[:, 2] > 3, 1, 0.25), [0, 1, 1j])
    figure = plot_profiles(stack, np.eye(3)[:1], [profile], ["1 GHz"], ["z=5", "z=1"])["amplitudes"]
    assert [pixel(figure, axes, (20, 5)) for axes in figure.axes[1:]] == [rgb("viridis", 1.0), rgb("viridis", 0.25)]


@pytest.mark.slow
def test_an_isosurface_may_leave_a_run(tmp_path):
    sim = femllg.Simulation(FILM, PERMALLOY, (1, 0, "(x - 20*nm)/(40*nm)"), demag=False, out=tmp_path)
    sim.evolve("30 ps", B=(0, 0, 1), alpha=1, snapshot_every="10 ps")
    panels = femllg.load(tmp_path).plot(iso="mz=0", movie=True)["snapshots"].axes[1:]
    assert [bool(axes.images[-1].get_array()[..., 3].any()) for axes in panels] == [True, False, False, False]


class Switch:
    """A run of 1,000 snapshots, whose m turns over within ten of them."""

    summary = {"nodes": 2}  # noqa: RUF012

    def snapshot(self, index):
        angle = np.interp(index, [700, 710], [0, np.pi])
        return {"m": np.tile([np.cos(angle), np.sin(angle), 0], (2, 1))}


def test_snapshots_are_chosen_where_the_state_changes():
    first, *middle, last = Series(Switch(), np.arange(1000), "m", None, Look()).telling(6)
    assert (first, last) == (0, 999)
    assert len(set(middle)) == 4 and all(700 < index < 710 for index in middle)


@pytest.mark.slow
def test_the_example_of_each_public_function_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = saved(tmp_path, BAR).rename("strip.toml")
    assert command("sweep", case, "--vary", "material.alpha=0.1,0.2", "--out", "strip.sweep").exit_code == 0
    line = {"name": "axis", "line": {"from": [0, 5, 1], "to": [40, 5, 1], "count": 9}}
    probes = [line, {"name": "plane", "grid": {"count": [3, 3]}}]
    sim = femllg.Simulation(FILM, PERMALLOY, (1, 0.1, 0), demag=False, probes=probes, out="strip.out")
    sim.evolve("0.2 ns", B=(0.5, 0, 0), table_every="5 ps")
    functions = [getattr(femllg.plot, name) for name in femllg.plot.__all__]
    functions += [
        spectrum.ring_down,
        spectrum.power_spectrum,
        spectrum.Spectrum.peaks,
        waves.dispersion,
        waves.wave_map,
    ]
    names = vars(spectrum) | vars(waves) | {"femllg": femllg, "mesh": FILM, "run": femllg.load("strip.out")}
    for function in functions:
        text, example = inspect.getdoc(function).split("Example:\n")
        arguments = text.split("Args:")[1]
        assert all(name in arguments for name in inspect.signature(function).parameters if name != "self"), function
        exec(textwrap.dedent(example), names)
