"""The stray field of uniformly magnetised bodies."""

from itertools import product
from typing import Any

import numpy as np

import femllg
from femllg.constants import MU0
from femllg.mesh import Mesh
from femllg.numerics.arrays import Floats
from femllg.validation import aharoni, meshes, permalloy
from femllg.validation.checks import CLOSED_FORM, Check, Result, at_most, close

_AHARONI = "Aharoni 1998"
_SUMS = "sums of Aharoni's formula"
_FILM = (500, 125, 3)
_LENGTHS = (30.0, 20.0)  # nm, of the two prisms
_SECTION = (20.0, 10.0)
_FAINT = 1e-4  # of the first prism's Ms


def demag_factors() -> Result:
    """The demagnetising factors of a cube and a sphere, and the field in and around the sphere."""
    cube = _simulation(femllg.box((30, 30, 30), (6, 6, 6), "nm"))
    checks = [close("cube: factors", _factors(cube), np.full(3, 1 / 3), CLOSED_FORM, relative=0.003)]
    sphere = _simulation(meshes.ball(20, shells=5))
    checks.append(close("sphere: factors", _factors(sphere), np.full(3, 1 / 3), CLOSED_FORM, relative=0.003))

    sphere.m = (0, 0, 1)
    inner = np.linalg.norm(sphere.mesh.points, axis=1) < 15  # the facets disturb the field near the surface
    scatter = np.linalg.norm(sphere.fields(["H_demag"])["H_demag"][inner] / permalloy.Ms + (0, 0, 1 / 3), axis=1).max()
    dipole = 2 * sphere.mesh.volumes.sum() / (4 * np.pi * 40e-9**3)
    outside = sphere.stray_field([0, 0, 40])[2] / permalloy.Ms
    checks += [
        at_most("sphere: largest error of H/Ms inside", scatter, 0.003, CLOSED_FORM),
        close("sphere: H/Ms on the axis at twice the radius", outside, dipole, CLOSED_FORM, relative=0.003),
    ]
    return Result(checks)


def prism() -> Result:
    """The demagnetising factors of the 500×125×3 nm film, and how they follow demag.tolerance."""
    found = _factors(_simulation(femllg.box(_FILM, (100, 25, 1), "nm")))
    checks = [
        close(f"100×25×1 bricks: N{axis}", computed, exact, _AHARONI, relative=0.003)
        for axis, computed, exact in zip("xyz", found, aharoni.factors(*_FILM), strict=True)
    ]
    small = femllg.box((100, 50, 3), (20, 10, 1), "nm")
    errors = [
        np.abs(_factors(_simulation(small, tolerance=tolerance)) / aharoni.factors(100, 50, 3) - 1).max()
        for tolerance in (1e-2, 1e-4)
    ]
    checks.append(
        at_most("100×50×3 nm: error at tolerance 1e-4 over that at 1e-2", errors[1] / errors[0], 0.5, "target")
    )
    return Result(checks)


def flat_cells() -> Result:
    """The demagnetising factors of films whose cells are five times wider than they are thick."""
    size, layered, checks = (100, 50, 1), (100, 50, 3), []
    for label, edges, mesh in (
        ("one layer of bricks", size, femllg.box(size, (20, 10, 1), "nm")),
        ("three layers of bricks", layered, femllg.box(layered, (20, 10, 3), "nm")),
        ("unstructured", size, meshes.unstructured_film(size, 5)),
    ):
        checks.append(close(label, _factors(_simulation(mesh)), aharoni.factors(*edges), _AHARONI, relative=0.005))
    return Result(checks)


