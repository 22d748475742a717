"""The meshes that need no file and no mesher: a box and a point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import flag
from femllg.inputs.settings import counted
from femllg.inputs.slips import formula_slips
from femllg.inputs.units import quantity
from femllg.mesh import geometry, topology
from femllg.mesh.layers import mirrored_layers
from femllg.mesh.limits import require_room
from femllg.mesh.mesh import Mesh, as_periodic, metres_per
from femllg.mesh.periodic import repetition
from femllg.mesh.recipe import Geometry, Recipe
from femllg.mesh.repair import listed
from femllg.mesh.scale import length, size_warnings
from femllg.numerics.arrays import Bools, Floats, Ints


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


def box(
    size: Any,
    cells: Any,
    unit: str,
    regions: Mapping[str, Any] | None = None,
    *,
    whole_bricks: bool | None = None,
    film: bool = False,
    periodic: str | Sequence[str] | None = None,
    period: Any = None,
) -> Mesh:
    """A box of bricks with a corner at the origin. Its sides are the surfaces xmin, xmax, ymin, ymax, zmin and zmax.

    Each brick is cut into six tetrahedra, as the mirror image of its neighbours. So the mesh has the box's mirror
    symmetry along each edge with an even number of bricks. Only in a single row of bricks are all cut alike.

    Args:
        size: The edges (lx, ly, lz), in `unit`.
        cells: The number of bricks along each edge, (nx, ny, nz).
        unit: The unit of length, such as "nm".
        regions: For each name, a formula or a function of x, y and z (in metres) that is true at the centres of its
            cells. The regions are tagged from 1 in order. Where two overlap, the later one has the cells. Cells that
            match none form the region "rest", with the tag 0.
        whole_bricks: Whether the regions are tested at the centres of the bricks instead, so that their borders are
            steps and not sawteeth. The default is that of `film`.
        film: Whether m is held uniform along z within each magnetic layer.
        periodic: The axes along which the box repeats for ever, such as "xy".
        period: The lattice's pitch along x, y and z, in `unit`. By default it is the box's size, which leaves no gap.

    Example:
        bar = femllg.box((100, 40, 3), (20, 8, 1), unit="nm", regions={"hard": "x < 20*nm"})
    """
    scale = metres_per(unit)
    asked = repetition(periodic, period, scale)
    lengths = [length(value, scale, "box") for value in _three(size, "box", "lengths")]
    counts = [counted(count, "cells") for count in _three(cells, "cells", "whole numbers")]
    if not all(isinstance(n, int | float | np.integer) and n is not True and n >= 1 and n % 1 == 0 for n in counts):
        raise InputError(f"cells: expected three whole numbers of at least 1, not {cells!r}")
    require_room(6.0 * math.prod(map(float, counts)), "cells")
    counts = [int(n) for n in counts]

    points = _nodes(lengths, counts)
    names = {0: "0"}
    tags_alike: Ints = np.zeros(6 * math.prod(counts), np.uint8)  # were all bricks cut alike
    tags = tags_alike
    film = flag(film, "film")
    whole = film if whole_bricks is None else flag(whole_bricks, "whole_bricks")
    if regions:
        centres = geometry.centroids(points * scale, _cut_alike(counts))
        tags = _mark(regions, centres.reshape(-1, 6, 3).mean(axis=1)).repeat(6) if whole else _mark(regions, centres)
        tags_alike = tags
    tetrahedra = _cut(_mirrored_bricks(tags_alike.reshape(*counts, 6)))
    warnings = [*size_warnings(points, unit, scale), *formula_slips({"regions": regions}, points * scale)]
    if regions:
        tags = tags if whole else _mark(regions, geometry.centroids(points * scale, tetrahedra))
        names = _names(regions, tags)
        warnings += _sawteeth(tags, names) if whole_bricks is None else []
    keys = {"box": lengths, "cells": counts, "scale": scale, "regions": [names, tags_alike]} | asked.keys
    mesh = Mesh._from_parts(
        points=points,
        cells=tetrahedra,
        unit=unit,
        scale=scale,
        tags=tags.astype(np.int64),
        regions=names,
        surfaces=_sides(points, tetrahedra),
        warnings=warnings,
        format="box",
        film=film,
        _recipe=Recipe(keys, partial(_of_format_1, lengths, counts, tags_alike)),
    )
    return as_periodic(mesh, asked)


def _three(given: Any, name: str, what: str) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise InputError(f"{name}: expected three {what}, along x, y and z, not {given!r}")
    return list(given)


def _nodes(lengths: list[float], counts: list[int]) -> Floats:
    axes = [np.linspace(0, side, n + 1) for side, n in zip(lengths, counts, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def _mirrored_bricks(tags: Ints) -> list[Bools]:
    """For each axis, which slabs of bricks are mirrored along it. `tags` (nx, ny, nz, 6) are the cells' regions."""
    counts = tags.shape[:3]
    # A single row is a model of m(x), whose energy is symmetric in any cut. Cut alike, it is the chain of finite
    # differences; mirrored, the error of its spin waves would be a quarter larger.
    if sorted(counts)[1] == 1:
        return [np.zeros(count, bool) for count in counts]
    mirrored = []
    for axis, count in enumerate(counts):
        slabs = np.moveaxis(tags, axis, 0).reshape(count, -1)
        layered = (slabs == slabs[:, :1]).all()
        mirrored.append(mirrored_layers(slabs[:, 0] if layered else np.zeros(count, int)))
    return mirrored


