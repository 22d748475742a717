"""femllg check"""

import typer

from femllg.cli.run import CaseFile, Settings
from femllg.errors import escaped


def command(case_file: CaseFile, settings: Settings = None) -> None:
    """Validate a case file without solving; report its size, resolution and expected memory."""
    from femllg import case

    for line in case.check(case.load(case_file, settings or ())):
        typer.echo(escaped(line))
