"""Currents, and the torques that they exert."""

import math
from typing import Any

import numpy as np

import femllg
from femllg.constants import BOHR_MAGNETON, CHARGE, HBAR, MU0
from femllg.mesh import Mesh
from femllg.model.current import solve_current
from femllg.numerics.arrays import Floats
from femllg.validation import permalloy
from femllg.validation.bar_field import bar_field
from femllg.validation.checks import CLOSED_FORM, Result, at_most, close, unit_length
from femllg.validation.figures import curves
from femllg.validation.measures import mean_m

Ms, HK, THICKNESS = 1e6, 2e5, 2e-9  # of the macrospin
J_PER_FIELD = MU0 * CHARGE * THICKNESS * Ms / HBAR  # the j that makes b = 1 A/m
_LAW = "Biot–Savart"


def problem_5() -> Result:
    """µMAG standard problem 5: a current drives a vortex."""
    mesh = femllg.box((100, 100, 10), (40, 40, 4), "nm")
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0.1), ("50*nm - y", "x - 50*nm", "10*nm"))
    sim.relax()
    table = sim.evolve("1 ns", zhang_li={"j": (1e12, 0, 0), "P": 1, "beta": 0.05}, table_every="10 ps")
    m = mean_m(table)
    check = close("⟨m⟩ at 1 ns", m[-1], (-0.23480, -0.09454, 0.02296), "mumax3's test suite", absolute=0.005)
    traces = {f"⟨m_{axis}⟩": (table["t"] * 1e9, m[:, k]) for k, axis in enumerate("xyz")}
    return Result([check, unit_length(table)], {"sp5": curves("t (ns)", "⟨m⟩", traces, {})})


def wall_speed() -> Result:
    """Below Walker breakdown a wall moves at (beta/α) u, with the electrons."""
    length, alpha, P, checks = 160e-9, 0.3, 0.7, []
    # A hard surface makes y the hardest axis, which keeps the wall from turning.
    material = femllg.Material(Ms=8e5, A=1.3e-11, alpha=alpha, Ku=4e5, Ku_axis=(0, 0, 1))
    for j, beta in ((1e12, 0.6), (-1e12, 0.15)):
        sim = femllg.Simulation(
            femllg.box((160, 1, 1), (160, 1, 1), "nm"),
            material,
            {"state": "wall", "before": (0, 0, 1), "middle": (1, 0, 0), "width": "5.7 nm"},
            demag=False,
            surface_anisotropy={"Ks": -2e-4, "surface": "ymin"},
        )
        sim.relax()
        table = sim.evolve("0.35 ns", zhang_li={"j": (j, 0, 0), "P": P, "beta": beta}, table_every="50 ps")
        speed = length / 2 * (table["mz"][-1] - table["mz"][-2]) / 50e-12
        u = -P * BOHR_MAGNETON * j / (CHARGE * 8e5 * (1 + beta**2))
        what = f"j = {j:+.0e} A/m², beta/α = {beta / alpha:g}: velocity (m/s)"
        checks.append(close(what, speed, beta / alpha * u, CLOSED_FORM, relative=0.01))
    return Result(checks)


def critical_currents() -> Result:
    """The currents at which a macrospin leaves its easy axis, under Slonczewski and spin–orbit torques."""
    alpha, P, Lambda, angle, checks = 0.02, 0.6, 2.0, 0.2, []
    torques: dict[str, tuple[dict[str, float], tuple[float, float]]] = {  # with ε parallel and antiparallel to p
        "slonczewski": ({"P": P, "Lambda": Lambda}, (P / 2, P * Lambda**2 / 2)),
        "spin_orbit": ({"damping_like": angle}, (angle / 2, angle / 2)),
    }
    for key, (constants, efficiencies) in torques.items():
        for along, epsilon in zip((1, -1), efficiencies, strict=True):
            expected = -along * alpha * HK / epsilon * J_PER_FIELD
            # A small tilt grows at a rate that is linear in j, so two currents give the one at which it stands still.
            currents, rates = np.array([-2e11, 2e11]), []
            for j in currents:
                row = _macrospin((1e-4, 0, along), alpha, 2e-10, key, j=j, p=(0, 0, 1), **constants)
                rates.append(math.log(math.hypot(row["mx"], row["my"]) / 1e-4))
            found = np.polyfit(rates, currents, 1)[1]
            what = f"{key}, m·p = {along:+}: critical j (GA/m²)"
            checks.append(close(what, found / 1e9, expected / 1e9, CLOSED_FORM, relative=1e-3))
    # With p across the easy axis, m tilts by sin 2θ = 2 b ε/H_K, and so falls into the plane beyond b ε = H_K/2.
    for sign in (1, -1):
        critical = sign * HK / angle * J_PER_FIELD
        ends = [
            _macrospin((0, 0, 1), 0.5, 3e-9, "spin_orbit", j=f"{j} * min(t/ns, 1)", p=(0, 1, 0), damping_like=angle)
            for j in (0.98 * critical, 1.02 * critical)
        ]
        tilt = math.asin(0.98) / 2
        what = f"spin_orbit, p across the axis, j = {critical / 1e12:+.2f} TA/m²"
        below, above = ([row["mx"], row["my"], row["mz"]] for row in ends)
        checks += [
            close(f"{what} × 0.98: m", below, (-sign * math.sin(tilt), 0, math.cos(tilt)), CLOSED_FORM, absolute=1e-3),
            close(f"{what} × 1.02: m", above, (0, sign, 0), CLOSED_FORM, absolute=1e-3),
        ]
    return Result(checks)


