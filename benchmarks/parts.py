"""An array of 400 islands meshes in at most 15 times the time of 40: standing free, on a film, or as holes in one.

Run as: python benchmarks/parts.py. Times are processor seconds, with those of Gmsh.
The exit status is 1 if a target is missed.
"""

import os
import sys
from typing import Any

import femllg

PITCH = 100  # nm
MOST = 15
ISLAND = {"shape": "rectangle", "size": (70, 30), "corner_radius": 15, "thickness": 4}


def sample(kind: str, columns: int, rows: int) -> list[dict[str, Any]]:
    first = (PITCH * (1 - columns) / 2, PITCH * (1 - rows) / 2, 4 if kind == "on a film" else 0)
    islands = ISLAND | {"at": first, "repeat": {"count": (columns, rows), "step": (PITCH, PITCH)}}
    film = {"shape": "rectangle", "size": (PITCH * columns, PITCH * rows), "thickness": 4, "cell_size": 10}
    return {
        "free": [islands],
        "rough": [islands | {"roughness": {"amplitude": 1, "correlation_length": 15}}],
        "on a film": [film, islands],
        "holes": [film, islands | {"cut": True}],
    }[kind]


def seconds(parts: list[dict[str, Any]]) -> float:
    start = sum(os.times()[:4])
    femllg.shape(unit="nm", cell_size=6, part=parts)
    return sum(os.times()[:4]) - start


def main() -> int:
    seconds(sample("free", 1, 1))  # loads the libraries
    missed = False
    print(f"{'islands':<12}{'40':>8}{'400':>8}{'ratio':>8}")
    for kind in ("free", "rough", "on a film", "holes"):
        few = seconds(sample(kind, 8, 5))
        many = seconds(sample(kind, 20, 20))
        missed |= many > MOST * few
        print(f"{kind:<12}{few:8.2f}{many:8.2f}{many / few:8.1f}  {'missed' if many > MOST * few else 'met'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
