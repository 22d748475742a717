"""summary.json: the state of a run and what each stage took."""

from __future__ import annotations

import json
import math
import textwrap
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from femllg import __version__
from femllg.errors import InputError
from femllg.output.files import latest, require_format
from femllg.output.listing import Listing
from femllg.output.observer import Watched

FORMAT = 1
_STATUS_WIDTH = len("finished")  # "running" is padded to it, so that the stages keep their place in the file
_REREAD_SECONDS = 0.05  # for a run to finish changing the file in place


class Summary:
    """Writes the file again and again. The report of a stage that has ended is encoded once."""

    def __init__(self, path: Path) -> None:
        self._file = Listing(path)
        self._reports: list[dict[str, Any]] = []
        self._encoded = 0

    def write(self, sim: Watched, status: str, results: Sequence[str], error: str | None = None) -> None:
        if sim.reports is not self._reports or len(sim.reports) <= self._encoded:  # as after a restored state
            self._reports = sim.reports
            self._encoded = 0
            self._file.clear()
        for report in sim.reports[self._encoded : -1]:
            self._file.add(_stage(report) + ",\n")
            self._encoded += 1
        facts = {
            "format": FORMAT,
            "version": __version__,
            "status": status,
            **({"error": error} if error else {}),
            "nodes": len(sim.mesh.points),
            "cells": 0 if sim.mesh.is_point else len(sim.mesh.cells),
            "threads": sim.threads,
            "setup_seconds": sim.setup_seconds,
            **({"results": list(results)} if results else {}),
            "warnings": list(sim.warnings),
        }
        head = json.dumps(plain(facts), indent=2).removesuffix("\n}") + ',\n  "stages": [\n'
        head = head.replace(f'"status": "{status}",', f'"status": "{status}",' + " " * (_STATUS_WIDTH - len(status)), 1)
        last = _stage(sim.reports[-1]) + "\n" if sim.reports else ""
        self._file.write(head, last + "  ]\n}\n")


def _stage(report: dict[str, Any]) -> str:
    return textwrap.indent(json.dumps(plain(report), indent=2), "    ")


def read(path: Path) -> dict[str, Any]:
    try:
        try:
            summary = dict(json.loads(latest(path).read_bytes()))
        except json.JSONDecodeError:
            time.sleep(_REREAD_SECONDS)
            summary = dict(json.loads(latest(path).read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Is this the folder of a run?") from None
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged, or is not the summary of a run.") from None
    require_format(summary.get("format"), FORMAT, str(path))
    return summary


def plain(value: Any) -> Any:
    """Fit for strict JSON: NumPy's numbers as Python's, and null for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
