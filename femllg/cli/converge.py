"""femllg converge"""

from pathlib import Path
from typing import Annotated, Any

import typer

from femllg.cli.run import CaseFile, Settings
from femllg.cli.sweep import Scheduler, Threads, Workers
from femllg.errors import SolverError


def command(
    case_file: CaseFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder. Default: the case's name with .converge.")
    ] = None,
    meshes: Annotated[int | None, typer.Option(metavar="N", help="The number of meshes: 2, or by default 3.")] = None,
    fineness: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="Choose the meshes: 1 is as in the case, 2 halves the cell size."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    threads: Threads = 1,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show only the results, warnings and errors.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Skip the runs in DIR that have finished.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier study in DIR.")] = False,
) -> None:
    """Run a case on ever finer meshes, and extrapolate its results."""
    from femllg.sweeps.converge import REPORT, converge

    options: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "threads": threads, "meshes": meshes}
    options["fineness"] = None if fineness is None else fineness.split(",")
    try:
        study = converge(case_file, out, overrides=settings or (), resume=resume, force=force, **options)
    except KeyboardInterrupt as stop:
        stop.add_note("The same command with --resume goes on with the runs that have not finished.")
        raise
    typer.echo(study)
    if "failed" in study.sweep["status"]:
        raise SolverError(f"One run failed, and is left out. {study.sweep.folder / 'sweep.csv'} has its error.")
    if not quiet:
        verdict = "Every result converges. " if study.converged else ""
        typer.echo(f"{verdict}The numbers are in SI units, and are kept in {study.sweep.folder / REPORT}.")
