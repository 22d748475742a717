"""Schemes, stages and files on a periodic mesh."""

import numpy as np
import pytest

import femllg
from femllg.constants import GAMMA, MU0
from femllg.inputs.settings import SCHEMES
from tests.periodic.lattices import NM, PERMALLOY, cut_at, simulation, waves

CELL = femllg.box((12, 8, 4), (4, 4, 1), "nm", periodic="xy")
CASE = """
[mesh]
box = [8, 8, 2]
cells = [2, 2, 1]
unit = "nm"
periodic = "xy"
period = [8, 10, 0]
[material]
Ms = 8e5
A = 1e-11
alpha = 1
[initial]
m = [0, 1, 0]
[[stage]]
kind = "evolve"
duration = 0
"""


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_turns_a_cone_at_its_frequency(scheme):
    """A helix on a cone is an exact wave, here of the lattice of nodes: ω = γ (2A/μ0 Ms) (2 − 2 cos kh)/h² cos θ."""
    mesh = femllg.box((40, 5, 5), (8, 1, 1), "nm", periodic="xyz")
    k = 2 * np.pi / (40 * NM)
    m = (f"0.6*cos({k}*x)", f"0.6*sin({k}*x)", 0.8)
    sim = simulation(mesh, PERMALLOY.replace(alpha=0), m, solver={"scheme": scheme, "dt": "0.02 ps"})
    sim.evolve("2 ps")
    omega = GAMMA * 2 * 1.3e-11 / (MU0 * 8e5) * (2 - 2 * np.cos(5 * NM * k)) / (5 * NM) ** 2 * 0.8
    assert np.allclose(sim.m[:, 0], 0.6 * np.cos(k * mesh.positions[:, 0] + omega * 2e-12), atol=1e-3)


def test_relax_finds_two_walls_with_their_energy():
    mesh = femllg.box((100, 2, 2), (400, 1, 1), "nm", periodic="xyz")
    material = PERMALLOY.replace(Ku=4e6, Ku_axis=(0, 0, 1))
    sim = simulation(mesh, material, (0, "cos(2*pi*x/(100*nm))", "10*sin(2*pi*x/(100*nm))"))
    assert sim.relax()[-1]["E_total"] / (4 * NM**2) == pytest.approx(2 * 4 * np.sqrt(1.3e-11 * 4e6), rel=2e-3)
    assert not sim.warnings


@pytest.mark.parametrize(("cells", "film"), [((3, 2, 1), False), ((1, 1, 1), False), ((1, 1, 1), True)])
@pytest.mark.filterwarnings("error")
def test_a_film_switches_at_the_anisotropy_field(cells, film):
    mesh = femllg.box((9, 6, 2), cells, "nm", periodic="xy", film=film)
    sim = simulation(mesh, PERMALLOY.replace(Ku=6e5, Ku_axis=(0, 0, 1)), (0, 0, 1), demag=True)
    sim.hysteresis(B_path=[(0, 0, 0.2), (0, 0, -0.8)], steps=10, refine="0.2 mT")
    assert MU0 * sim.reports[-1]["coercive_field"] == pytest.approx(2 * 6e5 / 8e5 - MU0 * 8e5, abs=2e-3)


def test_a_loop_does_not_depend_on_the_cut():
    material = PERMALLOY.replace(Ku="2e5*(1 + sin(2*pi*x/(12*nm)))", Ku_axis=(1, 0, 0))
    first, second = (
        simulation(mesh, material).hysteresis(B_path=[(0, 0.1, 0), (-0.6, 0.1, 0)], steps=6)["mx"]
        for mesh in (CELL, cut_at(CELL, (3, 4, 0)))
    )
    assert first[0] > 0.9 > -0.9 > first[-1]
    assert np.allclose(first, second, atol=1e-4)


@pytest.mark.parametrize("keys", [{}, {"temperature": 300}])
def test_a_run_resumes_bit_for_bit(tmp_path, keys):
    def start():
        return simulation(CELL, m=waves(CELL), demag=True, columns=["wall"], solver={"dt": "0.05 ps"})

    sim = start()
    sim.evolve("0.3 ps", **keys)
    sim.checkpoint(tmp_path / "a.npz")
    sim.evolve("0.3 ps", **keys)
    again = start()
    again.resume(tmp_path / "a.npz")
    again.evolve("0.3 ps", **keys)
    assert np.array_equal(again.m, sim.m)
    assert np.array_equal(again.table.to_numpy(), sim.table.to_numpy(), equal_nan=True)


@pytest.mark.parametrize("keys", [{}, {"periodic": "x"}, {"periodic": "xy", "period": (12, 9)}])
def test_a_changed_period_does_not_resume(tmp_path, keys):
    simulation(CELL).checkpoint(tmp_path / "a.npz")
    with pytest.raises(femllg.InputError, match="period"):
        simulation(femllg.box((12, 8, 4), (4, 4, 1), "nm", **keys)).resume(tmp_path / "a.npz")


@pytest.mark.parametrize("film", [False, True])
def test_a_loaded_run_has_the_field_and_the_state_of_the_lattice(tmp_path, film):
    """Above a helix, Hz = ½ Ms (1 − exp(−kd)) exp(−kh) cos kx."""
    mesh = femllg.box((40, 2, 4), (40, 1, 1), "nm", periodic="xy", film=film)
    k = 2 * np.pi / 40
    sim = simulation(mesh, m=(0, f"sin({k}*x/nm)", f"cos({k}*x/nm)"), out=tmp_path / "a")
    sim.evolve(0, snapshot_every="1 ps")
    run = femllg.load(tmp_path / "a")
    x = np.array([0, 13, 39, 95])
    H = run.stray_field(np.column_stack([x, x, 0 * x + 10]))
    assert H[:, 2] / (4e5 * -np.expm1(-4 * k) * np.exp(-6 * k)) == pytest.approx(np.cos(k * x), abs=5e-3)
    for m in (run.m, tmp_path / "a" / "final.vtu"):
        assert np.allclose(simulation(run.mesh, m=m).m, sim.m)
    again = simulation(mesh, m=run.to_ovf(tmp_path / "frames")[0])
    assert np.allclose(again.m, sim.m, atol=1e-3)
    assert not again.warnings


@pytest.mark.slow
def test_a_sweep_over_the_period_closes_the_gap(tmp_path):
    (tmp_path / "a.toml").write_text(CASE)
    found = femllg.sweep(tmp_path / "a.toml", {"mesh.period.1": [8, 9, 20]}, out=tmp_path / "out", workers=1)
    assert [found.run(index).mesh.period[1] for index in range(3)] == [8, 9, 20]
    none, narrow, wide = (found.run(index).table[-1]["E_demag"] for index in range(3))
    assert abs(none) < 1e-3 * narrow
    assert narrow < wide
