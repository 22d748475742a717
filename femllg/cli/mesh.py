"""femllg mesh"""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from femllg.cli.run import Settings
from femllg.errors import InputError, escaped

if TYPE_CHECKING:
    from femllg.mesh import Mesh

log = logging.getLogger(__name__)

_MOST_LISTED = 40


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mesh file, or a case file.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    unit: Annotated[str | None, typer.Option(help="The file's length unit, to check the size in metres.")] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Weld coincident nodes, as mesh.merge = true does.")] = False,
    thickness: Annotated[str | None, typer.Option(help="Extrude a 2-D mesh, as mesh.thickness does.")] = None,
    periodic: Annotated[
        str | None, typer.Option(metavar="AXES", help="Check that the ends match, as mesh.periodic does.")
    ] = None,
    period: Annotated[str | None, typer.Option(metavar="PX,PY,PZ", help="The pitch, as mesh.period.")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option("--out", "--save", metavar="FILE", help="Save the mesh, as .msh or .vtu.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file that --out names.")] = False,
) -> None:
    """Describe the mesh of a mesh file or a case, in its own length unit, and save it."""
    from femllg.case import preview
    from femllg.case.build import mesh_of
    from femllg.mesh.read import read_mesh, read_unscaled

    if not preview.is_case_file(file):
        if settings:
            raise InputError(f"--set changes a case file, and {file} is none: its name does not end with .toml.")
        _require_free(out, force, [file])
        pitches = period.strip("[] ").split(",") if period and "," in period else period
        if unit is None:
            mesh = read_unscaled(file, merge, thickness=thickness, periodic=periodic, period=pitches)
        else:
            mesh = read_mesh(file, unit, merge, thickness=thickness, periodic=periodic, period=pitches)
        _show(mesh, {}, as_json, out)
        return
    if unit is not None or merge or thickness is not None:
        raise InputError(f"{file}: a case has its own unit, merge and thickness. Change them as in --set mesh.unit=nm.")
    if periodic is not None or period is not None:
        raise InputError(f"{file}: a case has its own periodic and period. Change them as in --set mesh.periodic=xy.")
    case = preview.load_draft(file, settings or ())
    _require_free(out, force, case.files)
    mesh = mesh_of(case)
    try:
        means = preview.initial_means(case, mesh)
    except InputError:
        _show(mesh, {}, as_json, out)  # the list of regions often shows what is wrong
        raise
    _show(mesh, means, as_json, out)
    if not (as_json or mesh.is_point):
        log.info("To see it: femllg plot %s", file)


def _require_free(out: Path | None, force: bool, inputs: list[Path]) -> None:
    from femllg.output.mesh_file import require_ending

    if out is None:
        return
    require_ending(out)
    if out.resolve() in [file.resolve() for file in inputs]:
        raise InputError(f"{out}: is read here, so saving the mesh would replace its own source. Choose another name.")
    if out.exists() and not force:
        raise InputError(f"{out}: exists already. Replace it with --force, or choose another name.")


def _show(mesh: "Mesh", means: dict[int, list[float]], as_json: bool, out: Path | None) -> None:
    report = mesh.describe()
    for region in report["regions"] if means else ():
        region["initial_m"] = means.get(region["tag"])
    typer.echo(json.dumps(report, indent=2) if as_json else "\n".join(_lines(report, bool(mesh.orientations))))
    if out is not None:
        mesh.save(out)
        keys = [f'unit = "{mesh.unit}"'] if mesh.unit else []
        keys += [f'periodic = "{mesh.periodic}"', f"period = {list(mesh.period)}"] if mesh.periodic else []
        log.info("Wrote %s%s.", out, f", to be read with {', '.join(keys)}" if keys else "")


def _lines(report: dict[str, Any], oriented: bool) -> list[str]:
    from femllg.mesh.describe import lattice_text

    if report["edge_length"] is None:
        return [f"{'point':<13}one node, of volume {report['volume']:.6g} m³{_state(report['regions'][0])}"]
    extent = zip("xyz", report["bbox_min"], report["bbox_max"], strict=True)
    widths = [high - low for low, high in zip(report["bbox_min"], report["bbox_max"], strict=True)]
    spread = "{min:.3g} to {max:.3g}, mean {mean:.3g}"
    rows = [
        *[(key, report[key]) for key in ("format", "nodes", "cells", "bodies")],
        ("volume", f"{report['volume']:.6g}"),
        ("extent", ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, low, high in extent)),
        *([("periodic", lattice_text(report["period"], "", widths))] if "period" in report else []),
        ("edge length", spread.format(**report["edge_length"])),
        ("quality", spread.format(**report["quality"]) + " (1 is a regular tetrahedron)"),
    ]
    for kind, text in (("region", "{cells} cells, volume {volume:.6g}"), ("surface", "{faces} faces")):
        parts = report[kind + "s"]
        rows += [(kind, f"{_label(part)}: {text.format(**part)}{_state(part)}") for part in parts[:_MOST_LISTED]]
        if len(parts) > _MOST_LISTED:
            rows.append((kind, f"... and {len(parts) - _MOST_LISTED} more; --json lists them all"))
    if oriented:
        rows.append(("grains", 'have orientations: use them with Ku_axis = "grain" or cubic_axes = "grain"'))
    rows += [(kind, text) for kind in ("field", "repair", "warning") for text in report[kind + "s"]]
    return [escaped(f"{label:<13}{text}") for label, text in rows]


def _label(part: dict[str, Any]) -> str:
    return " ".join(str(word) for word in (part["tag"], part["name"] and repr(part["name"])) if word is not None)


def _state(part: dict[str, Any]) -> str:
    if "initial_m" not in part:
        return ""
    if part["initial_m"] is None:
        return ", not magnetic"
    return f", initial mean m ({', '.join(f'{round(value, 3) + 0.0:g}' for value in part['initial_m'])})"
