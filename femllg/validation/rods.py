"""Walls and waves in rods, without the stray field."""

import math
from typing import Any

import numpy as np

import femllg
from femllg.constants import MU0
from femllg.output.table import Table
from femllg.validation import meshes, permalloy
from femllg.validation.checks import CLOSED_FORM, Result, at_most, close, unit_length
from femllg.validation.figures import curves
from femllg.validation.measures import energy_drift, first_zero


def bloch_wall() -> Result:
    """The energy and profile of a Bloch wall, with cells a tenth of √(A/Ku)."""
    A, Ku, width = 1e-11, 1e5, 10.0  # the width √(A/Ku) in nm
    mesh = femllg.box((200, 1, 1), (200, 1, 1), "nm")
    material = femllg.Material(Ms=8e5, A=A, Ku=Ku, Ku_axis=(0, 0, 1))
    sim = femllg.Simulation(mesh, material, m=(0, "1/cosh(x/(3*nm) - 100/3)", "tanh(x/(3*nm) - 100/3)"), demag=False)
    table = sim.relax()
    order = np.argsort(mesh.points[:, 0])
    x, mz = mesh.points[order, 0], sim.m[order, 2]
    x -= first_zero(x, mz)  # a wall has the same energy anywhere
    checks = [
        close("energy (mJ/m²)", table["E_total"][-1] / 1e-21, 4e3 * math.sqrt(A * Ku), CLOSED_FORM, relative=0.005),
        at_most("largest error of m_z = tanh(x/√(A/Ku))", np.abs(mz - np.tanh(x / width)).max(), 0.005, CLOSED_FORM),
        unit_length(table),
    ]
    figure = curves("x (nm)", "$m_z$", {"femllg": (x, mz)}, {r"tanh($x/\sqrt{A/K_u}$)": (x, np.tanh(x / width))}, lw=3)
    return Result(checks, {"bloch-wall": figure})


def spin_wave() -> Result:
    """The frequency of a standing exchange spin wave, and its order in the cell size."""
    H, wavelength = 1e5, 60.0  # A/m and nm
    k = 2 * math.pi / (wavelength * 1e-9)
    omega = permalloy.GAMMA * (H + 2 * permalloy.A * k**2 / (MU0 * permalloy.Ms))
    t = np.linspace(0, 4 * math.pi / omega, 41)
    waves, tables = {}, []
    for cells in (15, 30, 60):
        mesh = femllg.box((wavelength, wavelength / cells, wavelength / cells), (cells, 1, 1), "nm")
        mode = np.cos(k * mesh.positions[:, 0])
        sim = femllg.Simulation(mesh, permalloy.material(alpha=0), m=(f"1e-3*cos({k}*x)", 0, 1), demag=False)
        amplitudes = []
        for duration in np.diff(t, prepend=0):
            tables.append(sim.evolve(duration, H=(0, 0, H)))
            amplitudes.append(mode @ (sim.m[:, 0] + 1j * sim.m[:, 1]) / (mode @ mode))
        waves[cells] = np.array(amplitudes)
    found = {cells: np.polyfit(t, np.unwrap(np.angle(wave)), 1)[0] for cells, wave in waves.items()}
    GHz, order = 2e9 * math.pi, math.log2((found[15] - omega) / (found[30] - omega))
    checks = [
        close("frequency, 60 cells a wavelength (GHz)", found[60] / GHz, omega / GHz, CLOSED_FORM, relative=0.003),
        close("order in space, from 15 and 30 cells", order, 2, "theory", absolute=0.1),
        unit_length(*tables),
    ]
    fine = np.linspace(0, t[-1], 200)
    computed, expected = (t * 1e12, waves[60].real * 1e3), (fine * 1e12, np.cos(omega * fine))
    figure = curves(
        "time (ps)", "amplitude of $m_x$ (10⁻³)", {"femllg": computed}, {"cos ωt": expected}, marker="o", ls=""
    )
    return Result(checks, {"spin-wave": figure})


