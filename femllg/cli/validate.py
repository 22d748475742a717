"""femllg validate"""

import logging
import time
from pathlib import Path
from typing import Annotated

import typer

from femllg.cli.status import FAILED


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="The problems. Default: the quick ones.", show_default=False),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Run every problem, which takes minutes.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="List the problems without running them.")] = False,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw the problems' figures into DIR.")] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print one Markdown table.")] = False,
) -> None:
    """Run reference problems; print expected, computed and pass or fail."""
    from femllg.inputs.keys import choice
    from femllg.output.files import writing
    from femllg.validation import figures, report
    from femllg.validation.registry import PROBLEMS

    chosen = list(dict.fromkeys(choice(name, PROBLEMS, "NAME") for name in names or ()))
    if listing:
        for name in chosen or PROBLEMS:
            problem = PROBLEMS[name]
            typer.echo(f"{name:<{max(map(len, PROBLEMS))}}  {'quick' if problem.quick else 'long '}  {problem.summary}")
        return
    if everything or not chosen:
        chosen = [name for name, problem in PROBLEMS.items() if everything or problem.quick]
    if plots:
        with writing(plots):
            plots.mkdir(parents=True, exist_ok=True)

    # References prescribe their steps and cells, some too coarse on purpose, so advice on those would mislead.
    for handler in logging.getLogger("femllg").handlers:
        handler.addFilter(logging.Filter("femllg.numerics.compiled"))

    if markdown:
        typer.echo(report.MARKDOWN_HEAD)
    failed = []
    for name in chosen:
        typer.echo(f"{name}: {PROBLEMS[name].summary}", err=markdown)
        began = time.perf_counter()
        result = PROBLEMS[name].run()
        seconds = time.perf_counter() - began
        typer.echo("\n".join(report.markdown_lines(name, result) if markdown else report.text_lines(result)))
        drawn = figures.save(result, plots) if plots else []
        typer.echo(f"  {seconds:.1f} s{'; drew ' if drawn else ''}{', '.join(map(str, drawn))}\n", err=markdown)
        failed += [name] * (not result.passed)

    verdict = f"{len(chosen) - len(failed)} of {len(chosen)} problems passed."
    if not names and len(chosen) < len(PROBLEMS):
        verdict += f" --all adds {len(PROBLEMS) - len(chosen)} longer ones, and --list names them."
    typer.echo(f"{verdict} Failed: {', '.join(failed)}." if failed else verdict, err=markdown)
    if failed:
        raise typer.Exit(FAILED)
