"""Uneven meshes, whose fine parts get grids of their own."""

import numpy as np
import pytest

from femllg.terms.sheets import plan
from tests.terms.sheets.bodies import Film, newell, rectangle, refined

slow = pytest.mark.slow
BODIES = {
    "graded": lambda: [refined((3e3, 2e3, 5), 56, growth=9)],
    "distant": lambda: [rectangle((100, 100, 3), (24, 24), (x, x / 2, 0)) for x in (0, 3e4)],
    "stack": lambda: [refined((3e3, 2e3, 2), 52, growth=9), refined((3e3, 2e3, 20), 28, (0, 0, 3), 0.5, growth=9)],
    "dot on a plate": lambda: [rectangle((1e5, 1e5, 9), (9, 9)), rectangle((90, 90, 2), (30, 30), (4e4, 3e4, 10))],
}


@pytest.mark.parametrize(
    "name", ["distant", "dot on a plate", *(pytest.param(n, marks=slow) for n in ("graded", "stack"))]
)
def test_groups_give_the_field_of_a_single_grid(name, monkeypatch):
    grouped = Film(*BODIES[name]())
    assert grouped.plan.groups
    monkeypatch.setattr(plan, "_UNEVEN_WORK", np.inf)
    single = Film(*BODIES[name]())
    assert not single.plan.groups
    assert grouped.operator.nbytes < single.operator.nbytes
    a, b = np.random.default_rng(0).normal(size=(2, grouped.space.nodes, 3))
    for m in (a, np.array([1, 0.5, 0]), np.array([0, 0, 1])):
        assert np.abs(grouped.field(m) - single.field(m)).max() < 3e-3 * np.abs(single.field(m)).max()
    assert grouped.energy(a, b) == pytest.approx(grouped.energy(b, a), abs=1e-6 * grouped.energy(a))


@slow
def test_a_graded_rectangle_has_newells_factors():
    size = (2e6, 1e6, 25)
    film = Film(refined(size, 64, growth=14))
    assert film.plan.groups
    np.testing.assert_allclose(np.diag(film.tensor()), np.diag(newell(size)), rtol=1e-3)
