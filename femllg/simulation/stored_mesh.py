"""The built-in mesh that a stored run began on, which another version of femllg or Gmsh may have made otherwise."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.recipe import Geometry, recipe_of, remeshed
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
        "mesh.surfaces": list(mesh.surfaces),
        **{f"mesh.surface.{number}": faces for number, faces in enumerate(mesh.surfaces.values())},
    }


def earlier_meshes(mesh: Mesh, state: Mapping[str, Any], folder: Path) -> Iterator[Mesh]:
    """Other meshes of the same request, on which the checkpoint `state` in `folder` may have been written."""
    if (recipe := recipe_of(mesh)) is None:
        return
    if "mesh.recipe" in state:
        same_cells = np.array_equal(state["mesh.cells"], mesh.cells) and np.array_equal(
            state["mesh.points"], mesh.points
        )
        if state["mesh.recipe"] == digest(recipe.keys) and not same_cells:
            surfaces = {name: state[f"mesh.surface.{number}"] for number, name in enumerate(state["mesh.surfaces"])}
            tags = state["mesh.tags"].astype(np.int64)
            yield remeshed(mesh, Geometry(state["mesh.points"], state["mesh.cells"], tags, surfaces))
        return
    with suppress(InputError):
        yield remeshed(mesh, recipe.of_format_1())
