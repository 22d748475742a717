"""A loop's field and figures as text for people, with no more digits than the field's step supports."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from femllg.constants import MU0
from femllg.inputs.units import pretty

_MOST_DIGITS = 6


def field_text(H: Sequence[float]) -> str:
    """A field in A/m as "μ0H = (0, 5, -120) mT"."""
    size, unit = _unit(MU0 * max(map(abs, H)))
    return f"μ0H = ({', '.join(f'{MU0 * part / size + 0.0:.4g}' for part in H)}) {unit}"


def field_within(H: float, uncertainty: float | None) -> str:
    """A field in A/m as "125 ± 5 mT". The uncertainty is rounded up to one digit, and the field to the same place."""
    if not uncertainty:
        return pretty(MU0 * H, "T")
    size, unit = _unit(MU0 * max(abs(H), uncertainty))
    value = MU0 * H / size
    error = max(MU0 * uncertainty / size, abs(value) * 10.0 ** (1 - _MOST_DIGITS))
    place = math.floor(math.log10(error) + 1e-9)
    digit = math.ceil(error / 10.0**place - 1e-6)
    if digit == 10:
        digit = 1
        place += 1
    decimals = max(-place, 0)
    return f"{round(value, -place) + 0.0:.{decimals}f} ± {digit * 10.0**place:.{decimals}f} {unit}"


def is_shifted(report: Mapping[str, Any]) -> bool:
    """Whether the loop's shift is more than its uncertainty."""
    return bool(abs(report.get("loop_shift", 0.0)) > report.get("field_uncertainty", 0.0))


def loop_facts(report: Mapping[str, Any]) -> list[str]:
    """The coercive field and the shift in a stage's report, as far as it has them."""
    uncertainty = report.get("field_uncertainty")
    facts = []
    if "coercive_field" in report:
        facts.append(f"coercive field μ0Hc = {field_within(report['coercive_field'], uncertainty)}")
    if is_shifted(report):
        facts.append(f"loop shift {field_within(report['loop_shift'], uncertainty)}")
    return facts


def _unit(tesla: float) -> tuple[float, str]:
    if tesla >= 1 or not tesla:
        return 1.0, "T"
    return (1e-3, "mT") if tesla >= 1e-3 else (1e-6, "µT")
