"""Energies of tied layers against closed forms."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from tests.terms.sheets.bodies import Film, Layer, centres, kept, newell, rectangle


def assert_tensor(found, expected, tolerance=1e-3, scale=None):
    """Each entry within `tolerance` of the diagonal's entries in its row and column, however small these are."""
    scale = np.diag(expected) if scale is None else scale
    assert np.abs((found - expected) / np.sqrt(np.outer(scale, scale))).max() < tolerance


def of_bricks(bricks):
    """The tensor of bricks (size, corner, Ms) that share one m."""
    return sum(Ms * other[2] * newell(size, at, *other[:2]) for size, at, Ms in bricks for other in bricks)


@pytest.mark.parametrize(
    ("size", "cells", "keys"),
    [
        ((2e6, 1e6, 25), (4, 2), {}),
        ((2e6, 1e6, 25), (1, 1), {}),
        ((2e7, 1e7, 0.4), (7, 5), {"shake": 0.3}),
        ((200, 60, 3), (40, 12), {}),
        ((100, 50, 5), (14, 14), {"ratio": 100}),
        ((1e5, 100, 1), (4, 10), {}),
        ((20, 20, 60), (10, 10), {}),
        ((10, 10, 1000), (3, 3), {}),
    ],
)
def test_a_rectangle_has_newells_factors_at_any_aspect_ratio(size, cells, keys):
    assert_tensor(Film(rectangle(size, cells, **keys)).tensor(), newell(size))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-5])
@pytest.mark.parametrize("size", [(2e6, 1e6, 25), (60, 40, 3)])
def test_the_error_follows_the_tolerance(size, tolerance):
    assert_tensor(Film(rectangle(size, (9, 6), shake=0.3), tolerance=tolerance).tensor(), newell(size), tolerance)


def test_the_triangulation_and_the_direction_of_the_outline_play_no_part():
    size = (300, 100, 2)
    inner = np.random.default_rng(0).random((150, 2))  # which gives needles along the rim
    points = np.vstack([inner, [[0, 0], [1, 0], [0, 1], [1, 1]]]) * size[:2]
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    layer = Layer(points @ turn[:2, :2].T + 1e4, Delaunay(points).simplices, (-7, -6.5, -5))
    assert_tensor(turn.T @ Film(layer).tensor() @ turn, newell(size))


@pytest.mark.parametrize("stretch", [1, 1e4])
@pytest.mark.parametrize(
    ("size", "at"),
    [((100, 60, 3), (0, 0, 3)), ((50, 80, 7), (30, 10, 3.5)), ((50, 80, 7), (105, 10, -2)), ((50, 80, 3), (400, 9, 0))],
)
def test_two_bodies_have_newells_mutual_energy(size, at, stretch):
    first, size, at = np.multiply([(100, 60, 3), size, at], (stretch, stretch, 1))
    film = Film(rectangle(first, (8, 5), shake=0.2), rectangle(size, (5, 7), at, Ms=0.5))
    scale = np.sqrt(np.diag(newell(first)) * np.diag(newell(size)))
    assert_tensor(film.tensor(0, 1) / 0.5, newell(first, (0, 0, 0), size, at), scale=scale)
    assert_tensor(film.tensor(1, 1) / 0.25, newell(size))


@pytest.mark.parametrize("width", [100, 3000, 1e6])
@pytest.mark.parametrize("layers", [2, 10])
def test_antiparallel_layers_keep_the_small_energy_that_they_do_not_cancel(layers, width):
    size = (width, 0.6 * width, 2)
    film = Film(*(rectangle(size, (6, 4), (0, 0, 2.8 * layer)) for layer in range(layers)))
    expected = layers * newell(size)
    for apart in range(1, layers):
        expected += 2 * (layers - apart) * (-1) ** apart * newell(size, (0, 0, 0), size, (0, 0, 2.8 * apart))
    found = [film.energy(np.outer((-1) ** film.layer, axis)) for axis in np.eye(3)]
    np.testing.assert_allclose(found, np.diag(expected), rtol=1e-3)


@pytest.mark.parametrize("inner_Ms", [0, 0.4, 0.999])
def test_a_hole_or_a_region_of_other_Ms_is_a_difference_of_bricks(inner_Ms):
    layer = rectangle((120, 80, 4), (12, 8))
    inside = (np.abs(centres(layer) - (40, 30)) < (20, 10)).all(axis=1)
    layer = layer._replace(Ms=np.where(inside, inner_Ms, 1)) if inner_Ms else kept(layer, ~inside)
    expected = of_bricks([((120, 80, 4), (0, 0, 0), 1), ((40, 20, 4), (20, 20, 0), inner_Ms - 1)])
    assert_tensor(Film(layer).tensor(), expected)


def test_regions_on_top_of_each_other_share_their_m():
    base = rectangle((120, 80, 4), (12, 8))
    step = kept(base._replace(z=(4, 7), Ms=0.6), centres(base)[:, 0] < 50)
    film = Film(base, step, together=True)
    film.layer[:] = 0
    assert_tensor(film.tensor(), of_bricks([((120, 80, 4), (0, 0, 0), 1), ((50, 80, 3), (0, 0, 4), 0.6)]))


def packet(x, y):
    """A wave of length 50 that dies away well inside a square of 200, complex so that each axis has its own phase."""
    return np.exp(2j * np.pi * (0.8 * x + 0.6 * y) / 50 - ((x - 100) ** 2 + (y - 100) ** 2) / (2 * 25**2))


@pytest.mark.parametrize(("thickness", "shake"), [(0.01, 0), pytest.param(3, 0.2, marks=pytest.mark.slow), (30, 0)])
def test_waves_in_two_layers_have_the_energy_of_the_fourier_form(thickness, shake):
    gap = thickness / 2
    amplitudes = np.array([[1, 0.3j, 0], [0.5, -1, 0.7j]]) * (1, 1, min(thickness, 1) ** 0.5 / 3)
    film = Film(*(rectangle((200, 200, thickness), (50, 50), (0, 0, z), shake=shake) for z in (0, thickness + gap)))
    found = film.energy((amplitudes[film.layer] * packet(*film.points.T)[:, None]).real)

    spacing = 4.0
    x, y = np.meshgrid(*[spacing * np.arange(256)] * 2, indexing="ij")
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(256, spacing)] * 2, indexing="ij")
    k = np.hypot(kx, ky) + 1e-12
    waves = np.fft.fft2((amplitudes[..., None, None] * packet(x, y)).real)
    along = (kx * waves[:, 0] + ky * waves[:, 1]) / k
    up = waves[:, 2]
    depth = -np.expm1(-k * thickness) / k
    density = (thickness - depth) * (np.abs(along) ** 2).sum(axis=0) + depth * (np.abs(up) ** 2).sum(axis=0)
    density += k * depth**2 * np.exp(-k * gap) * ((along[0] + 1j * up[0]) * (along[1] - 1j * up[1]).conj()).real
    assert found == pytest.approx(density.mean() * spacing**2, rel=3e-3)
