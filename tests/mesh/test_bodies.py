"""Bodies that overlap, touch or lie apart."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from femllg.errors import InputError
from femllg.mesh import Mesh, box
from femllg.mesh.boxes import meeting
from femllg.mesh.build import build
from femllg.mesh.raw import Raw

SEEDS = st.integers(0, 2**32)


def brick(size, cells, at=(0, 0, 0)):
    mesh = box(size, cells, "nm")
    return mesh.points + at, mesh.cells


def shell(inner, outer, count, seed):
    """A hollow sphere on unevenly spread directions; with no inner radius, a ball."""
    k = np.arange(count) + 0.5
    z, angle = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k
    rays = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    rays = Rotation.random(rng=seed).apply(rays + np.random.default_rng(seed).normal(0, 0.3 / count**0.5, rays.shape))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    faces = np.sort(ConvexHull(rays).simplices, axis=1)
    if not inner:
        return np.r_[outer * rays, [[0, 0, 0]]], np.c_[faces, np.full(len(faces), count)]
    prisms = np.c_[faces, faces + count]
    return np.r_[inner * rays, outer * rays], prisms[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)


def assembly(*parts, turn=None, merge=False):
    """The parts as the regions a, b, …; turned ones have six digits, as in many files."""
    points = np.concatenate([points for points, _ in parts])
    raw, start = Raw("test", region_names=dict(enumerate("abc"))), 0
    raw.set_nodes(points if turn is None else Rotation.random(rng=turn).apply(points).round(4))
    for tag, (own, cells) in enumerate(parts):
        raw.add("tetra", cells + start, tag)
        start += len(own)
    return build(raw, "nm", 1e-9, merge)


def contact_area(mesh):
    return sum(float(re.search(r"an area of (\S+) nm²", warning)[1]) for warning in mesh.warnings)


CUBE = brick((10, 10, 10), (2, 2, 2))


@pytest.mark.parametrize("turn", [None, 1])
@pytest.mark.parametrize(
    "parts",
    [
        (CUBE, CUBE),
        (CUBE, brick((10, 10, 10), (3, 1, 2))),
        (CUBE, brick((0.1, 0.1, 0.1), (1, 1, 1), (1, 2, 3))),
        (brick((10, 10, 10), (5, 5, 5)), brick((2, 2, 2), (1, 1, 1), (4, 4, 4))),
        (CUBE, brick((10, 10, 10), (2, 2, 2), (5, 5, 5))),
        (CUBE, brick((10, 10, 10), (2, 2, 2), (9.9, 0, 0))),
        (brick((90, 1, 1), (1, 1, 1), (-20, 0, 0)), brick((1, 90, 1), (1, 1, 1), (0, -20, 0.5))),  # no node inside
        (brick((900, 900, 1), (2, 2, 1)), brick((900, 900, 1), (3, 3, 1), (0, 0, 0.9))),
        (shell(0, 10, 60, 1), shell(0, 6, 40, 2)),
        (shell(0, 11, 200, 1), shell(10, 14, 150, 2)),
    ],
    ids=range(10),
)
def test_bodies_that_overlap_are_refused_by_name(parts, turn):
    with pytest.raises(InputError, match=rf"bodies overlap.*region 'a', {len(parts[0][1])} cells.*region 'b'"):
        assembly(*parts, turn=turn)


def test_two_meshes_within_one_skin_are_refused():
    points, cells = shell(0, 10, 30, 1)
    other = np.where(cells == 30, 31, cells)
    with pytest.raises(InputError, match="bodies overlap"):
        Mesh(np.r_[points, [[1, 0, 0]]], np.r_[cells, other], "nm")


@settings(max_examples=25)
@given(st.integers(-8, 11), st.integers(-8, 11), st.integers(1, 4), st.none() | st.integers(0, 99))
def test_flat_faces_touch_over_their_common_area(y, z, cells, turn):
    mesh = assembly(CUBE, brick((4, 7, 7), (1, cells, 3), (10, y, z)), turn=turn)
    area = max(min(10, y + 7) - max(0, y), 0) * max(min(10, z + 7) - max(0, z), 0)
    if area:
        assert contact_area(mesh) == pytest.approx(area, rel=1e-3) and "between 'a' and 'b'" in mesh.warnings[0]
    else:
        assert not any("area" in warning for warning in mesh.warnings)


@pytest.mark.parametrize(("core", "hollow"), [(40, 70), (300, 50), (50, 300), (200, 200)])
def test_curved_faces_touch_though_their_facets_differ(core, hollow):
    ball = shell(0, 10, core, 1)
    areas = [ConvexHull(points).area for points in (ball[0], shell(0, 10, hollow, 2)[0])]
    assert 0.97 * min(areas) < contact_area(assembly(ball, shell(10, 12, hollow, 2))) < 1.03 * max(areas)


@pytest.mark.parametrize(
    "parts",
    [
        (CUBE, brick((10, 10, 10), (3, 3, 3), (10.1, 0, 0))),
        (brick((900, 900, 1), (2, 2, 1)), brick((900, 900, 1), (3, 3, 1), (0, 0, 1.1))),
        (shell(0, 10, 200, 1), shell(10.5, 12, 200, 2)),
        (shell(0, 10, 60, 1), brick((30, 30, 5), (3, 3, 1), (-15, -15, 10.01))),
        (shell(10, 10.2, 60, 1),),
    ],
    ids=range(5),
)
def test_bodies_that_lie_apart_draw_no_warning(parts):
    assert assembly(*parts).warnings == []


def test_welding_is_advised_only_where_it_joins_the_whole_contact():
    alike = brick((5, 5, 10), (1, 1, 2), (10, 0, 0))
    apart = assembly(CUBE, alike)
    assert contact_area(apart) == 50 and "merge = true" in apart.warnings[0]
    assert assembly(CUBE, alike, merge=True).warnings == []
    one_corner = brick((7, 7, 7), (2, 2, 2), (10, 0, 0))
    finer = brick((5, 10, 10), (1, 4, 4), (10, 0, 0))
    for other, area in ((one_corner, 49), (finer, 100)):
        for merge in (False, True):
            mesh = assembly(CUBE, other, merge=merge)
            assert contact_area(mesh) == pytest.approx(area) and "merge" not in mesh.warnings[0]


def test_a_crack_that_welding_leaves_is_found():
    points, cells = brick((5, 10, 10), (1, 2, 2), (10, 0, 0))
    points = np.where((points == [10, 10, 5]).all(axis=1)[:, None], [10, 10, 6], points)
    mesh = assembly(CUBE, (points, cells), merge=True)
    assert mesh.describe()["bodies"] == 1 and 12.4 < contact_area(mesh) < 50.1


def test_bodies_that_meet_in_a_corner_are_not_told_to_weld():
    (warning,) = assembly(CUBE, brick((5, 5, 5), (1, 1, 1), (10, 10, 10))).warnings
    assert "2 coincident nodes" in warning and "merge" not in warning


@settings(max_examples=25)
@given(st.integers(0, 70), SEEDS)
def test_the_boxes_that_meet_are_those_of_a_full_search(count, seed):
    random = np.random.default_rng(seed)
    low = random.integers(0, 9, (3, count)).astype(float)
    high, groups = low + random.integers(1, 5, low.shape), random.integers(0, 4, count)
    meet = (low[:, :, None] < high[:, None]).all(axis=0)
    expected = np.argwhere(np.triu(meet & meet.T & (groups[:, None] != groups))).tolist()
    assert sorted(sorted(pair) for a, b in meeting(low, high, groups) for pair in zip(a, b, strict=True)) == expected
