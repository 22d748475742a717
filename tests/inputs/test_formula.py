import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg.errors import InputError
from femllg.inputs.formula import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3 + 1", 9),
        ("2*x^2", 18),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("x²", 9),
        ("7/2", 3.5),
        ("7 % 4", 3),
        ("1 < x < 2", 0),
        ("1 < x <= 3 < 4", 1),
        ("(x > 0) - (x < 0) + (y > 0)", 2),
        ("x > 0 and not y > 5 or z > 9", 1),
        ("where(x > 0, 1, sqrt(-1))", 1),
        ("where(z == 0, 0, 1/z)", 0),
        ("hypot(x, y)", 5),
        ("min(x, y, 2) + max(x, y)", 6),
        ("atan2(1, -1)", 3 * math.pi / 4),
        ("sinc(z) + sinc(pi/2)", 1 + 2 / math.pi),
        ("SIN(2*π*GHz*t)", 1),
        ("3*µm/nm", 3000),
    ],
)
def test_values(text, expected):
    assert Formula(text, "key")(3, 4, 0, 0.25e-9) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("text", ["sqrt(-x) > 0", "where(log(-x), 1, 2)", "(-x)^0.5", "9^9^9^9", "max(sqrt(-x), 1)"])
def test_an_invalid_value_is_not_hidden(text):
    assert not np.isfinite(Formula(text, "key")(3, 4, 0, 0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not a known function"),
        ("x.real", "only numbers"),
        ("[x][0]", "only numbers"),
        ("(lambda: 1)()", "only numbers"),
        ("1j", "only numbers"),
        ("sine(x)", "Did you mean 'sin'"),
        ("sin(0,5)", "takes 1"),
        ("0,5*x", "decimal point"),
        ("x > 0 & y > 0", "'and'"),
        ("2*MT", "'MT'"),
        ("2*T", "time or tesla"),
        ("2 sin(x)", r"write \*"),
        ("x # + 1", "comments"),
        ("", "empty"),
        ("1+" * 6000 + "1", "longer than"),
        ("1+" * 4000 + "1", "nested"),
        ("-" * 9000 + "1", "nested"),
        ("(" * 1000 + "1" + ")" * 1000, "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=f"^key: .*{cause}"):
        Formula(text, "key")


def test_fixed_points_take_one_time_or_many():
    points = np.arange(12.0).reshape(4, 3)
    formula = pickle.loads(pickle.dumps(Formula("(x + 1) * sin(t - 2*y) + 3", "key")))
    times = np.array([[0.0], [0.5]])
    expected = (points[:, 0] + 1) * np.sin(times - 2 * points[:, 1]) + 3
    assert formula.variables == {"x", "y", "t"}
    assert np.array_equal(formula.at(points)(times), expected)
    assert np.array_equal(formula.at(points)(0.5), expected[1])
    assert np.array_equal(formula.spatial_parts(points), [points[:, 0] + 1, 2 * points[:, 1]])


def _pair(left, sign, right):
    return f"({left[0]} {sign} {right[0]})", {"+": np.add, "-": np.subtract, "*": np.multiply}[sign](left[1], right[1])


_LEAVES = st.sampled_from([("x", 0.5), ("y", -2.0), ("t", 3.0), ("1.5", 1.5), ("pi", math.pi)])


@given(st.recursive(_LEAVES, lambda inner: st.builds(_pair, inner, st.sampled_from("+-*"), inner), max_leaves=12))
def test_arithmetic_is_numpy_s(example):
    text, expected = example
    formula = Formula(text, "key")
    assert formula(0.5, -2, 0, 3) == expected == formula.at(np.array([[0.5, -2, 0]]))(3.0)


@given(st.text("xyt019.,e+-*/^%<>=()[] sinmax'\\\n\0", max_size=20))
def test_any_text_is_a_formula_or_an_input_error(text):
    try:
        assert Formula(text, "key")(np.ones(2), 0, 0, 0).shape == (2,)
    except InputError as error:
        assert str(error).startswith("key: ")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("atan(1) + asin(0.5) + acos(0.5)", 3 * np.pi / 4),
        ("floor(-1.5) + erf(1)", -2 + 0.8427007929497149),
        ("sin(30*deg) * 2*MHz * (1*us + 1e9*fs)", 2),
    ],
)
def test_inverse_functions_and_more_units(text, expected):
    assert Formula(text, "key")(0, 0, 0) == pytest.approx(expected, rel=1e-14)
