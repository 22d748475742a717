"""Films and stacks, whose energy is a small remainder of large terms. Errors are relative to that remainder."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femllg.terms.demag.operator import StrayField
from femllg.validation.aharoni import coupling, factors
from tests.terms.demag.bodies import NM, brick, energy, joined

slow = pytest.mark.slow


def antiparallel_energies(length, width, thickness, gap, layers):
    """2E/(μ0 Ms²) in nm³ of equal layers that point in turn along and against x, y or z."""
    exact = layers * length * width * thickness * factors(thickness, length, width)
    for apart in range(1, layers):
        between = apart * (thickness + gap) - thickness
        exact += (layers - apart) * (-1) ** apart * coupling(thickness, between, thickness, length, width)
    return exact[[1, 2, 0]]


@pytest.mark.parametrize(
    ("size", "cells", "gap", "layers"),
    [
        ((60, 40, 0.6), (12, 8, 1), 0.4, 2),
        ((40, 20, 0.6), (8, 4, 3), 0.4, 2),
        ((200, 120, 0.4), (10, 6, 1), 0.4, 2),
        ((60, 40, 1), (12, 8, 1), 0, 2),
        ((40, 30, 0.6), (4, 3, 1), 0.8, 10),
        pytest.param((200, 100, 0.6), (40, 20, 3), 0.4, 2, marks=slow),
        pytest.param((200, 100, 0.6), (20, 10, 1), 0.8, 10, marks=slow),
    ],
)
def test_antiparallel_layers(size, cells, gap, layers):
    positions, tetrahedra = joined(*(brick(size, cells, at=(0, 0, k * (size[2] + gap))) for k in range(layers)))
    operator = StrayField(positions, tetrahedra, np.ones(len(tetrahedra)))
    signs = np.repeat((-1.0) ** np.arange(layers), len(positions) // layers)
    found = [energy(operator, positions, tetrahedra, np.outer(signs, axis)) / NM**3 for axis in np.eye(3)]
    assert_allclose(found, antiparallel_energies(*size, gap, layers), rtol=1e-3)
