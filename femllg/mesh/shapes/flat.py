"""Outlines in the x-y plane, extruded upwards from z = 0 in whole layers of cells."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import check_keys, choice
from femllg.mesh.layers import mirrored_layers
from femllg.mesh.limits import require_room
from femllg.mesh.raw import Raw
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.format_1 import add_prisms
from femllg.mesh.shapes.lattice import with_lattice
from femllg.mesh.shapes.mesher import run_gmsh
from femllg.mesh.shapes.mirrors import unfolded
from femllg.numerics.arrays import Floats, Ints

_ROUND, _HOLLOW = ("radius", "diameter"), ("radius", "diameter", "inner_radius", "inner_diameter")
OUTLINES: dict[str, tuple[str, ...]] = {"disc": _ROUND, "cylinder": _ROUND, "ring": _HOLLOW, "tube": _HOLLOW}
OUTLINES |= {"ellipse": ("radii",), "rectangle": ("size",)}
# A prism's corners are 0 to 2 below and 3 to 5 above. Each side is cut from its earlier corner below.
_PRISM_CUT = [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]


def outline_of(given: Dimensions, known: Collection[str]) -> tuple[str, list[str]]:
    """The kind of outline, and the keys that a shape of this kind has beside those of its outline."""
    if given.kind != "stack":
        return given.kind, ["thickness", "height", "layers"]
    named = [value for key, value in given.keys.items() if key.lower() == "outline"]
    if not named:
        raise InputError('outline: missing. The shape stack needs one, such as "disc" or "rectangle"')
    return choice(named[0], known, "outline"), ["layers", "outline"]


def half_widths_of(given: Dimensions, outline: str) -> tuple[Floats, float]:
    """Half the outline's extent along x and y, and the radius of its hole."""
    if "radius" in OUTLINES[outline]:
        half_widths = np.full(2, given.radius())
    else:
        half_widths = np.array(given.lengths(OUTLINES[outline][0], 2)) / (2 if outline == "rectangle" else 1)
    hole = given.radius("inner_") if outline in ("ring", "tube") else 0.0
    if hole >= half_widths[0]:
        raise InputError(f"inner_radius: {hole:g} must be less than the radius, {half_widths[0]:g}")
    return half_widths, hole


def extruded(given: Dimensions) -> Raw:
    outline, own = outline_of(given, OUTLINES)
    given.allow(*OUTLINES[outline], *own)
    half_widths, hole = half_widths_of(given, outline)
    layers = layers_of(given, own)
    given.require_room(2 * (half_widths[0] + hole), 2 * (half_widths[1] - hole), sum(t for _, t in layers))

    # Across a thin wall, two chords a cell size long would cross each other.
    size = min(given.cell_size, 2 * math.sqrt(hole * (half_widths[0] - hole))) if hole else given.cell_size
    in_cells = [float(f"{width / size:.12g}") for width in half_widths]
    plan = run_gmsh(
        "outline",
        given.seconds(),
        half_widths=in_cells,
        rounded=outline != "rectangle",
        hole=float(f"{hole / size:.12g}"),
        sector=not given.format_1,
    )
    points, triangles = plan["points"][:, :2], plan["cells"]
    if not given.format_1:
        points, triangles = _whole_plan(points, triangles, diagonal=in_cells[0] == in_cells[1])
        if not hole:
            points, triangles = with_lattice(points, triangles)
    return _extrude(given, points * size, triangles, layers)


def _whole_plan(sector: Floats, triangles: Ints, diagonal: bool) -> tuple[Floats, Ints]:
    """The sector and its images, with the corners of each triangle in order from the centre outwards.

    That order decides how prisms are cut. It is the same in every image, neighbours agree on it, and it gives a node
    about as much volume as the one above it.
    """
    rank = np.argsort(np.argsort(np.linalg.norm(sector, axis=1), kind="stable"))
    points, triangles, original = unfolded(sector, triangles, diagonal)
    return points, np.take_along_axis(triangles, rank[original[triangles]].argsort(axis=1), axis=1)


def layers_of(given: Dimensions, keys: list[str]) -> list[tuple[str, float]]:
    """The name and thickness of each layer from the bottom up."""
    if (key := given.one_of(*(key for key in keys if key != "outline"))) != "layers":
        return [(given.kind, given.length(key))]
    layers = given.keys["layers"]
    if isinstance(layers, Mapping):
        layers = list(layers.items())
    found = []
    for layer in layers if isinstance(layers, list | tuple) else []:
        if isinstance(layer, Mapping):
            layer = check_keys(layer, ("name", "thickness"), "layers")
            layer = [layer.get("name"), layer.get("thickness")]
        if not isinstance(layer, list | tuple) or len(layer) != 2 or not isinstance(layer[0], str) or layer[1] is None:
            raise InputError(f"layers: each layer needs a name and a thickness, not {layer!r}")
        found.append((layer[0], given.length(f"layers.{layer[0]}", layer[1])))
    if not found:
        raise InputError("layers: expected names with thicknesses from the bottom up, such as {fixed = 5, free = 2}")
    return found


def layer_count(thickness: float, cell_size: float, even: bool = True) -> int:
    """The cells across a layer: one, or an `even` number, so that the layer is its own mirror image."""
    count = max(math.ceil(thickness / cell_size - 1e-9), 1)
    return count + count % 2 if even and count > 1 else count


def prism_cells(below: Ints, plane: int, mirrored: bool) -> Ints:
    """Three tetrahedra on each triangle, up to the nodes whose numbers are higher by `plane`."""
    above = below + plane
    return np.hstack([above, below] if mirrored else [below, above])[:, _PRISM_CUT].reshape(-1, 4)


def _extrude(given: Dimensions, plan: Floats, triangles: Ints, layers: list[tuple[str, float]]) -> Raw:
    raw, heights, tags = Raw(given.kind), [0.0], []
    numbers = {name: tag for tag, name in enumerate(dict.fromkeys(name for name, _ in layers), 1)}
    for name, thickness in layers:  # layers of one name form one region
        count = layer_count(thickness, given.cell_size, even=not given.format_1)
        heights += np.linspace(heights[-1], heights[-1] + thickness, count + 1)[1:].tolist()
        tags += [numbers[name]] * count
    require_room(3 * len(triangles) * len(tags), "cell_size")
    raw.set_nodes(np.column_stack([np.tile(plan, (len(heights), 1)), np.repeat(heights, len(plan))]))
    if given.format_1:
        add_prisms(raw, triangles, tags)
    else:
        for level, mirrored in enumerate(mirrored_layers(np.array(tags))):
            raw.add("tetra", prism_cells(triangles + level * len(plan), len(plan), mirrored), tags[level])
    raw.region_names = {tag: name for name, tag in numbers.items()}
    return raw
