"""Outlines from files: pictures, DXF drawings and GDS layouts. Each reader gives polygons in the mesh's unit."""

import importlib.util
import io
import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from femllg.errors import InputError
from femllg.inputs.keys import choice, flag
from femllg.inputs.units import quantity
from femllg.mesh.formats.source import Source
from femllg.mesh.keys import whole_number
from femllg.mesh.mesh import metres_per
from femllg.mesh.repair import listed, place, weld
from femllg.mesh.scale import is_list
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.mesher import run_child
from femllg.mesh.shapes.parts import rings
from femllg.mesh.shapes.parts.bodies import CLOSE
from femllg.numerics.arrays import Floats

KEYS = {
    "picture": ("file", "width", "pixel", "threshold", "invert", "smoothing"),
    "dxf": ("file", "layer", "file_unit"),
    "gds": ("file", "layer", "cell"),
}
_SPECK = 0.5  # of the cell size: an island or a hole in a picture that is no wider is noise
_THRESHOLD_ROUNDS = 20
_MOST_ENTITIES = 200_000  # of a drawing, with its blocks drawn out
_DEEPEST_BLOCK = 30
_JOINED = 1e-3  # of the cell size: the widest gap between the ends of two lines that is no gap
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE")


def read(kind: str, given: Dimensions) -> list[Any]:
    return {"picture": _picture, "dxf": _dxf, "gds": _gds}[kind](given, given.source())


def _require(library: str) -> None:
    if importlib.util.find_spec(library) is None:
        raise InputError(f'shape: needs {library}. Install it with pip install ".[drawings]" in the checkout')


def _picture(given: Dimensions, source: Source) -> list[Any]:
    """The dark areas, with the picture's middle at the origin and its top towards +y."""
    from contourpy import contour_generator

    size = given.length(key := given.one_of("width", "pixel"))
    smoothing = quantity(given.keys.get("smoothing", 1), "", "smoothing")
    if not 0 <= smoothing <= 100:
        raise InputError(f"smoothing: expected a width from 0 to 100 pixels, not {smoothing:g}")
    with source.blamed():
        grey = _grey_levels(source.data)
    threshold = quantity(given.keys["threshold"], "", "threshold") if "threshold" in given.keys else _midway(grey)
    if not 0 < threshold < 1:
        raise InputError(f"threshold: expected a number between 0, the darkest pixel, and 1, not {threshold:g}")
    depth = (threshold - grey) * (-1 if flag(given.keys.get("invert", False), "invert") else 1)
    # One more row all round, on the picture's very edge, which a body may reach.
    depth = np.pad(gaussian_filter(depth, smoothing, mode="nearest"), 1, mode="edge")[::-1]
    pixel = size / (grey.shape[1] if key == "width" else 1)
    y, x = (((np.arange(-1, n + 1) + 0.5).clip(0, n) - n / 2) * pixel for n in grey.shape)
    contours: Any = contour_generator(x, y, depth, fill_type="OuterOffset").filled(0, np.inf)
    smallest = (_SPECK * given.cell_size) ** 2
    polygons = []
    for points, starts in zip(*contours, strict=True):
        loops = [rings.without_repeats(loop, given.cell_size) for loop in np.split(points, starts[1:-1])]
        large = [len(loop) > 2 and shapely.Polygon(loop).area > smallest for loop in loops]
        if large[0]:
            kept = [rings.as_curve(loop, given.cell_size) for loop, keep in zip(loops, large, strict=True) if keep]
            polygons += rings.polygons_of(shapely.make_valid(shapely.Polygon(kept[0], kept[1:])))
    if not polygons:
        raise InputError(
            "file: the picture has no area as large as a cell. Check width, threshold, invert and smoothing"
        )
    return polygons


def _midway(grey: Floats) -> float:
    """The level halfway between the means of what is darker and what is brighter than itself."""
    threshold = 0.5
    for _ in range(_THRESHOLD_ROUNDS):
        threshold = (grey[grey < threshold].mean() + grey[grey >= threshold].mean()) / 2
    return float(threshold)


