"""Reading back the folder of a finished or running run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femllg.errors import InputError
from femllg.inputs.keys import suggestion
from femllg.inputs.units import pretty
from femllg.numerics.arrays import Floats, Ints
from femllg.output import probes, summary
from femllg.output.files import latest
from femllg.output.ownership import FINAL, SUMMARY, TABLE
from femllg.output.probes import Probe
from femllg.output.results import joined
from femllg.output.series import SNAPSHOTS, Layout
from femllg.output.table import Table
from femllg.output.vtu import Stored

if TYPE_CHECKING:
    from femllg.mesh import Mesh

_DERIVED = "femllg.case.derived"  # fetched by name, as it needs parts that build on this one


class Run:
    """A run's `summary` and `table`, its `mesh`, its last state `m`, and its snapshots.

    For each snapshot, `times` gives its time (s), `snapshot_stages` its stage, and `snapshot_rows` the last row of the
    table by then, which holds its applied field. What a stage yields of its own is in `tables` and `fields`.

    Args:
        folder: What a run wrote. `femllg.load` opens it.

    Example:
        run = femllg.load("strip.out")
        finished = run.summary["status"] == "finished"
    """

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder. Give the folder that a run wrote.")
        self.folder = folder
        self.summary = summary.read(folder / SUMMARY)
        entries = SNAPSHOTS.entries(folder)
        self.times: Floats = np.array([entry.t for entry in entries], float)
        self.snapshot_stages: Ints = np.array([entry.stage for entry in entries], int)
        self.snapshot_rows: Ints = np.array([entry.row for entry in entries], int)

    @cached_property
    def table(self) -> Table:
        """The rows of all stages, in SI.

        Example:
            t, my = run.table["t"], run.table["my"]
        """
        if self.summary.get("status") != "finished" and not (self.folder / TABLE).exists():
            return Table([])
        return Table.read(self.folder / TABLE)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables that stages have yielded of their own, by name: that of NAME.csv is `tables["NAME"]`.

        Example:
            frequencies = run.tables["modes"]["f"]  # Hz
        """
        files = {name: self.folder / f"{name}.csv" for name in self.summary.get("results", [])}
        return {name: Table.read(file) for name, file in files.items() if file.exists()}

    @cached_property
    def probes(self) -> dict[str, Probe]:
        """What each probe has recorded, by its name. Row k of a probe belongs to row k of `table`.

        Example:
            traces = {name: probe.m[..., 2] for name, probe in run.probes.items()}
        """
        files = [file for file in probes.files_of(self.folder) if file.stat().st_size]
        return {file.stem: Probe(*probes.read(file, len(self.table))) for file in files}

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh as it was solved, to whose nodes `m` and the snapshots belong.

        Example:
            x = run.mesh.positions[:, 0]  # m
        """
        return self._last.mesh()

    @cached_property
    def m(self) -> Floats:
        """The last magnetisation that was written, (nodes, 3).

        Example:
            sim = femllg.Simulation(run.mesh, material, m=run.m)
        """
        return self._last.arrays("PointData")["m"]

    def snapshot(self, index: int) -> dict[str, Floats]:
        """The nodal fields (nodes, 3) of one snapshot by name: "m", "H_eff" in A/m, and any that the stage asked for.

        Args:
            index: The snapshot's number, counted from 0; -1 is the last.

        Example:
            t, m = run.times[-1], run.snapshot(-1)["m"]
        """
        if not -len(self.times) <= index < len(self.times):
            raise InputError(f"{self.folder}: has {len(self.times)} snapshots, counted from 0, so none is {index}.")
        return Stored(self.folder / SNAPSHOTS.file_name(index % len(self.times))).arrays("PointData")

    def fields(self, name: str, index: int) -> dict[str, Any]:
        """The nodal fields in one file of a series that a stage has yielded, in SI. Complex ones come back complex.

        Args:
            name: The series, as in NAME.pvd.
            index: The file's number, counted from 0 over the whole run; -1 is the last.

        Example:
            profile = run.fields("modes", 0)
        """
        count = len(self.field_rows(name))
        if not -count <= index < count:
            raise InputError(f"{self.folder}: has {count} files of {name}, counted from 0, so none is {index}.")
        return joined(Stored(self.folder / Layout.of_result(name).file_name(index % count)).arrays("PointData"))

    def field_rows(self, name: str) -> Ints:
        """For each file of a stage's series, the row of `tables[name]` that it belongs to.

        Args:
            name: The series, as in NAME.pvd.

        Example:
            frequencies = run.tables["modes"]["f"][run.field_rows("modes")]
        """
        layouts = {known: Layout.of_result(known) for known in self.summary.get("results", [])}
        known = [known for known, layout in layouts.items() if (self.folder / layout.collection).exists()]
        if name not in known:
            hint = suggestion(name, known) if known else "Its stages have yielded none."
            raise InputError(f"{self.folder}: has no series of fields called '{name}'. {hint}")
        return np.array([entry.row for entry in layouts[name].entries(self.folder)], int)

    def stray_field(self, points: Any, snapshot: int | None = None) -> Floats:
        """H_demag in A/m at any places, in an array of the same shape.

        Args:
            points: Coordinates (..., 3) in the mesh's unit.
            snapshot: The state's number. The default is the last state, `m`.

        Example:
            above = run.stray_field([[x, 5, 20] for x in range(0, 21, 5)])
        """
        m = self.m if snapshot is None else self.snapshot(snapshot)["m"]
        return import_module(_DERIVED).stray_field(self, m, points)

    def image(self, kind: str, snapshot: int | None = None, **keys: Any) -> Any:
        """What a microscope would see of a state.

        Args:
            kind, keys: As in `Simulation.image`: "mfm", "xmcd" or "lorentz", and height, beam and so on.
            snapshot: The state's number. The default is the last state, `m`.

        Example:
            phase = run.image("lorentz", snapshot=0).values  # rad
        """
        m = self.m if snapshot is None else self.snapshot(snapshot)["m"]
        return import_module(_DERIVED).image(self, m, kind, keys)

    def to_xarray(
        self, fields: str | Sequence[str] = "m", *, cells: Sequence[int] | None = None, stage: int | None = None
    ) -> Any:
        """The snapshots on a grid, as an xarray Dataset over t (s), x, y, z (m) and component; NaN outside the magnet.

        Args:
            fields: Any that the snapshots hold, such as "m" and "H_eff".
            cells: The grid's bricks along x, y and z. The default is about as fine as the mesh.
            stage: Only this stage's snapshots.

        Example:
            mz = run.to_xarray(cells=(6, 3, 1))["m"].sel(component="z")
        """
        return import_module(_DERIVED).to_xarray(self, fields, cells, stage)

    def to_ovf(self, folder: str | Path, *, cells: Sequence[int] | None = None, stage: int | None = None) -> list[Path]:
        """Write M (A/m) of each snapshot on a grid, as m000000.ovf and so on, and return the files.

        Args:
            folder: Where they go. Files of the same names are replaced.
            cells, stage: As in `to_xarray`.

        Example:
            files = run.to_ovf("frames")
        """
        return import_module(_DERIVED).to_ovf(self, Path(folder).expanduser(), cells, stage)

    def plot(self, out: str | Path | None = None, **options: Any) -> Any:
        """Draw what suits the run.

        Args:
            out: Where to save the pictures, as for `femllg.plot.plot_run`.
            options: Those of that function.

        Example:
            run.plot("figures", color="mx")
        """
        return import_module("femllg.plot").plot_run(self, out, **options)

    @cached_property
    def _last(self) -> Stored:
        final = latest(self.folder / FINAL)
        if len(self.times) and (self.summary.get("status") == "running" or not final.exists()):
            return Stored(self.folder / SNAPSHOTS.file_name(len(self.times) - 1))
        if not final.exists():
            raise InputError(f"{self.folder}: holds no magnetisation yet. Wait for a snapshot or the end of a stage.")
        return Stored(final)

    def __repr__(self) -> str:
        kinds = ", ".join(stage["kind"] for stage in self.summary["stages"]) or "no stage yet"
        until = f" to {pretty(self.table[-1]['t'], 's')}" if len(self.table) and self.table[-1]["t"] else ""
        return (
            f"<Run {self.folder}: {self.summary['status']}; {self.summary['nodes']} nodes; {kinds}; "
            f"{len(self.table)} rows{until}; {len(self.times)} snapshots>"
        )
