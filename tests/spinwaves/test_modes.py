"""Normal modes, against closed forms and dense solutions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.constants import MU0
from femllg.spinwaves import modes
from femllg.validation.chiral import disc
from tests.samples import PERMALLOY, jittered
from tests.spinwaves import dense

GAMMA = 2.211e5
UNDAMPED = PERMALLOY.replace(alpha=0)
TO_HERTZ = GAMMA / (2 * np.pi)


class Quartic(femllg.Term):
    def add_field(self, m, t, H):
        H[:, 1] += 3e4 * m[:, 1] ** 3


def point(alpha, factors=(0, 0, 1), **material):
    mesh = femllg.point()
    return femllg.Simulation(mesh, PERMALLOY.replace(alpha=alpha, **material), (1, 0, 0), demag={"factors": factors})


def rod(material=UNDAMPED, m=(1, 0, 0), cells=40):
    return femllg.Simulation(femllg.box((cells, 1, 1), (cells, 1, 1), "nm"), material, m, demag=False)


def chain(count, H, length=40, step=1e-9):
    """The frequencies of a chain of nodes with free ends."""
    return TO_HERTZ * (H + 2 * 1.3e-11 / (MU0 * 8e5) * (2 - 2 * np.cos(np.arange(count) * np.pi / length)) / step**2)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0, 3), st.floats(1e2, 1e6))
def test_a_point_has_the_slower_root_of_its_quadratic_also_when_overdamped(alpha, H):
    row = point(alpha).modes(count=1, H=(H, 0, 0))[0]
    roots = GAMMA * np.roots([1 + alpha**2, alpha * (2 * H + 8e5), H * (H + 8e5)])
    expected = complex(roots.real.max(), abs(roots[0].imag))
    assert complex(-row["decay"], 2 * np.pi * row["f"]) == pytest.approx(expected, rel=1e-8)


def test_a_rod_has_the_standing_waves_of_its_chain():
    sim = rod()
    table = sim.modes(count=6, H=(1e5, 0, 0))
    assert table["f"] == pytest.approx(chain(6, 1e5), rel=2e-3)
    assert table["mode"].tolist() == list(range(6))
    assert not table["decay"].any()
    assert table["residual"].max() <= 1e-4
    wave = np.cos(2 * np.pi * sim.mesh.points[:, 0] / 40)
    assert np.linalg.norm(sim.profiles[2], axis=1) == pytest.approx(np.sqrt(2) * abs(wave), abs=0.02)
    # m precesses anticlockwise about the field, and the mode goes as exp(−iωt).
    assert sim.profiles[0][:, 2] == pytest.approx(1j * sim.profiles[0][:, 1], abs=1e-3)


MIXED = {
    "left": PERMALLOY.replace(Ku=4e4, Ku_axis=(1, 1, 0), D_bulk=1e-3, alpha="0.02 + x/(30*nm)"),
    "rest": femllg.Material(Ms=1.2e6, A=2e-11, K1=5e4, D_interface=1e-3, alpha=0.01, gamma=1.9e5),
}


@pytest.mark.parametrize("variant", ["plain", "frozen", "film", "own term", "interface", "torque"])
def test_modes_are_those_of_the_dense_equation(variant):
    regions = {"left": "x < 12*nm"}
    mesh = jittered((30, 18, 4), (5, 3, 1), regions=regions)
    if variant in ("film", "interface", "frozen"):
        mesh = femllg.box((30, 18, 4), (5, 3, 1), "nm", regions=regions, film=variant == "film")
    materials = MIXED | ({"left": MIXED["left"].replace(frozen=True)} if variant == "frozen" else {})
    options = {
        "own term": {"terms": [Quartic()]},
        "interface": {"interfaces": {"regions": ["left", "rest"], "J1": 2e-3, "J2": -5e-4}},
    }.get(variant, {})
    torques = {
        "zhang_li": {"j": (2e12, 0, 0), "P": 0.5},
        "spin_orbit": {"j": 1e11, "p": (0, 1, 0), "damping_like": 0.3, "thickness": "4 nm"},
    }
    sim = femllg.Simulation(mesh, materials, (1, 0.3, 0.1), **options)
    table = sim.modes(count=7, H=(1e5, 6e4, 2e4), **(torques if variant == "torque" else {}))
    assert sim.table["max_torque"][-1] <= sim.reports[-1]["max_torque"]
    f, decay = dense.lowest_modes(sim, 7)
    assert table["f"] == pytest.approx(f, rel=2e-5)
    assert table["decay"] == pytest.approx(decay, rel=2e-4)


@pytest.mark.parametrize("count", [2, 6])
def test_a_square_has_each_degenerate_mode_once(count):
    sim = femllg.Simulation(femllg.box((40, 40, 1), (20, 20, 1), "nm", film=True), UNDAMPED, (0, 0, 1), demag=False)
    table = sim.modes(count=count, H=(0, 0, 1e5))
    line = chain(4, 5e4, 20, 2e-9)
    assert table["f"] == pytest.approx(np.sort(np.add.outer(line, line).ravel())[:count], rel=5e-3)
    flat = np.array([profile.ravel() for profile in sim.profiles])
    assert np.linalg.cond(flat) < 5


def test_a_disc_has_the_pairs_of_bessels_functions():
    table = femllg.Simulation(disc(20, 1, 14), UNDAMPED, (0, 0, 1), demag=False).modes(count=8, H=(0, 0, 1e5))
    k = np.array([0, 1.8412, 1.8412, 3.0542, 3.0542, 3.8317, 4.2012, 4.2012]) / 20e-9  # the zeros of J′
    assert table["f"] == pytest.approx(TO_HERTZ * (1e5 + 2 * 1.3e-11 / (MU0 * 8e5) * k**2), rel=0.015)


@pytest.mark.parametrize("alpha", [0, 0.02, 0.5])
@pytest.mark.parametrize("hard", [False, True])
def test_a_free_wall_has_one_zero_mode_below_the_gap(alpha, hard):
    class HardAxis(femllg.Term):
        def add_field(self, m, t, H):
            H[:, 0] -= 2e5 * m[:, 0]

    material = PERMALLOY.replace(Ku=5e5, Ku_axis=(0, 0, 1), alpha=alpha)
    start = (0, "1/cosh((x - 60*nm)/(5*nm))", "tanh((x - 60*nm)/(5*nm))")
    mesh = femllg.box((120, 1, 1), (120, 1, 1), "nm")
    table = femllg.Simulation(mesh, material, start, demag=False, terms=[HardAxis()] * hard).modes(count=3)
    assert (table["f"][0], table["decay"][0]) == (0, 0)
    low = 2 * 5e5 / (MU0 * 8e5)
    gap = np.roots([1 + alpha**2, alpha * (2 * low + 2e5 * hard), low * (low + 2e5 * hard)])[0]
    assert table["f"][1] == pytest.approx(TO_HERTZ * abs(gap.imag), rel=0.025)


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_a_symmetric_disc_turns_in_its_easy_plane_at_no_cost(alpha):
    material = PERMALLOY.replace(Ku=-2e5, Ku_axis=(0, 0, 1), alpha=alpha)
    table = femllg.Simulation(disc(20, 1, 8), material, (1, 0.4, 0), demag=False).modes(count=3)
    assert (table["f"][0], table["decay"][0]) == (0, 0)
    assert table["f"][1] > 1e9


def test_the_growth_rate_changes_sign_at_the_critical_current():
    """For an easy axis, the torque's field a_J is critical at α H."""
    hbar_over_2e = 3.2910597845e-16
    critical = 0.01 * 1e5 * MU0 * 8e5 * 2e-9 / (hbar_over_2e * 0.5)
    rates = []
    for share in (0, 0.9, 1.1):
        sim = point(0.01, (0, 0.5, 0.5))
        torque = {"j": share * critical * 5, "P": 0.5, "p": (-1, 0, 0), "thickness": "2 nm"}
        rates.append(sim.modes(count=1, H=(1e5, 0, 0), slonczewski=torque)["decay"][0])
    assert np.array(rates[1:]) / rates[0] == pytest.approx([0.1, -0.1], abs=1e-6)
    assert "unstable" in sim.warnings[-1]


