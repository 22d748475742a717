"""femllg plot"""

from pathlib import Path
from typing import Annotated, Any

import typer

from femllg.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the pictures go. Default: into DIR.")] = None,
    format: Annotated[str, typer.Option(metavar="ENDING", help="png, pdf, svg, ...")] = "png",
    movie: Annotated[bool, typer.Option("--movie", help="Also animate the snapshots, as m.gif.")] = False,
    movie_format: Annotated[
        str | None, typer.Option(metavar="ENDING", help="gif, webp, or mp4 if ffmpeg is there. Implies --movie.")
    ] = None,
    spectrum: Annotated[
        bool, typer.Option("--spectrum", help="Also draw the ring-down spectrum and its peaks.")
    ] = False,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column for the spectrum, or for a sweep's graph.")
    ] = None,
    stage: Annotated[int | None, typer.Option(metavar="N", help="Draw only this stage, counted from 0.")] = None,
    snapshot: Annotated[int | None, typer.Option(metavar="N", help="Draw this snapshot, not the last state.")] = None,
    view: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="surface, top, or a slice such as z or z=5. Repeatable.")
    ] = None,
    color: Annotated[str, typer.Option(metavar="NAME", help="direction, mx, my or mz.")] = "direction",
    arrows: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Arrows along the longest side; 0 for none.")
    ] = None,
) -> None:
    """Draw a run or a sweep: graphs, the magnetisation, a movie, a spectrum."""
    from femllg import plot
    from femllg.sweeps.folder import DESCRIPTION

    film = f"m.{movie_format.lstrip('.')}" if movie_format else movie
    if (folder / DESCRIPTION).exists():
        if film or view or snapshot is not None or arrows is not None or color != "direction":
            raise InputError(
                f"{folder}: is a sweep. For the magnetisation or a movie, name the folder of one of its runs."
            )
        album = plot.plot_sweep(folder, out or folder, format=format, spectrum=spectrum, column=column, stage=stage)
    else:
        look: dict[str, Any] = {"view": view or "auto", "color": color, "arrows": True if arrows is None else arrows}
        options: dict[str, Any] = {
            "format": format,
            "movie": film,
            "spectrum": column or spectrum,
            "stage": stage,
            "snapshot": snapshot,
        }
        album = plot.plot_run(folder, out or folder, **options, **look)
    for file in album.files:
        typer.echo(f"Wrote {file}")
