"""Files, pictures and simulated images of a periodic mesh."""

import numpy as np
import pytest
import pyvista

import femllg
from femllg.mesh import Mesh
from femllg.mesh.tiling import tile_counts, tiled
from femllg.plot.tiles import tiles_of
from tests.periodic.lattices import NM, simulation, waves

CELL = femllg.box((12, 8, 4), (4, 3, 1), "nm", periodic="xy")


def test_every_file_holds_the_period_and_a_loaded_run_knows_it(tmp_path):
    for name, mesh in (("lattice", CELL), ("open", femllg.box((12, 8, 4), (4, 3, 1), "nm"))):
        simulation(mesh, out=tmp_path / name).evolve("1 ps", snapshot_every="1 ps")
        files = list((tmp_path / name).rglob("*.vtu"))
        assert len(files) == 3
        for file in files:
            period = pyvista.read(file).field_data.get("period")
            assert np.array_equal(period, (12, 8, 0)) if mesh.periodic else period is None
        assert femllg.load(tmp_path / name).mesh.period == mesh.period


@pytest.mark.parametrize(
    ("periodic", "tile", "counts"),
    [("xy", 3, (3, 3, 1)), ("xy", "3x2", (3, 2, 1)), ("xz", "3,2", (3, 1, 2)), ("x", (4, 1), (4, 1, 1))],
)
def test_tile_counts_the_periodic_axes(periodic, tile, counts):
    assert tile_counts(tile, femllg.box((1, 1, 1), (1, 1, 1), "nm", periodic=periodic)) == counts


@pytest.mark.parametrize("tile", [0, "many", (2, 2, 2), 2.5, True, 10**5, ()])
def test_a_wrong_tile_is_refused(tile):
    with pytest.raises(femllg.InputError, match="tile: "):
        femllg.plot.plot_mesh(CELL, tile=tile)


def test_an_open_mesh_has_no_tiles():
    with pytest.raises(femllg.InputError, match="not periodic"):
        femllg.box((1, 1, 1), (1, 1, 1), "nm").plot(tile=2)


def test_tiles_carry_a_bloch_wave_on():
    k = np.array([1e8, -2e8, 0])
    tiles = tiles_of(CELL, (3, 2))
    assert np.allclose(tiles.spread(np.exp(1j * CELL.positions @ k), k), np.exp(1j * tiles.mesh.positions @ k))


def test_a_tiled_picture_is_that_of_the_larger_mesh():
    m = simulation(CELL, m=waves(CELL)).m
    wide = tiled(CELL, (3, 2, 1))
    pictures = femllg.plot.plot_state(CELL, m, tile=(3, 2)), femllg.plot.plot_state(wide.mesh, m[wide.nodes])
    first, second = (next(axes for axes in one.axes[1:] if axes.images).images[0].get_array() for one in pictures)
    assert np.abs(first.astype(int) - second).max() <= 1


@pytest.mark.slow
def test_the_command_tiles_a_case_and_its_run(tmp_path, monkeypatch):
    from PIL import Image
    from typer.testing import CliRunner

    from femllg.cli import app

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(
        '[mesh]\nbox = [8, 8, 1]\ncells = [2, 2, 1]\nunit = "nm"\nperiodic = "xy"\n'
        "[material]\nMs = 8e5\nA = 1e-11\nalpha = 1\n[initial]\nm = [1, 0, 0]\n[demag]\nenabled = false\n"
        '[[stage]]\nkind = "evolve"\nduration = "1 ps"\nsnapshot_every = "1 ps"\nB = [0, 1, 0]\n'
    )
    for command in ("run a.toml", "plot a.toml --tile 4x1", "plot a.out --tile 4,1 --movie --image xmcd"):
        result = CliRunner().invoke(app, command.split())
        assert result.exit_code == 0, result.output
    for file in ("a.preview/mesh.png", "a.preview/m.png", "a.out/m.png", "a.out/m.gif", "a.out/xmcd.png"):
        with Image.open(file) as picture:
            assert picture.width > 2 * picture.height