def test_a_torque_that_tears_the_magnet_from_its_state_of_rest_is_a_failure():
    material = PERMALLOY.replace(Ku=1e3, Ku_axis=(0, 0, 1), alpha=0.01)
    sim = femllg.Simulation(femllg.point(), material, (1, 0, 0.1))
    torque = {"j": 1e12, "P": 0.5, "p": (1, 0, 0), "thickness": "2 nm"}
    with pytest.raises(femllg.SolverError, match="No state of rest"):
        sim.modes(count=1, slonczewski=torque)


def test_a_band_holds_its_modes_with_their_numbers():
    expected = chain(20, 1e5)
    table = rod().modes(band=[expected[9] * 0.97, expected[12] * 1.03], H=(1e5, 0, 0))
    assert table["mode"].tolist() == [9, 10, 11, 12]
    assert table["f"] == pytest.approx(expected[9:13], rel=0.02)


def test_a_path_finds_the_mode_that_comes_down_from_above():
    """Two rods apart have no mode in common. The field stiffens one and softens the other, past the first's modes."""
    one = femllg.box((40, 1, 1), (40, 1, 1), "nm")
    cells = np.vstack([one.cells, one.cells + len(one.points)])
    tags = np.repeat([1, 2], len(one.cells))
    mesh = femllg.Mesh(np.vstack([one.points, one.points + 5]), cells, "nm", tags, {1: "up", 2: "down"})
    hard = UNDAMPED.replace(Ku=5e6, Ku_axis=(1, 0, 0))
    sim = femllg.Simulation(mesh, {"up": UNDAMPED, "down": hard}, {"up": (1, 0, 0), "down": (-1, 0, 0)}, demag=False)
    table = sim.modes(count=1, H_path=[(1e5, 0, 0), (9e6, 0, 0)], steps=1)
    assert table["Hx"].tolist() == [1e5, 9e6]
    assert table["f"] == pytest.approx(TO_HERTZ * np.array([1e5, 1e7 / (MU0 * 8e5) - 9e6]), rel=1e-6)


