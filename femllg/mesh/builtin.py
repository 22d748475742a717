"""The meshes that need no file and no mesher: a box and a point."""

import math
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import quantity
from femllg.mesh import geometry, topology
from femllg.mesh.limits import require_room
from femllg.mesh.mesh import Mesh, metres_per
from femllg.mesh.scale import length, size_warnings
from femllg.numerics.arrays import Floats, Ints


def point(volume: float | str = 1.0) -> Mesh:
    """The point element: one node that stands for a uniformly magnetised body.

    Args:
        volume: In m³, or text with a unit. It scales the energies and the thermal noise.

    Example:
        particle = femllg.point("1000 nm^3")
    """
    size = quantity(volume, "m^3", "volume")
    if size <= 0:
        raise InputError(f"volume: must be positive, not {volume!r}")
    return Mesh._from_parts(
        points=np.zeros((1, 3)),
        cells=np.zeros((1, 4), np.int32),
        unit="m",
        scale=1.0,
        tags=np.zeros(1, np.int64),
        regions={0: "0"},
        volumes=np.array([size]),
        format="point",
    )


def box(size: Any, cells: Any, unit: str, regions: Mapping[str, Any] | None = None) -> Mesh:
    """A box of bricks with a corner at the origin. Its sides are the surfaces xmin, xmax, ymin, ymax, zmin and zmax.

    Each brick is cut into six tetrahedra about the same main diagonal.

    Args:
        size: The edges (lx, ly, lz), in `unit`.
        cells: The number of bricks along each edge, (nx, ny, nz).
        unit: The unit of length, such as "nm".
        regions: For each name, a formula or a function of x, y and z (in metres) that is true at the centres of its
            cells. The regions are tagged from 1 in order. Where two overlap, the later one has the cells. Cells that
            match none form the region "rest", with the tag 0.

    Example:
        bar = femllg.box((100, 40, 3), (20, 8, 1), unit="nm", regions={"hard": "x < 20*nm"})
    """
    scale = metres_per(unit)
    lengths = [length(value, scale, "box") for value in _three(size, "box", "lengths")]
    counts = _three(cells, "cells", "whole numbers")
    if not all(isinstance(n, int | float | np.integer) and n is not True and n >= 1 and n % 1 == 0 for n in counts):
        raise InputError(f"cells: expected three whole numbers of at least 1, not {cells!r}")
    nx, ny, nz = shape = [int(n) + 1 for n in counts]
    require_room(6.0 * math.prod(map(float, counts)), "cells")

    axes = [np.linspace(0, side, n) for side, n in zip(lengths, shape, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    index = np.arange(nx * ny * nz, dtype=np.int32).reshape(shape)
    tetrahedra = (index[:-1, :-1, :-1].reshape(-1, 1, 1) + _kuhn((ny * nz, nz, 1))).reshape(-1, 4)

    surfaces = {}
    for axis, letter in enumerate("xyz"):
        for end, at in (("min", 0.0), ("max", lengths[axis])):
            inside = (points[:, axis] != at)[tetrahedra]
            touching = np.flatnonzero(inside.sum(axis=1) == 1)
            surfaces[letter + end] = topology.side_nodes(tetrahedra, 4 * touching + inside[touching].argmax(axis=1))

    tags: Ints
    tags, names = np.zeros(len(tetrahedra), np.int64), {0: "0"}
    if regions:
        tags, names = _mark(regions, geometry.centroids(points * scale, tetrahedra))
    return Mesh._from_parts(
        points=points,
        cells=tetrahedra,
        unit=unit,
        scale=scale,
        tags=tags,
        regions=names,
        surfaces=surfaces,
        warnings=size_warnings(points, unit, scale),
        format="box",
    )


def _three(given: Any, name: str, what: str) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise InputError(f"{name}: expected three {what}, along x, y and z, not {given!r}")
    return list(given)


def _kuhn(strides: tuple[int, int, int]) -> Ints:
    """The six paths along a brick's edges from its first corner to its last, as node offsets (6, 4)."""
    paths = []
    for order in permutations(range(3)):
        path = np.cumsum([0, *(strides[axis] for axis in order)])
        even = (order[1] - order[0]) % 3 == 1
        paths.append(path if even else path[[0, 1, 3, 2]])
    return np.array(paths, np.int32)


def _mark(regions: Mapping[str, Any], centroids: Floats) -> tuple[Ints, dict[int, str]]:
    from femllg.inputs.formula import Formula

    if not isinstance(regions, Mapping):
        raise InputError('regions: expected names with a formula each, such as {"hard": "x < 20*nm"}')
    tags, names = np.zeros(len(centroids), np.int64), {0: "rest"}
    for tag, (name, rule) in enumerate(regions.items(), 1):
        key, names[tag] = f"regions.{name}", str(name)
        if callable(rule):
            inside = np.asarray(rule(*centroids.T))
        elif isinstance(rule, str) and "t" not in (formula := Formula(rule, key)).variables:
            inside = np.asarray(formula.at(centroids)(0.0))
        else:
            raise InputError(f'{key}: expected a condition on x, y and z, such as "x < 20*nm", not {rule!r}')
        if inside.shape not in ((), tags.shape) or not np.isin(inside, (0, 1)).all():
            raise InputError(f'{key}: must be true or false at each cell, as "x < 20*nm" is')
        tags[np.broadcast_to(inside != 0, tags.shape)] = tag
    present = np.unique(tags).tolist()
    for tag in names.keys() - {0, *present}:
        raise InputError(
            f"regions.{names[tag]}: holds no cell. Its x, y and z are in metres (write 20*nm), it is tested at the "
            "centres of the cells, and later regions win"
        )
    if 0 in present and "rest" in regions:
        raise InputError('regions.rest: "rest" names the cells that match no region; choose another name')
    return tags, {tag: names[tag] for tag in present}
