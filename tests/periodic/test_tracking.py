"""Skyrmions, vortices, walls and probes across the boundary of a periodic cell."""

import numpy as np
import pytest

import femllg
from femllg.mesh import Mesh
from tests.periodic.lattices import NM, PERMALLOY, cut_at, simulation, supercell, waves

CHIRAL = femllg.Material(Ms=5.8e5, A=1.5e-11, Ku=6e5, Ku_axis=(0, 0, 1), D_interface=3e-3, alpha=0.3)


def film(periodic="xy", **keys):
    return femllg.box((48, 40, 2), (24, 20, 1), "nm", periodic=periodic, **keys)


def skyrmion(x, y, **keys):
    return {"state": "skyrmion", "centre": [x * NM, y * NM], "radius": "9 nm", "width": "2.5 nm"} | keys


def row(mesh, m, *columns):
    return simulation(mesh, m=m, columns=columns).evolve(0)[0]


def places(found, *columns):
    return [found[column] / NM for column in columns]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("polarity", [-1, 1])
@pytest.mark.parametrize("centre", [(24.3, 20.2), (0.7, 39.1), (47.5, 17), (0.2, 0.3)])
def test_a_skyrmion_is_counted_and_found_wherever_it_lies(centre, polarity, flat):
    found = row(film(film=flat), skyrmion(*centre, polarity=polarity), "skyrmion", "skyrmion_number")
    assert found["skyrmion_number"] == pytest.approx(polarity, abs=1e-9)
    assert places(found, "skyrmion_x", "skyrmion_y", "skyrmion_radius") == pytest.approx([*centre, 9], abs=0.1)


def test_a_skyrmion_on_a_periodic_track_is_found_on_the_boundary():
    found = row(film("x"), skyrmion(47, 20), "skyrmion")
    assert places(found, "skyrmion_x", "skyrmion_y") == pytest.approx([47, 20], abs=0.1)


def test_a_skyrmion_may_fill_most_of_the_cell():
    found = row(film(), skyrmion(3, 4, radius="18 nm", width="1 nm"), "skyrmion")
    assert places(found, "skyrmion_x", "skyrmion_y", "skyrmion_radius") == pytest.approx([3, 4, 18], abs=0.1)


@pytest.mark.parametrize("m", [(0, 0, 1), (1, 0, 0), (0.1, 0, "sin(2*pi*x/(48*nm))"), "random"])
def test_uniform_states_and_stripes_hold_no_skyrmion(m):
    assert np.isnan(row(film(), m, "skyrmion")["skyrmion_x"])


def test_two_cells_hold_two_skyrmions():
    sim = simulation(film(), m=skyrmion(1, 2))
    wide = supercell(sim.mesh, (2, 1, 1))
    nodes = [np.abs(sim.mesh.points - point % (48, 40, 9)).sum(axis=1).argmin() for point in wide.points]
    found = row(wide, sim.m[nodes], "skyrmion", "skyrmion_number")
    assert found["skyrmion_number"] == pytest.approx(-2)
    assert np.isnan(found["skyrmion_x"])


def test_a_skyrmion_moves_through_the_corner_as_through_the_middle():
    tracks = []
    for mesh in (film(film=True), cut_at(film(film=True), (24, 20, 0))):
        sim = simulation(mesh, CHIRAL, skyrmion(46.5, 39), columns=["skyrmion", "skyrmion_number"])
        table = sim.evolve("10 ps", table_every="1 ps", zhang_li={"j": (-5e12, -5e12, 0), "P": 1, "beta": 0.3})
        assert np.allclose(table["skyrmion_number"], -1)
        tracks.append(np.array(places(table, "skyrmion_x", "skyrmion_y")).T)
    assert (tracks[0][-1] < 10).all()
    assert np.allclose(tracks[0], tracks[1] % (48, 40), atol=1e-3)


@pytest.mark.parametrize("centre", [(47.3, 0.6), (1.1, 38.7)])
def test_a_vortex_is_found_in_a_dot_that_the_boundary_cuts_in_four(centre):
    dot = femllg.box((32, 32, 2), (16, 16, 1), "nm")
    dot = Mesh(dot.points + np.array([32, 24, 0]), dot.cells, "nm", periodic="xy", period=(48, 40, 0))
    cut = cut_at(dot, (48, 40, 0))
    sim = simulation(
        cut, m={"state": "vortex", "centre": np.multiply(centre, NM), "radius": "6 nm"}, columns=["vortex"]
    )
    found = sim.evolve(0)[0]
    assert places(found, "vortex_x", "vortex_y") == pytest.approx(np.add(centre, (48, 40)), abs=0.1)
    assert not [warning for warning in sim.warnings if "jumps" in warning]


