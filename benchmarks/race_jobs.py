"""Six everyday jobs, each described once for femllg and for OOMMF. Lengths are in nm, and all else is in SI."""

import math
from dataclasses import dataclass, field

from peer_problems import GAMMA, MS, MU0, A, Vector

PERMALLOY = {"Ms": MS, "A": A, "gamma": GAMMA}
NO_FIELD = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Relax:
    H: Vector = NO_FIELD


@dataclass(frozen=True)
class Evolve:
    H: Vector
    alpha: float
    rows: int
    every: float


@dataclass(frozen=True)
class Loop:
    """From no field to `H`."""

    H: Vector
    steps: int


@dataclass(frozen=True)
class Job:
    """`m` is three formulas of X, Y and Z in nm, which femllg and Tcl both read. An easy axis is along z."""

    name: str
    size: Vector
    bricks: tuple[int, int, int]
    m: tuple[str, str, str]
    stages: tuple[Relax | Evolve | Loop, ...]
    material: dict[str, float] = field(default_factory=lambda: PERMALLOY)


def _tesla(*B: float) -> Vector:
    return B[0] / MU0, B[1] / MU0, B[2] / MU0


def _in_plane(H: float, slope: float) -> Vector:
    return H / math.hypot(1, slope), H * slope / math.hypot(1, slope), 0.0


JOBS = (
    Job(
        "problem-4",
        (500, 125, 3),
        (100, 25, 1),
        ("1", "0.25", "0.1"),
        (Relax(), Evolve(_tesla(-24.6e-3, 4.3e-3, 0), 0.02, 1000, 1e-12)),
    ),
    Job(
        "skyrmion",
        (160, 80, 0.6),
        (80, 40, 1),
        ("X - 80", "Y - 40", "hypot(X - 80, Y - 40) - 12"),
        (Relax(), Evolve(_tesla(0, 0, 0.05), 0.05, 250, 2e-12)),
        {"Ms": 5.8e5, "A": 15e-12, "gamma": GAMMA, "Ku": 8e5, "D_interface": 3.5e-3},
    ),
    Job("wide-film", (800, 800, 5), (160, 160, 1), ("400 - Y", "X - 400", "10"), (Relax(_tesla(2e-3, 0, 0)),)),
    Job(
        "ring-down",
        (120, 120, 10),
        (24, 24, 2),
        ("1", "0.715", "0"),
        (Relax(_in_plane(80e3, 0.715)), Evolve(_in_plane(80e3, 0.7), 0.008, 1000, 5e-12)),
        PERMALLOY | {"gamma": 2.210173e5},
    ),
    Job("cube", (60, 60, 60), (20, 20, 20), ("1", "0", "0.3"), (Evolve(_tesla(0, 0.05, 0), 0.1, 200, 1e-12),)),
    Job(
        "hard-grain",
        (30, 30, 30),
        (20, 20, 20),
        ("0", "0", "1"),
        (Loop(_tesla(6 * math.sin(0.17), 0, -6 * math.cos(0.17)), 120),),
        {"Ms": 1.28e6, "A": 7.7e-12, "gamma": GAMMA, "Ku": 4.3e6},
    ),
)
