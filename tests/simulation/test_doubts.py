"""Slips of unit, keys without effect, and assignments."""

import dataclasses
from pathlib import Path

import numpy as np
import pint
import pytest

import femllg
from femllg import InputError, Material, Simulation, case
from femllg.case.build import simulation
from femllg.model.named_materials import MATERIALS

BAR = femllg.box((4, 2, 2), (4, 2, 2), "nm", regions={"left": "x < 2*nm"})
BASE = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.1}
Z = (0, 0, 1)
TORQUE = {"p": Z, "P": 0.5, "thickness": "2 nm"}
EXAMPLES = Path(__file__).parents[2] / "examples"


def made(constants=None, m=(1, 0, 0), **options):
    return Simulation(BAR, Material(**BASE | (constants or {})), m, **{"demag": False} | options)


def of_stage(kind="evolve", constants=None, **keys):
    sim = made(constants)
    sim.check_stage(kind, **({"duration": 1e-9} if kind == "evolve" else {}) | keys)
    return [warning for warning in sim.warnings if warning.startswith("Stage")]


def one(warnings, key, meaning):
    (found,) = [warning for warning in warnings if "Cells are larger" not in warning]
    assert found.removeprefix("Stage 0: ").startswith(key) and meaning in found


@pytest.mark.parametrize(
    "key, value, meaning",
    [
        ("A", 13, '"13 pJ/m"'),
        ("A", 1.3e-6, '"1.3e-06 erg/cm"'),
        ("A", "13 J/m", "unit"),
        ("A", "13 + 0*x", "pJ/m"),
        ("A", lambda x, y, z: 13 + 0 * x, "pJ/m"),
        ("A", np.full(len(BAR.cells), 13.0), "pJ/m"),
        ("Ms", 800, '"800 kA/m"'),
        ("Ms", 1.2, '"1.2 T"'),
        ("gamma", 28, "28 GHz/T is meant, write 2.2108e+05"),
        ("gamma", 2.8, "MHz/Oe"),
        ("gamma", 1.76e7, "rad/(s Oe)"),
        ("gamma", 2.1, "g-factor"),
        ("K1", -5.7, '"-5.7 kJ/m^3"'),
        ("K1", "48 mJ/m^3", "prefix"),
        ("D_interface", 3, '"3 mJ/m^2"'),
        ("B1", -8.8, "MJ/m^3"),
        ("conductivity", 2e-7, "resistivity"),
        ("Ms", "where(x < 20, 8e5, 4e5)", "20*nm"),
        ("Ms", "8e5*exp(-x/50)", "metres"),
        ("Ku_axis", Z, "no effect without Ku"),
        ("D_axis", Z, "no effect without D_interface"),
        ("cubic_axes", [(1, 1, 0), Z], "no effect without K1"),
        ("c11", 2e11, "no effect without B1"),
    ],
)
def test_a_doubtful_constant_is_named_with_its_likely_meaning(key, value, meaning):
    one(made({key: value}).warnings, key, meaning)


def test_the_uniaxial_constant_of_other_programs_is_recognised():
    one(made({"K1": 5e5, "Ku_axis": Z}).warnings, "Ku_axis", "uniaxial K1 of OOMMF and Ubermag is Ku")
    one(made({"Ku": 4.3, "Ku_axis": Z}).warnings, "Ku", '"4.3 MJ/m^3"')


def test_a_region_is_named_and_may_inherit_an_axis_that_it_does_not_need():
    soft = Material(**BASE, Ku_axis=Z)
    sim = Simulation(BAR, {"left": soft.replace(A=13), "rest": soft.replace(Ku=1e5)}, Z, demag=False)
    one(sim.warnings, "A", "In region 'left'")


