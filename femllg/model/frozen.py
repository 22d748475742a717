"""Frozen regions, in which m stays as it is."""

import numpy as np

from femllg.errors import InputError
from femllg.model.space import Space
from femllg.numerics.arrays import Bools


def require_free_nodes(space: Space, frozen_cells: Bools) -> None:
    """Refuse a region that is meant to move and cannot, since all its nodes belong to frozen cells too."""
    if frozen_cells.all():
        raise InputError("frozen: the whole magnet is frozen, so nothing can change. Leave a region free.")
    mesh = space.mesh
    free = space.unknowns.hold(np.ones(space.nodes)) > 0
    moving = mesh.tags[free[space.cells].any(axis=1)]
    for tag in np.setdiff1d(mesh.tags[~frozen_cells], moving).tolist():
        cause = "film = true ties it to a frozen layer" if mesh.film else "each of its nodes touches a frozen cell"
        raise InputError(
            f"frozen: the region '{mesh.regions[tag]}' is not frozen, but cannot move: {cause}. Part the two with an "
            f"[[interface]], whose J1 can couple them; or {'leave film out' if mesh.film else 'give it more cells'}."
        )
