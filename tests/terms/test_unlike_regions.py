"""Regions that differ in Ms, A, α and γ at once, where a wrong weight or a default constant would show."""

import numpy as np
import pytest

import femllg
from femllg.constants import BOHR_MAGNETON, CHARGE, HBAR, MU0
from femllg.terms.torque import Torque
from femllg.validation.modes import swing
from tests.terms.cases import halves, material, simulation, term_of
from tests.terms.checks import field_of

LEFT = {"Ms": 1.2e6, "alpha": 0.02, "gamma": 1.4e5}
RIGHT = {"Ms": 2e5, "alpha": 0.3, "gamma": 2.6e5}
CUT = {"regions": "all", "exchange": 0}
H = 2e5


def unlike(**constants):
    return {"left": material(**LEFT, **constants), "right": material(**RIGHT, **constants)}


def test_a_node_between_regions_has_their_alpha_and_gamma_weighted_by_moment():
    """Without exchange each node spirals on its own towards the field, as in the closed form."""
    mesh = halves()
    sim = simulation(mesh, unlike(A=0), (1, 0, 0))
    sim.evolve("30 ps", H=(0, 0, H))

    def lumped(by_cell):
        return np.bincount(mesh.cells.ravel(), np.repeat(by_cell * mesh.volumes, 4))

    Ms, alpha, gamma = (np.where(mesh.centroids[:, 0] < 4e-9, LEFT[key], RIGHT[key]) for key in LEFT)
    alpha, gamma = (lumped(Ms * values) / lumped(Ms) for values in (alpha, gamma))
    phase = gamma * H * 30e-12 / (1 + alpha**2)
    exact = np.c_[np.cos(phase), np.sin(phase), np.sinh(alpha * phase)] / np.cosh(alpha * phase)[:, None]
    assert np.abs(sim.m - exact).max() < 1e-4


def test_each_region_has_the_mode_and_the_susceptibility_of_its_own_constants():
    sim = simulation(halves(), unlike(), (0, 0, 1), interfaces=CUT)
    modes = sim.modes(count=2, H=(0, 0, H))
    f = np.array([0.5e9, 4.4e9, 7.5e9, 30e9])
    table = sim.response(drive_H=(1, 0, 0), frequencies=f, H=(0, 0, H))
    omega = 2 * np.pi * f
    moment = np.zeros(len(f), complex)
    for index, region in enumerate((LEFT, RIGHT)):
        Ms, alpha, gamma = region.values()
        rate = gamma * H / (1 + alpha**2)
        assert (2 * np.pi * modes["f"][index], modes["decay"][index]) == pytest.approx((rate, alpha * rate), rel=1e-3)
        stiffness = gamma * H + 1j * alpha * omega
        moment += Ms * 96e-27 * gamma * stiffness / (stiffness**2 - omega**2)
    assert swing(table)[:, 0] == pytest.approx(moment / (1.4e6 * 96e-27), rel=1e-3)
    assert table["power"] == pytest.approx(-MU0 / 2 * omega * moment.imag, rel=1e-3, abs=0)


def test_a_frozen_region_takes_no_part_in_the_response():
    materials = unlike()
    materials["left"] = materials["left"].replace(frozen=True)
    sim = simulation(halves(), materials, (0, 0, 1), interfaces=CUT)
    table = sim.response(drive_H=(1, 0, 0), frequencies=[1e6], H=(0, 0, H))
    assert table["mx_re"][0] == pytest.approx(RIGHT["Ms"] / 1.4e6 / H, rel=1e-3)
    assert table["error"][0] < 1e-3


def test_a_current_carries_a_helix_at_a_speed_that_knows_no_gamma():
    k, j = 2 * np.pi / 200e-9, 1e12
    mesh = femllg.box((20, 1, 1), (20, 1, 1), "nm")
    sim = simulation(mesh, material(A=0, alpha=0, gamma=1.4e5), (0, f"cos({k}*x)", f"sin({k}*x)"))
    sim.evolve("20 ps", zhang_li={"j": (j, 0, 0), "P": 1})
    shift = np.arctan2(sim.m[:, 2], sim.m[:, 1]) / k - mesh.positions[:, 0]
    assert shift == pytest.approx(BOHR_MAGNETON * j / (CHARGE * 8e5) * 20e-12, rel=1e-3, abs=0)


def test_a_spin_current_turns_each_region_in_inverse_proportion_to_its_Ms():
    table = {"j": 3e11, "p": (0, 1, 0), "thickness": "4 nm", "P": 0.5}
    term = term_of(simulation(materials=unlike()), Torque, slonczewski=table)
    x = term.space.positions[:, 0]
    field = field_of(term, np.tile([1.0, 0, 0], (len(x), 1)))[:, 2]
    for nodes, region in (x < 3.9e-9, LEFT), (x > 4.1e-9, RIGHT):
        assert field[nodes] == pytest.approx(HBAR * 3e11 * 0.5 / (2 * MU0 * CHARGE * 4e-9 * region["Ms"]))


def test_weakened_exchange_yields_as_a_slab_that_lies_half_in_each_material():
    bulk = {"a": material(A=4e-11), "b": material(A=1e-11)}
    slab = {"weak_a": material(A=4e-12), "weak_b": material(A=1e-12)}
    layers = {"a": "x < 9.5*nm", "b": "x > 10.5*nm"}
    layers |= {"weak_a": "abs(x - 9.75*nm) < 0.25*nm", "weak_b": "abs(x - 10.25*nm) < 0.25*nm"}
    twists = []
    for regions, materials, interfaces in (
        ({"a": "x < 10*nm", "b": "x > 10*nm"}, bulk, {"regions": "all", "exchange": 0.1, "thickness": "1 nm"}),
        (layers, bulk | slab, ()),
    ):
        sim = simulation(femllg.box((20, 1, 1), (40, 1, 1), "nm", regions), materials, (1, 0, 0), interfaces=interfaces)
        sim.relax(H=(1e4, "where(abs(x - 10*nm) > 8.1*nm, 1e4 * sign(x - 10*nm), 0)", 0))
        twists.append(np.ptp(sim.m[:, 1]))
    assert twists[0] == pytest.approx(twists[1], rel=0.003)


def test_the_energy_product_takes_the_mean_of_the_stray_field_over_the_volume():
    """By symmetry that mean is −⟨M⟩/3 in a cube of two halves, however they differ. It switches at 2 Ku/(μ0 ⟨M⟩)."""
    mesh = femllg.box((2, 2, 2), (2, 16, 2), "nm", {"left": "y < 1*nm", "right": "y > 1*nm"})
    sim = femllg.Simulation(mesh, unlike(A=1e-10, Ku=2e4, Ku_axis=(1, 0, 0)), (1, 0, 0))
    sim.hysteresis(B_path=[(0, 0, 0), (-0.08, 0, 0)], steps=2, refine=1e-3)
    M = (LEFT["Ms"] + RIGHT["Ms"]) / 2
    inner = -2 * 2e4 / (MU0 * M) - M / 3
    assert sim.reports[0]["BH_max"] == pytest.approx(-MU0 * inner * (M + inner), rel=0.005)
