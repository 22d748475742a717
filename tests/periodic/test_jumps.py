"""What does not repeat with the cell draws a warning, and what does draws none."""

import numpy as np
import pytest

import femllg
from femllg.states import write_ovf
from tests.periodic.lattices import NM, PERMALLOY, cut_at, simulation

STRIP = femllg.box((40, 8, 2), (20, 4, 1), "nm", periodic="x")
HALVES = femllg.box((40, 8, 2), (20, 4, 1), "nm", periodic="x", regions={"a": "x < 20*nm", "b": "x > 20*nm"})
RAMP = "x/(40*nm)"
WAVE = "2*pi*x/(40*nm)"
SPIN = {"j": 1e11, "p": (0, 1, 0), "damping_like": 0.1, "thickness": "2 nm"}


def jumps(sim):
    return [warning for warning in sim.warnings if "jumps" in warning]


def quarter_turn(x, y, z):
    return np.cos(np.pi * x / (80 * NM)), np.sin(np.pi * x / (80 * NM)), 0 * x


@pytest.mark.parametrize(
    "m",
    [(f"cos(pi/2*{RAMP})", f"sin(pi/2*{RAMP})", 0), quarter_turn, np.transpose(quarter_turn(*STRIP.positions.T))],
    ids=["formula", "function", "array"],
)
def test_a_state_that_jumps_is_named_with_axis_and_angle(m):
    sim = simulation(STRIP, m=m)
    (warning,) = jumps(sim)
    assert warning.startswith("m: jumps by up to 90° where the cell meets its copy along x")
    assert np.allclose(sim.m[STRIP.points[:, 0] == 40], (1, 0, 0))


def test_a_lone_wall_and_a_lone_vortex_jump():
    assert "180°" in jumps(simulation(STRIP, m="wall"))[0]
    film = femllg.box((40, 40, 2), (10, 10, 1), "nm", periodic="xy")
    assert len(jumps(simulation(film, m="vortex"))) == 2
    assert "half a period" in jumps(simulation(film, m={"state": "vortex", "centre": [0, 0]}))[0]


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize(
    "m",
    [
        "random",
        np.random.default_rng(0).normal(size=STRIP.points.shape),
        (f"cos({WAVE})", f"sin({WAVE})", 0),
        (f"tanh(1000*sin({WAVE}))", 0.01, 0),
        (f"where(sin({WAVE}) > 0, 1, -1)", 0.1, 0),
        ("abs(x/nm - 20)", 5, 0),
        ("1 + x/nm", 0, 0),
        (1, "y/nm", 0),
    ],
    ids=lambda m: str(m)[:20],
)
def test_a_state_that_repeats_is_taken_in_silence(m, film):
    assert not jumps(simulation(femllg.box((40, 8, 2), (20, 4, 1), "nm", periodic="x", film=film), m=m))


def test_a_gap_leaves_nothing_to_jump():
    sim = simulation(femllg.box((40, 8, 2), (20, 4, 1), "nm", periodic="x", period=50), m="wall")
    sim.evolve(0, B=(RAMP, 0, 0))
    assert not jumps(sim)


@pytest.mark.parametrize("frozen", [False, True])
def test_regions_meet_at_the_boundary_as_they_do_within_the_cell(frozen):
    materials = {"a": PERMALLOY.replace(Ms=5e5), "b": PERMALLOY.replace(frozen=frozen)}
    sim = simulation(HALVES, materials, {"a": (1, 0, 0), "b": (0, 1, 0)})
    assert not jumps(sim)
    assert np.allclose(sim.m[HALVES.points[:, 0] % 20 == 0], (0, 1, 0) if frozen else np.sqrt([0.5, 0.5, 0]))