def finite_array(sim, counts):
    """An open mesh of so many cells, with the first cell in its middle."""
    wide = tiled(sim.mesh, counts)
    points = wide.mesh.points - np.array(counts) // 2 * sim.mesh.period
    return simulation(Mesh(points, wide.mesh.cells, "nm"), m=sim.m[wide.nodes])


def at_pixels_of(image, other):
    from scipy.interpolate import RegularGridInterpolator

    return RegularGridInterpolator((other.x, other.y), other.values, "cubic")(tuple(np.meshgrid(image.x, image.y))).T


@pytest.mark.parametrize("tip", ["dipole", "monopole"])
def test_mfm_of_a_helix_is_that_of_a_wave_of_charge(tip):
    """With m = (0, sin kx, cos kx) only the faces are charged, and Bz = ½ μ0 Ms (1 − exp(−kd)) exp(−kh) cos kx."""
    mesh = femllg.box((40, 5, 4), (80, 1, 1), "nm", periodic="xy")
    k = 2 * np.pi / (40 * NM)
    image = simulation(mesh, m=(0, f"sin({k}*x)", f"cos({k}*x)")).image("mfm", height=6, tip=tip, tile=(2, 1))
    size = 4e-7 * np.pi * 8e5 / 2 * -np.expm1(-4 * NM * k) * np.exp(-6 * NM * k) * (k**2 if tip == "dipole" else -k)
    assert np.ptp(image.x) == pytest.approx(80 * NM, rel=0.01)
    assert np.abs(image.values / size - np.cos(k * image.x)[:, None]).max() < 2e-3


@pytest.mark.parametrize(("periodic", "period", "counts"), [("x", 12, (21, 1, 1)), ("xy", (16, 8), (11, 21, 1))])
def test_mfm_of_a_lattice_is_that_of_the_middle_of_a_large_array(periodic, period, counts):
    mesh = femllg.box((12, 8, 4), (3, 2, 1), "nm", periodic=periodic, period=period)
    sim = simulation(mesh, m=waves(mesh))
    image = sim.image("mfm", height=4, pixels=16)
    expected = at_pixels_of(image, finite_array(sim, counts).image("mfm", height=4, pixels=400, margin=10))
    assert np.abs(image.values - expected).max() < 3e-3 * np.abs(expected).max()


def test_a_uniform_film_shows_nothing_even_to_a_tilted_beam():
    sim = simulation(CELL, m=(0.6, 0, 0.8))
    assert np.abs(sim.image("mfm", height=3).values).max() < 1e-4 * 1.0 / (3 * NM) ** 2
    beam = np.array([2, 1, 1]) / np.sqrt(6)
    assert np.allclose(sim.image("xmcd", beam=beam, pixels=32).values, 8e5 * (beam @ sim.m[0]) * 4 * NM / beam[2])


def test_xmcd_of_a_lattice_is_that_of_the_middle_of_an_array():
    sim = simulation(CELL, m=waves(CELL))
    image = sim.image("xmcd", beam=(1, 0.5, 1), pixels=48)
    expected = at_pixels_of(image, finite_array(sim, (5, 5, 1)).image("xmcd", beam=(1, 0.5, 1), pixels=256, margin=0))
    assert np.abs(image.values - expected).max() < 0.02 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("periodic", "kind", "keys", "reason"),
    [("x", "lorentz", {}, "all the copies"), ("z", "mfm", {}, "no top"), ("xy", "xmcd", {"beam": "x"}, "never leaves")],
)
def test_images_that_a_lattice_has_not_are_refused(periodic, kind, keys, reason):
    with pytest.raises(femllg.InputError, match=reason):
        simulation(femllg.box((4, 4, 4), (1, 1, 1), "nm", periodic=periodic)).image(kind, **keys)
