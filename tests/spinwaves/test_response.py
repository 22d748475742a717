"""The linear response, against dense solutions and the balance of power."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.spinwaves import response
from femllg.validation.modes import swing
from tests.samples import PERMALLOY, jittered
from tests.spinwaves import dense

FIELD = (8e4, 3e4, 0)
DRIVE = (0, "3*exp(-x/(10*nm))", 1)


def platelet(alpha="0.005 + x/(600*nm)"):
    material = PERMALLOY.replace(alpha=alpha, D_interface=5e-4)
    return femllg.Simulation(jittered((60, 30, 4), (10, 5, 1)), material, (1, 0.3, 0))


def exact(sim, frequencies):
    x = sim._space.positions[:, 0]
    return dense.responses(sim, np.c_[0 * x, 3 * np.exp(-x / 10e-9), 1 + 0 * x], frequencies)


@pytest.mark.parametrize("damped", [True, False])
@pytest.mark.parametrize("one_by_one", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_it_is_right_on_between_and_far_from_the_resonances(damped, one_by_one, monkeypatch):
    if one_by_one:
        monkeypatch.setattr(response, "_CAPACITY", 8)
    sim = platelet() if damped else platelet(0)
    frequencies = np.r_[0, 1e6, np.linspace(5e9, 40e9, 30), 300e9, 1e14]
    table = sim.response(drive_H=DRIVE, frequencies=frequencies, H=FIELD, profiles=True)
    expected = exact(sim, frequencies)
    found = np.array([sim._space.unknowns.pick(profile) for profile in sim.profiles])
    shares = sim._space.moments / sim._space.moments.sum()

    def size(v):
        return np.sqrt((abs(v) ** 2).sum(axis=2) @ shares)

    assert table["error"].max() <= 1e-3
    assert (size(found - expected) / size(expected) < 2 * table["error"] + 1e-4).all()
    assert (np.linalg.norm(swing(table) - shares @ expected, axis=1) < 1e-3 * size(expected)).all()


@pytest.mark.parametrize("capacity", [4, 480])
def test_the_absorbed_power_is_what_damping_takes(capacity, monkeypatch):
    monkeypatch.setattr(response, "_CAPACITY", capacity)
    sim = platelet(0.02)
    table = sim.response(drive_B=(0, "1 uT", 0), frequencies=["3 GHz", "12 GHz", "90 GHz"], H=FIELD, profiles=True)
    squares = (abs(np.array(sim.profiles)) ** 2).sum(axis=2) @ sim._space.mesh_moments
    lost = 0.5 * MU0 * 0.02 / 2.211e5 * (2 * np.pi * table["f"]) ** 2 * squares
    assert table["power"] == pytest.approx(lost, rel=1e-4 if capacity > 4 else 1e-3, abs=0)
    assert sim.reports[-1]["peak_frequency"] == 12e9


def test_a_path_of_the_field_passes_kittels_resonance():
    sim = femllg.Simulation(femllg.point(), PERMALLOY.replace(alpha=0.005), (1, 0, 0), demag={"factors": (0, 0, 1)})
    table = sim.response(drive_H=(0, 1, 0), frequencies="9.5 GHz", H_path=[(6e4, 0, 0), (1e5, 0, 0)], steps=80)
    H = table["Hx"][table["power"].argmax()]
    assert 2.211e5 * np.sqrt(H * (H + 8e5)) / (2 * np.pi) == pytest.approx(9.5e9, rel=3e-3)
    assert len(sim.table) == 81


@pytest.mark.parametrize("on_mesh", [False, True])
def test_an_undamped_resonance_is_refused(on_mesh):
    sim = platelet(0) if on_mesh else femllg.Simulation(femllg.point(), PERMALLOY.replace(alpha=0), FIELD)
    f = sim.modes(count=1, H=FIELD)["f"][0]
    with pytest.raises(femllg.InputError, match="resonance that nothing damps"):
        sim.response(drive_H=(0, 0, 1), frequencies=[0.5 * f, f], H=FIELD)


def test_a_drive_along_m_and_one_too_strong_are_named():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0))
    assert not swing(sim.response(drive_H=(1, 0, 0), frequencies=[1e9], H=(1e5, 0, 0))).any()
    assert "along m" in sim.warnings[-1]
    sim.response(drive_H=(0, 1e5, 0), frequencies=[1e9], H=(1e5, 0, 0))
    assert "this strong" in sim.warnings[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"drive_H": (0, 0, 0)}, "zero everywhere"),
        ({"drive_H": (0, "sin(t/ns)", 0)}, "cannot depend on t"),
        ({"drive_B": (0, 1e-3, 0)}, "either drive_H"),
        ({"frequencies": []}, "empty"),
        ({"frequencies": [-1e9]}, "frequencies"),
        ({"frequencies": {"from": 1e9, "to": 2e9}}, "count: missing"),
        ({"frequencies": None}, "missing"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, message):
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0))
    with pytest.raises(femllg.InputError, match=message):
        sim.response(**{"drive_H": (0, 1, 0), "frequencies": [1e9]} | keys)
