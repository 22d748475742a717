"""Bringing the state in an older checkpoint up to the present format."""

import re
from collections.abc import Callable
from typing import Any

State = dict[str, Any]

# The last part of the name of each array over the nodes in format 1, and the axis along which the nodes run.
_NODAL_IN_1 = {
    **dict.fromkeys(("m", "H", "mode", "descent", "changes", "states", "history", "fields"), -2),
    "minimiser.steps": -2,
    "minimiser.shift": -1,
}


def _from_1(old: State) -> State:
    """Format 1 named its entries after attributes, private ones too, and did not say which arrays are nodal."""
    renamed = {"far.m": "stray.m", "far.H": "stray.H", "far.evaluations": "stray_evaluations"}
    state = {renamed.get(key) or re.sub(r"\._", ".", key): value for key, value in old.items()}
    nodal = {key: axis for key in state for end, axis in _NODAL_IN_1.items() if f".{key}".endswith(f".{end}")}
    return state | {"nodal": nodal, "stage_tables": {}}


_STEPS: dict[int, Callable[[State], State]] = {1: _from_1}  # each leads to the next format


def migrated(state: State, written_in: int) -> State:
    for version, step in _STEPS.items():
        if version >= written_in:
            state = step(state)
    return state
