import numpy as np
import pytest
import pyvista
from hypothesis import given
from hypothesis import strategies as st

from femllg import point
from femllg.output.files import OutputError
from femllg.output.series import Entry, Series, Timeline
from femllg.output.vtu import VtuWriter


def shown_times(times):
    """As they are when added at once, which must be as when added one by one."""
    at_once = Timeline()
    at_once.extend(times)
    growing = Timeline()
    for t in times:
        before = list(growing.shown)
        kept = growing.extend([t])
        assert growing.shown[:kept] == before[:kept] and kept in (0, len(before))
    assert growing.shown == at_once.shown
    return np.array(at_once.shown)


@given(st.lists(st.sampled_from([0, 0, 1e-15, 1e-12, 1e-3]), min_size=1, max_size=30))
def test_shown_times_increase_and_are_true_where_they_can_be(gaps):
    times = np.cumsum(gaps)
    shown = shown_times(times)
    assert (np.diff(shown) > 0).all()
    if times[-1] > times[0]:
        new = np.diff(times, prepend=-1) > 0
        assert np.array_equal(shown[new], times[new])


def test_a_still_clock_is_counted():
    assert shown_times([0.0, 0.0, 0.0]).tolist() == [0, 1, 2]


def test_a_reader_shows_every_snapshot(tmp_path):
    series, m = Series(tmp_path, VtuWriter(point())), np.zeros((1, 3))
    times = [0.0, 0.0, 1e-9, 1e-9, 1e-9, 2e-9]
    for number, t in enumerate(times):
        m[0, 0] = number  # the solver goes on changing its array
        series.add(Entry(0, t, 0), {"m": m})
    series.flush()
    reader = pyvista.get_reader(tmp_path / "m.pvd")
    assert reader.time_values == pytest.approx(times, rel=0, abs=3e-15)
    for number, t in enumerate(reader.time_values):
        reader.set_active_time_value(t)
        assert reader.read()[0]["m"][0, 0] == number


def test_an_error_on_the_writing_thread_surfaces_and_leaves_no_hole(tmp_path):
    series = Series(tmp_path, VtuWriter(point()))
    (tmp_path / "snapshots/m_000001.vtu").mkdir()
    with pytest.raises(OutputError, match="m_000001"):
        for number in range(3):
            series.add(Entry(0, float(number), 0), {"m": np.ones((1, 3))})
        series.flush()
    series.flush()
    assert (tmp_path / "m.pvd").read_text().count("<DataSet") == 1
