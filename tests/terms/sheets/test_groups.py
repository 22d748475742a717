"""Uneven meshes, whose fine parts get grids of their own."""

import numpy as np
import pytest

from femllg.terms.sheets import plan
from tests.terms.sheets.bodies import Film, newell, rectangle, refined

slow = pytest.mark.slow
BODIES = {
    "graded": lambda: [refined((2e4, 1e4, 5), 28, growth=12)],
    "distant": lambda: [rectangle((100, 100, 3), (16, 16), (x, x / 2, 0)) for x in (0, 3e4)],
    "stack": lambda: [refined((3e3, 2e3, 2), 24, growth=9), refined((3e3, 2e3, 20), 20, (0, 0, 3), 0.5, growth=9)],
    "dot on a plate": lambda: [rectangle((1e5, 1e5, 9), (9, 9)), rectangle((90, 90, 2), (20, 20), (4e4, 3e4, 10))],
}


@pytest.fixture(autouse=True)
def eager_for_groups(monkeypatch):
    """So that small meshes get them."""
    monkeypatch.setattr(plan, "_LEAST_GROUP", 50)
    monkeypatch.setattr(plan, "_GRID_WORK", 0)
    monkeypatch.setattr(plan, "_UNEVEN_WORK", 0)


@pytest.mark.parametrize(
    "name", ["distant", "dot on a plate", *(pytest.param(n, marks=slow) for n in ("graded", "stack"))]
)
def test_groups_give_the_field_of_a_single_grid(name, monkeypatch):
    if name == "stack":  # which gains from groups only on a larger mesh, or with dearer grids
        monkeypatch.setattr(plan, "_POINT_WORK", 100)
        monkeypatch.setattr(plan, "_TENSOR_WORK", 12)
    grouped = Film(*BODIES[name]())
    assert grouped.plan.groups
    monkeypatch.setattr(plan, "_UNEVEN_WORK", np.inf)
    single = Film(*BODIES[name]())
    assert not single.plan.groups
    a, b = np.random.default_rng(0).normal(size=(2, grouped.space.nodes, 3))
    for m in (a, np.array([1, 0.5, 0]), np.array([0, 0, 1])):
        assert grouped.energy(m) == pytest.approx(single.energy(m), rel=1e-3)
        # A group's rim carries charges that the other sites cancel, so a weak field errs by a share of Ms as well.
        assert np.abs(grouped.field(m) - single.field(m)).max() < 3e-3 * np.abs(single.field(m)).max() + 1e-4
    assert grouped.energy(a, b) == pytest.approx(grouped.energy(b, a), abs=1e-6 * grouped.energy(a))


@slow
def test_a_graded_rectangle_has_newells_factors():
    size = (2e6, 1e6, 25)
    film = Film(refined(size, 28, growth=12))
    assert film.plan.groups
    np.testing.assert_allclose(np.diag(film.tensor()), np.diag(newell(size)), rtol=1e-3)


@slow
@pytest.mark.parametrize(("size", "growth"), [((3e3, 2e3, 5), 10), ((3e5, 2e5, 5), 16)])
def test_tiny_triangles_near_large_ones_have_the_right_field(size, growth):
    films = [Film(refined(size, 20, growth=growth), tolerance=tolerance) for tolerance in (1e-3, 1e-6)]
    m = np.random.default_rng(0).normal(size=(films[0].space.nodes, 3))
    found, expected = (film.field(m) for film in films)
    assert np.abs(found - expected).max() < 3e-3 * np.abs(expected).max()
