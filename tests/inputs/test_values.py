import json
import math

import numpy as np
import pytest

from femllg.errors import InputError
from femllg.inputs.values import Value


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize(
    "given",
    [
        lambda points: ("x", "2 mT", "y*t"),
        lambda points: [points[:, 0], 2e-3, lambda x, y, z, t: y * t],
        lambda points: lambda x, y, z, t: (x, 2e-3, y * t),
        lambda points: lambda x, y, z, t: np.array([x, 2e-3 + 0 * x, y * t]),
        lambda points: lambda x, y, z, t: np.stack([x, 2e-3 + 0 * x, y * t], axis=-1),
        lambda points: lambda x, y, z, t: (math.fabs(x), 2e-3 if x > -1 else 0, y * t),
        lambda points: np.column_stack([points[:, 0], np.full(len(points), 2e-3), 2 * points[:, 1]]),
        lambda points: [[x, 2e-3, 2 * y] for x, y, _ in points],
    ],
)
def test_every_form_gives_the_same_field(given, count):
    points = np.arange(3.0 * count).reshape(count, 3)
    value = Value(given(points), "T", "B", size=3, time=True)
    assert not value.uniform
    assert np.array_equal(value.at(points)(2.0), [[x, 2e-3, 2 * y] for x, y, _ in points])
    assert np.array_equal(value.at(points, keep=np.arange(count) > 0)(2.0), value.at(points)(2.0)[1:])
    json.dumps(value.describe())


def test_uniform_values_have_one_row():
    for given, steady in (((1, "2", "3 T"), True), (np.array([1, 2, 3]), True), (lambda t: (1, t, 3), False)):
        value = Value(given, "T", "B", size=3, time=True)
        assert (value.uniform, value.steady) == (True, steady)
        assert value.at(np.zeros((5, 3)))(2.0).tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (1.0, "3 components"),
        ("x", "3 components"),
        ([1, 0, 25, 0], "decimal comma"),
        ([1, True, 0], "expected a number"),
        (["t", 0, 0], "cannot depend on the time"),
        (np.ones((4, 3)), "got 4 values"),
        (np.ones((2, 2)), "3 components"),
        (["1/x", 0, 0], r"'1/x' is inf at \(x, y, z\) = \(0, 1, 2\)"),
        (lambda position: position, "must take"),
        (lambda x, y, z: None, "must return 3"),
        (lambda x, y, z: (x, y), "must return 3"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=f"^m.*{cause}"):
        Value(given, "", "m", size=3).at(np.arange(6.0).reshape(2, 3))(0.0)


def test_a_value_that_turns_invalid_names_the_time():
    field = Value("sqrt(1 - t/ns)", "", "j", time=True).at(np.zeros((1, 3)))
    assert field(0.0) == 1
    with pytest.raises(InputError, match="at t = 2e-09 s"):
        field(2e-9)


def test_a_function_is_described_by_its_code_and_the_numbers_that_it_uses():
    def described(height):
        return Value(lambda x, y, z: height * x, "", "key").describe()

    assert described(1.0) == described(1.0) != described(2.0)
