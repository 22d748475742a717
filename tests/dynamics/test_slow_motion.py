"""Slow drift is followed exactly, and in steps as long as a period of precession allows."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from tests.samples import PERMALLOY, graded

GAMMA = 2.211e5
MS = 8e5


def assert_cheap(report, most_steps):
    assert report["steps"] < most_steps
    assert report["rejected_steps"] < 0.05 * most_steps
    assert report["newton_iterations"] < 1.2 * most_steps


@pytest.mark.parametrize("scheme", ["auto", "midpoint"])
def test_a_wall_creeps_at_walkers_speed_in_long_steps(scheme):
    A, Ku, H, length = 1e-11, 1e6, 400.0, 60e-9
    width = np.sqrt(A / Ku)
    material = femllg.Material(Ms=MS, A=A, Ku=Ku, Ku_axis=(0, 0, 1), alpha=1)
    wall = 0, f"1/cosh((x - 30*nm)/{width})", f"tanh((x - 30*nm)/{width})"
    mesh = femllg.box((60, 1, 1), (120, 1, 1), "nm")
    sim = femllg.Simulation(mesh, material, wall, demag=False, solver={"scheme": scheme})
    sim.relax()
    table = sim.evolve(1e-9, H=(0, 0, H), table_every=1e-10)
    speed = np.polyfit(table["t"], table["mz"], 1)[0] * length / 2
    assert speed == pytest.approx(GAMMA * width * H / 2, rel=5e-3)  # γ Δ H α/(1 + α²)
    assert_cheap(sim.reports[-1], 250)


@pytest.mark.parametrize(
    ("mesh", "most_steps"),
    [(femllg.point(), 200), (femllg.box((40, 20, 20), (2, 1, 1), "nm"), 400), (graded(20, 0.3, 3, 6, 1)[0], 600)],
    ids=["point", "coarse", "stiff"],
)
def test_m_follows_a_ramp_with_the_right_lag(mesh, most_steps):
    Ku, alpha, rate = 1e5, 0.5, 1e12  # the last in A/(m s)
    sim = femllg.Simulation(mesh, PERMALLOY.replace(Ku=Ku, Ku_axis=(1, 0, 0), alpha=alpha), (1, 0, 0), demag=False)
    table = sim.evolve(4e-9, H=(0, f"{rate}*t", 0), table_every=2e-10)
    anisotropy = 2 * Ku / (MU0 * MS)
    my = rate * table["t"][-1] / anisotropy
    lag = rate / (GAMMA * anisotropy**2)
    assert my - table["my"][-1] == pytest.approx(alpha * lag / (1 - my**2), rel=5e-3)
    assert -table["mz"][-1] == pytest.approx(lag / np.sqrt(1 - my**2), rel=5e-3)
    assert_cheap(sim.reports[-1], most_steps)


def test_a_ramp_with_the_stray_field_keeps_the_explicit_steps_at_their_limit():
    mesh = femllg.box((30, 20, 4), (6, 4, 1), "nm")
    sim = femllg.Simulation(mesh, PERMALLOY.replace(Ku=1e5, Ku_axis=(1, 0, 0), alpha=0.5), (1, 0.1, 0))
    sim.relax()
    sim.evolve(5e-10, B=(0, "2e6*t", 0), table_every=1e-10)
    assert_cheap(sim.reports[-1], 5e-10 / 6e-13)  # steps of 0.8 ps are stable


def test_a_stiff_rod_that_has_settled_takes_long_steps():
    material = PERMALLOY.replace(Ku=1e5, Ku_axis=(0, 0, 1), alpha=1)
    sim = femllg.Simulation(graded(40, 0.1, 3, 6, 1)[0], material, (0.5, "x/(50*nm)", 1), demag=False)
    table = sim.evolve(4e-9, H=(5e4, 0, 0), table_every=1e-10)
    assert table["mx"][-1] == pytest.approx(5e4 * MU0 * MS / 2e5, abs=1e-8)
    assert_cheap(sim.reports[-1], 700)


def test_a_platelet_with_little_damping_wakes_exactly_from_a_long_rest():
    mesh = femllg.box((30, 20, 4), (6, 4, 1), "nm")
    material = PERMALLOY.replace(alpha=0.002)
    late = (8e4, "0.1*(t > 1*ns)*sin(2*pi*9*GHz*(t - 1*ns))", 0)
    sim = femllg.Simulation(mesh, material, (1, 0.1, 0))
    sim.relax(H=(8e4, 0, 0), max_torque=1e-4)
    rest = sim.m
    relaxed = sim.get_state()  # with the rounding of its stray field
    sim.evolve(1.05e-9, H=late)
    exact = femllg.Simulation(mesh, material, rest, solver={"scheme": "rkmk", "dt": 4e-13})
    exact.set_state(relaxed)
    exact.t = 1e-9
    exact.evolve(5e-11, H=late)
    assert abs(sim.m - exact.m).max() < 5e-3 * abs(exact.m - rest).max()


def test_rest_takes_one_stray_field_a_step_at_the_stability_limit():
    sim = femllg.Simulation(femllg.box((30, 20, 4), (6, 4, 1), "nm"), PERMALLOY.replace(alpha=0.002), (1, 0.1, 0))
    sim.relax()
    rest = sim.m
    sim.evolve(1e-9, table_every=1e-10)
    assert abs(sim.m - rest).max() < 3e-7
    assert sim.reports[-1]["demag_evaluations"] < 1e-9 / 6e-13  # steps of 0.8 ps are stable
