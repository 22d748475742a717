"""The paper's studies of one magnetisation vector that starts along x in a field along z."""

import math
from functools import partial
from typing import Any

import numpy as np

import femllg
from femllg.constants import GAMMA, MU0
from femllg.numerics.arrays import Floats
from femllg.output.table import Table
from femllg.validation import point_figures
from femllg.validation.checks import CLOSED_FORM, NORM_ERROR, Result, at_most, close, unit_length
from femllg.validation.figures import curves
from femllg.validation.measures import mean_m

H = 1e6  # A/m
TURN = 2 * math.pi / (GAMMA * H)  # s, without damping
STEP_COUNTS = (100, 20, 10, 6, 4, 3, 2)

# After one undamped turn in k steps, with a = 2π/k: backward Euler turns by atan a a step and shrinks by √(1 + a²), and
# the midpoint rule turns by 2 atan(a/2).
_EULER_NORMS = (0.821188, 0.390144, 0.189437, 0.108502, 0.083175, 0.079991, 0.092000)
_EULER_ANGLES = (359.5274, 348.8119, 321.4191, 277.9242, 230.0735, 193.4315, 144.6864)
_MIDPOINT_ANGLES = (359.8816, 357.0822, 348.8119, 331.6380, 305.1682, 277.9242, 230.0735)


def switching() -> Result:
    """Precessional switching of a point for the paper's four dampings, by the paper's implicit scheme."""
    solver = {"scheme": "exponential", "tolerance": 1e-8}  # the errors of some thousand steps add up
    tables = {alpha: _precess(alpha, 10 * TURN, TURN / 50, **solver) for alpha in (0.0, 0.01, 0.1, 1.0)}
    checks = [
        at_most(f"α = {alpha:g}: largest error of m in 10 turns", _error(table, alpha), 1e-5, CLOSED_FORM)
        for alpha, table in tables.items()
    ]
    figure = partial(point_figures.switching, tables, TURN)
    return Result([*checks, unit_length(*tables.values())], {"switching": figure})


def step_size() -> Result:
    """One undamped turn of a point in k steps, by the paper's four schemes."""
    paths = {
        scheme: {k: mean_m(_precess(0.0, TURN, TURN / k, scheme=scheme, dt=TURN / k)) for k in STEP_COUNTS}
        for scheme in point_figures.SCHEMES
    }
    checks = [
        close(f"backward-euler, k = {k}: |m|", np.linalg.norm(path[-1]), norm, CLOSED_FORM, absolute=1e-6)
        for (k, path), norm in zip(paths["backward-euler"].items(), _EULER_NORMS, strict=True)
    ]
    angles = {"backward-euler": _EULER_ANGLES, "projected-euler": _EULER_ANGLES, "midpoint": _MIDPOINT_ANGLES}
    for scheme, expected in angles.items():
        checks += [
            close(f"{scheme}, k = {k}: angle (°)", point_figures.azimuth(path)[-1], angle, CLOSED_FORM, absolute=1e-4)
            for (k, path), angle in zip(paths[scheme].items(), expected, strict=True)
        ]
    exponential = paths["exponential"].values()
    turned = [point_figures.azimuth(path)[-1] for path in exponential]
    worst = turned[np.abs(np.subtract(turned, 360)).argmax()]
    missed = np.max([np.linalg.norm(path[-1] - path[0]) for path in exponential])
    checks += [
        close("exponential, every k: angle (°)", worst, 360, CLOSED_FORM, absolute=1e-9),
        at_most("exponential, every k: distance from the start", missed, 1e-12, "rounding"),
    ]
    for scheme in ("exponential", "projected-euler", "midpoint"):
        error = np.abs(np.linalg.norm(np.concatenate(list(paths[scheme].values())), axis=1) - 1).max()
        checks.append(at_most(f"{scheme}, every k: | |m| − 1 |", error, NORM_ERROR, "rounding"))
    figures = {f"step-size-{scheme}": partial(point_figures.turns, scheme, paths[scheme], TURN) for scheme in paths}
    figures["step-size-angles"] = partial(point_figures.angles, paths)
    figures["step-size-errors"] = partial(point_figures.errors, paths)
    return Result(checks, figures)


def time_order() -> Result:
    """The order in time of the exponential update, on a point with α = 0.5."""
    counts, alpha = np.array([50, 100, 200, 400]), 0.5
    checks, lines, tables = [], {}, []
    for xi, order in ((0.0, 1), (0.5, 2), (1.0, 1)):
        runs = [_precess(alpha, TURN, TURN / 10, scheme="exponential", xi=xi, dt=TURN / k) for k in counts]
        errors = np.array([_error(table, alpha) for table in runs])
        checks.append(close(f"ξ = {xi:g}: order", math.log2(errors[-2] / errors[-1]), order, "theory", absolute=0.05))
        lines[f"ξ = {xi:g}"] = (counts, errors)
        tables += runs
    return Result([*checks, unit_length(*tables)], {"time-order": partial(point_figures.orders, lines)})