def _grey_levels(data: bytes) -> Floats:
    """From 0 at the darkest pixel to 1 at the brightest. What is transparent is white."""
    from PIL import Image, ImageOps

    try:
        image = ImageOps.exif_transpose(Image.open(io.BytesIO(data)))
    except Image.UnidentifiedImageError:
        raise InputError("is no picture that can be read. Save it as PNG, TIFF or JPEG") from None
    except Image.DecompressionBombError:
        raise InputError("the picture has too many pixels. Scale it down") from None
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    grey = np.asarray(image if image.mode[0] in "IF" else image.convert("L"), float)
    if not 0 < np.ptp(grey) < np.inf:
        raise InputError("the picture is all of one brightness, so it shows no outline")
    return (grey - grey.min()) / np.ptp(grey)


def _dxf(given: Dimensions, source: Source) -> list[Any]:
    """Closed outlines are filled, and one that lies within another is a hole in it."""
    _require("ezdxf")
    try:
        factor = metres_per(given.keys.get("file_unit", given.unit)) / given.scale
    except InputError as error:
        raise InputError(f"file_{error}") from None
    with source.blamed():
        layers = _dxf_layers(source)
        names = listed(layers)
        if not layers:
            raise InputError("it holds no lines, arcs, polylines or hatches")
    if "layer" not in given.keys and len(layers) > 1:
        raise InputError(f"layer: missing. Choose one of the drawing's layers: {names}")
    paths = layers[choice(str(given.keys.get("layer", names)), layers, "layer")]
    size = given.cell_size
    lines = []
    for path in paths:
        controls = np.array([vertex.xyz for vertex in path.control_vertices()])[:, :2] * factor
        given.require_room(*np.ptp(controls, axis=0), 0)
        line = np.array([vertex.xyz for vertex in path.flattening(CLOSE * size / factor, segments=16)])[:, :2] * factor
        if np.ptp(line, axis=0).max() > _JOINED * size:
            lines.append(line)
    polygons = [
        rings.simple_polygon([rings.without_repeats(loop, size)], "file", "Mend the drawing")
        for loop in _closed(lines, _JOINED * size)
    ]
    return _filled(polygons, given)


def _dxf_layers(source: Source) -> dict[str, list[Any]]:
    """The paths on each layer. Hatches count only on a layer that has no lines, since they repeat those."""
    import ezdxf
    import ezdxf.path
    from ezdxf.filemanagement import readfile
    from ezdxf.lldxf.validator import is_dxf_file

    data = source.data
    if not data.startswith(b"AutoCAD Binary DXF"):  # ezdxf does not expect the blanks that end a line
        data = b"".join(line.rstrip() + b"\n" for line in data.splitlines())
    lines: dict[str, list[Any]] = {}
    hatches: dict[str, list[Any]] = {}
    try:
        with TemporaryDirectory() as folder:
            (file := Path(folder, "drawing.dxf")).write_bytes(data)
            if data is not source.data and not is_dxf_file(str(file)):
                raise InputError("is not a DXF drawing. Save it as one; a DWG file cannot be read")
            drawing = readfile(file)
        spelling = {layer.dxf.name.lower(): layer.dxf.name for layer in drawing.layers}
        for count, (entity, layer) in enumerate(_drawn_out(drawing.modelspace(), "0", 0)):
            if count == _MOST_ENTITIES:
                raise InputError(f"it has more than {_MOST_ENTITIES} entities. Keep only the sample, or use repeat")
            layer = spelling.setdefault(layer.lower(), layer)
            if entity.dxftype() in _CURVES:
                lines.setdefault(layer, []).append(ezdxf.path.make_path(entity))
            elif entity.dxftype() in ("HATCH", "MPOLYGON"):
                hatches.setdefault(layer, []).extend(ezdxf.path.from_hatch(entity))
    except ezdxf.DXFError as error:
        raise InputError(f"the drawing is damaged ({str(error)[:160]}). Export it again") from None
    return {layer: [path for path in paths if len(path)] for layer, paths in (hatches | lines).items()}


def _drawn_out(entities: Any, inherited: str, depth: int) -> Iterator[tuple[Any, str]]:
    """Each entity with its layer, and those of each block in its place. Layer 0 in a block is that of its insert."""
    if depth > _DEEPEST_BLOCK:
        raise InputError("its blocks hold each other without end")
    for entity in entities:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = inherited if layer == "0" else layer
        yield entity, layer
        if entity.dxftype() == "INSERT":
            inner = entity.multi_insert() if entity.mcount > 1 else entity.virtual_entities()
            yield from _drawn_out(inner, layer, depth + 1)


