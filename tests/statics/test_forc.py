"""First-order reversal curves of Stoner–Wohlfarth particles."""

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.plot import plot_run
from femllg.statics.forc import forc_diagram

Ms = 1e6
PATH = [(0.2, 0, 0), (-0.2, 0, 0)]


def particles(axes, Ku, **options):
    """Equal cubes that do not feel each other."""
    count = len(Ku)
    regions = {f"p{k}": f"abs(x - {k + 0.5}*nm) < 0.5*nm" for k in range(count)}
    materials = {f"p{k}": femllg.Material(Ms=Ms, A=1e-11, Ku=Ku[k], Ku_axis=axes[k]) for k in range(count)}
    mesh = femllg.box((count, 1, 1), (count, 1, 1), "nm", regions=regions)
    return femllg.Simulation(
        mesh, materials, (1, 0, 0), demag=False, interfaces=[{"regions": "all", "J1": 0}], **options
    )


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
