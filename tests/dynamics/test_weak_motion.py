"""Weak motion is as exact as strong motion, at default settings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.constants import MU0
from tests.samples import PERMALLOY, graded, jittered, twist

GAMMA = 2.211e5
MS = 8e5
BIAS = 8e4  # A/m
FREQUENCY = 1e-3  # the shares by which these may be wrong
DECAY = 1e-2
RESPONSE = 5e-3
ACCURATE = ["auto", "rkmk", "exponential", "midpoint"]
CHAIN = femllg.box((100, 4, 4), (25, 1, 1), "nm")
PLATELET = jittered((30, 20, 4), (6, 4, 1))


def linear_system(alpha, stiffness_x, stiffness_y):
    """The matrix of the linearised equation for (mx, my) about z, with the fields in A/m that hold each."""
    return (
        GAMMA / (1 + alpha**2) * np.array([[-alpha * stiffness_x, -stiffness_y], [stiffness_x, -alpha * stiffness_y]])
    )


def assert_same_wave(found, exact, phase, alpha):
    """Two complex amplitudes agree as far as they should after `phase` radians of a wave with this damping."""
    miss = np.log(found / exact)
    assert abs(miss.imag) < FREQUENCY * phase
    assert abs(miss.real) < DECAY * alpha * phase


def ring_on_a_point(amplitude, alpha, factors, phase, rows=1, **solver):
    """The complex amplitude of Kittel's mode after `phase` radians, its exact value, and the simulation."""
    across_x, across_y, along = MS * np.array(factors)
    rates, modes = np.linalg.eig(linear_system(alpha, BIAS + across_x - along, BIAS + across_y - along))
    mode = rates.imag.argmax()
    duration = phase / rates[mode].imag
    material = PERMALLOY.replace(alpha=alpha)
    sim = femllg.Simulation(femllg.point(), material, (amplitude, 0, 1), demag={"factors": factors}, solver=solver)
    start = np.linalg.solve(modes, sim.m[0, :2])[mode]
    sim.evolve(duration, H=(0, 0, BIAS), table_every=duration / rows)
    return np.linalg.solve(modes, sim.m[0, :2])[mode], start * np.exp(rates[mode] * duration), sim


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    scheme=st.sampled_from(ACCURATE),
    decades=st.floats(3, 6),
    alpha=st.sampled_from([1e-3, 1e-2, 0.1]),
    factors=st.sampled_from([(0, 0, 0), (0, 1, 0), (0.3, 0.6, 0.1), (1 / 3, 1 / 3, 1 / 3)]),
    rows=st.integers(1, 40),
)
def test_a_point_rings_at_kittels_frequency_and_decays_at_its_rate(scheme, decades, alpha, factors, rows):
    found, exact, _ = ring_on_a_point(10**-decades, alpha, factors, 4 * np.pi, rows, scheme=scheme)
    assert_same_wave(found, exact, 4 * np.pi, alpha)


@pytest.mark.parametrize("scheme", ["auto", "exponential"])
def test_a_wave_is_followed_through_many_decades(scheme):
    found, exact, _ = ring_on_a_point(1e-2, 0.3, (0, 0, 0), 40, scheme=scheme)
    assert abs(exact) < 1e-7
    assert_same_wave(found, exact, 40, 0.3)


@pytest.mark.parametrize("scheme", ["backward-euler", "projected-euler"])
def test_a_first_order_scheme_keeps_the_frequency_and_owns_up_to_its_damping(scheme):
    found, exact, sim = ring_on_a_point(1e-6, 0.01, (0, 0, 0), 1, scheme=scheme)
    miss = np.log(found / exact)
    assert abs(miss.imag) < FREQUENCY
    assert 0.001 < -miss.real < 0.003
    assert "can change the damping by about 0.002" in sim.warnings[0]


def wave_on_the_chain(m, duration, field, alpha, turned=0.0, **solver):
    """The complex amplitude of the mode cos(5πx/L) at the end, about z turned towards x by the angle `turned`."""
    sim = femllg.Simulation(CHAIN, PERMALLOY.replace(alpha=alpha), m, demag=False, solver=solver)
    sim.evolve(duration, H=field, table_every=1e-11)
    mode = np.cos(5 * np.pi * CHAIN.points[:, 0] / 100)
    weights = mode * np.bincount(CHAIN.cells.ravel(), np.repeat(CHAIN.volumes, 4))  # other modes are orthogonal to it
    across = sim.m @ np.array([np.cos(turned), 1j, -np.sin(turned)])
    return weights @ across / (weights @ mode)


# The discrete chain's γ (H + 2A (2 − 2 cos kh)/(μ0 Ms h²)), in rad/s: 24.54 GHz.
CHAIN_RATE = GAMMA * (BIAS + 2 * 1.3e-11 * (2 - 2 * np.cos(np.pi / 5)) / (MU0 * MS * 16e-18))
WAVE = "cos(5*pi*x/(100*nm))"


