"""Flat bodies: an outline in the x-y plane, with rounded corners or rough edges, and its layers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from femllg.errors import InputError
from femllg.inputs.keys import check_keys
from femllg.mesh.keys import whole_number
from femllg.mesh.shapes import flat
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.parts import drawings, rings
from femllg.mesh.shapes.parts.bodies import CLOSE, Body, Rough, box_corners
from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats

_OUTLINES = flat.OUTLINES | {"polygon": ("points",)} | drawings.KEYS
KINDS = (*_OUTLINES, "stack")
_EDGES_PER_CORRELATION = 2  # of a rough outline's mesh; its straight edges then lack about 4% of the amplitude

Piece = tuple[str, Body, Pose]  # the name of its layer, and where it stands in its part


class Flat:
    def __init__(self, given: Dimensions) -> None:
        self.given = given
        self.outline, own = flat.outline_of(given, _OUTLINES)
        given.allow(*_OUTLINES[self.outline], *own, "corner_radius", "roughness")
        self.layers = flat.layers_of(given, own)
        self.polygons = self._polygons()
        if given.has("corner_radius"):
            radius = given.length("corner_radius")
            self.polygons = [
                rings.simple_polygon(
                    [rings.rounded(ring, radius, given.cell_size) for ring in rings.rings_of(polygon)],
                    "corner_radius",
                    "Give a smaller radius",
                )
                for polygon in self.polygons
            ]
        self.roughness = _roughness(given)
        self._smooth = [] if self.roughness else list(self._pieces(self.polygons, np.inf))

    def _polygons(self) -> list[Any]:
        given = self.given
        if self.outline in drawings.KEYS:
            return drawings.read(self.outline, given)
        if self.outline == "polygon":
            ring = rings.without_repeats(given.points("points"), given.cell_size)
            return [rings.simple_polygon([ring], "points", "List the corners in their order round it")]
        (a, b), hole = flat.half_widths_of(given, self.outline)
        if self.outline == "rectangle":
            return [shapely.box(-a, -b, a, b)]
        holes = [rings.ellipse(hole, hole, given.cell_size)] if hole else []
        return [shapely.Polygon(rings.ellipse(a, b, given.cell_size), holes)]

    def pieces(self, copy: tuple[int, int]) -> list[Piece]:
        """The bodies of one copy. The numbers of its part and of itself choose its roughness."""
        if not self.roughness:
            return self._smooth
        amplitude, correlation, seed = self.roughness
        random = np.random.default_rng([seed, *copy])
        polygons = [
            rings.simple_polygon(
                [rings.roughened(ring, amplitude, correlation, self.given.cell_size, random) for ring in smooth],
                "roughness",
                "Give a smaller amplitude or a longer correlation_length",
            )
            for smooth in map(rings.rings_of, self.polygons)
        ]
        pieces = []
        for number, (name, body, pose) in enumerate(self._pieces(polygons, correlation / _EDGES_PER_CORRELATION)):
            island = number // len(self.layers)
            smooth = shapely.transform(self.polygons[island], pose.from_above().inverse())
            rough = Rough(smooth, amplitude, correlation, (seed, *copy, island))
            pieces.append((name, replace(body, rough=rough), pose))
        return pieces

    def _pieces(self, polygons: list[Any], edge_size: float) -> Iterator[Piece]:
        is_round = self.outline in flat.OUTLINES and self.outline != "rectangle" and not self.roughness
        for polygon in polygons:
            # About its own middle, so that the equal islands of a drawing are equal bodies.
            middle = np.reshape(polygon.bounds, (2, 2)).mean(axis=0)
            outline = shapely.transform(polygon, Pose(np.eye(2), -middle)).normalize()
            bottom = 0.0
            for name, thickness in self.layers:
                exact = {}
                if is_round:
                    radii, hole = flat.half_widths_of(self.given, self.outline)
                    exact = {"radii": radii, "hole": hole}
                body = prism(outline, thickness, self.given.cell_size, edge_size, exact)
                yield name, body, Pose(np.eye(3), np.append(middle, bottom))
                bottom += thickness


def prism(outline: Any, height: float, cell_size: float, edge_size: float, exact: dict[str, Any]) -> Body:
    """`outline` has its middle at the origin. `exact` holds its radii and its hole if it is round."""
    half_widths = np.array(outline.bounds[2:])
    shapely.prepare(edge := outline.boundary)
    vertices = shapely.get_coordinates(outline)

    def is_mirrored(signs: Floats) -> bool:
        some = vertices[:: len(vertices) // 500 + 1]
        return bool(shapely.dwithin(edge, shapely.points(some * signs), CLOSE * cell_size).all())

    mirrors = [axis for axis, signs in zip("xy", 1 - 2 * np.eye(2), strict=True) if exact or is_mirrored(signs)]
    return Body(
        "cylinder" if exact else "prism",
        exact | {"height": height},
        hull=box_corners([*-half_widths, 0], [*half_widths, height]),
        volume=outline.area * max(height, cell_size),
        girth=float(shapely.length(shapely.get_rings(outline)).min()),
        mirrors="".join(mirrors) + "z",
        centre=np.array([0, 0, height / 2]),
        round_about="z" if exact and exact["radii"][0] == exact["radii"][1] else "",
        outline=outline,
        height=height,
        edge_size=edge_size,
    )


def _roughness(given: Dimensions) -> tuple[float, float, int] | None:
    if "roughness" not in given.keys:
        return None
    keys = check_keys(given.keys["roughness"], ("amplitude", "correlation_length", "seed"), "roughness")
    if keys.get("amplitude") == 0:  # so that a sweep can start from smooth edges
        return None
    for key in ("amplitude", "correlation_length"):
        if keys.get(key) is None:
            raise InputError(f"roughness.{key}: missing. Give both, as in {{ amplitude = 1, correlation_length = 10 }}")
    return (
        given.length("roughness.amplitude", keys["amplitude"]),
        given.length("roughness.correlation_length", keys["correlation_length"]),
        whole_number(keys.get("seed", 0), "roughness.seed"),
    )
