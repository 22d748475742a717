"""The lengths over which the magnetisation turns, and whether a mesh resolves them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from femllg.constants import MU0
from femllg.inputs.units import pretty
from femllg.mesh.geometry import edge_lengths
from femllg.numerics.arrays import Bools, Floats

if TYPE_CHECKING:
    from femllg.mesh import Mesh

_SLACK = 1.05  # a mesh made for just the length in question draws no warning


class Resolution(NamedTuple):
    """One length and the cell size (m) where their ratio is worst, and the share of the volume that is too coarse."""

    name: str
    length: float
    cell_size: float
    coarse: float


def lengths(constants: Mapping[str, Any]) -> dict[str, Floats]:
    """Each length in metres, by cell or for one material; infinite where it does not apply."""
    A, Ms = np.asarray(constants["A"], float), np.asarray(constants["Ms"], float)
    K = np.maximum(uniaxial_size(constants), np.maximum(np.abs(constants["K1"]), np.abs(constants["K2"]) / 4))
    D = np.maximum(np.abs(constants["D_bulk"]), np.abs(constants["D_interface"]))
    with np.errstate(all="ignore"):
        found = {
            "exchange length": np.sqrt(2 * A / (MU0 * Ms**2)),
            "wall width √(A/K)": np.sqrt(A / K),
            "DMI length 2A/D": 2 * A / D,
        }
    return {name: np.where(A > 0, length, np.inf) for name, length in found.items()}


def uniaxial_size(constants: Mapping[str, Any]) -> Any:
    """The most, in J/m³, that all uniaxial anisotropies together can set against a turn."""
    return sum(np.abs(values) for key, values in constants.items() if key.endswith(("Ku", "Ku2")))


def shortest_length(constants: Mapping[str, Any]) -> float:
    return min(float(length.min()) for length in lengths(constants).values())


def resolution(mesh: Mesh, constants: Mapping[str, Floats]) -> list[Resolution]:
    """The mesh against each length that applies. A cell's size is its longest edge over √3: the edge of a brick.

    In a film only the plane counts, and it is the longest edge there over √2. Nor does an axis count along which a
    periodic cell is one element long, since m cannot vary along it.
    """
    varies = _axes_of_change(mesh)
    if mesh.is_point or not varies.any():
        return []
    longest = mesh.longest_edges if varies.all() else edge_lengths(mesh.positions * varies, mesh.cells).max(axis=0)
    sizes = longest / np.sqrt(varies.sum())
    found = []
    for name, length in lengths(constants).items():
        ratios = sizes / length
        worst = int(ratios.argmax())
        if ratios[worst] > 0:
            coarse = mesh.volumes[ratios > _SLACK].sum() / mesh.volumes.sum()
            found.append(Resolution(name, float(length[worst]), float(sizes[worst]), float(coarse)))
    return found


def _axes_of_change(mesh: Mesh) -> Bools:
    varies = np.array([True, True, not mesh.film])
    for axis in np.flatnonzero(mesh.period):
        varies[axis] &= not np.allclose(np.ptp(mesh.points[mesh.cells, axis], axis=1) / mesh.period[axis], 1)
    return varies


def resolution_warnings(mesh: Mesh, constants: Mapping[str, Floats], demag: bool) -> list[str]:
    """What a user should hear about these constants on this mesh (both without the non-magnetic cells)."""
    warnings = []
    for name, length, size, coarse in resolution(mesh, constants):
        if coarse > 0.01:
            idle = name == "exchange length" and not demag
            warnings.append(
                f"Cells are larger than the {name} in {coarse:.0%} of the volume "
                f"({pretty(size, 'm')} against {pretty(length, 'm')}). "
                + (
                    "This matters once the stray field is on."
                    if idle
                    else "Walls and vortices will be too stiff or stick to the mesh: refine it, or check its unit."
                )
            )
    cubic = constants["K1"].any() or constants["K2"].any()
    if cubic and mesh.orientations and (constants["cubic_axes"] == np.eye(3)).all():
        warnings.append('The mesh has grain orientations, but the cubic axes are x, y, z. Set cubic_axes = "grain".')
    return warnings
