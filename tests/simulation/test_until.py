"""Ending a stage on a condition, and the user's own columns and callback."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.case import load, run
from femllg.output.observer import Observer
from tests.samples import PERMALLOY, jittered

H = 1e5  # A/m
RATE = 2.211e5 * H  # rad/s
PRECESS = {"H": (0, 0, H), "alpha": 0}
PLATELET = jittered((30, 20, 4), (3, 2, 1))
REVERSAL = {"B": (-0.1, 0.02, 0), "alpha": 0.1}


def point(**more):
    return femllg.Simulation(femllg.point(volume="1e4 nm^3"), PERMALLOY, (1, 0, 0), **more)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    scheme=st.sampled_from(["auto", "exponential"]),
    level=st.floats(-0.99, 0.99) | st.just(-0.99995),
    every=st.none() | st.floats(1e-11, 3e-10),
)
def test_it_ends_at_the_first_crossing_however_brief(scheme, level, every):
    sim = point(solver={"scheme": scheme})
    table = sim.evolve(1e-9, until=f"mx < {level}", table_every=every, **PRECESS)
    assert table["t"][-1] == pytest.approx(np.arccos(level) / RATE, rel=1e-4, abs=0)
    assert (table["mx"] < level).tolist() == [False] * (len(table) - 1) + [True]
    assert sim.reports[0]["until_met"] is True
    assert sim.reports[0]["until_time"] == sim.t == table["t"][-1]


@pytest.mark.parametrize(
    ("until", "angle"),
    [
        ("mx > 0 and my < 0", 1.5 * np.pi),
        ("0.5 < my < 0.501", np.pi / 6),
        ("not mx ≥ limit or t > 1*ns", np.pi / 3),
        ("t >= 12.5*ps", 12.5e-12 * RATE),
        (lambda row: row["my"] < -0.5 and row["max_torque"] > 0, 7 * np.pi / 6),
    ],
)
def test_kinds_of_condition(until, angle):
    sim = point(variables={"limit": 0.5})
    sim.evolve(1e-9, until=until, **PRECESS)
    assert sim.t * RATE == pytest.approx(angle, rel=1e-4)


def test_a_switching_platelet_stops_where_a_free_run_crosses():
    free, watched = (femllg.Simulation(PLATELET, PERMALLOY, (1, 0.1, 0)) for _ in "12")
    trace = free.evolve(1e-10, table_every=5e-13, **REVERSAL)
    after = np.argmax(trace["mx"] < 0)
    crossing = np.interp(0, trace["mx"][[after, after - 1]], trace["t"][[after, after - 1]])
    table = watched.evolve(1e-9, until="mx < 0", **REVERSAL)
    assert table["t"].tolist() == [0, pytest.approx(crossing, rel=1e-4, abs=0)]
    assert -1e-5 < table["mx"][-1] < 0
    assert watched.evolve(1e-12)["t"][0] == table["t"][-1]


def test_a_thermal_run_takes_the_same_steps_and_ends_on_one():
    free, watched = point(), point()
    trace = free.evolve(1e-10, temperature=300, H=(0, 0, H), table_every=1e-12)
    table = watched.evolve(1e-10, temperature=300, H=(0, 0, H), table_every=1e-12, until="mx < 0")
    assert watched.reports[0]["dt"] == 1e-12
    assert table["mx"].tolist() == trace["mx"][: np.argmax(trace["mx"] < 0) + 1].tolist()


def test_it_may_hold_at_once_or_never():
    sim = point()
    assert len(sim.evolve(1e-9, until="mx > 0", **PRECESS)) == 1
    assert "holds at the start" in sim.warnings[0]
    assert sim.evolve(1e-10, until="mz > 0.5", **PRECESS)["t"].tolist() == [0, 1e-10]
    assert [report["until_met"] for report in sim.reports] == [True, False]
    assert "until_time" not in sim.reports[1]


class Keeper(Observer):
    def __init__(self):
        self.states = []

    def progress(self, sim, fraction, dt):
        self.states.append(sim.get_state())


@pytest.mark.parametrize("until", ["mx < 0.9", lambda row: row["mx"] < 0.9])
def test_it_resumes_bit_for_bit(until):
    keys = {"until": until, "table_every": 1e-11, **REVERSAL}
    sim = femllg.Simulation(PLATELET, PERMALLOY, (1, 0.1, 0))
    sim.observers.append(keeper := Keeper())
    whole = sim.evolve(1e-9, **keys).to_numpy()
    sim.observers.clear()
    for state in keeper.states[0], *keeper.states[-3:]:
        sim.set_state(state)
        assert np.array_equal(sim.evolve(1e-9, **keys).to_numpy(), whole)


CASE = """
mesh.point = true
material = {{ Ms = 8e5, alpha = 0, gamma = 2.211e5 }}
initial.m = [1, 0, 0]
variables.level = 0
[[stage]]
kind = "evolve"
duration = "{}"
H = [0, 0, 1e5]
until = "mx < level"
"""


def test_a_case_goes_on_until_it_holds_and_no_further(tmp_path):
    for duration, met in ("50 ps", False), ("100 ps", True), ("200 ps", True):
        (tmp_path / "c.toml").write_text(CASE.format(duration))
        run(load(tmp_path / "c.toml"), tmp_path / "out", resume=True)
        assert json.loads((tmp_path / "out/summary.json").read_text())["stages"][0]["until_met"] is met
    result = femllg.load(tmp_path / "out")
    assert result.table["t"].tolist() == [0, 5e-11, pytest.approx(np.pi / 2 / RATE, rel=1e-4, abs=0)]
    assert result.m[0] == pytest.approx([0, 1, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("until", "message"),
    [
        ("m_x < 0", "not a column.*mx"),
        ("x < 0", "not a column"),
        ("mx", "compares nothing"),
        ("1 ns", "goes in duration"),
        ("mx = 0", "hardly ever equals"),
        ("mx == 0", "hardly ever equals"),
        ("1 < 2", "must depend on the table"),
        ("Hx > 10*mT", "unlike units"),
        ("max_angle > 30*deg", "in degrees already"),
        (1e-9, "expected a condition"),
        (lambda m, t: True, r"takes \(m, t\)"),
        (lambda row: row["mx"], "True or False"),
    ],
)
def test_what_cannot_be_a_condition_is_refused(until, message):
    with pytest.raises(femllg.InputError, match=f"until: .*{message}"):
        point().evolve(1e-12, until=until)


def test_own_columns_see_the_mesh_nodes_and_can_end_a_stage(tmp_path):
    mesh = femllg.box((30, 20, 4), (3, 2, 1), "nm", film=True)
    corner = np.argmax(mesh.points.sum(axis=1))
    columns = ["skyrmion_number", {"corner mx": lambda m, t: m[corner, 0], "ps": lambda m, t: t * 1e12}]
    sim = femllg.Simulation(mesh, PERMALLOY, (1, "x/(50*nm)", 0), demag=False, columns=columns, out=tmp_path)
    table = sim.evolve(1e-9, until="corner_mx < 0.5", **REVERSAL)
    assert table["corner mx"][-1] == sim.m[corner, 0] == pytest.approx(0.5, abs=1e-4)
    assert femllg.load(tmp_path).table["ps"] == pytest.approx(table["t"] * 1e12)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"mx": lambda m, t: 0}, "already"),
        ({"mode": lambda m, t: 0}, "already"),
        ({"E_mine": lambda m, t: 0}, "energies"),
        ({"=1+1": lambda m, t: 0}, "begin with a letter"),
        ({"a": 3}, "expected a function"),
        ({"a": lambda m: 0}, r"f\(m, t\)"),
        ({"a": lambda m, t: m[0]}, "one real number"),
    ],
)
def test_a_column_that_cannot_work_is_refused(columns, message):
    with pytest.raises(femllg.InputError, match=f"columns.*{message}"):
        point(columns=columns).evolve(0)


def test_the_callback_gets_each_row_with_its_state():
    sim = point()
    seen = []
    table = sim.evolve(3e-12, table_every=1e-12, callback=lambda row: seen.append((row, sim.m[0, 1])), **PRECESS)
    assert seen == [(table[k], table["my"][k]) for k in range(4)]
    fields = []
    loop = sim.hysteresis(H_path=[(H, 0, 0), (0, H, 0)], steps=2, callback=lambda row: fields.append(row["Hy"]))
    assert fields == loop["Hy"].tolist()


def test_a_callback_may_not_change_the_state():
    sim = point()
    with pytest.raises(femllg.InputError, match="while a stage runs"):
        sim.evolve(1e-12, callback=lambda row: setattr(sim, "m", (0, 1, 0)))
    with pytest.raises(femllg.InputError, match="while a stage runs"):
        sim.evolve(1e-12, callback=lambda row: sim.relax())
    assert sim.evolve(1e-12)["mx"].tolist() == [1, 1]
