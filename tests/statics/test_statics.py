import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.statics.landscape import Landscape
from femllg.statics.loop import loop_figures
from femllg.statics.saddle import softest_mode
from tests.samples import FEGA, PERMALLOY, jittered, means

HARD = femllg.Material(Ms=1.28e6, A=8e-12, Ku=4.3e6, Ku_axis=(0, 0, 1))
H_K = 2 * 4.3e6 / (MU0 * 1.28e6)


@pytest.mark.parametrize("mesh", [femllg.point(), jittered((4, 4, 4), (2, 2, 2))], ids=["point", "mesh"])
def test_a_maximum_or_saddle_without_torque_is_left(mesh):
    assert femllg.Simulation(mesh, PERMALLOY, (0, 0, -1), demag=False).relax(H=(0, 0, 1e4))["mz"][0] == pytest.approx(1)
    assert abs(femllg.Simulation(mesh, HARD, (1, 0, 0), demag=False).relax()["mz"][0]) == pytest.approx(1)
    assert abs(means(femllg.Simulation(mesh, FEGA, (1, 1, 0), demag=False).relax())).max() == pytest.approx(1)


def test_a_film_magnetised_across_falls_into_its_plane():
    table = femllg.Simulation(femllg.box((30, 20, 3), (6, 4, 1), "nm"), PERMALLOY, (0, 0, 1)).relax()
    assert abs(table["mx"][0]) > 0.99


def test_a_flat_direction_is_no_saddle():
    sim = femllg.Simulation(jittered((8, 4, 4), (4, 2, 2)), PERMALLOY, (1, 2, 3), demag=False)
    assert means(sim.relax())[0] == pytest.approx(np.array([1, 2, 3]) / np.sqrt(14), abs=1e-12)


def test_a_small_soft_spot_in_a_hard_magnet_nucleates_at_the_right_field():
    """The uniform state has no torque at any field; only the lowest eigenvalue, here from a dense matrix, tells."""
    mesh = femllg.box((300, 1, 1), (300, 1, 1), "nm")
    sim = femllg.Simulation(mesh, HARD.replace(Ku="where(abs(x - 71*nm) < nm, 1e6, 4.3e6)"), (0, 0, 1), demag=False)
    nodes, columns = len(mesh.points), []
    for unit in np.eye(nodes):
        sim._field.local(np.outer(unit, [1.0, 0, 0]), 0.0, H := np.empty((nodes, 3)))
        columns.append(-H[:, 0])
    root = np.sqrt(sim._space.moments)
    along = sim._space.from_mesh(sim.fields()["H_eff"])[:, 2]
    nucleation = np.linalg.eigvalsh(root[:, None] * (np.transpose(columns) + np.diag(along)) / root)[0]
    table = sim.hysteresis(H_path=[(0, 0, -0.99 * nucleation), (0, 0, -1.01 * nucleation)], steps=5)
    assert table["mz"] == pytest.approx([1, 1, 1, -1, -1, -1])


def test_the_softest_mode_of_a_point_is_its_smaller_stiffness():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), demag={"factors": (0.1, 0.25, 0.65)})
    landscape, mode = Landscape(sim._field, 0.0), np.zeros((1, 3))
    landscape.survey(sim._m)
    assert softest_mode(landscape, sim._m, sim.fields()["H_eff"], mode, 1e-3) == pytest.approx(0.15 * 8e5)
    assert abs(mode[0]) == pytest.approx([0, 1, 0], abs=1e-6)


@pytest.mark.parametrize("Ku", [1.0, 1e3, 1e7])
def test_the_default_torque_suits_soft_and_hard(Ku):
    sim = femllg.Simulation(femllg.point(), HARD.replace(Ku=Ku), (0, 0.5, 1))
    assert sim.relax(H=(0.6 * H_K * Ku / 4.3e6, 0, 0))["mx"][0] == pytest.approx(0.6, abs=1e-6)


