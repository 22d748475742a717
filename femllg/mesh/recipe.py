"""What a built-in mesh was made from, so that a run can tell a changed case from a changed mesher."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from femllg.mesh.mesh import Mesh
from femllg.numerics.arrays import Floats, Ints


class Geometry(NamedTuple):
    """The part of a Mesh that depends on how its body was meshed."""

    points: Floats
    cells: Ints
    tags: Ints
    surfaces: dict[str, Ints]
    copy_of_cell: Ints | None = None


class Recipe(NamedTuple):
    """`keys` says what the user asked for, and nothing of how it was meshed. Checkpoints hold its digest.

    Checkpoints of format 1 hold neither that nor a mesh. `of_format_1` yields the meshes on which one may have been
    written, given the mesh in the run's snapshots if there are any. What it yields must never change.
    """

    keys: dict[str, Any]
    of_format_1: Callable[[Mesh | None], Iterator[Geometry]]


def recipe_of(mesh: Mesh) -> Recipe | None:
    """None unless the mesh comes straight from `box` or `shape`."""
    return vars(mesh).get("_recipe")


def remeshed(mesh: Mesh, geometry: Geometry) -> Mesh:
    """The same body, with other nodes and cells."""
    kept = {key: part for key, part in vars(mesh).items() if not isinstance(vars(Mesh).get(key), cached_property)}
    return Mesh._from_parts(**kept | geometry._asdict())
