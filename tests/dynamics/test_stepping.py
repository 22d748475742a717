import json

import numpy as np
import pytest

import femllg
from femllg.inputs.settings import SCHEMES
from femllg.output.observer import Observer
from tests.samples import PERMALLOY, graded, jittered, means, twist

GAMMA = 2.211e5
PARTICLE = femllg.point(volume="1000 nm^3")
PULSES = {
    "square": ("where(abs(t - 0.7123*ns) < 0.5*ps, 1e6, 0)", 1e-6),
    "gaussian": ("1e6*exp(-((t - 0.7123*ns)/(0.2*ps))^2)", 2e-7 * np.sqrt(np.pi)),
    "function": (lambda t: 1e6 * (abs(t - 0.7123e-9) < 0.5e-12), 1e-6),
}


@pytest.mark.parametrize("scheme", ["auto", "exponential"])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_in_a_long_calm_is_not_stepped_over(pulse, scheme):
    field, area = PULSES[pulse]
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), solver={"scheme": scheme})
    sim.evolve(1e-9, H=(0, 0, field), alpha=0)
    assert np.arctan2(sim.m[0, 1], sim.m[0, 0]) == pytest.approx(GAMMA * area, abs=3e-4)
    assert sim.reports[0]["steps"] < 1000


def test_a_pulse_on_a_small_part_of_a_mesh_is_found():
    mesh = femllg.box((400, 1, 1), (400, 1, 1), "nm")
    sim = femllg.Simulation(mesh, PERMALLOY.replace(A=1e-22), (1, 0, 0), demag=False)
    sim.evolve(1e-9, H=(0, 0, f"(abs(x - 123*nm) < 0.5*nm) * {PULSES['square'][0]}"), alpha=0)
    assert sim.m[:, 1].max() == pytest.approx(np.sin(GAMMA * 1e-6), abs=3e-4)


def test_a_fixed_step_that_misses_a_pulse_says_so():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), solver={"dt": 1e-11})
    sim.evolve(1e-9, H=(0, 0, PULSES["square"][0]))
    assert "does not resolve" in sim.warnings[0]


@pytest.mark.parametrize("solver", [{}, {"dt": 7e-13}])
def test_rows_fall_on_their_times(solver):
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), solver=solver)
    assert sim.evolve("3.5 ps", table_every="1 ps", H=(0, 0, 1e6), alpha=0)["t"].tolist() == [
        0,
        1e-12,
        2e-12,
        3e-12,
        3.5e-12,
    ]
    table = sim.evolve("2 ps", table_every="1 ps", snapshot_every="0.3 ps", H=(0, 0, 1e6), alpha=0)
    assert table["t"].tolist() == [3.5e-12, 4.5e-12, 5.5e-12]
    assert table["my"] == pytest.approx(np.sin(GAMMA * 1e6 * table["t"]), abs=1e-13)
    assert len(sim.evolve(0)) == 1


def test_a_fixed_step_that_fails_is_halved_and_counted():
    mesh = jittered((8, 4, 4), (4, 2, 2))
    ends = []
    for solver in {"scheme": "rkmk", "dt": 1e-12}, {}:
        sim = femllg.Simulation(mesh, PERMALLOY, twist(8), demag=False, solver=solver)
        ends.append(means(sim.evolve(1e-11))[-1])
        if solver:
            assert sim.reports[0]["rejected_steps"] == sim.reports[0]["steps"] - 10 > 0
    assert ends[0] == pytest.approx(ends[1], abs=1e-4)


class Breaks(femllg.Term):
    def add_field(self, m, t, H):
        H[:, 2] += 1e6 if t < 2.6e-12 else np.nan


@pytest.mark.parametrize("solver", [{}, {"dt": 1e-12}, {"scheme": "exponential"}])
def test_a_step_that_cannot_succeed_is_an_error_with_the_last_good_state_saved(solver, tmp_path):
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), solver=solver, terms=[Breaks()], out=tmp_path)
    with pytest.raises(femllg.SolverError, match=r"t = [23].*(residual|not finite).*(Try|try)"):
        sim.evolve(1e-11, alpha=0)
    assert 2e-12 <= sim.t <= 3e-12
    assert sim.m[0, 1] == pytest.approx(np.sin(GAMMA * 1e6 * sim.t))
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"
    assert femllg.load(tmp_path).m == pytest.approx(sim.m)


def test_an_unstable_explicit_step_is_announced():
    sim = femllg.Simulation(
        jittered((8, 4, 4), (4, 2, 2)), PERMALLOY, twist(8), demag=False, solver={"xi": 0, "dt": 1e-13}
    )
    sim.evolve(2e-12)
    assert "grow without bound" in " ".join(sim.warnings)


def test_auto_goes_implicit_on_a_stiff_mesh_only():
    stiff, length = graded(40, 0.2, 3, 6, 1)
    for mesh, scheme in (stiff, "exponential"), (femllg.box((length, 6, 6), (8, 1, 1), "nm"), "rkmk"):
        sims = [
            femllg.Simulation(mesh, PERMALLOY, twist(length), demag=False, solver={"scheme": s})
            for s in ("auto", scheme)
        ]
        ends = [means(sim.evolve(1e-10))[-1] for sim in sims]
        assert sims[0].reports[0]["scheme"] == scheme
        assert sims[0].reports[0]["steps"] < 1.3 * sims[1].reports[0]["steps"]
        assert ends[0] == pytest.approx(ends[1], abs=1e-4)


