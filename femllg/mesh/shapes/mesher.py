"""Runs Gmsh in a process of its own: it keeps global state, takes over signals, prints, and can abort."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh.shapes.memo import remembered

INSTALL = 'shape: needs Gmsh. Install it with pip install ".[shapes]" in the checkout, or with pip install gmsh'
LIBRARIES = (
    "On Debian or Ubuntu, install its system libraries with sudo apt install libglu1-mesa libgl1 libxrender1 "
    "libxcursor1 libxfixes3 libxft2 libxinerama1 libfontconfig1 libgomp1"
)
CANNOT_LOAD = 3  # the exit status of the script when Gmsh does not import
FILE = "body.step"  # the name under which the child finds a file's content; Gmsh goes by its ending


class GmshFailure(InputError):
    """Gmsh ran, and gave up."""


@remembered
def run_gmsh(body: str, seconds: float, file: bytes = b"", **arguments: Any) -> dict[str, Any]:
    """Call the function `body` of gmsh_script.py, whose lengths are in cell sizes, and wait at most `seconds` for it.

    `file` is a STEP file's content. The result has "points", "cells" (triangles or tetrahedra), "tags" and "names".
    """
    if importlib.util.find_spec("gmsh") is None:
        raise InputError(INSTALL)
    found = run_child(body, seconds, file, arguments)
    if isinstance(found, str):
        raise GmshFailure(f"shape: Gmsh could not mesh it ({found}). Try another cell_size")
    return found


def run_child(body: str, seconds: float, file: bytes, arguments: dict[str, Any]) -> dict[str, Any] | str:
    """The arrays that `child` saves, or its last words if it fails."""
    with TemporaryDirectory(prefix="femllg-gmsh-") as name:
        folder = Path(name)
        text = json.dumps(arguments, default=lambda array: array.tolist())
        (folder / "arguments.json").write_text(text, encoding="utf-8")
        (folder / FILE).write_bytes(file)
        status = _wait_for(body, folder, seconds)
        if not status:
            with np.load(folder / "mesh.npz") as arrays:
                return dict(arrays)
        errors = (folder / "errors.txt").read_text(encoding="utf-8", errors="replace")
    said = (errors.strip().splitlines() or ["it crashed"])[-1][:300]
    if status == CANNOT_LOAD and body != "gds":
        raise InputError(INSTALL if "ModuleNotFound" in said else f"shape: Gmsh does not load ({said}). {LIBRARIES}")
    return said.removeprefix("Exception: ").removeprefix("ValueError: ")


def _wait_for(body: str, folder: Path, seconds: float) -> int:
    """The script's exit status. It ends itself when its standard input closes, as that does however femllg ends."""
    paths = [*filter(None, sys.path), str(Path(__file__).parents[3])]  # the last, if femllg was found in "."
    with (
        (folder / "errors.txt").open("wb") as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "femllg.mesh.shapes.child", body, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths)), "OMP_NUM_THREADS": "1"},
        ) as process,
    ):
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise InputError(
                f"time_limit: Gmsh did not finish the mesh in {seconds:.4g} s. Try a larger cell_size, remove tiny "
                "details from the body, or give a longer time_limit, in seconds"
            ) from None
        finally:
            process.kill()
            process.wait()
