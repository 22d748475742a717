"""Bloch modes and the response at a wave vector."""

import math
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.errors import InputError
from tests.periodic.lattices import NM, supercell
from tests.spinwaves.test_runs import Crash

Ms, A, GAMMA = 8e5, 1.3e-11, 2.211e5
B = 0.1
H = B / MU0


def permalloy(**changes):
    return femllg.Material(**{"Ms": Ms, "A": A, "gamma": GAMMA, "alpha": 0} | changes)


def thin_film(m=(0, 1, 0), thickness=3, **changes):
    mesh = femllg.box((0.5, 0.5, thickness), (1, 1, 1), "nm", periodic="xy", film=True)
    return femllg.Simulation(mesh, permalloy(**changes), m)


def thin_film_rate(k, alpha=0.0, thickness=3 * NM):
    """λ of a wave exp(i k·r + λt) in a tied film with m along y."""
    q = np.linalg.norm(k)
    P = 1 + math.expm1(-q * thickness) / (q * thickness)
    common = H + 2 * A / (MU0 * Ms) * q**2
    a, b = common + Ms * P * (k[0] / q) ** 2, common + Ms * (1 - P)
    roots = GAMMA * np.roots([1 + alpha**2, alpha * (a + b), a * b])
    return roots[np.lexsort((-roots.real, roots.imag))[0]]


@pytest.mark.parametrize("alpha", [0, 0.01, 0.3])
@pytest.mark.parametrize("k", [(2e5, 0, 0), (8e6, 0, 0), (0, -8e6, 0), (-40e6, 25e6, 0)])
def test_a_thin_film_has_its_frequency_velocity_and_decay_length(k, alpha):
    k = np.array(k)
    row = thin_film(alpha=alpha).modes(count=1, B=(0, B, 0), k=k)[0]
    rate = thin_film_rate(k, alpha)
    velocity = [
        -(thin_film_rate(k + step, alpha) - thin_film_rate(k - step, alpha)).imag / 2e3 for step in 1e3 * np.eye(3)[:2]
    ]
    speed = math.hypot(*velocity)
    assert (row["f"], row["decay"]) == pytest.approx((-rate.imag / (2 * np.pi), -rate.real), rel=2e-4)
    assert (row["vx"], row["vy"], row["vz"]) == pytest.approx((*velocity, 0), abs=0.01 * speed)
    assert row["decay_length"] == (pytest.approx(speed / -rate.real, rel=0.01) if alpha else math.inf)


@pytest.mark.parametrize("sign", [1, -1])
def test_at_the_centre_of_the_zone_the_velocity_is_that_of_the_paths_side(sign):
    table = thin_film().modes(count=1, B=(0, B, 0), k_path=[(0, 0, 0), (sign * 1e6, 0, 0), (0, 0, 0)], steps=1)
    omega = 2 * np.pi * table["f"][0]
    assert omega == pytest.approx(GAMMA * math.sqrt(H * (H + Ms)), rel=1e-4)
    assert table["vx"][[0, 2]] == pytest.approx(sign * (GAMMA * Ms) ** 2 * 3 * NM / (4 * omega), rel=0.02)