def switching(mesh, duration, **solver):
    sim = femllg.Simulation(mesh, PERMALLOY, (1, 0.25, 0.1), solver=solver)
    sim.relax()
    return means(sim.evolve(duration, B=(-0.05, 0.01, 0), alpha=0.02, table_every=duration / 50)), sim.reports[1]


def test_the_forecast_stray_field_gives_the_motion_of_the_exact_one():
    mesh = jittered((60, 20, 3), (12, 4, 1))
    exact, _ = switching(mesh, 5e-11, scheme="rkmk", dt=2e-13)
    for scheme, bound in ("rkmk", 1e-4), ("exponential", 1e-3):
        trace, report = switching(mesh, 5e-11, scheme=scheme)
        assert abs(trace - exact).max() < bound
        assert report["demag_evaluations"] <= report["steps"] + report["rejected_steps"]


def test_a_window_whose_forecast_fails_is_taken_back():
    """A sudden field comes in the middle of a window that the calm before it has made long."""
    ends = []
    for solver in {"scheme": "rkmk", "dt": 5e-14}, {}:
        sim = femllg.Simulation(jittered((30, 20, 6), (3, 2, 1)), PERMALLOY, (1, 0, 0), solver=solver)
        sim.relax()
        if solver:  # fixed steps must not straddle the jump
            sim.evolve(2e-11)
            sim.evolve(3e-12, H=(0, 1e6, 0))
        else:
            sim.evolve(2.3e-11, H=(0, "1e6*(t > 20*ps)", 0))
        ends.append(sim.m)
    assert abs(ends[1] - ends[0]).max() < 1e-4


class Steps(Observer):
    def __init__(self):
        self.lengths = []

    def progress(self, sim, fraction, dt):
        self.lengths.append(dt or 0.0)


@pytest.mark.parametrize(
    ("solver", "keys"),
    [
        *(({"scheme": scheme}, {}) for scheme in SCHEMES),
        ({"dt": 3e-15}, {}),
        ({}, {"temperature": 300}),
    ],
)
@pytest.mark.parametrize("mesh", [PARTICLE, jittered((30, 20, 6), (3, 2, 1))], ids=["point", "stray field"])
def test_no_step_is_longer_than_max_dt(mesh, solver, keys):
    """The limit is under the first step that step control would take."""
    sim = femllg.Simulation(mesh, PERMALLOY, (1, 0, 0), solver=solver | {"max_dt": 3e-15})
    sim.observers.append(steps := Steps())
    sim.evolve(1e-13, table_every=2.5e-14, **keys)
    assert 0 < max(steps.lengths) <= 3e-15 * (1 + 1e-9)
    assert sim.reports[0]["steps"] >= 1e-13 / 3e-15


@pytest.mark.parametrize("keys", [{}, {"temperature": 300}])
def test_max_dt_holds_after_resuming(keys):
    first, second = (femllg.Simulation(PARTICLE, PERMALLOY, (1, 0, 0), solver={"max_dt": 1e-14}) for _ in "12")
    first.evolve(1e-13, **keys)
    second.set_state(first.get_state())
    second.reopen_stage()
    second.observers.append(steps := Steps())
    second.evolve(3e-13, **keys)
    assert second.t == 3e-13
    assert 0 < max(steps.lengths) <= 1e-14 * (1 + 1e-9)


def test_a_max_dt_that_would_never_end_is_refused():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), solver={"max_dt": 1e-30})
    with pytest.raises(femllg.InputError, match=r"solver.max_dt: .* 1e\+21 steps"):
        sim.evolve(1e-9)


@pytest.mark.parametrize("dt", [5e-13, 1e-11])
def test_a_fixed_implicit_step_with_the_stray_field_keeps_the_energy(dt):
    sim = femllg.Simulation(jittered((30, 20, 6), (6, 4, 1)), PERMALLOY, (1, 0.2, 0.05), solver={"dt": dt})
    table = sim.evolve(20 * dt, alpha=0)
    assert table["E_total"][1] == pytest.approx(table["E_total"][0], rel=1e-6, abs=0)
    assert sim.reports[0]["rejected_steps"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "mesh",
    [
        femllg.box((200, 50, 3), (40, 10, 1), "nm"),
        femllg.box((200, 50, 3), (56, 14, 1), "nm"),
        jittered((160, 48, 6), (40, 12, 2)),
    ],
    ids=["5 nm", "3.6 nm", "jittered"],
)
def test_the_tolerance_governs_the_error_over_a_nanosecond(mesh):
    exact, _ = switching(mesh, 1e-9, tolerance=1e-9)
    for tolerance in 1e-3, 1e-4, 1e-5, 1e-6:
        error = abs(switching(mesh, 1e-9, tolerance=tolerance)[0] - exact).max()
        print(tolerance, error)
        assert error < 100 * tolerance
