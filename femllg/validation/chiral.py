"""Textures that the Dzyaloshinskii–Moriya interaction makes, without the stray field."""

import math
from typing import Any

import numpy as np

import femllg
from femllg.mesh import Mesh
from femllg.mesh.shapes.lattice import with_lattice
from femllg.numerics.arrays import Floats
from femllg.validation.checks import CLOSED_FORM, Result, close
from femllg.validation.figures import curves
from femllg.validation.measures import first_zero

A, KU, D = 13e-12, 0.4e6, 3e-3
FILM: dict[str, Any] = {"Ms": 0.86e6, "A": A, "Ku": KU, "Ku_axis": (0, 0, 1)}
_FAR = 1e5  # nm: m cants at every surface, which in a thin rod would act as an anisotropy
_RADIAL = "the radial equation of the profile"


def skyrmion() -> Result:
    """A skyrmion in a disc of radius 50 nm: its size, handedness and number for each sign of D."""
    mesh = disc(50, 2, 50)
    r = np.hypot(*mesh.points[:, :2].T)
    ring = np.rint(r).astype(int)
    outward = mesh.points * (1, 1, 0) / np.maximum(r, 1)[:, None]
    checks, profiles = [], {}
    for sign in (1, -1):
        # Both start as the same Bloch skyrmion, so the handedness is the solver's finding.
        start = {"state": "skyrmion", "helicity": "bloch", "polarity": -1, "axis": (0, 0, 1)}
        material = femllg.Material(**FILM, D_interface=sign * D)
        sim = femllg.Simulation(mesh, material, start, demag=False, columns=["skyrmion_number"])
        number = sim.relax()["skyrmion_number"][-1]
        mz, radial = (np.bincount(ring, v) / np.bincount(ring) for v in (sim.m[:, 2], (sim.m * outward).sum(axis=1)))
        label = f"D = {sign * D * 1e3:+g} mJ/m²"
        profiles[label] = np.arange(len(mz)), radial
        checks += [
            close(f"{label}: radius (nm)", first_zero(np.arange(51.0), mz), 22.03, _RADIAL, absolute=0.3),
            close(f"{label}: outward m at 22 nm, core down", radial[22], sign, _RADIAL, absolute=0.01),
            close(f"{label}: skyrmion number", number, (mz[0] - mz[-1]) / 2, "(m_z(0) − m_z(R))/2", absolute=1e-3),
        ]
    return Result(checks, {"skyrmion": curves("r (nm)", "outward m", profiles, {})})


def edge_canting() -> Result:
    """At the edges of a long strip m cants by sin θ = D/(2√(A Ku)), for both kinds of DMI."""
    mesh = femllg.box((80, _FAR, _FAR), (320, 1, 1), "nm")
    sine, checks = D / (2 * math.sqrt(A * KU)), []
    for key, axis in (("D_interface", 0), ("D_bulk", 1)):
        for sign in (1, -1):
            sim = femllg.Simulation(mesh, femllg.Material(**FILM, **{key: sign * D}), (0, 0, 1), demag=False)
            sim.relax()
            edges = [sim.m[mesh.points[:, 0] == x, axis].mean() for x in (0, 80)]
            # The natural conditions: 2A ∂x m_x = −D_interface m_z, and 2A ∂x m_y = −D_bulk m_z.
            what = f"{key} = {sign * D * 1e3:+g} mJ/m²: m_{'xy'[axis]} at the two edges"
            checks.append(close(what, edges, (sign * sine, -sign * sine), CLOSED_FORM, relative=0.005))
    return Result(checks)


def helix() -> Result:
    """The period 4πA/|D| of a helix and of a cycloid, and their handedness for each sign of D."""
    mesh = femllg.box((100, _FAR, _FAR), (200, 1, 1), "nm")
    x, checks = np.linspace(0, 100, 201), []
    # Along x, a positive D_bulk turns m from z to −y, which is right-handed, and a positive D_interface from z to −x.
    for key, axis in (("D_bulk", 1), ("D_interface", 0)):
        for sign in (1, -1):
            material = femllg.Material(Ms=0.86e6, A=A, **{key: sign * D})
            sim = femllg.Simulation(mesh, material, (0, 0, 1), demag=False)
            sim.relax()
            m = sim.m.reshape(len(x), -1, 3).mean(axis=1)
            wavenumber = np.polyfit(x, np.unwrap(np.arctan2(m[:, axis], m[:, 2])), 1)[0]
            what = f"{key} = {sign * D * 1e3:+g} mJ/m²: period (nm), positive if m turns from z to {'xy'[axis]}"
            period = -sign * 4e9 * math.pi * A / D
            checks.append(close(what, 2 * math.pi / wavenumber, period, CLOSED_FORM, relative=0.002))
    return Result(checks)


def disc(radius: float, thickness: float, rings: int, regular: bool = False) -> Mesh:
    """One layer of prisms about the z axis, on evenly spaced rings of nodes. Lengths are in nm.

    If `regular`, only the outer rings stay, round a lattice as in the built-in disc.
    """
    from scipy.spatial import Delaunay

    turns = [k * np.exp(2j * np.pi * np.arange(6 * k or 1) / (6 * k or 1)) for k in range(rings + 1)]
    plane: Floats = np.concatenate(turns).view(float).reshape(-1, 2) * radius / rings
    triangles = np.sort(Delaunay(plane).simplices, axis=1)
    if regular:
        plane, triangles = with_lattice(plane * rings / radius, triangles)
        plane *= radius / rings
    prisms = np.hstack([triangles, triangles + len(plane)])
    points = np.concatenate([np.insert(plane, 2, z, axis=1) for z in (0, thickness)])
    return Mesh(points, prisms[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4), "nm")