def two_bodies() -> Result:
    """The stray-field energy of two prisms that are 5 nm and 40 nm apart, and their field across 2 µm."""
    first, second = _LENGTHS
    own = sum(length * np.prod(_SECTION) * aharoni.factors(length, *_SECTION) for length in _LENGTHS)
    volume = (first + second) * np.prod(_SECTION)
    checks = []
    for gap in (5.0, 40.0):
        sim = _simulation(_pair(gap))
        along = _factors(sim)
        against = _factors(sim, np.sign(first + gap / 2 - sim.mesh.points[:, :1]))
        mutual = aharoni.coupling(first, gap, second, *_SECTION)
        checks += [
            close(f"gap {gap:g} nm: factors", along, (own + mutual) / volume, _SUMS, relative=0.003),
            close(f"gap {gap:g} nm: their mutual part", (along - against) / 2, mutual / volume, _SUMS, relative=0.01),
        ]
    return Result([*checks, _far_apart(2000.0)])


def _far_apart(gap: float) -> Check:
    """So far off, the first prism is a dipole of 10⁻⁷ Ms, which the rounding of an equal body's own field would hide.

    So the second is faint, and its own field drops out when the first is reversed.
    """
    first, second = _LENGTHS
    mesh = _pair(gap)
    Ms = permalloy.Ms * np.where(mesh.centroids[:, 0] < first * mesh.scale, 1, _FAINT)
    sim = femllg.Simulation(mesh, permalloy.material(Ms=Ms), m=(1, 0, 0))
    far = sim.mesh.points[:, 0] > first + gap / 2
    fields = np.zeros(3)
    for sign, axis in product((1, -1), range(3)):
        sim.m = np.where(far, 1, sign)[:, None] * np.eye(3)[axis]
        fields[axis] += sign * sim.fields(["H_demag"])["H_demag"][far, axis].mean() / 2
    distance = gap + (first + second) / 2
    unit = permalloy.Ms * first * np.prod(_SECTION) / (4 * np.pi * distance**3)
    what = f"gap {gap:g} nm: H of one in the other, over Ms V/(4π r³)"
    return close(what, fields / unit, (2, -1, -1), "a dipole", relative=0.005)


def _pair(gap: float) -> Mesh:
    """Two prisms in a row along x."""
    a, b = (femllg.box((length, *_SECTION), (length // 5, 4, 2), "nm") for length in _LENGTHS)
    points = np.concatenate([a.points, b.points + np.array([_LENGTHS[0] + gap, 0, 0])])
    return Mesh(points, np.concatenate([a.cells, b.cells + len(a.points)]), "nm")


def two_materials() -> Result:
    """The stray-field energy of a prism whose Ms jumps from 0.8 to 1.6 MA/m."""
    first, second, section, ratio = 30.0, 20.0, (20.0, 10.0), 2.0
    mesh = femllg.box((first + second, *section), (10, 4, 2), "nm", regions={"a": "x < 30*nm", "b": "x > 30*nm"})
    materials = {"a": permalloy.material(), "b": permalloy.material(Ms=ratio * permalloy.Ms)}
    own = first * aharoni.factors(first, *section) + ratio**2 * second * aharoni.factors(second, *section)
    exact = (own + ratio * aharoni.coupling(first, 0, second, *section) / np.prod(section)) / (first + second)
    found = _factors(femllg.Simulation(mesh, materials, m=(1, 0, 0)))
    return Result([close("energy / (½ μ0 (0.8 MA/m)² V), m along x, y, z", found, exact, _SUMS, relative=0.003)])


def _simulation(mesh: Mesh, **demag: float) -> Any:
    return femllg.Simulation(mesh, permalloy.material(), m=(1, 0, 0), demag=demag or None)


def _factors(sim: Any, signs: Any = 1.0) -> Floats:
    """The stray-field energy over ½ μ0 Ms² V, with permalloy's Ms, for m = `signs` (nodes, 1) times each axis."""
    energies = []
    for axis in np.eye(3):
        sim.m = signs * axis
        energies.append(sim.evolve(0)["E_demag"][0])
    return np.array(energies) / (MU0 * permalloy.Ms**2 * sim.mesh.volumes.sum() / 2)
