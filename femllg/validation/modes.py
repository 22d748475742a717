"""Normal modes and the linear response."""

import math

import numpy as np

import femllg
from femllg.numerics.arrays import Numbers
from femllg.output.table import Table
from femllg.validation import chiral, permalloy
from femllg.validation.checks import CLOSED_FORM, Result, at_most, close
from femllg.validation.figures import curves

# In GHz, by finite differences extrapolated to zero cell size.
BAKER: tuple[float, ...] = (8.277, 9.405, 10.837, 11.239, 12.006, 13.047, 13.831, 14.309, 15.349, 16.006)
BAKER += (16.790, 17.325, 17.541, 18.496, 20.076)
BAKER_FIELD = 80e3 * np.array([1, 0.7, 0]) / math.hypot(1, 0.7)
_DIFFERENCES = "finite differences, extrapolated"


def damped_point() -> Result:
    """The frequency, decay rate and susceptibility of an ellipsoid, for α from 0.01 to 1."""
    H, factors, drive = 2e5, (0.1, 0.3, 0.6), 10.0
    stiff_y, stiff_z = (H + permalloy.Ms * (factor - factors[0]) for factor in factors[1:])
    frequencies = np.linspace(1e9, 40e9, 40)
    checks = []
    for alpha in (0.01, 0.3, 1.0):
        sim = femllg.Simulation(femllg.point(), permalloy.material(alpha=alpha), (1, 0, 0), demag={"factors": factors})
        mode = sim.modes(count=1, H=(H, 0, 0))[0]
        rate = permalloy.GAMMA * np.roots([1 + alpha**2, alpha * (stiff_y + stiff_z), stiff_y * stiff_z])[0]
        found, expected = (mode["f"] / 1e9, mode["decay"] / 1e9), (abs(rate.imag) / 2e9 / math.pi, -rate.real / 1e9)
        checks.append(close(f"α = {alpha:g}: f (GHz) and decay (1/ns)", found, expected, CLOSED_FORM, relative=1e-6))
        table = sim.response(drive_H=(0, drive, 0), frequencies=frequencies, H=(H, 0, 0))
        nu = 2 * math.pi * frequencies / permalloy.GAMMA
        along_y, along_z = stiff_y + 1j * alpha * nu, stiff_z + 1j * alpha * nu
        exact = drive * np.array([0 * nu, along_z, -1j * nu]).T / (along_y * along_z - nu**2)[:, None]
        error = (np.linalg.norm(swing(table) - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()
        checks.append(at_most(f"α = {alpha:g}: relative error of the susceptibility", error, 1e-6, CLOSED_FORM))
    return Result(checks)


def square_modes() -> Result:
    """The 15 lowest modes of the permalloy square of Baker et al., on 40×40×2 bricks."""
    table = baker_square((40, 40, 2)).modes(count=15, H=BAKER_FIELD)
    f = table["f"] / 1e9
    checks = [
        close("the first five frequencies (GHz)", f[:5], BAKER[:5], _DIFFERENCES, relative=0.002),
        at_most("the largest relative error of all 15", float(abs(f / BAKER - 1).max()), 0.008, _DIFFERENCES),
        close(
            "the first decay times (ns)", 1e9 / table["decay"][:3], (1.549, 1.639, 1.437), _DIFFERENCES, relative=0.01
        ),
    ]
    computed, expected = {"femllg": (table["mode"], f)}, {_DIFFERENCES: (table["mode"], BAKER)}
    return Result(checks, {"square-modes": curves("mode", "f (GHz)", computed, expected, marker="o", linestyle="")})


def skyrmion_modes() -> Result:
    """The gyration, the elliptic mode and the breathing of a skyrmion in a disc, on cells of 1.25 nm."""
    material = femllg.Material(**chiral.FILM, D_interface=chiral.D, alpha=0, gamma=permalloy.GAMMA)
    start = {"state": "skyrmion", "polarity": -1, "axis": (0, 0, 1)}
    f = femllg.Simulation(chiral.disc(50, 2, 40, regular=True), material, start, demag=False).modes(count=3)["f"] / 1e9
    modes = (("gyration", 0.758, 0.03), ("elliptic mode", 1.497, 0.03), ("breathing", 4.160, 0.005))
    return Result(
        [
            close(f"{name} (GHz)", found, expected, "the radial equation", relative=tolerance)
            for found, (name, expected, tolerance) in zip(f, modes, strict=True)
        ]
    )


def response_in_time() -> Result:
    """The response of that square to a field at one side, beside a run in time that has become steady."""
    f, periods = 11e9, 4
    sim = baker_square((12, 12, 1), alpha=0.05)
    drive = "20*exp(-x/(40*nm))"
    expected = swing(sim.response(drive_H=(0, 0, drive), frequencies=[f], H=BAKER_FIELD))[0]
    H = (*BAKER_FIELD[:2], f"{drive}*cos(2*pi*{f}*t)")
    sim.evolve(24 / f, H=H)  # nine decay times of the slowest mode
    table = sim.evolve(periods / f, H=H, table_every=1 / (16 * f))
    t, m = table["t"][1:], np.column_stack([table[f"m{axis}"][1:] for axis in "xyz"])
    ratio = 2 * np.exp(-2j * math.pi * f * t) @ (m - m.mean(axis=0)) / len(t) / expected
    return Result(
        [
            close("amplitudes of ⟨m⟩ in time, over the response's", abs(ratio), 1, "evolve", relative=0.01),
            close("their differences in phase (rad)", np.angle(ratio), 0, "evolve", absolute=0.01),
        ]
    )


def baker_square(bricks: tuple[int, int, int], alpha: float = 0.008) -> femllg.Simulation:
    return femllg.Simulation(femllg.box((120, 120, 10), bricks, "nm"), permalloy.material(alpha=alpha), (1, 0.7, 0))


def swing(table: Table) -> Numbers:
    """The complex δ⟨m⟩ of each row of a response, (rows, 3)."""
    return np.column_stack([table[f"m{axis}_re"] + 1j * table[f"m{axis}_im"] for axis in "xyz"])
