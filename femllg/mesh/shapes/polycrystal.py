"""A box of Voronoi grains, with an orientation for each."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.mesh import geometry, topology
from femllg.mesh.keys import direction, whole_number
from femllg.mesh.lattice import nearest_copy
from femllg.mesh.matching import SIX_DIGITS
from femllg.mesh.raw import Raw
from femllg.mesh.shapes import periodic_grains
from femllg.mesh.shapes.collapse import collapse_short_edges
from femllg.mesh.shapes.dimensions import Dimensions
from femllg.mesh.shapes.mesher import run_gmsh
from femllg.mesh.shapes.solid import from_gmsh
from femllg.mesh.shapes.voronoi import Piece, bisectors, corners_of, walls_of
from femllg.numerics.arrays import Floats

MOST_GRAINS = 10_000
_ROUNDS = 4  # of Lloyd's algorithm, which evens out the grains and clears the smallest
_SECONDS_PER_GRAIN = 1  # that Gmsh may take to build and mesh its faces
_SHORT = 0.35  # edges below this share of the cell size, or of a finer feature, are collapsed

Grains = list[list[list[int]]]  # the faces of each grain, as indices of points in order


def polycrystal(given: Dimensions) -> Raw:
    given.allow("size", "grains", "seed", "boundary", "easy_axis", "spread", "columnar")
    keys, size = given.keys, np.array(given.lengths("size", 3))
    given.require_room(*size)
    count, seed = whole_number(keys[given.one_of("grains")], "grains", 1), whole_number(keys.get("seed", 0), "seed")
    if count > MOST_GRAINS:
        raise InputError(f"grains: {count} is over the limit of {MOST_GRAINS}")
    columnar = flag(keys.get("columnar", False), "columnar")
    gap = given.length("boundary") / given.cell_size if keys.get("boundary") and count > 1 else 0.0
    axes = _orientations(keys, count, np.random.default_rng([seed, 1]))  # apart, so that a spread keeps the grains

    box = np.array([float(f"{side / given.cell_size:.12g}") for side in size])
    joined = given.repetition.touching(size, SIX_DIGITS * size.min())
    # A column, like a lone grain, is the same all along an axis, so it needs no copies there.
    wrapping = [axis for axis in joined if count > 1 and not (columnar and axis == 2)]
    pieces = _pieces(_seeds(box, count, columnar, wrapping, np.random.default_rng([seed, 0])), box, gap, wrapping)
    points, grains, numbers = _polyhedra(pieces, box)
    points, grains = _welded(points, grains, box)
    arrays = run_gmsh(
        "polyhedra",
        given.seconds(_SECONDS_PER_GRAIN * len(grains)),
        points=points,
        grains=grains,
        numbers=numbers,
        box=box if gap else None,
        ends=[(axis, 0, box[axis]) for axis in joined],
    )
    if abs(np.abs(geometry.signed_volumes(arrays["points"], arrays["cells"])).sum() / box.prod() - 1) > 1e-6:
        raise InputError("seed: Gmsh did not fill the box with these grains. Try another seed or cell_size")
    finest = min(1, box.min(), (box.prod() / count) ** (1 / 3) / 2, 2 * gap or 1)
    arrays["cells"], arrays["tags"] = collapse_short_edges(
        arrays["points"], arrays["cells"], arrays["tags"], box, _SHORT * finest, joined
    )
    if wrapping:
        arrays["tags"] = periodic_grains.unbroken(
            arrays["points"], arrays["cells"], arrays["tags"], box, joined, count + 1
        )
    raw = from_gmsh(given, arrays)
    raw.orientations = dict(enumerate(axes, 1))
    return raw


def _seeds(box: Floats, count: int, columnar: bool, wrapping: list[int], random: np.random.Generator) -> Floats:
    cloud = random.random((200 * count, 3)) * box
    if columnar:
        cloud[:, 2] = box[2] / 2
    seeds = cloud[:count].copy()
    period = box * np.isin(range(3), wrapping)
    for _ in range(_ROUNDS):
        nearest = KDTree(seeds, boxsize=period if wrapping else None).query(cloud)[1]
        near = seeds[nearest] + nearest_copy(cloud - seeds[nearest], period) if wrapping else cloud
        sums = np.column_stack([np.bincount(nearest, coordinate, count) for coordinate in near.T])
        seeds = (sums + seeds) / (np.bincount(nearest, minlength=count)[:, None] + 1)
        seeds[:, wrapping] %= box[wrapping]
    return seeds


def _pieces(seeds: Floats, box: Floats, gap: float, axes: list[int]) -> Iterable[Piece]:
    """The part of the box nearest to each seed, less half the gap towards each neighbour. It wraps along the `axes`."""
    if axes:
        if gap >= box[axes].min():
            raise InputError("boundary: is as thick as the period is long. Make it thinner")
        return periodic_grains.pieces(seeds, box, gap, axes)
    return (
        Piece(number, np.r_[walls_of(box), bisectors(seed, np.delete(seeds, number - 1, axis=0), gap)], seed)
        for number, seed in enumerate(seeds, 1)
    )


def _polyhedra(pieces: Iterable[Piece], box: Floats) -> tuple[Floats, Grains, list[int]]:
    """The corners, and the faces and the grain of each piece."""
    numbers = []
    points: list[Floats] = []
    grains: Grains = []
    for number, planes, inside in pieces:
        numbers.append(number)
        corners = corners_of(planes, inside)
        on_plane = np.abs(planes[:, :3] @ corners.T + planes[:, 3:]) < 1e-10 * box.max()
        faces = []
        for plane in np.flatnonzero(on_plane.sum(axis=1) >= 3):
            own = np.flatnonzero(on_plane[plane])
            x, y = np.linalg.svd(planes[[plane], :3])[2][1:] @ (corners[own] - corners[own].mean(axis=0)).T
            faces.append((own[np.argsort(np.arctan2(y, x))] + len(points)).tolist())
        points += list(corners)
        grains.append(faces)
    return np.array(points), grains, numbers


def _welded(points: Floats, grains: Grains, box: Floats) -> tuple[Floats, Grains]:
    """One point for the corners that neighbouring grains found separately."""
    tolerance = 1e-9 * box.max()
    group = topology.components(KDTree(points).query_pairs(tolerance, output_type="ndarray"), len(points))[1]
    moved = points[np.unique(group, return_index=True)[1]]
    for wall in (np.zeros(3), box):
        moved = np.where(np.abs(moved - wall) < tolerance, wall, moved)

    def left(face: list[int]) -> list[int]:
        return [b for a, b in pairwise(group[[face[-1], *face]].tolist()) if a != b]

    return moved, [[corners for corners in map(left, faces) if len(set(corners)) >= 3] for faces in grains]


def _orientations(keys: dict[str, Any], count: int, random: np.random.Generator) -> Floats:
    """(grains, 3, 3) with rows a1, a2, a3. The a3 are uniform in a cone, and the turn about them is uniform."""
    spread = keys.get("spread", 0 if "easy_axis" in keys else 180)
    if isinstance(spread, bool) or not isinstance(spread, int | float | np.number) or not 0 <= spread <= 180:
        raise InputError(f"spread: expected the half-angle of the easy axes' cone, 0 to 180 degrees, not {spread!r}")
    first, height, last = random.random((3, count))
    tilt = np.arccos(1 - height * (1 - np.cos(np.radians(spread))))
    about_z = Rotation.from_euler("ZXZ", np.column_stack([2 * np.pi * first, tilt, 2 * np.pi * last]))
    onto_axis = Rotation.align_vectors([direction(keys.get("easy_axis", "z"), "easy_axis")], [[0, 0, 1]])[0]
    return (onto_axis * about_z).inv().as_matrix()
