"""A range of values to vary, written FROM:TO or FROM:TO:STEP."""

from decimal import Decimal
from typing import Any

from femllg.errors import InputError
from femllg.inputs.units import in_si, split

_SLACK = Decimal("1e-9")  # of a step: how far short of a whole number of them the end may fall


def expanded(text: str, most: int) -> list[Any] | None:
    """The values of a range, with both ends, in the unit that it was typed in. None if the text is no range."""
    parts = [part for item in text.split(":") if (part := split(item))]
    if len(parts) != text.count(":") + 1 or len(parts) not in (2, 3):
        return None
    unit = next((unit for _, unit in parts if unit), "")
    start, stop, *given_step = (_in_unit(number, own, unit) for number, own in parts)
    whole = not unit and all(item.strip().lstrip("+-").isdecimal() for item in text.split(":"))
    if not given_step and not whole:
        raise InputError("this range needs a step, as in 0deg:90deg:15deg.")
    step = abs(given_step[0]) if given_step else Decimal(1)
    if not step or step > abs(stop - start) > 0:
        raise InputError("a range is FROM:TO:STEP, with a step that is more than zero and fits between the ends.")
    steps = abs(stop - start) / step + _SLACK
    if steps >= most:
        raise InputError(f"this range has {steps + 1:.3g} values, and the limit is {most:,}.")
    values = [start + count * step.copy_sign(stop - start) for count in range(int(steps) + 1)]
    if unit:
        return [f"{float(value):.15g} {unit}" for value in values]
    return [int(value) if whole else float(value) for value in values]


def _in_unit(number: Decimal, own: str, unit: str) -> Decimal:
    if own == unit or not number:
        return number
    if not own:
        raise InputError(f"give {number} its unit too, as in {number}{unit}.")
    size, powers = in_si(f"1 {own}", own)
    wanted_size, wanted_powers = in_si(f"1 {unit}", unit)
    if powers != wanted_powers:
        raise InputError(f"{own} and {unit} are units of different kinds. Write the range in one of them.")
    return number * Decimal(f"{size / wanted_size:.15g}")
