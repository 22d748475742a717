"""Films as users run them."""

import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

import femllg
from femllg.constants import MU0
from femllg.mesh.mesh import as_film
from femllg.terms.stray import Stray
from femllg.validation import permalloy
from femllg.validation.aharoni import factors
from tests.samples import PERMALLOY, means
from tests.terms.sheets.bodies import centres, kept, newell, rectangle, tied_space


@pytest.mark.parametrize(("size", "cells"), [((2e6, 1e6, 25), (4, 2, 1)), ((1e5, 1e5, 30), (10, 10, 1))])
def test_a_film_on_very_flat_cells_precesses_at_kittels_frequency(size, cells):
    material = PERMALLOY.replace(alpha=0)
    sim = femllg.Simulation(femllg.box(size, cells, "nm", film=True), material, (0.01, 1, 0))
    table = sim.evolve("0.3 ns", B=(0, 0.2, 0), table_every="0.5 ps")
    t = table["t"]
    mx = table["mx"]
    before = np.flatnonzero(mx[1:] * mx[:-1] < 0)
    zeros = t[before] + (t[1] - t[0]) * mx[before] / (mx[before] - mx[before + 1])
    Nx, Ny, Nz = np.diag(newell(size)) / np.prod(size) * MU0 * 8e5
    kittel = material.gamma / MU0 * np.sqrt((0.2 + Nx - Ny) * (0.2 + Nz - Ny))
    assert np.pi / np.diff(zeros).mean() == pytest.approx(kittel, rel=1e-3)


def test_a_film_with_sloping_faces_is_solved_in_space():
    size = (40, 24, 3)
    mesh = femllg.box(size, (10, 6, 1), "nm")
    slope = np.outer(mesh.points[:, 0], (0, 0, 0.002))
    sim = femllg.Simulation(femllg.Mesh(mesh.points + slope, mesh.cells, "nm", film=True), PERMALLOY, (0, 0, 1))
    energy = 0.5 * MU0 * 8e5**2 * np.prod(size) * 1e-27
    assert sim.evolve(0)["E_demag"][0] / energy == pytest.approx(factors(*size)[2], rel=2e-3)


@pytest.mark.slow
def test_a_film_that_the_plane_fits_badly_goes_to_space_unless_its_cells_are_too_flat():
    def method(width):
        """For grains of eighty heights."""
        base = rectangle((width, width, 5), (100, 100))
        grain = (centres(base) // (width / 10, width / 8)).astype(int) @ (8, 1)
        space, _ = tied_space([kept(base._replace(z=(0, 4 + index**0.5 / 3)), grain == index) for index in range(80)])
        space.mesh = as_film(space.mesh, True)
        return type(Stray(space, 1e-3)._method).__name__

    assert method(500) == "InSpace"
    assert method(5e6) == "InPlane"


@pytest.mark.slow
def test_a_film_does_not_load_the_operator_for_tetrahedra():
    code = """
import sys, femllg
mesh = femllg.box((20, 20, 2), (4, 4, 1), "nm", film=True)
sim = femllg.Simulation(mesh, femllg.Material(Ms=8e5, A=1e-11), (1, 0, 0))
sim.relax(), sim.expected_memory(), sim.stray_field([0, 0, 9])
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "femllg.terms.sheets.operator" in loaded
    assert "femllg.terms.demag.operator" not in loaded
    assert "femllg.terms.demag.charges" not in loaded


@pytest.mark.slow
def test_problem_4_follows_the_reference():
    mesh = femllg.box((500, 125, 3), (100, 25, 1), "nm", film=True)
    sim = femllg.Simulation(mesh, permalloy.material(alpha=0.02), m=(1, 0.25, 0.1))
    sim.relax()
    table = sim.evolve(1e-9, B=(-24.6e-3, 4.3e-3, 0), table_every=1e-12)
    text = (files("femllg.validation") / "data" / "sp4_field1.csv").read_text(encoding="utf-8")
    reference = np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)
    assert np.abs(means(table) - reference[:, 1:]).max() < 0.015
