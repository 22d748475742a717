"""What holds for any mesh: symmetry, linearity, invariance, and the checks on the input."""

import hashlib
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from femllg.errors import InputError
from femllg.terms.demag import memory
from femllg.terms.demag.operator import StrayField, estimate_memory
from tests.terms.demag.bodies import brick, field, joined, nodal_moments, shaken

RANDOM = np.random.default_rng(1)


@pytest.fixture(scope="module")
def problem():
    positions, cells = shaken((40, 24, 6), (10, 6, 2))
    Ms = np.where(positions[cells].mean(axis=1)[:, 0] < 2e-8, 8e5, 3e5)
    return positions, cells, Ms, StrayField(positions, cells, Ms)


def test_the_operator_is_symmetric(problem):
    positions, cells, Ms, operator = problem
    first, second = RANDOM.normal(size=(2, *positions.shape))
    weights = nodal_moments(positions, cells, Ms)[:, None]
    one_way = np.vdot(weights * first, field(operator, second))
    scale = np.vdot(weights * first, field(operator, first))
    assert abs(one_way - np.vdot(weights * second, field(operator, first))) < 1e-6 * abs(scale)


@pytest.mark.parametrize("scale", [1e-300, 1e-15, 0.0, 1e200])
def test_it_is_linear_for_m_of_any_size(problem, scale):
    operator, m = problem[3], RANDOM.normal(size=problem[0].shape)
    assert_allclose(field(operator, scale * m), scale * field(operator, m), rtol=0, atol=scale * 8e5 * 3e-6)


def test_a_state_that_is_not_finite_shows_and_leaves_no_trace(problem):
    operator, m = problem[3], RANDOM.normal(size=problem[0].shape)
    before, broken = field(operator, m), m.copy()
    broken[7, 1] = np.nan
    assert np.isnan(field(operator, broken)).all()
    assert_array_equal(field(operator, m), before)


@pytest.mark.parametrize("make", [brick, shaken])
def test_neither_unit_nor_place_nor_numbering_matters(make):
    positions, cells = make((40, 24, 6), (10, 6, 2))
    m, order = RANDOM.normal(size=positions.shape), RANDOM.permutation(len(positions))
    renumbered = RANDOM.permuted(np.argsort(order)[RANDOM.permutation(cells)], axis=1)
    one = field(StrayField(positions, cells, np.ones(len(cells))), m)
    other = field(StrayField(positions[order] * 3.7e8 + (100, -7, 3), renumbered, np.ones(len(cells))), m[order])
    assert_allclose(other, one[order], atol=1e-5)


def digest():
    """Of the field of two bodies, large enough to be shared among threads."""
    positions, cells = joined(brick((320, 320, 3), (64, 64, 1)), brick((8, 8, 1), (16, 16, 1), at=(0, 0, 20)))
    return hashlib.sha256(field(StrayField(positions, cells, np.ones(len(cells))), np.sin(positions * 1e8))).hexdigest()


@pytest.mark.slow
def test_any_number_of_threads_gives_the_same_bits():
    code = "from tests.terms.demag.test_operator import digest; print(digest())"
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=Path(__file__).parents[3], env=os.environ | {"NUMBA_NUM_THREADS": count}
        )
        for count in "13"
    }
    assert len(outputs) == 1


def test_progress_rises_to_one_and_may_interrupt(problem):
    seen = []
    StrayField(*problem[:3], progress=lambda label, fraction: seen.append(fraction))
    assert (seen[0], seen[-1]) == (0, 1)
    assert len(set(seen)) > 4
    assert seen == sorted(seen)

    def interrupt(label, fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        StrayField(*problem[:3], progress=interrupt)


@pytest.mark.slow
@pytest.mark.parametrize("make", [brick, shaken])
def test_the_estimate_of_memory_is_near_the_peak(make):
    positions, cells = make((60, 60, 60), (20, 20, 20))
    StrayField(*brick((50, 50, 1), (50, 50, 1)), np.ones(15000))  # loads the kernels
    tracemalloc.start()
    StrayField(positions, cells, np.ones(len(cells)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate_memory(positions, cells, np.ones(len(cells))) == pytest.approx(peak, rel=0.3)


def test_a_problem_that_cannot_fit_is_refused(problem, monkeypatch):
    monkeypatch.setattr(memory, "memory", lambda: 1e5)
    with pytest.raises(InputError, match=r"needs about .* GB"):
        StrayField(*problem[:3])


@pytest.mark.parametrize(
    ("index", "spoil", "message"),
    [
        (0, lambda positions: positions * np.nan, "finite"),
        (0, lambda positions: positions * (1, 1, 0), "no volume"),
        (0, lambda positions: np.vstack([positions, (0, 0, 0)]), "no cell"),
        (1, lambda cells: cells + 1, "indices"),
        (2, lambda Ms: 0 * Ms, "positive"),
        (2, lambda Ms: Ms[1:], "one positive value a cell"),
        (3, lambda tolerance: 0.0, "demag.tolerance"),
    ],
)
def test_bad_input_is_refused(problem, index, spoil, message):
    arguments = [*problem[:3], 1e-3]
    arguments[index] = spoil(arguments[index])
    with pytest.raises(InputError, match=message):
        StrayField(*arguments)


def test_a_state_of_the_wrong_shape_is_refused(problem):
    with pytest.raises(InputError, match="shape"):
        field(problem[3], np.ones((5, 3)))