@pytest.mark.parametrize(
    "keys, key, meaning",
    [
        ({"B": (0, 250, 0)}, "B", '"250 mT"'),
        ({"B": (-24.6, 4.3, 0)}, "B", '"-24.6 mT"'),
        ({"B": (8e4, 0, 0)}, "B", "A/m"),
        ({"B": (0, "25*sin(2*pi*5*GHz*t)", 0)}, "B", "mT"),
        ({"B": lambda t: (0, 250, 0)}, "B", "mT"),
        ({"H": (0.1, 0, 0)}, "H", '"0.1 T"'),
        ({"B": (0, "0.01*sin(2*pi*5*t)", 0)}, "B", "GHz"),
        ({"B": (0, "0.01*(t < 2)", 0)}, "B", "2*ns"),
        ({"B": (0, "0.01*exp(-(t - 1)^2/ns^2)", 0)}, "B", "1*ns"),
        ({"B": (0, "0.01*(x^2 + y^2 < 400)", 0)}, "B", "400*nm^2"),
        ({"B": ("0.01*cos(30)", 0, 0)}, "B", "30*deg"),
        ({"duration": 1}, "duration", '"1 ns"'),
        ({"table_every": 1}, "table_every", '"1 ps"'),
        ({"table_every": "10 ns"}, "table_every", "lasts only 1 ns"),
        ({"snapshot_fields": "H_eff"}, "snapshot_fields", "out=FOLDER"),
        ({"slonczewski": TORQUE | {"j": 5e7}}, "slonczewski.j", "A/cm^2"),
        ({"zhang_li": {"j": (20, 0, 0), "P": 1}}, "zhang_li.j", "MA/cm^2"),
        ({"kind": "relax", "alpha": 1}, "alpha", "no effect"),
        ({"kind": "hysteresis", "B_path": [(300, 0, 0), (-300, 0, 0)], "steps": 4}, "B_path", "mT"),
        ({"kind": "hysteresis", "H_path": [(1, 0, 0), (-1, 0, 0)], "steps": 4}, "H_path", '"1 T"'),
        ({"kind": "hysteresis", "B_path": [(1, 0, 0), (-1, 0, 0)], "steps": 4, "refine": 1}, "refine", "mT"),
        ({"constants": {"B1": 1e6}, "strain": {"xx": 0.1}}, "strain.xx", '"0.1 %"'),
    ],
)
def test_a_doubtful_stage_is_named_with_its_likely_meaning(keys, key, meaning):
    one(of_stage(**keys), key, meaning)


@pytest.mark.parametrize(
    "keys",
    [
        {"B": (0, 0, 10), "table_every": 1e-9},
        {"B": (0, 0, "30 T")},
        {"B": (0, 0, 20), "constants": {"Ku": 4e6, "Ku_axis": Z}},
        {"H": (1e5, 1e-3, 0)},
        {"H": ("1 A/m", 0, 0)},
        {"H": (0, "0.1*sin(2*pi*5e9*t)", 0)},
        {"H": (0, "1e4*exp(-(x/nm - 2)^2)", 0)},
        {"B": ("0.1 + 10*x", "0.01*(x*1e9 < 20)", "0.01*sin(1e7*x - 2*pi*1e6*t)")},
        {"B": ("0.01*tanh((x - 50e-9)/5e-9)", "0.01*(t < 1e-6)", "1e-3*sinc(2*pi*50*GHz*(t - 1*ns))")},
        {"B": ("0.01*cos(30*deg)", "0.01*cos(2)", "0.01*cos(atan(y/(x + nm)))")},
        {"B": ("1e7*t", "0.01*min(1, t/ns)", "0.01*(1 - exp(-t/1e-9))")},
        {"slonczewski": TORQUE | {"j": "1e12*exp(-((t - 2*ns)/(0.2*ns))^2)"}},
        {"slonczewski": TORQUE | {"j": "1 MA/cm^2"}},
        {"duration": "10 us", "temperature": 300},
    ],
)
def test_ordinary_stages_draw_no_warning(keys):
    assert of_stage(**keys) == []


@pytest.mark.parametrize("name", MATERIALS)
def test_named_materials_draw_no_warning(name):
    axis = {"Ku_axis": Z} if "Ku" in MATERIALS[name][0] else {}
    assert Simulation(BAR, Material.named(name, **axis), Z, demag=False).warnings == []


def test_other_arguments_are_looked_at_too():
    one(made(m=("tanh((x - 50)/nm)", 1, 0)).warnings, "m", "50*nm")
    one(made(solver={"dt": 0.1}).warnings, "solver.dt", '"0.1 ps"')
    one(made(solver={"dt": 1e-13, "tolerance": 1e-7}).warnings, "solver.tolerance", "no effect")
    one(made(demag={"enabled": False, "tolerance": 1e-4}).warnings, "demag.tolerance", "no effect")
    one(made(surface_anisotropy={"Ks": 1.2}).warnings, "surface_anisotropy.Ks", '"1.2 mJ/m^2"')
    one(made(interfaces={"regions": "all", "J1": -1}).warnings, "interfaces[0].J1", '"-1 mJ/m^2"')
    one(made(interfaces={"regions": "all", "J1": 1e-3, "thickness": 1e-9}).warnings, "interfaces", "no effect")
    one(femllg.box((4, 2, 2), (2, 1, 1), "nm", regions={"hard": "x < 20"}).warnings, "regions.hard", "20*nm")


