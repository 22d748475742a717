"""On a lattice, equal rows are built once. Whatever breaks the lattice must break the sharing too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from femllg.numerics.compiled import using_threads
from femllg.terms.demag import level, regular
from femllg.terms.demag.operator import StrayField
from femllg.validation.aharoni import factors
from tests.terms.demag.bodies import NM, brick, field, joined, kept, measured_factors

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_lattices(monkeypatch):
    monkeypatch.setattr(regular, "_FEWEST_NODES", 0)


def strip(thickness=3, at=(0, 0, 0)):
    return brick((240, 15, thickness), (48, 3, 1), at)


def plain():
    return *strip(), 1.0


def one_cell_of_another_Ms():
    positions, cells = strip()
    return positions, cells, np.where(np.arange(len(cells)) == 401, 0.99, 1.0)


def one_node_moved_across():
    positions, cells = strip()
    positions[np.argmin(np.abs(positions / NM - (120, 5, 3)).sum(axis=1)), 2] += 0.01 * NM
    return positions, cells, 1.0


def a_hole():
    positions, cells = strip()
    return *kept(
        positions, cells, np.abs(positions[cells].mean(axis=1) / NM - (122.5, 7.5, 1.5)).max(axis=1) > 2.5
    ), 1.0


def a_short_body_on_top():
    return *joined(strip(), brick((10, 15, 3), (2, 3, 1), at=(100, 0, 4))), 1.0


def flat_layers_with_a_cut():
    return *joined(strip(0.4), strip(0.4, at=(0, 0, 0.4))), 1.0


def shuffled():
    positions, cells = strip()
    random = np.random.default_rng(0)
    order = random.permutation(len(positions))
    return positions[order], random.permuted(np.argsort(order)[random.permutation(cells)], axis=1), 1.0


@pytest.mark.parametrize(
    "make",
    [
        plain,
        one_cell_of_another_Ms,
        one_node_moved_across,
        a_hole,
        a_short_body_on_top,
        flat_layers_with_a_cut,
        shuffled,
    ],
)
def test_sharing_rows_changes_nothing(make, monkeypatch):
    positions, cells, Ms = make()
    m = np.random.default_rng(1).normal(size=positions.shape)
    shared = StrayField(positions, cells, Ms * np.ones(len(cells)))
    monkeypatch.setattr(level, "stars_of", lambda elements, grid: None)
    unshared = StrayField(positions, cells, Ms * np.ones(len(cells)))
    assert_allclose(field(shared, m), field(unshared, m), rtol=0, atol=3e-6)
    assert shared.level.near.upper.values.size < 0.6 * unshared.level.near.upper.values.size


@pytest.mark.parametrize(
    ("size", "cells"), [((300, 160, 2), (60, 40, 1)), pytest.param((60, 48, 72), (20, 16, 24), marks=slow)]
)
def test_factors_on_a_grid_in_step(size, cells):
    assert_allclose(measured_factors(*brick(size, cells)), factors(*size), rtol=1e-3)


@slow
def test_shared_rows_give_the_same_bits_on_two_threads():
    positions, cells = brick((640, 320, 3), (128, 64, 1))
    fields = []
    for threads in (1, 2):
        with using_threads(threads):
            fields.append(field(StrayField(positions, cells, np.ones(len(cells))), np.sin(positions * 1e8)))
    assert_array_equal(*fields)
