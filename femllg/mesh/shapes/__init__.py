"""Bodies meshed by Gmsh. Each kind is a function of `Dimensions` that returns a Raw, as a reader does."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import chain
from typing import Any

from femllg.errors import InputError
from femllg.inputs.keys import choice, flag
from femllg.mesh.mesh import Mesh, metres_per
from femllg.mesh.recipe import Geometry, Recipe
from femllg.mesh.scale import length
from femllg.mesh.shapes.dimensions import Dimensions

_KINDS = dict.fromkeys(("disc", "ellipse", "rectangle", "ring", "cylinder", "tube", "stack"), "flat.extruded")
_KINDS |= {"sphere": "solid.ellipsoid", "ellipsoid": "solid.ellipsoid", "step": "solid.step", "stl": "solid.stl"}
_KINDS |= {"polycrystal": "polycrystal.polycrystal"}
_FREE_MESHING = 0.8  # inside a volume, Gmsh leaves edges about a quarter longer than it is asked for


def shape(
    kind: str,
    unit: str,
    cell_size: float | str | None = None,
    *,
    material: Any = None,
    film: bool = False,
    **dimensions: Any,
) -> Mesh:
    """Mesh a body with edges about `cell_size` long, or as short as `material` needs. Lengths are in `unit`.

    kind         dimensions
    disc         radius, thickness
    ellipse      radii = (a, b), thickness
    rectangle    size = (lx, ly), thickness
    ring         radius, inner_radius, thickness
    cylinder     radius, height
    tube         radius, inner_radius, height
    stack        outline (one of the above) with its dimensions, layers = {name: thickness} from the bottom up
    sphere       radius
    ellipsoid    radii = (a, b, c)
    step, stl    file
    polycrystal  size = (lx, ly, lz), grains; optionally seed, boundary, easy_axis, spread, columnar

    The surfaces are named top, bottom and side. The same arguments give the same mesh. It has the mirror planes of
    a flat shape, a sphere or an ellipsoid.

    Args:
        kind: One of the kinds above.
        unit: The unit of length, such as "nm".
        cell_size: The length of the cells' edges, in `unit` or as text with a unit.
        material: A Material, or a dict of them, from which a missing `cell_size` is taken.
        film: Whether m is held uniform along z within each magnetic layer of a flat shape or a stack.
        dimensions: Those of the kind, in `unit` or as text with a unit. `time_limit` is the most seconds that Gmsh
            may take; the default grows with the mesh.

    Example:
        disc = femllg.shape("disc", "nm", cell_size=4, radius=20, thickness=4)
    """
    kind, scale = choice(kind, _KINDS, "shape"), metres_per(unit)
    if cell_size is not None:
        size = length(cell_size, scale, "cell_size")
    elif material is not None:
        size = default_cell_size(material) / scale
        size *= 1 if _KINDS[kind].startswith("flat") else _FREE_MESHING
    else:
        raise InputError("cell_size: missing. Give it, or give material to have the size that it needs")
    given = Dimensions(kind, dimensions, unit, scale, size)
    mesh = _meshed(given)
    keys = {key: value for key, value in given.keys.items() if key != "time_limit"}
    keys |= {"shape": kind, "scale": scale, "cell_size": None if cell_size is None else size}
    recipe = Recipe(keys, partial(_of_format_1, given))
    return Mesh._from_parts(**vars(mesh) | {"film": flag(film, "film"), "_recipe": recipe})


def _meshed(given: Dimensions) -> Mesh:
    from femllg.mesh.build import build
    from femllg.mesh.shapes.surfaces import with_surfaces

    module, function = _KINDS[given.kind].split(".")
    raw = getattr(import_module(f"{__name__}.{module}"), function)(given)
    return with_surfaces(build(raw, given.unit, given.scale))


def _of_format_1(given: Dimensions, stored: Mesh | None) -> Iterator[Geometry]:
    from femllg.mesh.shapes.format_1 import from_snapshot

    remade = _meshed(replace(given, format_1=True))
    others = from_snapshot(remade, stored, _KINDS[given.kind].startswith("flat")) if stored else ()
    for mesh in chain([remade], others):
        yield Geometry(mesh.points, mesh.cells, mesh.tags, mesh.surfaces)


def default_cell_size(materials: Any) -> float:
    """The cell size in metres that resolves one material, or each of a dict of them."""
    given = materials.values() if isinstance(materials, Mapping) else [materials]
    size = min((material.largest_cell() for material in given), default=math.inf)
    if size == math.inf:
        raise InputError("cell_size: give one. It has a default only for a magnetic material with A > 0.")
    return size
