"""The band diagram, its gaps, and Bloch profiles over several cells."""

import numpy as np
import pytest

import femllg
from femllg.plot import plot_run
from femllg.plot.bands import band_gaps, wave_axis
from femllg.plot.small_motions import SmallMotions
from tests.periodic.lattices import NM

EDGE = np.pi / (50 * NM)
B = (0, 0, 0.1257)


def crystal(cobalt, out=None):
    mesh = femllg.box((50, 5, 2), (26, 1, 1), "nm", {"a": "x < 25*nm", "b": "x > 25*nm"}, periodic="xy", film=True)
    a = femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.01, gamma=2.211e5)
    b = femllg.Material(Ms=1.4e6, A=3e-11, alpha=0.01, gamma=2.211e5) if cobalt else a
    return femllg.Simulation(mesh, {"a": a, "b": b}, (0, 0, 1), demag=False, out=out)


def columns(table):
    return {name: table[name] for name in table.columns}


def test_a_crystal_has_its_gap_and_folded_bands_that_cross_have_none():
    path = {"count": 2, "B": B, "k_path": [(0, 0, 0), (2 * EDGE, 0, 0)]}
    assert band_gaps(columns(crystal(True).modes(steps=20, **path))) == [pytest.approx((6.037e9, 9.589e9), rel=5e-3)]
    assert band_gaps(columns(crystal(False).modes(steps=21, **path))) == []


@pytest.mark.parametrize(
    ("corners", "period", "names"),
    [
        ([(0, 0), (1, 0), (1, 1), (0, 0)], (50, 50), ["Γ", "X", "M", "Γ"]),
        ([(0, 0.5), (1, 0.5), (0.5, 0)], (50, 100), ["Y", "S", "(31.4, 0)"]),
        ([(-1, 0), (0, 0), (1, 0)], (50, 50), []),
    ],
)
def test_the_corners_of_a_path_are_named(corners, period, names):
    kx, ky = EDGE * np.array(corners, float).T
    along = wave_axis({"kx": kx, "ky": ky, "f": kx}, np.array([*period, 0]) * NM)
    assert list(along.corners.values()) == names
    assert (np.diff(along.places) > 0).all()


def test_a_run_is_drawn_with_its_bands_and_with_waves_that_go_on_from_cell_to_cell(tmp_path):
    sim = crystal(False, tmp_path)
    path = {"B": B, "k_path": [(0, 0, 0), (EDGE / 3, 0, 0)], "steps": 3}
    f = sim.modes(count=1, **path)["f"]
    sim.response(drive_H=(1, 0, 0), frequencies=f, profiles=True, **path)
    pictures = plot_run(tmp_path)
    assert pictures["modes"].axes[0].lines[0].get_xydata() == pytest.approx(np.c_[np.arange(4) * EDGE / 9e6, f / 1e9])
    assert "rad/µm" in pictures["response"].axes[0].get_xlabel()
    assert {"modes_travel", "modes_amplitudes", "modes_phases", "response_phases"} <= set(pictures)
    motions = SmallMotions(femllg.load(tmp_path), None)
    for kind, file, sign in (("modes", 1, 1), ("response", 15, -1)):
        mesh, _, (profile,) = motions._over_cells(kind, np.array([file]))
        assert np.ptp(mesh.points[:, 0]) >= 300
        envelope = profile[:, 0] * np.exp(-sign * 1j * EDGE / 3 * mesh.positions[:, 0])
        assert envelope == pytest.approx(envelope[0], rel=0.01)
