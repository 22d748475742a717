import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femllg.errors import InputError
from femllg.inputs import waveform

TIMES = [0, 0.5e-9, 1.5e-9]
VALUES = [0, 0.0125, -0.002]


def read(folder, text, encoding="utf-8"):
    (path := folder / "pulse.csv").write_bytes(text.encode(encoding))
    return waveform.read(path)


@pytest.mark.parametrize(
    "text",
    [
        "t (ns),B (mT)\n0,0\n0.5,12.5\n1.5,-2\n",
        "0,0\n5e-10,0.0125\n1.5e-9,-0.002",
        "Pulse 3;;\r\n;;\r\nZeit [ps];B [G];\r\n0;0;\r\n500;125,0;\r\n1.500,0;-20;\r\n",
        "time\tfield\nns\tmT\n0\t0\n0,5\t12,5\n1,5\t−2\n",
        "# t/ns  B/mT\n0  0\n 0.5  12.5\n 1.5  -2\n",
        "t,B\n0 ns,0 mT\n500 ps,12.5 mT\n1.5 ns,-0.002 T\n",
        '"t\n(ns)","B\n(mT)",note\n0,0,"two\nlines"\n0.5,12.5,\n1.5,-2,\n',
        "t_ns,B_mT\n1.5,-2\n0.5,12.5\n0,0\n",
        "x-axis,1\nsecond,Volt\n+0.0E+00,+0.0E+00\n+500.0E-12,+12.5E-03\n+1.5E-09,-2.0E-03\n",
        "Model,Scope 4\nRecord Length,3\nSample Interval,5e-10\n\nTIME,CH1\n0,0\n5e-10,0.0125\n1.5e-09,-0.002\n",
        "Record Length,3,,0,0,\nSample Interval,5e-10,,5e-10,0.0125,\n,,,1.5e-9,-0.002,\n",
        "X,CH1,Start,Increment,\nSequence,Volt,0,5e-10\n0,0,\n1,0.0125,\n3,-0.002,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_oscilloscopes_and_spreadsheets_save_them(tmp_path, text, encoding):
    wave = read(tmp_path, text, encoding)
    assert wave.times == pytest.approx(TIMES, rel=1e-12, abs=0)
    assert wave.values == pytest.approx(VALUES, rel=1e-12, abs=0)
    assert wave(np.array([-1, 0.25e-9, 1])) == pytest.approx([0, 0.00625, -0.002])


@pytest.mark.parametrize(
    "text, message",
    [
        ("t (ns),B (mT)\n0,0\n", "two or more rows"),
        ("t (ns),B (mT)\n0,0\n1,#N/A\n2,0\n", "line 3: the value '#N/A'"),
        ("t (ns),B (mT)\n0,0\n1,\n2,0\n", "line 3: the value is missing"),
        ("t (ns),B (mT)\n0,0\n2,1\n1,0\n", "line 4: the time goes back"),
        ("t (nm),B (mT)\n0,0\n1,1\n", "line 1: .*does not convert to s"),
        ("t (ns),B (mT)\n0,0\n0,5,1,5\n", "line 3: .*decimal comma"),
        ("t (ns);B (mT)\n0;0\n1,500;1\n", "line 3: .*could be decimal"),
        ("t (ns),B (mT)\nNaN,5\n1,1\n2,0\n", "line 2: the time 'NaN'"),
        ("t (ns),B (mT)\n,5\n1,1\n2,0\n", "line 2: the time is missing"),
        ("t (ns),B (m T)\n0,0\n1,1\n", "without a blank"),
        ('t (ns),B (mT),note\n0,0,"two\nlines"\n1,x\n', "line 4: the value 'x'"),
        ("B (mT),t (ns)\n0,0\n1,1\n", "must be the time"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@given(st.lists(st.sampled_from([*'01,;.\n\n\t e-"#(', "t (ns)", "mT", "1e999", "2,5", "0,0\n1,1\n"]), max_size=25))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    try:
        wave = read(tmp_path_factory.mktemp("any"), "".join(pieces))
    except InputError:
        return
    assert (np.diff(wave.times) >= 0).all() and np.isfinite(wave.values).all()
