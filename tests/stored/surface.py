"""What programs can use of a release. `python -m tests.stored.surface` prints it, for the record of a new one."""

import inspect
import json

import typer

import femllg
from femllg import cli, plot


def public_objects():
    """Each public function and class, and each public member of those classes, by its dotted name."""
    found = {name: getattr(femllg, name) for name in femllg.__all__}
    found |= {f"plot.{name}": getattr(plot, name) for name in plot.__all__}
    for name, kind in list(found.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            found |= {f"{name}.{key}": value for key, value in inspect.getmembers(kind) if not key.startswith("_")}
    return found


def arguments(value):
    """The names that may be given by position, in order, and all that may be given by name."""
    if not (inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception))):
        return [[], []]
    parameters = [one for one in inspect.signature(value).parameters.values() if one.name != "self"]
    return [
        [one.name for one in parameters if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)],
        [one.name for one in parameters if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD)],
    ]


def surface():
    commands = typer.main.get_command(cli.app).commands
    flags = {
        f"femllg {name}": [[], [flag for one in command.params for flag in one.opts if flag.startswith("-")]]
        for name, command in commands.items()
    }
    return {name: arguments(value) for name, value in public_objects().items()} | flags


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
