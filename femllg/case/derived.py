"""What is worked out from a loaded run: its stray field, its images, and its snapshots on a grid."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femllg.case.build import simulation
from femllg.case.case import load
from femllg.errors import InputError
from femllg.imaging import Image, take_image
from femllg.inputs.keys import choice
from femllg.inputs.settings import DEMAG_TOLERANCE
from femllg.mesh.columns import in_columns, upright_edges
from femllg.mesh.lattice import meeting_faces
from femllg.mesh.locate import coordinates
from femllg.mesh.mesh import as_film
from femllg.model.space import Space
from femllg.model.ties import ties_of
from femllg.numerics.arrays import Floats, Ints
from femllg.output import checkpoint
from femllg.output.files import latest, writing
from femllg.output.ownership import CASE, CHECKPOINT
from femllg.output.run import Run
from femllg.states.export import Raster, write_raster

_UNITS = {"H": "A/m", "e": "J/m^3", "j": "A/m^2", "m": "1"}  # by a field's first letter


def stray_field(run: Run, m: Floats, points: Any) -> Floats:
    from femllg.terms.demag.body import checked_body
    from femllg.terms.demag.probe import field_of

    mesh = run.mesh
    if mesh.is_point:
        raise InputError("stray_field: this needs a mesh, and the run is of a point.")
    places = coordinates(points, mesh)
    if mesh.periodic:
        return _field_of_lattice(run, m, places.reshape(-1, 3)).reshape(places.shape)
    body = checked_body(mesh.positions, mesh.cells, _saturation(run))
    targets = np.ascontiguousarray((places.reshape(-1, 3) - body.centre) / body.length_unit)
    return body.Ms_unit * field_of(body.points, body.charges(), m, targets).reshape(places.shape)


def _field_of_lattice(run: Run, m: Floats, places: Floats) -> Floats:
    """A file does not say which nodes were tied, but the state shows it."""
    from femllg.terms.stray import Stray

    Ms = _saturation(run)
    mesh = as_film(run.mesh, in_columns(run.mesh) and np.array_equal(*m[upright_edges(run.mesh).T]))
    meeting = meeting_faces(mesh)
    space = Space(mesh, Ms, ties_of(mesh, meeting.where(meeting.agree(m))))
    return Stray(space, DEMAG_TOLERANCE, _shape_factors(run)).field_at(space.unknowns.pick(m), places)


def image(run: Run, m: Floats, kind: str, keys: Mapping[str, Any]) -> Image:
    return take_image(run.mesh, _saturation(run), m, kind, keys)


def to_xarray(run: Run, fields: str | Sequence[str], cells: Sequence[int] | None, stage: int | None) -> Any:
    try:
        import xarray
    except ImportError:
        raise InputError('to_xarray: needs xarray. Install it with: pip install "femllg[grids]"') from None
    chosen = _snapshots(run, stage)
    raster = Raster(run.mesh, cells)
    frames: dict[str, list[Floats]] = {}
    for index in chosen:
        snapshot = run.snapshot(index)
        for typed in dict.fromkeys([fields] if isinstance(fields, str) else fields):
            name = choice(typed, snapshot, f"fields (in snapshot {index}, of stage {run.snapshot_stages[index]})")
            frames.setdefault(name, []).append((raster.directions if name == "m" else raster.of_nodes)(snapshot[name]))
    dimensions = ("t", "x", "y", "z", "component")
    data = {
        name: (dimensions[: 1 + parts[0].ndim], np.stack(parts), {"units": _UNITS[name[0]]})
        for name, parts in frames.items()
    }
    labels: dict[str, Any] = {
        "t": ("t", run.times[chosen], {"units": "s"}),
        "stage": ("t", run.snapshot_stages[chosen]),
        "component": list("xyz"),
    }
    rows = run.snapshot_rows[chosen].clip(max=len(run.table) - 1)
    # A snapshot between two rows has no applied field on record.
    on_a_row = run.table["t"][rows] == run.times[chosen]
    for axis, centres in zip("xyz", raster.axes, strict=True):
        labels[axis] = (axis, centres, {"units": "m"})
        labels[f"H{axis}"] = ("t", np.where(on_a_row, run.table[f"H{axis}"][rows], np.nan), {"units": "A/m"})
    return xarray.Dataset(data, labels)


def to_ovf(run: Run, folder: Path, cells: Sequence[int] | None, stage: int | None) -> list[Path]:
    chosen = _snapshots(run, stage)
    raster = Raster(run.mesh, cells)
    Ms = _saturation(run)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    files = [folder / f"m{index:06d}.ovf" for index in chosen]
    for index, file in zip(chosen, files, strict=True):
        write_raster(file, raster, run.snapshot(index)["m"], Ms, run.times[index])
    return files


def _snapshots(run: Run, stage: int | None) -> Ints:
    chosen = np.flatnonzero((run.snapshot_stages == stage) | (stage is None))
    if not len(chosen):
        raise InputError(f"{run.folder}: has no snapshot" + ("." if stage is None else f" of stage {stage!r}."))
    return chosen


def _shape_factors(run: Run) -> list[float] | None:
    """Those of the sample that a lattice fills."""
    if not all(run.mesh.period):
        return None
    file = latest(run.folder / CHECKPOINT)
    return (
        checkpoint.load(file).state.get("factors")
        if file.exists()
        else load(run.folder / CASE).tables["demag"].get("factors")
    )


def _saturation(run: Run) -> Floats:
    """Ms of each cell, from the checkpoint. One of an earlier version lacks it, and the case is then set up anew."""
    cells = len(run.mesh.cells)
    file = latest(run.folder / CHECKPOINT)
    state = checkpoint.load(file).state if file.exists() else {}
    if "Ms" in state:
        return np.broadcast_to(state["Ms"], cells)
    if (run.folder / CASE).exists():
        sim = simulation(load(run.folder / CASE))
        sim._return_to_mesh_of(file)
        if sim.mesh.cells.shape == run.mesh.cells.shape and np.array_equal(sim.mesh.points, run.mesh.points):
            return sim.constants["Ms"]
    raise InputError(
        f"{run.folder}: has no record of Ms. Make sim = femllg.Simulation(run.mesh, material, run.m), and use "
        "sim.stray_field, sim.image or sim.save."
    )
