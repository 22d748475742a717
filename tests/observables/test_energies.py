"""Each term's field and energy density, each region's energies, and the temperature."""

import numpy as np
import pytest

import femllg
from femllg import InputError
from femllg.constants import MU0
from femllg.output.table import energy_columns
from tests.samples import PERMALLOY

TWIST = ("cos(x/(9*nm))", "sin(x/(9*nm))", "0.3 + y/(20*nm)")
HALVES = {"left": "x < 6*nm", "right": "x > 6*nm"}


class Quartic(femllg.Term):
    """The density 1e5 (mz⁴ + 2) J/m³ of a magnet with Ms = 8e5 A/m."""

    name = "own"

    def prepare(self, mesh, moments):
        self.volumes = moments / 8e5

    def add_field(self, m, t, H):
        H[:, 2] -= 4e5 * m[:, 2] ** 3 / (MU0 * 8e5)

    def energy(self, m, t):
        return 1e5 * self.volumes @ (m[:, 2] ** 4 + 2)


def node_volumes(mesh):
    return np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes / 4, 4))


@pytest.mark.parametrize("film", [False, True])
def test_densities_and_regions_sum_to_the_table_and_fields_to_the_whole(film, tmp_path):
    regions = {"top": "z > 2*nm", "left": "x < 6*nm and z < 2*nm", "right": "x > 6*nm and z < 2*nm"}
    mesh = femllg.box((12, 6, 4), (4, 2, 2), "nm", regions, film=film)
    materials = {
        "left": PERMALLOY.replace(Ku="1e5*(1 + t/ps)", Ku2=3e4, Ku_axis=(1, 0, 1), D_bulk=1e-3, B1=1e6, B2=2e6),
        "right": PERMALLOY.replace(K1=2e4, K2=1e4, D_interface=2e-3, H_bias=(1e4, 0, 2e4), K_iso=1e3),
        "top": PERMALLOY.replace(Ku=-2e5, Ku_axis=(0, 1, 0)),
    }
    sim = femllg.Simulation(
        mesh,
        materials,
        {"left": TWIST, "right": TWIST, "top": (0, 1, 1)},
        terms=[Quartic()],
        surface_anisotropy={"Ks": 1e-3, "surface": "zmax"},
        interfaces=[{"regions": ["top", below], "J1": -1e-3, "J2": 2e-4} for below in ("left", "right")],
        columns=["region_energies"],
        out=tmp_path,
    )
    energies = energy_columns(sim.columns)
    terms = [name[2:] for name in energies[1:]]
    assert len(terms) == 10
    names = ["e_total", "H_torque", *(f"{kind}_{term}" for term in terms for kind in "He")]
    B = [{"value": (0.1, 0, 0.05)}, {"value": (0, 0.2, 0), "region": "left"}]
    current = {"j": (1e12, 0, 0), "P": 1, "beta": 0.1}
    row = sim.evolve("0.1 ps", B=B, strain={"xx": 1e-3, "xy": 2e-3}, zhang_li=current, snapshot_fields=names)[-1]
    fields = femllg.load(tmp_path).snapshot(-1)
    for name in energies:
        exact = pytest.approx(row[name], rel=1e-9, abs=0)
        assert row[name] != 0
        assert node_volumes(sim.mesh) @ fields["e" + name[1:]] == exact
        assert sum(row[f"{name}_{region}"] for region in regions) == exact
    assert fields["H_torque"].any()
    assert sum(fields[f"H_{term}"] for term in (*terms, "torque")) == pytest.approx(fields["H_eff"], abs=1e-3)
    assert fields["e_own"] == pytest.approx(1e5 * (fields["m"][:, 2] ** 4 + 2))
    assert row["E_bias_left"] == row["E_magnetoelastic_right"] == row["E_surface_anisotropy_left"] == 0
    assert row["E_interface_top"] == pytest.approx(row["E_interface"] / 2, rel=1e-9, abs=0)


def test_a_region_keeps_its_own_energy_at_the_nodes_that_it_shares():
    mesh = femllg.box((12, 4, 2), (2, 1, 1), "nm", HALVES)
    materials = {"left": PERMALLOY.replace(Ku=1e5, Ku_axis=(0, 0, 1)), "right": PERMALLOY.replace(Ms=2e5, K1=4e4)}
    sim = femllg.Simulation(mesh, materials, (1, 1, 0), demag=False, columns=["region_energies"])
    row = sim.evolve(0, B=[{"value": (0.1, 0, 0)}, {"value": (0, 0.2, 0), "region": "right"}])[0]
    densities = {"anisotropy_left": 1e5, "anisotropy_right": 1e4}
    densities |= {"zeeman_left": -8e5 * 0.1 / 2**0.5, "zeeman_right": -2e5 * 0.3 / 2**0.5}
    assert {name: row[f"E_{name}"] / 48e-27 for name in densities} == pytest.approx(densities)


def test_a_helix_has_its_densities_at_every_node():
    mesh = femllg.box((12, 2, 2), (48, 1, 1), "nm")
    k = 1 / 5e-9
    sim = femllg.Simulation(
        mesh, PERMALLOY.replace(A=1e-11, D_bulk=1e-3), (0, "cos(x/(5*nm))", "sin(x/(5*nm))"), demag=False
    )
    fields = sim.fields(["e_exchange", "e_dmi"])
    assert fields["e_exchange"] == pytest.approx(1e-11 * k**2, rel=1e-3)
    assert fields["e_dmi"] == pytest.approx(-1e-3 * k, rel=1e-3)


def test_a_point_has_densities():
    sim = femllg.Simulation(femllg.point(), PERMALLOY.replace(Ku=1e5, Ku_axis=(0, 0, 1)), (1, 0, 1))
    assert sim.fields("e_anisotropy")["e_anisotropy"] == pytest.approx([5e4])


def test_the_temperature_is_a_mean_that_can_end_a_stage():
    mesh = femllg.box((12, 4, 4), (3, 1, 1), "nm")
    solver = {"dt": "10 fs"}
    sim = femllg.Simulation(mesh, PERMALLOY, (1, 0, 0), demag=False, columns=["temperature"], solver=solver)
    table = sim.evolve("1 ps", temperature="200 * x/(12*nm) * (1 + t/ps)", until="temperature > 110.5")
    assert table["temperature"] == pytest.approx([100, 111])
    assert sim.evolve(0)["temperature"][0] == 0


def test_what_the_problem_lacks_is_refused():
    mesh = femllg.box((12, 4, 2), (2, 1, 1), "nm")
    sim = femllg.Simulation(mesh, PERMALLOY, (1, 0, 0), demag=False)
    with pytest.raises(InputError, match="'H_dmi' is not known"):
        sim.fields(["H_dmi"])
    with pytest.raises(InputError, match="stray field is off"):
        sim.relax(snapshot_fields=["e_demag"])
    with pytest.raises(InputError, match="several magnetic regions"):
        femllg.Simulation(mesh, PERMALLOY, (1, 0, 0), columns=["region_energies"])
