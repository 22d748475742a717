"""The operator against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from femllg.terms.demag.operator import StrayField
from femllg.terms.demag.quadrature import tetrahedron_degree_5
from femllg.validation.aharoni import coupling, factors
from tests.terms.demag.bodies import (
    NM,
    brick,
    energies,
    field,
    graded_cube,
    joined,
    kept,
    measured_factors,
    nodal_moments,
    prism_field,
    shaken,
    uniform,
    volumes,
)

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("size", "cells"),
    [
        ((5, 3, 1), (1, 1, 1)),
        ((24, 24, 24), (7, 7, 7)),
        ((120, 60, 3), (24, 12, 1)),
        ((100, 60, 1), (20, 12, 1)),
        ((400, 300, 0.5), (16, 12, 1)),
        ((5, 18, 18), (30, 1, 1)),
        ((200, 4, 4), (60, 1, 1)),
        pytest.param((100, 100, 4), (20, 20, 4), marks=slow),
        pytest.param((500, 125, 3), (100, 25, 1), marks=slow),
    ],
)
def test_factors_of_a_prism(size, cells):
    assert_allclose(measured_factors(*brick(size, cells)), factors(*size), rtol=1.5e-3)


def test_a_tilted_film_of_irregular_cells():
    positions, cells = shaken((90, 60, 1), (18, 12, 1))
    turn = Rotation.from_rotvec([0.4, 0.7, 0.2]).as_matrix()
    assert_allclose(measured_factors(positions @ turn, cells, directions=turn), factors(90, 60, 1), rtol=1.5e-3)


def test_the_error_falls_with_the_tolerance():
    body, exact = brick((60, 40, 3), (12, 8, 1)), factors(60, 40, 3)
    tolerances = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    errors = np.array([np.abs(measured_factors(*body, tolerance=each) / exact - 1).max() for each in tolerances])
    assert (np.diff(errors) < 0).all()
    assert (errors < 1.5 * tolerances).all()


def test_two_materials():
    positions, cells = brick((30, 20, 6), (9, 6, 2))
    Ms = np.where(positions[cells].mean(axis=1)[:, 0] < 10 * NM, 1.4e6, 4e5)
    own = 1.4e6**2 * 1200 * factors(10, 20, 6) + 4e5**2 * 2400 * factors(20, 20, 6)
    mutual = 3600 * factors(30, 20, 6) - 1200 * factors(10, 20, 6) - 2400 * factors(20, 20, 6)
    assert_allclose(energies(positions, cells, Ms) / NM**3, own + 1.4e6 * 4e5 * mutual, rtol=1e-3)


def test_Ms_that_changes_a_little_from_cell_to_cell():
    positions, cells = brick((32, 12, 9), (16, 3, 2))
    slices = np.linspace(1, 0.5, 16)
    Ms = slices[(positions[cells].mean(axis=1)[:, 0] / (2 * NM)).astype(int)]
    exact = (slices**2).sum() * 216 * factors(2, 12, 9)
    for i, j in zip(*np.triu_indices(16, 1), strict=True):
        exact += slices[i] * slices[j] * coupling(2, 2 * (j - i - 1), 2, 12, 9)
    assert_allclose(energies(positions, cells, Ms) / NM**3, exact, rtol=1e-3)


@pytest.mark.parametrize(("gap", "cells"), [(0, (1, 8, 8)), (0.01, (2, 5, 11)), (0.01, (1, 2, 2)), (7, (1, 8, 8))])
def test_two_films_face_to_face(gap, cells):
    body = joined(brick((2, 40, 40), (1, 8, 8)), brick((3, 40, 40), cells, at=(2 + gap, 0, 0)))
    exact = 3200 * factors(2, 40, 40) + 4800 * factors(3, 40, 40) + coupling(2, gap, 3, 40, 40)
    assert_allclose(energies(*body) / NM**3, exact, rtol=1.5e-3)


def test_a_frame_is_a_plate_less_its_hole():
    positions, cells = brick((60, 60, 4), (12, 12, 1))
    frame = kept(positions, cells, (np.abs(positions[cells].mean(axis=1) / NM - 30)[:, :2] > 15).any(axis=1))
    # E(frame) = E(plate) + E(hole) − 2 (the hole in the plate's field).
    t, w = np.polynomial.legendre.leggauss(12)
    points = np.stack(np.meshgrid(30 + 15 * t, 30 + 15 * t, 2 + 2 * t, indexing="ij"), axis=-1).reshape(-1, 3)
    mean = np.einsum("i,j,k->ijk", w, w, w).ravel() @ prism_field((60, 60, 4), points)[:, 2] / 8
    exact = 14400 * factors(60, 60, 4)[2] + 3600 * factors(30, 30, 4)[2] + 2 * 3600 * mean
    assert energies(*frame)[2] / NM**3 == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("cells", [2, pytest.param(9, marks=slow)])
def test_distant_bodies_feel_each_other_as_dipoles(cells):
    apart = np.array([3000.0, 2000, 1000])
    positions, tetrahedra = joined(brick((20,) * 3, (cells,) * 3), brick((20,) * 3, (cells,) * 3, at=apart))
    operator = StrayField(positions, tetrahedra, np.ones(len(tetrahedra)))
    first = np.arange(len(positions)) < len(positions) // 2
    H = field(operator, uniform(positions, (0, 0, 1)) * first[:, None])
    r = np.linalg.norm(apart)
    dipole = 8000 * (3 * apart * apart[2] / r**2 - (0, 0, 1)) / (4 * np.pi * r**3)
    assert_allclose(H[~first].mean(axis=0), dipole, atol=5e-3 * np.linalg.norm(dipole))
    assert operator.nbytes < 7000 * len(positions)


def test_the_nodal_field_on_irregular_cells_is_smooth():
    positions, cells = shaken((24, 24, 24), (8, 8, 8))
    H = field(StrayField(positions, cells, np.ones(len(cells))), uniform(positions, (0, 0, 1)))
    # The exact field, averaged under each node's basis function and sharpened: H = (3 − L⁻¹M)/2 · L⁻¹ ∫ φ H.
    corners, weights = tetrahedron_degree_5()
    samples = prism_field((24,) * 3, (corners @ positions[cells]).reshape(-1, 3) / NM).reshape(len(cells), -1, 3)
    by_cell, lumped = volumes(positions, cells)[:, None, None], nodal_moments(positions, cells)[:, None]
    mean, blurred = np.zeros((2, *H.shape))
    np.add.at(mean, cells, by_cell * ((corners.T * weights) @ samples))
    mean /= lumped
    np.add.at(blurred, cells, by_cell * ((1 + np.eye(4)) / 20 @ mean[cells]))
    errors = H - (3 * mean - blurred / lumped) / 2
    assert errors.std() < 1e-3
    assert np.abs(errors[(np.abs(positions / NM - 12) < 11).all(axis=1)]).max() < 2e-3
    assert np.average(H[:, 2], weights=nodal_moments(positions, cells)) == pytest.approx(-1 / 3, rel=1e-3)


def test_a_mesh_graded_twenty_to_one_gets_nested_grids():
    positions, cells = joined(brick((80, 80, 40), (4, 4, 2)), brick((8, 8, 8), (8, 8, 8), at=(33, 36, 40)))
    operator = StrayField(positions, cells, np.ones(len(cells)))
    H = field(operator, uniform(positions, (0, 0, 1)))
    local = positions / NM - (33, 36, 40)
    inner = (np.abs(local - 4) < 1.5).all(axis=1)
    exact = prism_field((80, 80, 40), positions[inner] / NM) + prism_field((8, 8, 8), local[inner])
    assert_allclose(H[inner], exact, atol=3e-3)
    assert operator.level.groups
    assert operator.nbytes < 9000 * len(positions)


@slow
def test_factors_of_a_graded_cube():
    positions, cells = graded_cube(100, 12, 20)
    assert_allclose(measured_factors(positions, cells), 1 / 3, rtol=1e-3)


@slow
def test_a_thin_ring_is_a_bent_bar():
    positions, cells = brick((1, 10, 5), (2400, 2, 1))
    angle, radius = 2 * np.pi * positions[:, 0] / NM, positions[:, 1] + 1900 * NM
    ring = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), positions[:, 2]])
    operator = StrayField(ring, cells, np.ones(len(cells)))
    assert operator.nbytes < 7000 * len(ring)
    H = field(operator, uniform(ring, (0, 0, 1)))
    assert np.average(H[:, 2], weights=nodal_moments(ring, cells)) == pytest.approx(-factors(1e5, 10, 5)[2], rel=1e-3)
    around = np.column_stack([-np.sin(angle), np.cos(angle), 0 * angle])
    assert np.abs(field(operator, around)).max() < 3e-3


def test_sharpening_makes_up_most_of_what_interpolation_takes_from_a_wave():
    """m_z = cos kx on a film of thickness t has the factor (1 − exp(−kt))/(kt). Interpolation scales it by sinc⁴."""
    k, length = 2 * np.pi / 50, 200
    positions, cells = brick((length, 200, 5), (40, 4, 1))
    operator = StrayField(positions, cells, np.ones(len(cells)))
    m = np.cos(k * positions[:, :1] / NM) * (0, 0, 1)
    middle = (np.abs(positions[:, :2] / NM - 100) < (26, 1)).all(axis=1)
    response = -np.sum(field(operator, m)[middle] * m[middle]) / np.sum(m[middle] ** 2)
    loss = 1 - np.sinc(5 * k / (2 * np.pi)) ** 4
    assert response == pytest.approx((1 - np.exp(-5 * k)) / (5 * k), rel=loss / 4)
