"""Attempt frequencies against closed forms and dense matrices."""

import math

import numpy as np
import pytest
from scipy.special import i0e

import femllg
from femllg.barriers.curvatures import lowest_curvatures
from femllg.barriers.determinant import log_determinant
from femllg.constants import BOLTZMANN, GAMMA, MU0
from femllg.validation.barriers import figures
from tests.barriers.magnets import H_K, KU, MS, VOLUME, dense_stiffness, done, platelet, point, rod, terrain_of


def temperature_for(sigma):
    return KU * VOLUME / (sigma * BOLTZMANN)


def ends_of_the_climb(folder, found):
    run = femllg.load(folder)
    return [run.fields("path", image)["m"] for image in found["images"][:2]]


def dense_frequency(sim, folder, found):
    (well, _), (top, motion) = (dense_stiffness(sim, m) for m in ends_of_the_climb(folder, found))
    ratio = math.exp((np.linalg.slogdet(well)[1] - np.linalg.slogdet(top)[1]) / 2)
    return np.linalg.eigvals(motion).real.max() / (2 * math.pi) * ratio


@pytest.mark.parametrize("alpha", [0, 0.02, 1, 5])
def test_a_biaxial_point_has_langers_frequency(alpha):
    sim = point(alpha, demag={"factors": (1, 0, 0)})
    found = figures(sim, (0, 0, -1), temperature=temperature_for(20))
    growth = np.roots([1 + alpha**2, alpha * (MS - H_K), -MS * H_K]).max()
    assert found["attempt_frequency"] == pytest.approx(GAMMA * growth / (2 * math.pi) * math.sqrt(1 + H_K / MS))
    assert 1 / found["lifetime"] == pytest.approx(found["attempt_frequency"] * math.exp(-20), rel=1e-9, abs=0)
    assert (found["zero_modes"], found["attempt_frequency_error"]) == (0, 0)
    assert any("damping is too weak" in warning for warning in sim.warnings) == (alpha < 0.05)


def test_a_ring_off_the_equator_counts_with_its_own_length():
    h = 0.5
    sigma = 80
    found = figures(point(0.1), (0, 0, -1), H=(0, 0, -h * H_K), temperature=temperature_for(sigma))
    brown = 0.1 / 1.01 * GAMMA * H_K * math.sqrt(sigma / math.pi) * (1 - h**2) * (1 - h)
    assert found["attempt_frequency"] == pytest.approx(brown, rel=0.005, abs=0)
    assert found["zero_modes"] == 1


def test_a_ring_that_a_weak_field_tilts_is_summed_along_its_length():
    sigma = 25
    h = 0.004
    found = figures(point(1), (0, 0, -1), H=(h * H_K, 0, 0), temperature=temperature_for(sigma))
    brown = 0.5 * GAMMA * H_K * math.sqrt(sigma / math.pi)
    assert found["attempt_frequency"] == pytest.approx(brown * i0e(2 * sigma * h), rel=0.005, abs=0)


def test_a_ring_of_minima_counts_too():
    """An easy cone at 45°, whose rate follows from the one-dimensional diffusion of the polar angle."""
    material = femllg.Material(Ms=MS, Ku=-KU, Ku2=KU, Ku_axis=(0, 0, 1), alpha=1)
    sim = femllg.Simulation(femllg.point(VOLUME), material, (1, 0, 1))
    found = figures(sim, (0, 1, -1), temperature=temperature_for(100))
    assert found["barrier"] / (KU * VOLUME) == pytest.approx(1 / 4)
    assert found["zero_modes"] == 2
    # Both curvatures are H_K, and the rings' lengths are as √2 to 1.
    assert found["attempt_frequency"] == pytest.approx(
        0.5 * GAMMA * H_K / (2 * math.pi) * math.sqrt(2), rel=0.005, abs=0
    )


def test_a_short_rod_has_browns_rate_times_the_softening_of_its_spin_waves():
    sim = rod(12, alpha=0.3)
    sigma = 40
    found = figures(sim, (-1, 0, 0), temperature=KU * 48e-27 / (sigma * BOLTZMANN))
    stiffness = np.linalg.eigvalsh(dense_stiffness(sim, sim.m)[0])[2::2] - H_K  # exchange alone
    softening = np.prod((stiffness + H_K) / np.sqrt(stiffness * (stiffness - H_K)))
    brown = 0.3 / 1.09 * GAMMA * H_K * math.sqrt(sigma / math.pi)
    assert found["attempt_frequency"] == pytest.approx(brown * softening, rel=1e-3, abs=0)


def test_the_frequency_with_the_stray_field_is_that_of_dense_matrices(tmp_path):
    sim = platelet(out=tmp_path)
    found = figures(sim, (-1, 0, 0), temperature=100, alpha="0.1 + x/(100*nm)")
    assert found["attempt_frequency"] == pytest.approx(dense_frequency(sim, tmp_path, found), rel=1e-3, abs=0)
    terrain = terrain_of(sim)
    for m in map(sim._space.from_mesh, ends_of_the_climb(tmp_path, found)):
        terrain.begin(m)
        equation = terrain.linearised(m)
        low = done(lowest_curvatures(equation, np.zeros((0, equation.size)), 1.0))
        omitted = low._make(part[low.values < 0] for part in low)
        exact, sampled = (done(log_determinant(equation, omitted, terrain.shift, 0, size)) for size in (1000, 0))
        assert exact.error == 0 < sampled.error <= 0.1
        assert sampled.value == pytest.approx(exact.value, abs=3 * sampled.error)


@pytest.mark.slow
def test_a_sampled_frequency_is_within_its_error_of_the_dense_one(tmp_path):
    sim = platelet((50, 14, 1), out=tmp_path)
    found = figures(sim, (-1, 0, 0), temperature=100)
    assert 0 < found["attempt_frequency_error"] < 0.15
    apart = math.log(found["attempt_frequency"] / dense_frequency(sim, tmp_path, found))
    assert abs(apart) < 3 * found["attempt_frequency_error"]


def test_a_low_barrier_and_an_endless_lifetime_are_told():
    sim = point(1)
    sim.barrier((0, 0, -1), temperature=temperature_for(3))
    assert "only 3 k_B T" in sim.warnings[0]
    found = figures(sim, (0, 0, -1), temperature=temperature_for(1000))
    assert "lifetime" not in found and found["stability"] == pytest.approx(1000)
    assert "10^42" in sim.warnings[-1]


def test_each_leg_has_its_own_lifetime():
    sim = femllg.Simulation(femllg.point(VOLUME), femllg.Material(Ms=MS, K1=KU, alpha=1), (0, 0, 1))
    found = figures(sim, (0, 0, -1), temperature=temperature_for(80))
    stiff = 2 * KU / (MU0 * MS)  # at <100>; at <110> the curvatures are −1 and 1/2 of it
    growth = np.roots([2, -stiff / 2, -(stiff**2) / 2]).max()
    lifetime = math.exp(20) / (GAMMA * growth / (2 * math.pi) * math.sqrt(2))
    assert [leg["lifetime"] for leg in found["legs"]] == pytest.approx([lifetime] * 2, rel=1e-5, abs=0)
    assert "See the legs" in sim.warnings[-1]
