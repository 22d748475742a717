"""The operator's eigenvalues are demagnetising factors, so they lie in [0, 1] on every mesh that is accepted."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from femllg.errors import InputError
from femllg.terms.demag.limits import refuse_flat_cells
from femllg.terms.demag.operator import StrayField
from tests.terms.demag.bodies import NM, brick, field, joined, nodal_moments, shaken

TOLERANCE = 1e-3


def check_eigenvalues(positions, cells, Ms=None):
    Ms = np.ones(len(cells)) if Ms is None else Ms
    operator = StrayField(positions, cells, Ms)
    weights = np.sqrt(np.repeat(nodal_moments(positions, cells, Ms), 3))
    columns = [field(operator, unit.reshape(-1, 3)).ravel() for unit in np.eye(positions.size)]
    matrix = -np.transpose(columns) * weights[:, None] / weights
    assert_allclose(matrix, matrix.T, atol=TOLERANCE / 10)
    values = np.linalg.eigvalsh(matrix)
    assert values.min() > -TOLERANCE
    assert values.max() < 1 + TOLERANCE


def accepted(positions, cells):
    try:
        refuse_flat_cells(positions, cells, np.ones(len(cells)))
    except InputError:
        return False
    return True


def film(aspect, cells=(6, 6, 1), at=(0, 0, 0), make=brick):
    positions, tetrahedra = make((6 * aspect, 6 * aspect, cells[2]), cells)
    return positions + np.multiply(at, NM), tetrahedra


def bent(positions, cells):
    radius = positions[:, 2] + positions[:, 0].max() / 3
    angle = 3 * positions[:, 0] / positions[:, 0].max()
    return np.column_stack([radius * np.sin(angle), positions[:, 1], radius * np.cos(angle)]), cells


def wedge(positions, cells):
    return positions * (1 + np.outer(positions[:, 0] / positions[:, 0].max(), (0, 0, 3))), cells


MESHES = {
    "prisms of 7.5": lambda: film(7.5),
    "prisms of 100": lambda: film(100),
    "prisms of 2000, in three layers": lambda: film(2000, (6, 6, 3)),
    "a patch": lambda: film(50, (6, 6, 2), make=shaken),
    "a bent film": lambda: bent(*film(1000, (12, 4, 1))),
    "a wedge": lambda: wedge(*film(1000)),
    "a film on a thick body": lambda: joined(brick((6000, 6000, 1000), (6, 6, 1)), film(1000, at=(0, 0, 1000))),
    "unmatched films of 20": lambda: joined(film(20), film(20, at=(7, 4, 1))),
    "unmatched films of 50": lambda: joined(film(50), film(50, at=(18, 10, 1))),
    "unmatched films of 1000": lambda: joined(film(1000), film(1000, at=(370, 200, 1))),
    "films with crossed diagonals": lambda: joined(film(1000), film(1000, at=(1000, 0, 1.5))),
    "needles of 20": lambda: shaken((120, 12, 2), (6, 4, 2)),
    "needles of 60": lambda: shaken((360, 16, 2), (6, 4, 2)),
    "needles of 300": lambda: brick((1800, 20, 2), (6, 4, 2)),
}


@pytest.mark.parametrize("name", MESHES)
def test_awkward_meshes(name):
    mesh = MESHES[name]()
    assert accepted(*mesh)
    check_eigenvalues(*mesh)


def check_random_mesh(counts, decades, irregular, layered, seed):
    random = np.random.default_rng(seed)
    size = np.multiply(counts, 10.0 ** np.array([*decades, 0]))
    positions, cells = shaken(size, counts, seed) if irregular else brick(size, counts)
    if layered:
        positions, cells = joined((positions, cells), (positions + np.array([0, 0, size[2] + 0.5]) * NM, cells))
    positions = positions @ Rotation.random(rng=random).as_matrix()
    assume(accepted(positions, cells))
    check_eigenvalues(positions, cells, random.choice([1.0, 0.95, 0.5], len(cells)) if seed % 2 else None)


RANDOM_MESHES = (
    st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(1, 2)),
    st.tuples(st.floats(0, 3.3), st.floats(0, 3.3)),
    st.booleans(),
    st.booleans(),
    st.integers(0, 999),
)


@settings(max_examples=12)
@given(*RANDOM_MESHES)
def test_random_meshes(counts, decades, irregular, layered, seed):
    check_random_mesh(counts, decades, irregular, layered, seed)


@pytest.mark.slow
@settings(max_examples=150)
@given(*RANDOM_MESHES)
def test_many_random_meshes(counts, decades, irregular, layered, seed):
    check_random_mesh(counts, decades, irregular, layered, seed)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (lambda: film(2500), r"width over thickness\) is 2500 .* limit is 2000\. Set `film = true`"),
        (lambda: film(150, make=shaken), r"limit is 100\. A mesh that is extruded .* `film = true`"),
        (lambda: brick((3000, 2, 2), (3, 2, 2)), r"length over thickness\) is \d{4} .* limit is 500"),
    ],
)
def test_cells_beyond_the_limits_are_refused(mesh, message):
    positions, cells = mesh()
    with pytest.raises(InputError, match=message):
        refuse_flat_cells(positions, cells, np.ones(len(cells)))
