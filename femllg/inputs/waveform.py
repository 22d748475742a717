"""A signal against time, from a CSV file as an oscilloscope or a spreadsheet saves it."""

import csv
import hashlib
import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from femllg.errors import InputError
from femllg.inputs.expression import PURE, Powers
from femllg.inputs.formula import plain, shorten
from femllg.inputs.numerals import NUMBER, decimal_mark, with_point
from femllg.inputs.symbols import TABLE
from femllg.inputs.text import read_text
from femllg.inputs.units import as_text, has_unit, in_si, is_plain, magnitudes, quantity
from femllg.numerics.arrays import Floats

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma beside one of the first three is a decimal comma
_LOOKED_AT = 200  # lines at the end of a file, which show its delimiter
_TWO_LINE_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,1000}"(?![^,;\t\n])')  # or any other cell in quotes
_SPOILT = re.compile(r"[-+]?(nan|inf(inity)?|∞)|n/?a|null|#[A-Z/0]+[!?]?|\D*[\s~<>≈][-+]?\d[\d.,e+-]*", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]\s*((?:[^()\[\]]|\([^()]*\))*?)\s*[)\]]$")
_APPENDED = re.compile(r".+?(?:\s*/\s*|_|,\s*|\s+in\s+|\s+)(\S+)")  # t/ns, t_ns, t in ns
_NO_UNIT = re.compile(r"|-|1|a\.? ?u\.?|arb.*|norm.*|rel.*", re.IGNORECASE)
_UNIT_WORDS = {"s": "second seconds sec", "V": "volt volts", "A": "amp amps ampere amperes", "T": "tesla"}
_SYMBOL_OF = {word: symbol for symbol, words in _UNIT_WORDS.items() for word in words.split()}
_COUNTS = re.compile(r"(index|sample|samples|sequence|point|no\.?|nr\.?|n|#|id|row)", re.IGNORECASE)
_TIME = re.compile(r"(t|time|zeit|temps)(?![a-z]).*", re.IGNORECASE)


class Waveform:
    """Linear between rows, and the end values outside them. Times are in seconds, and values in SI."""

    def __init__(self, times: Floats, values: Floats, powers: Powers) -> None:
        self.times = times
        self.values = values
        self.powers = powers

    def __call__(self, t: Any) -> Any:
        return np.interp(t, self.times, self.values)

    def corners(self, start: float, end: float) -> Floats:
        """Where the rows lie between two times, as fractions of the way from the first to the second."""
        first, last = np.searchsorted(self.times, sorted((start, end)))
        return (self.times[first:last] - start) / ((end - start) or 1.0)

    def digest(self) -> str:
        return hashlib.sha256(self.times.tobytes() + self.values.tobytes()).hexdigest()[:16]


def from_arrays(given: Any) -> Waveform:
    """From a pair of the times and the values, each in SI or a quantity."""
    try:
        times, values = given
        powers = PURE
        if has_unit(values):
            powers = in_si(as_text(values[0]), "values")[1]
        times = np.array(magnitudes(times, "s", "times"), float)
        values = np.array(magnitudes(values, None, "values"), float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"expected the path of a CSV file, or a pair (times, values), not {given!r:.60}.") from None
    if times.ndim != 1 or times.shape != values.shape or len(times) < 2 or not np.isfinite([times, values]).all():
        raise InputError("expected as many times as values, at least two, and all of them finite.")
    if (np.diff(times) < 0).any():
        raise InputError("the times must rise.")
    return Waveform(times, values, powers)


