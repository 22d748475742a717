"""A state on a regular grid, and as an OVF 2 file for OOMMF, mumax3 and Ubermag."""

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


class Raster:
    """The centres of `shape` bricks over a mesh's bounding box, which begins at `low` and has the `size`, in metres.

    What it gives has the leading shape (nx, ny, nz), and is NaN outside the body. A point is one cube.
    """

    def __init__(self, mesh: Mesh, cells: Any = None) -> None:
        from femllg.states.sampling import Locator, barycentric

        self._cell_count = len(mesh.cells)
        self.low = np.zeros(3) if mesh.is_point else mesh.positions.min(axis=0)
        self.size = np.full(3, np.cbrt(mesh.volumes[0])) if mesh.is_point else np.ptp(mesh.positions, axis=0)
        self.shape = np.ones(3, int) if mesh.is_point else _grid(mesh, cells)
        steps = self.size / self.shape
        self.axes = [self.low[axis] + steps[axis] * (np.arange(self.shape[axis]) + 0.5) for axis in range(3)]
        centres = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 3)
        found = np.zeros(1, int) if mesh.is_point else Locator(mesh.positions, mesh.cells).containing(centres)
        self._inside = found >= 0
        self._cells = found[self._inside]
        self._corners = mesh.cells[self._cells]
        self._weights = (
            np.eye(1, 4) if mesh.is_point else barycentric(mesh.positions[self._corners], centres[self._inside])
        )

    def of_nodes(self, values: Floats) -> Floats:
        return self._placed(self._interpolated(values))

    def of_cells(self, values: Any) -> Floats:
        return self._placed(np.broadcast_to(values, self._cell_count)[self._cells])

    def directions(self, m: Floats) -> Floats:
        """Unit vectors. Midway between opposed nodes, that of the nearest."""
        inside = self._interpolated(m)
        opposed = np.linalg.norm(inside, axis=1) < 1e-9
        inside[opposed] = m[self._corners[opposed, self._weights[opposed].argmax(axis=1)]]
        return self._placed(inside / np.linalg.norm(inside, axis=1, keepdims=True))

    def _interpolated(self, values: Floats) -> Floats:
        return np.einsum("kc,kc...->k...", self._weights, values[self._corners])

    def _placed(self, inside: Floats) -> Floats:
        values = np.full((len(self._inside), *inside.shape[1:]), np.nan)
        values[self._inside] = inside
        return values.reshape(*self.shape, *inside.shape[1:])


def write_ovf(path: str | os.PathLike[str], mesh: Mesh, m: Floats, Ms: Any, cells: Any = None, t: float = 0.0) -> None:
    """Write M = Ms·m in A/m at the centres of a grid over the bounding box, zero outside the body.

    Args:
        path: The OVF file to write.
        mesh, m: The mesh, and unit vectors at its nodes, (nodes, 3).
        Ms: In A/m: one value, or one for each cell.
        cells: The grid, as (nx, ny, nz). The default is the bricks of a box, and otherwise a grid about as fine as the
            mesh.
        t: The time in seconds.

    Example:
        from femllg.states import write_ovf

        write_ovf("state.ovf", sim.mesh, sim.m, 8e5, cells=(10, 5, 1))
    """
    write_raster(path, Raster(mesh, cells), m, Ms, t)


def write_raster(path: str | os.PathLike[str], raster: Raster, m: Floats, Ms: Any, t: float) -> None:
    """As `write_ovf`, on a grid that may serve many states."""
    from femllg.states.ovf import CHECK_VALUES

    M = np.nan_to_num(raster.directions(np.asarray(m)) * raster.of_cells(Ms)[..., None]).transpose(2, 1, 0, 3)
    low = raster.low
    size = raster.size
    shape = raster.shape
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
