"""The `femllg` command. Each subcommand is the function `command` of a module here.

Those modules import the library inside their function, so that `--help` starts at once, and raise its errors:
`status.reported` turns them into messages and exit statuses.
"""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from femllg import __version__
from femllg.cli.status import reported

COMMANDS = (
    "new",
    "check",
    "run",
    "plot",
    "sweep",
    "converge",
    "mesh",
    "validate",
)

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for name in COMMANDS:
    app.command(name)(reported(import_module(f"femllg.cli.{name}").command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"femllg {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Finite-element micromagnetics. Start with `femllg new`, which lists the examples."""


def main() -> None:
    # Searching Numba's many objects for cycles, as they load and again at exit, would be a third of a short run.
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # µ and × must not stop a job whose locale is ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="femllg")
