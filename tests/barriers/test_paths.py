"""Barriers and paths against closed forms and dense second derivatives."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import femllg
from femllg.barriers.climb import climb
from femllg.barriers.terrain import angles, moved, towards
from femllg.constants import MU0
from femllg.validation.barriers import ellipse, figures
from tests.barriers.magnets import H_K, KU, MS, VOLUME, dense_stiffness, done, platelet, point, rod, terrain_of
from tests.samples import gmsh_or_skip

WALL = 4 * 4e-18 * math.sqrt(1e-11 * KU)  # J, in the rods


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.48), st.floats(0, math.pi), st.floats(0, 2 * math.pi))
def test_a_point_in_an_oblique_field_crosses_the_lower_pass(h, tilt, azimuth):
    def energy(angle):
        return math.sin(angle) ** 2 - 2 * h * math.cos(angle - tilt)

    def least(function, low, high):
        return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10})

    start, end = (least(energy, centre - 0.7, centre + 0.7) for centre in (0, math.pi))
    top = -least(lambda angle: -energy(angle), start.x, end.x).fun
    direction = np.array([math.sin(tilt) * math.cos(azimuth), math.sin(tilt) * math.sin(azimuth), math.cos(tilt)])
    found = figures(point(), (0, 0, -1), H=h * H_K * direction)
    assert found["barrier"] / (KU * VOLUME) == pytest.approx(top - start.fun, rel=1e-7, abs=0)
    assert found["barrier_back"] / (KU * VOLUME) == pytest.approx(top - end.fun, rel=1e-7, abs=0)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.floats(0, 1))
def test_a_share_of_a_step_covers_that_share_of_the_angle(seed, share):
    a, b = np.random.default_rng(seed).standard_normal((2, 5, 3))
    a, b = (one / np.linalg.norm(one, axis=1, keepdims=True) for one in (a, b))
    between = moved(a, share * towards(a, b))
    assert angles(a, between) == pytest.approx(share * angles(a, b), abs=1e-12)
    assert angles(between, b) == pytest.approx((1 - share) * angles(a, b), abs=1e-12)


@pytest.mark.parametrize("direction", [(0, 0, -1), (0, 1, 0)])
def test_a_barrier_just_short_of_switching(direction):
    found = figures(point(), (0, 0, -1), H=0.99 * H_K * np.array(direction))
    assert found["barrier"] / (KU * VOLUME) == pytest.approx(1e-4, rel=1e-6, abs=0)


@pytest.mark.parametrize(("K1", "start", "legs", "height"), [(KU, (0, 0, 1), 2, 1 / 4), (-KU, (1, 1, 1), 3, 1 / 12)])
def test_a_cubic_crystal_reverses_leg_by_leg(K1, start, legs, height):
    sim = femllg.Simulation(femllg.point(VOLUME), femllg.Material(Ms=MS, K1=K1), start)
    path = sim.barrier(-np.array(start))
    found = sim.reports[-1]["legs"]
    assert [leg["barrier"] / (KU * VOLUME) for leg in found] == pytest.approx([height] * legs)
    assert [leg["images"][0] for leg in found[1:]] == [leg["images"][2] for leg in found[:-1]]
    assert (np.diff(path["distance"]) > 0).all()
    for leg in found:  # a <110> direction
        saddle = path[leg["images"][1]]
        assert sorted(abs(saddle[f"m{axis}"]) for axis in "xyz") == pytest.approx([0, 0.5**0.5, 0.5**0.5], abs=1e-5)


@pytest.mark.parametrize("through", [(0, -1, 0), [(0, -1, 1), ("0", "-1", "-1")], np.array([[0.0, -1, 0]])])
def test_a_guess_chooses_the_higher_of_two_passes(through):
    sim = femllg.Simulation(point().mesh, femllg.Material(Ms=MS), (0, 0, 1), demag={"factors": (0.7, 0.2, 0.1)})
    found = figures(sim, (0, 0, -1), H=(0, 0.02 * MS, 0), through=through)
    assert found["barrier"] / (MU0 * MS**2 * VOLUME * 0.05) == pytest.approx(1.2**2)


def test_a_maximum_is_left_for_a_saddle_of_index_1():
    sim = femllg.Simulation(point().mesh, femllg.Material(Ms=MS), (0, 0, 1), demag={"factors": (0.7, 0.2, 0.1)})
    sim.relax()
    found = done(climb(terrain_of(sim), np.array([[1.0, 0, 0]]), np.array([[0, 0, 1.0]]), 0.3, math.inf))
    assert found.facts["turned aside"]
    assert abs(found.states[0, 0]) == pytest.approx([0, 1, 0], abs=1e-5)


def test_the_barrier_does_not_depend_on_the_images_and_its_saddle_has_index_1(tmp_path):
    few = figures(platelet(), (-1, 0, 0), images=5)
    sim = platelet(out=tmp_path)
    many = figures(sim, (-1, 0, 0), images=24)
    assert few["barrier"] == pytest.approx(many["barrier"], rel=1e-5, abs=0)
    run = femllg.load(tmp_path)
    saddle = many["images"][1]
    energies = run.tables["path"]["E_total"]
    assert np.sign(np.diff(energies)).tolist() == [1] * saddle + [-1] * (23 - saddle)
    assert np.array_equal(run.fields("path", 0)["m"], sim.m)
    sim.m = run.fields("path", saddle)["m"]
    row = sim.evolve(0)[0]
    assert row["E_total"] == pytest.approx(energies[saddle], rel=1e-6, abs=0)
    assert row["max_torque"] < 10 * many["max_torque"]  # a fresh stray field has single precision
    assert (np.linalg.eigvalsh(dense_stiffness(sim, sim.m)[0]) < 0).sum() == many["index"] == 1


def test_a_frozen_end_stays_and_takes_up_a_wall():
    mesh = femllg.box((60, 2, 2), (60, 1, 1), "nm", regions={"held": "x < 4*nm"})
    soft = femllg.Material(Ms=MS, A=1e-11, Ku=KU, Ku_axis=(1, 0, 0))
    materials = {name: soft.replace(frozen=name == "held") for name in mesh.regions.values()}
    sim = femllg.Simulation(mesh, materials, (1, 0, 0), demag=False)
    h = 0.3
    found = figures(sim, (-1, 0, 0), H=(-h * H_K, 0, 0))
    root = math.sqrt(1 - h)
    assert found["barrier"] == pytest.approx(WALL * (root - h * math.atanh(root)), rel=0.01, abs=0)
    assert -0.9 < sim.tables["path"]["mx"][-1] < -0.5


@pytest.mark.slow
@pytest.mark.parametrize("roughness", [0, 0.3])
def test_a_free_wall_is_one_leg_with_a_flat_top(roughness):
    sim = rod(250, roughness)
    found = figures(sim, (-1, 0, 0))
    assert len(found["legs"]) == 1
    assert found["barrier"] == pytest.approx(WALL, rel=0.005, abs=0)
    energies = sim.tables["path"]["E_total"]
    assert energies.max() - energies[0] == pytest.approx(found["barrier"], rel=0.002, abs=0)


@pytest.mark.slow
def test_the_collapse_of_a_skyrmion_is_said_to_belong_to_the_mesh():
    mesh = femllg.box((30, 30, 1), (30, 30, 1), "nm", film=True)
    material = femllg.Material(Ms=5.8e5, A=1.5e-11, Ku=8e5, Ku_axis=(0, 0, 1), D_interface=3.6e-3)
    sim = femllg.Simulation(mesh, material, {"state": "skyrmion", "polarity": -1}, demag=False)
    small = {"state": "skyrmion", "polarity": -1, "radius": "1.5 nm"}
    assert figures(sim, (0, 0, 1), through=small)["singular"]
    assert any("belongs to the mesh" in warning for warning in sim.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("through", [("-tanh(x/(20*nm))", "1/cosh(x/(20*nm))", 0), (0, -1, 0)])
def test_the_ellipse_turns_the_way_of_its_guess(through):
    gmsh_or_skip()
    sim = ellipse()
    found = figures(sim, (-1, 0, 0), through=through)
    assert found["barrier"] == pytest.approx(1.70e-18, rel=0.02, abs=0)
    assert found["demag_evaluations"] < 3000
    assert not found["singular"]
    assert (sim.tables["path"]["my"][found["images"][1]] < 0) == (through[1] == -1)


def test_ends_that_no_barrier_parts_are_refused():
    with pytest.raises(femllg.InputError, match="to: relaxes to the state"):
        point().barrier((1, 0, 1))
    with pytest.raises(femllg.InputError, match="to: relaxes to the state"):
        point().barrier((0, 0, -1), H=(0, 0, 2 * H_K))
    easy_plane = femllg.Material(Ms=MS, Ku=-KU, Ku_axis=(0, 0, 1))
    with pytest.raises(femllg.InputError, match="no barrier parts"):
        femllg.Simulation(point().mesh, easy_plane, (1, 0, 0)).barrier((-1, 0.3, 0.2))


class Push(femllg.Term):
    def add_field(self, m, t, H):
        H += np.cross(m, (0, 0, 1.0))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"to": None}, "to: missing"),
        ({"to": (0, 0, 0)}, "to: is"),
        ({"to": "sideways"}, "to: "),
        ({"through": [(1, 0)]}, "through"),
        ({"B": (0, "1*mT*t/ns", 0)}, "B: .* in time"),
        ({"temperature": 0}, "temperature: must be more"),
        ({"temperature": "300*t/ns"}, "temperature"),
        ({"images": 3}, "images: must be"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(femllg.InputError, match=message):
        point().check_stage("barrier", **{"to": (0, 0, -1)} | keys)


def test_a_term_without_an_energy_is_refused():
    with pytest.raises(femllg.InputError, match="Push has no energy"):
        point(terms=[Push()]).barrier((0, 0, -1))


def test_a_region_of_the_other_end_is_not_taken_for_a_constant():
    mesh = femllg.box((4, 2, 2), (2, 1, 1), "nm", {"a": "x < 2*nm", "b": "x > 2*nm"})
    material = femllg.Material(Ms=8e5, A=1e-11, Ku=KU, Ku_axis=(1, 0, 0), alpha=0.5)
    sim = femllg.Simulation(mesh, material, (1, 0, 0), demag=False)
    sim.barrier({"a": (-1, 0, 0), "b": (-1, 0, 0)})
    assert sim.warnings == []
