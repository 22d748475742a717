"""Barriers and lifetimes of a periodic cell."""

import math

import numpy as np
import pytest

import femllg
from femllg.constants import BOLTZMANN, MU0
from tests.barriers.magnets import H_K, KU, MS, dense_stiffness

A = 1e-11
MATERIAL = femllg.Material(Ms=MS, A=A, Ku=KU, Ku_axis=(1, 0, 0), alpha=0.5)


def wire(length, material=MATERIAL, regions=None, **options):
    """An endless wire of 4 × 4 nm, across which m is uniform."""
    mesh = femllg.box((length, 4, 4), (length, 1, 1), "nm", regions, periodic="xyz", whole_bricks=True)
    return femllg.Simulation(mesh, material, (1, 0, 0), demag=False, **options)


def reverse(sim, h, **keys):
    sim.barrier((-1, 0, 0), H=(-h * H_K, 0, 0), **keys)
    return sim.reports[-1]


def test_a_cell_of_one_unknown_is_a_point():
    assert reverse(wire(1), 0.3)["barrier"] == pytest.approx(KU * 16e-27 * 0.7**2, rel=1e-6, abs=0)


@pytest.mark.parametrize("h", [0.1, 0.5])
def test_an_endless_wire_needs_two_walls(h):
    root = math.sqrt(1 - h)
    exact = 8 * 16e-18 * math.sqrt(A * KU) * (root - h * math.atanh(root))
    assert reverse(wire(100), h)["barrier"] == pytest.approx(exact, rel=0.005, abs=0)


def test_a_soft_spot_nucleates_wherever_the_cell_is_cut():
    materials = {"rest": MATERIAL, "soft": MATERIAL.replace(Ku=0.7 * KU)}
    spots = "abs(x - 60*nm) < 4*nm", "abs(x - 60*nm) > 56*nm", "abs(x - 27*nm) < 4*nm"
    barriers = [reverse(wire(120, materials, {"soft": spot}), 0.3)["barrier"] for spot in spots]
    assert barriers == pytest.approx([barriers[0]] * 3, rel=1e-6, abs=0)
    assert barriers[0] < 0.95 * reverse(wire(120), 0.3)["barrier"]


def test_a_nucleus_slides_round_the_cell_and_turns_about_its_axis(tmp_path):
    """Dense matrices give all but the two zero modes, whose orbits are a period and a full turn long."""
    sim = wire(60, out=tmp_path)
    report = reverse(sim, 0.4, temperature=300)
    assert report["zero_modes"] == 2
    assert not [warning for warning in sim.warnings if "lifetime" in warning]
    run = femllg.load(tmp_path)
    start, saddle = (run.fields("path", image)["m"] for image in report["images"][:2])
    well = np.linalg.eigvalsh(dense_stiffness(sim, start)[0])
    stiffness, motion = dense_stiffness(sim, saddle)
    top = np.linalg.eigvalsh(stiffness)
    chain = saddle[:-4:4]
    slope = np.fft.ifft(2j * np.pi * np.fft.fftfreq(60, 1 / 60)[:, None] * np.fft.fft(chain, axis=0), axis=0).real
    area = math.sqrt((slope**2).sum(axis=1).mean()) * 2 * math.pi * math.sqrt((chain[:, 1:] ** 2).sum(axis=1).mean())
    heat = BOLTZMANN * 300 / (MU0 * MS * sim.mesh.volumes.sum())
    ratio = math.exp((np.log(well).sum() - np.log(abs(np.delete(top, [1, 2]))).sum()) / 2)
    exact = np.linalg.eigvals(motion).real.max() / (2 * math.pi) * ratio * area / (2 * math.pi * heat)
    assert report["attempt_frequency"] == pytest.approx(exact, rel=0.02)


@pytest.mark.slow
def test_an_endless_film_reverses_by_a_droplet_at_a_rate_that_grows_with_the_area():
    material = MATERIAL.replace(uniaxial=[{"Ku": -KU, "Ku_axis": (0, 0, 1)}])
    reports = []
    for width, length in ((80, 80), (80, 120)):
        mesh = femllg.box((length, width, 2), (length // 2, width // 2, 1), "nm", film=True, periodic="xy")
        reports.append(reverse(femllg.Simulation(mesh, material, (1, 0, 0), demag=False), 0.4, temperature=300))
    small, large = reports
    assert small["zero_modes"] == large["zero_modes"] == 2
    assert large["barrier"] == pytest.approx(small["barrier"], rel=0.01, abs=0)
    assert large["attempt_frequency"] == pytest.approx(1.5 * small["attempt_frequency"], rel=0.03)
