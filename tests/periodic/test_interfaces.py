"""Interfaces between regions that meet, or face each other, across the boundary of the cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femllg
from femllg.errors import InputError
from femllg.model.interfaces import Interfaces
from tests.periodic.lattices import NM, PERMALLOY, cut_at, energies, simulation, supercell, waves

CROSSED = {"a": (1, 0, 0), "b": (0, 1, 0)}
SPACED = {"a": PERMALLOY, "b": PERMALLOY, "rest": femllg.Material(magnetic=False)}


def coupled_area(mesh, materials=PERMALLOY, **keys):
    """In nm², from the energy of crossed regions."""
    sim = simulation(mesh, materials, CROSSED, interfaces={"regions": ["a", "b"], "J1": 1e-3} | keys)
    return energies(sim)["interface"] * 1e21


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("bricks", [1, 2, 3])
def test_a_multilayer_has_two_interfaces_in_its_cell(film, bricks):
    layers = {"a": "z < 2*nm", "b": "z > 2*nm"}
    mesh = femllg.box((3, 4, 4), (bricks, bricks, 2), "nm", layers, film=film, periodic="xyz")
    assert coupled_area(mesh) == pytest.approx(24)
    cut = simulation(mesh, m=CROSSED, interfaces={"regions": "all", "exchange": 0})
    assert abs(energies(cut)["exchange"]) < 1e-33  # J: the rounding of a wall's 1e-19


def test_layers_are_coupled_across_a_spacer_or_a_gap_at_the_boundary():
    layers = {"a": "z < 1*nm", "b": "z > 2*nm and z < 3*nm"}
    spacer = femllg.box((3, 4, 5), (1, 2, 5), "nm", layers, periodic="xz")
    gap = femllg.box((3, 4, 3), (1, 2, 3), "nm", layers, periodic="xz", period=(3, 0, 5))
    for mesh in spacer, gap, cut_at(spacer, (0, 0, 2)), cut_at(spacer, (0, 0, 4)):
        assert coupled_area(mesh, SPACED) == pytest.approx(24)
        assert coupled_area(mesh, SPACED, max_gap="1.5 nm") == pytest.approx(12)
        assert coupled_area(mesh, SPACED, max_gap="30 nm") == pytest.approx(24)


def test_a_layer_is_coupled_to_its_own_copies():
    mesh = femllg.box((3, 4, 2), (1, 1, 2), "nm", periodic="xyz", period=(3, 4, 3))
    table = {"regions": "all", "J1": 1e-3}
    twist = ("cos(pi*z/(4*nm))", "sin(pi*z/(4*nm))", 0)
    assert energies(simulation(mesh, m=twist, interfaces=table))["interface"] * 1e21 == pytest.approx(12)
    # The second layer is the first turned by 90°, and the third is the first again.
    steps = ("z < 2.5*nm", "z > 2.5*nm", 0)
    assert energies(simulation(supercell(mesh, (1, 1, 2)), m=steps, interfaces=table))["interface"] * 1e21 == (
        pytest.approx(24)
    )
    with pytest.raises(InputError, match=r"no other layer or copy of itself within (500 pm|0.5 nm)"):
        simulation(mesh, interfaces=table | {"max_gap": "0.5 nm"})


@pytest.mark.parametrize("gap", [0, 1])
def test_a_link_knows_the_lattice_vector_between_its_ends(gap):
    mesh = femllg.box(
        (3, 4, 2), (1, 2, 2), "nm", {"a": "z < 1*nm", "b": "z > 1*nm"}, periodic="xz", period=(3, 0, 2 + gap)
    )
    cuts = Interfaces({"regions": "all", "J1": 1e-3, "max_gap": "2 nm"}, mesh, mesh)
    links = cuts.links(np.zeros(len(mesh.cells)))
    apart = ((links.b - links.a) @ cuts.mesh.positions + links.offsets) / NM
    crossing = links.offsets.any(axis=1)
    assert links.J1[crossing].sum() * 1e21 == pytest.approx(12)
    assert np.abs(apart) == pytest.approx(np.outer(crossing, (0, 0, gap)), abs=1e-9)


@settings(max_examples=12)
@given(st.integers(0, 999), st.tuples(*[st.integers(0, 2)] * 3), st.booleans())
def test_grains_do_not_see_where_the_cell_is_cut(seed, start, film):
    """Grains of random bricks, of which a and b are cut apart, b and c weakly coupled, and a and c joined."""
    grain = np.random.default_rng(seed).permutation(np.arange(27) % 3).reshape(3, 3, 3)

    def bricks(number):
        return lambda x, y, z: grain[(x / NM).astype(int), (y / NM).astype(int), (z / NM).astype(int)] == number

    regions = {name: bricks(number) for number, name in enumerate("abc")}
    mesh = femllg.box((3, 3, 3), (3, 3, 3), "nm", regions, whole_bricks=True, film=film, periodic="xyz")
    tables = [
        {"regions": ["a", "b"], "J1": -1e-3, "J2": 2e-4},
        {"regions": ["b", "c"], "exchange": 0.1, "thickness": NM},
    ]
    one = simulation(mesh, m=waves(mesh, seed)["a"], interfaces=tables)
    expected = energies(one)
    for other, cells in (cut_at(mesh, start), 1), (supercell(mesh, (2, 1, 1)), 2):
        sim = simulation(other, m=waves(mesh, seed)["a"], interfaces=tables)
        assert sim._problem.space.nodes == cells * one._problem.space.nodes
        assert {name: value / cells for name, value in energies(sim).items()} == pytest.approx(
            expected, rel=1e-9, abs=1e-13 * expected["exchange"]
        )