def cubic_energy() -> Result:
    """The cubic energy surface of Fe81.3Ga18.7."""
    K1, K2 = 2e4, -4.5e4
    sim = femllg.Simulation(femllg.point(), femllg.Material(Ms=1.432e6, K1=K1, K2=K2), m=(1, 0, 0))

    def density(direction: Any) -> float:
        sim.m = direction
        return float(sim.evolve(0)["E_anisotropy"][0])

    families = {
        "⟨100⟩": ([(1, 0, 0), (0, -1, 0), (0, 0, 1)], 0.0),
        "⟨110⟩": ([(1, 1, 0), (0, 1, -1), (-1, 0, 1)], K1 / 4),
        "⟨111⟩": ([(1, 1, 1), (1, -1, 1), (-1, -1, 1)], K1 / 3 + K2 / 27),
        # These constants make the last two equal, so one more direction tells K1 from K2.
        "⟨122⟩": ([(1, 2, 2), (2, -1, 2), (-2, 2, 1)], 24 * K1 / 81 + 16 * K2 / 729),
    }
    checks = []
    for name, (directions, expected) in families.items():
        found = np.array([density(direction) for direction in directions])
        worst = found[np.abs(found - expected).argmax()]
        checks.append(close(f"energy along {name} (J/m³)", worst, expected, CLOSED_FORM, absolute=1e-6))
    return Result(checks, {"cubic-energy": partial(point_figures.energy_surface, density)})


def easy_cone() -> Result:
    """A point with Ku < 0 < Ku + 2 Ku2 comes to rest on a cone about its axis."""
    Ku, Ku2 = -3e4, 1e5
    axis = np.array([1, 2, 2]) / 3
    material = femllg.Material(Ms=8e5, Ku=Ku, Ku2=Ku2, Ku_axis=axis)
    checks = []
    for start, m in (("the axis", (1, 2, 2.1)), ("the plane", (2, -1, 0.1))):
        sim = femllg.Simulation(femllg.point(), material, m)
        sim.relax()
        expected = math.sqrt(1 + Ku / (2 * Ku2))
        checks.append(close(f"from near {start}: |m·a|", abs(sim.m[0] @ axis), expected, CLOSED_FORM, absolute=1e-4))
    return Result(checks)


def astroid() -> Result:
    """The Stoner–Wohlfarth switching field of a uniaxial point, against the field's angle ψ to the axis."""
    Ms, Ku = 1e6, 5e5
    H_K = 2 * Ku / (MU0 * Ms)
    degrees = np.array([0, 1, 15, 30, 45, 60, 75, 85])
    fields, tables = [], []
    for psi in np.radians(degrees):
        sim = femllg.Simulation(femllg.point(), femllg.Material(Ms=Ms, Ku=Ku, Ku_axis=(0, 0, 1)), m=(0, 0, 1))
        end = -1.2 * H_K * np.array([math.sin(psi), 0, math.cos(psi)])
        tables.append(sim.hysteresis(H_path=[(0, 0, 0), end], steps=25, refine=1e-4 * H_K))
        switches = sim.reports[-1]["switching_fields"]
        fields.append(np.linalg.norm(switches[0]) / H_K if len(switches) == 1 else math.nan)
    checks = [
        close(f"ψ = {angle}°: switching field / H_K", field, _astroid(np.radians(angle)), CLOSED_FORM, relative=0.005)
        for angle, field in zip(degrees, fields, strict=True)
    ]
    fine = np.linspace(0, 90, 721)
    computed, expected = {"femllg": (degrees, fields)}, {"Stoner–Wohlfarth": (fine, _astroid(np.radians(fine)))}
    figure = curves("angle ψ to the easy axis (°)", "switching field / $H_K$", computed, expected, marker="o", ls="")
    return Result([*checks, unit_length(*tables)], {"astroid": figure})


def _astroid(psi: Floats) -> Floats:
    return (np.cos(psi) ** (2 / 3) + np.sin(psi) ** (2 / 3)) ** -1.5


def _precess(alpha: float, duration: float, every: float, **solver: Any) -> Table:
    sim = femllg.Simulation(femllg.point(), femllg.Material(Ms=1.432e6, alpha=alpha), m=(1, 0, 0), solver=solver)
    return sim.evolve(duration, H=(0, 0, H), table_every=every)


def _error(table: Table, alpha: float) -> float:
    """The largest distance from m = (cos φ, sin φ, sinh αφ)/cosh αφ, with φ = γHt/(1 + α²)."""
    phi = GAMMA * H * table["t"] / (1 + alpha**2)
    exact = np.array([np.cos(phi), np.sin(phi), np.sinh(alpha * phi)]) / np.cosh(alpha * phi)
    return float(np.linalg.norm(mean_m(table) - exact.T, axis=1).max())
