"""Built-in meshes have the mirror planes of their bodies, and pay little for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import femllg
from femllg.mesh import Mesh, box, shape
from femllg.mesh.columns import in_columns
from tests.samples import gmsh_or_skip


def is_symmetric(mesh, normal):
    """Whether the mirror through the middle of the mesh maps each cell to a cell."""
    points = mesh.points - (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    normal = np.divide(normal, np.linalg.norm(normal))
    distance, image = KDTree(points).query(points - 2 * np.outer(points @ normal, normal))
    cells, images = (np.unique(np.sort(some, axis=1), axis=0) for some in (mesh.cells, image[mesh.cells]))
    return distance.max() < 1e-12 * points.max() and np.array_equal(cells, images)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.permutations([1, 2, 2]).flatmap(lambda least: st.tuples(*(st.integers(n, 6) for n in least))))
def test_a_box_is_symmetric_along_each_even_count(counts):
    mesh = box((3, 2, 5), counts, "nm")
    assert [is_symmetric(mesh, normal) for normal in np.eye(3)] == [count % 2 == 0 for count in counts]
    checked = Mesh(mesh.points, mesh.cells, "nm")
    assert checked.repairs == checked.warnings == []
    assert len(mesh.boundary_faces()[0]) == 4 * np.dot(counts, np.roll(counts, 1))  # so all inner faces match


def test_an_even_region_is_symmetric_wherever_it_lies():
    mesh = box((7, 5, 3), (7, 5, 3), "nm", {"dot": "x > 1*nm and x < 5*nm and y < 2*nm and z > 1*nm"})
    dot = mesh.subset(mesh.tags == 1)[0]
    assert all(is_symmetric(dot, normal) for normal in np.eye(3))


@pytest.mark.parametrize(("layer", "spacer"), [(1, 1), (2, 1), (1, 3), (1, 2)])
def test_the_layers_about_a_spacer_are_images_of_each_other(layer, spacer):
    height = 2 * layer + spacer
    mesh = box((2, 2, height), (2, 2, height), "nm", {"spacer": f"z > {layer}*nm and z < {layer + spacer}*nm"})
    assert is_symmetric(mesh.subset(mesh.tags == 0)[0], (0, 0, 1))


@pytest.mark.parametrize(
    ("kind", "keys", "normals"),
    [
        ("ring", {"radius": 10, "inner_radius": 6, "thickness": 9}, [*np.eye(3), (1, 1, 0)]),
        ("ellipse", {"radii": [6, 15], "thickness": 2}, np.eye(3)[:2]),
        ("stack", {"outline": "rectangle", "size": [9, 9], "layers": [("a", 4), ("b", 4), ("a", 4)]}, np.eye(3)),
        ("ellipsoid", {"radii": [20, 8, 9]}, np.eye(3)),
    ],
)
def test_a_shape_has_the_mirror_planes_of_its_body(kind, keys, normals):
    gmsh_or_skip()
    mesh = shape(kind, "nm", 3, **keys)
    assert all(is_symmetric(mesh, normal) for normal in normals)
    assert mesh.describe()["bodies"] == 1 and mesh.warnings == []
    assert in_columns(mesh) == (kind != "ellipsoid")


@pytest.mark.parametrize(
    ("kind", "keys"), [("disc", {"radius": 31}), ("ellipse", {"radii": [60, 18]}), ("rectangle", {"size": [40, 64]})]
)
def test_a_wide_shape_has_a_regular_middle_and_stays_symmetric(kind, keys):
    gmsh_or_skip()
    mesh = shape(kind, "nm", 3, thickness=6, **keys)
    centres = mesh.points[mesh.cells].mean(axis=1)
    assert mesh.volumes[np.hypot(*centres[:, :2].T) < 4] == pytest.approx(9 * np.sqrt(3) / 4 * 1e-27, abs=1e-36)
    assert mesh.volumes.min() > 0.005 * mesh.volumes.max() and mesh.warnings == [] and in_columns(mesh)
    assert is_symmetric(mesh, (0, 0, 1))
    assert KDTree(centres).query(centres * (-1, -1, 1))[0].max() < 1e-9
    unmatched = KDTree(centres).query(centres * (-1, 1, 1))[0] > 1e-9
    assert (abs(centres[unmatched, :2]).min(axis=1) < 1.5).all()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"radius": 40}, {"radius": 100}, {"radii": [100, 50]}, {"size": [90, 70]}])
def test_the_default_cells_of_a_flat_shape_draw_no_warning(keys):
    gmsh_or_skip()
    material = femllg.Material(Ms=8e5, A=1.3e-11)
    kind = {"radius": "disc", "radii": "ellipse", "size": "rectangle"}[next(iter(keys))]
    mesh = shape(kind, "nm", material=material, thickness=11, **keys)
    assert femllg.Simulation(mesh, material, (1, 0, 0)).warnings == []


@pytest.mark.slow
def test_a_vortex_gyrates_as_on_a_fine_mesh():
    """Cells of 2 and 2.5 nm give 0.466 GHz. Thiele's equation, which leaves exchange out, gives 0.50."""
    gmsh_or_skip()
    mesh = shape("disc", "nm", 4, radius=100, thickness=10, film=True)
    f = femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.008), "vortex").modes(count=1)["f"][0]
    assert f == pytest.approx(0.466e9, rel=0.02)


