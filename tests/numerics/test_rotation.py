import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from femllg.numerics.compiled import serial
from femllg.numerics.rotation import dexp, dexp_inverse, rotate_all

vectors = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array)


@serial
def rotated(theta, m, out):
    rotate_all(theta, m, out)


@given(st.integers(0, 2**32), st.floats(-12, 1.5))
def test_rotation_is_scipys_on_both_sides_of_the_series(seed, exponent):
    theta, m, out = np.random.default_rng(seed).standard_normal((3, 37, 3))
    theta *= 10**exponent
    m /= np.linalg.norm(m, axis=1, keepdims=True)
    rotated(theta, m, out)
    assert abs(out - Rotation.from_rotvec(theta).apply(m)).max() < 1e-15 * (2 + abs(theta).max())
    assert abs(np.linalg.norm(out, axis=1) - 1).max() < 2e-15


@given(vectors, vectors)
def test_dexp_is_the_derivative_of_the_exponential(theta, change):
    ahead, behind = (Rotation.from_rotvec(theta + h * change) for h in (1e-6, -1e-6))
    assert np.array(dexp(tuple(theta))) @ change == pytest.approx((ahead * behind.inv()).as_rotvec() / 2e-6, abs=1e-8)


@given(vectors, vectors)
def test_dexp_inverse_undoes_dexp(theta, w):
    theta = tuple(theta / 2)
    assert np.array(dexp(theta)) @ dexp_inverse(theta, tuple(w)) == pytest.approx(w, abs=1e-10)