def _closed(lines: list[Floats], gap: float) -> list[Floats]:
    """The loops that lines form, end to end. A line that is drawn twice counts once."""
    if not lines:
        return []
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    joint = weld(np.insert(ends, 2, 0, axis=1), np.arange(len(ends)), gap).reshape(-1, 2)
    joined = [np.vstack([ends[a], line[1:-1], ends[b]]) for line, (a, b) in zip(lines, joint, strict=True)]
    distinct = {shapely.LineString(line).normalize().wkb: line for line in joined}.values()
    loops = [line for line in distinct if (line[0] == line[-1]).all()]
    pieces = [line for line in distinct if (line[0] != line[-1]).any()]
    for merged in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))):
        line = shapely.get_coordinates(merged)
        if not merged.is_closed:
            raise InputError(
                f"file: an outline is not closed: it ends or forks at {place(line[0])} and at {place(line[-1])}. Close "
                "it, or move lines that are no outlines to another layer"
            )
        loops.append(line)
    return loops


def _filled(polygons: list[Any], given: Dimensions) -> list[Any]:
    """What lies within an odd number of nested outlines. Outlines that overlap are joined."""
    outlines = np.array(polygons, object)
    outer, inner = shapely.STRtree(outlines).query(outlines, "covers")
    strictly = shapely.area(outlines[inner]) < (1 - 1e-9) * shapely.area(outlines[outer])
    depth = np.zeros(len(outlines), int)
    for _ in outlines:
        before = depth.copy()
        np.maximum.at(depth, inner[strictly], before[outer[strictly]] + 1)
        if (depth == before).all():
            break
    area = shapely.Polygon()
    for level in np.unique(depth):
        area = (shapely.difference if level % 2 else shapely.union)(area, shapely.union_all(outlines[depth == level]))
    return _tidied(area, given, 0)


def _gds(given: Dimensions, source: Source) -> list[Any]:
    """The polygons and paths of one layer of a cell, joined. The file's own unit counts."""
    _require("gdstk")
    layer = given.keys.get("layer", [])
    if isinstance(layer, str):
        layer = [int(number) if number.strip().isdecimal() else number for number in layer.split("/")]
    numbers = [whole_number(number, "layer") for number in (layer if is_list(layer) else [layer])]
    if len(numbers) > 2:
        raise InputError(f"layer: expected its number, or that and its data type, as [1, 0], not {layer!r:.60}")
    with source.blamed():
        if not source.data.startswith(b"\x00\x06\x00\x02"):
            raise InputError("is not a GDSII file. Save the layout as GDSII")
        keys = {"layer": numbers, "cell": str(given.keys.get("cell", "")), "unit": given.scale}
        found = run_child("gds", given.seconds(), source.data, keys | {"tolerance": CLOSE * given.cell_size})
        if isinstance(found, str):
            raise InputError(f"the layout is damaged ({found}). Export it again")
    if "refusal" in found:
        raise InputError(str(found["refusal"]))
    polygons = []
    for ring in np.split(found["points"], found["starts"]):
        drawn = shapely.Polygon(ring if len(ring) > 2 else None)
        # A hole is drawn as a slit in its polygon's outline, which touches itself but keeps the area.
        polygons += rings.polygons_of(valid := shapely.make_valid(drawn))
        if not math.isclose(valid.area, drawn.area, rel_tol=1e-6):
            rings.simple_polygon([ring], "file", "Mend the layout")
    return _tidied(shapely.union_all(polygons), given, float(found["grid"]))


def _tidied(area: Any, given: Dimensions, grid: float) -> list[Any]:
    """The polygons of an area, less the vertices that only the rounding to a file's `grid` moved off a curve."""
    polygons = []
    for polygon in rings.polygons_of(area):
        loops = [rings.without_repeats(ring, given.cell_size) for ring in rings.rings_of(polygon)]
        if len(loops[0]) < 3:
            continue
        whole = shapely.Polygon(loops[0], [loop for loop in loops[1:] if len(loop) > 2])
        sides = np.concatenate([rings.turns(loop)[1] for loop in loops if len(loop) > 2])
        is_noisy = len(sides) > 32 and np.median(sides) < 3 * grid < given.cell_size
        polygons += rings.polygons_of(shapely.make_valid(whole.simplify(grid) if is_noisy else whole))
    if not polygons:
        raise InputError(
            f"file: its outlines have no area, or are tiny beside cells of {given.cell_size:g} {given.unit}"
        )
    return polygons
