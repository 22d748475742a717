"""The keys `periodic` and `period` of a mesh."""

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh.mesh import Mesh
from femllg.mesh.scale import length


def as_periodic(mesh: Mesh, periodic: Any, period: Any) -> Mesh:
    if not periodic:
        return mesh
    if not isinstance(periodic, str) or set(periodic) - set("xyz"):
        raise InputError(f'periodic: expected the axes along which the mesh repeats, such as "xy", not {periodic!r}')
    given = np.ptp(mesh.points, axis=0) if period is None else period
    pitches = [length(given[k], mesh.scale, "period") if axis in periodic else 0.0 for k, axis in enumerate("xyz")]
    return Mesh._from_parts(**vars(mesh) | {"period": tuple(pitches)})
