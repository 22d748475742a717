"""summary.json: the state of a run and what each stage took."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femllg import __version__
from femllg.errors import InputError
from femllg.output.files import require_format, write_text
from femllg.output.observer import Watched

FORMAT = 1


def write(path: Path, sim: Watched, status: str, error: str | None = None) -> None:
    summary = {
        "format": FORMAT,
        "version": __version__,
        "status": status,
        **({"error": error} if error else {}),
        "nodes": len(sim.mesh.points),
        "cells": 0 if sim.mesh.is_point else len(sim.mesh.cells),
        "threads": sim.threads,
        "setup_seconds": sim.setup_seconds,
        "warnings": list(sim.warnings),
        "stages": sim.reports,
    }
    write_text(path, json.dumps(plain(summary), indent=2) + "\n")


def read(path: Path) -> dict[str, Any]:
    try:
        summary = dict(json.loads(path.read_bytes()))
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
