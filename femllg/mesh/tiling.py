"""Several cells of a periodic mesh as one mesh."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError
from femllg.mesh import topology
from femllg.mesh.lattice import Meeting, meeting_faces
from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Ints

Tile = int | str | Sequence[int] | None

_MOST_CELLS = 20_000_000  # in all tiles together: a picture of so many takes several gigabytes


class Tiling(NamedTuple):
    """Values at the nodes of one cell become `values[nodes]`."""

    mesh: Mesh  # its cells are those of the first copy, then those of the second, and so on
    nodes: Ints  # the node of the one cell of which each node is a copy


def tile_counts(given: Tile, mesh: Mesh) -> tuple[int, ...]:
    """The copies along x, y and z, from one count for all periodic axes, one for each, or one for each axis."""
    if given is None:
        return (1, 1, 1)
    if not mesh.periodic:
        raise InputError("tile: the mesh is not periodic, so it has no copies to show. Leave tile out.")
    words = re.split(r"\s*[,x×]\s*|\s+", given.strip("()[] ").lower()) if isinstance(given, str) else np.ravel(given)
    if not 1 <= len(words) <= 3 or not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", str(word)) for word in words):
        raise InputError(f"tile: expected the number of cells to show along each axis, as 3 or 3,2; not {given!r:.60}.")
    counts = np.ones(3, int)
    axes = np.flatnonzero(mesh.period)
    counts[axes if len(words) in (1, len(axes)) else np.arange(len(words))] = [int(word) for word in words]
    if np.delete(counts, axes).max(initial=1) > 1:
        raise InputError(
            f"tile: the mesh repeats only along {' and '.join(mesh.periodic)}, so {given!r} is not possible. Give one "
            "count for each periodic axis."
        )
    copies = math.prod(counts.tolist())
    if copies > 1 and copies * len(mesh.cells) > _MOST_CELLS:
        raise InputError(f"tile: {copies} copies of {len(mesh.cells)} tetrahedra are too many to draw. Ask for fewer.")
    return tuple(counts.tolist())


def tiled(mesh: Mesh, counts: Sequence[int], joined: Meeting | None = None) -> Tiling:
    """So many copies along x, y and z, which share the nodes of the faces `joined`.

    By default those are the faces at which a region meets itself, since m may jump between two regions.
    """
    if joined is None:
        joined = meeting_faces(mesh)
        joined = joined.where(np.equal(*mesh.tags[joined.cells].T))
    size = len(mesh.points)
    places = np.indices(tuple(counts)).reshape(3, -1).T
    starts = size * np.arange(len(places)).reshape(counts)
    pairs = [np.zeros((0, 2), int)]
    for axis in range(3):
        earlier, later = (np.delete(starts, end, axis).reshape(-1, 1) for end in (-1, 0))
        low, high = joined.nodes[joined.axis == axis].transpose(1, 0, 2).reshape(2, -1)
        pairs.append(np.column_stack([(later + low).ravel(), (earlier + high).ravel()]))
    label = topology.components(np.concatenate(pairs), size * len(places))[1]
    copy, nodes = np.divmod(np.unique(label, return_index=True)[1], size)

    def repeated(corners: Ints) -> Ints:
        return label[starts.reshape(-1, 1, 1) + corners].reshape(-1, corners.shape[1]).astype(np.int32)

    whole = Mesh._from_parts(
        points=mesh.points[nodes] + places[copy] * mesh.period,
        cells=repeated(mesh.cells),
        tags=np.tile(mesh.tags, len(places)),
        surfaces={name: repeated(faces) for name, faces in mesh.surfaces.items()},
        point_data={name: values[nodes] for name, values in mesh.point_data.items()},
        period=tuple(float(pitch * count) for pitch, count in zip(mesh.period, counts, strict=True)),
        **{key: getattr(mesh, key) for key in ("unit", "scale", "regions", "surface_tags", "orientations", "film")},
    )
    return Tiling(whole, nodes)
