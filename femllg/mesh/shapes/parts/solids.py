"""The bodies that are not flat, and the cuboid. Each is a function of its `Dimensions`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.inputs.units import number_or_formula, quantity
from femllg.inputs.values import Value
from femllg.mesh.scale import is_bare
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.parts import rings
from femllg.mesh.shapes.parts.bodies import CLOSE, SEGMENTS, Body, box_corners
from femllg.mesh.shapes.parts.outlines import prism
from femllg.mesh.shapes.parts.poses import Pose
from femllg.numerics.arrays import Floats

_ROUND = ("radius", "diameter")
_TUBE = ("tube_radius", "tube_diameter")
_MOST_TURNS = 1000
Placed = tuple[Body, Pose]
_ORIGIN = Pose(np.eye(3), np.zeros(3))


def sphere(given: Dimensions) -> Placed:
    given.allow(*_ROUND)
    return _ellipsoid([given.radius()] * 3)


def ellipsoid(given: Dimensions) -> Placed:
    given.allow("radii")
    return _ellipsoid(given.lengths("radii", 3))


def _ellipsoid(radii: list[float]) -> Placed:
    least = min(radii)
    spare = np.array(radii) - least
    body = Body(
        "ellipsoid",
        {"radii": radii},
        hull=box_corners(-spare, spare),
        pad=least,
        volume=4 / 3 * math.pi * math.prod(radii),
        girth=2 * math.pi * least,
        mirrors="xyz",
        round_about="" if spare.any() else "centre",
    )
    return body, _ORIGIN


def cuboid(given: Dimensions) -> Placed:
    given.allow("size", "corner_radius")
    half = np.array(given.lengths("size", 3)) / 2
    if not given.has("corner_radius"):
        body = prism(shapely.box(*-half[:2], *half[:2]), 2 * half[2], given.cell_size, np.inf, {})
        return body, Pose(np.eye(3), -body.centre)
    lengths = {"half": half, "rounding": _rounding(given, half.min())}
    return Body("cuboid", lengths, box_corners(-half, half), 8 * half.prod(), 8 * half.min(), mirrors="xyz"), _ORIGIN


def octahedron(given: Dimensions) -> Placed:
    given.allow("edge", "corner_radius")
    edge = given.length("edge")
    tips = np.vstack([np.eye(3), -np.eye(3)]) * edge / math.sqrt(2)
    lengths = {"reach": tips[0, 0], "rounding": _rounding(given, edge / math.sqrt(6))}
    return Body("octahedron", lengths, tips, math.sqrt(2) / 3 * edge**3, 4 * edge, mirrors="xyz"), _ORIGIN


def _rounding(given: Dimensions, inradius: float) -> float:
    radius = given.length("corner_radius") if given.has("corner_radius") else 0.0
    if radius > inradius * (1 - 1e-3):
        raise InputError(f"corner_radius: must be less than {inradius:.4g}, at which the flat faces vanish")
    return radius


def torus(given: Dimensions) -> Placed:
    given.allow(*_ROUND, *_TUBE)
    radius, tube = _coil(given)
    body = Body(
        "torus",
        {"radius": radius, "tube": tube},
        hull=_revolved(np.array([[radius, 0]])),
        pad=tube,
        volume=2 * math.pi**2 * radius * tube**2,
        girth=4 * math.pi * tube,  # twice, since a thin tube with all the edges of a circle would have too many cells
        mirrors="xyz",
        round_about="z",
    )
    return body, _ORIGIN


def helix(given: Dimensions) -> Placed:
    given.allow(*_ROUND, *_TUBE, "pitch", "turns", "handedness")
    radius, tube = _coil(given)
    pitch = given.length("pitch")
    turns = quantity(given.keys[given.one_of("turns")], "", "turns")
    if not 0.01 <= turns <= _MOST_TURNS:
        raise InputError(f"turns: expected a number from 0.01 to {_MOST_TURNS}, not {turns:g}")
    sense = 1 if choice(given.keys.get("handedness", "right"), ("right", "left"), "handedness") == "right" else -1
    per_turn = math.hypot(2 * math.pi * radius, pitch)
    gap = pitch * 2 * math.pi * radius / per_turn - 2 * tube
    if turns > 0.75 and gap < 0.01 * tube:
        raise InputError(f"pitch: at {pitch:g} the turns touch each other. Give a longer one, or a thinner tube")
    body = Body(
        "helix",
        {"radius": radius, "tube": tube, "pitch": sense * pitch, "height": turns * pitch},
        hull=_revolved(np.array([[radius, 0], [radius, turns * pitch]])),
        pad=tube,
        volume=math.pi * tube**2 * per_turn * turns,
        girth=4 * math.pi * tube,  # as for a torus
    )
    return body, _ORIGIN


def _coil(given: Dimensions) -> tuple[float, float]:
    radius = given.radius()
    tube = given.radius("tube_")
    if tube >= radius:
        raise InputError(f"tube_radius: {tube:g} must be less than the radius of the tube's centre line, {radius:g}")
    return radius, tube


def cone(given: Dimensions) -> Placed:
    given.allow(*_ROUND, "top_radius", "top_diameter", "height")
    top = given.radius("top_") if given.has("top_radius") or given.has("top_diameter") else 0.0
    height = given.length("height")
    return _of_profile(np.array([[0, 0], [given.radius(), 0], [top, height], [0, height]]), given, "radius")


def revolution(given: Dimensions) -> Placed:
    given.allow("points", "radius", "height")
    if given.one_of("points", "radius") == "radius":
        return _of_profile(_profile(given), given, "radius")
    given.one_of("points", "height")
    profile = given.points("points")
    if (profile[:, 0] < 0).any():
        raise InputError("points: each is [r, z], and r, the distance from the axis, must not be negative")
    if len(profile) > 1 and (np.diff(profile[:, 1]) > 0).all():  # a side alone, which the axis closes
        profile = np.vstack([[0, profile[0, 1]], profile, [0, profile[-1, 1]]])
    return _of_profile(profile, given, "points")


def _profile(given: Dimensions) -> Floats:
    """The side that a formula or a function gives, closed along the axis."""
    height = given.length("height")
    radius = given.keys["radius"]
    count = 2 * rings.PER_CELL * max(SEGMENTS, math.ceil(height / given.cell_size))
    rings.require_few(count, "cell_size")
    z = np.linspace(0, height, count + 1)
    if is_bare(radius) and not callable(radius):
        r = np.full(len(z), given.length("radius"))
    else:
        if isinstance(radius, str) and getattr(number_or_formula(radius, "m", "radius"), "variables", set()) - {"z"}:
            raise InputError('radius: may depend on z alone, as "20*nm + 5*nm*sin(z/(10*nm))" does')
        r = np.ravel(Value(radius, "m", "radius").at(np.outer(z, (0, 0, given.scale)))()) / given.scale + 0 * z
    r[np.abs(r) < CLOSE * given.cell_size] = 0
    if r.min() < 0 or r[1:-1].min() == 0:
        raise InputError(f"radius: must be positive, but is {r.min():.4g} {given.unit} at z = {z[r.argmin()]:.4g}")
    given.require_room(r.max(), r.max(), height)
    side = shapely.get_coordinates(
        shapely.LineString(np.column_stack([r, z])).segmentize(given.cell_size / rings.PER_CELL)
    )
    return np.vstack([[0, 0], side, [0, height]])


def _of_profile(profile: Floats, given: Dimensions, name: str) -> Placed:
    profile = rings.without_repeats(profile, given.cell_size)
    section = rings.simple_polygon([profile], name, "List the points in their order round the section")
    _, bottom, widest, top = section.bounds
    image = shapely.points(profile * (1, -1) + (0, bottom + top))
    shapely.prepare(edge := section.boundary)
    body = Body(
        "revolution",
        {"profile": profile},
        hull=_revolved(shapely.get_coordinates(section.convex_hull)),
        volume=2 * math.pi * section.centroid.x * section.area,
        girth=2 * math.pi * widest,
        centre=np.array([0, 0, (bottom + top) / 2]),
        round_about="z",
    )
    return replace(
        body, mirrors="xyz" if shapely.dwithin(edge, image, CLOSE * given.cell_size).all() else "xy"
    ), _ORIGIN


def _revolved(profile: Floats) -> Floats:
    """Points whose hull holds the circles through these (r, z)."""
    angles = (np.arange(SEGMENTS) + 0.5) * (2 * math.pi / SEGMENTS)
    r = profile[:, :1] / math.cos(math.pi / SEGMENTS)
    return np.stack([r * np.cos(angles), r * np.sin(angles), profile[:, 1:] + 0 * angles], axis=-1).reshape(-1, 3)


KINDS: dict[str, Callable[[Dimensions], Placed]] = {
    kind.__name__: kind for kind in (sphere, ellipsoid, cuboid, octahedron, torus, helix, cone, revolution)
}
