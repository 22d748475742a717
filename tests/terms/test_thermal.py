import numpy as np
import pytest

import femllg
from femllg.constants import BOLTZMANN, GAMMA, MU0
from femllg.terms.thermal import Thermal
from tests.terms.cases import material, simulation, term_of
from tests.terms.checks import field_of


def noise(term, step, t=0.0):
    term.draw(step, 1e-13)
    return field_of(term, np.zeros((term.space.nodes, 3)), t)


def test_variance_follows_moment_damping_and_temperature_and_steps_are_independent():
    sim = simulation(materials={"left": material(alpha=0.5), "right": material(Ms=2e5, alpha=0.02)})
    term = term_of(sim, Thermal, temperature="100 + 50 * y/nm * t/ns")
    space = term.space
    T = 100 + 1e11 * space.positions[:, 1]
    variance = 2 * space.at_nodes(sim.constants["alpha"]) * BOLTZMANN * T / (GAMMA * MU0 * space.moments * 1e-13)
    samples = np.array([noise(term, step, 2e-9) for step in range(2000)]) / np.sqrt(variance)[:, None]
    assert np.abs(samples.var(axis=(0, 2)) - 1).max() < 4.5 * np.sqrt(2 / 6000)
    flat = samples.reshape(2000, -1)
    lagged = np.corrcoef(flat[1:].T, flat[:-1].T) - np.eye(2 * flat.shape[1])
    assert np.abs(lagged).max() < 5.5 / np.sqrt(2000)


def test_noise_depends_on_seed_stage_and_step_alone():
    sim = simulation()
    term = term_of(sim, Thermal, temperature=300)
    first = noise(term, 5)
    assert not (noise(term, 6) == first).any()
    assert (noise(term, 5) == first).all()
    assert not (noise(term_of(simulation(solver={"seed": 1}), Thermal, temperature=300), 5) == first).any()
    sim.evolve(0)
    assert not (noise(term_of(sim, Thermal, temperature=300), 5) == first).any()


def test_within_a_step_the_noise_follows_the_root_of_the_temperature():
    term = term_of(simulation(), Thermal, temperature="100 + 300 * t/(0.1*ps)")
    cold = noise(term, 0)
    assert field_of(term, np.zeros_like(cold), 1e-13) == pytest.approx(2 * cold)


def test_a_free_particle_forgets_its_direction_in_the_neel_time():
    """With no exchange the nodes are an ensemble, in which ⟨m_z⟩ = exp(−t/τ)."""
    mesh = femllg.box((40, 40, 4), (20, 20, 2), "nm")
    sim = simulation(mesh, material(A=0, alpha=0.5, gamma=1.1e5), (0, 0, 1))
    moments = 8e5 * np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes / 4, 4))
    tau = 1.25 * MU0 * moments / (2 * 0.5 * 1.1e5 * BOLTZMANN * 300)
    sim.evolve("6 ps", temperature=300)
    assert sim.m[:, 2].mean() == pytest.approx(np.exp(-6e-12 / tau).mean(), abs=4 * sim.m[:, 2].std() / 1323**0.5)


def test_the_step_is_chosen_for_the_hottest_moment():
    steps = []
    for temperature in (3000, "3000 * exp(-((t - 5*ps)/ps)^2)"):
        sim = simulation(femllg.point(1e-26))
        sim.evolve("6 ps", temperature=temperature)
        steps.append(sim.reports[0]["dt"])
    assert steps[0] == steps[1] < 1e-13


def test_zero_temperature_is_no_term():
    warm, plain = simulation(femllg.point()), simulation(femllg.point())
    warm.evolve("5 ps", B=(0, 0, 1), temperature="0 K")
    plain.evolve("5 ps", B=(0, 0, 1))
    assert (warm.m == plain.m).all()


@pytest.mark.parametrize(
    ("mesh", "keys", "message"),
    [
        (femllg.point(), {"temperature": 300}, "the noise depends on the volume"),
        (None, {"temperature": 300, "alpha": 0}, "it acts through the damping"),
        (None, {"temperature": "10 - 3*x/nm"}, "must not be negative"),
        (femllg.point(1e-24), {"temperature": "1 - t/ps"}, "must not be negative.* at t = "),
    ],
)
def test_a_temperature_that_cannot_work_says_so(mesh, keys, message):
    with pytest.raises(femllg.InputError, match=f"^temperature: {message}"):
        simulation(mesh).evolve("3 ps", **keys)
