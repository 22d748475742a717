import numpy as np
import pytest

from femllg import InputError, case
from tests.cli.helpers import saved
from tests.samples import gmsh_or_skip

LAYERS = """\
[mesh]
box = [4, 1, 1]
cells = [4, 1, 1]
unit = "nm"
regions = { a = "x < 1*nm", b = "1*nm < x < 2*nm", c = "2*nm < x < 3*nm", air = "x > 3*nm" }

[material]
name = "Co"
alpha = 0.3
Ku_axis = [0, 0, 1]
table = "grains.csv"

[region.2]
Ms = 3e5

[region.c]
name = "permalloy"
m = [0, 1, 0]

[region.air]
magnetic = false

[initial]
m = [1, 0, 0]

[[stage]]
kind = "relax"
"""


def layers(folder, table, *changes):
    saved(folder, table, "grains.csv")
    return case.simulation(case.load(saved(folder, LAYERS), changes))


def test_a_region_wins_over_the_table_and_that_over_the_material(tmp_path):
    sim = layers(tmp_path, "region;Ms (kA/m);Ku_axis_x;Ku_axis_y;Ku_axis_z\na;100;0,6;0,8;0\nb;200;;;\n")
    first = [np.flatnonzero(sim.mesh.tags == tag)[0] for tag in (1, 2, 3)]
    assert list(sim.mesh.regions.values()) == ["a", "b", "c"]
    assert sim.constants["Ms"][first].tolist() == [1e5, 3e5, 8e5]
    assert sim.constants["Ku"][first].tolist() == [5.2e5, 5.2e5, 0]  # permalloy inherits no cobalt
    assert sim.constants["alpha"][first].tolist() == [0.3] * 3
    assert np.allclose(sim.constants["Ku_axis"][first[:2]], [[0.6, 0.8, 0], [0, 0, 1]])
    x = sim.mesh.points[:, 0]
    assert np.allclose(sim.m[x < 2], [1, 0, 0])
    assert np.allclose(sim.m[x > 2], [0, 1, 0])


@pytest.mark.parametrize(
    ("table", "changes", "cause"),
    [
        ("region,Ms\na,1e5\nd,1e5\n", [], r"grains\.csv, line 3: region 'd' is not in the mesh"),
        ("region,Ms\na,1e5\n1,1e5\n", [], r"grains\.csv, line 3: .*twice"),
        ("region,Ms\na,1e5\n", ["region.b.Ms=1e5"], r"region\.b: .*twice"),
        ("region,Ms\na,1e5\n", ["region.c.Ku=1/(x*0)"], r"region\.c\.Ku: .*inf"),
        ("region,A\na,1e-11\n", ["material.name="], r"line 7: material\.Ms: missing for the region\(s\) a\."),
        ("region,Ms\na,1e5\n", ["initial.m="], r"initial\.m: missing for the region\(s\) a, b\."),
    ],
)
def test_refusals(tmp_path, table, changes, cause):
    with pytest.raises(InputError, match=cause):
        layers(tmp_path, table, *changes)


def test_a_polycrystal_takes_its_cell_size_from_the_material_and_its_axes_from_the_grains(tmp_path):
    gmsh_or_skip()
    text = """
    mesh = { shape = "polycrystal", unit = "nm", size = [4, 4, 4], grains = 3 }
    material = { name = "Nd2Fe14B" }
    initial = { state = "random", seed = 1 }
    stage = [{ kind = "relax" }]
    """
    sim = case.simulation(case.load(saved(tmp_path, text)))
    assert not any("wall width" in warning for warning in sim.warnings)
    assert len(sim.mesh.orientations) == 3
    for tag, axes in sim.mesh.orientations.items():
        assert (sim.constants["Ku_axis"][sim.mesh.tags == tag] == axes[2]).all()
