"""The figures of a loop, against the closed forms of Stoner and Wohlfarth and loops made by hand."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.constants import MU0
from femllg.output.progress import ProgressDisplay
from femllg.plot import plot_run
from femllg.statics import prediction, watch
from femllg.statics.loop import loop_figures
from tests.statics.grains import Ms, particles

PARTICLE = femllg.Material(Ms=Ms, Ku=5e4, Ku_axis=(1, 0, 0))  # μ0 H_K = 0.1 T


def along_x(*teslas):
    return [(B, 0, 0) for B in teslas]


def loop(material=PARTICLE, m=(1, 0, 0), demag=None, **keys):
    sim = femllg.Simulation(femllg.point(), material, m, demag=demag)
    sim.hysteresis(**keys)
    return sim.reports[0] | {"warnings": sim.warnings}


def tesla(report, *names):
    return [MU0 * report[name] for name in names]


def hysterons(corners, down, up, state):
    """The figures of equal moments that switch at the fields `down` and `up`, along a path in steps of 0.01."""
    legs = [np.linspace(a, b, round(100 * abs(b - a)) + 1)[1:] for a, b in pairwise(corners)]
    fields = np.concatenate([corners[:1], *legs])
    state = np.array(state, float)
    M = []
    for h in fields:
        state = np.where(h < np.array(down), -1, np.where(h > np.array(up), 1, state))
        M.append(state.mean())
    return loop_figures(np.outer(fields, (1, 0, 0)), np.outer(M, (1, 0, 0)), np.zeros((len(M), 3)), 1.0)


@pytest.mark.parametrize("first", [1, -1])
def test_a_pinned_neighbour_shifts_the_loop(first):
    """The coupling is J1/(Ms d) = 0.3 T. The shift counts along the first corner."""
    mesh = femllg.box((4, 4, 4), (1, 1, 2), "nm", regions={"free": "z > 2*nm"})
    free = PARTICLE.replace(A=1e-10)
    materials = {"free": free, "rest": free.replace(Ms=1e4, Ku=5e7)}
    interfaces = [{"regions": ["free", "rest"], "J1": 6e-4}]
    sim = femllg.Simulation(mesh, materials, (1, 0, 0), demag=False, interfaces=interfaces)
    sim.hysteresis(B_path=along_x(first, -first, first), steps=5, refine=1e-3)
    report = sim.reports[0]
    assert tesla(report, "loop_shift", "coercive_field") == pytest.approx([-0.3 * first, 0.1], abs=0.005)
    assert report["remanence"] == pytest.approx(5.05e5)
    assert [branch["remanence"] for branch in report["branches"]] == pytest.approx([5.05e5 * first] * 2)


def test_a_fixed_field_beside_the_path_shifts_the_loop_and_not_its_axis():
    report = loop(B=(0.03, 0, 0), B_path=along_x(0.2, -0.2, 0.2), steps=5, refine=1e-4)
    assert tesla(report, "coercive_field", "loop_shift") == pytest.approx([0.1, -0.03], abs=1e-4)
    assert MU0 * np.array(report["switching_fields"])[:, 0] == pytest.approx([-0.13, 0.07], abs=1e-4)
    assert report["remanence"] == pytest.approx(Ms)


def test_one_branch_of_a_shifted_loop_has_no_coercive_field():
    report = loop(B=(-0.3, 0, 0), B_path=along_x(1, -1), steps=10, refine=1e-3)
    assert "coercive_field" not in report
    assert MU0 * report["branches"][0]["crossing"] == pytest.approx(0.2, abs=1e-3)
    assert "the loop is shifted" in report["warnings"][0]


@pytest.mark.parametrize("degrees", [60, 80])
def test_a_crossing_without_a_jump_is_refined(degrees):
    """Beyond 45° the magnetisation along the field passes zero at H_K sin ψ cos ψ, before it switches."""
    psi = np.radians(degrees)
    corner = 0.15 * np.array([np.cos(psi), np.sin(psi), 0])
    report = loop(B_path=[corner, -corner], steps=5, refine=1e-5)
    assert MU0 * report["coercive_field"] == pytest.approx(0.05 * np.sin(2 * psi), abs=1e-6)
    assert MU0 * report["field_uncertainty"] <= 1e-5
    assert report["remanence"] == pytest.approx(Ms * np.cos(psi))
    switch = 0.1 * (np.cos(psi) ** (2 / 3) + np.sin(psi) ** (2 / 3)) ** -1.5
    assert MU0 * np.linalg.norm(report["switching_fields"], axis=1) == pytest.approx([switch], abs=1e-5)


def test_the_remanence_is_solved_where_a_step_passes_zero_field():
    report = loop(B_path=along_x(0.9, -0.9), steps=3)
    assert report["remanence"] == pytest.approx(Ms)
    assert abs(report["coercive_field"] - 0.1 / MU0) <= report["field_uncertainty"]


def test_a_hard_axis_has_no_switch_where_it_leaves_saturation():
    report = loop(m=(0, 1, 0), B_path=[(0, 0.15, 0), (0, -0.15, 0)], steps=3, refine=0.01)
    assert report["switching_fields"] == []
    assert (report["coercive_field"], report["remanence"]) == (0, 0)


@pytest.mark.parametrize(("steps", "refine"), [(5, 1e-4), pytest.param(2, 1e-2, marks=pytest.mark.slow)])
def test_an_exchange_spring_winds_up_without_a_switch(steps, refine):
    """It may wind at any azimuth, and sets in as a square root of the field."""
    mesh = femllg.box((80, 1, 1), (40, 1, 1), "nm", regions={"soft": "x < 60*nm"})
    materials = {
        "soft": femllg.Material(Ms=1.7e6, A=2.5e-11),
        "rest": femllg.Material(Ms=1.28e6, A=7.7e-12, Ku=4.3e6, Ku_axis=(0, 0, 1)),
    }
    sim = femllg.Simulation(mesh, materials, (0, 0, 1), demag=False)
    table = sim.hysteresis(B_path=[(0, 0, 0), (0, 0, -0.1)], steps=steps, refine=refine)
    assert table["mz"][-1] < 0.2
    assert sim.reports[0]["switching_fields"] == []


def test_every_switch_within_one_step_is_found():
    mesh = femllg.box((2, 1, 1), (2, 1, 1), "nm", regions={"soft": "x < nm"})
    materials = {"soft": PARTICLE.replace(A=1e-11), "rest": PARTICLE.replace(A=1e-11, Ku=8e4)}
    apart = [{"regions": ["soft", "rest"], "J1": 0}]
    sim = femllg.Simulation(mesh, materials, (1, 0, 0), demag=False, interfaces=apart)
    sim.hysteresis(B_path=along_x(0, -0.3), steps=1, refine=1e-3)
    assert MU0 * np.array(sim.reports[0]["switching_fields"])[:, 0] == pytest.approx([-0.1, -0.16], abs=1e-3)


def test_the_energy_product_takes_the_stray_field_against_the_magnetisation():
    """A cube that switches at Hc has the internal field H = −Hc − Ms/3 just before, and B = μ0 (Ms + H)."""
    sim = femllg.Simulation(femllg.box((2, 2, 2), (2, 2, 2), "nm"), PARTICLE.replace(A=1e-10), (1, 0, 0))
    sim.hysteresis(B_path=along_x(0, -0.15), steps=3, refine=1e-3)
    H = -0.1 / MU0 - Ms / 3
    assert sim.reports[0]["BH_max"] == pytest.approx(-MU0 * H * (Ms + H), rel=0.005)


SPREAD = np.array([0.105, 0.205, 0.305, 0.405, 0.505])


@pytest.mark.parametrize(
    ("corners", "state"),
    [
        ([1, -1, 1], [1] * 5),
        ([0, 1, -1, 1], [1, -1, 1, -1, -1]),
        ([-0.02, 1, -1], [1, -1, 1, -1, -1]),
        ([0.05, -1, 1], [1] * 5),
        ([1, 0.3, 0.3, -1, 0], [1] * 5),
        ([1, -1, 1, -0.15, 0.15, -0.15], [1] * 5),
        ([1, -1, 1, -0.45, 0.35, -0.35], [1] * 5),
        ([1, -0.35, 0.12], [1] * 5),
    ],
    ids=["major", "initial", "near zero", "remanent", "legs", "minor", "wide minor", "recoil"],
)
def test_initial_curves_minor_loops_and_recoils_leave_the_major_figures(corners, state):
    figures = hysterons(corners, -SPREAD, SPREAD, state)
    assert figures["coercive_field"] == pytest.approx(0.305, abs=0.005)
    assert figures["remanence"] == 1
    assert figures.get("loop_shift", 0) == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("first", [1, -1])
def test_the_remanence_of_a_lopsided_loop_is_half_its_opening(first):
    """At zero field one branch keeps all four moments, and the other has lost one: 1 and −½."""
    down = [-0.305, -0.305, -0.305, -0.505]
    up = [0.305, 0.305, 0.305, -0.105]
    assert hysterons([first, -first, first], down, up, [first] * 4)["remanence"] == pytest.approx(0.75)


def test_a_loop_that_a_pinned_part_keeps_from_zero_has_a_centre():
    figures = hysterons([1, -1, 1], [-5, -5, -0.305], [5, 5, 0.105], [1] * 3)
    assert figures["loop_shift"] == pytest.approx(-0.1)
    assert "coercive_field" not in figures


def test_layers_that_cancel_over_a_range_of_fields_have_no_coercivity():
    figures = hysterons([1, -1, 1], [0.305, -0.505], [0.505, -0.305], [1, 1])
    assert (figures["coercive_field"], figures["remanence"], figures["loop_shift"]) == (0, 0, 0)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.02, 0.4), st.floats(-0.5, 0.5), st.sampled_from([1, -1]))
def test_width_and_centre_lie_within_their_uncertainty(width, centre, first):
    figures = hysterons([first, -first, first], [centre - width], [centre + width], [first])
    assert abs(figures["coercive_field"] - width) <= figures["field_uncertainty"] + 1e-12
    assert abs(figures["loop_shift"] - first * centre) <= figures["field_uncertainty"] + 1e-12


def test_progress_names_the_field_and_ends_with_the_coercive_field(capsys, monkeypatch):
    monkeypatch.setattr(ProgressDisplay, "_due", lambda self: True)
    sim = femllg.Simulation(femllg.point(), PARTICLE, (1, 0, 0), progress=True)
    sim.hysteresis(B_path=along_x(0.12, -0.12), steps=3)
    lines = capsys.readouterr().err.splitlines()
    assert any("μ0H = (-40, 0, 0) mT" in line for line in lines)
    assert "done: coercive field μ0Hc = 80 ± 40 mT" in lines[-1]


def test_warnings_and_errors_name_the_field():
    sim = femllg.Simulation(femllg.box((90, 9, 9), (2, 1, 1), "nm"), PARTICLE.replace(A=1e-12), (1, 0, 0), demag=False)
    keys = {"B": (0, "where(x < nm, 1, 0)", 0), "B_path": along_x(0.02, 0), "steps": 1}
    sim.hysteresis(**keys)
    assert "at μ0H = (20, 0, 0) mT" in sim.warnings[-1]
    with pytest.raises(femllg.SolverError, match=r"At μ0H = \(20, 0, 0\) mT: Relaxation did not converge"):
        sim.hysteresis(**keys, max_torque=1e-30)


def test_a_slow_sweep_takes_few_evaluations_and_switches_where_it_should():
    """The states are predicted, and the lowest curvature is sought only now and then."""
    hard = femllg.Material(Ms=1.28e6, A=7.7e-12, Ku=4.3e6, Ku_axis=(0, 0, 1))
    sim = femllg.Simulation(femllg.box((2, 2, 2), (2, 2, 2), "nm"), hard, (0, 0, 1))
    table = sim.hysteresis(B_path=[(0, 0, 0), (-6 * np.sin(0.17), 0, -6 * np.cos(0.17))], steps=120)
    switch = 2 * 4.3e6 / 1.28e6 * (np.cos(0.17) ** (2 / 3) + np.sin(0.17) ** (2 / 3)) ** -1.5
    assert (table["mz"] > 0).sum() == np.ceil(switch / 0.05)
    assert sim.reports[0]["demag_evaluations"] < 7 * 120


@pytest.mark.parametrize(("count", "steps"), [(12, 4), (24, 10)])
def test_a_grain_that_switches_drags_no_other_over_its_barrier(count, steps):
    rng = np.random.default_rng(count)
    psi = rng.uniform(0.05, 1.5, count)
    B_K = rng.uniform(0.1, 0.3, count)
    axes = np.c_[np.cos(psi), np.sin(psi), 0 * psi]
    table = particles(axes.tolist(), B_K * Ms / 2).hysteresis(B_path=along_x(0, -0.2), steps=steps)
    switches = B_K * (np.cos(psi) ** (2 / 3) + np.sin(psi) ** (2 / 3)) ** -1.5
    for k, (axis, switch) in enumerate(zip(axes, switches, strict=True)):
        switched = table[f"mx_p{k}"] * axis[0] + table[f"my_p{k}"] * axis[1] < 0
        assert switched.tolist() == (-MU0 * table["Hx"] > switch).tolist()


def test_the_limit_on_snapshots_holds():
    sim = femllg.Simulation(femllg.point(), PARTICLE, (1, 0, 0))
    with pytest.raises(femllg.InputError, match=r"snapshot_steps: that makes 2e\+06 snapshots"):
        sim.check_stage("hysteresis", B_path=along_x(1, -1, 1), steps=10**6, snapshot_steps=1)


def test_the_picture_of_a_loop_shows_each_region(tmp_path):
    sim = particles([(1, 0, 0)] * 2, [0.075 * Ms / 2, 0.125 * Ms / 2], out=tmp_path)
    sim.hysteresis(B_path=along_x(0, -0.15), steps=3)
    lines = {line.get_label(): line.get_ydata() for line in plot_run(tmp_path)["hysteresis"].axes[0].lines}
    assert lines["whole"] == pytest.approx([1, 1, 0, -1], abs=1e-6)
    assert lines["p0"] == pytest.approx([1, 1, -1, -1])
    assert lines["p1"] == pytest.approx([1, 1, 1, -1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "material", "path"),
    [
        ((120, 40, 5), femllg.Material(Ms=8e5, A=1.3e-11), along_x(0.1, -0.15)),
        (
            (120, 120, 1),
            femllg.Material(Ms=1e6, A=1e-11, Ku=6.5e5, Ku_axis=(0, 0, 1), D_interface=1.2e-3),
            [(0, 0, 0.4), (0, 0, -0.1)],
        ),
    ],
    ids=["bar", "stripes"],
)
def test_a_symmetric_state_breaks_where_a_search_at_every_field_finds_it(size, material, path, monkeypatch):
    mesh = femllg.box(size, (size[0] // 5, size[1] // 5, 1), "nm", film=True)

    def loop():
        sim = femllg.Simulation(mesh, material, path[0])
        return sim, sim.hysteresis(B_path=path, steps=100)["E_total"]

    sim, quick = loop()
    assert sim.modes(count=1, B=path[-1], alpha=0.1)["decay"][0] > 0
    monkeypatch.setattr(watch, "_SPENT", 0)
    monkeypatch.setattr(prediction, "_FARTHEST", 0)
    # The last stripe is about to collapse at the end of its path, and a search from afar steps over its barrier.
    assert quick[:-1] == pytest.approx(loop()[1][:-1], rel=0, abs=1e-6 * np.ptp(quick))
