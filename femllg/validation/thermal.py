"""Thermal equilibrium, at the step that femllg chooses. Tolerances are four standard errors of the sampling."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import femllg
from femllg.constants import BOLTZMANN, MU0
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats
from femllg.output.observer import Observer
from femllg.validation import permalloy
from femllg.validation.checks import CLOSED_FORM, Check, Result, at_most, close, unit_length
from femllg.validation.meshes import graded_rod

_BATCHES = 16


def langevin() -> Result:
    """A particle in a field follows the Langevin function: one over a long time, and 1,000 over a short one."""
    Ms, volume, T = 8e5, 2e-26, 300.0
    # Tetrahedra that lie apart and have no exchange: each node is a particle of that volume.
    corners = np.r_[np.zeros((1, 3)), np.eye(3)] * (24e27 * volume) ** (1 / 3)
    points = (corners + 10 * np.indices((10, 5, 5)).reshape(3, -1, 1).transpose(1, 2, 0)).reshape(-1, 3)
    many, one = Mesh(points, np.arange(1000).reshape(-1, 4), "nm"), femllg.point(volume)
    checks = []
    for mesh, x, alpha, duration in ((one, 10.0, 1.0, 6e-9), (many, 1.0, 1.0, 0.8e-9), (many, 4.0, 0.3, 0.5e-9)):
        sim = femllg.Simulation(mesh, femllg.Material(Ms=Ms, A=0, alpha=alpha), (0, 0, 1), demag=False)
        keys: dict[str, Any] = {"H": (0, 0, x * BOLTZMANN * T / (MU0 * Ms * volume)), "temperature": T}
        sim.evolve("0.15 ns", **keys)
        table = sim.evolve(duration, table_every="1 ps", **keys)
        what = f"{'a point' if mesh is one else '1,000 particles'}, x = {x:g}, α = {alpha:g}: ⟨m_z⟩"
        checks.append(_sampled(what, table["mz"], 1 / math.tanh(x) - 1 / x))
    return Result([*checks, _free_diffusion(), unit_length(table)])


def _free_diffusion() -> Check:
    """Without a field, ⟨m(t)·m(t + Δt)⟩ = exp(−Δt/τ), with Néel's time τ.

    A point leaves few independent samples of its equilibrium, but each of its moves is one of this.
    """
    Ms, volume, T, alpha, gamma, interval = 8e5, 2e-26, 300.0, 0.3, 1.5e5, 2e-13
    sim = femllg.Simulation(femllg.point(volume), femllg.Material(Ms=Ms, alpha=alpha, gamma=gamma), (0, 0, 1))
    table = sim.evolve("2 ns", temperature=T, table_every=interval)
    m = np.column_stack([table["mx"], table["my"], table["mz"]])
    tau = (1 + alpha**2) * MU0 * Ms * volume / (2 * alpha * gamma * BOLTZMANN * T)
    losses = 1 - (m[1:] * m[:-1]).sum(axis=1)
    return _sampled("a free point: its rate of diffusion, over Néel's", losses / -math.expm1(-interval / tau), 1.0)


def equipartition() -> Result:
    """Each spin wave of a graded rod holds k_B T, in its small cells as in its large ones."""
    mesh, T, H = graded_rod(12, 1.0, 4.0, 6.0), 2.0, 2e6
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0.2), (0, 0, 1), demag=False)
    ground = sim.evolve(0, H=(0, 0, H))["E_total"][0]
    sim.evolve("50 ps", H=(0, 0, H), temperature=T)
    sim.observers.append(samples := _Virials())
    table = sim.evolve("0.6 ns", H=(0, 0, H), temperature=T, table_every="0.2 ps")
    energies = (table["E_total"] - ground) / (len(mesh.points) * BOLTZMANN * T)
    moments = permalloy.Ms * np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes / 4, 4))
    by_node = MU0 * moments * np.array(samples.values) / (2 * BOLTZMANN * T)
    order = np.argsort(moments)
    return Result(
        [
            _sampled("energy a node, over k_B T", energies, 1.0),
            _sampled("the same in the smallest quarter of the nodes", by_node[:, order[:29]].mean(axis=1), 1.0),
            _sampled("the same in the largest quarter", by_node[:, order[-29:]].mean(axis=1), 1.0),
        ]
    )


def same_noise() -> Result:
    """A seeded run gives the same bits on any number of threads, and after a resume."""
    keys = {"temperature": "300 + 1e17*t", "B": (0, 0, 0.1)}

    def simulation(cells: tuple[int, int, int], seed: int = 7, **more: Any) -> Any:
        mesh = femllg.box([4 * count for count in cells], cells, "nm")
        material = permalloy.material(alpha=0.1, K1=3e6)
        return femllg.Simulation(mesh, material, (1, 1, 0), demag=False, solver={"seed": seed}, **more)

    one, many = (simulation((90, 90, 1), threads=threads) for threads in (1, 64))
    for sim in one, many:
        sim.evolve("2 fs", **keys)

    keys["temperature"] = "300 + 1e14*t"
    whole, resumed, other = simulation((3, 3, 2)), simulation((3, 3, 2)), simulation((3, 3, 2), seed=8)
    with tempfile.TemporaryDirectory() as folder:
        whole.observers.append(saver := _Saver(Path(folder) / "checkpoint.npz"))
        whole.evolve("1 ps", **keys)
        resumed.resume(saver.path)
    for sim in resumed, other:
        sim.evolve("1 ps", **keys)
    return Result(
        [
            at_most(f"values that differ on 1 and {many.threads} threads", (one.m != many.m).sum(), 0, "same bits"),
            at_most("values that differ after a resume", (whole.m != resumed.m).sum(), 0, "same bits"),
            at_most("values that another seed leaves alike", (whole.m == other.m).sum(), 0, "other noise"),
        ]
    )


class _Virials(Observer):
    """At each row, (m × z)·(m × H) by node. Times μ0 μ_i its mean is 2 k_B T ⟨m_z⟩, for any energy."""

    def __init__(self) -> None:
        self.values: list[Floats] = []

    def row(self, sim: Any, values: dict[str, float]) -> None:
        m, H = sim.fields(["m", "H_eff"]).values()
        self.values.append((H[:, 2] - m[:, 2] * (m * H).sum(axis=1)) / values["mz"])


class _Saver(Observer):
    """Writes a checkpoint once, a third of the way through a stage."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def progress(self, sim: Any, fraction: float | None, dt: float | None) -> None:
        if fraction and fraction > 1 / 3 and not self.path.exists():
            sim.checkpoint(self.path)


def _sampled(what: str, samples: Floats, expected: float) -> Check:
    means = np.array([batch.mean() for batch in np.array_split(samples, _BATCHES)])
    error = float(means.std(ddof=1)) / math.sqrt(_BATCHES)
    return close(what, samples.mean(), expected, CLOSED_FORM, absolute=4 * error)