@pytest.mark.parametrize(("turns", "count"), [(1, 0), (0.25, 1)])
def test_a_grid_from_a_file_wraps_only_if_it_repeats(tmp_path, turns, count):
    source = femllg.box((40, 8, 2), (40, 1, 1), "nm")
    angle = 2 * np.pi * turns * source.points[:, 0] / 40
    write_ovf(tmp_path / "m.ovf", source, np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]), 8e5, (10, 1, 1))
    sim = simulation(STRIP, m=tmp_path / "m.ovf")
    assert len(jumps(sim)) == count
    assert count or np.allclose(sim.m[0], (1, 0, 0))
    sim = simulation(STRIP)
    sim.evolve(0, H={"file": tmp_path / "m.ovf"})
    assert len(jumps(sim)) == count


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"B": (0, f"0.1*{RAMP}", 0)}, "B: jumps by up to 0.1 T"),
        ({"H": lambda x, y, z, t: (1e4 * x / (40 * NM), 0, 0)}, "H: jumps by up to 1e+04 A/m"),
        ({"H": np.outer(STRIP.points[:, 0], (100, 0, 0))}, "H: jumps by up to 4e+03 A/m"),
        ({"B": [{"value": (0, f"0.1*{RAMP}", 0)}]}, "B[0].value: jumps by up to 0.1 T"),
        ({"B": {"value": (0, 0.1, 0), "factor": f"{RAMP}*sin(t/ps*30)"}}, "B.factor: jumps by up to"),
        ({"temperature": f"300 + 10*{RAMP}"}, "temperature: jumps by up to 10 K"),
        ({"alpha": f"0.1 + 0.2*{RAMP}"}, "alpha: jumps by up to 0.2 "),
        ({"strain": {"xx": f"1e-3*{RAMP}"}}, "strain.xx: jumps by up to 0.001 "),
        ({"zhang_li": {"j": (f"1e12*{RAMP}", 0, 0), "P": 0.5}}, "zhang_li.j: jumps by up to 1e+12 A/m^2"),
        ({"spin_orbit": SPIN | {"j": f"1e11*{RAMP}"}}, "spin_orbit.j: jumps by up to 1e+11 A/m^2"),
        ({"material": {"K1": f"1e4*{RAMP}"}}, "material.K1: jumps by up to 1e+04 J/m^3"),
    ],
)
def test_a_drive_that_jumps_is_named_with_axis_and_size(keys, start):
    sim = simulation(STRIP, PERMALLOY.replace(B1=1e6, B2=1e6), solver={"dt": "0.05 ps"})
    sim.evolve("0.1 ps", **keys)
    (warning,) = jumps(sim)
    assert start in warning
    assert "along x" in warning


@pytest.mark.parametrize(
    "keys",
    [
        {"B": (0, f"0.01*sin({WAVE} - t/ps)", 0)},
        {"B": (0, f"where(sin({WAVE}) > 0, 0.1, 0)", 0)},
        {"B": (0, "0.1*exp(-((x - 15*nm)/(5*nm))^2)", 0)},
        {"B": {"value": (0, f"0.1*{RAMP}", 0), "region": "a"}},
        {"spin_orbit": SPIN | {"p": (0, f"1 + {RAMP}", 0)}},
        {"until": "t > 1"},
    ],
)
def test_a_drive_that_repeats_is_taken_in_silence(keys):
    sim = simulation(HALVES)
    sim.evolve("0.1 ps", **keys)
    assert not jumps(sim)


def test_constants_jump_only_within_one_formula():
    graded = PERMALLOY.replace(Ms=f"8e5 + 1e5*{RAMP}")
    for materials in (graded, {"a": graded, "b": graded.replace(alpha=1)}):
        (warning,) = jumps(simulation(HALVES, materials))
        assert warning.startswith("Ms: jumps by up to 1e+05 A/m")
    assert not jumps(simulation(HALVES, {"a": graded, "b": PERMALLOY}))
    assert not jumps(simulation(STRIP, PERMALLOY.replace(Ku=1e4, Ku_axis=(f"cos(pi*{RAMP})", f"sin(pi*{RAMP})", 0))))


def test_the_tables_of_surfaces_and_interfaces_are_checked_too():
    weak = {"regions": "all", "exchange": 0.5, "thickness": "1 nm"}
    assert not jumps(simulation(HALVES, interfaces=weak))
    (warning,) = jumps(simulation(HALVES, surface_anisotropy={"Ks": f"1e-3*{RAMP}"}))
    assert warning.startswith("surface_anisotropy.Ks: jumps by up to 0.001 J/m^2")


def test_a_constant_that_jumps_only_later_is_named_in_its_stage():
    sim = simulation(STRIP, PERMALLOY.replace(Ku=f"1e4*{RAMP}*t/ps", Ku_axis=(1, 0, 0)))
    assert not jumps(sim)
    sim.evolve("1 ps")
    assert "Ku: jumps" in jumps(sim)[0]


def test_a_skyrmion_on_the_corner_is_the_one_in_the_middle_of_another_cell():
    film = femllg.box((40, 40, 2), (20, 20, 1), "nm", periodic="xy")
    state = {"state": "skyrmion", "centre": ["39 nm", "41 nm"]}
    sims = [simulation(mesh, m=state) for mesh in (film, cut_at(film, (20, 20, 0)))]
    assert not jumps(sims[0])
    first, second = (sim.evolve(0)[0] for sim in sims)
    for column in ("mz", "E_exchange"):
        assert first[column] == pytest.approx(second[column], rel=1e-4, abs=0)
