"""The problems that femllg and its peers all solve, and the error of a trace against the reference."""

import csv
import math
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

Vector = tuple[float, float, float]
Trace = list[list[float]]  # rows of t in seconds, mx, my, mz

REFERENCES = Path(__file__).resolve().parent.parent / "femllg" / "validation" / "data"
MU0 = 4e-7 * math.pi
# Permalloy, in SI.
MS, A, GAMMA = 8e5, 1.3e-11, 2.211e5


class BadTrace(RuntimeError):
    """A solver ended without leaving a whole, finite trace."""


@dataclass(frozen=True)
class Problem:
    """A permalloy box that starts uniform, may relax without a field, and then moves in a constant field."""

    name: str
    size_nm: Vector
    bricks: tuple[int, int, int]  # of the finite-element mesh, six tetrahedra each
    grid_nm: Vector  # OOMMF's cell
    m: Vector
    relax: bool
    alpha: float
    B_mT: Vector
    duration_ps: int
    reference: str
    largest_error: float
    slowdown_on_oommf: float | None = None  # femllg may take at most this many times OOMMF's time
    speedup_on_tetmag: float | None = None  # femllg must be at least this many times faster than tetmag
    slow_in_tetmag: bool = False


PROBLEMS = (
    Problem(
        name="sp4",
        size_nm=(500, 125, 3),
        bricks=(100, 25, 1),
        grid_nm=(5, 5, 3),
        m=(1, 0.25, 0.1),
        relax=True,
        alpha=0.02,
        B_mT=(-24.6, 4.3, 0),
        duration_ps=1000,
        reference="sp4_field1.csv",
        largest_error=0.015,
        slowdown_on_oommf=0.8,
        slow_in_tetmag=True,
    ),
    Problem(
        name="cube",
        size_nm=(60, 60, 60),
        bricks=(20, 20, 20),
        grid_nm=(3, 3, 3),
        m=(1, 0, 0.3),
        relax=False,
        alpha=0.1,
        B_mT=(0, 50, 0),
        duration_ps=200,
        reference="cube60.csv",
        largest_error=0.025,
        speedup_on_tetmag=20,
    ),
)


def read_csv_trace(path: Path) -> Trace:
    """The columns t, mx, my and mz of a CSV file."""
    with path.open(newline="") as file:
        return [[float(row[key]) for key in ("t", "mx", "my", "mz")] for row in csv.DictReader(file)]


def trace_error(problem: Problem, trace: Trace) -> float:
    """The largest difference in any component of ⟨m⟩, with the reference interpolated to the trace's times."""
    if not all(math.isfinite(value) for row in trace for value in row):
        raise BadTrace("the trace holds values that are not finite")
    # A run that stopped early, or reported seldom, would otherwise seem accurate.
    missing = set(range(1, problem.duration_ps + 1)) - {round(row[0] * 1e12) for row in trace}
    if missing:
        raise BadTrace(f"the trace has no row at {min(missing)} ps")
    reference = read_csv_trace(REFERENCES / problem.reference)
    times = [row[0] for row in reference]
    error = 0.0
    for t, *m in trace:
        index = min(max(bisect_right(times, t), 1), len(times) - 1)
        (t0, *m0), (t1, *m1) = reference[index - 1], reference[index]
        weight = (t - t0) / (t1 - t0)
        error = max(error, *(abs(a + weight * (b - a) - value) for a, b, value in zip(m0, m1, m, strict=True)))
    return error
