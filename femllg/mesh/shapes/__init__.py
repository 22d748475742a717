"""Bodies meshed by Gmsh. Each kind is a function of `Dimensions` that returns a Raw, as a reader does."""

import importlib.util
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import chain
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice, flag, spelled
from femllg.mesh.mesh import Mesh, as_periodic, metres_per
from femllg.mesh.periodic import Repetition, repetition
from femllg.mesh.recipe import Geometry, Recipe
from femllg.mesh.scale import is_list, length
from femllg.mesh.shapes.dimensions import Dimensions

_KINDS = dict.fromkeys(("disc", "ellipse", "rectangle", "ring", "cylinder", "tube", "stack"), "flat.extruded")
_KINDS |= {"sphere": "solid.ellipsoid", "ellipsoid": "solid.ellipsoid", "step": "solid.step", "stl": "solid.stl"}
_KINDS |= {"polycrystal": "polycrystal.polycrystal"}
_ONLY_PARTS = ("polygon", "picture", "dxf", "gds", "cuboid", "octahedron", "torus", "helix", "cone", "revolution")
_LAYERED = (*(kind for kind in _KINDS if _KINDS[kind].startswith("flat")), "polygon", "picture", "dxf", "gds", "cuboid")
_SAMPLE_KEYS = ("refine", "cell_height", "time_limit")
# Any of these makes a shape a sample of one part.
_PART_KEYS = ("name", "at", "rotate", "repeat", "axis", "corner_radius", "roughness", "refine", "cell_height")
_FREE_MESHING = 0.8  # inside a volume, Gmsh leaves edges about a quarter longer than it is asked for


def shape(
    kind: str | None = None,
    unit: str | None = None,
    cell_size: float | str | None = None,
    *,
    part: Sequence[Mapping[str, Any]] | None = None,
    material: Any = None,
    film: bool = False,
    periodic: str | Sequence[str] | None = None,
    period: Any = None,
    **dimensions: Any,
) -> Mesh:
    """Mesh a body, or a sample of parts, with edges about `cell_size` long. Lengths are in `unit`.

    kind         dimensions
    disc         radius, thickness
    ellipse      radii = (a, b), thickness
    rectangle    size = (lx, ly), thickness
    ring         radius, inner_radius, thickness
    cylinder     radius, height
    tube         radius, inner_radius, height
    polygon      points = [(x, y), ...], thickness
    picture      file, width, thickness; optionally threshold, invert, smoothing
    dxf, gds     file, layer, thickness
    stack        outline (one of the above) with its dimensions, layers = {name: thickness} from the bottom up
    sphere       radius
    ellipsoid    radii = (a, b, c)
    cuboid       size = (lx, ly, lz)
    octahedron   edge
    cone         radius, height; optionally top_radius
    revolution   points = [(r, z), ...], or height and a formula of z as radius
    torus        radius, tube_radius
    helix        radius, tube_radius, pitch, turns; optionally handedness
    step, stl    file
    polycrystal  size = (lx, ly, lz), grains; optionally seed, boundary, easy_axis, spread, columnar

    The surfaces are named top, bottom and side. The same arguments give the same mesh. It has the mirror planes of
    its body, unless that is a polycrystal or the solid of a file. docs/shapes.md and docs/parts.md describe every key.

    Args:
        kind: One of the kinds above, unless `part` is given.
        unit: The unit of length, such as "nm".
        cell_size: The length of the cells' edges, in `unit` or as text with a unit.
        part: A dict for each part, with its `shape` and that shape's dimensions, and any of name, at, rotate, repeat,
            cut, intersect, axis and cell_size. A later part takes the place of earlier ones.
        material: A Material, or a dict of them, from which a missing `cell_size` is taken.
        film: Whether m is held uniform along z within each magnetic layer of flat shapes.
        periodic: The axes along which the mesh repeats for ever, such as "xy". A part that crosses the cell's boundary
            wraps around.
        period: The lattice's pitch along x, y and z, in `unit`. By default it is the mesh's extent.
        dimensions: Those of the kind, in `unit` or as text with a unit, with `corner_radius` and `roughness` for a
            flat one. `refine` gives places with finer cells, and `cell_height` the most that a layer of cells is
            thick. `time_limit` is the most seconds that Gmsh may take; the default grows with the mesh.

    Example:
        disc = femllg.shape("disc", "nm", cell_size=4, radius=20, thickness=4)
        sheet = {"shape": "rectangle", "size": (40, 40), "thickness": 4}
        hole = {"shape": "disc", "radius": 8, "thickness": 4, "cut": True}
        antidot = femllg.shape(unit="nm", cell_size=4, part=[sheet, hole])
    """
    if (kind is None) == (part is None):
        raise InputError('shape: give either one shape, such as "disc", or a list of parts as part')
    kind = "parts" if kind is None else choice(kind, [*_KINDS, *_ONLY_PARTS], "shape")
    scale = metres_per(unit)
    if cell_size is not None:
        size = length(cell_size, scale, "cell_size")
    elif material is not None:
        size = default_cell_size(material) / scale * (1 if _is_layered(kind, part) else _FREE_MESHING)
    else:
        raise InputError("cell_size: missing. Give it, or give material to have the size that it needs")
    film = flag(film, "film")
    whole = kind in ("step", "stl", "polycrystal")
    common = ("time_limit", "cell_size", "periodic", "period", *(() if whole else _PART_KEYS))
    asked = repetition(periodic, period, scale)
    for key in dimensions:
        if name := spelled(key, ("periodic", "period")):
            raise InputError(f"{key}: write it as {name}")
    given = Dimensions(kind, dimensions, str(unit), scale, size, common=common, repetition=asked)
    keys = {"shape": kind, "scale": scale, "cell_size": None if cell_size is None else size} | asked.keys
    if whole or (kind in _KINDS and not _needs_parts(dimensions) and not _must_wrap(given)):
        mesh = _meshed(given)
        keys |= {key: value for key, value in given.keys.items() if key != "time_limit"}
        recipe = Recipe(keys, partial(_of_format_1, given))
    else:
        mesh, own, asked = _of_parts(given, part)
        recipe = Recipe(keys | own, _no_earlier_mesh)
    return Mesh._from_parts(**vars(as_periodic(mesh, asked, drawn=True)) | {"film": film, "_recipe": recipe})


