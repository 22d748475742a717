import colorsys
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import femllg
from femllg.errors import InputError
from femllg.plot import plot_mesh, plot_state
from femllg.plot.colors import direction_colors
from femllg.plot.raster import rasterise
from femllg.plot.scene import Scene, Section
from femllg.plot.views import View, choose

FILM = femllg.box((40, 20, 2), (8, 4, 1), "nm")
CUBE = femllg.box((10, 10, 10), (4, 4, 4), "nm")


def pixel(figure, axes, point):
    """The RGB that is drawn at a point of a panel."""
    figure.canvas.draw()
    column, row = axes.transData.transform(point)
    return np.asarray(figure.canvas.buffer_rgba())[-int(row) - 1, int(column), :3].tolist()


@given(st.floats(-np.pi, np.pi), st.floats(-1, 1))
def test_the_colour_is_hue_by_angle_and_lightness_by_mz(angle, mz):
    m = np.array([*np.sqrt(1 - mz**2) * np.array([np.cos(angle), np.sin(angle)]), mz])
    assert direction_colors(m) == pytest.approx(colorsys.hls_to_rgb(angle / (2 * np.pi) % 1, (1 + mz) / 2, 1), abs=1e-6)


@given(st.integers(0, 1000))
def test_each_pixel_gets_the_nearest_triangle(seed):
    corners = np.random.default_rng(seed).uniform(-3, 15, (6, 3, 3))
    rows, columns = np.indices((11, 13))
    places = np.stack([columns, rows, 1 + 0 * rows], axis=-1)
    depths = []
    for corner in corners:
        shares = places @ np.linalg.inv(np.column_stack([corner[:, :2], np.ones(3)]))
        depths.append(np.where((shares >= 0).all(axis=-1), shares @ corner[:, 2], -np.inf))
    expected = np.where(np.isfinite(depths).any(axis=0), np.argmax(depths, axis=0), -1)
    assert np.array_equal(rasterise(corners, (11, 13)).triangle, expected)


@pytest.mark.parametrize("unit, scale", [("nm", 1), ("m", 1e-9)])
@pytest.mark.parametrize("axis, position", [(0, 0), (1, 5), (2, 3.3), (2, 10)])
def test_a_slice_has_no_hole_and_interpolates_a_linear_field_exactly(unit, scale, axis, position):
    mesh = femllg.box([10 * scale] * 3, (4, 4, 4), unit)
    scene = Scene(Section(mesh, View(axis, position * scale)), np.array([40, 40]))
    assert scene.inside.sum() == 1600
    expected = np.insert(scene.place(*np.nonzero(scene.inside)) / scale, axis, position, axis=1)
    assert scene.sample(mesh.points / scale) == pytest.approx(expected, abs=1e-4)


def test_the_oblique_view_shows_the_three_near_faces():
    scene = Scene(Section(CUBE, View()), np.array([60, 60]))
    near = np.isclose(scene.sample(CUBE.points), [10, 0, 10], atol=1e-4)
    assert near.any(axis=1).all() and near.any(axis=0).all()


def test_the_views_suit_the_shape():
    stack = femllg.box((40, 40, 6), (2, 2, 3), "nm", {"top": "z > 4*nm"})
    assert choose(FILM, "auto") == [View(2, 1)]
    assert choose(femllg.box((2, 40, 20), (1, 2, 2), "nm"), "auto") == [View(0, 1)]
    assert choose(femllg.box((80, 1, 1), (8, 1, 1), "nm"), "auto") == [View(2, 0.5), View(0, 40)]
    assert choose(CUBE, "auto") == [View(), View(2, 5), View(1, 5), View(0, 5)]
    assert choose(stack, "auto") == [View(2, 5), View(2, 2)]
    apart = stack.subset(abs(stack.centroids[:, 2] - 3e-9) > 1e-9)[0]
    assert choose(apart, ["auto", "z"]) == [View(2, 5), View(2, 1), View(2, 1)]
    assert choose(CUBE, "y = 0.002 um")[0].position == pytest.approx(2)


def test_domains_are_drawn_where_they_are():
    x, y, _ = FILM.points.T
    m = np.where((x < 20)[:, None], [1, 0, 0], np.where((y < 10)[:, None], [-1, 0, 0], [0, 0, -1]))
    figure = plot_state(FILM, m, arrows=False)
    axes = figure.axes[1]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$ (nm)", "$y$ (nm)")
    assert [pixel(figure, axes, at) for at in [(5, 10), (30, 2), (30, 17)]] == [[255, 0, 0], [0, 255, 255], [0, 0, 0]]


@pytest.mark.parametrize("view, expected", [("z", (1, 2)), ("y", (1, -2)), ("x", (2, -2))])
def test_arrows_follow_the_axes_of_their_slice(view, expected):
    (arrows,) = plot_state(CUBE, (1, 2, -2), view=view, arrows=5).axes[1].collections
    assert np.column_stack([arrows.U, arrows.V]) == pytest.approx(np.tile(expected, (25, 1)) / 3, abs=1e-6)


def test_regions_get_their_colours_and_their_names_as_typed(tmp_path):
    mesh = femllg.box((40, 20, 2), (8, 4, 1), "nm", {"_$a^$": "x > 20*nm"})
    figure = plot_mesh(mesh, tmp_path / "mesh.pdf", edges=False)
    legend = figure.axes[0].get_legend()
    assert len(legend.get_texts()) == 2
    for patch, at in zip(legend.get_patches(), [(10, 10), (30, 10)], strict=True):
        assert pixel(figure, figure.axes[1], at) == pytest.approx(255 * np.array(patch.get_facecolor()[:3]), abs=1)
    assert (tmp_path / "mesh.pdf").read_bytes().startswith(b"%PDF")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"view": "z=7"}, "misses the body, which lies at z = 0 to 2"),
        ({"view": "z=nan"}, "misses the body"),
        ({"view": "side"}, "view: 'side' is not known"),
        ({"color": "my2"}, "Choose from: .*my"),
        ({"arrows": -1}, "arrows: expected"),
        ({"file": "m.doc"}, "End the name with .png"),
        ({"file": "no/such/folder/m.png"}, "cannot write"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        plot_state(FILM, (1, 0, 0), **{"view": "top"} | options)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_drawing_loads_no_graphics_library(tmp_path):
    script = """if True:
        import re, femllg.plot
        femllg.plot.plot_state(femllg.box((9, 9, 9), (2, 2, 2), "nm"), (1, 0, 0), "m.png", view=["surface", "z"])
        print(*set(re.findall(r"/lib(?:E?GL|OSMesa|OpenGL|X11)[.X]", open("/proc/self/maps").read())))
    """
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name} | {"MPLBACKEND": "TkAgg"}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=bare, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
    assert (np.asarray(Image.open(tmp_path / "m.png").convert("RGB")) == [255, 0, 0]).all(axis=-1).mean() > 0.05
