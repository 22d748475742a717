"""femllg plot"""

from pathlib import Path
from typing import Annotated, Any

import typer

from femllg.cli.run import Settings
from femllg.errors import InputError


def command(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR|CASE", help="The folder of a run or a sweep, or a case file.", show_default=False),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the pictures go. Default: DIR, or CASE's name with .preview."),
    ] = None,
    format: Annotated[str, typer.Option(metavar="ENDING", help="png, pdf, svg, ...")] = "png",
    movie: Annotated[bool, typer.Option("--movie", help="Also animate the snapshots or a mode, as m.gif.")] = False,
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
    mode: Annotated[int | None, typer.Option(metavar="N", help="Animate this normal mode. Implies --movie.")] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="Map the probes' amplitude and phase at this frequency, as 12GHz.")
    ] = None,
    view: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="surface, top, a slice such as z or z=5, or AZIMUTH,ELEVATION. Repeatable."),
    ] = None,
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draw this field of the snapshots, such as H_eff, or m-m0.")
    ] = None,
    reference: Annotated[int | None, typer.Option(metavar="N", help="Draw the change from this snapshot.")] = None,
    color: Annotated[
        str, typer.Option(metavar="NAME", help="auto, direction, magnitude, or a component: x, y, z, mx, my or mz.")
    ] = "auto",
    limits: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The range of the colours. Default: that of the data.")
    ] = None,
    iso: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL", help="Draw an isosurface, such as mz=0. Repeatable.")
    ] = None,
    arrows: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Arrows along the longest side; 0 for none.")
    ] = None,
    tile: Annotated[
        str | None, typer.Option(metavar="NX,NY", help="Show so many cells of a periodic mesh: 3,2, or 3 each way.")
    ] = None,
    image: Annotated[
        list[str] | None, typer.Option(metavar="KIND", help="Also simulate an image: mfm, xmcd or lorentz. Repeatable.")
    ] = None,
    height: Annotated[
        str | None, typer.Option(metavar="H", help="Of the MFM tip above the top. Default: 30nm.")
    ] = None,
    tip: Annotated[str | None, typer.Option(metavar="KIND", help="The MFM tip: dipole or monopole.")] = None,
    beam: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="The beam's direction, for xmcd and lorentz. Default: 0,0,1.")
    ] = None,
    region: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The only region that an image sees. Repeatable.")
    ] = None,
    pixels: Annotated[int | None, typer.Option(metavar="N", help="Along an image's longer side.")] = None,
    margin: Annotated[str | None, typer.Option(metavar="L", help="The room around the magnet in an image.")] = None,
    settings: Settings = None,
) -> None:
    """Draw a run or a sweep: graphs, the magnetisation, a movie, a spectrum. Or draw a case before it runs."""
    from femllg import plot
    from femllg.case.preview import is_case_file
    from femllg.sweeps.folder import DESCRIPTION

    film = f"m.{movie_format.lstrip('.')}" if movie_format else movie or mode is not None
    look: dict[str, Any] = {"view": view or "auto", "color": color, "arrows": True if arrows is None else arrows}
    look |= {"limits": limits.split(",") if limits else None, "iso": iso or None, "tile": tile}
    keys = {"height": height, "tip": tip, "beam": beam, "region": region or None, "pixels": pixels, "margin": margin}
    images = _images(image or [], {key: value for key, value in keys.items() if value is not None})
    of_snapshots = images or film or frequency or field or reference is not None or snapshot is not None
    if is_case_file(folder):
        if of_snapshots or spectrum or column or stage is not None:
            raise InputError(
                f"{folder}: is a case, so only its mesh and its initial state can be drawn. For stages, snapshots, "
                "images, a spectrum or a movie, run it and name the run's folder."
            )
        album = plot.plot_case(folder, out or f"{folder.stem}.preview", overrides=settings or (), format=format, **look)
    elif settings:
        raise InputError(f"--set changes a case file, and {folder} is none: its name does not end with .toml.")
    elif (folder / DESCRIPTION).exists():
        if of_snapshots or view or limits or iso or tile or arrows is not None or color not in ("auto", "direction"):
            raise InputError(
                f"{folder}: is a sweep. For the magnetisation or a movie, name the folder of one of its runs."
            )
        album = plot.plot_sweep(folder, out or folder, format=format, spectrum=spectrum, column=column, stage=stage)
    else:
        options: dict[str, Any] = {
            "format": format,
            "movie": film,
            "spectrum": column or spectrum,
            "stage": stage,
            "snapshot": snapshot,
            "mode": mode,
            "frequency": frequency,
            "field": field,
            "reference": reference,
            "images": images,
        }
        album = plot.plot_run(folder, out or folder, **options, **look)
    for file in album.files:
        typer.echo(f"Wrote {file}")


def _images(kinds: list[str], given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each kind of image with those of the options that it takes."""
    from femllg.imaging import KEYS
    from femllg.inputs.keys import choice

    kinds = [choice(kind, KEYS, "--image") for kind in kinds]
    for key in given:
        if not any(key in KEYS[kind] for kind in kinds):
            raise InputError(f"--{key}: needs --image {' or '.join(kind for kind in KEYS if key in KEYS[kind])}.")
    return {kind: {key: value for key, value in given.items() if key in KEYS[kind]} for kind in kinds}
