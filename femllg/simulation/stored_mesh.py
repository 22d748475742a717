"""The built-in mesh that a stored run began on, which another version of femllg or Gmsh may have made otherwise."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.recipe import Geometry, recipe_of, remeshed
from femllg.output.run import Run
from femllg.simulation.digest import digest


def mesh_entries(mesh: Mesh) -> dict[str, Any]:
    """What a checkpoint holds of a box or a shape. A mesh from a file or from arrays is the user's to keep."""
    if (recipe := recipe_of(mesh)) is None:
        return {}
    return {
        "mesh.recipe": digest(recipe.keys),
        "mesh.points": mesh.points,
        "mesh.cells": mesh.cells,
        "mesh.tags": mesh.tags.astype(np.min_scalar_type(mesh.tags.max())),
        **({} if mesh._copy_of_cell is None else {"mesh.copy_of_cell": mesh._copy_of_cell}),
        "mesh.surfaces": list(mesh.surfaces),
        **{f"mesh.surface.{number}": faces for number, faces in enumerate(mesh.surfaces.values())},
    }


def earlier_meshes(mesh: Mesh, state: Mapping[str, Any], folder: Path | None) -> Iterator[Mesh]:
    """Other meshes of the same box or shape, on which a checkpoint's `state` may have been written.

    For a checkpoint that holds no mesh, that in the snapshots of the run in `folder` is tried too.
    """
    if (recipe := recipe_of(mesh)) is None:
        return
    if "mesh.recipe" not in state:
        stored = None
        with suppress(InputError):
            stored = Run(folder).mesh if folder else None
        with suppress(InputError):
            for geometry in recipe.of_format_1(stored):
                yield remeshed(mesh, geometry)
    elif state["mesh.recipe"] == digest(recipe.keys):
        surfaces = {name: state[f"mesh.surface.{number}"] for number, name in enumerate(state["mesh.surfaces"])}
        tags = state["mesh.tags"].astype(np.int64)
        geometry = Geometry(state["mesh.points"], state["mesh.cells"], tags, surfaces, state.get("mesh.copy_of_cell"))
        # On the very same cells, what differs is the user's choice of regions.
        if not (np.array_equal(geometry.cells, mesh.cells) and np.array_equal(geometry.points, mesh.points)):
            yield remeshed(mesh, geometry)
