"""Numbers in text, parsed in bulk. A count is compared with what the file holds before anything is allocated."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from femllg.errors import InputError
from femllg.mesh.formats.source import Source, decoded
from femllg.mesh.raw import integers
from femllg.numerics.arrays import Bools, Ints

_SPACED = bytes.maketrans(b"dD,", b"ee ")  # Fortran's exponents, and commas between values


def numbers(text: bytes, dtype: type = float) -> np.ndarray:
    """All the numbers in the text, as float or int."""
    text = text.translate(_SPACED)
    if not text or text.isspace():
        return np.empty(0, dtype)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "string or file")  # how older NumPy reports a word that is no number
            return np.fromstring(text, np.int64 if dtype is int else float, sep=" ")
    except (ValueError, DeprecationWarning):
        if dtype is int:
            return integers(numbers(text))
        raise InputError("a word that is not a number stands among the numbers here") from None


def numbers_at(source: Source, start: int, end: int, dtype: type = float) -> np.ndarray:
    """The numbers in a range of the file's bytes, with the line of a bad one reported."""
    try:
        return numbers(source.data[start:end], dtype)
    except InputError:
        first = source.data.count(b"\n", 0, start) + 1
        _blame(source, enumerate(source.data[start:end].split(b"\n"), first), dtype)
        raise


def _blame(source: Source, lines: Iterator[tuple[int, bytes]], dtype: type) -> None:
    for number, line in lines:
        for word in line.replace(b",", b" ").split():
            try:
                good = float(word.translate(_SPACED)).is_integer() or dtype is float
            except ValueError:
                good = False
            if not good:
                source.line = number
                raise InputError(f"{decoded(word[:40])!r} is not a {'whole ' if dtype is int else ''}number")


def require_count(wanted: Any, left: int, what: str) -> int:
    if not 0 <= wanted <= left:
        raise InputError(f"{wanted} {what} are announced, but only {left} follow. The file is cut short or damaged")
    return int(wanted)


class Rows:
    """Lines of numbers that differ in length."""

    def __init__(self, text: bytes, values: np.ndarray) -> None:
        characters = np.frombuffer(text + b"\n", np.uint8)
        gap = (characters <= 32) | (characters == ord(","))
        ends = np.searchsorted(np.flatnonzero(~gap[:-1] & gap[1:]), np.flatnonzero(characters == 10))
        if ends[-1] != len(values):
            raise InputError("numbers run into each other here")
        lengths = np.diff(ends, prepend=0)
        self.values, self.lengths = values, lengths[lengths > 0]
        self.starts = ends[lengths > 0] - self.lengths

    def column(self, column: int) -> np.ndarray:
        return self.take(slice(None), [column])[:, 0]

    def take(self, rows: Bools | slice, columns: Any, skip: Ints | int = 0) -> np.ndarray:
        """Some columns of some rows, counted after `skip` values of each."""
        columns = np.asarray(columns)
        if (self.lengths[rows] <= skip + columns.max()).any() or np.any(skip < 0):
            raise InputError("a line of this table has too few numbers")
        return self.values[(self.starts[rows] + skip)[:, None] + columns]


class Lines:
    """The lines of a file that are not blank, read from the top, less comments that begin with `comment`."""

    def __init__(self, source: Source, comment: bytes = b"", start: int = 0, end: int | None = None) -> None:
        text = source.data[start:end]
        if comment and comment in text:
            text = re.sub(re.escape(comment) + rb"[^\r\n]*", b"", text)
        lines = text.splitlines()
        filled = np.flatnonzero(np.fromiter(map(len, map(bytes.strip, lines)), int, len(lines)))
        self.lines = lines if len(filled) == len(lines) else [lines[k] for k in filled.tolist()]
        self.line_numbers = filled + 1 + source.data.count(b"\n", 0, start)
        self.source = source
        self.at = 0

    def __bool__(self) -> bool:
        return self.at < len(self.lines)

    def take(self, count: Any) -> list[bytes]:
        count = require_count(count, len(self.lines) - self.at, "lines")
        if count:
            self.source.line = int(self.line_numbers[self.at])
        self.at += count
        return self.lines[self.at - count : self.at]

    def next(self) -> bytes:
        if not self:
            raise InputError("the file ends here, too early. It is cut short")
        return self.take(1)[0]

    def peek(self) -> bytes:
        return self.lines[self.at].strip() if self else b""

    def until(self, end: bytes) -> int:
        """The number of lines before the next that holds just `end`."""
        for at in range(self.at, len(self.lines)):
            if self.lines[at].strip() == end:
                return at - self.at
        raise InputError(f"the section that starts here is not closed by {end.decode()}. The file is cut short")

    def integers(self) -> list[int]:
        return [int(word) for word in self.next().split()]

    def count(self) -> int:
        words = self.next().split()
        if len(words) > 1:
            raise InputError("a count should stand alone on this line. It is missing, or the count before it is wrong")
        return int(words[0])

    def require_end_of_table(self) -> None:
        """Refuse a line of numbers that follows the last one that was announced."""
        if re.match(rb"[-+.\d]", self.peek()):
            self.next()
            raise InputError("the table goes on here, beyond the count that is announced. The file is damaged")

    def _parse(self, count: Any, dtype: type) -> tuple[bytes, np.ndarray]:
        start, lines = self.at, self.take(count)
        text = b"\n".join(lines)
        try:
            return text, numbers(text, dtype)
        except InputError:
            _blame(self.source, zip(self.line_numbers[start : self.at].tolist(), lines, strict=True), dtype)
            raise

    def flat(self, count: Any, dtype: type = float) -> np.ndarray:
        """All the numbers on the next `count` lines."""
        return self._parse(count, dtype)[1]

    def rows(self, count: Any, dtype: type = float) -> Rows:
        return Rows(*self._parse(count, dtype))

    def table(self, count: Any, dtype: type = float) -> np.ndarray:
        """The next `count` lines, which must be equally long."""
        start, rows = self.at, self.rows(count, dtype)
        odd = np.flatnonzero(rows.lengths != rows.lengths[:1])
        if len(odd):
            self.source.line = int(self.line_numbers[start + odd[0]])
            raise InputError(f"this line has {rows.lengths[odd[0]]} numbers where others have {rows.lengths[0]}")
        return rows.values.reshape(len(rows.lengths), -1) if count else np.empty((0, 3), dtype)

    def values(self, count: int) -> list[int]:
        """`count` whole numbers, over as many lines as they take."""
        found: list[int] = []
        while len(found) < count:
            found += self.integers()
        if len(found) != count:
            raise InputError(f"{count} numbers are announced, but {len(found)} follow")
        return found
