"""Simulated images against closed forms."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps
from scipy.constants import e, hbar, mu_0

import femllg
from femllg.errors import InputError
from femllg.imaging import take_image
from tests.cli.helpers import femllg as command
from tests.plot.test_state import pixel

MS = 8e5
NM = 1e-9
RADIUS = 20 * NM
STACK = femllg.box((120, 60, 9), (2, 1, 3), "nm", {"spacer": "z > 3*nm", "top": "z > 6*nm"}, film=True)


def image(mesh, m, kind, Ms=MS, **keys):
    return take_image(mesh, Ms, np.broadcast_to(np.array(m, float), mesh.points.shape), kind, keys)


def places(found):
    return found.x[:, None, None] * found.axes[0] + found.y[:, None] * found.axes[1]


def error(values, exact):
    return abs(values - exact).max() / abs(exact).max()


def derivative(Bz, z, order, step):
    below, middle, above = (Bz(z + shift * step) for shift in (-1, 0, 1))
    return (above - below) / (2 * step) if order == 1 else (above - 2 * middle + below) / step**2


def prism_Bz(found, z, low, high, M):
    """Of a uniform brick, summed over its corners."""
    total = 0.0
    for corner in product((0, 1), repeat=3):
        a, b, c = np.where(corner, high, low)
        u, v, w = found.x[:, None] - a, found.y - b, z - c
        r = np.sqrt(u * u + v * v + w * w)
        total += (-1) ** sum(corner) * (M[0] * np.log(r + v) + M[1] * np.log(r + u) - M[2] * np.arctan(u * v / (w * r)))
    return mu_0 / (4 * np.pi) * total


@pytest.fixture(scope="module")
def sphere():
    """A cube's mesh, blown up to a ball of the right volume."""
    cube = femllg.box((2, 2, 2), (14, 14, 14), "nm")
    r = cube.points - 1
    r *= (abs(r).max(axis=1) / np.maximum(np.linalg.norm(r, axis=1), 1e-9))[:, None]
    volume = femllg.Mesh(r, cube.cells, "nm").volumes.sum()
    return femllg.Mesh(r * RADIUS * np.cbrt(4 * np.pi / 3 / volume), cube.cells, "nm")


@pytest.mark.parametrize("m", [(0, 0, 1), (0.6, -0.8, 0)])
@pytest.mark.parametrize("tip, order, unit", [("dipole", 2, "T/m²"), ("monopole", 1, "T/m")])
def test_a_small_cube_has_the_mfm_image_of_a_point_dipole(m, tip, order, unit):
    found = image(femllg.box((2, 2, 2), (1, 1, 1), "nm"), m, "mfm", height="39 nm", tip=tip, pixels=41)

    def Bz(z):
        r = places(found) + np.array([0, 0, z]) - NM
        distance = np.linalg.norm(r, axis=-1)
        return mu_0 * MS * 8 * NM**3 / (4 * np.pi) * (3 * (r @ m) * r[..., 2] / distance**5 - m[2] / distance**3)

    assert found.unit == unit
    assert error(found.values, derivative(Bz, 41 * NM, order, 0.02 * NM)) < 1e-3


@pytest.mark.parametrize("size, height", [((200, 100, 1), 10), ((40, 30, 100), 5)])
@pytest.mark.parametrize("m", [(0, 0, -1), (0.48, 0.6, 0.64)])
def test_mfm_close_to_coarse_cells_is_that_of_the_prism(size, height, m):
    found = image(femllg.box(size, (1, 1, 1), "nm"), m, "mfm", height=height, pixels=37, margin=0)
    exact = derivative(
        lambda z: prism_Bz(found, z, 0, NM * np.array(size), MS * np.array(m)), (size[2] + height) * NM, 2, 0.02 * NM
    )
    assert error(found.values, exact) < 1e-3


def test_mfm_sees_volume_charges_and_steps_of_ms():
    mesh = femllg.box((30, 20, 8), (6, 4, 2), "nm")
    random = np.random.default_rng(1)
    Ms = random.uniform(2e5, 9e5, len(mesh.cells))
    m = random.normal(size=mesh.points.shape)
    found = image(mesh, m, "mfm", Ms, height=20, pixels=9)
    # Dipoles at the four Gauss points of each cell, which is small beside the height.
    shares = 0.1381966 + 0.4472136 * np.eye(4)
    sources = (shares @ mesh.positions[mesh.cells]).reshape(-1, 3)
    moments = ((Ms * mesh.volumes / 4)[:, None, None] * (shares @ m[mesh.cells])).reshape(-1, 3)

    def Bz(z):
        r = places(found)[:, :, None] + np.array([0, 0, z]) - sources
        distance = np.linalg.norm(r, axis=-1)
        return 1e-7 * (3 * (r * moments).sum(axis=-1) * r[..., 2] / distance**5 - moments[:, 2] / distance**3).sum(-1)

    assert error(found.values, derivative(Bz, 28 * NM, 2, 0.02 * NM)) < 5e-3


