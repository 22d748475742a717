import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg.constants import MU0
from femllg.errors import InputError
from femllg.inputs import symbols
from femllg.inputs.units import length_unit, pretty, quantity


@pytest.mark.parametrize(
    ("typed", "unit", "exact"),
    [
        ("800 kA/m", "A/m", 8e5),
        ("800 KA/M", "A/m", 8e5),
        ("800 emu/cm^3", "A/m", 8e5),
        ("800 emu/cm³", "A/m", 8e5),
        ("800 emu/cc", "A/m", 8e5),
        ("0.8 MA m-1", "A/m", 8e5),
        ("13 pJ/m", "J/m", 1.3e-11),
        ("1.3e-6 erg/cm", "J/m", 1.3e-11),
        ("1.3×10⁻¹¹ J/m", "J/m", 1.3e-11),
        ("1.3D-11", "J/m", 1.3e-11),
        ("5e6 erg/cm3", "J/m^3", 5e5),
        ("3 mJ/m**2", "J/m^2", 3e-3),
        ("100 MA/cm^2", "A/m^2", 1e12),
        ("10ps", "s", 1e-11),
        ("1 NS", "s", 1e-9),
        ("2 nanoseconds", "s", 2e-9),
        ("5 µm", "m", 5e-6),
        ("5 μm", "m", 5e-6),
        ("5\u00a0nm", "m", 5e-9),
        ("5*nm", "m", 5e-9),
        ("20 Å", "m", 2e-9),
        ("−24.6 mT", "T", -0.0246),
        ("25 mt", "T", 0.025),
        ("250 G", "T", 0.025),
        ("300 Oe", "T", 0.03),
        ("1 Tesla", "T", 1.0),
        ("100 MPa", "Pa", 1e8),
        ("27 °C", "K", 300.15),
        ("1000 nm^3", "m^3", 1e-24),
        ("0.5 %", "", 0.005),
        (np.float32(0.5), "", 0.5),
    ],
)
def test_a_unit_gives_the_very_float_that_its_number_would(typed, unit, exact):
    assert quantity(typed, unit, "key") == exact


def test_conversions_through_mu0():
    assert quantity("1 T", "A/m", "Ms") == pytest.approx(1 / MU0, rel=1e-15)
    assert quantity("1 kOe", "A/m", "H") == pytest.approx(1e6 / (4 * math.pi), rel=1e-15)
    assert quantity("1.76e11 rad/(s T)", "m/(A s)", "gamma") == pytest.approx(1.76e11 * MU0, rel=1e-15)
    assert quantity("1.76e7 rad/(s Oe)", "m/(A s)", "gamma") == pytest.approx(1.76e11 * MU0, rel=1e-15)


def test_ms_in_gauss_is_four_pi_ms_and_says_so(caplog):
    assert quantity("10 kG", "A/m", "Ms") == quantity("1 T", "A/m", "Ms")
    assert "4πMs" in caplog.text


@pytest.mark.parametrize(
    ("typed", "unit", "cause"),
    [
        ("25 MT", "T", "did you mean 'mT'"),
        ("25 Mt", "T", "letter case"),
        ("0.8 ma/m", "A/m", "letter case"),
        ("3 MJ/M^2", "J/m^2", "letter case"),
        ("1 Ps", "s", "'ps'"),
        ("1,5 nm", "m", "decimal comma"),
        ("1,000", "m", "decimal comma"),
        ("5 kg", "A/m", "does not convert to A/m"),
        ("5 nm", "s", "does not convert to s"),
        ("5 nm", "", "pure number"),
        ("2 t", "T", "time or tesla"),
        ("2 x", "m", r"needs \*"),
        ("5 mT*sin(t)", "T", r"needs \*"),
        ("25*mT", "A/m", "mu0"),
        ("28 GHz/T", "m/(A s)", "2π"),
        ("2*x", "m", "constant"),
        ("1e999 m", "m", "finite"),
        ("1e99999999999 m", "m", "formula"),
        ("9**9**9", "", "finite"),
        ("nan", "", "known name"),
        (math.nan, "", "finite"),
        (10**400, "", "finite"),
        (True, "", "expected a number"),
        (None, "", "expected a number"),
        ([1], "", "expected a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_key_and_the_cause(typed, unit, cause):
    with pytest.raises(InputError, match=f"^key: .*{cause}"):
        quantity(typed, unit, "key")


def test_the_table_agrees_with_pint():
    # pint keeps Gaussian units apart from SI, and reads a few prefixed symbols as other units.
    apart = ("G", "Oe", "emu", "gauss", "oersted")
    compared = 0
    for symbol, ours in symbols.TABLE.items():
        if not symbol.endswith(apart) and (theirs := symbols.from_pint(symbol)) is not None:
            assert ours.powers == theirs.powers, symbol
            assert float(ours.size) == pytest.approx(float(theirs.size), rel=1e-14, abs=0), symbol
            compared += 1
    assert compared > 160
    pint = symbols._registry()
    for symbol, unit in (("kOe", "A/m"), ("G", "T")):
        expected = pint.Quantity(3, symbol).to(unit, "Gaussian").magnitude
        assert quantity(f"3 {symbol}", unit, "key") == pytest.approx(expected, rel=1e-8)
    assert quantity(pint.Quantity(13, "pJ/m"), "J/m", "A") == 1.3e-11


def test_common_units_do_not_load_pint():
    code = "import sys; import femllg.inputs.units as u; u.quantity('3 kOe', 'T', 'B'); print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(("typed", "metres"), [("nm", 1e-9), ("NM", 1e-9), ("µm", 1e-6), ("m", 1), ("10 nm", 1e-8)])
def test_length_unit(typed, metres):
    assert length_unit(typed) == metres


@pytest.mark.parametrize("typed", ["", None, "ns", "MM", "Mm", "0 nm", "parsecs per hour"])
def test_length_unit_refuses(typed):
    with pytest.raises(InputError, match=r"^unit: "):
        length_unit(typed)


@given(st.floats(1e-15, 1e11))
def test_pretty_reads_back(value):
    assert quantity(pretty(value, "A"), "A", "key") == pytest.approx(value, rel=1e-3, abs=0)


@given(st.text("0123456789 .,eE+-*/^()mTkAsnµ°%³", max_size=14), st.sampled_from(["", "T", "A/m", "s"]))
def test_any_text_is_a_finite_number_or_an_input_error(text, unit):
    try:
        assert math.isfinite(quantity(text, unit, "key"))
    except InputError as error:
        assert str(error).startswith("key: ")
