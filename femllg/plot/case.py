"""The pictures of a case that has not run."""

import logging
from pathlib import Path

from femllg.case.build import build, mesh_of
from femllg.case.case import Case
from femllg.case.preview import has_state, load_draft
from femllg.case.settings import Overrides
from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.mesh.tiling import Tile
from femllg.plot.album import Album
from femllg.plot.canvas import FORMATS, File
from femllg.plot.regions import plot_mesh
from femllg.plot.shown import Levels, Limits
from femllg.plot.state import plot_state
from femllg.plot.views import Views

log = logging.getLogger(__name__)


def plot_case(
    case: str | Path | Case,
    out: File = None,
    *,
    overrides: Overrides = (),
    format: str = "png",
    view: Views = "auto",
    color: str = "auto",
    arrows: bool | int = True,
    limits: Limits = None,
    iso: Levels = None,
    tile: Tile = None,
) -> Album:
    """Draw a case without solving it: "mesh" shows its cells and regions, and "m" its initial state.

    A case that has only a [mesh] so far gets only the first. Returns the figures by name.

    Args:
        case: The path of a case file.
        out: The folder into which the pictures are written, if any.
        overrides: Changes to the case's keys, as for `--set`.
        format: The ending of the files, such as "pdf".
        view, color, arrows, limits, iso, tile: As for `plot_state`.

    Example:
        pictures = femllg.plot.plot_case("strip.toml", "figures", view="z")
    """
    choice(format, FORMATS, "format")
    case = case.changed(overrides) if isinstance(case, Case) else load_draft(case, overrides)
    mesh = mesh_of(case)
    album = Album()
    album["mesh"] = plot_mesh(mesh, view=view, tile=tile)
    if not has_state(case):
        log.info("The case has no material or no initial state yet, so only its mesh is drawn.")
        return album.save(out, format)
    try:
        sim, _ = build(case, None, mesh)
    except InputError:
        for file in album.save(out, format).files:  # the picture of the regions often shows what is wrong
            log.info("Wrote %s", file)
        raise
    album["m"] = plot_state(
        sim.mesh, sim.m, view=view, color=color, arrows=arrows, limits=limits, iso=iso, tile=tile, title="initial state"
    )
    return album.save(out, format)
