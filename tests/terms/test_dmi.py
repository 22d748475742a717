import numpy as np
import pytest

import femllg
from femllg.terms.dmi import Dmi
from tests.terms.cases import halves, material, shaken, simulation, term_of
from tests.terms.checks import check_gradient, check_linearisation, random_state


def test_gradient_and_linearisation():
    materials = {"left": material(D_bulk="1e-3 * x/nm"), "right": material(D_interface=-2e-3, D_axis=(1, 2, 3))}
    term = term_of(simulation(materials=materials), Dmi)
    check_gradient(term, random_state(term.space.nodes))
    check_linearisation(term, random_state(term.space.nodes))


def test_energy_of_a_linear_field_is_exact_in_each_region():
    n, rng = np.array([1, 2, 2]) / 3, np.random.default_rng(1)
    materials = {"left": material(D_bulk=1e-3), "right": material(D_interface=-2e-3, D_axis=n)}
    term = term_of(simulation(halves(), materials), Dmi)
    origin, G = rng.standard_normal(3), 1e8 * rng.standard_normal((3, 3))  # G[a, b] = ∂m_a/∂x_b
    left, right = (origin + G @ np.array([x, 3, 2]) * 1e-9 for x in (2, 6))
    curl = np.array([G[2, 1] - G[1, 2], G[0, 2] - G[2, 0], G[1, 0] - G[0, 1]])
    expected = 96e-27 * (1e-3 * left @ curl - 2e-3 * (right @ n * np.trace(G) - n @ G @ right))
    assert term.energy(origin + term.space.positions @ G.T, 0) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("m", "share"), [((0, 0, 1), 0), ((1, 0, 0), 0), (("-y", "x", 0), 1), (("x", "y", 0), 1)], ids=str
)
def test_an_axis_that_varies_in_space_is_not_differentiated(m, share):
    """On a quarter of a tube, in units of D/R. With the part in ∇n, the energies would be 0, −½, 0 and 1."""
    D, R = 1e-3, 20e-9
    box = femllg.box((1, 1, 2), (1, 30, 1), "nm")
    radius = 19.5 + box.points[:, 0]
    angle = box.points[:, 1] * np.pi / 2
    tube = femllg.Mesh(np.c_[radius * np.cos(angle), radius * np.sin(angle), box.points[:, 2]], box.cells, "nm")
    sim = simulation(tube, material(D_interface=D, D_axis=("x", "y", 0)), m)
    assert sim.evolve(0)["E_dmi"][0] / (D / R * tube.volumes.sum()) == pytest.approx(share, abs=0.002)


@pytest.mark.parametrize(("layers", "polarity"), [(1, 1), (4, -1)])
def test_skyrmion_number_is_whole_on_a_coarse_irregular_film(layers, polarity):
    start = {"state": "skyrmion", "polarity": polarity, "radius": "8 nm", "width": "1.5 nm", "axis": (0, 0, 1)}
    sim = simulation(shaken((40, 40, 3 * layers), (12, 12, layers)), m=start, columns=["skyrmion_number"])
    assert sim.evolve(0)["skyrmion_number"][0] == pytest.approx(polarity, abs=1e-5)


def test_skyrmion_number_is_the_mean_over_the_magnetic_height():
    mesh = femllg.box((40, 40, 6), (12, 12, 6), "nm", {"thin": "z < 1*nm", "thick": "z > 3*nm"})
    materials = {"thin": material(), "thick": material(), "rest": femllg.Material(magnetic=False)}
    m = {"thin": (0, 0, 1), "thick": {"state": "skyrmion", "radius": "8 nm", "width": "1.5 nm"}}
    sim = simulation(mesh, materials, m, columns=["skyrmion_number"])
    assert sim.evolve(0)["skyrmion_number"][0] == pytest.approx(-0.75, abs=1e-5)


def test_skyrmion_number_of_a_tube_that_ends_in_a_bloch_point():
    def bobber(x, y, z):  # a skyrmion below z = 3.1 nm, and none above
        square = ((x - 20.1e-9) ** 2 + (y - 20.2e-9) ** 2) * 1e18
        return x * 1e9 - 20.1, y * 1e9 - 20.2, np.expm1(square / 40) + (z * 1e9 - 3.1) * 3

    sim = simulation(femllg.box((40, 40, 10), (20, 20, 10), "nm"), m=bobber, columns=["skyrmion_number"])
    assert sim.evolve(0)["skyrmion_number"][0] == pytest.approx(-0.31, abs=0.05)


def test_skyrmion_number_needs_a_film_across_z(caplog):
    with pytest.raises(femllg.InputError, match=r"^columns: a point"):
        simulation(femllg.point(), columns=["skyrmion_number"])
    simulation(femllg.box((20, 1, 20), (4, 1, 4), "nm"), columns=["skyrmion_number"])
    assert "film in another plane" in caplog.text
