"""The figures of a run's stages that a sweep's table carries. Each is that of the last stage to give it."""

from collections.abc import Mapping, Sequence
from typing import Any

_LOOP = ("coercive_field", "remanence", "BH_max", "loop_shift")
_RESPONSE = ("peak_frequency", "peak_power")
_BARRIER = ("barrier", "barrier_back", "stability", "attempt_frequency", "lifetime")
_MODES = 5  # whose frequencies and decay rates become the columns f0, f1, … and decay0, decay1, …


def stage_figures(stages: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """`stages` are the entries in a run's summary."""
    loop = _last(stages, "hysteresis", "forc")
    response = _last(stages, "response")
    modes = _last(stages, "modes")
    figures = {name: loop.get(name) for name in _LOOP}
    for prefix, key in (("f", "frequencies"), ("decay", "decay_rates")):
        figures |= {f"{prefix}{number}": value for number, value in enumerate(modes.get(key, [])[:_MODES])}
    figures |= {name: response.get(name) for name in _RESPONSE}
    figures |= {name: _last(stages, "barrier").get(name) for name in _BARRIER}
    return {name: value for name, value in figures.items() if value is not None}


def _last(stages: Sequence[Mapping[str, Any]], *kinds: str) -> Mapping[str, Any]:
    return next((stage for stage in reversed(stages) if stage["kind"] in kinds), {})