def domain(falls, rises):
    """Up along z from `rises` to `falls`, in a cell of 100 nm."""

    def m(x, y, z):
        angle = sum(
            sign * 2 * np.arctan(np.exp((x / NM - place - 100 * copy) / 3))
            for sign, place in ((1, falls), (-1, falls + (rises - falls) % 100))
            for copy in (-2, -1, 0, 1)
        )
        return 0 * x, np.sin(angle), np.cos(angle)

    return m


RING = femllg.box((100, 4, 2), (100, 2, 1), "nm", periodic="x")


@pytest.mark.parametrize("walls", [(30.3, 70.6), (99.7, 20.2), (55.5, 0.4), (0.2, 75)])
def test_both_walls_of_a_periodic_strip_are_found(walls):
    assert places(row(RING, domain(*walls), "wall"), "wall_x", "wall_x_rising") == pytest.approx(walls, abs=0.05)


@pytest.mark.parametrize("m", [(0, 0, 1), (0, "sin(4*pi*x/(100*nm))", "cos(4*pi*x/(100*nm))")])
def test_no_wall_or_four_give_no_place(m):
    assert np.isnan(places(row(RING, m, "wall"), "wall_x", "wall_x_rising")).all()


def test_a_wall_is_found_in_a_bar_that_the_boundary_cuts():
    bars = cut_at(femllg.box((60, 4, 2), (60, 2, 1), "nm", periodic="x", period=100), (30, 0, 0))
    for place in (29.6, 31.2):
        found = row(bars, domain(place, 80), "wall")
        assert found["wall_x"] / NM == pytest.approx(30 + (place - 30) % 100, abs=0.05)
        assert "wall_x_rising" not in found


def test_probes_beyond_the_cell_see_its_copies():
    mesh = film(period=(48, 50, 0))
    inside = np.array([[0, 3, 1], [5.5, 40, 2], [47.2, 0, 0]])
    points = np.concatenate([inside, inside + np.array([48, -50, 0]), inside + np.array([-480, 150, 0])])
    probes = [
        {"name": "p", "points": points},
        {"name": "l", "line": {"from": (1, 35, 1), "to": (1, 55, 1), "count": 3}},
    ]
    sim = simulation(mesh, m=waves(mesh), probes=probes)
    sim.evolve(0)
    first, *others = sim.probes["p"].m[0].reshape(3, 3, 3)
    assert np.allclose(others, first, atol=1e-6)
    assert np.isnan(sim.probes["l"].m[0, :, 0]).tolist() == [False, True, False]


def test_relax_warns_of_a_lost_skyrmion_only_if_it_is_lost():
    for material, lost in ((CHIRAL, False), (CHIRAL.replace(D_interface=0), True)):
        sim = simulation(film(film=True), material, skyrmion(0.5, 39), columns=["skyrmion_number"])
        assert abs(sim.relax()[-1]["skyrmion_number"]) == pytest.approx(1 - lost, abs=1e-6)
        assert any("skyrmion" in warning for warning in sim.warnings) == lost


def test_a_cell_of_one_element_is_not_too_coarse_along_its_period():
    def coarse(cells, periodic):
        sim = simulation(femllg.box((100, 8, 4), cells, "nm", periodic=periodic), PERMALLOY)
        return any("Cells are larger" in warning for warning in sim.warnings)

    assert not coarse((1, 2, 1), "x")
    assert coarse((2, 2, 1), "x")
    assert coarse((1, 2, 1), "y")


def test_an_antidot_lattice_has_its_skyrmion_and_its_surface():
    parts = [
        {"name": "film", "shape": "rectangle", "size": (60, 60), "thickness": 2},
        {"shape": "disc", "radius": 8, "thickness": 2, "cut": True},
    ]
    mesh = femllg.shape(part=parts, unit="nm", cell_size=2.5, periodic="xy")
    corner = mesh.points.min(axis=0)[:2] + np.array([0.6, 59.2])
    sim = simulation(
        mesh,
        m=skyrmion(*corner),
        columns=["skyrmion", "skyrmion_number"],
        surface_anisotropy={"Ks": 1e-3, "axis": (1, 0, 0)},
    )
    found = sim.evolve(0)[0]
    assert places(found, "skyrmion_x", "skyrmion_y") == pytest.approx(corner, abs=0.1)
    assert found["skyrmion_number"] == pytest.approx(-1, abs=1e-6)
    sim.m = (0, 0, 1)
    area = 2 * (60**2 - np.pi * 8**2) + 2 * np.pi * 8 * 2
    assert sim.evolve(0)[0]["E_surface_anisotropy"] / (1e-3 * NM**2) == pytest.approx(area, rel=2e-3)
