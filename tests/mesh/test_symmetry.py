"""Built-in meshes have the mirror planes of their bodies, and pay little for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from femllg.mesh import Mesh, box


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