def _cut(mirrored: list[Bools]) -> Ints:
    """Six tetrahedra for each brick: the paths along its edges from one corner to the opposite one (Kuhn's cut)."""
    nx, ny, nz = (len(slabs) + 1 for slabs in mirrored)
    strides = np.array([ny * nz, nz, 1])
    paths = np.empty((2, 2, 2, 6, 4), np.int32)  # as offsets from the brick's first node, for each way to mirror it
    for flips in np.ndindex(2, 2, 2):
        steps = np.where(flips, -strides, strides)
        for number, order in enumerate(permutations(range(3))):
            path = np.cumsum([strides @ flips, *steps[list(order)]])
            odd_order = (order[1] - order[0]) % 3 != 1
            inverted = (odd_order + sum(flips)) % 2
            paths[flips][number] = path[[0, 1, 3, 2]] if inverted else path
    first = np.arange(nx * ny * nz, dtype=np.int32).reshape(nx, ny, nz)[:-1, :-1, :-1]
    offsets = paths[np.ix_(*(slabs.astype(int) for slabs in mirrored))]
    return (first[..., None, None] + offsets).reshape(-1, 4)


def _cut_alike(counts: list[int]) -> Ints:
    return _cut([np.zeros(count, bool) for count in counts])


def _sides(points: Floats, cells: Ints) -> dict[str, Ints]:
    surfaces = {}
    for axis, letter in enumerate("xyz"):
        for end, at in (("min", 0.0), ("max", points[-1, axis])):
            inside = (points[:, axis] != at)[cells]
            touching = np.flatnonzero(inside.sum(axis=1) == 1)
            surfaces[letter + end] = topology.side_nodes(cells, 4 * touching + inside[touching].argmax(axis=1))
    return surfaces


def _of_format_1(lengths: list[float], counts: list[int], tags: Ints, stored: Mesh | None) -> Iterator[Geometry]:
    points = _nodes(lengths, counts)
    cells = _cut_alike(counts)
    yield Geometry(points, cells, tags.astype(np.int64), _sides(points, cells))


def _mark(regions: Mapping[str, Any], centroids: Floats) -> Ints:
    """The tag of each cell, in the smallest type that holds it."""
    from femllg.inputs.formula import Formula

    if not isinstance(regions, Mapping):
        raise InputError('regions: expected names with a formula each, such as {"hard": "x < 20*nm"}')
    tags = np.zeros(len(centroids), np.min_scalar_type(len(regions)))
    for tag, (name, rule) in enumerate(regions.items(), 1):
        key = f"regions.{name}"
        if callable(rule):
            inside = np.asarray(rule(*centroids.T))
        elif isinstance(rule, str) and "t" not in (formula := Formula(rule, key)).variables:
            inside = np.asarray(formula.at(centroids)(0.0))
        else:
            raise InputError(f'{key}: expected a condition on x, y and z, such as "x < 20*nm", not {rule!r}')
        if inside.shape not in ((), tags.shape) or not np.isin(inside, (0, 1)).all():
            raise InputError(f'{key}: must be true or false at each cell, as "x < 20*nm" is')
        tags[np.broadcast_to(inside != 0, tags.shape)] = tag
    return tags


def _sawteeth(tags: Ints, names: dict[int, str]) -> list[str]:
    bricks = tags.reshape(-1, 6)
    torn = bricks[(bricks != bricks[:, :1]).any(axis=1)]
    if not len(torn):
        return []
    regions = listed([repr(names[tag]) for tag in np.unique(torn.max(axis=1)).tolist()], 5)
    return [
        f"the border of the region {regions} runs through {len(torn)} of the bricks, where it makes sawteeth. Give "
        "whole_bricks = true to have it follow the bricks, or build the sample from parts for a smooth border. "
        "whole_bricks = false keeps the sawteeth without this warning"
    ]


def _names(regions: Mapping[str, Any], tags: Ints) -> dict[int, str]:
    names = dict(enumerate(["rest", *map(str, regions)]))
    present = np.unique(tags).tolist()
    for tag in names.keys() - {0, *present}:
        raise InputError(
            f"regions.{names[tag]}: holds no cell. Its x, y and z are in metres (write 20*nm), it is tested at the "
            "centres of the cells, and later regions win"
        )
    if 0 in present and "rest" in regions:
        raise InputError('regions.rest: "rest" names the cells that match no region; choose another name')
    return {tag: names[tag] for tag in present}
