"""Bias, anisotropy of second order, on several axes and in time, and the constants that a stage changes."""

import math
import pickle

import numpy as np
import pytest

import femllg
from femllg import InputError, case
from femllg.case.build import simulation as simulation_of
from femllg.case.runner import run
from femllg.constants import GAMMA, MU0
from femllg.terms.bias import Bias
from femllg.terms.cubic import Cubic
from femllg.terms.uniaxial import GeneralUniaxial
from tests.terms.cases import energy, halves, material, simulation, term_of
from tests.terms.checks import check_gradient, check_linearisation, random_state

HALF = 96e-27  # m³ of each region of `halves`
M = np.array([1, 2, 2]) / 3


def exactly(value):
    return pytest.approx(value, rel=1e-10, abs=0)


def test_a_bias_acts_on_its_region_and_is_not_an_applied_field():
    sim = simulation(materials={"left": material(B_bias=("30 mT", 0, 0), Ms=4e5), "right": material()}, m=M)
    row = sim.evolve(0)[0]
    assert row["E_bias"] == exactly(-4e5 * 0.03 * M[0] * HALF)
    assert row["Hx"] == row["E_zeeman"] == 0
    check_gradient(term_of(sim, Bias), random_state(sim._space.nodes))


def test_a_bias_shifts_a_loop():
    biased = material(Ku=4e4, Ku_axis=(0, 0, 1), H_bias=(0, 0, 2e4))
    loop = femllg.Simulation(femllg.point(), biased, (1, 0, 0)).hysteresis(
        H_path=[(1e4, 0, 2e5), (1e4, 0, -2e5)], steps=8
    )
    plain = femllg.Simulation(femllg.point(), biased.replace(H_bias=None), (1, 0, 0))
    shifted = plain.hysteresis(H_path=[(1e4, 0, 2.2e5), (1e4, 0, -1.8e5)], steps=8)
    assert loop["mz"] == pytest.approx(shifted["mz"], abs=1e-4)


def test_the_energies_about_several_axes_add():
    more = [{"Ku": 2e3, "Ku2": 500, "Ku_axis": (1, 0, 0)}, {"Ku2": "3 kJ/m^3", "Ku_axis": (0, 2, 0)}]
    sim = simulation(
        materials={"left": material(Ku=1e4, Ku2=4e3, Ku_axis=(0, 0, 1), uniaxial=more), "right": material()}
    )
    x, y, z = 1 - M**2
    assert energy(sim, "anisotropy", M) == exactly(HALF * (1e4 * z + 4e3 * z**2 + 2e3 * x + 500 * x**2 + 3e3 * y**2))


@pytest.mark.parametrize("kind", [GeneralUniaxial, Cubic])
def test_fields_and_their_derivatives_follow_the_energy_in_time(kind):
    left = material(Ku="1e4*cos(t/ps + x/nm)", Ku2=3e3, Ku_axis=("1", "y/nm", 1), K1="2e4*t/ps", K2=1e4)
    right = material(Ku=2e4, Ku2="-1e3*t/ps", Ku_axis=(0, 1, 0), K2="1e4*sin(y/nm - t/ps)")
    sim = simulation(materials={"left": left, "right": right})
    term, m = term_of(sim, kind), random_state(sim._space.nodes)
    check_gradient(term, m, 2e-12, sim._space.moments)
    check_linearisation(term, m, 2e-12)


def test_a_constant_in_time_is_at_each_moment_the_steady_one():
    def made(t):
        left = material(Ku=f"1e4*cos({t}/ps + x/nm)", Ku_axis=(1, 1, 0), K1=f"2e4*{t}/ps")
        right = material(Ku=2e4, Ku2=f"1e3*{t}/ps", Ku_axis=(0, 1, 0), K1=1e3)
        return simulation(materials={"left": left, "right": right}, m="random")

    varying, steady = made("t"), made("2e-12")
    varying.t = 2e-12
    assert energy(varying, "anisotropy") == exactly(energy(steady, "anisotropy"))
    assert varying.fields()["H_eff"] == pytest.approx(steady.fields()["H_eff"])
    assert steady._field.steady and not varying._field.steady


@pytest.mark.parametrize(("key", "field"), [("Ku", 2 * 0.6), ("Ku2", 4 * 0.6 * 0.64)])
def test_no_pulse_of_anisotropy_is_stepped_over(key, field):
    pulsed = material(alpha=0, Ku_axis=(0, 0, 1), **{key: "1e5*(abs(t - 0.37*ns) < 1*ps)"})
    row = femllg.Simulation(femllg.point(), pulsed, (0.8, 0, 0.6)).evolve("1 ns")[-1]
    assert math.atan2(row["my"], row["mx"]) == pytest.approx(GAMMA * field * 1e5 / (MU0 * 8e5) * 2e-12, rel=5e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"B": (0, 0, "t/ns")},
        {"B": {"value": (0, 0, 1), "factor": "t/ns"}},
        {"temperature": 300},
        {"strain": {"xx": "1e-3*t/ns"}},
        {"zhang_li": {"j": ("1e12*t/ns", 0, 0), "P": 1}},
        {"slonczewski": {"j": 1e12, "p": (1, "t/ns", 0), "P": 1, "thickness": 1e-9}},
        {"material": {"K1": "1e4*t/ns"}},
    ],
)
def test_a_field_knows_that_it_depends_on_time(keys):
    sim = simulation(materials=material(B1=1e6))
    assert sim._stage("evolve", {"duration": 0, "B": {"value": (0, 0, 1)}}).field.steady
    assert not sim._stage("evolve", {"duration": 0, **keys}).field.steady


