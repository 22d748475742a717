"""The µMAG standard problems 3 and 4, and other dynamics with the stray field."""

from __future__ import annotations

from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

import femllg
from femllg.constants import MU0
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats
from femllg.output.table import Table
from femllg.terms.term import Term
from femllg.validation import meshes, permalloy
from femllg.validation.checks import Result, at_most, close, unit_length
from femllg.validation.figures import REFERENCE, curves
from femllg.validation.measures import energy_drift, first_zero, mean_m

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OOMMF = "OOMMF"
_FILM = (500, 125, 3)
_S_STATE = (0.96654, 0.12606, 0)
_CROSSING = 138.4  # ps


class _Untwisted(Term):
    """Holds m in the cube's two upright mirror planes. The straight flower lies in them, so it costs that nothing."""

    name = "planes"
    _STRENGTH = 5e6  # A/m: several times Ms, and so far above the field that drives the twist

    def prepare(self, mesh: Mesh, moments: Floats) -> None:
        self.moments = moments
        self.across = np.isclose(mesh.points / mesh.points.max(), 0.5) * (1, 1, 0)

    def add_field(self, m: Floats, t: float, H: Floats) -> None:
        H -= self._STRENGTH * self.across * m

    def energy(self, m: Floats, t: float) -> float:
        return float(MU0 * self._STRENGTH / 2 * (self.moments @ (self.across * m**2)).sum())


def problem_3() -> Result:
    """µMAG standard problem 3: the size of a cube at which the flower and the vortex have the same energy.

    The published size is that of the straight flower. There it is a saddle, which `relax` would leave for the flower
    that is twisted about z, so it is held straight. The error goes as the square of the cell size, and is extrapolated.
    """
    sizes = np.array([8.3, 8.45, 8.6])  # in exchange lengths
    tables: list[Table] = []
    energies = {bricks: _cube_energies(bricks, sizes, tables) for bricks in (12, 16)}
    coarse, fine = (first_zero(sizes, found["flower"] - found["vortex"]) for found in energies.values())
    crossing = fine + (fine - coarse) / ((16 / 12) ** 2 - 1)
    checks = [
        close("edge at equal energy / l_ex, extrapolated", crossing, 8.47, "µMAG", absolute=0.02),
        at_most("energy of holding the flower / Km V", energies[16]["planes"].max(), 1e-8, "symmetry"),
        unit_length(*tables),
    ]
    lines = {name: (sizes, energies[16][name]) for name in ("flower", "vortex")}
    expected = {"published crossing": ([8.47] * 2, [min(lines["vortex"][1]), max(lines["vortex"][1])])}
    return Result(checks, {"sp3": curves("edge / $l_{ex}$", "energy / $K_m V$", lines, expected, marker="o")})


def _cube_energies(bricks: int, sizes: Floats, tables: list[Table]) -> dict[str, Floats]:
    """The energies over Km V at each size. The rows of the relaxations are added to `tables`."""
    edge = 100e-9
    Ms = 1e6
    Km = MU0 * Ms**2 / 2
    mesh = femllg.box((edge,) * 3, (bricks,) * 3, "m")
    rows = []
    for size in sizes:
        # The exchange length changes instead of the cube, so that one stray-field operator serves all sizes.
        material = femllg.Material(Ms=Ms, A=Km * (edge / size) ** 2, Ku=0.1 * Km, Ku_axis=(0, 0, 1))
        flower = femllg.Simulation(mesh, material, m=(0, 0, 1), terms=[_Untwisted()]).relax()
        vortex = femllg.Simulation(mesh, material, m=("15*nm", "50*nm - z", "y - 50*nm")).relax()
        tables += [flower, vortex]
        rows.append([flower["E_total"][-1], vortex["E_total"][-1], flower["E_planes"][-1]])
    return dict(zip(("flower", "vortex", "planes"), np.transpose(rows) / (Km * edge**3), strict=True))


def problem_4() -> Result:
    """µMAG standard problem 4, field 1: a 500×125×3 nm film reverses, on 100×25×1 bricks."""
    sim, table = _reverse(femllg.box(_FILM, (100, 25, 1), "nm"))
    reference = _trace("sp4_field1")
    checks = [
        close("S-state ⟨m⟩", mean_m(table)[0], _S_STATE, _OOMMF, absolute=0.002),
        at_most("stray-field evaluations to relax", sim.reports[0]["demag_evaluations"], 150, "target"),
        close("⟨m_x⟩ = 0 at (ps)", first_zero(table["t"] * 1e12, table["mx"]), _CROSSING, _OOMMF, absolute=1),
        at_most("largest error of ⟨m⟩ in 1 ns", _error(table, reference), 0.016, _OOMMF),
        unit_length(sim.table),
    ]
    return Result(checks, {"sp4": partial(_draw_traces, table, reference)})