def read(path: Path) -> Waveform:
    """The first column is the time, and the second the value. Lines above the numbers are titles and headings."""
    return _Sheet(path).waveform()


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Sheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = _TWO_LINE_CELL.sub(lambda cell: cell[0].replace("\n", "\v"), read_text(path))
        numbers = itertools.accumulate((1 + line.count("\v") for line in text.split("\n")), initial=1)
        lines = [(number, line) for number, line in zip(numbers, text.split("\n"), strict=False) if line.strip()]
        self.delimiter = _delimiter([line for _, line in lines[-_LOOKED_AT:]])
        rows = [_Row(number, cells) for number, line in lines if any(cells := _cells(line, self.delimiter))]
        rows = _without_margin(rows)
        first = next((index for index, row in enumerate(rows) if _is_number(row.cells[0])), len(rows))
        self.above = rows[:first]
        headings = [row.cells for row in self.above]
        self.rows = [row for row in rows[first:] if row.cells[0][:1] != "#" and row.cells not in headings]
        while self.rows and not any(map(_is_number, self.rows[-1].cells[:2])):  # a closing remark
            self.rows.pop()
        if len(self.rows) < 2:
            raise InputError(
                f"{path}: needs two or more rows that begin with a time and a value, under headings such as "
                "`t (ns),B (mT)`."
            )

    def waveform(self) -> Waveform:
        self._require_even_rows()
        self._require_first_time()
        numbers = [[self._number(row, column) for row in self.rows] for column in (0, 1)]
        marks = {mark for column in numbers for one in column if (mark := decimal_mark(one[1] + one[2]))}
        times, _ = self._column(0, numbers[0], marks)
        values, powers = self._column(1, numbers[1], marks)
        times = self._from_counts(times)
        if (np.diff(times) < 0).all():
            times = times[::-1].copy()
            values = values[::-1].copy()
        for index in np.flatnonzero(np.diff(times) < 0)[:1]:
            self._refuse(self.rows[index + 1], "the time goes back here. Sort the rows by time, and keep one trace.")
        for index in np.flatnonzero(
            (times[2:] == times[:-2]) & ((values[1:-1] != values[:-2]) | (values[1:-1] != values[2:]))
        )[:1]:
            self._refuse(self.rows[index + 2], "three rows have this time. Save the times with more digits.")
        return Waveform(times, values, powers)

    def _refuse(self, row: _Row, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {row.line}: {cause}") from None

    def _require_first_time(self) -> None:
        """A first sample whose time is spoilt would pass for a heading."""
        for row in self.above[-1:]:
            spoilt = _SPOILT.fullmatch(row.cells[0]) or (not row.cells[0] and len(self.above) > 1)
            if spoilt and len(row.cells) > 1 and _is_number(row.cells[1]):
                self._number(row, 0)

    def _require_even_rows(self) -> None:
        """Commas that are both decimal and the delimiter would split a number in two."""
        if self.delimiter != ",":
            return
        headed = max((len(row.cells) for row in self.above), default=0)
        for row in self.rows:
            extra = row.cells[max(headed, 2) :]
            if any(cell.isdecimal() for cell in extra) and not any("." in cell for cell in row.cells):
                self._refuse(row, "has a cell without a heading. Is a comma in it a decimal comma? Then write a point.")

    def _number(self, row: _Row, column: int) -> re.Match[str]:
        cell = row.cells[column] if column < len(row.cells) else ""
        number = NUMBER.fullmatch(cell)
        if number is None:
            what = ("time", "value")[column]
            self._refuse(row, f"the {what} '{shorten(cell)}' is not a number." if cell else f"the {what} is missing.")
        return number

    def _column(self, column: int, numbers: list[re.Match[str]], marks: set[str]) -> tuple[Floats, Powers]:
        heading = self._unit(column)
        sizes: dict[str, tuple[float, float, Powers]] = {}
        values = np.empty(len(numbers))
        for index, (row, number) in enumerate(zip(self.rows, numbers, strict=True)):
            unit = number[3] or heading
            try:
                if unit not in sizes:
                    sizes[unit] = _size(unit, column)
                zero, size, _ = sizes[unit]
                values[index] = zero + size * float(with_point(number, marks, self.delimiter))
            except InputError as error:
                self._refuse(row if number[3] or unit in sizes else self.above[-1], str(error))
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            self._refuse(self.rows[index], "has a number that is too large.")
        dimensions = {powers for unit, (_, _, powers) in sizes.items() if unit}
        if len(dimensions) > 1:
            self._refuse(self.rows[0], f"the values have units of different kinds: {shorten(', '.join(sizes))}.")
        return values, dimensions.pop() if dimensions else PURE

    def _unit(self, column: int) -> str:
        """A column's unit: from its heading, from a row of units below that, or from an oscilloscope's preamble."""
        if column == 0:
            self._require_time_first()
        stated = ("horizontal units?|x ?units?", "vertical units?|y ?units?")[column]
        preamble = [row for row in self.above if re.fullmatch(stated, row.cells[0].rstrip(":"), re.IGNORECASE)]
        headings = [row.cells[column] for row in self.above[:-3:-1] if all(row.cells[:2]) and len(row.cells) > 1]
        for position, heading in enumerate([*headings, *(row.cells[1] for row in preamble if len(row.cells) > 1)]):
            if bracketed := _BRACKETED.search(heading):
                return "" if _NO_UNIT.fullmatch(bracketed[1]) else bracketed[1]
            if heading.lower() in _SYMBOL_OF:
                return _SYMBOL_OF[heading.lower()]
            # Alone in the only heading, a letter is the column's name: t,A.
            is_row_of_units = position >= len(headings) or (position == 0 and _is_unit(self.above[-1].cells[0], 0))
            if is_row_of_units and _is_unit(heading, column):
                return heading
            if (appended := _APPENDED.fullmatch(heading)) and _is_unit(appended[1], column, prefixed="_" in heading):
                return appended[1]
            if len(heading) > 1 and heading in TABLE:
                return heading
        return ""

    def _require_time_first(self) -> None:
        for row in self.above[-1:]:
            counted = _COUNTS.fullmatch(row.cells[0]) and self._increment() is None
            if counted or (
                not _TIME.fullmatch(row.cells[0])
                and any(map(_TIME.fullmatch, row.cells[1:2]))
                and row.cells[1][0] != "T"
            ):
                self._refuse(row, f"the first column is '{row.cells[0]}', but it must be the time. Move the columns.")

    def _increment(self) -> tuple[float, float] | None:
        """The start and the spacing, where an oscilloscope counts its samples and gives these below two headings."""
        if len(self.above) < 2:
            return None
        given = dict(zip(map(str.lower, self.above[-2].cells), self.above[-1].cells, strict=False))
        if not {"start", "increment"} <= given.keys():
            return None
        try:
            return quantity(given["start"], "s", "Start"), quantity(given["increment"], "s", "Increment")
        except InputError as error:
            self._refuse(self.above[-1], str(error))

    def _from_counts(self, times: Floats) -> Floats:
        start, spacing = self._increment() or (0.0, 1.0)
        return start + spacing * times


def _size(unit: str, column: int) -> tuple[float, float, Powers]:
    """The zero and the size of a unit in SI, and its dimension."""
    unit = _SYMBOL_OF.get(unit.lower(), unit)
    if not unit:
        return 0.0, 1.0, PURE
    if column == 0:
        return 0.0, quantity(f"1 {unit}", "s", "the time"), TABLE["s"].powers
    if not is_plain(f"1 {unit}"):
        raise InputError(f"'{unit}' is not a unit. Write the heading as in `B (mT)`.")
    zero, powers = in_si(f"0 {unit}", "the value")
    return zero, in_si(f"1 {unit}", "the value")[0] - zero, powers


def _is_unit(text: str, column: int, prefixed: bool = False) -> bool:
    """Whether a word of a heading is a unit. With `prefixed`, one letter is not enough for a value: that is B_A."""
    symbols = re.findall(r"[^\W\d]+", text)
    if not symbols or not all(symbol in TABLE or symbol.lower() in _SYMBOL_OF for symbol in symbols):
        return False
    try:
        _size(text, column)
    except InputError:
        return False
    return column == 0 or not prefixed or len(text) > 1 or text in "TV"


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(
            r"\s+(?![\s(\[])", "\t", line.strip().removeprefix("#").lstrip() if _has_letters(line) else line.strip()
        )
        delimiter = "\t"
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() if cell.isascii() else plain(cell) for cell in cells or line.split(delimiter)]


def _has_letters(line: str) -> bool:
    return bool(re.match(r"\s*#\s*[^\W\d]", line))


def _is_number(cell: str) -> bool:
    number = NUMBER.fullmatch(cell)
    return number is not None and (not number[3] or number[3] in TABLE)


def _delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into cells of which the first two that are filled are numbers."""

    def count(delimiter: str) -> int:
        rows = [[cell for cell in _cells(line, delimiter) if cell][:2] for line in lines]
        return sum(len(cells) == 2 and all(map(_is_number, cells)) for cells in rows)

    return max(_DELIMITERS, key=count)


def _without_margin(rows: list[_Row]) -> list[_Row]:
    """The rows without the columns on the left that hold no samples: empty ones, or a list of a scope's settings."""
    last = next((row.cells for row in reversed(rows) if any(map(_is_number, row.cells))), [""])
    margin = next((index for index, cell in enumerate(last) if cell), 0)
    if not margin or sum(map(bool, last)) < 2:
        return rows
    return [_Row(row.line, row.cells[margin:]) for row in rows if any(row.cells[margin:])]