def _is_layered(kind: str, parts: Any) -> bool:
    if kind != "parts":
        return kind in _LAYERED
    tables = [table for table in parts if isinstance(table, Mapping)] if is_list(parts) else []
    return all(spelled(str(table.get("shape")), _LAYERED) for table in tables)


def _needs_parts(keys: dict[str, Any]) -> bool:
    outline = keys.get(spelled("outline", keys) or "")
    return any(spelled(key, _PART_KEYS) for key in keys) or spelled(str(outline), _ONLY_PARTS) is not None


def _must_wrap(given: Dimensions) -> bool:
    """Whether a single shape is longer than its period, or so short that a mirror plane would double its cells.

    Any other has matching ends by its mirror planes, and keeps the mesh that it has when it is open.
    """
    if not given.repetition.axes:
        return False
    _require_shapely()
    from femllg.mesh.shapes.parts.cell import box_of, cell_of
    from femllg.mesh.shapes.parts.part import Parts

    own = {key: value for key, value in given.keys.items() if not spelled(key, _SAMPLE_KEYS)}
    copies = Parts([own | {"shape": given.kind}], given, alone=True).copies
    cell = cell_of(copies, given.repetition, given.unit)
    is_short = (cell.filled & (cell.period < given.cell_size + cell.close))[:2].any()
    return bool(is_short) or any(cell.is_left_by(box_of(copy)) for copy in copies)


def _require_shapely() -> None:
    if importlib.util.find_spec("shapely") is None:
        raise InputError('shape: needs Shapely. Install it with pip install ".[shapes]" in the checkout')


def _of_parts(given: Dimensions, tables: Any) -> tuple[Mesh, dict[str, Any], Repetition]:
    """The mesh, the keys that it depends on, and how it repeats."""
    _require_shapely()
    from femllg.mesh.shapes.parts.assembly import assembled
    from femllg.mesh.shapes.parts.part import Parts

    alone = tables is None
    if alone:
        own = {key: value for key, value in given.keys.items() if not spelled(key, _SAMPLE_KEYS)}
        tables = [own | {"shape": given.kind}]
        given.keys = {key: value for key, value in given.keys.items() if key not in own}
    given.keys = check_keys(given.keys, [*_SAMPLE_KEYS, "cell_size", "part", "unit", "film", "periodic", "period"])
    mesh, period = assembled(given, Parts(tables, given, alone))
    asked = given.repetition
    if period and not np.allclose(np.ptp(mesh.points, axis=0)[list(asked.axes)], np.take(period, asked.axes), 1e-9, 0):
        asked = asked._replace(pitches=period)  # a cut has taken a whole end away, which leaves a gap
    return mesh, {key: value for key, value in given.keys.items() if key != "time_limit"} | {"part": tables}, asked


def _no_earlier_mesh(stored: Mesh | None) -> Iterator[Geometry]:
    return iter(())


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
    size = min((material._largest_cell() for material in given), default=math.inf)
    if size == math.inf:
        raise InputError("cell_size: give one. It has a default only for a magnetic material with A > 0.")
    return size
