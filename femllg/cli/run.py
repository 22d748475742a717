"""femllg run"""

from pathlib import Path
from typing import Annotated

import typer

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (TOML).", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the case, as in material.alpha=0.1 or stage.0.duration=2ns. Repeatable.",
    ),
]


def command(
    case_file: CaseFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder. Default: the case's name with .out.")
    ] = None,
    settings: Settings = None,
    threads: Annotated[int | None, typer.Option(metavar="N", min=1, help="The number of threads.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show only warnings and errors.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in DIR, if it has one.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier run in DIR.")] = False,
) -> None:
    """Run a case file."""
    from femllg.output.signals import interruptible

    folder = out or Path(f"{case_file.stem}.out")
    with interruptible():
        from femllg import case
        from femllg.output.progress import ProgressDisplay

        loaded = case.load(case_file, settings or ())
        progress = ProgressDisplay()
        try:
            case.run(loaded, folder, resume=resume, force=force, threads=threads, observers=[] if quiet else [progress])
        except KeyboardInterrupt as stop:
            stop.add_note("To go on from the last checkpoint, run it again with --resume.")
            raise
        finally:
            progress.close()
    if not quiet:
        typer.echo(f"Finished. Draw it with `femllg plot {folder}`, or open {folder / 'm.pvd'} in ParaView.")
