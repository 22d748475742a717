"""What programs can use of a release. `python -m tests.stored.surface` prints it, for the record of a new one."""

import inspect
import json
from collections.abc import Sequence

import typer

import femllg
from femllg import case, cli, plot, states
from femllg.output.probes import Probe
from femllg.output.run import Run
from femllg.sweeps.result import Sweep


def public_objects():
    """Each public function and class, and each public member of those classes, by its dotted name."""
    found = {name: getattr(femllg, name) for name in femllg.__all__}
    found |= {f"plot.{name}": getattr(plot, name) for name in plot.__all__}
    found |= {"Run": Run, "Sweep": Sweep, "Probe": Probe}  # users get these, and need not import them
    for name, kind in list(found.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            found |= {f"{name}.{key}": value for key, value in inspect.getmembers(kind) if _is_own(kind, key)}
    found |= {f"case.{name}": getattr(case, name) for name in case.__all__}
    return found | {
        "Table.keys": femllg.Table.keys,
        "states.write_ovf": states.write_ovf,
        "plot.spectrum.ring_down": plot.spectrum.ring_down,
        "plot.waves.dispersion": plot.waves.dispersion,
        "plot.waves.wave_map": plot.waves.wave_map,
    }


def _is_own(kind, key):
    """Whether a member is public, and more than what any dict or sequence has."""
    return not key.startswith("_") and not any(
        issubclass(kind, base) and hasattr(base, key) for base in (dict, Sequence)
    )


def arguments(value):
    """The names that may be given by position, in order, and all that may be given by name."""
    if not (inspect.isroutine(value) and callable(value)) and not (
        inspect.isclass(value) and not issubclass(value, Exception)
    ):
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
