"""First-order reversal curves of Stoner–Wohlfarth particles."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.plot import plot_run
from femllg.statics.forc import forc_diagram
from tests.statics.grains import Ms, particles

PATH = [(0.2, 0, 0), (-0.2, 0, 0)]


def stoner_wohlfarth(psi, B_K, B, up):
    """cos θ to the field in the minimum that lies at the easy direction `up` (±1), or the other if that is gone."""
    switching = B_K * (np.cos(psi) ** (2 / 3) + np.sin(psi) ** (2 / 3)) ** -1.5
    up = np.sign(B) if abs(B) > switching else up
    theta = np.linspace(0, 2 * np.pi, 20001)
    energy = B_K / 2 * np.sin(theta - psi) ** 2 - B * np.cos(theta)
    minima = theta[1:-1][(energy[1:-1] < energy[:-2]) & (energy[1:-1] <= energy[2:])]
    return np.cos(minima[np.argmax(up * np.cos(minima - psi))]), up


def test_tilted_particles_follow_stoner_and_wohlfarth():
    psi = np.radians([15, 40, 70])
    B_K = np.array([0.12, 0.25, 0.1])
    sim = particles(np.c_[np.cos(psi), np.sin(psi), 0 * psi].tolist(), B_K * Ms / 2)
    table = sim.forc(B_path=PATH, steps=8)
    assert table["branch"].dtype.kind == "i"
    assert table["branch"].tolist() == [k for k in range(9) for _ in range(k + 1)]
    for index in range(len(table)):
        row, whole_row = table[index], sim.table[index]
        turned = [stoner_wohlfarth(*one, MU0 * row["H_reversal"], 1)[1] for one in zip(psi, B_K, strict=True)]
        parts = [stoner_wohlfarth(a, b, MU0 * row["H"], up)[0] for a, b, up in zip(psi, B_K, turned, strict=True)]
        assert row["M"] / Ms == pytest.approx(np.mean(parts), abs=3e-4)
        assert (whole_row["Hx"], whole_row["mx"]) == pytest.approx((row["H"], row["M"] / Ms))


def test_aligned_particles_each_give_one_peak_at_their_coercivity_and_bias(tmp_path):
    sim = particles([(1, 0, 0)] * 3, [0.075 * Ms / 2, 0.075 * Ms / 2, 0.125 * Ms / 2], out=tmp_path)
    sim.forc(B_path=PATH, steps=8, B=(0.05, 0, 0))
    diagram = sim.tables["forc_diagram"]
    moments = diagram["rho"] * (0.05 / MU0) ** 2 / Ms
    peaks = abs(moments) > 1e-5
    assert moments[peaks] == pytest.approx([2 / 3, 1 / 3])
    assert MU0 * diagram["Hc"][peaks] == pytest.approx([0.075, 0.125])
    assert MU0 * diagram["Hu"][peaks] == pytest.approx([-0.05, -0.05])
    assert MU0 * sim.reports[0]["loop_shift"] == pytest.approx(-0.05)

    assert np.array_equal(femllg.load(tmp_path).tables["forc"].to_numpy(), sim.tables["forc"].to_numpy())
    drawn = plot_run(tmp_path)["forc_diagram"].axes[0].collections[0].get_array()
    assert drawn.max() * 50**2 == pytest.approx(2 / 3)


def test_the_diagram_is_the_mixed_derivative():
    fields = np.linspace(1, -1, 6)
    M = [fields[k] * fields[j] + fields[j] ** 3 for k in range(6) for j in range(k, -1, -1)]
    density = forc_diagram(fields, np.array(M)).density
    assert density[np.isfinite(density)] == pytest.approx([-0.5] * 10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"B_path": [*PATH, (0.2, 0, 0)], "steps": 4}, "two different corners"),
        ({"B_path": [PATH[0]] * 2, "steps": 4}, "two different corners"),
        ({"B_path": PATH}, "steps: missing"),
        ({"B_path": PATH, "steps": 1}, "two or more"),
        ({"B_path": PATH, "steps": 10**6}, "rows"),
        ({"B_path": PATH, "steps": 4, "refine": 1e-3}, "refine"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(femllg.InputError, match=message):
        femllg.Simulation(femllg.point(), femllg.Material(Ms=Ms), (1, 0, 0)).forc(**keys)