@pytest.mark.parametrize(
    ("scheme", "amplitude"), [("auto", 0.1), ("auto", 1e-4), *((scheme, 1e-6) for scheme in ACCURATE)]
)
def test_a_spin_wave_runs_at_the_converged_frequency(scheme, amplitude):
    arguments = (f"{amplitude}*({WAVE} + 0.01)", 0, 1), 6e-11, (0, 0, BIAS), 1e-3
    exact = wave_on_the_chain(*arguments, scheme="rkmk", dt=2e-13)
    phase = CHAIN_RATE * 6e-11
    assert exact == pytest.approx(amplitude * np.exp((1j - 1e-3) * phase), rel=0.05)
    assert_same_wave(wave_on_the_chain(*arguments, scheme=scheme), exact, phase, 1e-3)


@pytest.mark.parametrize("scheme", ["auto", "exponential", "midpoint"])
def test_a_wave_rides_on_a_slow_drift(scheme):
    turning = 1e8  # rad/s: 600 times the wave's own speed
    lag = turning / (GAMMA * BIAS)  # with which m follows the field, and does not ring
    field = f"{BIAS}*sin({turning}*t)", 0, f"{BIAS}*cos({turning}*t)"
    arguments = (f"1e-6*{WAVE} - {0.01 * lag}", -lag, 1), 1e-10, field, 0.01, turning * 1e-10
    exact = wave_on_the_chain(*arguments, scheme="rkmk", dt=2e-13)
    assert_same_wave(wave_on_the_chain(*arguments, scheme=scheme), exact, CHAIN_RATE * 1e-10, 0.01)


def disturbed(mesh, start, field, kick, duration, **solver):
    """The change of m from a relaxed state that is turned about z by the angles `kick`, and the stage's report."""
    sim = femllg.Simulation(mesh, PERMALLOY.replace(alpha=0.01), start, solver=solver)
    sim.relax(H=field)
    rest = sim.m.copy()
    sim.m = rest + np.reshape(kick, (-1, 1)) * np.cross((0, 0, 1), rest)
    sim.evolve(duration, H=field, table_every=1e-11)
    return sim.m - rest, sim.reports[-1]


@pytest.mark.parametrize(("scheme", "amplitude"), [("auto", 1e-2), ("auto", 1e-6), ("exponential", 1e-6)])
def test_a_platelet_rings_down_with_its_stray_field(scheme, amplitude):
    arguments = PLATELET, (1, 0, 0), (BIAS, 0, 0), amplitude, 1e-10
    exact, _ = disturbed(*arguments, scheme="rkmk", dt=4e-13)
    found, _ = disturbed(*arguments, scheme=scheme)
    # About 6 rad have passed, so the decay's share is 6e-4 of the amplitude. The frequency's is wider.
    assert abs(found - exact).max() < (6e-4 if scheme == "auto" else 6 * FREQUENCY) * amplitude


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["auto", "exponential"])
@pytest.mark.parametrize("body", ["vortex", "corner of a strip"])
def test_a_weak_wave_on_an_uneven_state(body, scheme):
    if body == "vortex":
        mesh = femllg.box((60, 60, 20), (15, 15, 2), "nm")
        arguments = mesh, ("30*nm - y", "x - 30*nm", "10*nm"), (0, 0, 0), 1e-6 * mesh.points[:, 0] / 60, 3e-10
    else:
        mesh = femllg.box((300, 50, 3), (60, 10, 1), "nm")
        kick = 1e-6 * np.exp(-(mesh.points[:, :2] ** 2).sum(axis=1) / 20**2)
        arguments = mesh, (1, 0.25, 0.1), (0, 0, 0), kick, 3e-10
    exact, _ = disturbed(*arguments, scheme="rkmk", dt=1e-13)
    found, _ = disturbed(*arguments, scheme=scheme)
    assert abs(found - exact).max() < (2e-3 if scheme == "auto" else 3e-2) * abs(exact).max()


DRIVES = {
    "from rest": "sin(2*pi*9*GHz*t)",
    "switched on later": "(t > 0.1234*ns) * cos(2*pi*9*GHz*t)",
    "ramp": "(t > 0.1234*ns) * (t - 0.1234*ns)/(30*ps)",
    "pulse": "(abs(t - 0.1234*ns) < 0.5*ps) * 30",
}


def linear_response(drive, times, alpha):
    """(mx, my) of a film's point under a field of `drive` A/m along x, as a sum of kicks 10 fs apart."""
    system = linear_system(alpha, BIAS, BIAS + MS)
    rates, modes = np.linalg.eig(system)
    push = np.linalg.solve(modes, GAMMA / (1 + alpha**2) * np.array([alpha, -1]))
    t = np.arange(0.5e-14, times[-1], 1e-14)
    field = eval(drive, {"t": t, "ns": 1e-9, "ps": 1e-12, "GHz": 1e9, "pi": np.pi, "sin": np.sin, "cos": np.cos})
    sums = [1e-14 * field[t < end] @ np.exp(np.outer(end - t[t < end], rates)) for end in times]
    return np.real(np.array(sums) * push @ modes.T)