@pytest.mark.parametrize(("k", "D"), [(10e6, 0), (10e6, 2e-5), (-10e6, 2e-5)])
def test_an_overdamped_wave_is_given_by_its_slower_root(k, D):
    row = thin_film(alpha=2, D_interface=D).modes(count=1, B=(0, B, 0), k=(k, 0, 0))[0]
    assert row["decay"] == pytest.approx(-thin_film_rate(np.array([k, 0, 0]), 2).real, rel=1e-3)
    assert abs(row["f"]) < (1e8 if D else 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_surface_wave_runs_on_the_face_that_theory_gives(sign):
    """Damon and Eshbach: on the face with the outward normal n it travels along m × n, where its potential lies.

    The stray field of such a wave is then far stronger outside that face than outside the other.
    """
    mesh = femllg.box((10, 10, 400), (1, 1, 40), "nm", periodic="xy")
    sim = femllg.Simulation(mesh, permalloy(A=1e-13), (0, 1, 0))
    k = sign * 8e6
    surface = GAMMA * math.sqrt((H + Ms / 2) ** 2 - (Ms / 2) ** 2 * math.exp(-2 * abs(k) * 400 * NM)) / (2 * np.pi)
    table = sim.modes(band=(0.97 * surface, 1.03 * surface), B=(0, B, 0), k=(k, 0, 0))
    assert table["f"] == pytest.approx([surface], rel=5e-3)
    amplitudes = np.linalg.norm(sim.profiles[0], axis=1)
    z = sim.mesh.points[:, 2]
    ratio = amplitudes[np.isclose(z, 380)].mean() / amplitudes[np.isclose(z, 20)].mean()
    assert ratio**sign > 5
    assert sign * table["vx"][0] > 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("term", ["dmi", "current"])
def test_a_wave_in_time_travels_as_its_mode_says(term, sign):
    """DMI and a current both shift the band, each by a sign that follows from its energy or its torque."""
    cells, wavelength = 40, 160
    k = sign * 2 * np.pi / (wavelength * NM)
    material = permalloy(alpha=0.002, D_interface=1e-3 * (term == "dmi"))
    keys = {"B": (0, B, 0)} | ({"zhang_li": {"j": (4e12, 0, 0), "P": 0.7}} if term == "current" else {})

    def strip(count):
        return femllg.box((count * wavelength / cells, 4, 2), (count, 1, 1), "nm", periodic="xy", film=True)

    short = femllg.Simulation(strip(1), material, (0, 1, 0))
    forth, back = short.modes(count=1, k_path=[(k, 0, 0), (-k, 0, 0)], steps=1, **keys)["f"]
    amplitude = short.profiles[0][np.argmin(short.mesh.points[:, 0])]
    if term == "dmi":  # about y, m turns from x to −z in time; for such a wave D (m_z ∂m_x − m_x ∂m_z) is −D k
        assert forth - back == pytest.approx(-2 * GAMMA * 1e-3 * k / (np.pi * MU0 * Ms), rel=0.01)
    else:  # the wave drifts with the electrons
        assert forth - back == pytest.approx(-0.7 * 4e12 * 5.788e-5 / Ms * k / np.pi, rel=0.01)

    mesh = strip(cells)
    wave = np.exp(1j * k * mesh.positions[:, :1])
    sim = femllg.Simulation(mesh, material, (0, 1, 0) + 1e-3 * (wave * amplitude).real)
    own = mesh.points[:, 0] < wavelength - 1
    phases = []
    for _ in range(9):
        phases.append(np.angle(np.vdot(wave[own], sim.m[own, 0])))
        sim.evolve(0.3 / forth, **keys)
    assert -np.diff(np.unwrap(phases)).mean() / (2 * np.pi * 0.3) == pytest.approx(1, rel=2e-3)


def test_a_profile_carries_its_phase_across_the_cell():
    mesh = femllg.box((20, 4, 4), (5, 1, 1), "nm", periodic="x")
    sim = femllg.Simulation(mesh, permalloy(), (1, 0, 0), demag=False)
    sim.modes(count=1, B=(B, 0, 0), k=("30 rad/um", 0, 0))
    envelope = sim.profiles[0][:, 1] * np.exp(-30e6j * sim.mesh.positions[:, 0])
    assert envelope == pytest.approx(envelope[0], abs=0.02)


class Lopsided(femllg.Term):
    """A term of a user's that joins the two ends of every edge along x."""

    def prepare(self, mesh, moments):
        ends = mesh.cells[:, [0, 1, 0, 2, 0, 3, 1, 2, 1, 3, 2, 3]].reshape(-1, 2)
        apart = np.diff(mesh.points[ends], axis=1)[:, 0]
        along = ~apart[:, 1:].any(axis=1)
        self.ends, self.moments = ends[along], moments

    def add_field(self, m, t, H):
        for i, j in (self.ends.T, self.ends.T[::-1]):
            np.add.at(H[:, 2], i, 1e-17 * (m[j, 2] - m[i, 2]) / self.moments[i])


LAYERS = {"low": "z < 2*nm", "gap": "(z > 2*nm) and (z < 4*nm)", "high": "z > 4*nm"}
BLOCKS = {"low": "x < 6*nm", "high": "x > 6*nm"}
FOLDED = {
    "bulk DMI": (BLOCKS, {"D_bulk": 5e-4}, {}, {}),
    "frozen": (BLOCKS, {"frozen": True}, {}, {}),
    "J1 and J2 across a gap": (LAYERS, {}, {"interfaces": {"regions": ["low", "high"], "J1": 2e-4, "J2": 1e-4}}, {}),
    "J1 and J2 across the boundary": (
        BLOCKS,
        {},
        {"interfaces": {"regions": ["low", "high"], "J1": 2e-3, "J2": 1e-3}},
        {},
    ),
    "weakened": (BLOCKS, {}, {"interfaces": {"regions": "all", "exchange": 0.2, "thickness": "1 nm"}}, {}),
    "current": (BLOCKS, {}, {}, {"zhang_li": {"j": (1e12, 0, 0), "P": 0.5, "beta": 0.1}}),
    "polariser": (
        LAYERS,
        {},
        {},
        {"slonczewski": {"j": 3e10, "P": 0.5, "p": {"region": "low"}, "region": "high", "thickness": "2 nm"}},
    ),
    "user": (BLOCKS, {}, {"terms": [Lopsided()]}, {}),
}


@pytest.mark.parametrize("name", FOLDED)
def test_the_modes_of_three_cells_are_those_of_one_at_three_wave_vectors(name):
    regions, special, tables, keys = FOLDED[name]
    materials = {
        "low": permalloy(alpha=0.02, Ku=3e4, Ku_axis=(1, 0, 1)),
        "high": permalloy(alpha=0.05, Ms=1e6, **special),
    }
    materials |= {"gap": femllg.Material(Ms=0)} if "gap" in regions else {}
    mesh = femllg.box((18, 4, 6), (6, 2, 3), "nm", regions, periodic="x")
    one, three = (
        femllg.Simulation(own, materials, (1, 0, 0), **deepcopy(tables)) for own in (mesh, supercell(mesh, [3, 1, 1]))
    )
    keys = keys | {"B": (0.2, 0.05, 0), "count": 4}
    k = 2 * np.pi / (54 * NM)
    for start in (0, 0.23 * k):
        parts = one.modes(k_path=[(start - k, 0, 0), (start + k, 0, 0)], steps=2, **keys)
        whole = three.modes(k=(start, 0, 0), **keys)
        lowest = np.argsort(parts["f"])[:4]
        assert whole["f"] == pytest.approx(parts["f"][lowest], rel=1e-3)
        assert whole["decay"] == pytest.approx(parts["decay"][lowest], rel=3e-3)
    assert whole["vx"] == pytest.approx(parts["vx"][lowest], rel=0.02, abs=5)


def test_the_velocity_is_the_slope_of_a_damped_band():
    mesh = femllg.box((4, 80, 8), (1, 20, 2), "nm", periodic="x")
    sim = femllg.Simulation(mesh, permalloy(alpha=0.1, D_interface=3e-4), (1, 0, 0))
    table = sim.modes(count=3, B=(0.05, 0.02, 0), k_path=[(29.5e6, 0, 0), (30.5e6, 0, 0)], steps=2)
    f = table["f"].reshape(3, 3)
    assert table["vx"][3:6] == pytest.approx(2 * np.pi * (f[2] - f[0]) / 1e6, rel=0.01, abs=3)


def test_bands_that_cross_keep_their_own_velocities():
    mesh = femllg.box((40, 1, 1), (40, 1, 1), "nm", periodic="xyz")
    edge = np.pi / (40 * NM)
    sim = femllg.Simulation(mesh, permalloy(), (0, 0, 1), demag=False)
    table = sim.modes(count=2, B=(0, 0, B), k_path=[(0.9 * edge, 0, 0), (edge, 0, 0)], steps=1)
    speed = 4 * GAMMA * A / (MU0 * Ms) * edge
    assert sorted(table["vx"][2:]) == pytest.approx([-speed, speed], rel=5e-3)


def test_a_state_that_a_wave_would_break_up_is_said_to_be_unstable():
    for alpha, words in ((0.1, "grows at"), (0, "lowers the energy")):
        sim = thin_film(alpha=alpha, D_interface=6e-3, thickness=1)
        table = sim.modes(count=1, B=(0, 0.01, 0), k_path=[(0, 0, 0), (100e6, 0, 0)], steps=4)
        assert table["f"].min() < 0
        assert sum(words in warning and "rad/µm" in warning for warning in sim.warnings) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_the_response_at_a_wave_vector_is_the_susceptibility_of_that_wave(sign):
    alpha, D, k, drive = 0.02, 1e-3, sign * 30e6, 5.0
    sim = thin_film(alpha=alpha, D_interface=D)
    f = np.linspace(5e9, 20e9, 31)
    table = sim.response(drive_H=(drive, 0, 0), frequencies=f, B=(0, B, 0), k=(k, 0, 0), profiles=True)
    P = 1 + math.expm1(-abs(k) * 3 * NM) / (abs(k) * 3 * NM)
    nu = 2 * np.pi * f / GAMMA
    common = H + 2 * A / (MU0 * Ms) * k**2 + 1j * alpha * nu
    along_z = common + Ms * (1 - P)
    exact = drive * along_z / ((common + Ms * P) * along_z - (nu + 2 * D * k / (MU0 * Ms)) ** 2)
    assert table["mx_re"] + 1j * table["mx_im"] == pytest.approx(exact, rel=5e-3)
    volume = sim.mesh.volumes.sum()
    assert table["power"] == pytest.approx(-np.pi * f * MU0 * Ms * volume * drive * exact.imag, rel=0.01, abs=0)
    assert set(table["kx"]) == {k}
    assert sim.profiles[7][:, 0] == pytest.approx(exact[7] * np.exp(-1j * k * sim.mesh.positions[:, 0]), rel=5e-3)


@pytest.mark.parametrize("capacity", [480, 6])
def test_a_travelling_drive_is_the_sum_of_two_standing_ones(capacity, monkeypatch):
    monkeypatch.setattr("femllg.spinwaves.response._CAPACITY", capacity)
    mesh = femllg.box((12, 30, 4), (3, 8, 1), "nm", periodic="x")
    k = 2 * np.pi / (48 * NM)
    keys = {"frequencies": [15e9, 32e9], "B": (B, 0, 0), "profiles": True}
    one, four = (femllg.Simulation(own, permalloy(alpha=0.05), (1, 0, 0)) for own in (mesh, supercell(mesh, [4, 1, 1])))
    power = one.response(drive_H=(0, "1 + y/(30*nm)", 0), k=(k, 0, 0), **keys)["power"]
    standing = [
        four.response(drive_H=(0, f"(1 + y/(30*nm)) * {wave}({k}*x)", 0), **keys)["power"] for wave in ("cos", "sin")
    ]
    back = one.response(drive_H=(0, "1 + y/(30*nm)", 0), k=(-k, 0, 0), **keys)["power"]
    assert 4 * (power + back) / 2 == pytest.approx(sum(standing), rel=5e-3, abs=0)


def test_a_path_keeps_the_profiles_at_its_corners_and_resumes_bit_for_bit(tmp_path):
    def waveguide(folder):
        mesh = femllg.box((8, 40, 4), (2, 10, 1), "nm", periodic="x", film=True)
        sim = femllg.Simulation(mesh, permalloy(alpha=0.01), (1, 0.1, 0), out=tmp_path / folder)
        sim.observers[0].checkpoint_seconds = 0
        return sim

    keys = {"count": 2, "B": (B, 0, 0), "k_path": [(0, 0, 0), ("30 rad/um", 0, 0), ("50/um", 0, 0)], "steps": [3, 2]}
    whole = waveguide("whole")
    assert whole.modes(**keys)["kx"][::2] == pytest.approx(10e6 * np.arange(6))
    run = femllg.load(tmp_path / "whole")
    assert run.field_rows("modes").tolist() == [0, 1, 6, 7, 10, 11]
    assert len(run.table) == 1
    for after in range(5, 1000, 7):
        sim = waveguide(str(after))
        sim.observers.append(Crash(after))
        with suppress(KeyboardInterrupt):
            sim.modes(**keys)
            break
        again = waveguide(str(after))
        again.resume()
        again.modes(**keys)
        for name in ("table.csv", "modes.csv", "modes.pvd"):
            assert (tmp_path / str(after) / name).read_bytes() == (tmp_path / "whole" / name).read_bytes(), after
    assert after > 20


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"k": (0, 0, 1e6)}, "has a part along z, but the mesh repeats only along x and y"),
        ({"k": 1e6}, "expected three parts"),
        ({"k_path": [(0, 0, 0)], "steps": 1}, "two or more corners"),
        ({"k_path": [(0, 0, 0), (1e6, 0, 0)]}, "steps: missing"),
        ({"k": ("1 nm", 0, 0)}, "k: "),
        ({"k_path": [(0, 0, 0), (1e6, 0, 0)], "steps": 1, "B_path": [(0, 0, 0), (1, 0, 0)]}, "goes with neither"),
        ({"k": (1e6, 0, 0), "excite": {"mode": 0, "angle": 0.1}}, "does not repeat with the cell"),
    ],
)
def test_a_wave_vector_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        thin_film().modes(count=1, **keys)


def test_an_open_mesh_and_a_tied_column_carry_no_wave():
    for periodic, words in ((None, "only a periodic mesh"), ("z", "film = true holds m uniform")):
        sim = femllg.Simulation(
            femllg.box((4, 4, 4), (1, 1, 1), "nm", periodic=periodic, film=True), permalloy(), (0, 0, 1)
        )
        with pytest.raises(InputError, match=words):
            sim.modes(count=1, k=(0, 0, 1e6))


@pytest.mark.parametrize(("k", "words"), [(2e9, "8% too weak"), (25, '"25 rad/um"')])
def test_a_doubtful_wave_vector_draws_a_warning(k, words):
    sim = thin_film()
    sim.modes(count=1, B=(0, B, 0), k=(k, 0, 0))
    assert any(words in warning for warning in sim.warnings)


def test_one_wave_vector_goes_with_a_path_of_the_field():
    table = thin_film().modes(count=1, k=(8e6, 0, 0), B_path=[(0, 2 * B, 0), (0, B, 0)], steps=2)
    assert table["f"][-1] == pytest.approx(-thin_film_rate(np.array([8e6, 0, 0])).imag / (2 * np.pi), rel=2e-4)
    assert (np.diff(table["f"]) < 0).all()