def test_a_stage_with_other_constants_is_a_run_with_them_and_the_next_is_not():
    base = material(Ku=1e4, Ku_axis=(0, 0, 1), H_bias=(1e4, 0, 0))
    changes = {"A": 2e-11, "Ku": 5e4, "alpha": 0.5, "gamma": 2e5, "B_bias": (0, 0.1, 0)}
    weak = {"interfaces": {"regions": "all", "exchange": 0.5, "thickness": "1 nm"}, "m": "random"}
    sim = simulation(halves(), base, **weak)
    other = simulation(halves(), {"left": base, "right": base.replace(H_bias=None, **changes)}, **weak)
    row = sim.evolve("0.1 ps", material=[{"Ku": 1e4}, {"region": "right", **changes}])[-1]
    assert row == pytest.approx(other.evolve("0.1 ps")[-1], rel=1e-9, abs=0)
    unchanged = simulation(halves(), base, **weak | {"m": sim.m})
    assert energy(sim, "total") == exactly(energy(unchanged, "total"))


def test_a_simulation_can_be_sent_to_another_process_and_change_there():
    sim = pickle.loads(pickle.dumps(simulation(materials=material(K1=1e4), m=(1, 1, 0))))
    assert energy(sim, "anisotropy", material={"K1": 2e4, "A": 1e-11}) == exactly(2e4 / 4 * 2 * HALF)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"material": {"Ms": 1e5}}, r"material\.Ms: it cannot change"),
        ({"material": {"Ku": 1e5}}, r"material\.Ku_axis: missing"),
        ({"material": [{"A": "1 T"}]}, r"material\[0\]\.A: "),
        ({"material": {"region": "left"}}, "give the constants that change"),
        ({"Ku": 1e5}, "A stage changes constants as material"),
    ],
)
def test_changes_that_cannot_work_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulation().relax(**keys)


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"H_bias": (1e4, 0, 0), "B_bias": (0.1, 0, 0)}, "not both"),
        ({"H_bias": 1e4}, "H_bias: expected 3 components"),
        ({"H_bias": ("1e4*t/ns", 0, 0)}, "cannot depend on the time"),
        ({"Ku2": 1e4}, "Ku_axis: missing"),
        ({"uniaxial": [{"Ku": 1e4}]}, r"uniaxial\[0\]\.Ku_axis: missing"),
        ({"uniaxial": {"Ku_axis": (1, 0, 0)}}, r"uniaxial\[0\]\.Ku: missing"),
        ({"uniaxial": [{"Ku": 1e4, "Ku_axis": (0, 0, 0)}]}, r"uniaxial\[0\]\.Ku_axis: an axis of length zero"),
        ({"uniaxial": 1e4}, "uniaxial: expected a table"),
    ],
)
def test_constants_that_cannot_work_are_refused(constants, message):
    with pytest.raises(InputError, match=message):
        simulation(materials=material(**constants))


@pytest.mark.parametrize(
    ("constants", "keys", "message"),
    [
        ({"B_bias": (50, 0, 0)}, {}, "B_bias is 50 T"),
        ({"uniaxial": [{"Ku": 5, "Ku_axis": (1, 0, 0)}]}, {}, "uniaxial[0].Ku is only"),
        ({"K1": "1e4*(t > 0.5)"}, {}, "K1"),
        ({"K1": 1e4}, {"material": {"K1": 5}}, "material.K1 is only"),
        ({}, {"material": {"K1": 1e4}}, "no column E_anisotropy"),
        ({"K1": "1e4*(t > 0.5*ns)"}, {"material": {"K2": 1e4}}, None),
    ],
)
def test_doubtful_constants_draw_a_warning(constants, keys, message):
    sim = femllg.Simulation(femllg.point(), material(**constants), M)
    sim.check_stage("evolve", duration="1 ns", **keys)
    assert message in " ".join(sim.warnings) if message else not sim.warnings


CASE = """
[variables]
dK = "10 kJ/m^3"
[mesh]
box = [4, 2, 2]
cells = [2, 1, 1]
unit = "nm"
regions = { left = "x < 2*nm", right = "x > 2*nm" }
[material]
name = "permalloy"
alpha = 0.1
H_bias = [1e4, 0, 0]
uniaxial = [{ Ku = "dK*t/ps", Ku_axis = [0, 1, 0] }]
[region.right]
B_bias = [0, "20 mT", 0]
[demag]
enabled = false
[initial]
m = [1, 0, 0]
[[stage]]
kind = "evolve"
duration = "1 ps"
material = { region = "left", K1 = "2*dK" }
"""


def test_a_case_has_them_all_and_a_resume_notices_another_course(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    sim = simulation_of(case.load(path))
    assert not sim.constants["H_bias"][sim.mesh.tags == sim.mesh.region_tag("right")].any()
    run(case.load(path), tmp_path / "out")
    assert (
        run(case.load(tmp_path / "out" / "case.toml", ["stage.0.duration=2ps"]), tmp_path / "out", resume=True).t
        == 2e-12
    )
    path.write_text(CASE.replace("dK*t/ps", "2*dK*t/ps").replace("1 ps", "3 ps"))
    with pytest.raises(InputError, match="Ku"):
        run(case.load(path), tmp_path / "out", resume=True)
