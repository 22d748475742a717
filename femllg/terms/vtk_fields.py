"""Fields in VTK files, on any kind of cells, and their values at other places."""

import logging
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats

VTK_ENDINGS = (".vtu", ".vtk", ".vti", ".vtr", ".vts")
_INWARDS = 1e-3  # of the way from a place on a cell's skin to its centre: where that place is sampled


def read_grid(path: Any, name: str) -> Any:
    import pyvista

    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        raise InputError(f"{name}: there is no file {str(path)!r:.200}.")
    if Path(path).suffix.lower() not in VTK_ENDINGS:
        raise InputError(f"{name}: '{path}' is not a VTK file. Save the field from ParaView as .vtu.")
    grid = None
    # VTK's own complaints, which PyVista logs and raises, say nothing that a user could act on.
    logging.getLogger().addFilter(_not_from_vtk)
    try:
        with pyvista.vtk_verbosity("off"), suppress(RuntimeError, ValueError, OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            grid = pyvista.read(Path(path))
    finally:
        logging.getLogger().removeFilter(_not_from_vtk)
    if grid is None or not grid.n_cells:
        raise InputError(f"{name}: '{path}' is damaged or empty. Save it again.")
    return grid


def _not_from_vtk(record: logging.LogRecord) -> bool:
    return "pyvista" not in record.pathname


def sampled(grid: Any, names: list[str], points: Floats) -> tuple[Floats, Floats]:
    """The fields side by side at points (k, 3) in the file's unit, and how far each point lies outside its cells.

    A point outside takes the nearest value.
    """
    import pyvista

    grid = grid.cast_to_unstructured_grid()
    # VTK's tolerances are absolute, so lengths are first brought near 1.
    size = float(np.ptp(points, axis=0).max()) or float(grid.length)
    grid.points = np.asarray(grid.points, float) / size
    points = points / size

    def sample(places: Floats) -> tuple[Floats, Any]:
        found = pyvista.PolyData(places).sample(grid, tolerance=1e-9, locator="static_cell")
        columns = [np.asarray(found[name], float).reshape(len(places), -1) for name in names]
        return np.hstack(columns), np.asarray(found["vtkValidPointMask"]) == 0

    values, outside = sample(points)
    gaps = np.zeros(len(points))
    if outside.any():  # two meshes of a curved body differ a little
        cells, nearest = grid.find_closest_cell(points[outside], return_closest_point=True)
        nearest = np.atleast_2d(nearest)
        centres = np.asarray(grid.cell_centers().points)[np.atleast_1d(cells)]
        values[outside], missed = sample(nearest + _INWARDS * (centres - nearest))
        gaps[outside] = np.where(missed, np.inf, size * np.linalg.norm(nearest - points[outside], axis=1))
    return values, gaps


def spans(file_box: Floats, magnet: Floats) -> str:
    """A sentence that sets the two corners of a file's box against the magnet's points, all in metres."""
    theirs, ours = (
        " to ".join(f"({', '.join(pretty(x, 'm') for x in corner)})" for corner in box)
        for box in (file_box, (magnet.min(axis=0), magnet.max(axis=0)))
    )
    return f"It spans {theirs}, and the magnet {ours}."
