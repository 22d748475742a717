import copy
import math
import pickle

import numpy as np
import pytest

from femllg import InputError, Material, Mesh, box, point
from femllg.mesh.shapes import default_cell_size
from femllg.model.material import cell_constants, magnetic_cells
from femllg.model.named_materials import MATERIALS
from femllg.model.resolution import resolution_warnings

PERMALLOY = Material(Ms="800 kA/m", A="13 pJ/m")
BAR = box([8, 2, 2], [4, 1, 1], "nm", {"left": "x < 4*nm", "right": "x > 4*nm"})
LEFT = BAR.centroids[:, 0] < 4e-9


def test_defaults_and_uniform_views():
    constants = cell_constants(BAR, PERMALLOY)
    assert constants["Ms"].tolist() == [8e5] * 24
    assert not constants["Ms"].flags.writeable
    assert np.isnan(constants["alpha"]).all()
    assert (constants["gamma"] == 2.2128e5).all()
    assert not constants["K1"].any()
    assert np.array_equal(constants["cubic_axes"][5], np.eye(3))
    assert constants["D_axis"][5].tolist() == [0, 0, 1]


def test_regions_formulas_and_axes():
    right = Material(Ms="1e5 * x/nm", A=1e-11, Ku=1e5, Ku_axis=[0, 3, 4], cubic_axes=[[1, 1, 0], [-1, 1, 0]])
    constants = cell_constants(BAR, {"left": PERMALLOY, 2: right})
    assert np.allclose(constants["Ms"], np.where(LEFT, 8e5, 1e14 * BAR.centroids[:, 0]), rtol=1e-14)
    assert np.allclose(constants["Ku_axis"][~LEFT], [0, 0.6, 0.8])
    half = math.sqrt(0.5)
    assert np.allclose(constants["cubic_axes"][~LEFT], [[half, half, 0], [-half, half, 0], [0, 0, 1]])


def test_dropped_cells_need_no_constants_and_arrays_cover_the_full_mesh():
    numbers = np.arange(24.0)
    materials = {"left": Material(magnetic=False), "right": Material(Ms=numbers * (numbers != 20), A="sqrt(x - 4*nm)")}
    keep = magnetic_cells(BAR, materials)
    assert np.array_equal(keep, ~LEFT & (numbers != 20))
    assert np.array_equal(cell_constants(BAR, materials, keep)["Ms"], numbers[keep])


def test_grain_orientations_give_the_axes():
    turned = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
    grains = Mesh._from_parts(**vars(BAR) | {"orientations": {1: np.eye(3), 2: turned}})
    constants = cell_constants(grains, PERMALLOY.replace(Ku=1e5, K1=1e4, cubic_axes="grain"))
    assert np.array_equal(constants["Ku_axis"], np.where(LEFT[:, None], [0, 0, 1], [1, 0, 0]))
    assert (constants["cubic_axes"][~LEFT] == turned).all()
    assert not resolution_warnings(grains, constants, True)
    assert "grain" in resolution_warnings(grains, cell_constants(grains, PERMALLOY.replace(K1=1e4)), True)[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Ms": None}, "Ms: missing"),
        ({"Ms": -1}, "Ms: must not be negative"),
        ({"Ms": "8e5 - x/nm*2e5"}, "Ms: must not be negative"),
        ({"Ms": 0}, "nothing is magnetic"),
        ({"A": None}, "A: missing"),
        ({"Aex": 1}, "Did you mean 'A'"),
        ({"alpha": "t/ns"}, "cannot depend on the time"),
        ({"gamma": 1.76e11}, r"rad/\(s T\)"),
        ({"Ku": 1e5}, "Ku_axis: missing"),
        ({"Ku_axis": [0, 0, 0]}, "length zero"),
        ({"Ku_axis": "grain"}, "has none"),
        ({"cubic_axes": [[1, 0, 0], [1, 1, 0]]}, "angle of 45°"),
        ({"cubic_axes": [1, 0, 0]}, "two perpendicular axes"),
        ({"K1": np.ones(5)}, "got 5 values"),
        ({"magnetic": "no"}, "true or false"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        material = PERMALLOY.replace(**changes)
        cell_constants(BAR, material, magnetic_cells(BAR, material))


def test_each_region_needs_one_material():
    with pytest.raises(InputError, match=r"none is given .* right"):
        cell_constants(BAR, {"left": PERMALLOY})
    with pytest.raises(InputError, match="twice"):
        cell_constants(BAR, {"left": PERMALLOY, 1: PERMALLOY.replace(A=0), "right": PERMALLOY})


def test_a_point_needs_no_exchange():
    assert cell_constants(point(), Material(Ms=1e6))["A"].tolist() == [0]


def test_lengths():
    hard = Material(Ms="1.61 T", A=7.7e-12, Ku=4.3e6)
    assert default_cell_size(PERMALLOY) == pytest.approx(5.686e-9, rel=1e-3, abs=0)
    assert default_cell_size({"a": PERMALLOY, "b": hard}) == pytest.approx(1.338e-9, rel=1e-3, abs=0)
    for edge, expected in ((5, 0), (8, 1)):
        mesh = box([edge] * 3, [1, 1, 1], "nm")
        found = resolution_warnings(mesh, cell_constants(mesh, PERMALLOY), demag=True)
        assert len(found) == expected
        assert all("exchange length" in warning for warning in found)
    assert "wall width" in resolution_warnings(BAR, cell_constants(BAR, hard.replace(Ku_axis=[0, 0, 1])), False)[0]


def test_named_materials():
    assert repr(Material.named("Permalloy", alpha=0.02)) == "Material(Ms=800000.0, A=1.3e-11, alpha=0.02)"
    galfenol = Material.named("galfenol")
    assert (galfenol.Ms, galfenol.A, galfenol.K1, galfenol.K2) == (1.432e6, 1e-11, 2e4, -4.5e4)
    helix = Material.named("FeGe")
    assert 4 * math.pi * helix.A / helix.D_bulk == pytest.approx(70e-9, rel=0.01, abs=0)  # its measured period
    assert all(1e-9 < default_cell_size(Material.named(name)) < 2e-8 for name in MATERIALS)
    with pytest.raises(InputError, match="Did you mean 'permalloy'"):
        Material.named("permaloy")


def test_a_material_is_a_value():
    assert pickle.loads(pickle.dumps(PERMALLOY.replace(Ku="x"))).Ku == "x"
    assert copy.deepcopy(PERMALLOY).Ms == 8e5
    with pytest.raises(AttributeError, match="replace"):
        PERMALLOY.alpha = 0.1