def resistance() -> Result:
    """The resistance of a bar and of a wedge, and the current through each section of a constriction."""
    sigma, ends = 4e6, ("xmin", "xmax")
    magnet, lead = permalloy.material(conductivity=sigma), femllg.Material(magnetic=False, conductivity=6e7)
    bar = femllg.box((100, 20, 5), (20, 4, 2), "nm", {"lead": "x < 30*nm"})
    series = solve_current(bar, {"lead": lead, "rest": magnet}, ends).resistance
    checks = [close("bar with a lead (Ω)", series, (30e-9 / 6e7 + 70e-9 / sigma) / 1e-16, CLOSED_FORM, relative=1e-9)]

    grid = femllg.box((1, 1, 5), (60, 24, 1), "nm")
    s, v, z = grid.points.T
    radius = 10 * 5**s
    wedge = Mesh(np.c_[radius * np.cos(v), radius * np.sin(v), z], grid.cells, "nm", surfaces=grid.surfaces)
    found = solve_current(wedge, magnet, ends).resistance
    checks.append(close("wedge of 1 rad (Ω)", found, math.log(5) / (sigma * 5e-9), CLOSED_FORM, relative=1e-3))

    width = 40 - 32 * np.exp(-(((s - 0.5) / 0.15) ** 2))
    neck = Mesh(np.c_[120 * s, (v - 0.5) * width, z], grid.cells, "nm", surfaces=grid.surfaces)
    j, slab = solve_current(neck, magnet, ends).j, (neck.centroids[:, 0] // 2e-9).astype(int)
    through = np.bincount(slab, j[:, 0] * neck.volumes) / 2e-9
    checks.append(at_most("constriction: error of the current in 60 slabs", np.abs(through - 1).max(), 1e-9, "1 A"))
    return Result(checks)


def oersted_field() -> Result:
    """The Oersted field of a solved current: in and on a square bar, and under an antenna."""
    side, length, j = 10e-9, 400e-9, 1e12
    current = {"contacts": ("xmin", "xmax"), "current": j * side**2}
    bar = femllg.box((400, 10, 10), (40, 4, 4), "nm")
    H = _applied(bar, permalloy.material(conductivity=4e6), {"current": current})
    middle = np.linalg.norm(bar.points - (200, 5, 0), axis=1).argmin()
    exact = bar_field(np.zeros(3), np.array([length, side, side]), np.array([j, 0, 0]), bar.positions)
    checks = [
        close("square bar: H/(j a) at the middle of a face", H[middle, 1] / (j * side), 0.27566, _LAW, relative=0.005),
        at_most("square bar: largest error, over the largest field", _error(H, exact), 0.005, _LAW),
    ]
    regions = {"film": "z < 10*nm", "antenna": "z > 20*nm and abs(y - 100*nm) < 5*nm"}
    device = femllg.box((100, 200, 30), (10, 40, 3), "nm", regions)
    materials = {
        "film": permalloy.material(),
        "antenna": femllg.Material(magnetic=False, conductivity=6e7),
        "rest": femllg.Material(magnetic=False),
    }
    points = device.subset(device.tags == device.region_tag("film"))[0].positions
    exact = bar_field(np.array([0, 95e-9, 20e-9]), np.array([100e-9, 105e-9, 30e-9]), np.array([j, 0, 0]), points)
    error = _error(_applied(device, materials, {"current": current}), exact)
    return Result([*checks, at_most("under an antenna: the same", error, 0.005, _LAW)])


def _applied(mesh: Mesh, materials: Any, field: dict[str, Any]) -> Floats:
    """H_eff of a uniform state without the stray field, which is the applied field alone."""
    sim = femllg.Simulation(mesh, materials, (1, 0, 0), demag=False)
    sim.evolve(0, H=field, alpha=0)
    return sim.fields(["H_eff"])["H_eff"]


def _error(found: Floats, exact: Floats) -> float:
    return float(np.abs(found - exact).max() / np.abs(exact).max())


def _macrospin(m: Any, alpha: float, duration: float, key: str, **torque: Any) -> dict[str, float]:
    material = femllg.Material(Ms=Ms, alpha=alpha, Ku=MU0 * Ms * HK / 2, Ku_axis=(0, 0, 1))
    sim = femllg.Simulation(femllg.point(), material, m, solver={"max_dt": 3e-12 if alpha < 0.1 else None})
    keys: dict[str, Any] = {key: torque | {"thickness": THICKNESS}}
    return sim.evolve(duration, **keys)[-1]
