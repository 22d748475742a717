"""The child process of `mesher`: calls one function of a library that may crash or never end, and saves its arrays."""

import json
import os
import shutil
import sys
import threading
from importlib import import_module
from pathlib import Path

import numpy as np

from femllg.mesh.shapes.mesher import CANNOT_LOAD

_SCRIPTS = {"parts": "parts.gmsh_script", "gds": "parts.gds_script"}  # all other bodies are those of gmsh_script


def end_with_parent(folder: Path) -> None:
    """Nothing is ever sent on standard input, so reading returns only when the parent has gone."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main(body: str, folder: Path) -> None:
    threading.Thread(target=end_with_parent, args=[folder], daemon=True).start()
    try:
        script = import_module(f"femllg.mesh.shapes.{_SCRIPTS.get(body, 'gmsh_script')}")
    except (ImportError, OSError, AttributeError) as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(CANNOT_LOAD)
    os.chdir(folder)
    np.savez("mesh.npz", **script.main(body, json.loads(Path("arguments.json").read_bytes())))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
