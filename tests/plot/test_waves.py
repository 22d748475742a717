"""The maps of spin waves, against made-up waves and against the dispersion of a chain with DMI."""

import numpy as np
import pytest

import femllg
from femllg import InputError
from femllg.constants import MU0
from femllg.output.probes import Places, Probe
from femllg.plot.waves import dispersion, wave_map
from tests.cli.helpers import femllg as command

FREQUENCY = 20e9
WAVE_NUMBER = 2 * np.pi / 100e-9


def travelling(k, kind="line"):
    x = np.arange(100) * 10e-9
    t = 0.33e-9 + np.arange(200) * 5e-12
    places = Places("a", kind, np.outer(x, (1, 0, 0)))
    records = np.zeros(len(t), places.record)
    records["t"] = t
    records["m"][..., 0] = 1
    records["m"][..., 2] = 0.01 * np.cos(k * x - 2 * np.pi * FREQUENCY * t[:, None] - 0.7)
    records["m"][:, :10] = np.nan
    return Probe(places, records)


@pytest.mark.parametrize("k", [WAVE_NUMBER, -WAVE_NUMBER])
def test_a_wave_has_its_power_and_phase_at_its_own_signed_k(k):
    probe = travelling(k)
    found = dispersion(probe)
    row, column = np.unravel_index(found.power.argmax(), found.power.shape)
    assert (found.frequencies[row], found.k[column]) == pytest.approx((FREQUENCY, k))
    assert found.power.max() == pytest.approx(1e-4, rel=1e-3)
    waves = wave_map(probe)
    assert waves.frequency == pytest.approx(FREQUENCY, rel=1e-4)
    expected = 0.01 * np.exp(1j * (0.7 - k * probe.positions[:, 0]))
    assert abs(wave_map(probe, "20 GHz", since="0.5 ns").dm[:, 2] - expected)[10:].max() < 1e-5
    assert np.isnan(waves.amplitude[:10]).all()


def test_what_the_record_cannot_show_is_refused():
    for frequency in ("150 GHz", 20):
        with pytest.raises(InputError, match="the record resolves"):
            wave_map(travelling(0), frequency)
    with pytest.raises(InputError, match="needs a line"):
        dispersion(travelling(0, "points"))


@pytest.mark.parametrize("drawn", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_pulse_shows_the_lopsided_dispersion_of_bulk_dmi(tmp_path, drawn):
    """With m along +x, m_y + i m_z ∝ exp(iωt − ikx) is a left-handed screw for k > 0, where m·∇×m > 0 and D costs."""
    Ms, A, D, B, gamma = 8e5, 1.3e-11, 1e-3, 0.3, 2.211e5
    probes = [
        {"name": "axis", "line": {"from": [0, 2, 2], "to": [1000, 2, 2], "count": 126}},
        {"name": "plane", "grid": {"count": [30, 2]}},
        {"name": "spot", "points": [600, 2, 2]},
    ]
    mesh = femllg.box((1000, 4, 4), (250, 1, 1), "nm")
    material = femllg.Material(Ms=Ms, A=A, D_bulk=D, alpha=0.01, gamma=gamma)
    sim = femllg.Simulation(mesh, material, (1, 0, 0), demag=False, probes=probes, out=tmp_path)
    sim.relax(B=(B, 0, 0))
    pulse = "0.01 * exp(-((x - 500*nm)/(8*nm))**2 - ((t - 6*ps)/(2*ps))**2)"
    sim.evolve("0.4 ns", B=(B, pulse, 0), table_every="4 ps")
    found = dispersion(femllg.load(tmp_path).probes["axis"])
    near = abs(found.k) < 1e8
    k = found.k[near]
    twist = D**2 / (2 * A)  # across a thin rod m twists freely, which acts as an easy axis along it
    expected = gamma / (2 * np.pi * MU0) * (B + (2 * A * k**2 + 2 * D * k + twist) / Ms)
    assert found.ridge()[near] == pytest.approx(expected, rel=0.03)
    if not drawn:
        return

    result = command("plot", str(tmp_path), "--frequency", "15 GHz")
    assert result.exit_code == 0, result.output
    for name in ("dispersion_axis", "probe_axis", "waves_axis", "waves_plane", "probe_spot"):
        assert (tmp_path / f"{name}.png").exists()
