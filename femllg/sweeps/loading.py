"""Opening a folder that holds either one run or a sweep."""

from pathlib import Path
from typing import Any

from femllg.output.ownership import SWEEP
from femllg.output.run import Run


def load(folder: str | Path) -> Any:
    """Read back the `Run` or the `Sweep` in a folder, as it stands now.

    Load it again to see what a running job has added.

    Args:
        folder: What `femllg run`, `femllg sweep` or `Simulation(out=...)` wrote.

    Returns:
        A run has `table` (SI numbers), `summary`, `mesh`, `m`, `times` (s), `snapshot(index)` and `plot()`. A sweep is
        a table with one row for each run, and `run(index)` opens one of them.

    Example:
        run = femllg.load("strip.out")
        t, my = run.table["t"], run.table["my"]
    """
    folder = Path(folder).expanduser()
    if not (folder / SWEEP).exists():
        return Run(folder)
    from femllg.sweeps.result import Sweep

    return Sweep(folder)
