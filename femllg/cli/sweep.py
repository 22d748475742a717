"""femllg sweep"""

from pathlib import Path
from typing import Annotated, Any

import typer

from femllg.cli.run import CaseFile, Settings
from femllg.errors import SolverError

Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes on this machine. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use your own Dask scheduler: its address or its file.")
]
Threads = Annotated[int, typer.Option(metavar="N", min=1, help="The threads of each run.")]


def command(
    case_file: CaseFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="A key and its values, as in material.alpha=0.1,0.2, or a range FROM:TO:STEP. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder. Default: the case's name with .sweep.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    threads: Threads = 1,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show only warnings and errors.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Skip the runs in DIR that have finished.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier sweep in DIR.")] = False,
) -> None:
    """Run a case for every combination of the --vary lists, on Dask."""
    from femllg.sweeps.driver import sweep

    cluster: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    try:
        result = sweep(
            case_file, vary or (), out, threads=threads, overrides=settings or (), resume=resume, force=force, **cluster
        )
    except KeyboardInterrupt as stop:
        stop.add_note("The same command with --resume goes on with the runs that have not finished.")
        raise
    table = result.folder / "sweep.csv"
    if failed := result["status"].count("failed"):
        raise SolverError(f"{failed} of {len(result)} runs failed. {table} has their errors, and the others' results.")
    if not quiet:
        typer.echo(f"Finished. The results are in {table}; draw them with `femllg plot {result.folder}`.")
