"""Each local term on a periodic mesh: against closed forms, a supercell, and the same lattice cut elsewhere."""

import numpy as np
import pytest

import femllg
from femllg.constants import BOHR_MAGNETON, BOLTZMANN, CHARGE, MU0
from tests.periodic.lattices import NM, PERMALLOY, cut_at, energies, simulation, supercell, waves

CELL = femllg.box((12, 8, 4), (6, 4, 2), "nm", periodic="xy", regions={"a": "x < 4*nm", "b": "x > 4*nm"})
WAVE = "sin(2*pi*x/(12*nm) + 1)"
TORQUE = {"j": f"1e12*(2 + {WAVE})", "p": (0, 1, 0), "thickness": "4 nm"}


class Pinning(femllg.Term):
    name = "pinning"

    def prepare(self, mesh, moments):
        self.H = np.outer(np.cos(2 * np.pi * mesh.points[:, 0] / 12), (0, 1e5, 0))
        self.moments = moments

    def add_field(self, m, t, H):
        H += self.H

    def energy(self, m, t):
        return -MU0 * self.moments @ (self.H * m).sum(axis=1)


# The constants of region b, the arguments of the simulation, and the keys of the stage.
TERMS = {
    "exchange": ({"A": 2e-11, "Ms": 5e5}, {}, {}),
    "bulk DMI": ({"D_bulk": 3e-3}, {}, {}),
    "interfacial DMI": ({"D_interface": 3e-3}, {}, {}),
    "anisotropies": ({"Ku": 3e5, "Ku2": 1e5, "Ku_axis": (1, 1, 0), "K1": f"1e5*{WAVE}", "K2": 4e4}, {}, {}),
    "bias and frozen": ({"frozen": True, "B_bias": (0.1, 0, 0)}, {}, {}),
    "surface": ({}, {"surface_anisotropy": {"Ks": 1e-3}}, {}),
    "surface of a region": ({}, {"surface_anisotropy": {"Ks": 1e-3, "region": "b"}}, {}),
    "surface by a cut": (
        {},
        {
            "surface_anisotropy": {"Ks": 1e-3},
            "interfaces": {"regions": ["a", "b"], "exchange": 0.5, "thickness": "1 nm"},
        },
        {},
    ),
    "own term": ({}, {"terms": [Pinning()]}, {}),
    "field": ({}, {}, {"B": [{"value": (0, f"0.5*{WAVE}", 0), "region": "b"}, {"value": (0.1, 0, 0)}]}),
    "strain": ({"B1": 8e6, "B2": 5e6}, {}, {"strain": {"xx": f"0.01*{WAVE}", "xy": 0.01}}),
    "Zhang-Li": ({}, {}, {"zhang_li": {"j": (f"1e13*(2 + {WAVE})", 4e12, 0), "P": 0.7, "beta": 0.1}}),
    "Slonczewski": ({}, {}, {"slonczewski": TORQUE | {"P": 0.5, "region": "a"}}),
    "spin-orbit": ({}, {}, {"spin_orbit": TORQUE | {"damping_like": 0.3, "field_like": 0.1}}),
}


def assert_same_motion(meshes, materials, m, arguments, keys):
    """Energies go with the volume, and all else is the same."""
    rows = []
    for mesh in meshes:
        sim = simulation(mesh, materials, m, solver={"scheme": "rkmk", "dt": "0.01 ps"}, **arguments)
        row = sim.evolve("0.1 ps", **keys)[-1]
        assert not [warning for warning in sim.warnings if "jumps" in warning]
        rows.append({key: value / (mesh.volumes.sum() if key[:2] == "E_" else 1) for key, value in row.items()})
    for row in rows[1:]:
        assert row == pytest.approx(rows[0], rel=1e-8, abs=1e-11)


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("term", TERMS)
def test_a_term_does_not_depend_on_the_choice_of_the_cell(term, film):
    constants, arguments, keys = TERMS[term]
    mesh = femllg.box((12, 8, 4), (6, 4, 2), "nm", periodic="xy", regions={"a": "x < 4*nm", "b": "x > 4*nm"}, film=film)
    meshes = mesh, supercell(mesh, (2, 1, 1)), cut_at(mesh, (6, 2, 0))
    assert_same_motion(meshes, {"a": PERMALLOY, "b": PERMALLOY.replace(**constants)}, waves(mesh), arguments, keys)


