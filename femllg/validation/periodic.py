"""Periodic meshes: the stray field of a lattice, and the bands of spin waves."""

import math

import numpy as np

import femllg
from femllg.constants import MU0
from femllg.mesh import Mesh
from femllg.mesh.lattice import meeting_faces
from femllg.mesh.tiling import tiled
from femllg.numerics.arrays import Floats
from femllg.validation import permalloy
from femllg.validation.checks import CLOSED_FORM, Result, at_most, close
from femllg.validation.figures import curves

# In GHz, at 0, 10, 25 and 50 rad/µm: the lowest band and the next.
FILM_WAVE_NUMBERS = np.array([0, 10e6, 25e6, 50e6])
FILM_BANDS = {
    "k ⊥ m": ((6.432, 11.583, 14.479, 16.622), (21.211, 21.320, 22.044, 24.681)),
    "k ∥ m": ((6.432, 6.204, 6.547, 8.187), (21.211, 21.258, 21.561, 22.828)),
}
_DIPOLE_EXCHANGE = "dipole–exchange theory, solved across the thickness"
_TWICE = "the same lattice in one cell"


def factors_of(mesh: Mesh) -> Floats:
    """The demagnetising factors, from the energy of the three uniform states."""
    sim = femllg.Simulation(mesh, permalloy.material(alpha=1), (1, 0, 0))
    energies = []
    for axis in np.eye(3):
        sim.m = axis
        energies.append(sim.evolve(0)[0]["E_demag"])
    return np.array(energies) / (MU0 / 2 * permalloy.Ms**2 * mesh.volumes.sum())


def endless_bodies() -> Result:
    """The demagnetising factors of a sheet and of a square rod, also from a cell that is one brick long."""
    bodies = {
        "a sheet": (femllg.box((40, 30, 10), (8, 6, 2), "nm", periodic="xy"), (0, 0, 1)),
        "a sheet of one brick": (femllg.box((4, 5, 3), (1, 1, 1), "nm", periodic="xy"), (0, 0, 1)),
        "a tied sheet of one brick": (femllg.box((4, 5, 3), (1, 1, 1), "nm", periodic="xy", film=True), (0, 0, 1)),
        "a rod": (femllg.box((20, 20, 30), (6, 6, 8), "nm", periodic="z"), (0.5, 0.5, 0)),
        "a rod one brick long": (femllg.box((20, 20, 3), (6, 6, 1), "nm", periodic="z"), (0.5, 0.5, 0)),
    }
    return Result(
        [close(name, factors_of(mesh), exact, CLOSED_FORM, absolute=1e-3) for name, (mesh, exact) in bodies.items()]
    )


def cube_array() -> Result:
    """The demagnetising factors of cubes with an edge of 20 nm, on a square lattice with a pitch of 30 nm."""
    mesh = femllg.box((20, 20, 20), (6, 6, 6), "nm", periodic="xy", period=(30, 30, 0))
    source = "a Fourier series, and a sum of Newell's formula"
    return Result([close("Nx, Ny and Nz", factors_of(mesh), (0.22992, 0.22992, 0.54016), source, relative=0.002)])


def film_waves() -> Result:
    """The two lowest bands of a permalloy film that is 30 nm thick, along and across its magnetisation."""
    mesh = femllg.box((2.5, 2.5, 30), (1, 1, 12), "nm", periodic="xy")
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0), (1, 0, 0))
    checks = []
    computed = {}
    expected = {}
    for (name, bands), axis in zip(FILM_BANDS.items(), ((0, 1, 0), (1, 0, 0)), strict=True):
        table = sim.modes(count=2, B=(0.05, 0, 0), k_path=np.outer(FILM_WAVE_NUMBERS, axis), steps=1)
        for number, band in enumerate(bands):
            f = table["f"][number::2] / 1e9
            checks.append(close(f"{name}, band {number} (GHz)", f, band, _DIPOLE_EXCHANGE, relative=0.01))
            computed[f"{name}, band {number}"] = FILM_WAVE_NUMBERS / 1e6, f
            expected[f"theory, {name}, band {number}"] = FILM_WAVE_NUMBERS / 1e6, band
    return Result(checks, {"film-waves": curves("k (rad/µm)", "f (GHz)", computed, expected, marker="o", linestyle="")})


def magnonic_crystal() -> Result:
    """The first gap of exchange waves in alternate layers of permalloy and cobalt, each 25 nm thick."""
    regions = {"permalloy": "x < 25*nm", "cobalt": "x > 25*nm"}
    mesh = femllg.box((50, 1, 1), (50, 1, 1), "nm", regions, periodic="xyz")
    materials = {"permalloy": permalloy.material(alpha=0), "cobalt": permalloy.material(Ms=1.4e6, A=30e-12, alpha=0)}
    sim = femllg.Simulation(mesh, materials, (0, 0, 1), demag=False)
    f = sim.modes(count=2, H=(0, 0, 1e5), k=(math.pi / 50e-9, 0, 0))["f"] / 1e9
    return Result([close("the edges of the gap (GHz)", f, (6.037, 9.589), "Kronig–Penney", relative=0.005)])


def dmi_shift() -> Result:
    """The difference that interface DMI makes between waves that run opposite ways across m."""
    D = 1e-3
    k = np.array([20e6, 60e6])
    mesh = femllg.box((2, 2, 1), (1, 1, 1), "nm", periodic="xy", film=True)
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0, D_interface=D), (0, 1, 0))
    forth, back = (sim.modes(count=1, B=(0, 0.3, 0), k_path=np.outer(k, (sign, 0, 0)), steps=1) for sign in (1, -1))
    exact = 2 * permalloy.GAMMA * D * k / (math.pi * MU0 * permalloy.Ms) / 1e9
    found = abs(forth["f"] - back["f"]) / 1e9
    return Result([close("|f(k) − f(−k)| at 20 and 60 rad/µm (GHz)", found, exact, CLOSED_FORM, relative=0.01)])


def supercell() -> Result:
    """A doubled cell of a crystal of two materials has the same energy a cell, and its bands folded."""
    regions = {"cobalt": "(x < 16*nm) and (y < 12*nm)", "permalloy": "(x > 16*nm) or (y > 12*nm)"}
    cell = femllg.box((40, 32, 8), (10, 8, 2), "nm", regions, periodic="xy")
    materials = {
        "permalloy": permalloy.material(alpha=0.01),
        "cobalt": permalloy.material(Ms=1e6, A=20e-12, alpha=0.01),
    }
    one, two = (
        femllg.Simulation(mesh, materials, (1, 0.5, 0))
        for mesh in (cell, tiled(cell, (2, 1, 1), meeting_faces(cell)).mesh)
    )
    B = 0.1, 0.05, 0
    k = np.array([20e6, 10e6, 0])
    unfolded = one.modes(count=4, B=B, k_path=[k, k - (math.pi / 40e-9, 0, 0)], steps=1)["f"]
    folded = two.modes(count=4, B=B, k=k)["f"]
    energies = [sim.table[-1]["E_demag"] for sim in (one, two)]
    return Result(
        [
            close("the stray field's energy a cell (J)", energies[1] / 2, energies[0], _TWICE, relative=2e-3),
            at_most(
                "the largest relative shift of four bands", abs(folded / np.sort(unfolded)[:4] - 1).max(), 1e-3, _TWICE
            ),
        ]
    )