def mesh_time_order() -> Result:
    """The order in time of the exponential update on a mesh: a twisted rod unwinds."""
    mesh, duration = femllg.box((40, 5, 5), (8, 1, 1), "nm"), 5e-12

    def end(xi: float, steps: int) -> Any:
        sim = _twisted(mesh, 0.5, xi=xi, dt=duration / steps)
        sim.evolve(duration, H=(0, 0, 2e5))
        return sim.m

    checks = []
    for xi, order in ((0.0, 1), (0.5, 2), (1.0, 1)):
        coarse, middle, fine = (end(xi, steps) for steps in (100, 200, 400))
        measured = math.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
        checks.append(close(f"ξ = {xi:g}: order", measured, order, "theory", absolute=0.05))
    return Result(checks)


def stiff_rod() -> Result:
    """Steps far above the explicit limit, on a rod whose cells grow from 0.2 to 3 nm."""
    mesh = meshes.graded_rod(40, 0.2, 3.0, width=6.0)
    damped = _twisted(mesh, 0.1, dt=5e-12)
    for _ in range(40):  # a stage a step, for each step's own count of iterations
        damped.evolve(5e-12)
    undamped = _twisted(mesh, 0.0, dt=1e-12)
    undamped.evolve(200e-12, table_every=1e-12)
    steps, energy = damped.reports, damped.table["E_total"]
    checks = [
        at_most("α = 0.1, Δt = 5 ps: rejected steps", sum(step["rejected_steps"] for step in steps), 0, "target"),
        at_most("most Newton iterations in a step", max(step["newton_iterations"] for step in steps), 10, "target"),
        at_most("steps in which the energy did not fall", np.sum(~(energy[1::2] < energy[::2])), 0, "theory"),
        at_most("α = 0, Δt = 1 ps: energy drift in 200 steps", energy_drift(undamped.table), 1e-8, "theory"),
        unit_length(damped.table, undamped.table),
    ]
    runs = {"α = 0.1, Δt = 5 ps": damped.table, "α = 0, Δt = 1 ps": undamped.table}
    lines = {label: (table["t"] * 1e12, table["E_total"] / energy[0]) for label, table in runs.items()}
    return Result(checks, {"stiff-rod": curves("time (ps)", "energy / initial energy", lines, {})})


def wall_pinning() -> Result:
    """The field that frees a wall from the boundary between a soft and a hard phase."""
    mesh = femllg.box((80, 1, 1), (160, 1, 1), "nm", regions={"soft": "x < 40*nm", "hard": "x > 40*nm"})
    materials = {
        "soft": femllg.Material(Ms=0.25 / MU0, A=0.25e-11, Ku=1e5, Ku_axis=(1, 0, 0), alpha=1),
        "hard": femllg.Material(Ms=1 / MU0, A=1e-11, Ku=1e6, Ku_axis=(1, 0, 0), alpha=1),
    }
    sim = femllg.Simulation(mesh, materials, m=("-sign(x - 40*nm)", 0.3, 0), demag=False)
    table: Table = sim.evolve(90e-9, B=("2e7*t", 0, 0), table_every=0.1e-9)
    B, published = MU0 * table["Hx"], 1.568
    found = first_zero(B, table["mx_hard"])
    checks = [close("depinning field (T)", found, published, "Heistracher et al. 2022", relative=0.02)]
    expected = {"published depinning field": ([published] * 2, [-1, 1])}
    figure = curves("$B_x$ (T)", "⟨$m_x$⟩", {"femllg": (B, table["mx"])}, expected)
    return Result([*checks, unit_length(table)], {"wall-pinning": figure})


def _twisted(mesh: Any, alpha: float, **solver: Any) -> Any:
    """A permalloy rod along x whose m turns smoothly from 40° to −40° about it."""
    angle = math.radians(40) * np.cos(math.pi * mesh.points[:, 0] / mesh.points[:, 0].max())
    m = np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])
    solver["scheme"] = "exponential"
    return femllg.Simulation(mesh, permalloy.material(alpha=alpha), m=m, demag=False, solver=solver)
