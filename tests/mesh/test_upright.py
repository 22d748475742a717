"""Hexahedra and prisms that stand along z, read as a film."""

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femllg.mesh import read_mesh, topology
from femllg.mesh.build import build
from femllg.mesh.columns import columns
from femllg.mesh.raw import Raw
from tests.mesh.test_writers import area

# Two squares, a dart, a quadrilateral that names a node twice, and one with a straight corner.
PLAN = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [4, 0], [2.3, 0.2], [0, 2], [3, -1], [1, -1.0]])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4], [2, 6, 7, 5], [3, 4, 8, 8], [0, 10, 2, 1]])
TRIANGLE = np.array([2, 9, 6])
AREA = 1 + 1 + 0.35 + 0.5 + 1 + 1
# A hexahedron's corners, listed with each of its three axes as the last.
AXES = np.array([[0, 1, 2, 3, 4, 5, 6, 7], [0, 4, 5, 1, 3, 7, 6, 2], [0, 3, 7, 4, 1, 2, 6, 5]])


def layers(random, roughness=0.0):
    """Two layers over PLAN with their nodes in any order: the points, hexahedra, prisms and top quadrilaterals."""
    n = len(PLAN)
    points = np.c_[np.tile(PLAN, (3, 1)), np.repeat([0, 0.5, 1], n)]
    points[n:, 2] += random.uniform(-roughness, roughness, 2 * n)
    points[:, :2] += random.normal(0, 1e-7, (3 * n, 2))
    quads = np.array([np.roll(quad, random.integers(4)) for quad in QUADS])
    hexahedra = np.r_[np.c_[quads, quads + n], np.c_[quads + 2 * n, quads + n]]
    hexahedra = np.take_along_axis(hexahedra, AXES[random.integers(3, size=len(hexahedra))], axis=1)
    prisms = np.r_[TRIANGLE, TRIANGLE + n] + [[0], [n]]
    number = random.permutation(3 * n)
    return points[np.argsort(number)], number[hexahedra], number[prisms], number[QUADS + 2 * n]


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.02]))
def test_any_numbering_keeps_the_columns_and_faces_that_match(seed, roughness):
    points, hexahedra, prisms, top = layers(np.random.default_rng(seed), roughness)
    raw = Raw("test")
    raw.set_nodes(points)
    raw.add("hexahedron", hexahedra, 1)
    raw.add("wedge", prisms, 2)
    raw.add("quad", top, 5)
    mesh = build(raw, "nm", 1e-9, film=True)
    assert mesh.warnings == [] and len(mesh.points) == len(points)
    assert columns(mesh).max() + 1 == len(PLAN)
    assert mesh.volumes.sum() / 1e-27 == pytest.approx(AREA, rel=roughness + 1e-5)
    assert len(topology.match_sides(mesh.cells).outer) == 2 * 10 + 2 * 2 * 10  # 10 triangles within 10 edges
    assert len(mesh.surface(5)) == 9


def test_a_file_of_hexahedra_is_a_film_under_a_lead_of_pyramids(tmp_path):
    points, hexahedra, prisms, top = layers(np.random.default_rng(1))
    pyramids = np.c_[top[:2], [len(points)] * 2]
    cells = [("hexahedron", hexahedra), ("wedge", prisms), ("pyramid", pyramids)]
    regions = {"region": [np.full(len(nodes), tag) for (_, nodes), tag in zip(cells, (1, 1, 2), strict=True)]}
    meshio.Mesh(np.r_[points, [[1, 0.5, 4]]], cells, cell_data=regions).write(tmp_path / "film.vtu")
    mesh = read_mesh(tmp_path / "film.vtu", "nm", film=True)
    outer = topology.side_nodes(mesh.cells, topology.match_sides(mesh.cells).outer)
    assert mesh.film and mesh.warnings == []
    assert area(mesh, outer[np.isclose(mesh.points[outer, 2], 1).all(axis=1)]) == pytest.approx(AREA - 2, rel=1e-5)
    assert columns(mesh.subset(mesh.tags == 1)[0]).max() + 1 == len(PLAN)
