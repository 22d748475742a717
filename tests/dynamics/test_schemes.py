import numpy as np
import pytest
from scipy.integrate import solve_ivp

import femllg
from femllg.dynamics.equation import Equation
from femllg.dynamics.newton import Newton
from femllg.dynamics.rkmk import stable_radius
from tests.dynamics.oracle import Oracle
from tests.samples import FEGA, PERMALLOY, graded, jittered, means, twist

MESH = jittered((16, 8, 8), (4, 2, 2))
H = (1e5, 2e5, 4e5)
ORACLE = Oracle(MESH.positions, MESH.cells, 1.432e6, 1e-11, 2e4, -4.5e4, 0.1, 2.2128e5, H)
START = femllg.Simulation(MESH, FEGA, twist(16), demag=False).m.copy()


def evolved(duration, **solver):
    sim = femllg.Simulation(MESH, FEGA, START, demag=False, solver=solver)
    sim.evolve(duration, H=H)
    return sim.m


@pytest.fixture(scope="module")
def exact():
    def rate(t, y):
        return 1e-12 * np.cross(ORACLE.velocity(y.reshape(-1, 3)), y.reshape(-1, 3)).ravel()

    return solve_ivp(rate, (0, 2), START.ravel(), "DOP853", rtol=1e-13, atol=1e-14).y[:, -1].reshape(-1, 3)


@pytest.mark.parametrize("xi", [0, 0.3, 0.5, 1])
def test_steps_are_the_oracles(xi):
    m = START
    for _ in range(3):
        m, _ = ORACLE.step(m, 1e-12, xi, tolerance=1e-13)
    assert abs(evolved(3e-12, dt=1e-12, xi=xi) - m).max() < 1e-10


@pytest.mark.parametrize(
    ("solver", "order"),
    [
        ({"xi": 0}, 1),
        ({"xi": 0.5}, 2),
        ({"xi": 1}, 1),
        ({"scheme": "backward-euler"}, 1),
        ({"scheme": "projected-euler"}, 1),
        ({"scheme": "midpoint"}, 2),
        ({"scheme": "rkmk"}, 4),
    ],
)
def test_order_in_time_on_a_mesh(solver, order, exact):
    coarse, fine = (abs(evolved(2e-12, dt=2e-12 / steps, **solver) - exact).max() for steps in (80, 160))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", ["exponential", "midpoint", "backward-euler", "projected-euler", "rkmk"])
def test_the_tolerance_governs_the_error(scheme, exact):
    loose, tight = (abs(evolved(2e-12, scheme=scheme, tolerance=bound) - exact).max() for bound in (1e-4, 1e-6))
    assert tight < loose / 7
    assert loose < (100 if "euler" in scheme else 20) * 1e-4


@pytest.mark.parametrize("scheme", ["exponential", "midpoint", "backward-euler", "projected-euler", "rkmk"])
def test_a_uniform_state_follows_the_point_element(scheme):
    solver = {"scheme": scheme, "dt": 2e-13}
    tables = [
        femllg.Simulation(mesh, FEGA, (1, 0.3, 0), demag=False, solver=solver).evolve(6e-11, H=H, table_every=1e-11)
        for mesh in (MESH, femllg.point())
    ]
    assert abs(means(tables[0]) - means(tables[1])).max() < 1e-9
    assert scheme == "backward-euler" or tables[0]["norm_error"].max() < 1e-12


@pytest.mark.parametrize(("xi", "rational"), [(0.5, False), (1.0, False), (0.5, True), (1.0, True)])
def test_newton_converges_quadratically_when_its_solves_are_tight(xi, rational):
    sim = femllg.Simulation(MESH, FEGA.replace(K1=4e5, Ku=2e5, Ku_axis=(1, 1, 0)), START, demag=False)
    stage = sim._stage("evolve", {"duration": 0, "H": H})
    newton = Newton(Equation(stage.field, stage.alpha, stage.gamma), xi, rational)
    newton.forcing = 1e-13
    assert newton.solve(sim._m, 0.0, 3e-12, 1e-13, 10)
    residuals = np.array(newton.residuals)
    assert 4 <= len(residuals) <= 7
    assert (residuals[1:] < np.maximum(2 * residuals[:-1] ** 2, 1e-13)).all()


@pytest.mark.parametrize("shape", ["cos(pi*x/L)", "0.9*sin(pi*x/L)", "cos(2*pi*x/L)", "(2*x/L - 1)"])
def test_stiff_steps_converge_from_twists_that_do_not_fit_the_surface(shape):
    mesh, length = graded(40, 0.2, 3, 6, 2)
    sim = femllg.Simulation(mesh, PERMALLOY, twist(length, shape), demag=False, solver={"dt": 5e-12})
    table = sim.evolve(5e-11, table_every=5e-12)
    assert sim.reports[0]["rejected_steps"] == 0
    assert sim.reports[0]["newton_iterations"] <= 100
    assert (np.diff(table["E_total"]) < 0).all()


@pytest.mark.parametrize("size", [1.0, 1.1])
def test_a_stiff_step_that_loses_its_solution_is_taken_in_halves(size):
    """Near the size 1 the first step's turn runs away, so rounding decides whether Newton's method still finds it."""
    mesh, length = graded(40, 0.2, 3, 6, 2)
    sim = femllg.Simulation(mesh, PERMALLOY, twist(length, f"{size}*sin(pi*x/L)"), demag=False, solver={"dt": 5e-12})
    table = sim.evolve(5e-11, table_every=5e-12)
    assert sim.reports[0]["rejected_steps"] <= 1
    assert (np.diff(table["E_total"]) < 0).all()


def test_the_explicit_scheme_has_mersons_stability_limits():
    assert stable_radius(0, 0) == pytest.approx(np.sqrt(12), abs=0.01)
    assert stable_radius(1e9, 1e9) == pytest.approx(3.548, abs=0.01)
    assert 3 < stable_radius(0, 1e9) < 3.1


def test_stiffness_is_the_largest_eigenvalue():
    stage = femllg.Simulation(MESH, FEGA, START, demag=False)._stage("evolve", {"duration": 0})
    largest = abs(np.linalg.eigvals(ORACLE.exchange.toarray())).max() * 2.2128e5 / np.hypot(1, 0.1)
    assert Equation(stage.field, stage.alpha, stage.gamma).stiffness == pytest.approx(largest, rel=0.03)
