"""Numbers as spreadsheets write them: with a decimal point or comma, and with separators of thousands."""

import re

from femllg.errors import InputError

# The digits, the exponent and the unit.
NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,']| (?=\d))*)((?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|%).*)?")


def decimal_mark(number: str) -> str | None:
    """The decimal mark that a number's own form proves, if it does."""
    marks = re.findall("[.,]", number)
    if not marks or re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", number):
        return None
    return {".": ",", ",": "."}[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]


def with_point(number: re.Match[str], marks: set[str], delimiter: str) -> str:
    """A match of NUMBER as Python writes it, without its unit. `marks` are the decimal marks that its file proves."""
    digits, exponent = number[1], number[2]
    if marks == {"."} and digits.lstrip("+-").replace(".", "", 1).isdecimal():  # as in an oscilloscope's million rows
        return digits + exponent
    mark = decimal_mark(digits + exponent)
    if mark is None and re.search("[.,]", digits):  # 1,234 or 1.234: the rest of the file must tell
        plain_csv = delimiter != ";" and "." in digits
        mark = next(iter(marks)) if len(marks) == 1 else "." if plain_csv and not marks else None
        if mark is None:
            raise InputError(
                f"in '{number[0]}' the mark could be decimal or could separate thousands. "
                "Write the number without separators, or with an exponent."
            )
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    if not re.fullmatch(r"[-+]?(\d*|[1-9]\d{0,2}([.,' ]\d{3})+)", whole) or not re.fullmatch(r"\d*", fraction):
        raise InputError(f"'{number[0]}' is not a number.")
    return f"{re.sub(r'[^-+0-9]', '', whole)}.{fraction or 0}{exponent}"