def test_relaxing_stops_on_the_torque_and_leaves_the_clock():
    sim = femllg.Simulation(jittered((40, 20, 6), (8, 4, 2)), PERMALLOY, (1, 0.3, 0.1))
    table = sim.relax(max_torque=1e-3)
    assert (len(table), sim.t) == (1, 0)
    assert table["max_torque"][0] <= 1e-3
    assert table["norm_error"][0] < 1e-12


def test_a_torque_that_cannot_be_reached_is_an_error():
    sim = femllg.Simulation(jittered((8, 4, 4), (4, 2, 2)), HARD, (1, 0, 1), demag=False)
    with pytest.raises(femllg.SolverError, match=r"did not converge.*max_torque"):
        sim.relax(H=("1e14*x", 0, 0), max_torque=1e-30)


def test_a_square_loop_has_its_closed_form_figures():
    sim = femllg.Simulation(femllg.point(), HARD, (0, 0, 1), demag={"factors": (1 / 3, 1 / 3, 1 / 3)})
    table = sim.hysteresis(B_path=[(0, 0, 8), (0, 0, -8), (0, 0, 8)], steps=15, refine="0.01 mT")
    report = sim.reports[0]
    assert len(table) == 31
    assert report["coercive_field"] == pytest.approx(H_K, rel=1e-5)
    assert report["remanence"] == pytest.approx(1.28e6)
    assert report["BH_max"] == pytest.approx(MU0 * 1.28e6**2 / 4)
    assert np.array(report["switching_fields"])[:, 2] == pytest.approx([-H_K, H_K], rel=1e-5)


def test_a_hard_axis_loop_has_no_switch():
    sim = femllg.Simulation(femllg.point(), HARD, (0, 0, 1))
    table = sim.hysteresis(H_path=[(0, 0, 0), (0.9 * H_K, 0, 0)], steps=3, refine=100)
    assert table["mx"] == pytest.approx([0, 0.3, 0.6, 0.9], abs=1e-6)
    assert sim.reports[0]["switching_fields"] == []
    assert "coercive_field" not in sim.reports[0]


def test_loop_figures_of_a_shifted_loop_and_of_a_rotating_field():
    h = np.r_[np.linspace(10, -10, 41), np.linspace(-10, 10, 41)[1:]]
    M = np.clip(h - 1 + np.where(np.arange(81) <= 40, 3, -3), -1, 1)
    axis = np.array([0.6, 0, 0.8])
    figures = loop_figures(np.outer(h, axis), np.outer(M, axis), np.zeros((81, 3)), 1.0)
    assert (figures["coercive_field"], figures["remanence"]) == pytest.approx((3, 1))
    circle = np.c_[np.cos(h), np.sin(h), 0 * h]
    assert loop_figures(circle, circle, 0 * circle, 1.0) == {}


@pytest.mark.parametrize("kind", ["relax", "hysteresis"])
def test_exchange_whose_rounding_hides_every_other_torque_is_an_error(kind):
    sim = femllg.Simulation(femllg.box((20, 10, 5), (4, 2, 1), "nm"), PERMALLOY.replace(A=13), (1, 0.25, 0.1))
    path = {"B_path": [(0.3, 0, 0), (0, 0, 0)], "steps": 2} if kind == "hysteresis" else {}
    with pytest.raises(femllg.SolverError, match="unit of A"):
        getattr(sim, kind)(B=(0, 0.1, 0), **path)


@pytest.mark.parametrize(("A", "size"), [(1.3e-6, 20), (1.3e-11, 0.5)])
def test_a_body_that_exchange_makes_rigid_turns_as_a_point_does(A, size):
    """Along the hard axis, m is the field's share of H_K. Against the easy axis the start is a saddle."""
    material = femllg.Material(Ms=1e6, A=A, Ku=5e4, Ku_axis=(0, 0, 1))
    mesh = jittered((size, size, size), (2, 2, 2))
    sim = femllg.Simulation(mesh, material, (0, 0, 1), demag=False)
    assert sim.relax(B=(0.06, 0, 0))["mx"][0] == pytest.approx(0.6, abs=1e-5)
    sim.m = (0, 0, 1)
    assert sim.relax(B=(0, 0, -0.101))["mz"][0] == pytest.approx(-1)
