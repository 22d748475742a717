"""The magnetisation, or any other field, on a mesh."""

from __future__ import annotations

from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh import Mesh
from femllg.mesh.tiling import Tile
from femllg.numerics.arrays import Floats
from femllg.plot.canvas import File, Picture
from femllg.plot.drawing import Drawing
from femllg.plot.shown import MAGNETISATION, Levels, Limits, Look, Subject, subject_of
from femllg.plot.sphere import Globe
from femllg.plot.views import Views


def plot_state(
    mesh: Mesh,
    m: Any,
    file: File = None,
    *,
    view: Views = "auto",
    color: str = "auto",
    arrows: bool | int = True,
    title: str = "",
    reference: Any = None,
    limits: Limits = None,
    iso: Levels = None,
    tile: Tile = None,
    ax: Any = None,
    legend: bool = True,
) -> Picture:
    """Draw a magnetisation, or its change m − m₀, and return the Matplotlib figure.

    Args:
        mesh: The mesh.
        m: An array (nodes, 3), or anything else that can be an initial state.
        file: Where to save the picture, if anywhere.
        view: "auto", "surface", "top", a slice such as "z" or "z=5" (in the mesh's unit), the azimuth and elevation
            in degrees from which the surface is seen, such as (30, 20), or a list of these.
        color: "direction", "mx", "my", "mz" or "magnitude". "auto" is the direction, unless the state is so nearly
            uniform that only a component shows its features.
        arrows: True, False, or their number along the longest side.
        title: A line above the picture.
        reference: A state m₀, given like `m`. The picture is then of m − m₀.
        limits: The values at the two ends of the colours. By default they follow the data.
        iso: An isosurface such as "mz=0", or a list of them. A slice shows it as a line.
        tile: How many cells of a periodic mesh to show: a number for all periodic axes, or one for each, as (3, 2).
        ax: Your own Matplotlib axes to draw into, or a list with one for each view.
        legend: Whether to explain the colours.

    Example:
        femllg.plot.plot_state(mesh, (1, "0.01*sin(x/nm)", 0), "wave.png", reference=(1, 0, 0), view=(30, 20))
    """
    from femllg.states import initial_state

    state = initial_state(m, mesh)
    if mesh.is_point and reference is None and iso is None and tile is None and ax is None:
        globe = Globe()
        globe.show(state, title)
        return globe.figure.save(file)
    subject = MAGNETISATION
    if reference is not None:
        try:
            state = state - initial_state(reference, mesh)
        except InputError as error:
            raise InputError(f"reference: {error}") from None
        subject = subject_of("m", is_change=True)
    return draw(mesh, subject, state, Look(view, color, arrows, limits, iso, tile), title, ax, legend).save(file)


def plot_field(
    mesh: Mesh,
    values: Any,
    file: File = None,
    *,
    name: str = "field",
    unit: str | None = None,
    view: Views = "auto",
    color: str = "auto",
    arrows: bool | int = True,
    title: str = "",
    reference: Any = None,
    limits: Limits = None,
    iso: Levels = None,
    tile: Tile = None,
    ax: Any = None,
    legend: bool = True,
) -> Picture:
    """Draw any scalar or vector field, and return the Matplotlib figure.

    Args:
        mesh: The mesh.
        values: A number or a vector for each node, or for each cell. What is not a number is drawn in grey.
        file: Where to save the picture, if anywhere.
        name: The field's name, for the legend.
        unit: Its unit, such as "A/m". That of a snapshot's field is known from `name`.
        color: Of a vector: "magnitude", which is the default, "x", "y", "z" or "direction".
        reference: Values of the same shape, which are taken off.
        limits: The values at the two ends of the colours, in `unit`. By default they follow the data.
        iso: The value, in `unit`, at which to draw an isosurface of what has the colour; or of another part, as in
            "z=0"; or a list of these.
        view, arrows, title, tile, ax, legend: As for `plot_state`.

    Example:
        femllg.plot.plot_field(mesh, mesh.positions[:, 0], "x.png", name="x", unit="m", iso="5 nm")
    """
    field = _checked(mesh, values, "values")
    if reference is not None:
        taken = _checked(mesh, reference, "reference")
        if taken.shape != field.shape:
            raise InputError(f"reference: expected the shape {field.shape} of the values, not {taken.shape}.")
        field = field - taken
    subject = subject_of(name, is_change=reference is not None)
    if unit is not None or field.ndim == 1:
        subject = subject._replace(unit=subject.unit if unit is None else unit, is_m=False)
    return draw(mesh, subject, field, Look(view, color, arrows, limits, iso, tile), title, ax, legend).save(file)


def draw(
    mesh: Mesh, subject: Subject, field: Floats, look: Look, title: str, ax: Any = None, legend: bool = True
) -> Drawing:
    if mesh.is_point:
        raise InputError("mesh: a point has no extent on which to draw a field. Draw the columns of its table.")
    drawing = Drawing(mesh, subject, [field], look, bool(title), ax=ax, legend=legend)
    drawing.show(field, title)
    return drawing


def _checked(mesh: Mesh, values: Any, key: str) -> Floats:
    field = np.asarray(values)
    if field.dtype.kind == "c":
        raise InputError(f"{key}: these are complex. Draw their real part, their abs or their numpy.angle.")
    field = field[:, 0] if field.shape[1:] == (1,) else field
    nodes = len(mesh.points)
    cells = len(mesh.cells)
    if field.dtype.kind not in "biuf" or field.shape not in [(nodes,), (nodes, 3), (cells,), (cells, 3)]:
        raise InputError(
            f"{key}: expected a number or three for each of the {nodes} nodes or of the {cells} cells, but the shape "
            f"is {field.shape}. A simulation's fields belong to sim.mesh."
        )
    if not np.isfinite(field).any():
        raise InputError(f"{key}: none is a finite number.")
    return np.where(np.isfinite(field), field, np.nan).astype(float)
