"""A table of constants by region, as a spreadsheet saves it."""

import csv
import io
import re
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from femllg.errors import InputError, blamed
from femllg.inputs.formula import plain
from femllg.inputs.keys import spelled, suggestion
from femllg.inputs.numerals import NUMBER, decimal_mark, with_point
from femllg.inputs.text import read_text
from femllg.model.material import UNITS, parse

_REGION = ("region", "tag", "grain", "id")
_VECTORS = ("Ku_axis", "D_axis", "a1", "a2", "m")
_COMPONENTS = {f"{vector}_{axis}": (vector, index) for vector in _VECTORS for index, axis in enumerate("xyz")}
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_COLUMNS = (*_REGION, *UNITS, *_COMPONENTS, "material", "magnetic", *_NOTES)
_HEADING = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\])?")
_TRUTH = dict.fromkeys(("true", "yes", "1", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("false", "no", "0", "falsch", "faux"), False)
_MOST_TITLE_LINES = 50


class Row(NamedTuple):
    """One region's name or tag, its keys as a [region] table would hold them, and the line of the file."""

    region: str
    keys: dict[str, Any]
    line: int


def read(path: Path) -> list[Row]:
    """The rows below the header, which is the first line with a column `region`. An empty cell sets nothing."""
    return _Sheet(path).rows()


class _Sheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        lines = read_text(path).split("\n")
        self.delimiter, start = self._find_header(lines)
        reader = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=self.delimiter, skipinitialspace=True)
        try:
            records = [(start + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            self._refuse(start + reader.line_num, f"cannot be read as CSV: {error}. Is a quotation mark left open?")
        (self.header_line, header), *body = records
        self.columns = [self._column(heading) for heading in header]
        names = [("region" if name in _REGION else name) for name, _ in self.columns if name not in ("", *_NOTES)]
        for name in names:
            if names.count(name) > 1:
                self._refuse(self.header_line, f"two columns give '{name}'. Keep one.")
        self.body = [(line, cells) for line, cells in body if cells != header and not _is_blank(cells)]
        numbers = [
            match[1] + match[2]
            for _, cells in self.body
            for (name, _), cell in zip(self.columns, cells, strict=False)
            if (name in UNITS or name in _COMPONENTS) and (match := NUMBER.fullmatch(plain(cell)))
        ]
        self.marks = {mark for number in numbers if (mark := decimal_mark(number))}

    def rows(self) -> list[Row]:
        if not self.body:
            self._refuse(self.header_line, "has a header but no rows. Add one row for each region.")
        return [self._row(line, cells) for line, cells in self.body]

    def _refuse(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {cause}") from None

    def _find_header(self, lines: list[str]) -> tuple[str, int]:
        for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
            for delimiter in ",;\t|":
                cells = [plain(cell).strip('"').lower() for cell in line.split(delimiter)]
                if sum(map(bool, cells)) > 1 and any(cell in _REGION for cell in cells):
                    return delimiter, start
        self._refuse(
            1, "no header is found. The table needs a line such as `region,Ms,Ku`, with commas, semicolons or tabs."
        )

    def _column(self, heading: str) -> tuple[str, str]:
        """The key and the unit of a heading such as "Ms (kA/m)"."""
        match = _HEADING.fullmatch(plain(heading))
        assert match is not None
        name = spelled(match[1].replace(" ", "_"), _COLUMNS) if heading else ""
        if name is None:
            self._refuse(self.header_line, f"'{heading}' is not a known column. {suggestion(match[1], _COLUMNS)}")
        unit = (match[2] or match[3] or "").strip()
        return name, "" if unit in ("-", "1") else unit

    def _row(self, line: int, cells: list[str]) -> Row:
        width = len(self.columns)
        if any(cells[width:]) or any(cell for cell, (name, _) in zip(cells, self.columns, strict=False) if not name):
            self._refuse(line, "has a cell without a heading. Is a comma in it a decimal comma? Then write a point.")
        if len(cells) < max(index for index, (name, _) in enumerate(self.columns, 1) if name not in ("", *_NOTES)):
            self._refuse(line, f"has {len(cells)} cells, but the header has {width}. Leave a cell empty to skip it.")
        region, keys, vectors = "", dict[str, Any](), dict[str, list[Any]]()
        try:
            for (name, unit), cell in zip(self.columns, cells, strict=False):
                if not cell or name in _NOTES:
                    continue
                if name in _REGION:
                    region = re.sub(r"^(\d+)[.,]0+$", r"\1", cell)
                elif name in _COMPONENTS:
                    vector, index = _COMPONENTS[name]
                    vectors.setdefault(vector, [None] * 3)[index] = self._value(name, cell, unit)
                elif name == "magnetic":
                    keys[name] = _TRUTH.get(cell.lower(), cell)
                else:
                    keys["name" if name == "material" else name] = self._value(name, cell, unit)
            if not region:
                raise InputError("region: the cell is empty. Give the region's name or tag.")
            keys |= _joined(vectors)
            for key in keys.keys() - {"name", "m"}:
                parse(key, keys[key])
        except InputError as error:
            self._refuse(line, str(error))
        return Row(region, keys, line)

    def _value(self, name: str, cell: str, unit: str) -> str:
        """A cell as a case file would have it: with a decimal point, no separators, and its column's unit."""
        match = NUMBER.fullmatch(plain(cell))
        if match is None or name == "material":
            # Without a letter it is a date, or an accountant's negative in brackets, and would pass as arithmetic.
            if unit or not re.search(r"[a-df-zA-DF-Z]", cell):
                raise InputError(f"{name}: '{cell}' is not a plain number. Write one such as -1.5e3.")
            return cell
        with blamed(name):
            number = with_point(match, self.marks, self.delimiter)
        return f"{number} {match[3] or unit}".strip()


def _is_blank(cells: list[str]) -> bool:
    """Whether a row is empty, or just a # comment."""
    return not any(cells[1:]) and (not cells or cells[0][:1] in ("", "#"))


def _joined(vectors: dict[str, list[Any]]) -> dict[str, Any]:
    for name, components in vectors.items():
        if None in components:
            raise InputError(f"{name}: needs all of {name}_x, {name}_y and {name}_z.")
    keys: dict[str, Any] = {name: vector for name, vector in vectors.items() if name not in ("a1", "a2")}
    if ("a1" in vectors) != ("a2" in vectors):
        raise InputError("a1, a2: the cubic axes need both, each with _x, _y and _z.")
    return keys | ({"cubic_axes": [vectors["a1"], vectors["a2"]]} if "a1" in vectors else {})
