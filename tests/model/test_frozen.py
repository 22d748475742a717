"""Frozen regions."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.mesh.mesh import as_film
from tests.samples import PERMALLOY

FROZEN = PERMALLOY.replace(frozen=True)


def held_rod(m=(1, 0, 0), **keys):
    """A rod that is free from x = 4 to 44 nm."""
    mesh = femllg.box((44, 2, 2), (22, 1, 1), "nm", regions={"end": "x < 4*nm"})
    return femllg.Simulation(mesh, {"end": FROZEN, "rest": PERMALLOY}, m, **{"demag": False} | keys)


@pytest.mark.parametrize("scheme", ["auto", "rkmk", "exponential", "midpoint"])
def test_frozen_nodes_do_not_move_in_time(scheme):
    sim = held_rod((1, "x/(40*nm)", 0.3), solver={"scheme": scheme}, demag=True)
    before, held = sim.m, sim.mesh.points[:, 0] <= 4
    sim.evolve("2 ps", B=(0, 0, 0.3), zhang_li={"j": (1e12, 0, 0), "P": 0.5})
    if scheme != "rkmk":
        sim.evolve("1 ps", temperature=100)
    np.testing.assert_allclose(sim.m[held], before[held], rtol=0, atol=1e-15)
    assert np.linalg.norm(sim.m - before, axis=1)[~held].min() > 1e-3


def test_a_rod_with_a_frozen_end_buckles_at_the_field_of_a_quarter_wave():
    """The uniform state is a saddle beyond H = 2A (π/2L)²/(μ0 Ms)."""
    critical = 2 * 1.3e-11 * (np.pi / 80e-9) ** 2 / (MU0 * 8e5)
    sim = held_rod()
    assert sim.relax(H=(-0.98 * critical, 0, 0))["mx"][0] > 1 - 1e-9
    row = sim.relax(H=(-1.02 * critical, 0, 0))[0]
    assert row["mx_rest"] < 0.97
    assert row["mx_end"] == pytest.approx(1, abs=1e-15)
    assert row["max_torque"] <= sim.reports[-1]["max_torque"]


def test_frozen_ends_keep_a_wall_with_its_energy():
    mesh = femllg.box((100, 1, 1), (100, 1, 1), "nm")
    material = PERMALLOY.replace(Ku=5e5, Ku_axis=(0, 0, 1), frozen="abs(x - 50*nm) > 49*nm")
    sim = femllg.Simulation(mesh, material, (0, "1/cosh((x - 45*nm)/(3*nm))", "tanh((x - 45*nm)/(3*nm))"), demag=False)
    assert sim.relax()["E_total"][0] == pytest.approx(4 * np.sqrt(1.3e-11 * 5e5) * 1e-18, rel=3e-3, abs=0)


def test_a_frozen_layer_biases_a_film_through_their_interface():
    mesh = as_film(femllg.box((8, 8, 4), (2, 2, 2), "nm", regions={"pinned": "z < 2*nm"}), True)
    materials = {"pinned": FROZEN, "rest": PERMALLOY}
    coupling = [{"regions": ["pinned", "rest"], "J1": 1e-4}]
    sim = femllg.Simulation(mesh, materials, (1, 0, 0), demag=False, interfaces=coupling)
    row = sim.relax(B=(0, 0.05, 0))[0]
    assert row["my_rest"] / row["mx_rest"] == pytest.approx(0.05 * 8e5 * 2e-9 / 1e-4, rel=1e-5)
    with pytest.raises(femllg.InputError, match=r"'rest' is not frozen, but cannot move: film"):
        femllg.Simulation(mesh, materials, (1, 0, 0))


def test_a_magnet_that_is_all_frozen_is_refused():
    with pytest.raises(femllg.InputError, match="whole magnet is frozen"):
        femllg.Simulation(femllg.point(), FROZEN, (1, 0, 0))
    with pytest.raises(femllg.InputError, match="frozen: expected true or false"):
        PERMALLOY.replace(frozen="false")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("free", [(0, 1, 0), (-1, 0, 0)])
def test_a_frozen_region_keeps_its_own_state_up_to_its_boundary(order, free):
    sim = held_rod(dict([("end", (1, 0, 0)), ("rest", free)][::order]))
    held = sim.mesh.points[:, 0] <= 4
    assert (sim.m[held] == (1, 0, 0)).all()
    assert (sim.m[~held] == free).all()
