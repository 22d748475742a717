"""What the solvers rely on in the operator of tied layers."""

import hashlib
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femllg.terms.sheets.accuracy import accuracy_for
from femllg.terms.sheets.operator import SheetField
from femllg.terms.sheets.plan import make_plan
from femllg.terms.sheets.prisms import sheets_of
from tests.terms.sheets.bodies import Film, rectangle, tied_space


@settings(max_examples=8)
@given(
    st.floats(-0.5, 5),
    st.floats(-1, 1),
    st.floats(0, 2),
    st.floats(0.1, 1),
    st.sampled_from([1, 30]),
    st.integers(0, 9),
)
def test_it_is_symmetric_with_eigenvalues_between_zero_and_one(log_width, log_aspect, gap, Ms, ratio, seed):
    width = 10**log_width
    first = rectangle((width, width * 10**log_aspect, 1), (5, 4), shake=0.3, ratio=ratio, seed=seed)
    matrix = Film(first, rectangle((width, width, 2), (3, 3), (width / 3, 0, 1 + gap), Ms)).matrix()
    assert np.abs(matrix - matrix.T).max() < 1e-5
    values = np.linalg.eigvalsh(matrix + matrix.T) / 2
    assert values.min() > -1e-5
    assert values.max() < 1.001


@pytest.mark.parametrize("size", [(100, 60, 3), (1e5, 6e4, 3), (20, 12, 10)])
def test_any_state_has_its_energy_and_field_within_the_tolerance(size):
    films = [Film(rectangle(size, (20, 12), shake=0.2), tolerance=tolerance) for tolerance in (1e-3, 1e-6)]
    x, y = films[0].points.T / size[0]
    smooth = np.column_stack([np.cos(9 * x), np.sin(9 * x + 4 * y), np.cos(7 * y)])
    for m in (smooth, smooth * (1, 1, 0), np.random.default_rng(0).normal(size=smooth.shape)):
        assert films[0].energy(m) == pytest.approx(films[1].energy(m), rel=1e-3)
        found, expected = (film.field(m) for film in films)
        assert np.abs(found - expected).max() < 3e-3 * np.abs(expected).max()


def test_it_is_linear_at_any_size_and_recovers_from_nan():
    film = Film(rectangle((40, 30, 2), (5, 4)))
    m = np.random.default_rng(0).normal(size=(film.space.nodes, 3))
    field = film.field(m)
    assert np.isnan(film.field(np.where(m > 1, np.nan, m))).all()
    for factor in (0, 2.0**-200, 2.0**200):
        np.testing.assert_array_equal(film.field(factor * m), factor * field)


def test_a_stored_operator_has_the_bits_of_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.setenv("FEMLLG_CACHE", str(tmp_path))
    fields = [Film(rectangle((40, 30, 2), (5, 4))).field((1, 2, 3)) for _ in range(2)]
    np.testing.assert_array_equal(*fields)
    assert len(list(tmp_path.iterdir())) == 1
    Film(rectangle((40, 30, 2.1), (5, 4)))
    assert len(list(tmp_path.iterdir())) == 2


def test_progress_rises_to_one():
    seen = []
    Film(rectangle((100, 100, 2), (20, 20)), progress=lambda label, fraction: seen.append(fraction))
    assert seen == sorted(seen)
    assert len(set(seen)) > 2
    assert seen[-1] == 1


def digest():
    """Of the field of two bodies, large enough to be shared among threads."""
    film = Film(rectangle((320, 320, 3), (130, 130)), rectangle((8, 8, 1), (40, 40), (0, 0, 4), shake=0.2))
    return hashlib.sha256(film.field(np.sin(film.space.positions * 1e8))).hexdigest()


@pytest.mark.slow
def test_any_number_of_threads_gives_the_same_bits():
    command = [sys.executable, "-c", "from tests.terms.sheets.test_operator import digest; print(digest())"]
    outputs = {
        subprocess.check_output(command, cwd=Path(__file__).parents[3], env=os.environ | {"NUMBA_NUM_THREADS": count})
        for count in "13"
    }
    assert len(outputs) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "layers"), [(160, 1), (50, 5)])
def test_the_estimate_of_memory_is_near_the_peak(cells, layers):
    Film(rectangle((10, 10, 1), (2, 2)))  # loads the kernels
    size = (5 * cells, 5 * cells, 2)
    space, _ = tied_space([rectangle(size, (cells, cells), (0, 0, 3 * layer)) for layer in range(layers)])
    sheets = sheets_of(space)
    plan = make_plan(sheets, accuracy_for(1e-3))
    tracemalloc.start()
    SheetField(sheets, space.moments, 1.0, 1e-3, plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.8 < plan.peak_bytes / peak < 1.6


@pytest.mark.slow
def test_tiles_share_their_blocks_only_if_they_are_congruent():
    """Against the same bricks, shaken by too little to matter but so that no two tiles agree."""
    films = []
    for shake in (0, 1e-6):
        layer = rectangle((310, 250, 3), (62, 50), shake=shake)
        Ms = np.ones(len(layer.triangles))
        Ms[2 * (50 * 27 + 17)] = 0.5
        films.append(Film(layer._replace(Ms=Ms)))
    fields = []
    for film in films:
        nodes = np.lexsort(np.rint(film.points).T)
        m = np.empty((len(nodes), 3))
        m[nodes] = np.random.default_rng(0).normal(size=m.shape)
        fields.append(film.field(m)[nodes])
    assert np.abs(fields[0] - fields[1]).max() < 1e-3
