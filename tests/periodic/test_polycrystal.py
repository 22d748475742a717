"""Voronoi grains that repeat with their box."""

import numpy as np
import pytest

import femllg
from femllg.errors import InputError
from tests.periodic.ends import is_seamless, joined_area, pieces, volumes
from tests.samples import gmsh_or_skip

gmsh_or_skip()
SIZE = np.array([40, 36, 30])


def grains(count, **keys):
    return femllg.shape("polycrystal", "nm", 5, **{"size": SIZE, "grains": count} | keys)


@pytest.mark.parametrize(
    ("count", "axes", "keys"),
    [
        (9, "xyz", {}),
        (1, "xyz", {}),
        (9, "x", {"seed": 1}),
        (6, "xyz", {"columnar": True}),
        (6, "xy", {"boundary": 2}),
        *(
            pytest.param(2 + seed, "xyz", {"seed": seed, "boundary": seed % 2}, marks=pytest.mark.slow)
            for seed in range(8)
        ),
    ],
)
def test_grains_fill_the_cell_and_go_on_across_its_walls(count, axes, keys):
    mesh = grains(count, periodic=axes, **keys)
    assert mesh.period == tuple(SIZE * [axis in axes for axis in "xyz"]) and is_seamless(mesh) and not mesh.warnings
    assert sum(volumes(mesh).values()) == pytest.approx(SIZE.prod())
    for axis in map("xyz".index, axes):
        assert joined_area(mesh, axis) == pytest.approx(SIZE.prod() / SIZE[axis])
    assert [mesh.regions[tag] for tag in mesh.orientations] == [f"grain{k + 1}" for k in range(count)]
    within, joined = np.transpose([pieces(mesh, tag) for tag in mesh.orientations])
    assert (joined == 1).all() and (count == 1 or within.max() > 1)


@pytest.mark.slow
def test_an_axis_with_a_gap_has_the_grains_of_an_open_one():
    apart = grains(6, periodic="xy", period=(40, 50))
    assert apart.period == (40, 50, 0) and np.array_equal(apart.cells, grains(6, periodic="x").cells)


def test_a_period_within_the_box_is_refused():
    with pytest.raises(InputError, match="period: 30 along x is less than the mesh's extent of 40 nm"):
        grains(3, periodic="x", period=30)
