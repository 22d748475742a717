"""The results of one case on ever finer meshes, each with its limit."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femllg.errors import InputError, escaped
from femllg.inputs.keys import suggestion
from femllg.mesh.columns import in_columns, widths
from femllg.mesh.geometry import edge_lengths
from femllg.output.run import Run
from femllg.output.table import energy_columns
from femllg.sweeps.extrapolation import CONVERGES, STEADY, UNCHECKED, extrapolate
from femllg.sweeps.folder import as_cell
from femllg.sweeps.result import Sweep

VARIED = "mesh.fineness"
_NO_RESULTS = ("stage", "Hx", "Hy", "Hz", "max_torque", "max_angle", "norm_error")
_FIELDS = ("coercive_field", "loop_shift")  # known only to the loop's "field_uncertainty"
_FIGURES = (*_FIELDS, "remanence", "BH_max", "barrier", "barrier_back", "attempt_frequency")
_OF_MODES = {"frequencies": "f", "decay_rates": "decay"}  # a report's lists, and the names of their entries
_MEANS = ("mx", "my", "mz", "mx_", "my_", "mz_")  # how the names of the means of m begin, whose size is 1
_NEGLIGIBLE = 1e-3  # of a result's size: less than the default tolerances of the solvers leave
_SMALLEST_ENERGY = 1e-3  # of a stage's largest term: the least size by which another term is judged
_LEAST_GAIN = 1.05  # in cell size from one mesh to the next: Gmsh's own scatter is a few per cent
_ROUNDING = 1e-9  # of a result's size


class Estimate(NamedTuple):
    """One result at the end of a stage, in SI units. `values` has it for each mesh, from the coarsest on.

    `extrapolated` and `error` are NaN if it does not converge. docs/convergence.md explains each `verdict`.
    """

    stage: int
    name: str
    values: tuple[float, ...]
    extrapolated: float
    error: float
    order: float
    verdict: str

    @property
    def converges(self) -> bool:
        return self.verdict in (CONVERGES, STEADY)


class Convergence:
    """What `converge` found. `study["E_total"]` is that `Estimate` of the last stage, and `study[0, "mx"]` of stage 0.

    `fineness` and `nodes` describe the meshes whose runs finished, and `sweep` holds the runs. `converged` is whether
    every result converges, which two meshes cannot show. `print(study)` shows them all.
    """

    def __init__(self, sweep: Sweep, measured: bool = False) -> None:
        """With `measured`, the cell sizes are taken from the meshes: Gmsh keeps only roughly to what it is asked."""
        self.sweep = sweep
        finished = [index for index, status in enumerate(sweep["status"]) if status == "finished"]
        runs = [sweep.run(index) for index in finished]
        self.fineness: list[float] = [sweep.vary[VARIED][index] for index in finished]
        self.nodes: list[int] = [run.summary["nodes"] for run in runs]
        self.cells: list[int] = [run.summary["cells"] for run in runs]
        sizes = _measured_sizes(runs) if measured else [1 / fineness for fineness in self.fineness]
        stages = range(len(runs[0].summary["stages"]))
        self.estimates = [
            estimate for stage in stages for estimate in _with_summed_total(list(_estimates(runs, stage, sizes)))
        ]

    @property
    def converged(self) -> bool:
        return all(estimate.converges for estimate in self.estimates)

    @property
    def failures(self) -> list[Estimate]:
        """The results that have no limit."""
        return [one for one in self.estimates if not one.converges and one.verdict != UNCHECKED]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __getitem__(self, key: str | tuple[int, str]) -> Estimate:
        for estimate in reversed(self.estimates):
            if key in (estimate.name, (estimate.stage, estimate.name)):
                return estimate
        hint = suggestion(key if isinstance(key, str) else key[-1], list(dict.fromkeys(one.name for one in self)))
        raise KeyError(f"There is no result {key!r}. {hint}")

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        meshes = [f"mesh_{index}" for index in range(len(self.fineness))]
        writer.writerow(["stage", "result", *meshes, "extrapolated", "error", "order", "verdict"])
        for one in self.estimates:
            numbers = [*one.values, one.extrapolated, one.error, one.order]
            cells = [repr(number) if math.isfinite(number) else "" for number in numbers]
            writer.writerow([one.stage, as_cell(one.name), *cells, one.verdict])
        return text.getvalue()

    def __repr__(self) -> str:
        """Results that are zero on every mesh are left out."""
        rows = [
            ["fineness", *(f"{fineness:g}" for fineness in self.fineness), "", "", "", ""],
            ["nodes", *(f"{nodes:,}" for nodes in self.nodes), "extrapolated", "error", "order", ""],
        ]
        stage = None
        for one in (one for one in self.estimates if any(one.values)):
            if one.stage != stage:
                stage = one.stage
                rows.append([f"stage {stage}", *[""] * (len(rows[0]) - 1)])
            values = [_shown(value, ".6g") for value in (*one.values, one.extrapolated)]
            doubts = [_shown(one.error, ".2g"), _shown(one.order, ".1f")]
            rows.append([f"  {escaped(one.name)}", *values, *doubts, one.verdict])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), verdict]).rstrip()
            for name, *numbers, verdict in rows
        ]
        return "\n".join(lines)


def _measured_sizes(runs: Sequence[Run]) -> list[float]:
    """The root mean square edge of each mesh, relative to the first. Whole layers are judged as seen from above."""
    meshes = [run.mesh for run in runs]
    layered = all(map(in_columns, meshes))
    edges = (widths(mesh) if layered else edge_lengths(mesh.positions, mesh.cells) for mesh in meshes)
    sizes = [math.sqrt(np.mean(lengths**2)) for lengths in edges]
    if any(coarse < _LEAST_GAIN * fine for coarse, fine in pairwise(sizes)):
        counts = ", ".join(f"{len(mesh.cells):,}" for mesh in meshes)
        raise InputError(
            f"the meshes hardly differ, with {counts} cells, so their results show nothing. The cells may be as large "
            "as the body allows. Start from a smaller cell_size, or choose values of fineness that are further apart."
        )
    return [size / sizes[0] for size in sizes]


def _shown(number: float, form: str) -> str:
    return format(number, form) if math.isfinite(number) else "-"


def _estimates(runs: Sequence[Run], stage: int, sizes: Sequence[float]) -> Iterator[Estimate]:
    found = [_results(run, stage) for run in runs]
    results = {name: tuple(one.get(name, math.nan) for one in found) for names in found for name in names}
    if np.ptp(results.get("t", 0)) == 0:  # the time is a result only of a stage that ends on a condition
        results.pop("t", None)
    results = {name: values for name, values in results.items() if not np.isnan(values).all()}  # nothing was tracked
    largest = {name: float(np.nanmax(np.abs(values))) for name, values in results.items()}
    energy = max((size for name, size in largest.items() if name.startswith("E_")), default=0.0)
    field_step = max(run.summary["stages"][stage].get("field_uncertainty") or 0.0 for run in runs)
    for name, values in results.items():
        if name.startswith("E_"):
            size = max(largest[name], _SMALLEST_ENERGY * energy)
        else:
            size = max(largest[name], 1.0) if name[:3] in _MEANS or name == "skyrmion_number" else largest[name]
        noise = field_step if name in _FIELDS else 0.0
        limit = extrapolate(sizes, values, _NEGLIGIBLE * size, max(noise, _ROUNDING * size))
        yield Estimate(stage, name, values, limit.value, limit.error, limit.order, limit.verdict)


def _with_summed_total(estimates: list[Estimate]) -> list[Estimate]:
    """Near a minimum the errors of the terms cancel, and what is left of them in the total may follow no power law."""
    total = next((one for one in estimates if one.name == "E_total"), None)
    energies = energy_columns(one.name for one in estimates)
    terms = [one for one in estimates if one.name in energies and one is not total]
    if total is None or total.converges or not all(term.converges for term in terms):
        return estimates
    sums = np.sum([term.values for term in terms], axis=0)
    if not np.allclose(sums, total.values, rtol=0, atol=_ROUNDING * np.abs([term.values for term in terms]).max()):
        return estimates
    extrapolated = math.fsum(term.extrapolated for term in terms)
    error = math.fsum(term.error for term in terms)
    summed = Estimate(total.stage, total.name, total.values, extrapolated, error, math.nan, CONVERGES)
    return [summed if one is total else one for one in estimates]


def _results(run: Run, stage: int) -> dict[str, float]:
    """A stage's last row, and the figures of its report."""
    rows = np.flatnonzero(run.table["stage"] == stage)
    last = run.table[int(rows[-1])] if len(rows) else {}
    report = run.summary["stages"][stage]
    figures = {name: float(report[name]) for name in _FIGURES if report.get(name) is not None}
    for key, name in _OF_MODES.items():
        figures |= {
            f"{name}_{mode}": float(value) for mode, value in enumerate(report.get(key, ())) if value is not None
        }
    return figures | {name: value for name, value in last.items() if name not in _NO_RESULTS}