@pytest.mark.parametrize(
    "setting, key, meaning",
    [
        ("solver.seed=3", "solver.seed", "no stage has a temperature"),
        ("material.B1=1e6", "B1", "no stage has a strain"),
        ("material.conductivity=1e6", "material.conductivity", "no current is solved"),
        ("stage.0.H=[0, 0, 0.5]", "H", '"0.5 T"'),
    ],
)
def test_a_case_is_warned_of_before_it_runs(setting, key, meaning):
    one(simulation(case.load(EXAMPLES / "point_switching.toml", [setting])).warnings, key, meaning)


def test_a_function_may_return_quantities():
    units = pint.UnitRegistry()
    for field in (lambda t: (0, 0, 10) * units.mT, lambda x, y, z: (0 * units.T, 0 * units.T, (10 + 0 * x) * units.mT)):
        assert made().evolve(0, B=field)["Hz"][0] == pytest.approx(0.01 / (4e-7 * np.pi))
    assert made({"A": lambda x, y, z: (13 + 0 * x) * units("pJ/m")}).constants["A"] == pytest.approx(1.3e-11, abs=0)


def test_lengths_may_be_quantities():
    um = pint.UnitRegistry().um
    sim = Simulation(femllg.box([0.004 * um] * 3, (1, 1, 1), "nm"), Material(**BASE), Z)
    assert sim.mesh.points.max() == 4
    assert sim.stray_field([0.001, 0.001, 0.01] * um) == pytest.approx(sim.stray_field([1, 1, 10]))


@pytest.mark.parametrize(
    "name, way",
    [
        *[(name, r"sim.evolve\(..., B=...\)") for name in ("B", "B_ext")],
        *[(name, r"temperature=") for name in ("T", "temprature")],
        *[(name, r"material.replace\(Ms=") for name in ("Ms", "Msat")],
        *[(name, r"Simulation\(mesh, material, m=sim.m") for name in ("material", "mesh", "constants")],
        ("demag", "demag=..."),
        ("dt", 'solver={"dt"'),
        ("M", "sim.m"),
    ],
)
def test_an_assignment_that_would_be_ignored_is_refused(name, way):
    with pytest.raises(InputError, match=way):
        setattr(made(), name, False)


def test_a_name_of_the_users_own_is_kept_with_a_warning(caplog):
    sim = made()
    sim.label = "sample 3"
    assert sim.label == "sample 3" and "does not read it" in caplog.text


def test_other_assignments_take_effect_or_are_refused():
    sim = made()
    sim.t = "1 ns"
    sim.solver = dataclasses.replace(sim.solver, dt=1e-14)
    assert sim.evolve(1e-13)["t"][0] == 1e-9 and sim.reports[-1]["steps"] == 10
    with pytest.raises(AttributeError, match=r'demag=\{"enabled"'):
        sim.demag.enabled = True
    with pytest.raises(InputError, match="replace"):
        sim.constants["Ms"] = 1e6
    with pytest.raises(ValueError, match="read-only"):
        sim.constants["A"][:] = 0


def test_a_seed_of_any_size_is_its_own_and_resumes(tmp_path):
    def warm(seed):
        return Simulation(femllg.point("100 nm^3"), Material(**BASE), Z, solver={"seed": seed, "dt": 1e-13})

    ends = {tuple(warm(seed).evolve(1e-12, temperature=300)["mx"]) for seed in (0, 2**64, 2**64 + 1)}
    assert len(ends) == 3
    warm(2**64).checkpoint(tmp_path / "here.npz")
    warm(2**64).resume(tmp_path / "here.npz")
    with pytest.raises(InputError, match="seed"):
        warm(2**64 + 1).resume(tmp_path / "here.npz")
    with pytest.raises(InputError, match="seed"):
        warm(10**400)
