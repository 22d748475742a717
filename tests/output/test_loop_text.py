import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femllg.constants import MU0
from femllg.output.loop_text import field_text, field_within, loop_facts


@pytest.mark.parametrize(
    ("tesla", "uncertainty", "text"),
    [
        (0.12345, 0.01, "120 ± 10 mT"),
        (0.12345, 0.0042, "123 ± 5 mT"),
        (2.90931, 0.00095, "2.909 ± 0.001 T"),
        (2.831, 0.8, "2.8 ± 0.8 T"),
        (-1e-5, 0.02, "0 ± 20 mT"),
        (0.0, 0.0, "0 T"),
    ],
)
def test_a_field_has_the_digits_of_its_uncertainty(tesla, uncertainty, text):
    assert field_within(tesla / MU0, uncertainty / MU0) == text


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-20, 20), st.floats(1e-8, 5))
def test_what_is_shown_holds_the_field(tesla, uncertainty):
    value, error, unit = re.fullmatch(r"(\S+) ± (\S+) (\S+)", field_within(tesla / MU0, uncertainty / MU0)).groups()
    size = {"T": 1, "mT": 1e-3, "µT": 1e-6}[unit]
    assert float(error) * size >= 0.999 * uncertainty
    assert abs(float(value) * size - tesla) <= 0.501 * float(error) * size


def test_a_shift_within_the_uncertainty_is_not_named():
    report = {"coercive_field": 0.1 / MU0, "loop_shift": 0.004 / MU0, "field_uncertainty": 0.005 / MU0}
    assert loop_facts(report) == ["coercive field μ0Hc = 100 ± 5 mT"]
    assert loop_facts(report | {"loop_shift": -0.3 / MU0})[1] == "loop shift -300 ± 5 mT"
    assert field_text([0, 0.005 / MU0, -0.12 / MU0]) == "μ0H = (0, 5, -120) mT"
