"""Uniform refinement, and meshes saved as files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from femllg import InputError, Mesh, box, point, read_mesh
from femllg.mesh.columns import columns, in_columns
from femllg.mesh.subdivide import subdivided

NAMES = {0: "rest", 3: "cœur, <&> 2"}


def cloud(seed):
    """A mesh with two regions, a surface in and one across the boundary, grain axes and a linear field."""
    points = np.random.default_rng(seed).uniform(0, 9, (14, 3))
    cells = Delaunay(points).simplices
    plain = Mesh(points, cells, "nm", 3 * (np.arange(len(cells)) % 2), NAMES)
    outer = plain.boundary_faces()[0]
    surfaces = {"outer": outer, "a patch": outer[:3], "inner": plain.interface_faces()[0]}
    axes = dict(zip(NAMES, Rotation.random(2, random_state=seed).as_matrix(), strict=True))
    more = {"surfaces": surfaces, "orientations": axes, "point_data": {"m0": 1 + 2 * plain.points}}
    return Mesh._from_parts(**vars(plain) | more)


def areas(mesh, name):
    a, b, c = mesh.points[mesh.surface(name).T]
    return np.cross(b - a, c - a) / 2


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(2, 4))
def test_the_body_its_regions_surfaces_and_fields_are_kept(seed, parts):
    coarse = cloud(seed)
    fine = subdivided(coarse, parts)
    assert fine.volumes == pytest.approx(coarse.volumes.repeat(parts**3) / parts**3, rel=1e-6, abs=0)
    assert (fine.tags == coarse.tags.repeat(parts**3)).all() and fine.regions == NAMES
    for name in coarse.surfaces:
        assert areas(fine, name) == pytest.approx(areas(coarse, name).repeat(parts**2, axis=0) / parts**2)
    # Cells that did not match would leave outer faces inside.
    assert sorted(map(sorted, fine.boundary_faces()[0].tolist())) == sorted(map(sorted, fine.surface("outer").tolist()))
    assert fine.point_data["m0"] == pytest.approx(1 + 2 * fine.points)


def test_the_cells_of_a_cube_keep_their_shape_and_its_mirror_planes():
    coarse = box((2, 2, 2), (2, 2, 2), "nm")
    fine = subdivided(coarse, 3)
    assert len(fine.points) == 7**3 and fine.describe()["quality"] == pytest.approx(coarse.describe()["quality"])
    centres = np.rint(12 * fine.centroids / fine.scale)
    for axis in range(3):
        mirrored = np.where(np.arange(3) == axis, 24 - centres, centres)
        assert sorted(mirrored.tolist()) == sorted(centres.tolist())


@pytest.mark.parametrize("thickness", [0.1, 1, 10])
@pytest.mark.parametrize("parts", [2, 3])
def test_columns_are_kept(thickness, parts):
    bricks = box((3, 2, thickness), (3, 2, 1), "nm")
    x, y, z = bricks.points.T
    order = np.random.default_rng(1).permuted(np.tile(np.arange(4), (len(bricks.cells), 1)), axis=1)
    skewed = Mesh(np.column_stack([x + 0.2 * y**2, y + 0.1 * x, z]), np.take_along_axis(bricks.cells, order, 1), "nm")
    fine = subdivided(skewed, parts)
    assert in_columns(fine) and np.bincount(columns(fine)).tolist() == [parts + 1] * (3 * parts + 1) * (2 * parts + 1)


def test_too_many_cells_are_refused():
    with pytest.raises(InputError, match=r"fineness: .* too many"):
        subdivided(box((2, 2, 2), (2, 2, 2), "nm"), 1000)


@pytest.mark.parametrize("name", ["saved.msh", "SAVED.VTU"])
def test_a_saved_mesh_reads_back_whole(tmp_path, name):
    mesh = cloud(5)
    mesh.save(tmp_path / name)
    back = read_mesh(tmp_path / name, "nm")
    assert (back.regions, back.warnings, back.repairs) == (NAMES, [], [])
    assert all(np.array_equal(getattr(back, part), getattr(mesh, part)) for part in ("points", "cells", "tags"))
    for part in ("surfaces", "orientations", "point_data"):
        np.testing.assert_equal(getattr(back, part), getattr(mesh, part))


def test_another_library_reads_a_saved_mesh(tmp_path):
    meshio = pytest.importorskip("meshio")
    mesh = box((4, 2, 1), (2, 1, 1), "nm", {"left": "x < 2*nm"})
    for name, kind, tags in (("a.msh", "gmsh", "gmsh:physical"), ("a.vtu", "vtu", "region")):
        mesh.save(tmp_path / name)
        other = meshio.read(tmp_path / name, kind)
        assert (other.points[other.cells_dict["tetra"]] == mesh.points[mesh.cells]).all()
        assert (other.cell_data_dict[tags]["tetra"] == mesh.tags).all()


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.msh or \.vtu"):
        cloud(0).save(tmp_path / "mesh.stl")
    with pytest.raises(InputError, match="a point has no cells"):
        point().save(tmp_path / "point.msh")
    assert not list(tmp_path.iterdir())
