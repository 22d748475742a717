import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import femllg
from femllg.model import unknowns
from femllg.output.observer import Observer
from tests.samples import FEGA, PERMALLOY, graded, jittered, means, twist

MESH = jittered((18, 9, 6), (6, 3, 2))
START = femllg.Simulation(MESH, FEGA, twist(18), demag=False).m.copy()


def outcome(mesh, m, turn=None, demag=False):
    x, y, z = np.eye(3) if turn is None else turn.T
    material = FEGA.replace(cubic_axes=[x, y], Ku=1e5, Ku_axis=y + z)
    sim = femllg.Simulation(mesh, material, m, demag=demag, solver={"dt": 2e-13})
    return sim.evolve(4e-12, H=2e5 * z + 1e5 * x)["E_total"][-1], sim.m


@pytest.mark.parametrize(("demag", "precision"), [(False, 1e-10), (True, 1e-5)])
def test_results_do_not_depend_on_numbering_or_unit(demag, precision):
    energy, m = outcome(MESH, START, demag=demag)
    order = np.random.default_rng(0).permutation(len(START))
    shuffled = femllg.Mesh(1e-9 * MESH.points[order], np.argsort(order)[MESH.cells[::-1, [1, 0, 3, 2]]], "m")
    other_energy, other = outcome(shuffled, START[order], demag=demag)
    assert abs(other - m[order]).max() < precision
    assert other_energy == pytest.approx(energy, rel=precision, abs=0)


@pytest.mark.parametrize(("demag", "precision"), [(False, 1e-10), (True, 3e-3)])
def test_results_turn_with_the_problem(demag, precision):
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    energy, m = outcome(MESH, START, demag=demag)
    other_energy, other = outcome(
        femllg.Mesh(MESH.points @ turn.T + 500, MESH.cells, "nm"), START @ turn.T, turn, demag
    )
    assert abs(other - m @ turn.T).max() < precision
    assert other_energy == pytest.approx(energy, rel=precision, abs=0)


def test_means_are_weighted_by_moment_and_air_is_dropped():
    mesh = femllg.box((6, 1, 1), (6, 1, 1), "nm", regions={"a": "x < 2*nm", "air": "x > 2*nm", "b": "x > 4*nm"})
    materials = {"a": PERMALLOY, "air": femllg.Material(magnetic=False), "b": PERMALLOY.replace(Ms=2e5)}
    sim = femllg.Simulation(mesh, materials, {"a": (1, 0, 0), "b": (0, 1, 0)}, demag=False)
    row = sim.evolve(0)[0]
    assert sim.m.shape == (24, 3)
    assert [row[key] for key in ("mx", "my", "mx_a", "my_b", "max_angle")] == pytest.approx([0.8, 0.2, 1, 1, 0])


def test_a_stage_inherits_the_state_and_the_clock_but_no_field():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0))
    first, second = sim.evolve(1e-12, B=(0, 0, 1), alpha=0.5), sim.evolve(1e-12)
    assert (second["stage"].tolist(), second["t"].tolist(), second["Hz"].tolist()) == ([1, 1], [1e-12, 2e-12], [0, 0])
    assert (means(second) == means(first)[-1]).all()
    assert len(sim.table) == 4


def test_neighbours_far_apart_are_reported_once():
    sim = femllg.Simulation(
        femllg.box((8, 2, 2), (4, 1, 1), "nm"), PERMALLOY, ("cos(0.3*x/nm)", "sin(0.3*x/nm)", 0), demag=False
    )
    assert sim.evolve(1e-14, table_every=2e-15)["max_angle"][0] == pytest.approx(np.degrees(0.6))
    assert ["more than 30°" in warning for warning in sim.warnings] == [True]