@pytest.mark.slow
def test_a_vortex_has_no_bias_and_moves_alike_in_both_polarities():
    gmsh_or_skip()
    mesh = shape("disc", "nm", 5, radius=60, thickness=20)
    loops = []
    for polarity in (1, -1):
        sim = femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11), {"state": "vortex", "polarity": polarity})
        loops.append(sim.hysteresis(B_path=[(0, 0, 0), (3e-3, 0, 0)], steps=1)["mx"])
    assert loops[0] == pytest.approx(loops[1], abs=1e-5)
    assert loops[0][0] == pytest.approx(0, abs=1e-5) and loops[0][1] == pytest.approx(0.023, abs=1e-3)


@pytest.mark.parametrize("section", [(1, 1), (2, 1), (2, 2)])
def test_the_error_of_a_spin_wave_is_near_that_of_finite_differences(section):
    """Those lack (kh)²/12 of k². Moments that alternate from node to node may add a third to that."""
    mesh = box((40, *section), (40, *section), "nm")
    corners = mesh.points[mesh.cells]
    gradients = np.linalg.inv(np.insert(corners, 3, 1, axis=2))[:, :3]
    stiffness = np.zeros((len(mesh.points),) * 2)
    np.add.at(stiffness, (mesh.cells[:, :, None], mesh.cells[:, None]), gradients.swapaxes(1, 2) @ gradients)
    weights = np.bincount(mesh.cells.ravel()) / 4  # all cells have one volume
    k = 4 * np.pi / 40
    k_squared = np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(weights, weights)))[4]
    assert 0.99 < (1 - k_squared / k**2) / (k**2 / 12) < (1.03 if section == (1, 1) else 1.33)


def test_regions_of_a_box_follow_whole_bricks_on_request_and_in_a_film():
    def strip(**keys):
        return box((40, 20, 2), (8, 4, 1), "nm", {"left": "x < 12*nm"}, **keys)

    assert "sawteeth" in strip().warnings[0] and strip(whole_bricks=False).warnings == []
    assert np.array_equal(strip().tags, strip(whole_bricks=False, film=True).tags)
    for mesh in (strip(whole_bricks=True), strip(film=True)):
        assert (
            mesh.points[mesh.cells[mesh.tags == 1], 0].max() == 10 == mesh.points[mesh.cells[mesh.tags == 0], 0].min()
        )
        assert mesh.warnings == []
