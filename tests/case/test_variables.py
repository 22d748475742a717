"""[variables] and [waveforms], in a case and in Python."""

import math

import numpy as np
import pytest

import femllg
from femllg import InputError, Material, Simulation, case
from femllg.case.build import simulation
from femllg.case.runner import run
from femllg.constants import GAMMA, MU0
from femllg.sweeps.plan import Plan, varied

CASE = """
[variables]
B0 = "2*half"
half = "5 mT"
angle = "30 deg"
span = "20 ps"
[waveforms]
pulse = "pulse.csv"
[mesh]
point = true
[material]
Ms = 8e5
alpha = 0
[initial]
m = ["cos(angle)", "sin(angle)", 0]
[[stage]]
kind = "evolve"
duration = "span"
B = [0, 0, "B0*pulse(t)"]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "pulse.csv").write_text("t (ps),shape\n0,0\n10,1\n")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def azimuth(sim):
    return math.atan2(sim.m[0, 1], sim.m[0, 0])


def test_a_case_turns_by_the_area_under_its_pulse_and_so_does_its_record(path, tmp_path):
    sim = run(case.load(path, ["variables.angle=45deg"]), tmp_path / "out")
    assert azimuth(sim) == pytest.approx(math.pi / 4 + GAMMA / MU0 * 0.01 * 15e-12, abs=1e-5)
    assert sim.warnings == []
    assert azimuth(run(case.load(tmp_path / "out" / "case.toml"), tmp_path / "again")) == azimuth(sim)


@pytest.mark.parametrize("width", [1e-15, 1e-13, 1e-11])
@pytest.mark.parametrize("scheme", ["auto", "exponential"])
def test_no_pulse_is_stepped_over(width, scheme):
    times = 0.7003e-9 + width * np.array([0, 0.5, 1])
    height = 2 * 0.5 / (GAMMA * width)  # turns m by half a radian
    waveforms = {"spike": (times, [0, height, 0])}
    sim = Simulation(
        femllg.point(), Material(Ms=8e5, alpha=0), (1, 0, 0), waveforms=waveforms, solver={"scheme": scheme}
    )
    sim.evolve("2 ns", H=(0, 0, "spike(t)"))
    assert azimuth(sim) == pytest.approx(0.5, abs=1e-3)


def test_a_resume_notices_a_changed_waveform_or_variable_but_not_a_file_saved_anew(path, tmp_path):
    run(case.load(path), tmp_path / "out")
    with pytest.raises(InputError, match=r"stage\.0\.B"):
        run(case.load(path, ["variables.half=6mT"]), tmp_path / "out", resume=True)
    (tmp_path / "pulse.csv").write_text("t (ps),shape\n0,0\n10,2\n")
    with pytest.raises(InputError, match=r"stage\.0\.B"):
        run(case.load(path), tmp_path / "out", resume=True)
    (tmp_path / "pulse.csv").write_text("t (ps);shape\r\n0;0\r\n10;1,0\r\n")
    assert run(case.load(path, ["variables.span=30ps"]), tmp_path / "out", resume=True).t == 30e-12


def test_variables_reach_the_mesh_the_materials_and_counts(tmp_path):
    (path := tmp_path / "case.toml").write_text(
        'variables = { L = "8 nm", n = "L/(2*nm)", M = "1 T", left = "x < L/2", idle = 1 }\n'
        'mesh = { box = ["L", 2, 2], cells = ["n", 1, 1], unit = "nm", regions = { hard = "left" } }\n'
        'material = { Ms = "M", A = "1e-11*(1 + left)" }\n'
        "initial = { m = [1, 0, 0] }\n"
        'stage = { kind = "hysteresis", B_path = [["M", 0, 0], ["-M", 0, 0]], steps = "2*n" }\n'
    )
    sim = simulation(case.load(path))
    assert len(sim.mesh.points) == 20 and sim.constants["Ms"][0] == pytest.approx(1 / MU0)
    assert set(sim.constants["A"][sim.mesh.tags == sim.mesh.region_tag("hard")]) == {2e-11}
    assert sim.warnings == ["variables.idle: has no effect, since no key uses it."]


def test_python_takes_the_same_names():
    names = {"K": "50 kJ/m^3", "angle": "60 deg"}
    material = Material.named("Py", Ku="K", Ku_axis=("cos(angle)", "sin(angle)", 0), variables=names)
    assert material.replace(Ku="2*K").Ku == 1e5
    sim = Simulation(femllg.point(), material, (1, 0, 0), variables=names)
    assert sim.relax(B=("cos(angle)", "sin(angle)", 0))["mx"][0] == pytest.approx(0.5, abs=1e-5)
    sim.m = (0, "angle", 0)
    assert sim.m[0, 1] == 1


@pytest.mark.parametrize(
    "setting, message",
    [
        ("variables.angel=1", "variables.angel: unknown key.*Did you mean 'angle'"),
        ("variables.half=B0", "depends on itself"),
        ("variables.t=1", "has a meaning"),
        ("variables.half=5 kA/m", "in tesla, but .* is in A/m"),
        ("stage.0.B=[0, 0, pulse]", r"pulse\(t\)"),
        ("waveforms.pulse=none.csv", "waveforms.pulse: there is no file"),
        (".".join("a" * 3000) + "=1", "nested more than"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_names_are_refused(path, setting, message):
    with pytest.raises(InputError, match=message):
        simulation(case.load(path, [setting]))


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_key_of_3000_parts_is_refused(path, line):
    path.write_text(CASE + line.format(".".join("a" * 3000)))
    with pytest.raises(InputError, match="line 20: has a key of more than 16 parts"):
        case.load(path)


@pytest.mark.parametrize(
    "text, values",
    [
        ("0deg:90deg:45deg", ["0 deg", "45 deg", "90 deg"]),
        ("0:0.3:0.1,1", [0, 0.1, 0.2, 0.3, 1]),
        ("1:3", [1, 2, 3]),
        ("1 ns:0:400 ps", ["1 ns", "0.6 ns", "0.2 ns"]),
        ("C:/a.csv", ["C:/a.csv"]),
    ],
)
def test_ranges(text, values):
    assert varied([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("text", ["0:15:90", "0:1:0", "0.1:0.5", "0:90deg:15", "0ns:1mT:1ps", "0:1:1e-9"])
def test_a_range_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match=f"^--vary key={text}"):
        varied([f"key={text}"])


def test_a_sweep_counts_the_waveform_among_its_files(path):
    plan = Plan(case.load(path), ["variables.angle=0deg:90deg:90deg"])
    assert [file.name for file in plan.inputs] == ["pulse.csv"]
    elsewhere = path.with_name("pulse.csv").rename(path.with_name("shipped.csv"))
    shipped = plan.cases[1].moved(dict.fromkeys(plan.inputs, elsewhere))
    assert simulation(shipped).m[0] == pytest.approx([0, 1, 0])


def test_times_without_their_unit_draw_a_warning(path):
    path.with_name("pulse.csv").write_text("time,shape\n0,0\n10,1\n")
    assert "head the column `t (ns)`" in simulation(case.load(path)).warnings[0]