@pytest.mark.parametrize("scheme", ["auto", "exponential"])
@pytest.mark.parametrize("drive", DRIVES)
def test_the_response_to_a_weak_drive_is_the_linear_one(drive, scheme):
    material = PERMALLOY.replace(alpha=0.02)
    for size in 100, 0.04:  # A/m
        sim = femllg.Simulation(
            femllg.point(), material, (0, 0, 1), demag={"factors": (0, 1, 0)}, solver={"scheme": scheme}
        )
        table = sim.evolve(2.5e-10, H=(f"{size}*{DRIVES[drive]}", 0, BIAS), table_every=5e-11)
        exact = size * linear_response(DRIVES[drive], table["t"], 0.02)
        assert abs(np.c_[table["mx"], table["my"]] - exact).max() < RESPONSE * abs(exact).max()


def test_a_platelet_answers_a_late_drive_in_proportion():
    responses = []
    for size in 100, 0.05:  # A/m
        sim = femllg.Simulation(PLATELET, PERMALLOY, (1, 0, 0))
        sim.relax(H=(BIAS, 0, 0), max_torque=1e-4)
        table = sim.evolve(1e-10, H=(BIAS, f"{size}*(t > 12.3*ps)*cos(2*pi*9*GHz*t)", 0), table_every=2e-11)
        responses.append((table["my"] - table["my"][0]) / size)
    assert abs(responses[1] - responses[0]).max() < RESPONSE * abs(responses[0]).max()


def test_a_fixed_step_is_as_exact_for_a_weak_wave():
    arguments = PLATELET, (1, 0, 0), (BIAS, 0, 0), 1e-6, 5e-11
    exact, _ = disturbed(*arguments, dt=5e-13, newton_tolerance=1e-14)
    assert abs(disturbed(*arguments, dt=5e-13)[0] - exact).max() < 1e-10


def test_a_strong_drive_that_turns_nothing_leaves_the_steps_long():
    sim = femllg.Simulation(femllg.point(), PERMALLOY, (0, 0, 1))
    sim.evolve(1e-9, H=(0, 0, f"{BIAS} + 1e4*sin(2*pi*5*GHz*t)"))
    assert sim.reports[0]["steps"] < 150


def test_a_relaxed_platelet_stays_at_rest():
    moved, report = disturbed(PLATELET, (1, 0.1, 0), (0, 0, 0), 0.0, 5e-10)
    assert abs(moved).max() < 3e-7
    assert 5e-10 / report["steps"] > 4e-13  # half the longest explicit step that is stable on this mesh


def test_a_damped_platelet_rests_in_the_longest_windows_and_wakes_exactly():
    late = (BIAS, "0.1*(t > 0.5*ns)*sin(2*pi*9*GHz*(t - 0.5*ns))", 0)
    sim = femllg.Simulation(PLATELET, PERMALLOY.replace(alpha=0.5), (1, 0.1, 0))
    sim.relax(H=(BIAS, 0, 0), max_torque=1e-4)
    rest = sim.m
    relaxed = sim.get_state()  # with the rounding of its stray field
    sim.evolve(5.5e-10, H=late)
    assert sim.reports[-1]["demag_evaluations"] < 2.5 * 5.5e-10 * GAMMA * MS  # a window is 1/(γ Ms) at most
    exact = femllg.Simulation(PLATELET, PERMALLOY.replace(alpha=0.5), rest, solver={"scheme": "rkmk", "dt": 4e-13})
    exact.set_state(relaxed)
    exact.t = 5e-10
    exact.evolve(5e-11, H=late)
    assert abs(sim.m - exact.m).max() < RESPONSE * abs(exact.m - rest).max()


def test_a_stiff_rod_rests_in_long_steps():
    material = PERMALLOY.replace(Ku=1e5, Ku_axis=(0, 0, 1))
    sim = femllg.Simulation(graded(40, 0.1, 3, 6, 1)[0], material, (0.3, "x/(50*nm)", 1), demag=False)
    sim.relax(H=(5e4, 0, 0))
    rest = sim.m.copy()
    sim.evolve(1e-9, H=(5e4, 0, 0))
    assert abs(sim.m - rest).max() < 3e-7
    assert sim.reports[1]["steps"] < 300


def test_a_weak_twist_of_a_stiff_rod_takes_no_more_steps_than_a_strong_one():
    mesh, length = graded(40, 0.1, 3, 6, 1)
    steps = []
    for shape in "cos(pi*x/L)", "1e-5*cos(pi*x/L)":
        sim = femllg.Simulation(mesh, PERMALLOY, twist(length, shape), demag=False)
        sim.evolve(1e-10)
        steps.append(sim.reports[0]["steps"])
    assert steps[1] < 1.2 * steps[0] < 500  # the explicit scheme needs 100,000
