"""Running a case on ever finer meshes, as a sweep over `mesh.fineness`."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from femllg.case import fineness as refining
from femllg.case.build import with_names
from femllg.case.case import Case, load
from femllg.case.settings import Overrides
from femllg.errors import InputError, SolverError
from femllg.inputs.keys import spelled
from femllg.output import ownership, receipts
from femllg.output.files import publish, write_text
from femllg.sweeps.convergence import VARIED, Convergence
from femllg.sweeps.driver import sweep

log = logging.getLogger(__name__)

REPORT = "convergence.csv"
_LEAST_RATIO = 1.1  # of two meshes' cell sizes: below it, the noise of the meshing and the solvers swamps the change
_MOST_NAMED = 8
_MOST_FLAT_SIDES = 16  # a surface that faces in more directions is taken to stand for a curved one


def converge(
    case: str | Path | Case,
    out: str | Path | None = None,
    *,
    meshes: int | None = None,
    fineness: Iterable[float] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    threads: int = 1,
    overrides: Overrides = (),
    resume: bool = False,
    force: bool = False,
) -> Convergence:
    """Run a case file on ever finer meshes, and extrapolate each result to cells of no size.

    A result that does not converge raises nothing: it is logged, and its extrapolated value is NaN.

    Args:
        case: The path of a case file.
        out: The folder to write. By default it has the case's name, with the ending .converge.
        meshes: 3, the default, or 2. The first is the case's own.
        fineness: Two or three values of `mesh.fineness`, to choose the meshes yourself. 2 halves every cell size.
        workers, scheduler, threads, overrides, resume, force: As for `sweep`.

    Returns:
        The results by name, each with `values`, `extrapolated` and `error` in SI units, `order` and `verdict`.

    Example:
        study = femllg.converge("strip.toml", meshes=2)
        energy, error = study["E_total"].extrapolated, study["E_total"].error
    """
    if not isinstance(case, str | Path | Case):
        raise InputError(f"case: expected the path of a case file, not {case!r:.60}.")
    case = case.changed(overrides) if isinstance(case, Case) else load(case, overrides)
    named, _ = with_names(case)
    rungs = _rungs(named, meshes, fineness)
    folder = Path(f"{case.path.stem}.converge" if out is None else out).expanduser()
    report = folder / REPORT
    if report.exists() and report not in receipts.unchanged(folder):
        raise InputError(ownership.not_ours(folder, [report]))
    cluster: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "threads": threads}
    runs = sweep(case, {VARIED: rungs}, folder, resume=resume, force=force, **cluster)
    if runs["status"].count("finished") < 2:
        failed = runs[runs["status"].index("failed")]
        raise SolverError(
            f"Fewer than two runs finished, so there is nothing to compare. At fineness {failed[VARIED]:g}: "
            f"{failed['error']}"
        )
    study = Convergence(runs, measured=refining.kind_of(case.tables["mesh"]) == "gmsh")
    publish(report, lambda path: write_text(path, study.as_csv()))
    receipts.record(report)
    for doubt in _doubts(named, study):
        log.warning("%s", doubt)
    return study


def _rungs(case: Case, meshes: int | None, given: Iterable[float] | None) -> list[float]:
    table = case.tables["mesh"]
    if spelled("point", table) and refining.kind_of(table) == "point":
        raise InputError(case.locate("mesh: a point has no cells to refine, so there is nothing to converge."))
    if meshes not in (None, 2, 3):
        raise InputError(f"meshes: expected 2 or 3, not {meshes!r:.60}.")
    if given is None:
        with case.blamed("mesh"):
            return refining.ladder(table)[: int(meshes or 3)]
    rungs = sorted(map(refining.checked, given)) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if len(rungs) not in ((meshes,) if meshes else (2, 3)):
        raise InputError(f"fineness: expected {meshes or 'two or three'} factors, one for each mesh, as in 1,2,3.")
    if any(finer < _LEAST_RATIO * coarser for coarser, finer in pairwise(rungs)):
        raise InputError(
            f"fineness: each must be at least {_LEAST_RATIO} times the one before, or noise hides the change."
        )
    for rung in rungs:  # so that no run begins if another cannot
        refining.applied(table | {spelled(refining.KEY, table) or refining.KEY: rung})
    return rungs


def _doubts(case: Case, study: Convergence) -> list[str]:
    """What the errors leave out."""
    doubts = []
    if failures := [f"{one.name} (stage {one.stage})" for one in study.failures]:
        more = f" and {len(failures) - _MOST_NAMED} more" if len(failures) > _MOST_NAMED else ""
        doubts.append(
            f"These results do not converge: {', '.join(failures[:_MOST_NAMED])}{more}. The cells may still be too "
            "large, or the runs may have ended in different states. Draw each run, and try a higher fineness."
        )
    if len(study.fineness) == 2:
        doubts.append(
            "Two meshes cannot show that a result converges. The second order is assumed; three would test it."
        )
    if any(keys.get(spelled("temperature", keys) or "") for _, keys in case.stages):
        doubts.append(
            "Each mesh has other thermal noise, and its mean effect depends on the cell size. Compare ensembles."
        )
    table = case.tables["mesh"]
    if refining.kind_of(table) == "box" and len(refining.refined_bricks(table)) == 1:
        doubts.append("A single row of bricks is refined only along its length, so no change of m across it is tested.")
    if refining.kind_of(table) != "box" and _keeps_its_facets(study):
        doubts.append(
            "A curved surface has the same facets on the two finest meshes, so the limits are those of the faceted "
            "body. To test the facets too, start from a finer mesh of the surface."
        )
    return doubts


def _keeps_its_facets(study: Convergence) -> bool:
    """As a file's mesh does, and a small shape whose rim has the least number of sides."""
    finished = [index for index, status in enumerate(study.sweep["status"]) if status == "finished"]
    coarser, finer = (study.sweep.run(index).mesh for index in finished[-2:])
    if not math.isclose(coarser.volumes.sum(), finer.volumes.sum(), rel_tol=1e-9):
        return False
    a, b, c = coarser.points[coarser.boundary_faces()[0].T]
    normals = np.cross(b - a, c - a)
    directions = np.round(normals / np.linalg.norm(normals, axis=1, keepdims=True), 3) + 0.0
    return len(np.unique(directions, axis=0)) > _MOST_FLAT_SIDES
