"""Energy barriers and lifetimes."""

import math
from typing import Any

import numpy as np

import femllg
from femllg.constants import BOLTZMANN, MU0
from femllg.validation import permalloy
from femllg.validation.checks import CLOSED_FORM, Result, close
from femllg.validation.figures import curves

Ms = 8e5
ELLIPSE_BARRIER = 1.70e-18  # J
_ZEPTO = 1e-21


def point_barrier() -> Result:
    """The barrier Ku V (1 − h)² of a uniaxial point, in a field along its axis or across it."""
    Ku = 1e5
    volume = 1e-24
    shares = np.array([0.0, 0.3, 0.9])
    checks = []
    for name, direction in (("along", np.array([0, 0, -1])), ("across", np.array([0, 1, 0]))):
        found = []
        for h in shares:
            sim = femllg.Simulation(femllg.point(volume), _uniaxial(Ku, (0, 0, 1)), (0, 0, 1))
            found.append(figures(sim, (0, 0, -1), H=h * 2 * Ku / (MU0 * Ms) * direction)["barrier"] / (Ku * volume))
        what = f"barrier over Ku V, at h = 0, 0.3 and 0.9 {name} the axis"
        checks.append(close(what, found, (1 - shares) ** 2, CLOSED_FORM, relative=1e-6))
    return Result(checks)


def brown_rate() -> Result:
    """Brown's rate of reversal of a uniaxial point, whose saddle is a ring."""
    Ku = 1e5
    volume = 828.39e-27
    sigma = Ku * volume / (BOLTZMANN * 300)
    checks = []
    for alpha in (0.01, 0.1, 1.0):
        sim = femllg.Simulation(femllg.point(volume), _uniaxial(Ku, (0, 0, 1), alpha), (0, 0, 1))
        rate = 1 / figures(sim, (0, 0, -1), temperature=300)["lifetime"]
        precession = permalloy.GAMMA * 2 * Ku / (MU0 * Ms)
        exact = alpha / (1 + alpha**2) * precession * math.sqrt(sigma / math.pi) * math.exp(-sigma)
        checks.append(close(f"α = {alpha:g}: rate (1/s)", rate, exact, "Brown's formula", relative=1e-3))
    return Result(checks)


def rod_barrier() -> Result:
    """A wall enters a long rod at one end, and a short rod turns as one."""
    Ku = 3e5
    A = 1e-11
    section = 4e-18
    checks = []
    for length, h in ((100, 0.0), (100, 0.1), (100, 0.5), (15, 0.0)):
        mesh = femllg.box((length, 2, 2), (length, 1, 1), "nm")
        sim = femllg.Simulation(mesh, _uniaxial(Ku, (1, 0, 0)), (1, 0, 0), demag=False)
        found = figures(sim, (-1, 0, 0), H=(-h * 2 * Ku / (MU0 * Ms), 0, 0))["barrier"]
        root = math.sqrt(1 - h)
        by_wall = 4 * section * math.sqrt(A * Ku) * (root - (h * math.atanh(root) if h else 0))
        exact = by_wall if length * 1e-9 > math.pi * math.sqrt(A / Ku) else Ku * section * length * 1e-9
        what = f"{length} nm at h = {h:g}: barrier (zJ)"
        checks.append(close(what, found / _ZEPTO, exact / _ZEPTO, CLOSED_FORM, relative=0.01))
    return Result(checks)


def ellipse_barrier() -> Result:
    """The reversal of a permalloy ellipse of 470 × 170 × 4 nm, from no guess and from a symmetric one."""
    checks = []
    paths = {}
    for name, through in (("no guess", None), ("a uniform turn", (0, 1, 0))):
        sim = ellipse()
        found = figures(sim, (-1, 0, 0), through=through)
        what = f"from {name}: barrier (aJ)"
        checks.append(close(what, found["barrier"] * 1e18, ELLIPSE_BARRIER * 1e18, "JuliaMag, 1.710", relative=0.02))
        path = sim.tables["path"]
        paths[name] = path["distance"], (path["E_total"] - path["E_total"][0]) * 1e18
    return Result(checks, {"ellipse-barrier": curves("distance (rad)", "energy (aJ)", paths, {}, marker="o")})


def lifetime_in_noise() -> Result:
    """Langer's lifetime of a biaxial point with σ = 7 and α = 1, beside 4,000 such points in a thermal run."""
    Ku = 1e5
    sigma = 7
    volume = sigma * BOLTZMANN * 300 / Ku
    biaxial = _uniaxial(Ku, (1, 0, 0), alpha=1).replace(A=0, uniaxial=[{"Ku": -Ku, "Ku_axis": (0, 0, 1)}])
    one = femllg.Simulation(femllg.point(volume), biaxial, (1, 0, 0))
    # There are two saddles, at +y and at −y.
    stay = figures(one, (-1, 0, 0), temperature=300)["lifetime"] / 2
    # Without exchange, the four corners of a tetrahedron are four points.
    corners = np.vstack([np.zeros(3), np.eye(3)]) * (24 * volume) ** (1 / 3) * 1e9
    places = 40.0 * np.indices((10, 10, 10)).reshape(3, -1).T
    mesh = femllg.Mesh((places[:, None] + corners).reshape(-1, 3), np.arange(4000).reshape(-1, 4), "nm")
    many = femllg.Simulation(mesh, biaxial, (1, 0, 0), demag=False, solver={"dt": 2e-12})
    many.evolve(0.3 * stay, temperature=300)
    measured = -2 * 0.3 * stay / math.log(np.sign(many.m[:, 0]).mean())
    # Twice the sampling error of 4%, and the theory's own error of about 1/σ.
    what = "mean time between reversals (ns)"
    return Result([close(what, measured * 1e9, stay * 1e9, "Langer's rate", relative=round(0.08 + 1 / sigma, 2))])


def ellipse(cell_size: float = 5.0) -> femllg.Simulation:
    mesh = femllg.shape("ellipse", radii=(235, 85), thickness=4, cell_size=cell_size, unit="nm", film=True)
    return femllg.Simulation(mesh, permalloy.material(alpha=0.01), (1, 0, 0))


def figures(sim: femllg.Simulation, to: Any, **keys: Any) -> dict[str, Any]:
    sim.barrier(to, **keys)
    return sim.reports[-1]


def _uniaxial(Ku: float, axis: tuple[int, int, int], alpha: float = 0.1) -> femllg.Material:
    return femllg.Material(Ms=Ms, A=1e-11, Ku=Ku, Ku_axis=axis, alpha=alpha, gamma=permalloy.GAMMA)
