"""Run femllg beside OOMMF and tetmag, and print the time, peak memory and error of each, with the ratios.

    python benchmarks/peers.py --oommf "tclsh /path/to/oommf.tcl" --tetmag /path/to/tetmag

The problems are µMAG standard problem 4 (sp4: relaxation and 1 ns) and a 60 nm cube (cube: 0.2 ns). Every solver runs
on one thread and is timed as whole processes, set-up included. femllg has its kernels compiled beforehand and no stored
operator. The error is the largest difference of a component of <m> from the reference trace.

Times are processor seconds. OOMMF's time and memory leave out the servers that it starts to write its files. The exit
status is 1 if a run failed or a target was missed.
"""

import argparse
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import CommandFailed, print_table
from peer_problems import PROBLEMS, BadTrace, Problem, trace_error
from peer_solvers import Run, compile_femllg, run_femllg, run_oommf, run_tetmag

SCHEMES = ("default", "exponential", "rkmk")
HEADER = ("Problem", "Solver", "Time (s)", "Peak (MB)", "Error", "Time ÷ OOMMF", "tetmag ÷ time", "Targets")


@dataclass(frozen=True)
class Solver:
    """One row of the table. `prepare` runs once beforehand and is not timed."""

    name: str
    run: Callable[[Problem, Path], Run]
    prepare: Callable[[Problem, Path], None] | None = None


@dataclass(frozen=True)
class Result:
    """The cost of all of a solver's processes on one problem, and the error of its trace."""

    cpu_seconds: float
    peak_bytes: int
    error: float

    def time_over(self, other: "Result | None") -> float | None:
        """None if the other solver did not run."""
        return self.cpu_seconds / other.cpu_seconds if other else None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder that a peer running as another user can write to, under a parent that others cannot list."""
    with tempfile.TemporaryDirectory(prefix="femllg-peers-") as parent:
        folder = Path(tempfile.mkdtemp(dir=parent))
        folder.chmod(0o777)
        Path(parent).chmod(0o711)
        yield folder


def best_result(solver: Solver, problem: Problem, repeat: int) -> Result:
    """The fastest of `repeat` runs."""
    if solver.prepare:
        with scratch_folder() as folder:
            solver.prepare(problem, folder)
    results = []
    for _ in range(repeat):
        with scratch_folder() as folder:
            costs, trace = solver.run(problem, folder)
        result = Result(
            cpu_seconds=sum(cost.cpu_seconds for cost in costs),
            peak_bytes=max(cost.peak_bytes for cost in costs),
            error=trace_error(problem, trace),
        )
        note(f"  {result.cpu_seconds:.1f} s, error {result.error:.4f}")
        if result.cpu_seconds > 1.02 * sum(cost.wall_seconds for cost in costs):
            note("  warning: more CPU time than wall time, so this run used more than one thread")
        results.append(result)
    return min(results, key=lambda result: result.cpu_seconds)


def verdicts(problem: Problem, results: dict[str, Result]) -> dict[str, bool | None]:
    """Whether femllg at its default settings meets each target; None where a run that it needs is missing."""
    own = results.get("femllg default")
    if own is None:
        return {}
    found: dict[str, bool | None] = {f"error ≤ {problem.largest_error}": own.error <= problem.largest_error}
    if limit := problem.slowdown_on_oommf:
        ratio = own.time_over(results.get("OOMMF"))
        found[f"time ÷ OOMMF ≤ {limit}"] = ratio <= limit if ratio else None
    if limit := problem.speedup_on_tetmag:
        ratio = own.time_over(results.get("tetmag"))
        found[f"tetmag ÷ time ≥ {limit}"] = ratio <= 1 / limit if ratio else None
    return found


def table_row(problem: Problem, name: str, results: dict[str, Result]) -> list[str]:
    """The cells under HEADER for one solver."""
    if name not in results:
        return [problem.name, name, "failed", *[""] * (len(HEADER) - 3)]
    result = results[name]
    words = {True: "met", False: "MISSED", None: "not measured"}
    targets = verdicts(problem, results) if name == "femllg default" else {}
    return [
        problem.name,
        name,
        f"{result.cpu_seconds:.1f}",
        f"{result.peak_bytes / 1e6:.0f}",
        f"{result.error:.4f}",
        f"{over_oommf:.2f}" if (over_oommf := result.time_over(results.get("OOMMF"))) else "",
        f"{1 / over_tetmag:.1f}" if (over_tetmag := result.time_over(results.get("tetmag"))) else "",
        "; ".join(f"{target}: {words[met]}" for target, met in targets.items()),
    ]


def choose_solvers(problem: Problem, options: argparse.Namespace) -> list[Solver]:
    solvers = [
        Solver(f"femllg {scheme}", partial(run_femllg, scheme), partial(compile_femllg, scheme))
        for scheme in options.schemes
    ]
    if options.oommf:
        solvers.append(Solver("OOMMF", partial(run_oommf, options.oommf)))
    if options.tetmag and problem.slow_in_tetmag and not options.slow:
        note(f"{problem.name}: tetmag is left out, as it takes many minutes; --slow runs it.")
    elif options.tetmag:
        solvers.append(Solver("tetmag", partial(run_tetmag, options.tetmag)))
    return solvers


def command_line(text: str) -> list[str]:
    """Split a peer's command into words, with paths made absolute because it runs in another folder."""
    words = [text] if Path(text).is_file() else shlex.split(text)
    if not words or not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"{text!r} does not begin with a program that can be run")
    return [str(Path(word).absolute()) if Path(word).is_file() else word for word in words]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--oommf", type=command_line, metavar="COMMAND", help="what starts oommf.tcl; OOMMF refuses to run as root")
    add("--tetmag", type=command_line, metavar="COMMAND", help="what starts tetmag")
    add("--only", choices=[problem.name for problem in PROBLEMS], help="run one problem")
    add("--schemes", nargs="*", choices=SCHEMES, default=list(SCHEMES), help="femllg's rows (default: all)")
    add("--repeat", type=int, default=1, metavar="N", help="take the best of N runs")
    add("--slow", action="store_true", help="also run tetmag on sp4, which takes many minutes")
    options = parser.parse_args()
    if options.repeat < 1:
        parser.error("--repeat must be at least 1")
    return options


def note(text: str) -> None:
    """Progress goes to standard error, so that standard output holds the table alone."""
    print(text, file=sys.stderr, flush=True)


def main() -> int:
    options = parse_options()
    for peer, given in (("OOMMF", options.oommf), ("tetmag", options.tetmag)):
        if not given:
            note(f"{peer} was not given (--{peer.lower()} COMMAND), so its rows and ratios are left out.")
    rows, passed = [], True
    for problem in PROBLEMS:
        if options.only not in (None, problem.name):
            continue
        solvers, results = choose_solvers(problem, options), {}
        for solver in solvers:
            note(f"{problem.name}: {solver.name}")
            try:
                results[solver.name] = best_result(solver, problem, options.repeat)
            except (CommandFailed, BadTrace) as error:
                note(f"  failed: {error}")
                passed = False
        rows += [table_row(problem, solver.name, results) for solver in solvers]
        passed &= False not in verdicts(problem, results).values()
    print_table(HEADER, rows)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
