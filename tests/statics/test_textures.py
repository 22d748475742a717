"""`relax` says when it has removed the texture that it began with, and only then."""

import numpy as np
import pytest

import femllg
from femllg.statics.textures import lost_texture
from tests.samples import PERMALLOY

STRIP = femllg.box((160, 20, 4), (32, 4, 1), "nm")
SQUARE = femllg.box((60, 60, 2), (15, 15, 1), "nm")
CHIRAL = femllg.Material(Ms=5.8e5, A=15e-12, Ku=6e5, Ku_axis=(0, 0, 1), D_interface=3.5e-3)
OFF_CENTRE = {"centre": ["25 nm", "28 nm"]}


def losses(mesh, material, m, demag=False, **keys):
    sim = femllg.Simulation(mesh, material, m, demag=demag)
    sim.relax(**keys)
    return [warning for warning in sim.warnings if "removed" in warning]


@pytest.mark.parametrize(
    ("kind", "mesh", "m"),
    [
        ("wall", STRIP, {"state": "wall", "middle": "y"}),
        ("wall", STRIP, ("where(x < 50*nm, 1, -1)", 0.1, 0)),
        ("wall", STRIP, ("where(x < 50*nm, 1, 0)", "where(x < 50*nm, 0, 1)", 0)),
        ("wall", STRIP, ("where(abs(x - 70*nm) < 20*nm, -1, 1)", 0.1, 0)),
        ("vortex", SQUARE, {"state": "vortex", **OFF_CENTRE}),
        ("vortex", SQUARE, ("32*nm - y", "x - 32*nm", "2*nm")),
        ("skyrmion", SQUARE, {"state": "skyrmion"}),
        ("skyrmion", SQUARE, ("x - 30*nm", "y - 30*nm", "3*(sqrt((x - 30*nm)**2 + (y - 30*nm)**2) - 10*nm)")),
    ],
)
def test_a_texture_that_exchange_unwinds_is_named(kind, mesh, m):
    (warning,) = losses(mesh, PERMALLOY, m)
    assert f"removed a {kind}" in warning
    assert "To keep it" in warning


def test_a_wall_from_a_file_is_named(tmp_path):
    femllg.Simulation(STRIP, PERMALLOY, {"state": "wall"}, demag=False).save(tmp_path / "wall.vtu")
    assert "removed a wall" in losses(STRIP, PERMALLOY, tmp_path / "wall.vtu")[0]


def test_a_frozen_region_in_each_domain_keeps_a_wall():
    mesh = femllg.box((160, 20, 4), (32, 4, 1), "nm", regions={"ends": "abs(x - 80*nm) > 70*nm"})
    assert not losses(mesh, {"ends": PERMALLOY.replace(frozen=True), "rest": PERMALLOY}, {"state": "wall"})


def test_textures_that_stay_draw_no_warning():
    assert not losses(femllg.box((50, 50, 1), (25, 25, 1), "nm"), CHIRAL, {"state": "skyrmion"})
    thick = femllg.box((80, 80, 20), (12, 12, 1), "nm")
    assert not losses(thick, PERMALLOY, {"state": "vortex"}, demag=True, B=(0.01, 0, 0))


@pytest.mark.parametrize("m", [(1, 0.2, 0), {"state": "random"}, ("cos(x/(50*nm))", "sin(x/(50*nm))", 0)])
def test_a_start_without_a_texture_draws_no_warning(m):
    assert not losses(STRIP, PERMALLOY, m, B=(-0.1, 0, 0))


@pytest.mark.parametrize("cells", [(1, 1, 1), (3, 2, 1), (6, 6, 2)])
def test_random_states_hold_no_texture(cells):
    space = femllg.Simulation(femllg.box((9, 9, 9), cells, "nm"), PERMALLOY, (1, 0, 0), demag=False)._space
    starts = np.random.default_rng(0).standard_normal((50, space.nodes, 3))
    starts /= np.linalg.norm(starts, axis=2, keepdims=True)
    assert {lost_texture(space, m, np.tile((1.0, 0, 0), (space.nodes, 1))) for m in starts} == {None}


def test_layers_that_turn_parallel_had_no_wall():
    mesh = femllg.box((8, 8, 4), (2, 2, 2), "nm", regions={"top": "z > 2*nm"})
    interfaces = [{"regions": ["top", "rest"], "J1": 1e-3}]
    sim = femllg.Simulation(mesh, PERMALLOY, {"top": (1, 0, 0), "rest": (-1, 0, 0)}, demag=False, interfaces=interfaces)
    assert np.linalg.norm([sim.relax()[f"m{axis}"][0] for axis in "xyz"]) == pytest.approx(1)
    assert not [warning for warning in sim.warnings if "removed" in warning]


def test_one_skyrmion_of_two_is_missed():
    sim = femllg.Simulation(SQUARE, CHIRAL, (0, 0, 1), demag=False)
    states = []
    for centre in (["15 nm", "15 nm"], ["45 nm", "45 nm"]):
        sim.m = {"state": "skyrmion", "centre": centre, "radius": "9 nm", "width": "4 nm"}
        states.append(sim._m.copy())
    both = np.where(states[0][:, 2:] < states[1][:, 2:], *states)
    assert lost_texture(sim._space, both, states[0]) == "skyrmion"
    assert lost_texture(sim._space, both, both) is None
