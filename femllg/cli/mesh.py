"""femllg mesh"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from femllg.errors import escaped

_MOST_LISTED = 40


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The mesh file.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    unit: Annotated[str | None, typer.Option(help="The file's length unit, to check the size in metres.")] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Weld coincident nodes, as mesh.merge = true does.")] = False,
    thickness: Annotated[str | None, typer.Option(help="Extrude a 2-D mesh, as mesh.thickness does.")] = None,
) -> None:
    """Describe a mesh file as it would be solved, in its own length unit."""
    from femllg.mesh.read import read_mesh, read_unscaled

    if unit is None:
        mesh = read_unscaled(file, merge, thickness=thickness)
    else:
        mesh = read_mesh(file, unit, merge, thickness=thickness)
    report = mesh.describe()
    typer.echo(json.dumps(report, indent=2) if as_json else "\n".join(_lines(report, bool(mesh.orientations))))


def _lines(report: dict[str, Any], oriented: bool) -> list[str]:
    extent = zip("xyz", report["bbox_min"], report["bbox_max"], strict=True)
    spread = "{min:.3g} to {max:.3g}, mean {mean:.3g}"
    rows = [
        *[(key, report[key]) for key in ("format", "nodes", "cells", "bodies")],
        ("volume", f"{report['volume']:.6g}"),
        ("extent", ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, low, high in extent)),
        ("edge length", spread.format(**report["edge_length"])),
        ("quality", spread.format(**report["quality"]) + " (1 is a regular tetrahedron)"),
    ]
    for kind, text in (("region", "{cells} cells, volume {volume:.6g}"), ("surface", "{faces} faces")):
        parts = report[kind + "s"]
        rows += [(kind, f"{_label(part)}: {text.format(**part)}") for part in parts[:_MOST_LISTED]]
        if len(parts) > _MOST_LISTED:
            rows.append((kind, f"... and {len(parts) - _MOST_LISTED} more; --json lists them all"))
    if oriented:
        rows.append(("grains", 'have orientations: use them with Ku_axis = "grain" or cubic_axes = "grain"'))
    rows += [(kind, text) for kind in ("field", "repair", "warning") for text in report[kind + "s"]]
    return [escaped(f"{label:<13}{text}") for label, text in rows]


def _label(part: dict[str, Any]) -> str:
    return " ".join(str(word) for word in (part["tag"], part["name"] and repr(part["name"])) if word is not None)
