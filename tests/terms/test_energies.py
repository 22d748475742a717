"""Exchange, the anisotropies, the applied field, the stray field as a term, and a user's own term."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from tests.samples import PERMALLOY, jittered, twist
from tests.terms.checks import check_gradient, check_linearisation, random_state

MESH = jittered((6, 4, 4), (4, 2, 2), regions={"left": "x < 3*nm", "right": "x >= 3*nm"})
LEFT = femllg.Material(
    Ms=8e5,
    A="1e-11*(1 + y/nm)",
    Ku=3e4,
    Ku_axis=(1, 2, 3),
    K1=2e4,
    K2=-4e4,
    cubic_axes=[(1, 1, 0), (-1, 1, 1)],
    K_iso=5e3,
)
RIGHT = femllg.Material(Ms="3e5*(1 + z/nm)", A=2e-11, Ku=-1e4, Ku_axis=("x", "y", "nm"), K1=-3e4)


def row(mesh, material, m, **keys):
    return femllg.Simulation(mesh, material, m, demag=False).evolve(0, **keys)[0]


@pytest.mark.parametrize("kind", ["Exchange", "Isotropic", "Uniaxial", "Cubic", "Zeeman"])
def test_field_is_the_gradient_and_linearisation_its_derivative(kind):
    sim = femllg.Simulation(MESH, {"left": LEFT, "right": RIGHT}, (1, 0, 0), demag=False)
    stage = sim._stage("relax", {"H": ("1e5*sin(x/nm)", "1e17*t", 3e4)})
    term = next(term for term in stage.field.terms if type(term).__name__ == kind)
    m = random_state(len(MESH.points))
    check_gradient(term, m, 1e-12, sim._space.moments)
    check_linearisation(term, m, 1e-12)


def test_stray_term_is_the_gradient_of_its_energy():
    sim = femllg.Simulation(MESH, {"left": LEFT, "right": RIGHT}, (1, 0, 0))
    sim.fields()
    # Central differences of a quadratic are exact for any step, and a long one hides the single precision.
    check_gradient(sim._field.stray, random_state(len(MESH.points)), rtol=1e-6, h=1.0)
    check_linearisation(sim._field.stray, random_state(len(MESH.points)), rtol=1e-5, h=1.0)


def test_exchange_energy_is_of_second_order_in_space():
    exact = 1.3e-11 * (0.698 * np.pi / 20e-9) ** 2 / 2 * 20e-9 * 4e-18
    meshes = [jittered((20, 2, 2), (10 * n, n, n)) for n in (2, 4, 8)]
    errors = [abs(row(mesh, PERMALLOY, twist(20))["E_exchange"] / exact - 1) for mesh in meshes]
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == pytest.approx([2, 2], abs=0.25)


def test_dynamics_is_of_second_order_in_space():
    ends = []
    for cells in (10, 20, 40):
        mesh = femllg.box((40, 20 / cells, 20 / cells), (cells, 1, 1), "nm")
        sim = femllg.Simulation(mesh, PERMALLOY, twist(40), demag=False, solver={"tolerance": 1e-8})
        ends.append(sim.evolve(2e-11)["mx"][-1])
    assert np.log2((ends[0] - ends[1]) / (ends[1] - ends[2])) == pytest.approx(2, abs=0.15)


def test_a_node_on_an_interface_takes_each_side_with_its_own_axes():
    mesh = femllg.box((6, 4, 4), (2, 1, 1), "nm", regions={"left": "x < 3*nm"})
    left = femllg.Material(Ms=8e5, A=1e-11, Ku=3e4, Ku_axis=(0, 0, 1), K1=2e4, K2=-4.5e4)
    right = femllg.Material(Ms=2e5, A=1e-11, Ku=5e4, Ku_axis=(1, 1, 1), K1=1e4, cubic_axes=[(1, 1, 1), (1, -1, 0)])
    values = row(mesh, {"left": left, "rest": right}, (1, 1, 1), H=(1e5, 0, 0))
    assert values["E_anisotropy"] / 48e-27 == pytest.approx(3e4 * 2 / 3 + 2e4 / 3 - 4.5e4 / 27)
    assert values["E_zeeman"] / 48e-27 == pytest.approx(-MU0 * 1e6 * 1e5 / np.sqrt(3))
    assert values["E_exchange"] == 0


def test_a_field_given_as_an_array_follows_the_meshs_nodes():
    by_array = row(MESH, PERMALLOY, twist(6), H=1e13 * MESH.positions)
    by_formula = row(MESH, PERMALLOY, twist(6), H=("1e13*x", "1e13*y", "1e13*z"))
    assert by_array == pytest.approx(by_formula, rel=1e-12, abs=0)
    assert by_array["Hx"] == pytest.approx(3e4)


def test_demag_factors_give_kittels_frequency():
    sim = femllg.Simulation(
        femllg.point(), PERMALLOY, (1, 1e-4, 0), demag={"factors": (0.1, 0.2, 0.7)}, solver={"tolerance": 1e-11}
    )
    period = 2 * np.pi / (2.211e5 * np.sqrt((1e5 + 0.1 * 8e5) * (1e5 + 0.6 * 8e5)))
    assert sim.evolve(2.25 * period, H=(1e5, 0, 0), alpha=0)["my"][-1] == pytest.approx(0, abs=1e-8)


class EasyAxis(femllg.Term):
    """Uniaxial anisotropy along z that grows with x, as a user would write it."""

    name = "own"

    def prepare(self, mesh, moments):
        self.H_K, self.moments = 1e14 * mesh.positions[:, 0], moments

    def add_field(self, m, t, H):
        H[:, 2] += self.H_K * m[:, 2]

    def energy(self, m, t):
        return -0.5 * MU0 * np.sum(self.moments * self.H_K * m[:, 2] ** 2)


@pytest.mark.parametrize("solver", [{}, {"dt": 2e-13}])
def test_a_users_term_sees_the_meshs_order_and_drives_every_solver(solver):
    sim = femllg.Simulation(MESH, PERMALLOY, (1, 0, 1), demag=False, terms=[EasyAxis()], solver=solver)
    assert sim.fields()["H_eff"][:, 2] == pytest.approx(1e14 * MESH.positions[:, 0] / np.sqrt(2))
    table = sim.evolve(2e-12, alpha=0)
    assert table["E_total"][1] == pytest.approx(table["E_total"][0], rel=1e-4, abs=0)
    sim.m = (1, 0, 0)
    assert sim.relax()["E_own"][0] == pytest.approx(-0.5 * MU0 * 8e5 * 3e5 * 96e-27, rel=1e-9, abs=0)


def test_a_users_term_that_would_be_ignored_is_refused():
    class Returns(femllg.Term):
        def add_field(self, m, t, H):
            return m

    class Nameless(EasyAxis):
        name = ""

    for term, message in (Returns(), "in place"), (Nameless(), "name and an energy"), (EasyAxis, "instance"):
        with pytest.raises(femllg.InputError, match=message):
            femllg.Simulation(femllg.point(), PERMALLOY, (1, 0, 0), terms=[term]).evolve(0)
