"""Films and stacks, whose energy is a small remainder of large terms. Errors are relative to that remainder."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import femllg
from femllg.cli import app
from femllg.constants import MU0
from femllg.terms.demag.operator import StrayField
from femllg.validation.aharoni import factors
from tests.terms.demag.bodies import NM, antiparallel_energies, brick, energy, joined
from tests.terms.demag.packets import Packet

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("size", "cells", "gap", "layers"),
    [
        ((60, 40, 0.6), (12, 8, 1), 0.4, 2),
        ((40, 20, 0.6), (8, 4, 3), 0.4, 2),
        ((200, 120, 0.4), (10, 6, 1), 0.4, 2),
        ((60, 40, 1), (12, 8, 1), 0, 2),
        ((40, 30, 0.6), (4, 3, 1), 0.8, 10),
        pytest.param((200, 100, 0.6), (40, 20, 3), 0.4, 2, marks=slow),
        pytest.param((200, 100, 0.6), (20, 10, 1), 0.8, 10, marks=slow),
    ],
)
def test_antiparallel_layers(size, cells, gap, layers):
    positions, tetrahedra = joined(*(brick(size, cells, at=(0, 0, k * (size[2] + gap))) for k in range(layers)))
    operator = StrayField(positions, tetrahedra, np.ones(len(tetrahedra)))
    signs = np.repeat((-1.0) ** np.arange(layers), len(positions) // layers)
    found = [energy(operator, positions, tetrahedra, np.outer(signs, axis)) / NM**3 for axis in np.eye(3)]
    assert_allclose(found, antiparallel_energies(*size, gap, layers), rtol=1e-3)


@pytest.mark.parametrize(
    ("cell", "thickness", "count", "layers"),
    [
        (5, 1, 28, 1),
        (100, 0.5, 28, 1),
        pytest.param(5, 0.6, 64, 1, marks=slow),
        pytest.param(5, 9, 40, 3, marks=slow),
        pytest.param(1000, 1, 40, 2, marks=slow),
    ],
)
def test_a_wave_packet_in_a_wide_film(cell, thickness, count, layers):
    packet = Packet(cell, thickness, count, 8, layers)
    operator = StrayField(packet.positions, packet.cells, np.ones(len(packet.cells)))
    values = packet.unsharpened()
    found = [energy(operator, packet.positions, packet.cells, np.outer(values, axis)) / NM**3 for axis in np.eye(3)]
    assert_allclose(found, packet.linear_energies(), rtol=1e-3)


def test_antiparallel_layers_on_either_side_of_a_coupled_cut():
    mesh = femllg.box([60, 40, 1.2], [12, 8, 2], "nm", regions={"bottom": "z < 0.6*nm", "top": "z > 0.6*nm"})
    sim = femllg.Simulation(
        mesh,
        femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.02),
        m={"bottom": [1, 0, 0], "top": [-1, 0, 0]},
        interfaces=[{"regions": ["bottom", "top"], "J1": -1e-3}],
    )
    exact = MU0 / 2 * 8e5**2 * NM**3 * antiparallel_energies(60, 40, 0.6, 0, 2)[0]
    assert sim.evolve(0)["E_demag"][-1] == pytest.approx(exact, rel=1e-3, abs=0)


def flat_film(thickness=30):
    mesh = femllg.box([1e5, 1e5, thickness], [10, 10, 1], "nm")
    return femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1.3e-11, alpha=0.02), m=[0, 1, 0])


def test_a_saturated_film_of_flat_cells_stays_saturated():
    sim = flat_film()
    sim.evolve("0.1 ns", B=[0, 0.2, 0])
    table = sim.relax(B=[0, 0.2, 0])
    uniform = MU0 / 2 * 8e5**2 * 3e11 * NM**3 * factors(1e5, 1e5, 30)[1]
    assert table["my"].min() > 0.999
    assert table["E_demag"][-1] == pytest.approx(uniform, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("extra", "refused"), [("", True), ("film = true", False), ("[demag]\nenabled = false", False)]
)
def test_check_refuses_cells_that_are_too_flat(tmp_path, extra, refused):
    case = tmp_path / "case.toml"
    case.write_text(
        f'[mesh]\nbox = [1e5, 1e5, 3]\ncells = [10, 10, 1]\nunit = "nm"\n{extra}\n'
        '[material]\nname = "permalloy"\n[initial]\nm = [0, 1, 0]\n[[stage]]\nkind = "relax"\n'
    )
    result = CliRunner().invoke(app, ["check", str(case)])
    assert (result.exit_code != 0) == refused
    assert ("is 3333 at" in " ".join(result.output.split())) == refused


def test_a_negative_energy_is_an_error(monkeypatch):
    apply = StrayField.apply
    monkeypatch.setattr(StrayField, "apply", lambda self, m, out: apply(self, -m, out))
    with pytest.raises(femllg.SolverError, match="stray-field energy is negative"):
        flat_film().evolve(0)