def problem_4_unstructured() -> Result:
    """Standard problem 4, field 1, on unstructured meshes of 7, 5 and 3.5 nm."""
    reference = _trace("sp4_field1")
    tables = {f"{spacing:g} nm": _reverse(meshes.unstructured_film(_FILM, spacing))[1] for spacing in (7, 5, 3.5)}
    errors = {label: _error(table, reference) for label, table in tables.items()}
    finest = tables["3.5 nm"]
    checks = [
        at_most("5 nm: largest error of ⟨m⟩, against that of 7 nm", errors["5 nm"], errors["7 nm"], _OOMMF),
        at_most("3.5 nm: the same, against that of 5 nm", errors["3.5 nm"], errors["5 nm"], _OOMMF),
        at_most("3.5 nm: the same", errors["3.5 nm"], 0.035, _OOMMF),
        close("3.5 nm: S-state ⟨m⟩", mean_m(finest)[0], _S_STATE, _OOMMF, absolute=0.002),
        close("3.5 nm: ⟨m_x⟩ = 0 at (ps)", first_zero(finest["t"] * 1e12, finest["mx"]), _CROSSING, _OOMMF, absolute=1),
        unit_length(*tables.values()),
    ]
    lines = {label: (table["t"] * 1e12, table["my"] - reference[:, 2]) for label, table in tables.items()}
    return Result(checks, {"sp4-unstructured": curves("time (ps)", "⟨$m_y$⟩ less that of OOMMF", lines, {})})


def cube() -> Result:
    """A 60 nm permalloy cube turns in a field, on 20³ bricks."""
    mesh = femllg.box((60, 60, 60), (20, 20, 20), "nm")
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0.1), m=(1, 0, 0.3))
    table, reference = sim.evolve(0.2e-9, B=(0, 0.05, 0), table_every=1e-12), _trace("cube60")
    checks = [at_most("largest error of ⟨m⟩ in 0.2 ns", _error(table, reference), 0.025, _OOMMF), unit_length(table)]
    return Result(checks, {"cube": partial(_draw_traces, table, reference)})


def energy_conservation() -> Result:
    """Without damping, the exponential midpoint rule keeps the energy of a platelet with its stray field."""
    mesh, dt = femllg.box((50, 25, 5), (10, 5, 1), "nm"), 0.2e-12
    solver = {"scheme": "exponential", "xi": 0.5, "dt": dt}
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0), m=(1, "x/(50*nm)", 0.3), solver=solver)
    table = sim.evolve(1000 * dt, table_every=5 * dt)
    checks = [at_most("energy drift in 1,000 steps of 0.2 ps", energy_drift(table), 1e-5, "theory"), unit_length(table)]
    names = {"total": "E_total", "stray field": "E_demag", "exchange": "E_exchange"}
    lines = {label: (table["t"] * 1e12, table[column] * 1e18) for label, column in names.items()}
    return Result(checks, {"energy-conservation": curves("time (ps)", "energy (aJ)", lines, {})})


def _reverse(mesh: Any) -> tuple[Any, Table]:
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0.02), m=(1, 0.25, 0.1))
    sim.relax()
    return sim, sim.evolve(1e-9, B=(-24.6e-3, 4.3e-3, 0), table_every=1e-12)


def _trace(name: str) -> Floats:
    """A reference trace: rows of t, mx, my, mz, every picosecond."""
    text = (files("femllg.validation") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)


def _error(table: Table, reference: Floats) -> float:
    return float(np.abs(mean_m(table) - reference[:, 1:]).max())


def _draw_traces(table: Table, reference: Floats, figure: Figure) -> None:
    traces, errors = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    t = table["t"] * 1e12
    traces.plot(t, mean_m(table), linewidth=2, label=["⟨$m_x$⟩", "⟨$m_y$⟩", "⟨$m_z$⟩"])
    traces.plot(t, reference[:, 1:], **REFERENCE)[0].set_label(_OOMMF)
    traces.set(ylabel="⟨m⟩")
    errors.plot(t, mean_m(table) - reference[:, 1:], linewidth=1)
    errors.set(xlabel="time (ps)", ylabel="difference", xlim=(0, t[-1]))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