@pytest.mark.parametrize("beam", [(0, 0, 1), (0, 0, -1), (0, 1, 0), (2 / 7, -3 / 7, 6 / 7)])
def test_a_uniform_sphere_has_its_projection_and_its_phase(sphere, beam):
    m = np.array([0.48, 0.6, -0.64])
    found = image(sphere, m, "xmcd", beam=beam, pixels=192, margin=30)
    r = places(found)
    inside = np.maximum(1 - (r**2).sum(axis=-1) / RADIUS**2, 0)
    chords = 2 * RADIUS * np.sqrt(inside)
    assert error(found.values[inside > 0.2], MS * (m @ beam) * chords[inside > 0.2]) < 0.015
    assert not found.values[np.linalg.norm(r, axis=-1) > 1.1 * RADIUS].any()
    # Outside, A is the dipole's, μ0 (moment × r)/(4π r³); an electron gains −(e/ħ) ∫ A·ds.
    exact = (
        -e / hbar * 2 / 3 * mu_0 * MS * RADIUS**3 * (np.cross(m, r) @ beam) / (r**2).sum(axis=-1) * (1 - inside**1.5)
    )
    assert error(image(sphere, m, "lorentz", beam=beam, pixels=192, margin=30).values, exact) < 0.005


def test_the_phase_deflects_an_electron_as_the_lorentz_force_does():
    """In the middle of a long strip B = μ0 Ms, and the electron gains the momentum ħ∇φ = −e ∫ ds × B."""
    found = image(femllg.box((4000, 100, 5), (1, 1, 1), "nm"), (1, 0, 0), "lorentz", beam="-z")
    slope = np.gradient(found.values[len(found.x) // 2], found.y)[len(found.y) // 2]
    assert hbar * slope == pytest.approx(-e * 5 * NM * np.cross([0, 0, -1], [mu_0 * MS, 0, 0])[1], rel=0.02, abs=0)


@settings(max_examples=15, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any))
def test_the_projection_of_a_thin_film_adds_up_to_its_moment_along_any_beam(beam):
    film = femllg.box((2000, 1000, 2), (3, 2, 1), "nm")
    m = film.points / [2000, 1000, 1] + 0.5
    found = image(film, m, "xmcd", beam=beam, pixels=32, margin=0)
    assert found.axes @ found.axes.T == pytest.approx(np.eye(2)) and found.axes @ beam == pytest.approx(0)
    mean = found.values.sum() * np.diff(found.x)[0] ** 2 / (MS * film.volumes.sum())
    assert mean == pytest.approx(np.dot([1, 1, 1.5], beam) / np.linalg.norm(beam), abs=0.005)


@pytest.mark.slow
def test_a_stack_is_imaged_from_a_simulation_its_run_and_the_command(tmp_path):
    materials = {"rest": femllg.Material(Ms=MS, A=1e-11), "top": femllg.Material(Ms=MS / 2, A=1e-11)}
    materials["spacer"] = femllg.Material(magnetic=False)
    sim = femllg.Simulation(STACK, materials, {"rest": (0, 0, 1), "top": (0, 0, -1)}, demag=False, out=tmp_path)
    sim.evolve(0)
    assert sim.image("xmcd").values.max() == pytest.approx(MS / 2 * 3 * NM)
    top = sim.image("xmcd", region="top")
    assert top.values.min() == pytest.approx(-MS / 2 * 3 * NM)
    figure = top.plot()
    assert pixel(figure, figure.axes[0], (60, 30)) == pytest.approx(255 * np.array(colormaps["RdBu"](1.0)[:3]), abs=2)
    found = femllg.load(tmp_path).image("mfm", snapshot=0, height=20, pixels=20)

    def Bz(z):
        lower = prism_Bz(found, z, 0, NM * np.array([120, 60, 3]), (0, 0, MS))
        return lower + prism_Bz(found, z, [0, 0, 6 * NM], NM * np.array([120, 60, 9]), (0, 0, -MS / 2))

    assert error(found.values, derivative(Bz, 29 * NM, 2, 0.02 * NM)) < 1e-3
    result = command("plot", tmp_path, "--image", "mfm", "--image", "lorentz", "--height", "20nm", "--beam", "1,0,1")
    assert result.exit_code == 0 and (tmp_path / "mfm.png").exists() and (tmp_path / "lorentz.png").exists()
    assert "--height" in command("plot", tmp_path, "--image", "xmcd", "--height", "20nm").output


@pytest.mark.parametrize(
    "kind, keys, message",
    [
        ("stm", {}, "image: 'stm' is not known"),
        ("mfm", {"beam": "z"}, "mfm.beam: unknown key"),
        ("mfm", {"height": 0}, "height: must be more than zero"),
        ("mfm", {"height": 30e-9}, "bare number is in the mesh's unit"),
        ("mfm", {"height": "3 mT"}, "height"),
        ("xmcd", {"beam": (0, 0, 0)}, "beam: expected the direction"),
        ("xmcd", {"beam": "up"}, "beam: expected the direction"),
        ("xmcd", {"region": "free"}, "free"),
        ("lorentz", {"pixels": 10**5}, "pixels: at most"),
    ],
)
def test_bad_keys_are_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        image(STACK, (1, 0, 0), kind, **keys)
