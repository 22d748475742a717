"""The tree code for the field of currents and charges in tetrahedra."""

import numpy as np
import pytest
from scipy.integrate import tplquad

import femllg
from femllg.terms.sources import field_of_cells
from femllg.validation.bar_field import bar_field

J = np.array([1e12, -2e11, 4e11])


def test_the_bar_s_closed_form_is_the_integral_of_biot_and_savart():
    high, point = np.array([3.0, 2, 1]), np.array([1.0, 2.5, 2])

    def integrand(z, y, x):
        r = point - (x, y, z)
        return (J[1] * r[2] - J[2] * r[1]) / (r @ r) ** 1.5 / (4 * np.pi)

    integral = tplquad(integrand, 0, 3, 0, 2, 0, 1, epsrel=1e-6)[0]
    assert bar_field(np.zeros(3), high, J, point[None])[0, 0] == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize(
    ("size", "cells"), [((200, 10, 10), (20, 1, 1)), ((50, 40, 30), (8, 7, 6)), ((3000, 2000, 1), (30, 20, 1))]
)
def test_a_bar_has_its_field_inside_on_its_surface_and_far_away(size, cells):
    mesh, high = femllg.box(size, cells, "nm"), np.array(size) * 1e-9
    inside = np.random.default_rng(0).uniform(0, high, (300, 3))
    for points in (mesh.positions, inside, inside * (1, 1, 0) + 1.5 * high * (0, 0, 1), 5 * inside + 2 * high):
        exact = bar_field(np.zeros(3), high, J, points)
        assert abs(field_of_cells(mesh.positions, mesh.cells, points, J) - exact).max() < 1e-3 * abs(exact).max()


def test_currents_that_oppose_add_up_whatever_the_order_of_the_corners():
    mesh = femllg.box((100, 40, 10), (10, 8, 2), "nm")
    sign = np.where(mesh.centroids[:, 1] < 20e-9, 1, -1)[:, None]
    cells = np.random.default_rng(0).permuted(mesh.cells, axis=1)
    half, across = np.array([100e-9, 20e-9, 10e-9]), np.array([0, 20e-9, 0])
    exact = bar_field(0 * half, half, J, mesh.positions) - bar_field(across, half + across, J, mesh.positions)
    assert abs(field_of_cells(mesh.positions, cells, mesh.positions, sign * J) - exact).max() < 1e-3 * abs(exact).max()
