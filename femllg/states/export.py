"""A state as an OVF 2 file, for OOMMF, mumax3 and Ubermag."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.keys import whole_number
from femllg.mesh.limits import require_room
from femllg.numerics.arrays import Floats, Ints

_MOST_DEFAULT_CELLS = 2**22


def write_ovf(path: str | os.PathLike[str], mesh: Mesh, m: Floats, Ms: Any, cells: Any = None, t: float = 0.0) -> None:
    """Write M = Ms·m in A/m at the centres of a grid over the bounding box, zero outside the body.

    `m` is (nodes, 3) and `Ms` one value or one for each cell. `cells` = (nx, ny, nz) defaults to the bricks of a box,
    and otherwise to a grid about as fine as the mesh. `t` is the time in seconds.
    """
    from femllg.states.ovf import CHECK_VALUES
    from femllg.states.sampling import Locator, barycentric

    m, Ms = np.asarray(m), np.broadcast_to(Ms, len(mesh.cells))
    if mesh.is_point:
        low, size, shape, M = np.zeros(3), np.full(3, np.cbrt(mesh.volumes[0])), np.ones(3, int), Ms[0] * m
    else:
        low, size, shape = mesh.positions.min(axis=0), np.ptp(mesh.positions, axis=0), _grid(mesh, cells)
        centres = low + size / shape * (np.indices(tuple(shape[::-1])).reshape(3, -1).T[:, ::-1] + 0.5)
        found = Locator(mesh.positions, mesh.cells).containing(centres)
        corners = mesh.cells[found[found >= 0]]
        weights = barycentric(mesh.positions[corners], centres[found >= 0])
        inside = np.einsum("kc,kcd->kd", weights, m[corners])
        opposed = np.linalg.norm(inside, axis=1) < 1e-9
        inside[opposed] = m[corners[opposed, weights[opposed].argmax(axis=1)]]
        M = np.zeros_like(centres)
        M[found >= 0] = inside * (Ms[found[found >= 0]] / np.linalg.norm(inside, axis=1))[:, None]

    step = size / shape
    grid = {"min": low, "max": low + size, "base": low + step / 2, "nodes": shape, "stepsize": step}
    header = [
        *("OOMMF OVF 2.0", "Segment count: 1", "Begin: Segment", "Begin: Header", "Title: M"),
        *(f"Desc: Total simulation time: {float(t)!r} s", "meshtype: rectangular", "meshunit: m"),
        *(f"{axis}{key}: {value!r}" for key in grid for axis, value in zip("xyz", grid[key].tolist(), strict=True)),
        *("valuedim: 3", "valuelabels: M_x M_y M_z", "valueunits: A/m A/m A/m", "End: Header", "Begin: Data Binary 8"),
    ]
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("xb") as file:
            file.write("".join(f"# {line}\n" for line in header).encode())
            file.write(np.r_[CHECK_VALUES[8], M.ravel()].astype("<f8").tobytes())
            file.write(b"\n# End: Data Binary 8\n# End: Segment\n")
        partial.replace(target)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise InputError(f"{target}: cannot be written: {error.strerror}") from error


def _grid(mesh: Mesh, cells: Any) -> Ints:
    if cells is not None:
        if not isinstance(cells, list | tuple | np.ndarray) or len(cells) != 3:
            raise InputError(f"cells: expected three whole numbers, along x, y and z, not {cells!r}")
        counts = [whole_number(count, "cells", 1) for count in cells]
        require_room(math.prod(counts), "cells")
        return np.array(counts)
    planes = [len(np.unique(coordinate)) for coordinate in mesh.points.T]
    if math.prod(planes) <= 2 * len(mesh.points):  # the nodes lie on a lattice
        return np.array(planes) - 1
    # Along each axis, a little less than the cells' own span, which keeps the layers of a thin film.
    spans = np.array([np.median(np.ptp(coordinate[mesh.cells], axis=1)) for coordinate in mesh.points.T])
    shape = np.ptp(mesh.points, axis=0) / spans * 1.4
    while np.maximum(shape, 1).prod() > _MOST_DEFAULT_CELLS:
        shape /= 1.1
    return np.maximum(shape.round(), 1).astype(int)
