"""Films: m tied across each layer."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.mesh.mesh import as_film
from femllg.validation.aharoni import factors
from tests.samples import PERMALLOY, jittered, means

LAYERS = {"bottom": "z < 2*nm", "top": "z > 2*nm"}
SWIRL = ("cos(x/(9*nm))", "sin(x/(9*nm)) + y/(30*nm)", "0.4*sin(y/(5*nm))")


def film(*arguments, **keys):
    return as_film(femllg.box(*arguments, **keys), True)


def uneven(size, cells, **keys):
    """A box in columns whose triangles and layers all differ."""
    mesh = femllg.box(size, cells, "nm", **keys)
    x, y, z = mesh.points.T
    bulge = np.sin(np.pi * x / size[0]) * np.sin(np.pi * y / size[1])
    points = np.c_[x + bulge * np.sin(y), y + bulge * np.cos(x), z + 0.2 * np.sin(np.pi * z / size[2])]
    return femllg.Mesh(points, mesh.cells, "nm", mesh.tags, mesh.regions)


def test_a_state_uniform_across_the_layer_has_the_local_energies_of_the_untied_mesh():
    mesh = uneven((24, 16, 3), (6, 4, 3))
    material = PERMALLOY.replace(Ku=3e4, Ku_axis=(1, 2, 2), K1=2e4, D_interface=1e-3, D_bulk=4e-4, B1=3e6, B2=-2e6)
    keys = {"demag": False, "surface_anisotropy": [{"Ks": 1e-4}], "columns": ["skyrmion_number"]}
    rows = [
        femllg.Simulation(one, material, SWIRL, **keys).evolve(0, B=("x*1e6", 0, 0.1), strain={"xx": 1e-3})[0]
        for one in (mesh, as_film(mesh, True))
    ]
    for name in rows[0]:
        if name.startswith(("E_", "m", "H", "sky")) and name not in ("max_torque", "max_angle"):
            assert rows[1][name] == pytest.approx(rows[0][name], rel=1e-9, abs=0), name


def test_the_cells_across_a_layer_change_nothing():
    torques = {
        "zhang_li": {"j": {"contacts": ["xmin", "xmax"], "current": "0.1 mA"}, "P": 0.6, "beta": 0.1},
        "slonczewski": {"j": 1e11, "p": (0, 1, 1), "P": 0.5, "thickness": "3 nm"},
    }
    traces = []
    for layers in (1, 3):
        mesh = film((24, 16, 3), (6, 4, layers), "nm")
        sim = femllg.Simulation(mesh, PERMALLOY.replace(conductivity=4e6), SWIRL, demag=False, solver={"dt": "0.1 ps"})
        traces.append(means(sim.evolve("6 ps", table_every="1 ps", **torques)))
        assert np.ptp(sim.m.reshape(-1, layers + 1, 3), axis=1).max() == 0
    assert np.ptp(traces[0], axis=0).max() > 0.02
    np.testing.assert_allclose(*traces, atol=1e-9)


@pytest.mark.parametrize("field", [("z/(1*nm) - 1", 0, 0), lambda x, y, z, t: (z * 1e9 - 1, 0 * x, 0 * x)])
def test_a_field_that_is_odd_across_the_layer_exerts_no_torque(field):
    sim = femllg.Simulation(film((12, 8, 2), (3, 2, 1), "nm"), PERMALLOY, (0, 1, 0), demag=False)
    assert sim.evolve(0, B=field)["max_torque"][0] < 1e-9 / MU0


def test_a_film_has_aharonis_factors():
    size = (40, 24, 3)
    for axis, factor in zip(np.eye(3), factors(*size), strict=True):
        sim = femllg.Simulation(film(size, (10, 6, 1), "nm"), PERMALLOY, axis)
        energy = 0.5 * MU0 * 8e5**2 * np.prod(size) * 1e-27
        assert sim.evolve(0)["E_demag"][0] / energy == pytest.approx(factor, rel=2e-3)


def test_the_field_above_a_film_is_that_of_the_untied_mesh():
    mesh = uneven((24, 16, 3), (6, 4, 1))
    fields = [femllg.Simulation(one, PERMALLOY, SWIRL).stray_field([5, 7, 6]) for one in (mesh, as_film(mesh, True))]
    np.testing.assert_allclose(*fields, rtol=1e-3)


@pytest.mark.parametrize("gap", [False, True])
def test_layers_that_an_interface_or_a_spacer_parts_keep_their_own_m(gap):
    regions = {"bottom": "z < 2*nm", "spacer": "z > 2*nm", "top": "z > 4*nm"} if gap else LAYERS
    materials = dict.fromkeys(regions, PERMALLOY) | ({"spacer": femllg.Material(magnetic=False)} if gap else {})
    sim = femllg.Simulation(
        film((8, 8, 4 + 2 * gap), (2, 2, 2 + gap), "nm", regions=regions),
        materials,
        {"bottom": (1, 0.1, 0), "top": (-1, 0.1, 0)},
        demag=False,
        interfaces=[{"regions": ["bottom", "top"], "J1": -1e-3}],
    )
    row = sim.relax(B=(0, 0.5, 0))[0]
    # The scissor state: Ms d B = 2 |J1| m_y.
    assert row["my"] == pytest.approx(8e5 * 2e-9 * 0.5 / 2e-3, rel=1e-5)
    assert row["mx_bottom"] == pytest.approx(-row["mx_top"], rel=1e-4)


def test_a_state_that_varies_across_a_layer_is_not_averaged_in_silence():
    mesh = film((8, 8, 4), (2, 2, 2), "nm", regions=LAYERS)
    sim = femllg.Simulation(mesh, PERMALLOY, {"bottom": (1, 0, 0), "top": (0, 1, 0)}, demag=False)
    assert any("varies across the thickness" in warning for warning in sim.warnings)
    np.testing.assert_allclose(sim.m, np.tile([0.5**0.5, 0.5**0.5, 0], (len(sim.m), 1)), atol=1e-12)
    assert not femllg.Simulation(mesh, PERMALLOY, "random", demag=False).warnings
    with pytest.raises(femllg.InputError, match=r"that is zero.*interface"):
        femllg.Simulation(film((8, 8, 4), (2, 2, 1), "nm"), PERMALLOY, ("z/nm - 2", 0, 0))


def test_a_mesh_that_is_not_in_columns_is_refused():
    with pytest.raises(femllg.InputError, match=r"mesh\.film: .*columns along z"):
        femllg.Simulation(as_film(jittered((12, 12, 6), (3, 3, 2)), True), PERMALLOY, (1, 0, 0))


@pytest.mark.parametrize(
    ("thickness", "changes", "warned"),
    [(15, {}, False), (20, {}, True), (8, {"Ku": 4e6, "Ku_axis": (0, 0, 1)}, True), (8, {"D_bulk": 2e-3}, True)],
)
def test_a_layer_too_thick_to_be_uniform_draws_a_warning(thickness, changes, warned):
    sim = femllg.Simulation(film((3, 3, thickness), (2, 2, 1), "nm"), PERMALLOY.replace(**changes), (1, 0, 0))
    assert [warning.startswith("mesh.film") for warning in sim.warnings] == [True] * warned


def test_a_term_of_the_users_sees_every_node():
    class Gradient(femllg.Term):
        name = "gradient"

        def prepare(self, mesh, moments):
            self.field = np.outer(mesh.positions[:, 2] * 1e13, [0, 1, 0])
            self.moments = moments

        def add_field(self, m, t, H):
            H += self.field

        def energy(self, m, t):
            return -MU0 * (self.moments[:, None] * m * self.field).sum()

    sim = femllg.Simulation(film((12, 8, 2), (3, 2, 1), "nm"), PERMALLOY, (1, 0, 0), demag=False, terms=[Gradient()])
    row = sim.relax(H=(1e4, 0, 0))[0]
    assert row["my"] == pytest.approx(0.5**0.5, rel=1e-5)
    assert row["E_gradient"] == pytest.approx(row["E_zeeman"], rel=1e-5, abs=0)


def test_a_film_resumes_bit_for_bit_and_not_as_an_untied_mesh(tmp_path):
    def made(mesh):
        return femllg.Simulation(mesh, PERMALLOY, SWIRL)

    mesh = femllg.box((24, 16, 3), (6, 4, 1), "nm")
    first, second = made(as_film(mesh, True)), made(as_film(mesh, True))
    first.evolve("1 ps")
    first.checkpoint(tmp_path / "here.npz")
    second.resume(tmp_path / "here.npz")
    for sim in (first, second):
        sim.evolve("1 ps", temperature=300)
    np.testing.assert_array_equal(first.m, second.m)
    with pytest.raises(femllg.InputError, match="film"):
        made(mesh).resume(tmp_path / "here.npz")


def test_a_thin_film_takes_long_thermal_steps_and_keeps_equipartition():
    """At low temperature each column holds k_B T, half in each of its two directions."""
    material = femllg.Material(Ms=5.8e5, A=1.5e-11, Ku=8e5, Ku_axis=(0, 0, 1), alpha=0.3)
    sim = femllg.Simulation(film((60, 60, 0.6), (12, 12, 1), "nm"), material, (0, 0, 1), demag=False)
    table = sim.evolve("100 ps", temperature=3, table_every="0.5 ps")
    assert sim.reports[-1]["dt"] >= 50e-15
    assert table["E_total"][30:].mean() / (13**2 * 1.380649e-23 * 3) == pytest.approx(1, abs=0.025)
