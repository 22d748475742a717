"""A Slonczewski torque whose polariser is another layer."""

import numpy as np
import pytest

import femllg
from femllg import InputError
from femllg.constants import CHARGE, GAMMA, HBAR, MU0
from femllg.terms.torque import Torque
from tests.terms.cases import INSULATOR, halves, material, shaken, simulation, term_of
from tests.terms.checks import check_linearisation, field_of, random_state

LAYERS = {"free": "z < 2*nm", "fixed": "z > 4*nm"}
MATERIALS = {
    "free": material(conductivity=1e6),
    "fixed": material(conductivity=1e6),
    "rest": INSULATOR.replace(conductivity=1e7),
}
TORQUE = {"j": 3e11, "P": 0.5, "Lambda": 2, "epsilon_prime": 0.1, "thickness": "2 nm"}
FOLLOWING = TORQUE | {"p": {"region": "fixed"}}
TWIST = ("cos(x/nm/3)", "sin(x/nm/3)*cos(y/nm/2)", "sin(x/nm/3)*sin(y/nm/2)")


def pillar(film=False, **options):
    mesh = femllg.box((8, 6, 6), (4, 3, 3), "nm", LAYERS, film=True) if film else shaken((8, 6, 6), (4, 3, 3), LAYERS)
    return simulation(mesh, MATERIALS, **options)


def torque_field(sim, **keys):
    return sim._space.to_mesh(field_of(term_of(sim, Torque, slonczewski=keys), sim._m))


def test_p_is_the_m_straight_across():
    sim = pillar(film=True, m={"free": "random", "fixed": TWIST})
    expected = torque_field(sim, **TORQUE, p=TWIST, region="free")
    assert expected.any() and torque_field(sim, **FOLLOWING) == pytest.approx(expected, abs=1e-6)


def test_meshes_need_not_match_and_only_what_faces_the_polariser_feels_it():
    low, high = femllg.box((12, 6, 2), (6, 3, 1), "nm"), femllg.box((6, 6, 2), (5, 4, 2), "nm")
    points = np.concatenate([low.points, high.points + np.array([0, 0, 3])])
    cells = np.concatenate([low.cells, high.cells + len(low.points)])
    mesh = femllg.Mesh(
        points, cells, "nm", np.repeat([1, 2], [len(low.cells), len(high.cells)]), {1: "free", 2: "fixed"}
    )
    sim = simulation(mesh)
    x, y, z = sim.mesh.points.T
    m = np.c_[x / 6, y / 6, z / 3]  # linear, and so interpolated exactly
    term = term_of(sim, Torque, slonczewski=FOLLOWING | {"P": 0, "epsilon_prime": 1})
    p = sim._space.to_mesh(field_of(term, sim._space.from_mesh(m))) / (HBAR * 3e11 / (MU0 * CHARGE * 2e-9 * 8e5))
    facing = (z < 2.5) & (x < 5)
    assert p[facing] == pytest.approx(np.c_[x / 6, y / 6, np.ones_like(z)][facing], abs=1e-3)
    assert not p[(z > 2.5) | (x > 7)].any()


@pytest.mark.parametrize("film", [False, True])
def test_the_linearisation_is_exact(film):
    sim = pillar(film)
    check_linearisation(
        term_of(sim, Torque, slonczewski=FOLLOWING | {"j": "3e11*x/nm"}), random_state(sim._space.nodes)
    )


def test_a_solved_current_turns_both_layers_the_same_way():
    sim = pillar(m="random")
    solved = {"j": {"contacts": ["zmin", "zmax"], "current": 3e11 * 48e-18}}
    assert torque_field(sim, **FOLLOWING | solved) == pytest.approx(torque_field(sim, **FOLLOWING), abs=1e-3)
    back = TORQUE | {"p": {"region": "free"}}
    assert torque_field(sim, **back | solved) == pytest.approx(torque_field(sim, **back | {"j": -3e11}), abs=1e-3)


def test_the_modes_of_two_layers_that_polarise_each_other():
    """Tilts obey (1 − iα) u̇ = iγH u + γ b ε (u_other − u), so the mode in which they tilt alike feels no torque."""
    sim, H, alpha = pillar(film=True, m=(0, 0, 1)), 1e5, 0.1
    both = [{"j": 1e11, "P": 0.5, "thickness": "2 nm", "p": {"region": other}} for other in LAYERS]
    modes = sim.modes(2, H=(0, 0, H), slonczewski=both)
    b = HBAR * 1e11 / (MU0 * CHARGE * 2e-9 * 8e5)
    rates = GAMMA * (1j * H - np.array([2 * b * 0.25, 0])) / (1 - 1j * alpha)
    assert modes["f"] == pytest.approx(rates.imag / (2 * np.pi), rel=1e-4)
    assert modes["decay"] == pytest.approx(-rates.real, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"region": "fixed"}, "for itself"),
        ({"p": {"region": "rest"}}, "not magnetic"),
        ({"p": {}}, r"p\.region: missing"),
        ({"normal": (0, 0, -1)}, "nowhere along the normal"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        torque_field(pillar(), **FOLLOWING | keys)


def test_layers_that_are_joined_are_refused_unless_an_interface_parts_them():
    keys = TORQUE | {"p": {"region": "right"}, "normal": (1, 0, 0)}
    with pytest.raises(InputError, match="joined"):
        torque_field(simulation(halves()), **keys)
    assert torque_field(simulation(halves(), interfaces={"regions": "all", "exchange": 0}), **keys).any()


@pytest.mark.slow
def test_explicit_and_implicit_steps_agree():
    def moved(solver, torque):
        sim = pillar(film=True, m={"free": (1, 0, 0.2), "fixed": (0, 1, 0)}, solver=solver)
        sim.evolve("10 ps", B=(0, 0, 0.3), slonczewski=torque)
        return sim.m

    explicit = moved({"scheme": "rkmk"}, FOLLOWING)
    assert moved({"scheme": "exponential", "dt": 1e-13}, FOLLOWING) == pytest.approx(explicit, abs=1e-4)
    assert abs(moved({"scheme": "rkmk"}, TORQUE | {"p": (0, 1, 0), "region": "free"}) - explicit).max() > 1e-2