def test_the_stray_field_far_away_is_a_dipoles():
    sim = femllg.Simulation(femllg.box((4, 4, 4), (2, 2, 2), "nm"), PERMALLOY, (0, 0, 1))
    field = sim.stray_field([[[2, 2, 102]], [[102, 2, 2]]])
    assert field[:, 0, 2] == pytest.approx(8e5 * 64 / (4 * np.pi * 1e6) * np.array([2, -1]), rel=1e-3)
    assert sim._space.mean(sim._space.from_mesh(sim.fields(["H_demag"])["H_demag"]))[2] == pytest.approx(
        -8e5 / 3, rel=3e-3
    )


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("evolve", {}, "duration: missing"),
        ("evolve", {"duration": -1e-9}, "duration: must be zero or more"),
        ("evolve", {"duration": 1e-9, "table_evry": 1e-12}, "Did you mean 'table_every'"),
        ("evolve", {"duration": 1, "table_every": 1e-12}, "rows"),
        ("evolve", {"duration": 5}, "bare number is in seconds"),
        ("evolve", {"duration": 1e-9, "H": (0, 0, 1), "B": (0, 0, 1)}, "not both"),
        ("evolve", {"duration": 1e-9, "alpha": -1}, "alpha"),
        ("evolve", {"duration": 1e-9, "snapshot_fields": ["H_demag"]}, "stray field is off"),
        ("relax", {"max_torque": 0}, "max_torque"),
        ("relax", {"temperature": 300}, "unknown key"),
        ("hysteresis", {"H_path": [(0, 0, 1)], "steps": 2}, "two or more corners"),
        ("hysteresis", {"H_path": [(0, 0, 1), (0, 0, 2)], "steps": 1.5}, "whole number"),
        ("hysteresis", {"steps": 2}, "H_path"),
    ],
)
def test_bad_stages_are_refused_before_anything_happens(kind, keys, message, tmp_path):
    sim = femllg.Simulation(MESH, PERMALLOY, START, demag=False, out=tmp_path / "run")
    with pytest.raises(femllg.InputError, match=message):
        getattr(sim, kind)(**keys)
    assert sim.stage == 0
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver": {"xi": 2}}, "between 0 and 1"),
        ({"solver": {"scheme": "rkmk", "xi": 1}}, "only the scheme"),
        ({"solver": {"scheme": "midpont"}}, "Did you mean 'midpoint'"),
        ({"demag": {"factors": (0, 0, 1)}}, "only a point"),
        ({"demag": {"enabled": "false"}}, "true or false"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(femllg.InputError, match=message):
        femllg.Simulation(MESH, PERMALLOY, START, **keys)


class States(Observer):
    def __init__(self):
        self.taken = []

    def progress(self, sim, fraction, dt):
        self.taken.append(sim.get_state())


STIFF, LENGTH = graded(12, 0.3, 3, 6, 1)
STAGES = {
    "auto": ({}, "evolve", {"duration": 6e-12, "table_every": 1e-12}),
    "fixed": ({"dt": 3e-13}, "evolve", {"duration": 4e-12, "table_every": 1e-12}),
    "relax": ({}, "relax", {"H": (0, 3e5, 0)}),
    "loop": ({}, "hysteresis", {"H_path": [(0, 0, 0), (-4e5, 4e4, 0)], "steps": 2, "refine": 6e4}),
    "forc": ({}, "forc", {"H_path": [(2e5, 1e5, 0), (-4e5, 1e5, 0)], "steps": 2}),
}


@pytest.mark.parametrize("name", STAGES)
def test_any_safe_point_goes_on_to_the_same_bits(name, tmp_path):
    solver, kind, keys = STAGES[name]
    whole = femllg.Simulation(STIFF, PERMALLOY, twist(LENGTH), solver=solver)
    whole.observers.append(states := States())
    expected = getattr(whole, kind)(**keys).to_numpy()
    for state in [*states.taken[:: len(states.taken) // 4], states.taken[-1]]:
        sim = femllg.Simulation(STIFF, PERMALLOY, twist(LENGTH), solver=solver)
        sim.set_state(state)
        sim.checkpoint(tmp_path / "state.npz")
        sim.resume(tmp_path / "state.npz")
        assert np.array_equal(getattr(sim, kind)(**keys).to_numpy(), expected)
        assert sim.reports[0] | {"seconds": 0, "linear_iterations": 0} == whole.reports[0] | {
            "seconds": 0,
            "linear_iterations": 0,
        }


@pytest.mark.parametrize("name", STAGES)
def test_a_state_saved_in_another_solver_order_goes_on_alike(name, monkeypatch):
    solver, kind, keys = STAGES[name]
    with monkeypatch.context() as patch:
        patch.setattr(unknowns, "_solver_order", lambda points, cells: np.arange(len(points))[::-1])
        whole = femllg.Simulation(STIFF, PERMALLOY, twist(LENGTH), solver=solver)
    whole.observers.append(states := States())
    getattr(whole, kind)(**keys)
    sim = femllg.Simulation(STIFF, PERMALLOY, twist(LENGTH), solver=solver)
    sim.set_state(states.taken[len(states.taken) // 2])
    getattr(sim, kind)(**keys)
    assert sim.m == pytest.approx(whole.m, abs=1e-4)


def test_a_table_with_a_row_for_each_node_is_not_taken_for_a_nodal_array():
    sim = femllg.Simulation(MESH, PERMALLOY, START, demag=False)
    rows = np.arange(3.0 * len(MESH.points)).reshape(-1, 3)
    state = sim.get_state() | {"stage_tables": {"own": ["a", "b", "c"]}, "tables.own": rows}
    sim.set_state(state | {"order": state["order"][::-1], "m": state["m"][::-1]})
    assert np.array_equal(sim.m, femllg.Simulation(MESH, PERMALLOY, START, demag=False).m)
    assert np.array_equal(sim.tables["own"].to_numpy(), rows)


@pytest.mark.slow
def test_one_and_two_threads_agree():
    script = """
import femllg, numpy as np
mesh = femllg.box((100, 100, 100), (33, 33, 33), "nm")
material = femllg.Material(Ms=8e5, A=1.3e-11, K1=2e4, alpha=0.1)
for solver in {}, {"dt": 5e-13}:
    ends = []
    for threads in 1, 2, 2:
        sim = femllg.Simulation(mesh, material, (1, "cos(x/(30*nm))", "y/(99*nm)"), solver=solver, threads=threads)
        sim.evolve(1e-12, B=(0, 0, 0.1))
        ends.append(sim.m)
    assert sim.threads == 2 and np.array_equal(ends[1], ends[2]) and abs(ends[0] - ends[1]).max() < 1e-9
    print(abs(ends[0] - ends[1]).max())
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_NUM_THREADS": "2"}, check=True)
