"""The field of tied layers at points."""

import numpy as np
import pytest

from femllg.terms.sheets.prisms import sheets_of
from femllg.terms.sheets.probe import field_of
from tests.terms.sheets.bodies import newell, rectangle, tied_space


def field(layers, state, points):
    space, _ = tied_space(layers)
    return field_of(sheets_of(space), state(space.positions * 1e9), np.asarray(points, float) * 1e-9)


@pytest.mark.parametrize("width", [30, 2e6])
def test_a_uniform_rectangle_has_newells_field_inside_beside_above_and_on_its_nodes(width):
    size = np.array([width, width / 2, 5])
    at = np.array([70, -20, 11])
    shares = [
        (0.5, 0.5, 0.5),
        (0.25, 0.5, 1),
        (0.25, 0.5, 1.2),
        (1, 0.5, 0.3),
        (1.1, 0.2, 0),
        (0.3, 0.7, -40),
        (4, 3, 9),
    ]
    points = np.vstack([at + shares * size, at + size + (1, -2, 1)])
    probe = np.full(3, 2.0**-8)  # a brick so small that its mean field is that at its middle
    layers = [rectangle(size, (4, 4), at)]
    found = np.stack([field(layers, lambda places, axis=axis: places * 0 + axis, points) for axis in np.eye(3)], axis=2)
    for tensor, point in zip(found, points, strict=True):
        expected = -newell(probe, point - probe / 2, size, at) / probe.prod()
        assert (np.abs(tensor - expected).max(axis=0) < 1e-3 * np.abs(expected).max(axis=0)).all()


def swirl(places):
    x, y, z = places.T
    return np.column_stack([np.cos(x / 9 + z // 4), np.sin(x / 9) + y / 30, np.sin(y / 5 + x / 20)])


def test_a_varying_state_has_the_field_of_its_dipoles():
    layers = [rectangle((60, 40, 2), (20, 14), shake=0.3), rectangle((30, 30, 3), (9, 9), (5, 5, 4), Ms=0.5)]
    points = np.random.default_rng(0).uniform((-40, -30, 10), (100, 70, 14), (60, 3))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    u, v, w = np.stack(np.meshgrid(*[(nodes + 1) / 2] * 3)).reshape(3, -1)
    shares = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / 8 * (1 - u)
    hats = np.column_stack([u, (1 - u) * v, (1 - u) * (1 - v)])
    expected = np.zeros_like(points)
    for layer in layers:
        corners = np.column_stack([layer.points, np.full(len(layer.points), layer.z[0] + 1e-9)])
        thickness = np.ptp(layer.z)
        sides = np.diff(layer.points[layer.triangles], axis=1)
        amounts = layer.Ms * thickness * np.abs(np.linalg.det(sides))[:, None, None] * shares[:, None]
        moments = (amounts * (hats @ swirl(corners)[layer.triangles])).reshape(-1, 3)
        places = (hats @ corners[layer.triangles] + np.outer(w, (0, 0, thickness))).reshape(-1, 3)
        for H, point in zip(expected, points, strict=True):
            r = point - places
            square = (r**2).sum(axis=1)
            H += (3 * (r * moments).sum(axis=1) / square**2.5 @ r - square**-1.5 @ moments) / (4 * np.pi)
    found = field(layers, lambda places: swirl(places + 1e-9), points)
    assert (np.abs(found - expected).max(axis=1) < 3e-4 * np.abs(expected).max(axis=1)).all()