def test_a_polariser_is_followed_across_the_boundary():
    layers = {"free": "z < 2*nm", "fixed": "z > 4*nm and z < 6*nm", "spacer": "abs(z - 3*nm) < nm or z > 6*nm"}
    mesh = femllg.box((8, 4, 7), (4, 2, 7), "nm", periodic="xy", regions=layers)
    materials = {"free": PERMALLOY, "fixed": PERMALLOY, "spacer": femllg.Material(magnetic=False)}
    torque = {"j": 1e13, "p": {"region": "fixed"}, "P": 0.5, "thickness": "2 nm", "region": "free", "normal": (0, 0, 1)}
    assert_same_motion((mesh, cut_at(mesh, (4, 2, 0))), materials, waves(mesh), {}, {"slonczewski": torque})
    with pytest.raises(femllg.InputError, match="repeats along the `normal`"):
        simulation(mesh, materials).evolve(0, slonczewski=torque | {"normal": (0.1, 0, 1)})


def surface_energy(mesh, **keys):
    """In units of Ks × nm², with m across the axis."""
    table = {"Ks": 1e-3, "axis": (0, 0, 1)} | keys
    return energies(simulation(mesh, surface_anisotropy=table))["surface_anisotropy"] / (1e-3 * NM**2)


def test_faces_that_meet_a_copy_are_no_surface():
    assert surface_energy(CELL) == pytest.approx(2 * 12 * 8)
    assert surface_energy(CELL, region="a") == pytest.approx(2 * 4 * 8 + 2 * 8 * 4)
    assert surface_energy(CELL, surface=["zmax", "ymin", "ymax"]) == pytest.approx(12 * 8)
    gap = femllg.box((12, 8, 4), (6, 4, 2), "nm", periodic="xy", period=(12, 9))
    assert surface_energy(gap) == pytest.approx(2 * 12 * 8 + 2 * 12 * 4)


@pytest.mark.parametrize("surface", ["xmin", "xmax", ["xmin", "xmax"]])
def test_a_named_face_between_two_regions_counts_once(surface):
    assert surface_energy(CELL, surface=surface) == pytest.approx(8 * 4)


@pytest.mark.parametrize("keys", [{"surface": "ymin"}, {"where": "y < 0.1*nm"}])
def test_a_surface_that_lies_within_the_lattice_is_refused(keys):
    with pytest.raises(femllg.InputError, match="meet a copy"):
        surface_energy(CELL, **keys)


def test_a_solved_current_is_refused_with_the_reason():
    material = PERMALLOY.replace(conductivity=4e6)
    current = {"contacts": ["zmin", "zmax"], "current": "1 mA"}
    with pytest.raises(femllg.InputError, match="not solved on a periodic mesh"):
        femllg.solve_current(CELL, material, ["xmin", "xmax"])
    for keys in ({"zhang_li": {"j": current, "P": 0.5}}, {"H": {"current": current}}):
        with pytest.raises(femllg.InputError, match="not solved on a periodic mesh"):
            simulation(CELL, material).evolve(0, **keys)


@pytest.mark.parametrize("key", ["D_bulk", "D_interface"])
def test_dmi_cants_nothing_at_the_boundary(key):
    sim = simulation(CELL, PERMALLOY.replace(Ku=5e5, Ku_axis=(0, 0, 1), **{key: 1e-3}), (0, 0, 1))
    assert sim.evolve(0)[0]["max_torque"] < 1e-6


def test_a_current_carries_a_helix_round_the_cell():
    """With beta = alpha, any texture moves at u. The linear elements make that u sin(kh)/kh."""
    mesh = femllg.box((40, 2, 2), (40, 1, 1), "nm", periodic="xy")
    k = 2 * np.pi / (40 * NM)
    sim = simulation(mesh, m=(f"cos({k}*x)", f"sin({k}*x)", 0), solver={"tolerance": 1e-7})
    sim.evolve("10 ps", zhang_li={"j": (-2e13, 0, 0), "P": 1, "beta": 0.5})
    u = 2e13 * BOHR_MAGNETON / (CHARGE * 8e5 * 1.25) * np.sinc(k * NM / np.pi)
    assert np.allclose(sim.m[:, 0], np.cos(k * (mesh.positions[:, 0] - u * 1e-11)), atol=1e-4)


def test_each_unknown_holds_its_share_of_the_heat():
    """Small motions have the energy k_B T for each of the 18 unknowns, and not for each of the 48 nodes."""
    mesh = femllg.box((30, 30, 20), (3, 3, 2), "nm", periodic="xyz")
    sim = simulation(mesh, PERMALLOY.replace(alpha=1), (0, 0, 1), solver={"dt": "0.1 ps"})
    table = sim.evolve("0.6 ns", B=(0, 0, 2), temperature=100, table_every="2 ps")
    heat = (table["E_total"][20:] - table["E_total"][0]).mean() / (BOLTZMANN * 100)
    assert heat == pytest.approx(18, rel=0.06)