def test_an_excited_mode_rings_alone_at_its_frequency_and_decay():
    sim = rod(PERMALLOY.replace(alpha=0.02), cells=20)
    row = sim.modes(count=2, H=(1e5, 0, 0), excite={"mode": 1, "angle": "0.1 deg"})[1]
    profile = sim.profiles[1] * np.radians(0.1)
    assert sim.m[:, 1:] == pytest.approx(profile.real[:, 1:], abs=1e-8)
    sim.evolve(30e-12, H=(1e5, 0, 0))
    expected = (profile * np.exp(-(2j * np.pi * row["f"] + row["decay"]) * 30e-12)).real
    assert sim.m[:, 1:] == pytest.approx(expected[:, 1:], abs=0.01 * np.radians(0.1))


@pytest.mark.parametrize(("jitter", "warned"), [(0, False), (0.2, True)])
def test_a_soft_wall_on_irregular_cells_draws_a_warning(jitter, warned):
    """A well of the anisotropy holds the wall, about as firmly as such cells can."""
    even = femllg.box((80, 1, 1), (40, 1, 1), "nm")
    x = even.points[:, :1]
    mesh = femllg.Mesh(even.points + jitter * np.sin(x**2) * np.eye(3)[0] * (x % 80 > 0), even.cells, "nm")
    material = PERMALLOY.replace(Ku="5e5*(1 + ((x - 40*nm)/(25*nm))**2)", Ku_axis=(0, 0, 1))
    start = (0, "1/cosh((x - 40*nm)/(5*nm))", "tanh((x - 40*nm)/(5*nm))")
    sim = femllg.Simulation(mesh, material, start, demag=False)
    sim.modes(count=2, H=(0, 2e4, 0))
    assert any("mode 0 moves" in warning for warning in sim.warnings) == warned


def test_a_search_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(modes, "_MOST_ITERATIONS", 1)
    with pytest.raises(femllg.SolverError, match="modes did not converge"):
        rod().modes(count=5, H=(1e5, 0, 0))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 165}, "only 164 modes"),
        ({"count": 0}, "count"),
        ({}, "either the number of modes, or a band"),
        ({"band": ["9 GHz", "1 GHz"]}, "lower end first"),
        ({"band": "9 GHz"}, "lowest and the highest"),
        ({"count": 2, "steps": 3}, "no path"),
        ({"count": 2, "excite": {"mode": 2, "angle": 0.1}}, "none is 2"),
        ({"count": 2, "excite": {"mode": 1, "angle": 5}}, "5 deg"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, message):
    with pytest.raises(femllg.InputError, match=message):
        rod().modes(**keys)
