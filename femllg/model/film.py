"""Films: whether m can be taken as uniform across each layer, and what a user should hear about it."""

from collections.abc import Mapping

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.mesh import Mesh
from femllg.mesh.columns import columns, in_columns, thicknesses
from femllg.model.resolution import lengths
from femllg.model.space import Space
from femllg.numerics.arrays import Floats, Ints

_BULK_TWIST = 0.5  # rad that bulk DMI may turn m across a layer; the mean of m then shortens by 1%
_LOST_SHARE = 0.02  # of a state's moment, that tying may average away without a word
_CANCELLED = 1e-6  # the length of a mean of unit vectors that has no direction left


def uniform_thickness(constants: Mapping[str, Floats], demag: bool) -> Floats:
    """The most that a layer of each cell's material can measure, in metres, and stay uniform.

    A half turn across the thickness d costs the energy density A (π/d)². That is less than the stray field or the
    anisotropy can pay once d exceeds π times the exchange length or the wall width.
    """
    found = lengths(constants)
    limit = np.pi * found["wall width √(A/K)"]
    if demag:
        limit = np.minimum(limit, np.pi * found["exchange length"])
    with np.errstate(all="ignore"):
        limit = np.fmin(limit, _BULK_TWIST * 2 * constants["A"] / np.abs(constants["D_bulk"]))
    return np.where(constants["frozen"] != 0, np.inf, limit)


def thickness_warnings(mesh: Mesh, column: Ints, constants: Mapping[str, Floats], demag: bool) -> list[str]:
    thickness = thicknesses(mesh, column)[column[mesh.cells[:, 0]]]
    limit = uniform_thickness(constants, demag)
    with np.errstate(divide="ignore"):
        worst = int((thickness / limit).argmax())
    if thickness[worst] <= limit[worst]:
        return []
    region = f" in region '{mesh.regions[mesh.tags[worst]]}'" if len(mesh.regions) > 1 else ""
    return [
        f"mesh.film: a layer{region} is {pretty(thickness[worst], 'm')} thick, and its material stays uniform only "
        f"across about {pretty(limit[worst], 'm')}. Walls, vortices and modes that vary across the thickness are left "
        "out. Leave film out to have them, or part the layers with an [[interface]]."
    ]


def film_hint(mesh: Mesh, constants: Mapping[str, Floats], demag: bool) -> str | None:
    """What `film = true` would save, if it is the right model for this magnet and is not used."""
    if mesh.film or not in_columns(mesh):
        return None
    column = columns(mesh)
    x, y, _ = np.ptp(mesh.positions, axis=0)
    if thicknesses(mesh, column).max() >= min(x, y) or thickness_warnings(mesh, column, constants, demag):
        return None
    return (
        "the layers are thin enough to be uniform across z, so film = true in [mesh] would solve for "
        f"{column.max() + 1} columns in place of {len(mesh.points)} nodes, and in longer steps"
    )


def tied_state(space: Space, m: Floats) -> tuple[Floats, list[str]]:
    """The unit vector of each column, from m at the mesh's nodes; and a warning if that loses a part of the state."""
    mean = space.from_mesh(m)
    length = np.linalg.norm(mean, axis=1)
    advice = "Layers in contact are one layer: part them with an [[interface]], or leave film out."
    if length.min() < _CANCELLED:
        x, y, _ = space.positions[length.argmin()] / space.mesh.scale
        raise InputError(
            f"m: with film = true each layer takes the mean of m across its thickness, and at x = {x:.4g}, "
            f"y = {y:.4g} {space.mesh.unit} that is zero. {advice}"
        )
    mean /= length[:, None]
    lost = float(np.average(1 - length, weights=space.moments))
    # A state that differs as much from column to column, as a random one does, has no layers to lose.
    first, second = space.edges.T
    roughness = 1 - float(np.einsum("ij,ij->i", mean[first], mean[second]).mean()) if len(first) else 0.0
    if lost > max(_LOST_SHARE, roughness):
        return mean, [f"m: it varies across the thickness, and film = true takes its mean. {advice}"]
    return mean, []
